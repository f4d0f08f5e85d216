"""The planner's jobs at their stated limits, on the synthetic examples, each in a fresh process of 6 GB.

Usage: limits.py OUT. Writes OUT/benchmarks/limits.csv. Needs Linux for the cap on memory.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scaling import more_contracts

from biochp import planner
from biochp.case import Case, load_case
from biochp.data.samples import load_sample
from biochp.plan import initial_state
from biochp.report import save_csv
from biochp.series import WEEK

MEMORY_BYTES = 6 * 10**9
WEEK_PLANNED = 8
YEAR_SECONDS = 120.0
JOBS = [
    ("plan-week", None, 50),
    ("plan-week", None, 200),
    ("plan-week", "back-pressure", 50),
    ("plan-week", "back-pressure", 200),
    ("plan-week", "several", 50),
    ("plan-week", "several", 200),
    ("plan-year", None, 2000),
]
"""The job, the example's kind, and the number of scenarios or of contracts."""


def scenario_table(case: Case, count: int) -> pd.DataFrame:
    """Two weeks from around the same season of the past years, made a little milder or colder."""
    sample, random = load_sample(case), np.random.default_rng(0)
    hours = (WEEK_PLANNED - 1) * WEEK + np.arange(2 * WEEK)
    taken = (
        random.integers(sample.history.count, size=(count, 1)),
        hours + 24 * random.integers(-14, 15, (count, 1)),
    )
    return pd.DataFrame(
        {
            "scenario": np.arange(count).repeat(len(hours)),
            "time": sample.times[np.tile(hours, count)],
            "demand_mwh": (sample.history.demand[taken] * random.uniform(0.9, 1.1, (count, 1))).ravel(),
            "electricity_eur_mwh": sample.history.electricity[taken].ravel(),
        }
    )


def measure(job: str, kind: str | None, count: int) -> dict[str, object]:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    warnings.simplefilter("ignore")  # the table has each gap
    with TemporaryDirectory() as folder:
        case = load_case(planner.create_example(folder, kind))
        if job == "plan-year":
            began, case = time.perf_counter(), more_contracts(case, count).changed(year={"history_years": 3})
            found = planner.plan_year(case, runners_up=0, solver="highs", time_limit_s=YEAR_SECONDS).selection
            gap_percent = 100 * found.gap_eur / abs(found.money_eur)
        else:
            plan = planner.plan_year(case, runners_up=0, solver="highs", time_limit_s=10).plan
            plan = replace(
                plan, deliveries=plan.deliveries * (np.arange(case.year.weeks) >= WEEK_PLANNED - 1)
            )
            state, table = replace(initial_state(case), week=WEEK_PLANNED), scenario_table(case, count)
            began = time.perf_counter()
            gap_percent = (
                planner.plan_week(case, plan, state, table, solver="highs").operation.gap_percent or 0.0
            )
    return {
        "data": "synthetic",
        "job": job,
        "example": kind or "the paper's",
        "scenarios" if job == "plan-week" else "contracts": count,
        "seconds": round(time.perf_counter() - began),
        "gap_percent": round(gap_percent, 3),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000,
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        table = pd.DataFrame(pool.map(measure, *zip(*JOBS, strict=True)))
    save_csv(Path(sys.argv[1]) / "benchmarks" / "limits.csv", table)
    print(table.to_string(index=False))
