"""One year of a study: its settings, the three pieces of work behind it, and their cache keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from biochp.cache import code_key, key_of
from biochp.case import Case
from biochp.errors import InputError
from biochp.plan import ContractPlan
from biochp.scenarios import METHODS, forecast_lengths, forecast_week
from biochp.series import Sample, Scenarios
from biochp.simulation import paper_outlook, plan_contracts, simulate_year
from biochp.year import year_files

_PLAN_ARRAYS = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")


@dataclass(frozen=True)
class Run:
    case: Case
    sample: int = 0
    method: str = "F1"
    horizon: int = 2
    expected_value: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        forecast_lengths(self.method, self.horizon)
        if self.horizon < 1 or self.seed < 0:
            raise InputError(
                f"the horizon must be at least 1 and the seed at least 0, not {self.horizon} and {self.seed}"
            )

    @property
    def labels(self) -> dict[str, Any]:
        """The run's columns in ``years.csv``."""
        return {
            "case": self.case.name,
            "sample": self.sample,
            "approach": "expected" if self.expected_value else "stochastic",
            "method": self.method,
            "horizon": self.horizon,
            "seed": self.seed,
            "biomass_share": self.case.planning.biomass_share,
        }

    def __str__(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in self.labels.items())


def paper_grid(
    cases: Iterable[Case],
    samples: Iterable[int] = (0,),
    methods: Iterable[str] = METHODS,
    horizons: Iterable[int] = (1, 2, 3, 4),
    seed: int = 0,
) -> list[Run]:
    """Every method at every horizon, and the expected-value approach with F1 at the horizons above one week."""
    samples, horizons = list(samples), list(horizons)
    settings = [(method, horizon, False) for method in methods for horizon in horizons]
    settings += [("F1", horizon, True) for horizon in horizons if horizon > 1]
    return [Run(case, sample, *setting, seed) for case in cases for sample in samples for setting in settings]


def forecasts_needed(run: Run) -> list[tuple[int, int]]:
    """The (week, length) of each forecast that the run uses."""
    weeks = run.case.year.weeks
    return [
        (w, n)
        for w in range(1, weeks + 1)
        for n in forecast_lengths(run.method, min(run.horizon, weeks - w + 1))
    ]


def plan_key(run: Run, sample: Sample, solver: str) -> str:
    """Samples with the same past years share their plan."""
    case = run.case.model_copy(
        update={"planning": run.case.planning.model_copy(update={"stock_value_eur_mwh": 0.0})}
    )
    return key_of(case, sample.history, run.expected_value, solver, _versions(solver), code_key("contracts"))


def forecast_key(run: Run, sample: Sample) -> str:
    """Cases that differ only in size, and all methods and horizons, share their forecasts."""
    packages = [version(name) for name in ("kmedoids", "numpy", "pmdarima", "scipy", "statsmodels")]
    return key_of(replace(sample, heat_scale=1.0), run.seed, packages, code_key("scenarios"))


def year_key(run: Run, sample: Sample, solver: str) -> str:
    return key_of(run, plan_key(run, sample, solver), forecast_key(run, sample), code_key("runs"))


def _versions(solver: str) -> list[str]:
    return [version(name) for name in ("gurobipy" if solver == "gurobi" else "highspy", "numba", "numpy")]


def compute_plan(run: Run, sample: Sample, solver: str) -> dict[str, np.ndarray]:
    selection = plan_contracts(run.case, sample, run.expected_value, solver)
    arrays = {name: getattr(selection.plan, name) for name in _PLAN_ARRAYS}
    return arrays | {"seconds": np.array(selection.seconds), "gap_eur": np.array(selection.gap_eur)}


def compute_forecasts(
    run: Run, sample: Sample, week: int, lengths: Iterable[int]
) -> dict[int, dict[str, np.ndarray]]:
    return {
        length: vars(forecast) for length, forecast in forecast_week(sample, week, lengths, run.seed).items()
    }


def compute_year(
    run: Run,
    sample: Sample,
    solver: str,
    plan: Mapping[str, np.ndarray],
    forecasts: Mapping[tuple[int, int], Mapping[str, np.ndarray]],
) -> dict[str, str]:
    """The files of the simulated and audited year, from the results of the two functions above."""
    signed = ContractPlan(tuple(c.name for c in run.case.contracts), *(plan[name] for name in _PLAN_ARRAYS))
    by_week = {week: {length: Scenarios(**arrays)} for (week, length), arrays in forecasts.items()}
    outlook = paper_outlook(sample, run.method, run.horizon, run.expected_value, run.seed, by_week)
    year = simulate_year(run.case, sample, signed, outlook, solver=solver)
    phase_1 = {"contract_seconds": float(plan["seconds"]), "contract_gap_eur": float(plan["gap_eur"])}
    return year_files(replace(year, summary=run.labels | year.summary | phase_1 | {"solver": solver}))
