"""The plant of flixopt's tests, a coal CHP, a gas boiler and a heat store, against its published optimum.

Usage: FLIXOPT=Zeitreihen2020.csv flixopt_case.py OUT. Writes OUT/benchmarks/flixopt.csv. The first 288
quarter hours are used, as hourly means.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from outside import outside_path

from biochp.operation import solve_window
from biochp.plan import Window, initial_state, tidy_plan
from biochp.report import save_csv
from biochp.series import Scenarios
from biochp.settings import case_from

PUBLISHED_EUR, TOLERANCE_EUR = 343_613.295, 38.0
HOURS = 72
SPREAD_EUR_MWH = 0.5
"""Power is bought for so much more than its price, and sold for so much less."""

CHP = {
    "name": "coal CHP",
    "kind": "back-pressure",
    "fuel": "coal",
    "heat_efficiency": 0.58,
    "power_efficiency": 0.22,
}
CHP |= {"min_heat_mw": 87 * 0.58, "max_heat_mw": 288 * 0.58, "start_eur": 24_000, "on_at_start": False}
CHP |= {"fuel_charges_eur_mwh": 4.6, "power_tax_eur_mwh": SPREAD_EUR_MWH}
BOILER = {"name": "gas boiler", "kind": "heat-only", "fuel": "gas", "heat_efficiency": 0.85}
BOILER |= {"min_heat_mw": 12 * 0.85, "max_heat_mw": 95 * 0.85, "start_eur": 1000}
UNUSED = {"name": "none", "price_eur_per_tonne": 0, "min_tonnes": 0, "max_tonnes": 1, "gap_hours": 1}
PLANT = {
    "name": "flixopt",
    "units": [CHP, BOILER],
    "fuels": [{"name": "coal", "mwh_per_tonne": 1, "initial_mwh": 1e5, "max_mwh": 1e5}],
    "heat_store": {
        "initial_mwh": 137,
        "max_mwh": 684,
        "max_in_mw": 137,
        "max_out_mw": 158,
        "loss_per_hour": 0.001,
    },
    "penalties": {"missed_heat_eur_mwh": 1e5, "cooled_heat_eur_mwh": 1e5},
    "contracts": [UNUSED | {"min_deliveries": 0, "max_deliveries": 1}],
    "year": {"start": "2020-01-01", "weeks": 1},
    "data": {},
}


def main(out: Path) -> None:
    quarters = pd.read_csv(outside_path("FLIXOPT", "flixopt's file of time series"), index_col=0).iloc[
        : 4 * HOURS
    ]
    own_power, heat, price, gas = (
        quarters.to_numpy(float).reshape(1, HOURS, 4, -1).mean(axis=2).transpose(2, 0, 1)
    )
    case = case_from(PLANT, "flixopt")

    def own_terms(model: Any, built: Any) -> None:
        bought = built.add_flow("bought")
        model.addConstr(bought >= own_power - built.power)
        built.book("own power", (price - SPREAD_EUR_MWH) * own_power + 2 * SPREAD_EUR_MWH * bought)
        model.addConstr(built.heat_level[:, -1] >= 137)
        model.addConstr(built.heat_level[:, -1] <= 158)

    plan, data = tidy_plan(case, *np.zeros((4, 1, 1))), Scenarios(heat, price, gas, np.ones(1))
    window = Window(case, plan, initial_state(case), data, week_hours=HOURS)
    routes = {
        name: solve_window(window, solver="highs", extend=own_terms, exact=name == "exact")
        for name in ("default", "exact")
    }
    table = pd.DataFrame(
        {
            "data": "real",
            "route": name,
            "cost_eur": found.money_eur,
            "published_eur": PUBLISHED_EUR,
            "gap_eur": found.gap_eur,
            "seconds": found.seconds,
        }
        for name, found in routes.items()
    ).round(2)
    save_csv(out / "benchmarks" / "flixopt.csv", table)
    print(table.to_string(index=False))
    if abs(routes["exact"].money_eur - PUBLISHED_EUR) > TOLERANCE_EUR:
        sys.exit("The optimum is not the published one.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
