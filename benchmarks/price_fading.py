"""How fast should the recent prices' ratio to the past years' fade?

Usage: price_fading.py OUT. Writes OUT/benchmarks/price_fading.csv: the mean absolute error of the next
twelve monthly DK1 means, from every month as a start, with one, two and three past years. The half-life is
chosen on the years up to May 2016, before any on which the policy is judged.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from biochp.data.record import load_record
from biochp.policy.prices import HALF_LIFE_WEEKS, SMALL_EUR_MWH
from biochp.report import save_csv

HALF_LIVES_WEEKS = 1e-9, 4, 13, 26, 52, 104, np.inf
RECENT_MONTHS = 2
PERIODS = {"to_2016": slice("2015-06"), "from_2016": slice("2016-06", None)}
"""By the first month of the twelve."""


def errors(monthly: pd.Series, years: int, half_life_weeks: float) -> pd.Series:
    prices, found = monthly.to_numpy() + SMALL_EUR_MWH, {}
    kept = 0.5 ** ((np.arange(12) + 0.5) * 52 / 12 / half_life_weeks)
    for now in range(12 * years + RECENT_MONTHS, len(prices) - 11):
        months = np.arange(now - RECENT_MONTHS, now + 12)
        past = np.mean([prices[months - 12 * back] for back in range(1, years + 1)], axis=0)
        ratio = prices[months[:RECENT_MONTHS]].mean() / past[:RECENT_MONTHS].mean()
        found[monthly.index[now]] = np.abs(past[RECENT_MONTHS:] * ratio**kept - prices[now : now + 12]).mean()
    return pd.Series(found)


if __name__ == "__main__":
    record = load_record()
    means = record.electricity_eur_mwh.loc["2011":].resample("MS").mean()
    table = pd.DataFrame(
        {"data": "synthetic" if record.synthetic else "real", "half_life_weeks": round(weeks, 0)}
        | {
            f"error_{name}_eur_mwh": np.mean([errors(means, n, weeks).loc[starts].mean() for n in (1, 2, 3)])
            for name, starts in PERIODS.items()
        }
        for weeks in HALF_LIVES_WEEKS
    ).round(2)
    save_csv(Path(sys.argv[1]) / "benchmarks" / "price_fading.csv", table)
    near = table[table["error_to_2016_eur_mwh"] <= 1.02 * table["error_to_2016_eur_mwh"].min()]
    print(table.to_string(index=False))
    print(
        f"The shortest within 2% of the best is {near['half_life_weeks'].min():.0f}. "
        f"The policy has {HALF_LIFE_WEEKS}."
    )
