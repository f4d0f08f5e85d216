"""Rules that the paper does not have. None applies to cases A and B as the paper runs them.

docs/planning.md and docs/methods.md give the reason for each.
"""

import numpy as np

from biochp.models.variables import ContractModel, OperationModel
from biochp.plan import Window
from biochp.plan.gate import closed_tail, dock_room, weekly_limits
from biochp.plant.hour import heat_prices
from biochp.series import WEEK, weekly_mean
from biochp.solvers import Linear, Model

# Phase 1


def add_stops(model: Model, built: ContractModel) -> None:
    """The unit runs for a share x of each week, and the heat store carries its surplus s to the rest.

    x ≤ the share of the week outside the outages
    q^CHP - q^Cool ≤ D x + s,  s ≤ 168 x min(S^F, (S max - S min) / M^U)

    Each filling of the store costs a start and a stop.
    """
    if not built.case.may_stop:
        return
    plant, on, carried = built.plant, built.outputs[0].on, built.new_variables("carried_heat")
    model.addConstr(on <= weekly_mean(plant.main.in_service), name="in_service")
    model.addConstr(built.supplied <= built.weekly.demand * on + carried, name="heat_while_on")
    surplus_mw = plant.tank.surplus_mw(plant.commitment.min_up_hours)
    model.addConstr(carried <= WEEK * surplus_mw * on, name="carried_heat")
    if plant.tank.size_mwh:
        built.ledger.pay(running=plant.commitment.restart_eur / plant.tank.size_mwh * carried)


def excuse_share(built: ContractModel) -> None:
    """No penalty is due on the part of the biomass share that no amount of fuel could meet."""
    case, unit, demand = built.case, built.plant.main, built.weekly.demand
    if case.excuses_share:
        most = np.minimum(demand, WEEK * unit.region.most_heat()) * weekly_mean(unit.in_service)
        beyond = (case.planning.biomass_share * demand - most).clip(0)
        built.ledger.steer(biomass_share=-case.penalties.biomass_share_eur_mwh * beyond)


def add_weekly_limits(model: Model, built: ContractModel) -> None:
    """fewest u ≤ d ≤ most u, and Σ_j d ≤ what the dock takes while the gate is open."""
    case = built.case
    if not case.has_delivery_rules:
        return
    for j, (fewest, most) in enumerate(zip(*weekly_limits(case), strict=True)):
        model.addConstr(built.deliveries[j] <= most * built.signed[j], name=f"most_per_week[{j}]")
        if fewest.any():
            model.addConstr(built.deliveries[j] >= fewest * built.signed[j], name=f"fewest_per_week[{j}]")
    if bound := [j for j, contract in enumerate(case.contracts) if case.gate_hours(contract) is not None]:
        model.addConstr(sum(built.deliveries[j] for j in bound) <= dock_room(case), name="gate")


def add_room_before_closing(model: Model, built: ContractModel) -> None:
    """δ + what is burnt after the gate's last closing of the week ≤ Δ max"""
    if (tail := closed_tail(built.case)).any():
        model.addConstr(built.stock + tail * built.burn <= built.plant.store.max_mwh, name="room_at_closing")


# Phase 2


def add_opening_hours(model: Model, built: OperationModel) -> None:
    """d̂ = 0 while the gate is closed."""
    for j, arrivals in built.arrivals.items():
        if (is_open := built.case.gate_hours(built.case.contracts[j])) is not None:
            model.addConstr(arrivals.comes <= 1.0 * is_open[built.window.hours_of_year], name="opening_hours")


def add_refusal(model: Model, built: OperationModel, inflow: Linear) -> None:
    """In place of the fine:  refused ≤ δ⁺, and δ^EX is at most what the window opens with.

    Refused fuel is still paid for. A small virtual cost, which falls by the hour, makes it better to keep
    whatever fits.
    """
    window, store = built.window, built.plant.store
    if built.refused is None or window.refusal_eur_mwh is None or store.refusal_eur_mwh is None:
        return
    model.addConstr(built.refused <= inflow + (-window.due.settled_mwh).clip(0), name="refused_on_arrival")
    built.overflow.UB = max(window.state.biomass_mwh - store.max_mwh, 0.0)
    haste_eur_mwh = 2 * max(store.inventory_eur_mwh_hour, 1e-4) * (len(window.hours) - window.hours)
    built.ledger.pay(refused=store.refusal_eur_mwh * built.refused)
    built.ledger.steer(
        refusal=(window.refusal_eur_mwh - store.refusal_eur_mwh + haste_eur_mwh) * built.refused
    )


def refill_price(window: Window) -> float:
    """What a MWh of heat costs from the dearest source, on average over the window."""
    data, fuel = window.data.mean(), window.plan.mean_price_eur_mwh(window.case)
    dearest = max(price.mean() for price in heat_prices(window.plant, data.electricity, data.gas, fuel))
    share = window.worth.share_eur_mwh if window.worth else 0.0
    return round(float(min(max(dearest + share, 1.0), window.plant.missed_heat_eur_mwh / 2)), 2)


def add_closing_heat_value(model: Model, built: OperationModel) -> None:
    """In place of (56):  s at the window's end ≥ s_0 - e, where e costs the ``refill_price``."""
    owed = model.addMVar((built.data.count, 1), name="heat_owed")
    model.addConstr(built.heat_level[:, -1:] + owed >= built.window.state.heat_mwh, name="closing_heat_level")
    built.ledger.steer(closing_heat=refill_price(built.window) * owed)


def add_stock_value(model: Model, built: OperationModel) -> None:
    """The stock-value policy.  δ at the window's end = Σ_k e_k,  0 ≤ e_k ≤ the width of step k

    The objective gains -Σ_k v_k e_k + λ q^AUX. Since the values v_k fall, the steps fill in their order.
    """
    if (worth := built.window.worth) is None:
        return
    widths = np.tile(worth.widths_mwh, (built.data.count, 1))
    kept = model.addMVar(widths.shape, ub=widths, name="kept")
    model.addConstr(kept.sum(axis=1) == built.stock[:, -1], name="closing_stock")
    built.ledger.steer(
        later_weeks=-worth.eur_mwh * kept, biomass_share=worth.share_eur_mwh * built.boiler_heat
    )
