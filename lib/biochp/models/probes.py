"""Small models of both phases, whose matrices show whether a file of ``models`` has been edited."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from biochp.plan import ClosingStockValue, Delivery, Window, initial_state, tidy_plan
from biochp.series import WEEK, Scenarios
from biochp.settings import Case, case_from

_CONTRACT = {"name": "c", "price_eur_per_tonne": 170, "min_tonnes": 40, "max_tonnes": 90, "gap_hours": 9}
_CONTRACT |= {"min_deliveries": 3, "max_deliveries": 150, "up_share": 0.5, "down_share": 0.25}
_CONTRACT |= {"up_premium_eur_per_tonne": 7, "down_premium_eur_per_tonne": 11}
_FUEL = {"name": "biomass", "initial_mwh": 500, "max_mwh": 9000, "mwh_per_tonne": 5, "max_outflow_mw": 19}
_FUEL |= {"delivery_gap_hours": 2, "safety_mwh": 700, "season_safety_mwh": 1300}
_TANK = {"initial_mwh": 5, "min_mwh": 1, "max_mwh": 8, "max_flow_mw": 3}
_TIMES = {"min_up_hours": 6, "min_down_hours": 4, "ramp_up_mw": 3.5, "ramp_down_mw": 4.5}
_EURO = {"start_eur": 900, "stop_eur": 70, "power_tax_eur_mwh": 55, "power_subsidy_eur_mwh": 20}
_PAPERS = {
    "name": "probe",
    "rules": "paper",
    "chp": {"max_power_mw": 13, "min_power_mw": 4, "max_heat_mw": 21, "power_per_heat": -0.2}
    | {"min_power_to_heat": 0.55, "power_efficiency": 0.6, "heat_efficiency": 0.3, **_TIMES},
    "boiler": {"fuel": "gas", "efficiency": 0.9, "max_heat_mw": 15},
    "costs": {"chp_eur_mwh": 19, "boiler_tax_eur_mwh": 28, "inventory_eur_mwh_hour": 0.002, **_EURO},
    "planning": {"stock_value_eur_mwh": 2},
    "fuels": [_FUEL],
    "heat_store": _TANK,
    "contracts": [_CONTRACT],
    "year": {"start": "2016-06-01"},
    "data": {},
}
_OF_A_PLANT = {
    "rules": "plant",
    "chp": None,
    "boiler": None,
    "units": [
        {"name": "u", "kind": "back-pressure", "fuel": "biomass", "max_heat_mw": 20, "min_heat_mw": 5}
        | {"power_efficiency": 0.2, "heat_efficiency": 0.8, "bypass": True, **_TIMES, **_EURO},
        {"name": "v", "kind": "heat-only", "fuel": "electricity", "max_heat_mw": 6, "heat_efficiency": 3},
    ],
    "costs": {},
    "fuels": [_FUEL | {"loss_per_week": 0.01, "refused_eur_per_tonne": 13}],
    "heat_store": _TANK | {"loss_per_hour": 0.01},
    "contracts": [_CONTRACT | {"max_per_day": 2}],
    "deliveries": {"opens": 6, "closes": 18},
}


def course(scenarios: int, periods: int) -> Scenarios:
    step: Any = np.arange(scenarios * periods).reshape(scenarios, -1)
    weights = np.arange(1, scenarios + 1)
    return Scenarios(1.0 * (step * 37 % 29), step * 53 % 97 - 20.0, step % 7 + 15.0, weights / weights.sum())


def _window(case: Case, week: int) -> Window:
    plan = tidy_plan(case, *(np.full((1, case.year.weeks), amount) for amount in (2, 130.0, 30.0, 20.0)))
    return Window(case, plan, replace(initial_state(case), week=week), course(2, 2 * WEEK))


@cache
def windows() -> tuple[Window, Window]:
    """A summer week to plan under the paper's rules, and a winter week to evaluate under the plant's."""
    winter = _window(case_from(_PAPERS | _OF_A_PLANT, "probe"), 30)
    winter = replace(winter, closing_value=ClosingStockValue(np.array([0.0, 800]), np.array([31.0, 17]), 3.0))
    return _window(case_from(_PAPERS, "probe"), 1), winter.realised(course(1, WEEK), [Delivery(9, 0, 65.0)])
