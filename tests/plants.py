"""Small plants, plans and data for the model tests."""

import numpy as np
import pandas as pd

from biochp.case import load_case
from biochp.case.data_sheet import with_units
from biochp.plan import tidy_plan
from biochp.series import WEEK, Sample, Scenarios
from biochp.settings import case_from


def contract(name="c", **terms):
    defaults = {"price_eur_per_tonne": 20, "min_tonnes": 10, "max_tonnes": 2000, "gap_hours": 48}
    return {"name": name, **defaults, "min_deliveries": 0, "max_deliveries": 100} | terms


def round_plant(weeks=1, **sections):
    """Numbers for mental arithmetic. A tonne is a MWh, and a MWh of heat at back pressure gives 0.5 MWh
    of power from 2 MWh of fuel. The boiler's heat costs the gas price; nothing else has a running cost."""
    case = load_case("A").changed(
        chp={
            "max_power_mw": 12,
            "min_power_mw": 3,
            "max_heat_mw": 16,
            "power_per_heat": -0.25,
            "min_power_to_heat": 0.5,
            "ramp_up_mw": 3,
            "ramp_down_mw": 3,
            "power_efficiency": 0.5,
            "heat_efficiency": 0.25,
            "min_up_hours": 3,
            "min_down_hours": 2,
        },
        boiler={"efficiency": 1, "max_heat_mw": 10},
        heat_store={"initial_mwh": 0, "max_mwh": 0, "max_flow_mw": 0},
        biomass_store={
            "initial_mwh": 0,
            "max_mwh": 10000,
            "max_outflow_mw": 100,
            "delivery_gap_hours": 2,
            "mwh_per_tonne": 1,
            "safety_mwh": 0,
            "season_safety_mwh": 0,
        },
        costs=dict.fromkeys(type(load_case("A").costs).model_fields, 0) | {"start_eur": 100},
        planning={"biomass_share": 0, "option_incentive_eur_per_tonne": 0},
        contracts=[contract()],
        year={"weeks": weeks},
    )
    return case.changed(**sections)


def scenarios(demand, electricity=0.0, gas=50.0, probability=None):
    demand = np.atleast_2d(np.asarray(demand, dtype=float))
    weights = np.full(len(demand), 1 / len(demand)) if probability is None else np.array(probability)
    return Scenarios(demand, electricity + 0 * demand, gas + 0 * demand, weights)


def plan_of(case, *rows):
    """From rows of (contract's position, week, deliveries, tonnes[, up, down])."""
    amounts = np.zeros((4, len(case.contracts), case.year.weeks))
    for position, week, *values in rows:
        amounts[: len(values), position, week - 1] = values
    return tidy_plan(case, *amounts)


def sample_of(actual, history=None):
    start = pd.Timestamp("2016-05-31 22:00", tz="UTC")
    return Sample(0, "made up", "synthetic", start, history or actual, actual.weeks(1, 0), actual)


def hours(weeks, value):
    return np.full(weeks * WEEK, float(value))


SHEETS = {
    "heat-only": {"heat_efficiency": 1.0},
    "back-pressure": {"power_efficiency": 0.2, "heat_efficiency": 0.8},
    "bypass": {"kind": "back-pressure", "power_efficiency": 0.2, "heat_efficiency": 0.8, "bypass": True},
    "extraction": {"power_efficiency": 0.4, "power_to_heat": 0.3, "power_loss": 0.2},
}
GAS_BOILER = {"name": "gas", "fuel": "gas", "efficiency": 1, "max_heat_mw": 10}


def sheet_plant(kind, weeks=1, unit=None, peak_units=(GAS_BOILER,), costs=None, **sections):
    """The round plant with a data-sheet unit that burns 5 to 20 MW. Its year starts on a Wednesday."""
    fields = round_plant(weeks).model_dump(exclude={"chp", "boiler", "costs", "rules", "fuels"})
    sheet = {"kind": kind, "fuel_mw": 20, "min_load": 0.25, "min_up_hours": 3, "min_down_hours": 2}
    own = {
        "unit": sheet | SHEETS[kind] | (unit or {}),
        "peak_units": list(peak_units),
        "costs": {"start_eur": 100} | (costs or {}),
        "biomass_store": round_plant().biomass_store.model_dump(),
    }
    return case_from(with_units(fields | own, "test"), "test").changed(**sections)


def boiler(name, fuel, most, least=0, **settings):
    unit = {"name": name, "kind": "heat-only", "fuel": fuel, "heat_efficiency": 1}
    return unit | {"max_heat_mw": most, "min_heat_mw": least} | settings


def fuel(name, **settings):
    return {"name": name, "mwh_per_tonne": 1, "initial_mwh": 2000, "max_mwh": 10000} | settings


def named_plant(weeks=1, units=None, **sections):
    """Boilers of 2 to 6 MW on straw and of 2 to 4 MW on chips, beside gas. It starts on a Monday."""
    usual = [
        boiler("straw boiler", "straw", 6, 2, start_eur=100),
        boiler("chip boiler", "chips", 4, 2, start_eur=50),
    ]
    fields = {
        "format": 3,
        "name": "test",
        "units": [*(usual if units is None else units), boiler("gas boiler", "gas", 20)],
        "fuels": [fuel("straw"), fuel("chips", mwh_per_tonne=2)],
        "heat_store": {"initial_mwh": 0, "max_mwh": 0, "max_flow_mw": 0},
        "contracts": [contract("farm", fuel="straw"), contract("forest", fuel="chips")],
        "year": {"start": "2016-06-06", "weeks": weeks},
        "data": {},
    }
    return case_from(fields | sections, "test")
