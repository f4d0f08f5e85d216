"""How fast and how good is the fast route? Forty windows from simulated years, against the full MILP.

Usage: quality.py OUT [SECONDS]. Writes OUT/benchmarks/quality.csv. A rerun resumes.
"""

import json
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.files import write_csv
from biochp.operation import Operation, solve_milp, solve_window
from biochp.plan.window import Window
from biochp.simulation import paper_outlook, plan_contracts, run_weeks
from biochp.solvers import OutOfTime
from biochp.study import cache
from biochp.study.cluster import Workers

# (sample, method, horizon): 5 and 10 scenarios, with cold and mild years.
YEARS = {
    "A": [(0, "F1+P", 1), (3, "F1", 2), (1, "F1+P", 3), (7, "F1", 4)],
    "B": [(3, "F1", 1), (0, "F1+P", 2), (5, "F1", 3), (3, "F1+P", 4)],
}
SEASONS = {"summer": (1, 13), "autumn": (14, 26), "winter": (27, 39), "spring": (40, 48)}


def hunger(operation: Operation) -> float:
    """How short of fuel a window is: its shortfall, or else its hours off, or else its low stock."""
    hours_off = operation.window.tree.weight @ (1 - operation.flows["on"])
    return operation.costs["shortfall"] + hours_off - operation.flows["biomass_store_mwh"].min() / 1e5


def draw_windows(name: str) -> list[tuple[dict[str, Any], Window]]:
    """From each year, a random week of each season and the week most short of fuel."""
    case, rng = load_case(name), np.random.default_rng(0)
    plan = plan_contracts(case, load_sample(case), solver="highs").plan
    windows: list[tuple[dict[str, Any], Window]] = []
    for number, method, horizon in YEARS[name]:
        sample = load_sample(case, number)
        weeks = list(
            run_weeks(case, plan, sample.actual, paper_outlook(sample, method, horizon), solver="highs")
        )
        drawn = {season: weeks[rng.integers(first - 1, last)] for season, (first, last) in SEASONS.items()}
        drawn["short of fuel"] = max(
            (week for week in weeks[1 : 53 - horizon] if week not in drawn.values()), key=hunger
        )
        for kind, operation in drawn.items():
            planning = horizon == 1 or len(windows) % 2 == 0  # a one-week evaluation has no scenarios left
            window = replace(operation.window, actual=None, fixed=None) if planning else operation.window
            labels = {
                "data": sample.data,
                "case": name,
                "sample": number,
                "week": window.state.week,
                "kind": kind,
            }
            labels |= {
                "stage": "planning" if planning else "evaluation",
                "horizon": horizon,
                "scenarios": len(window.tree.paths),
            }
            windows.append((labels, window))
    return windows


def measure(window: Window, seconds: float) -> dict[str, float | None]:
    fast = solve_window(replace(window), solver="highs")  # a copy, so that nothing is cached from the year
    row: dict[str, float | None] = {
        "fast_s": fast.seconds,
        "fast_eur": fast.objective_eur,
        "fast_shortfall_eur": fast.costs["shortfall"],
    }
    for name, start in (("cold", None), ("warm", fast)):
        began = time.perf_counter()
        try:
            milp = solve_milp(window, start, solver="highs", time_limit_s=seconds)
            row |= {f"{name}_eur": milp.objective_eur, f"{name}_bound_eur": milp.bound_eur}
        except OutOfTime:
            row |= {f"{name}_eur": None, f"{name}_bound_eur": None}
        row[f"{name}_s"] = time.perf_counter() - began
    return row


def checked(result: Any) -> Any:
    if isinstance(result, Exception):
        raise result
    return result


def main(out: Path, seconds: float) -> None:
    with Workers() as pool:
        drawn = dict(pool.run((name, draw_windows, (name,)) for name in YEARS))
        windows = [pair for name in YEARS for pair in checked(drawn[name])]
        paths = [
            out / "cache" / "benchmarks" / f"{cache.key_of(window, seconds, cache.code_key('operation'))}.zip"
            for _, window in windows
        ]
        jobs = [
            (path, measure, (window, seconds))
            for path, (_, window) in zip(paths, windows, strict=True)
            if not cache.load(path)
        ]
        for done, (path, row) in enumerate(pool.run(jobs), 1):
            cache.store(path, {"row": json.dumps(checked(row))})
            print(f"\rwindow {done} of {len(jobs)}", end="", flush=True)
    rows = [
        labels | json.loads((cache.load(path) or {})["row"])
        for (labels, _), path in zip(windows, paths, strict=True)
    ]
    table = pd.DataFrame(rows).assign(time_limit_s=seconds)
    best = table[["fast_eur", "cold_eur", "warm_eur"]].min(axis=1)
    table["speed_up"] = table["cold_s"].clip(upper=seconds) / table["fast_s"]
    table["above_best_percent"] = 100 * (table["fast_eur"] - best) / best.abs()
    table["above_bound_percent"] = (
        100 * (table["fast_eur"] - table[["cold_bound_eur", "warm_bound_eur"]].max(axis=1)) / best.abs()
    )
    write_csv(out / "benchmarks" / "quality.csv", table.round(5))

    samples = sorted(set(table["sample"]))
    print(f"\n{len(table)} windows, {table['data'][0]} data, samples {samples}, HiGHS, limit {seconds:g} s")
    measures = ["fast_s", "cold_s", "speed_up", "above_best_percent", "above_bound_percent"]
    print(table[measures].agg(["min", "median", "max"]).round(4).to_string())
    print(f"Mean cost above the best known plan: {table['above_best_percent'].mean():.4f}%")
    solved = (table["cold_eur"] - table["cold_bound_eur"] <= 1.001).sum()
    print(f"The cold MILP solved {solved} windows, and found no plan for {table['cold_eur'].isna().sum()}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if len(sys.argv) > 2 else 20.0)
