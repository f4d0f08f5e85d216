"""The default weekly plan of random plants with two to four units that are on or off, against the best found.

Usage: several_units.py OUT. Writes OUT/benchmarks/several_units.csv, and fails if a plan is more than 0.5%
above the best one without a warning.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from random_plants import Market, markets, window_of_several

from biochp.errors import PlanNote
from biochp.models import solve_milp
from biochp.operation import solve_window
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.report import save_csv

PLANTS = 30
SEED = 1
SECONDS = 20.0


def compare(number: int, years: dict[int, Market]) -> dict[str, object]:
    labels, window = window_of_several(SEED, number, years)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanNote)
        plan = solve_window(window, solver="highs")
    best = solve_milp(
        window, plan, solver="highs", time_limit_s=SECONDS, gap_eur=5e-4 * plan.fuel_and_running_eur
    )
    return labels | {
        "seconds": plan.seconds,
        "loss_percent": 100 * (plan.objective_eur - best.objective_eur) / plan.fuel_and_running_eur,
        "gap_percent": plan.gap_percent,
        "warned": any(each.category is PlanNote for each in caught),
        "bound_holds": plan.objective_eur - (plan.gap_eur or 0.0) <= best.objective_eur + 1,
    }


if __name__ == "__main__":
    by_year = markets()
    table = pd.DataFrame(compare(number, by_year) for number in range(PLANTS)).round(3)
    save_csv(Path(sys.argv[1]) / "benchmarks" / "several_units.csv", table)
    print(table.to_string(index=False))
    if ((table["loss_percent"] > WIDE_GAP_PERCENT) & ~table["warned"]).any() or not table[
        "bound_holds"
    ].all():
        sys.exit("A poor plan came without a warning, or a bound is wrong.")
