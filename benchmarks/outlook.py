"""Do replanning's bands and probabilities hold? Its paths are set against years that are replayed.

Usage: CHIP_PLANT=case.toml BASE_LOAD=case.toml outlook.py OUT. Writes OUT/benchmarks/outlook.csv, for the
demand of the rest of a year, and outlook_stock.csv, for the stocks of five plants under the default policy.
A band of 10% to 90% should hold 80%. The replays are kept in OUT/replays.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from outside import outside_path
from real_years import YEARS, example, moved, replayed

from biochp.case import load_case
from biochp.data.more_years import REAL_YEARS, WEATHER_YEARS, load_real_year, load_weather_year
from biochp.data.samples import load_sample
from biochp.planner import read_plan
from biochp.policy import chosen_policy
from biochp.policy.prices import price_deviation
from biochp.policy.stock_paths import NEARLY, SLIGHT, draw_paths, follow_stocks
from biochp.report import save_csv
from biochp.series import WEEK, Sample
from biochp.simulation.year import read_year

WEEKS_GONE = (0, 13, 26, 39)
RISKS = "runs_out", "below_safety", "overflows"
YEARS_OF_SEVERAL_UNITS = 2016, 2018, 2020
"""Its replays are slow, and the temperatures end in 2022."""


def rank(sample: Sample, weeks: int) -> float:
    """The share of the paths with less demand after so many weeks than there really was."""
    paths = draw_paths(sample, weeks * WEEK, 0)
    return float((paths.demand.sum(axis=1) < sample.actual.demand[0, weeks * WEEK :].sum()).mean())


def outlooks(file: Path, folder: Path) -> Iterator[dict[str, object]]:
    """What replanning says for each fuel from some weeks of a replayed year, and what then happened."""
    sample, hourly = load_sample(case := load_case(file)), read_year(folder).hourly
    plan, stores = read_plan(case, folder / "contract_plan.csv"), case.plant.stores
    stocks = np.array(
        [np.append(s.initial_mwh, hourly[f"{s.key}_store_mwh"][WEEK - 1 :: WEEK]) for s in stores]
    )
    for gone in WEEKS_GONE:
        paths = draw_paths(sample, gone * WEEK, 0, price_deviation(case, sample))
        courses = follow_stocks(chosen_policy(case, None), case, sample, plan, plan, stocks[:, gone], paths)
        for store, course, stock in zip(stores, courses, stocks[:, gone + 1 :], strict=True):
            refused = hourly.get(f"{store.key}_refused_mwh", hourly["refused_mwh"])[gone * WEEK :]
            low, high = np.quantile(course.stock, [0.1, 0.9], axis=0)
            slack, hour_mwh = store.max_mwh / 140, case.plant.most_burn_mw(store)
            seen = (
                stock.min() < hour_mwh,
                (stock < NEARLY * store.safety_mwh[gone:]).any(),
                refused.sum() > SLIGHT * store.max_mwh,
            )
            for risk, happened in zip(RISKS, seen, strict=True):
                yield {
                    "case": case.name,
                    "risk": risk,
                    "year": f"{case.year.start.year} {store.name}",
                    "said": getattr(course, risk).mean(),
                    "seen": happened,
                    "within_band": ((low - slack <= stock) & (stock <= high + slack)).mean(),
                }


def judged(rows: pd.DataFrame) -> pd.Series:
    """A year's outlooks overlap, so the error takes them as alike as their probabilities allow."""
    said = [year.to_numpy() for _, year in rows.groupby("year")["said"]]
    variance = sum((np.minimum.outer(p, p) - np.outer(p, p)).sum() for p in said)
    shares = rows[["said", "seen", "within_band"]].mean().astype(float)
    shares["two_standard_errors"] = 2 * np.sqrt(variance) / len(rows)
    return pd.concat([(100 * shares).round(1).add_suffix("_percent"), pd.Series({"outlooks": len(rows)})])


def main(out: Path) -> None:
    files = [outside_path(name, "its case file") for name in ("CHIP_PLANT", "BASE_LOAD")]
    files += map(example, ("heat-only", "back-pressure", "several"))
    rows: list[dict[str, object]] = []
    for file in files:
        for year in YEARS_OF_SEVERAL_UNITS if file == example("several") else YEARS:
            there = moved(file, year, out / "replays")
            rows += outlooks(there, replayed(there, there.parent / "now" / "default"))
    stocks = pd.DataFrame(rows).groupby(["case", "risk"], sort=False).apply(judged)

    case = load_case("A")
    samples = [load_real_year(case, year) for year in REAL_YEARS]
    samples += [load_weather_year(case, year) for year in WEATHER_YEARS]
    ranks = pd.DataFrame(
        {"data": s.data, "rank": rank(s, weeks)} for s in samples for weeks in WEEKS_GONE[1:]
    )
    place = np.select([ranks["rank"] < 0.1, ranks["rank"] > 0.9], ["below", "above"], "within")
    tables = {
        "outlook": pd.crosstab(ranks["data"], place).rename_axis(columns=None).reset_index(),
        "outlook_stock": stocks.astype({"outlooks": int}).reset_index().assign(data="real"),
    }
    for name, table in tables.items():
        save_csv(out / "benchmarks" / f"{name}.csv", table)
        print(table.to_string(index=False))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
