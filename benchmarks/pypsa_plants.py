"""Weeks of a back-pressure and a heat-only plant, built in PyPSA from their data sheets, as an outside check.

Usage: pypsa_plants.py OUT. Writes OUT/benchmarks/pypsa_plants.csv, and fails if the two models disagree.
"""

import logging
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from own_plants import real_plant
from pypsa_check import SECONDS, cost_and_bound, save_and_check

from biochp.case import Case
from biochp.data.samples import load_sample
from biochp.models import solve_milp
from biochp.models.plant_rules import refill_price
from biochp.operation import solve_window
from biochp.plan import Window, initial_state, tidy_plan

WEEKS = (6, 13, 33)  # the outage begins; the unit cycles; winter
FUEL_EUR_MWH = 25.0


def week_of(case: Case, week: int) -> Window:
    """A real week with trucks in the first open hours, and with a price on the fuel that it burns."""
    case = case.changed(planning={"stock_value_eur_mwh": FUEL_EUR_MWH})
    actual, amounts = (
        load_sample(case).actual.weeks(week),
        np.zeros((4, len(case.contracts), case.year.weeks)),
    )
    amounts[:2, 0, week - 1] = 20, 640
    state = replace(initial_state(case), week=week, stocks_mwh={"biomass": 1200.0})
    window = Window(case, tidy_plan(case, *amounts), state, actual)
    return window.realised(actual, window.due_deliveries.earliest)


def network(window: Window) -> pypsa.Network:
    """A committed furnace raises steam, which goes through the turbine or past it."""
    case, state, data, tank = window.case, window.state, window.data, window.case.heat_store
    units: Sequence[Any] = case.units  # their figures are plain numbers
    (unit, *peaks), n = units, pypsa.Network(snapshots=window.hours)
    assert unit.heat_efficiency is not None and unit.running_cost_per == "fuel"
    fuel_mw = unit.max_heat_mw / unit.heat_efficiency
    power, heat = unit.power_efficiency or 0.0, unit.heat_efficiency
    start = case.year.first_hour + pd.Timedelta(weeks=state.week - 1)
    days = pd.date_range(start, periods=168, freq="h").tz_convert(case.year.timezone).date

    def hourly(values: np.ndarray) -> pd.Series:
        return pd.Series(values, n.snapshots, float)

    last = window.hours == 167
    serving = hourly(np.array([not any(a <= day <= b for a, b in unit.outages) for day in days]))
    n.add("Bus", ["biomass", "steam", "power", "heat", "tank"])
    n.add(
        "Link",
        "furnace",
        bus0="biomass",
        bus1="steam",
        committable=True,
        p_nom=fuel_mw,
        p_min_pu=unit.min_heat_mw / unit.max_heat_mw,
        p_max_pu=serving,
        marginal_cost=unit.running_eur_mwh + FUEL_EUR_MWH,
        start_up_cost=unit.start_eur,
        min_up_time=unit.min_up_hours,
        min_down_time=unit.min_down_hours,
        up_time_before=state.hours_in_status,
    )
    steam = {"bus0": "steam", "bus1": "heat", "p_nom": fuel_mw}
    n.add("Link", "turbine", **steam, efficiency=heat, bus2="power", efficiency2=power)
    if unit.bypass:
        n.add("Link", "bypass", **steam, efficiency=heat + power)
    n.add("Generator", "export", bus="power", sign=-1, p_nom=1e3, marginal_cost=hourly(-data.electricity[0]))
    for peak in peaks:
        price = (data.gas if peak.fuel == "gas" else data.electricity)[0] + peak.fuel_charges_eur_mwh
        cost = hourly(price / peak.heat_efficiency + peak.running_eur_mwh)
        n.add("Generator", peak.name, bus="heat", p_nom=peak.max_heat_mw, marginal_cost=cost)
    n.add("Generator", "missed", bus="heat", p_nom=1e3, marginal_cost=case.penalties.missed_heat_eur_mwh)
    n.add(
        "Generator",
        "cooler",
        bus="heat",
        sign=-1,
        p_nom=1e3,
        marginal_cost=case.penalties.cooled_heat_eur_mwh,
    )
    n.add(
        "Generator",
        "refill",
        bus="tank",
        p_nom=1e3,
        p_max_pu=hourly(last),
        marginal_cost=refill_price(window),
    )
    n.add("Load", "demand", bus="heat", p_set=hourly(data.demand[0]))
    n.add("Load", "deliveries", bus="biomass", p_set=hourly(-window.due_deliveries.settled_mwh))
    n.add(
        "Store",
        "biomass",
        bus="biomass",
        e_nom=case.plant.store.max_mwh,
        e_initial=state.biomass_mwh,
        marginal_cost_storage=case.costs.inventory_eur_mwh_hour,
    )
    n.add("Link", "charge", bus0="heat", bus1="tank", p_nom=tank.max_flow_mw, p_min_pu=-1)
    lowest = hourly(np.where(last, state.heat_mwh, tank.min_mwh) / tank.max_mwh)
    n.add("Store", "tank", bus="tank", e_nom=tank.max_mwh, e_initial=state.heat_mwh, e_min_pu=lowest)
    return n


def compare(window: Window) -> dict[str, object]:
    fast = solve_window(window, solver="highs")
    milp = solve_milp(window, fast, solver="highs", time_limit_s=SECONDS)
    cost, bound = cost_and_bound(network(window).optimize.create_model(include_objective_constant=False))
    # PyPSA's model pays for fuel as it is burnt, and leaves out what the fixed deliveries have decided.
    settled = sum(fast.costs[name] for name in ("biomass", "premiums", "lateness"))
    settled -= FUEL_EUR_MWH * (window.state.biomass_mwh + window.due_deliveries.settled_mwh.sum())
    return {
        "data": "real",
        "case": window.case.name,
        "week": window.state.week,
        "starts": round(fast.costs["starts"] / window.case.units[0].start_eur),
        "fast_eur": fast.objective_eur - settled,
        "milp_eur": milp.objective_eur - settled,
        "pypsa_eur": cost,
        "milp_gap_eur": milp.gap_eur,
        "pypsa_gap_eur": cost - bound,
    }


def main(out: Path) -> None:
    with TemporaryDirectory() as folder:
        cases = [real_plant(kind, Path(folder)) for kind in ("back-pressure", "heat-only")]
        cases.append(cases[0].changed(name="back-pressure without bypass", units={"CHP": {"bypass": False}}))
        table = pd.DataFrame(compare(week_of(case, week)) for case in cases for week in WEEKS).round(2)
    save_and_check(out / "benchmarks" / "pypsa_plants.csv", table)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    main(Path(sys.argv[1]))
