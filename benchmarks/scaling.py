"""How time and memory grow with scenarios and contracts, for case B. Each size runs in a fresh process.

Usage: scaling.py OUT. Writes OUT/benchmarks/scaling.csv. Needs Linux or macOS for the peak memory.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import Case, load_case
from biochp.contracts import select_contracts
from biochp.data.samples import load_sample
from biochp.files import write_csv
from biochp.operation import solve_window
from biochp.plan import initial_state
from biochp.plan.window import Window
from biochp.series import WEEK, Scenarios

SECONDS = 240.0
SIZES = [
    (1, scenarios, contracts)
    for scenarios, contracts in ((5, 130), (50, 13), (5, 65), (20, 13), (5, 26), (5, 13))
]
SIZES += [(2, scenarios, 1) for scenarios in (5, 10, 20, 50)]


def more_scenarios(history: Scenarios, count: int) -> Scenarios:
    """Years whose every four weeks come from a past year drawn at random."""
    years = np.random.default_rng(0).integers(history.count, size=(count, 13)).repeat(4 * WEEK, axis=1)
    mixed = (
        np.take_along_axis(values, years, axis=0)
        for values in (history.demand, history.electricity, history.gas)
    )
    demand, electricity, gas = mixed
    return Scenarios(demand, electricity, gas, np.full(count, 1 / count))


def more_contracts(case: Case, count: int) -> Case:
    """The paper's contracts, then copies whose price and sizes differ by up to 5% and 20%."""
    rng, offers = np.random.default_rng(0), list(case.contracts)
    for number in range(len(offers), count):
        base, price, size = (
            case.contracts[number % len(case.contracts)],
            rng.uniform(0.95, 1.05),
            rng.uniform(0.8, 1.2),
        )
        changes = {"name": str(number + 1), "price_eur_per_tonne": base.price_eur_per_tonne * price}
        offers.append(
            base.model_copy(
                update=changes | {"min_tonnes": base.min_tonnes * size, "max_tonnes": base.max_tonnes * size}
            )
        )
    return case.model_copy(update={"contracts": tuple(offers)})


def measure(phase: int, scenarios: int, contracts: int) -> dict[str, Any]:
    case = load_case("B")
    sample = load_sample(case)
    years = sample.history if scenarios == sample.history.count else more_scenarios(sample.history, scenarios)
    row: dict[str, Any] = {
        "data": sample.data,
        "case": "B",
        "sample": 0,
        "phase": phase,
        "scenarios": scenarios,
        "contracts": contracts,
    }
    if phase == 1:
        selection = select_contracts(
            more_contracts(case, contracts), years.weekly(), solver="highs", time_limit_s=SECONDS
        )
        row |= {"seconds": selection.seconds, "gap_eur": selection.gap_eur}
    else:
        plan = select_contracts(case, sample.history.weekly(), sign=["7"], solver="highs").plan
        week = 27 + int(plan.deliveries[:, 26:].any(axis=0).argmax())  # a winter week with a delivery
        state = replace(initial_state(case), week=week, biomass_mwh=12000.0)
        row["seconds"] = solve_window(Window(case, plan, state, years.weeks(week, 2)), solver="highs").seconds
    return row | {
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e6 if sys.platform == "darwin" else 1e3)
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, *zip(*SIZES, strict=True)))
    table = pd.DataFrame(rows).sort_values(["phase", "contracts", "scenarios"]).round(2)
    write_csv(Path(sys.argv[1]) / "benchmarks" / "scaling.csv", table)
    print(table.to_string(index=False))
