"""The runs with which notebook 08 checks the study under other biomass shares and seeds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from biochp.report.intervals import one_per_winter
from biochp.report.tables import main_setting
from biochp.study.runs import Run

VARIATIONS: dict[str, Any] = {"shares": "0.8,0.9,1.0", "extra_seeds": 2, "quick_up_to_years": 50}
"""What the notebook passes to ``variants`` unless it is told otherwise."""


class Subset(NamedTuple):
    """The main method at ``horizons``, and P and expected values at the main horizon."""

    method: str
    horizon: int
    horizons: list[int]
    samples: list[int]

    def holds(self, run: Run) -> bool:
        if run.method == self.method and not run.expected_value:
            return run.sample in self.samples and run.horizon in self.horizons
        return run.sample in self.samples and run.method in ("P", "F1") and run.horizon == self.horizon


def subset_of(years: pd.DataFrame) -> Subset:
    """The part of a study that is varied: one sample for each winter, and the three shortest horizons."""
    horizons = sorted(set(years["horizon"]))[:3]
    return Subset(*main_setting(years), horizons, one_per_winter(years["sample"]))


def variants(
    grid: Sequence[Run], shares: str | float, extra_seeds: int, quick_up_to_years: int
) -> dict[str, list[Run]]:
    """The subset's runs by setting. A quick grid gets only its first case, one other share and one seed."""
    subset = subset_of(pd.DataFrame([run.labels for run in grid]))
    count = 1 if len(grid) <= quick_up_to_years else None
    cases = list(dict.fromkeys(run.case for run in grid))[:count]
    base = [run for run in grid if run.case in cases and subset.holds(run)]
    asked = [float(share) for share in str(shares).split(",") if share.strip()]
    settings = {"base": base}
    for share in [share for share in asked if any(c.planning.biomass_share != share for c in cases)][:count]:
        changed = {case: case.changed(planning={"biomass_share": share}) for case in cases}
        settings[f"share {share:g}"] = [replace(run, case=changed[run.case]) for run in base]
    for seed in range(grid[0].seed + 1, grid[0].seed + 1 + extra_seeds)[:count]:
        settings[f"seed {seed}"] = [run if run.method == "P" else replace(run, seed=seed) for run in base]
    return settings
