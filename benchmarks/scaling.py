"""How time and memory grow with scenarios and contracts, for case B. Each size runs in a fresh process.

The sizes run one after another, and their time limits keep the whole below 8 minutes.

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
from biochp.operation import solve_window
from biochp.plan import initial_state
from biochp.plan.window import Window
from biochp.report import save_csv
from biochp.series import WEEK, Scenarios

SIZES = [
    (1, "paper", 5, 13, 20.0),
    (1, "paper", 5, 26, 30.0),
    (1, "paper", 5, 65, 40.0),
    (1, "paper", 5, 130, 120.0),
    (1, "paper", 20, 13, 50.0),
    (1, "paper", 50, 13, 100.0),
    (1, "trucks", 5, 3, 40.0),
    *((2, "paper", scenarios, 1, 30.0) for scenarios in (5, 10, 20, 50)),
]
"""Phase, kind of offers, scenarios, contracts and phase 1's time limit in seconds."""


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
        changes = {
            "name": str(number + 1),
            "price_eur_per_tonne": base.model_dump()["price_eur_per_tonne"] * price,
        }
        offers.append(
            base.model_copy(
                update=changes | {"min_tonnes": base.min_tonnes * size, "max_tonnes": base.max_tonnes * size}
            )
        )
    return case.model_copy(update={"contracts": tuple(offers)})


def trucks(case: Case, count: int) -> Case:
    """Hauliers who bring 22 to 26 t at a time, so that the year has some 2,500 deliveries."""
    offers = [
        {
            "name": f"haulier {number + 1}",
            "price_eur_per_tonne": 184 + 3 * number,
            "up_premium_eur_per_tonne": 12 - 3 * number,
            "down_premium_eur_per_tonne": 12 - 3 * number,
            "up_share": 0.15,
            "down_share": 0.15,
            "min_tonnes": 22,
            "max_tonnes": 26,
            "gap_hours": 2 + number,
            "min_deliveries": 300,
            "max_deliveries": 1800,
        }
        for number in range(count)
    ]
    return case.changed(contracts=offers, biomass_store={"delivery_gap_hours": 1})


def measure(phase: int, offers: str, scenarios: int, contracts: int, seconds: float) -> dict[str, Any]:
    case = load_case("B")
    sample = load_sample(case)
    years = sample.history if scenarios == sample.history.count else more_scenarios(sample.history, scenarios)
    row: dict[str, Any] = {
        "data": sample.data,
        "case": "B",
        "sample": 0,
        "phase": phase,
        "offers": offers,
        "scenarios": scenarios,
        "contracts": contracts,
    }
    if phase == 1:
        offered = (trucks if offers == "trucks" else more_contracts)(case, contracts)
        selection = select_contracts(
            offered, years.weekly(), solver="highs", time_limit_s=seconds, keep_on_interrupt=False
        )
        row |= {
            "seconds": selection.seconds,
            "signed": " + ".join(selection.plan.signed),
            "money_eur": selection.money_eur,
            "gap_eur": selection.gap_eur,
            "gap_percent_of_money": 100 * selection.gap_eur / selection.money_eur,
            "stopped_by": selection.stopped_by,
        }
    else:
        weekly = sample.history.weekly()
        plan = select_contracts(case, weekly, sign=["7"], solver="highs", keep_on_interrupt=False).plan
        week = 27 + int(plan.deliveries[:, 26:].any(axis=0).argmax())  # a winter week with a delivery
        state = replace(initial_state(case), week=week, stocks_mwh={"biomass": 12000.0})
        row["seconds"] = solve_window(Window(case, plan, state, years.weeks(week, 2)), solver="highs").seconds
    return row | {
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e6 if sys.platform == "darwin" else 1e3)
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, *zip(*SIZES, strict=True)))
    table = pd.DataFrame(rows)
    table = table.round(dict.fromkeys(table, 2) | {"gap_percent_of_money": 5})
    save_csv(Path(sys.argv[1]) / "benchmarks" / "scaling.csv", table)
    print(table.to_string(index=False))
