"""Do replanning's bands and probabilities hold? Its paths are set against years that are replayed.

Usage: outlook.py OUT. Writes OUT/benchmarks/outlook.csv, for the demand of the rest of a year, and
outlook_stock.csv, for the stock of three plants. A band of 10% to 90% should hold 80%.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from biochp.case import Case, load_case
from biochp.contracts.selection import NotProven
from biochp.data.more_years import REAL_YEARS, WEATHER_YEARS, load_real_year, load_weather_year
from biochp.errors import PlanNote
from biochp.files import bundled
from biochp.policy import plan_amounts, value_stock
from biochp.policy.stock_paths import NEARLY, draw_paths, run_paths
from biochp.report import save_csv
from biochp.series import WEEK, Sample
from biochp.settings import Deliveries
from biochp.simulation import paper_outlook, simulate_year

WEEKS_GONE = (13, 26, 39)
REPLAYED_YEARS = WEATHER_YEARS[2::5]
_AMOUNTS = "deliveries", "tonnes", "up_tonnes", "down_tonnes"


def rank(sample: Sample, weeks: int) -> float:
    """The share of the paths with less demand after so many weeks than there really was."""
    paths = draw_paths(sample, weeks * WEEK, 0)
    return float((paths.demand.sum(axis=1) < sample.actual.demand[0, weeks * WEEK :].sum()).mean())


def plants() -> Iterator[tuple[Case, tuple[str, ...]]]:
    """Each with the contracts that it signs. The second and the third have electric boilers.

    The gates are always open, since a weather year's days of the week are not those of the case's year.
    """
    a, b = (load_case(name).with_overflow("refuse") for name in "AB")
    example = load_case(bundled("data") / "example" / "heat-only" / "case.toml")
    example = example.model_copy(
        update={"year": a.year, "data": a.data.model_copy(update={"mean_year_gwh": 92})}
    )
    yield a, ("12",)
    yield b, ("7",)
    yield (
        example.changed(
            units={example.units[0].name: {"outages": []}},
            deliveries=Deliveries.model_validate({}),
            biomass_store={"season_weeks": (20, 45)},
        ),
        ("forest", "spot"),
    )


def replayed(case: Case, sign: tuple[str, ...], sample: Sample) -> Iterator[dict[str, object]]:
    plan = plan_amounts(case, sample.history.weekly(), sign, solver="highs", time_limit_s=10).plan
    valuation, store = value_stock(case, sample, plan), case.plant.store
    hourly = simulate_year(
        case, sample, plan, paper_outlook(sample, "P"), solver="highs", valuation=valuation
    ).hourly
    stock = hourly["biomass_store_mwh"].to_numpy()[WEEK - 1 :: WEEK]
    refused, slack = hourly["refused_mwh"].to_numpy().reshape(-1, WEEK).sum(axis=1), store.max_mwh / 140
    for gone in (0, *WEEKS_GONE):
        rest = replace(plan, **{name: getattr(plan, name)[:, gone:] for name in _AMOUNTS})
        ahead = replace(valuation, burn_mwh=valuation.burn_mwh[gone:])
        course = run_paths(
            ahead,
            0,
            rest,
            np.append(store.initial_mwh, stock)[gone],
            draw_paths(sample, gone * WEEK, 0),
        )
        low, high, safety = *np.quantile(course.stock, [0.1, 0.9], axis=0), NEARLY * store.safety_mwh[gone:]
        yield {
            "data": sample.data,
            "case": case.name,
            "within_band": ((low - slack <= stock[gone:]) & (stock[gone:] <= high + slack)).mean(),
            "runs_out_said": (course.lacking > 0.5).any(axis=1).mean(),
            "runs_out_seen": (stock[gone:] < case.plant.main.most_burn_mw).any(),
            "below_safety_said": (course.stock < safety).any(axis=1).mean(),
            "below_safety_seen": (stock[gone:] < safety).any(),
            "overflows_said": (course.surplus > 0.5).any(axis=1).mean(),
            "overflows_seen": (refused[gone:] > 0.5).any(),
        }


def main(out: Path) -> None:
    case = load_case("A")
    samples = [load_real_year(case, year) for year in REAL_YEARS]
    samples += [load_weather_year(case, year) for year in WEATHER_YEARS]
    ranks = pd.DataFrame({"data": s.data, "rank": rank(s, weeks)} for s in samples for weeks in WEEKS_GONE)
    place = np.select([ranks["rank"] < 0.1, ranks["rank"] > 0.9], ["below", "above"], "within")
    outlooks = pd.DataFrame(
        row
        for case, sign in plants()
        for year in REPLAYED_YEARS
        for row in replayed(case, sign, load_weather_year(case, year))
    ).groupby(["data", "case"], sort=False)
    tables = {
        "outlook": pd.crosstab(ranks["data"], place).rename_axis(columns=None).reset_index(),
        "outlook_stock": (100 * outlooks.mean())
        .round()
        .add_suffix("_percent")
        .assign(outlooks=outlooks.size())
        .reset_index(),
    }
    for name, table in tables.items():
        save_csv(out / "benchmarks" / f"{name}.csv", table)
        print(table.to_string(index=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore", PlanNote)
    warnings.simplefilter("ignore", NotProven)  # any fair plan will do
    main(Path(sys.argv[1]))
