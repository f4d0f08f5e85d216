"""How often does the demand of the rest of a year fall within the band of the replanning paths?

Usage: outlook.py OUT. Writes OUT/benchmarks/outlook.csv. The band, 10% to 90%, should hold 80%.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from biochp.case import load_case
from biochp.data.more_years import REAL_YEARS, WEATHER_YEARS, load_real_year, load_weather_year
from biochp.policy.levels import FACTORS
from biochp.policy.stock_paths import draw_paths
from biochp.report import save_csv
from biochp.series import WEEK, Sample

WEEKS_GONE = (13, 26, 39)


def rank(sample: Sample, weeks: int) -> float:
    """The share of the paths with less demand after so many weeks than there really was."""
    paths = draw_paths(sample, np.zeros((sample.weeks, len(FACTORS), sample.history.count)), weeks * WEEK, 0)
    return float((paths.demand.sum(axis=1) < sample.actual.demand[0, weeks * WEEK :].sum()).mean())


if __name__ == "__main__":
    case = load_case("A")
    samples = [load_real_year(case, year) for year in REAL_YEARS]
    samples += [load_weather_year(case, year) for year in WEATHER_YEARS]
    ranks = pd.DataFrame({"data": s.data, "rank": rank(s, weeks)} for s in samples for weeks in WEEKS_GONE)
    place = np.select([ranks["rank"] < 0.1, ranks["rank"] > 0.9], ["below", "above"], "within")
    table = pd.crosstab(ranks["data"], place).rename_axis(columns=None).reset_index()
    save_csv(Path(sys.argv[1]) / "benchmarks" / "outlook.csv", table)
    print(table.to_string(index=False))
