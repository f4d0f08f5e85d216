"""How fast and how good is the default plan? Windows of random plants and of the paper's, against the MILP.

Usage: quality.py OUT [SECONDS [SEED]]. Writes OUT/benchmarks/quality.csv, in about 35 minutes on one core.

Losses and gaps are shares of the best plan's ``fuel_and_running_eur``: the fuel it burns at the mean contract
price, the unit's running cost, its starts, and the boiler's heat. Power sales are not set against these.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from random_plants import markets, random_window

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.errors import PlanNote
from biochp.models import solve_milp
from biochp.models.building import Extend
from biochp.operation import Operation, solve_window
from biochp.plan import ClosingStockValue, Window
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.report import save_csv
from biochp.simulation import paper_outlook, plan_contracts, run_weeks
from biochp.solvers import OutOfTime

SECONDS = 6.0
SEED = 2027
"""The route was tuned on seeds 1, 2 and 2018."""
RANDOM_WINDOWS = 100
SEASONS = {"summer": (1, 13), "autumn": (14, 26), "winter": (27, 39), "spring": (40, 48)}
COLD_SAMPLE = 3


def hunger(operation: Operation) -> float:
    """How short of fuel a window is: its shortfall, or else its hours off, or else its low stock."""
    hours_off = (operation.window.tree.weight * (1 - operation.flows["on"])).sum()
    return operation.costs["shortfall"] + hours_off - operation.flows["biomass_store_mwh"].min() / 1e5


def paper_windows(name: str, seed: int) -> Iterator[tuple[dict[str, Any], Window, None]]:
    """From a cold year: a random week of each season, two with a worth, and the one most short of fuel."""
    case, rng = load_case(name), np.random.default_rng([seed, ord(name)])
    plan = plan_contracts(case, load_sample(case), solver="highs").plan
    sample = load_sample(case, COLD_SAMPLE)
    weeks = list(run_weeks(case, plan, sample.actual, paper_outlook(sample, "P", 2), solver="highs"))
    drawn = [weeks[rng.integers(first - 1, last)] for first, last in SEASONS.values()]
    drawn.append(max((week for week in weeks[1:-1] if week not in drawn), key=hunger))
    levels = case.plant.store.max_mwh * np.array([0, 0.1, 0.25, 0.5, 0.8, 0.95])
    worth = ClosingStockValue(levels, np.array([70.0, 45, 40, 37, 25, -10]), 20.0)
    kinds = [*rng.permutation(["signed", "signed", "valued", "valued"]).tolist(), "short"]
    for number, (fuel, operation) in enumerate(zip(kinds, drawn, strict=True)):
        window = replace(operation.window, closing_value=worth if fuel == "valued" else None)
        labels = {"data": sample.data, "case": name, "group": "A and B", "prices": 2016, "fuel": fuel}
        yield labels, replace(window, actual=None, fixed=None) if number % 2 else window, None


def measure(window: Window, extend: Extend | None, seconds: float) -> dict[str, Any]:
    """The default plan, the paper's MILP from nothing, and the tightened MILP from the default plan."""
    began = time.process_time()
    fast = solve_window(replace(window), solver="highs", extend=extend)  # a copy, which has nothing cached
    fast_s, began, cold = time.process_time() - began, time.process_time(), None
    with suppress(OutOfTime):
        cold = solve_milp(window, solver="highs", time_limit_s=seconds, extend=extend)
    cold_s = min(time.process_time() - began, seconds)
    solved = cold is not None and (cold.gap_eur or 0.0) <= 1.001
    plans = [fast, cold] if cold else [fast]
    if not solved:
        limit_s = seconds + 2 * fast_s  # it first repeats the default's steps
        plans.append(solve_window(window, exact=True, solver="highs", time_limit_s=limit_s, extend=extend))
    best = min(plans, key=lambda plan: plan.objective_eur)
    bound = max(plan.bound_eur for plan in plans if plan.bound_eur is not None)
    return {
        "week": window.state.week,
        "stage": "planning" if window.actual is None else "evaluation",
        "horizon": window.weeks,
        "scenarios": window.data.count,
        "checked": fast.bound_eur is not None,
        "warned": (fast.gap_percent or 0) > WIDE_GAP_PERCENT,
        "fast_s": fast_s,
        "cold_s": cold_s,
        "cold_solved": solved,
        "fast_eur": fast.objective_eur,
        "cold_eur": cold.objective_eur if cold else np.nan,
        "best_eur": best.objective_eur,
        "bound_eur": bound,
        "fuel_and_running_eur": best.fuel_and_running_eur,
        "speed_up": cold_s / fast_s,
        "above_best_percent": 100 * (fast.objective_eur - best.objective_eur) / best.fuel_and_running_eur,
        "above_bound_percent": 100 * max(fast.objective_eur - bound, 0) / best.fuel_and_running_eur,
    }


def summary(table: pd.DataFrame) -> str:
    measures = ["fast_s", "cold_s", "speed_up", "above_best_percent", "above_bound_percent"]
    return (
        f"{table[measures].agg(['min', 'median', 'mean', 'max']).round(4).to_string()}\n"
        f"All windows together are solved {table['cold_s'].sum() / table['fast_s'].sum():.0f} times as fast. "
        f"The cold MILP solved {table['cold_solved'].sum()}, and found no plan for "
        f"{table['cold_eur'].isna().sum()}.\nThe default plan is proven within 0.1% in "
        f"{(table['above_bound_percent'] <= 0.1).sum()}, and within 0.5% in "
        f"{(table['above_bound_percent'] <= 0.5).sum()}."
    )


def main(out: Path, seconds: float = SECONDS, seed: int = SEED) -> None:
    warnings.simplefilter("ignore", PlanNote)
    years = markets()
    windows = [random_window(seed, number, years) for number in range(RANDOM_WINDOWS)]
    windows += [each for name in "AB" for each in paper_windows(name, seed)]
    rows = []
    for _, window, _ in windows[:6]:  # so that no compiling is timed
        solve_window(window, solver="highs")
    for done, (labels, window, extend) in enumerate(windows, 1):
        rows.append(labels | measure(window, extend, seconds))
        print(f"\rwindow {done} of {len(windows)}", end="", flush=True)
    table = pd.DataFrame(rows).assign(time_limit_s=seconds, seed=seed)
    save_csv(out / "benchmarks" / "quality.csv", table.round(5))

    print(
        f"\nHiGHS, seed {seed}. A MILP that is stopped counts as {seconds:g} s, so its speed-up is a floor."
    )
    print("Percentages are of the best plan's fuel and running costs, before power sales.")
    for title, part in (*table.groupby("group", sort=False), ("all", table)):
        print(f"\n{title}: {len(part)} windows, {' and '.join(sorted(set(part['data'])))} data")
        print(summary(part))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *(kind(text) for kind, text in zip((float, int), sys.argv[2:], strict=False)))
