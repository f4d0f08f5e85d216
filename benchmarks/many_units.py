"""A week's plan for four units that are on or off, and for the same capacity in more of them.

Usage: many_units.py OUT. Writes OUT/benchmarks/many_units.csv. The plant is the several-units example, with
its two units on stocked fuels split into smaller ones that differ a little.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from biochp import planner
from biochp.case import Case, load_case
from biochp.plan import ContractPlan, initial_state
from biochp.report import save_csv

COUNTS = 4, 12, 40
WEEKS = {"autumn": 6, "winter": 20}


def split(case: Case, count: int) -> Case:
    stocked = [unit for unit in case.units if unit.min_heat_mw]
    parts, units = count // len(stocked), [unit for unit in case.units if unit not in stocked]
    for unit in stocked:
        for number, size in enumerate(np.linspace(0.8, 1.2, parts).tolist()):
            shrunk = {n: getattr(unit, n) * size / parts for n in ("min_heat_mw", "max_heat_mw", "start_eur")}
            other = {"name": f"{unit.name} {number}", "running_eur_mwh": unit.running_eur_mwh / size}
            units.append(unit.model_copy(update=shrunk | other))
    return case.changed(units=units)


def timed(case: Case, plan: ContractPlan, week: int) -> dict[str, float]:
    state = replace(initial_state(case), week=week, hours_since_delivery=dict.fromkeys(plan.signed, 60))
    began = time.perf_counter()
    found = planner.plan_week(case, plan, state, solver="highs").operation
    return {"seconds": time.perf_counter() - began, "gap_percent": found.gap_percent or 0.0}


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        plant = load_case(planner.create_example(folder, "several"))
        signed = planner.plan_year(plant, runners_up=0, solver="highs").plan
        table = pd.DataFrame(
            {"data": "synthetic", "season": season, "units": count} | timed(split(plant, count), signed, week)
            for season, week in WEEKS.items()
            for count in COUNTS
        ).round(2)
    save_csv(Path(sys.argv[1]) / "benchmarks" / "many_units.csv", table)
    print(table.to_string(index=False))
