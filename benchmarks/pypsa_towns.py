"""Three real weeks of each town's plant, built in PyPSA from its case file, as an outside check.

Usage: BILLUND=folder SONDERBORG=folder pypsa_towns.py OUT. Writes pypsa_billund.csv and
pypsa_sonderborg.csv into OUT/benchmarks, and fails if the two models disagree.
"""

import logging
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from outside import outside_path
from pypsa_check import SECONDS, cost_and_bound, save_and_check

from biochp.case import Case, load_case
from biochp.data.samples import load_sample
from biochp.loop.unit_audit import figure_by_hour
from biochp.models import solve_milp
from biochp.models.plant_rules import refill_price
from biochp.operation import solve_window
from biochp.plan import Window, initial_state, tidy_plan
from biochp.series import Sample
from biochp.settings.figures import Figure

WEEKS = {"billund": (13, 20, 31), "sonderborg": (12, 20, 31)}
"""The boilers cycle; autumn; the coldest week, in which the fuel runs out."""
FUEL_EUR_MWH = 27.0


def week_of(case: Case, sample: Sample, week: int) -> Window:
    """A week on the opening stocks alone, with a price on the fuel that it burns."""
    plan = tidy_plan(case, *np.zeros((4, len(case.contracts), case.year.weeks)))
    return Window(case, plan, replace(initial_state(case), week=week), sample.actual.weeks(week))


def network(window: Window) -> pypsa.Network:
    """Each unit is a link from its fuel. The figures are the case file's, and not those of ``Case.plant``."""
    case, data, tank = window.case, window.data.arrays, window.case.heat_store
    n = pypsa.Network(snapshots=window.hours)

    def hourly(values: np.ndarray) -> pd.Series:
        return pd.Series(np.ravel(values), n.snapshots, float)

    times = pd.date_range(case.year.first_hour, periods=case.year.weeks * 168, freq="h")[window.hours_of_year]
    table = pd.DataFrame({"time": times} | {f"{name}_series": data[name][0] for name in case.data.series})

    def figure(given: Figure) -> pd.Series:
        return hourly(figure_by_hour(case, given, table))

    last, (into, out), penalties = window.hours == 167, tank.flows_mw, case.penalties
    n.add("Bus", ["heat", "tank", "gas", "electricity", "none", *(fuel.name for fuel in case.fuels)])
    for name in ("gas", "electricity"):
        n.add("Generator", name, bus=name, p_nom=1e3, p_min_pu=-1, marginal_cost=hourly(data[name]))
    n.add("Generator", "none", bus="none", p_nom=1e3)
    for fuel in case.fuels:
        kept = (1 - fuel.loss_per_week) ** (1 / 168)
        n.add(
            "Store",
            fuel.name,
            bus=fuel.name,
            e_nom=fuel.max_mwh,
            e_initial=fuel.initial_mwh * kept,
            standing_loss=1 - kept,
            marginal_cost_storage=hourly(-FUEL_EUR_MWH * last),
        )
    for unit in case.units:
        curve, stocked = unit.heat_efficiency_by_temperature, unit.fuel not in ("gas", "electricity", "none")
        efficiency = hourly(
            np.interp(data["temperature"], *np.transpose(curve))
            if curve
            else np.full(168, unit.heat_efficiency or 1.0)
        )
        most = figure(unit.max_heat_mw)
        status = {"committable": True, "start_up_cost": unit.start_eur, "min_up_time": unit.min_up_hours}
        status |= {
            "min_down_time": unit.min_down_hours,
            "up_time_before": 168 * stocked,
            "down_time_before": 168 * (not stocked),
        }
        n.add(
            "Link",
            unit.name,
            bus0=unit.fuel,
            bus1="heat",
            bus2="electricity",
            efficiency=efficiency,
            efficiency2=unit.power_efficiency or 0.0,
            p_nom=most.max() / efficiency.min(),
            p_max_pu=most / most.max() * efficiency.min() / efficiency,
            p_min_pu=unit.min_heat_mw / most.max(),
            marginal_cost=figure(unit.running_eur_mwh) * efficiency + figure(unit.fuel_charges_eur_mwh),
            **(status if unit.min_heat_mw and not unit.must_run else {}),
        )
    n.add("Generator", "missed", bus="heat", p_nom=1e3, marginal_cost=penalties.missed_heat_eur_mwh)
    n.add("Generator", "cooler", bus="heat", sign=-1, p_nom=1e3, marginal_cost=penalties.cooled_heat_eur_mwh)
    n.add(
        "Generator",
        "refill",
        bus="tank",
        p_nom=1e3,
        p_max_pu=hourly(last),
        marginal_cost=refill_price(window),
    )
    n.add("Load", "demand", bus="heat", p_set=hourly(data["demand"]))
    n.add("Link", "charge", bus0="heat", bus1="tank", p_nom=into, p_min_pu=-out / into)
    lowest = hourly(np.where(last, tank.initial_mwh, tank.min_mwh) / tank.max_mwh)
    opening = tank.initial_mwh * (
        1 - tank.loss_per_hour
    )  # PyPSA spares the opening level its first hour's loss
    n.add(
        "Store",
        "tank",
        bus="tank",
        e_nom=tank.max_mwh,
        e_initial=opening,
        e_min_pu=lowest,
        standing_loss=tank.loss_per_hour,
    )
    return n


def compare(window: Window) -> dict[str, object]:
    default = solve_window(window, solver="highs")
    milp = solve_milp(window, default, solver="highs", time_limit_s=SECONDS)
    began = time.perf_counter()
    cost, bound = cost_and_bound(network(window).optimize.create_model(include_objective_constant=False))
    opening_eur = FUEL_EUR_MWH * window.state.biomass_mwh
    return {
        "data": "real",
        "week": window.state.week,
        "default_eur": default.objective_eur + opening_eur,
        "milp_eur": milp.objective_eur + opening_eur,
        "pypsa_eur": cost + opening_eur,
        "milp_gap_eur": milp.gap_eur,
        "pypsa_gap_eur": cost - bound,
        "default_seconds": default.seconds,
        "milp_seconds": default.seconds + milp.seconds,
        "pypsa_seconds": time.perf_counter() - began,
    }


def main(out: Path, town: str) -> None:
    case = load_case(outside_path(town.upper(), "the folder of that town's case") / "case.toml")
    case, sample = case.changed(planning={"stock_value_eur_mwh": FUEL_EUR_MWH}), load_sample(case)
    solve_window(week_of(case, sample, WEEKS[town][-1]), solver="highs")  # so that no time includes compiling
    table = pd.DataFrame(compare(week_of(case, sample, week)) for week in WEEKS[town]).round(2)
    save_and_check(out / "benchmarks" / f"pypsa_{town}.csv", table)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for name in WEEKS:
        main(Path(sys.argv[1]), name)
