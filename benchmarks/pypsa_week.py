"""The same deterministic week in PyPSA, as an outside check of the optimum and a peer for time.

Usage: pypsa_week.py OUT. Writes OUT/benchmarks/pypsa.csv, and fails if the two models contradict each other.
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
from pypsa_check import SECONDS, cost_and_bound, save_and_check

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.models import solve_milp
from biochp.operation import Operation, solve_window
from biochp.plan.window import Window
from biochp.simulation import paper_outlook, plan_contracts, run_weeks

WEEKS = (22, 33, 50)  # autumn, winter, and late spring when fuel runs out


def network(window: Window) -> pypsa.Network:
    """Steam, measured as p - Θ q, is committed and goes to a condensing or a back-pressure turbine."""
    case, state = window.case, window.state
    chp, costs, tank = case.chp, case.costs, case.heat_store
    assert chp and case.boiler
    heat = 1 / (chp.min_power_to_heat - chp.power_per_heat)  # per MW of steam at back pressure
    power = chp.min_power_to_heat * heat
    fuel = power / chp.power_efficiency - chp.power_per_heat * heat / chp.heat_efficiency
    history = {
        "up_time_before": state.hours_in_status * state.on,
        "down_time_before": state.hours_in_status * (not state.on),
    }
    boiler_fuel = case.boiler_fuel_price(window.data.electricity[0], window.data.gas[0])
    boiler_charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
    last = window.tree.hour == window.tree.hour.max()

    n = pypsa.Network(snapshots=window.tree.hour)

    def hourly(values: np.ndarray) -> pd.Series:
        return pd.Series(values, n.snapshots)

    n.add("Bus", ["biomass", "steam", "power", "heat", "tank"])
    n.add(
        "Generator",
        "steam",
        bus="steam",
        committable=True,
        p_nom=chp.max_power_mw,
        p_min_pu=chp.min_power_mw / chp.max_power_mw,
        marginal_cost=costs.chp_eur_mwh,
        start_up_cost=costs.start_eur,
        shut_down_cost=costs.stop_eur,
        min_up_time=chp.min_up_hours,
        min_down_time=chp.min_down_hours,
        **history,
    )
    n.add(
        "Link",
        "condensing",
        bus0="steam",
        bus1="power",
        bus2="biomass",
        efficiency2=-1 / chp.power_efficiency,
        p_nom=chp.max_power_mw,
    )
    n.add(
        "Link",
        "back pressure",
        bus0="steam",
        bus1="power",
        bus2="biomass",
        bus3="heat",
        efficiency=power,
        efficiency2=-fuel,
        efficiency3=heat,
        p_nom=chp.max_heat_mw / heat,
    )
    n.add(
        "Generator",
        "export",
        bus="power",
        sign=-1,
        committable=True,
        p_nom=chp.max_power_mw,
        p_init=state.power_mw,
        marginal_cost=hourly(
            costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - window.data.electricity[0]
        ),
        ramp_limit_up=chp.ramp_up_mw / chp.max_power_mw,
        ramp_limit_down=chp.ramp_down_mw / chp.max_power_mw,
        ramp_limit_start_up=chp.min_power_mw / chp.max_power_mw,
        ramp_limit_shut_down=chp.min_power_mw / chp.max_power_mw,
        **history,
    )
    n.add(
        "Generator",
        "boiler",
        bus="heat",
        p_nom=case.boiler.max_heat_mw,
        marginal_cost=hourly((boiler_fuel + boiler_charges) / case.boiler.efficiency),
    )
    n.add(
        "Generator",
        "missed",
        bus="heat",
        p_nom=window.data.demand[0].max(),
        marginal_cost=case.penalties.missed_heat_eur_mwh,
    )
    n.add("Load", "demand", bus="heat", p_set=hourly(window.data.demand[0]))
    n.add("Load", "deliveries", bus="biomass", p_set=hourly(-window.due_deliveries.settled_mwh))
    n.add(
        "Store",
        "biomass",
        bus="biomass",
        e_nom=case.plant.store.max_mwh,
        e_initial=state.biomass_mwh,
        marginal_cost_storage=costs.inventory_eur_mwh_hour,
    )
    n.add("Link", "charge", bus0="heat", bus1="tank", p_nom=tank.max_flow_mw, p_min_pu=-1)
    n.add(
        "Store",
        "tank",
        bus="tank",
        e_nom=tank.max_mwh,
        e_initial=state.heat_mwh,
        e_min_pu=hourly(np.where(last, state.heat_mwh, tank.min_mwh) / tank.max_mwh),
        e_max_pu=hourly(np.where(last, state.heat_mwh / tank.max_mwh, 1)),
    )
    return n


def solve_in_pypsa(window: Window) -> tuple[float, float]:
    """The best cost found and the proven bound."""
    model = network(window).optimize.create_model(include_objective_constant=False)
    status = model["Generator-status"]
    model.add_constraints(
        status.sel(name="steam", drop=True) == status.sel(name="export", drop=True), name="one unit"
    )
    return cost_and_bound(model)


def settled_eur(operation: Operation) -> float:
    """The costs that the fixed deliveries have already decided, which the PyPSA model leaves out."""
    return sum(operation.costs[name] for name in ("biomass", "premiums", "lateness"))


def main(out: Path) -> None:
    rows = []
    for name in "AB":
        case = load_case(name)
        sample = load_sample(case)
        plan = plan_contracts(case, sample, solver="highs").plan
        year = list(run_weeks(case, plan, sample.actual, paper_outlook(sample, "P", 1), solver="highs"))
        for week in WEEKS:
            window = replace(year[week - 1].window)
            fast = solve_window(window, solver="highs")
            began = time.perf_counter()
            milp = solve_milp(window, solver="highs", time_limit_s=SECONDS)
            between = time.perf_counter()
            cost, bound = solve_in_pypsa(window)
            settled = settled_eur(fast)
            rows.append(
                {"data": sample.data, "case": name, "sample": 0, "week": week}
                | {
                    "fast_eur": fast.objective_eur - settled,
                    "milp_eur": milp.objective_eur - settled,
                    "pypsa_eur": cost,
                }
                | {"milp_gap_eur": milp.gap_eur, "pypsa_gap_eur": cost - bound}
                | {
                    "fast_s": fast.seconds,
                    "milp_s": between - began,
                    "pypsa_s": time.perf_counter() - between,
                }
            )
    table = pd.DataFrame(rows).round(3)
    save_and_check(out / "benchmarks" / "pypsa.csv", table)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    main(Path(sys.argv[1]))
