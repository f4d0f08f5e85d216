"""Phase 2, the weekly operation MILP: the paper's equations (22)-(59), one function per family.

Scenarios ω and the window's hours t are counted from 0. docs/model.md says what differs from the paper.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from biochp.models import beyond, physics
from biochp.models.variables import Arrivals, OperationModel, unit_variables
from biochp.plan import Window, terms
from biochp.plant import Unit
from biochp.solvers import Linear, Model, previous, trailing_sum, weekly_sum


def build_operation_model(
    model: Model, window: Window, built: OperationModel | None = None
) -> OperationModel:
    """Fill ``model`` with phase 2, on the variables of ``built`` if they are made already."""
    built = built or add_variables(model, window)
    add_weekly_amounts(model, built)
    add_delivery_sizes(model, built)
    add_delivery_spacing(model, built)
    add_non_anticipativity(model, built)
    add_biomass_store(model, built)
    physics.add_units(model, built)
    add_commitment(model, built)
    add_min_up_and_down(model, built)
    add_ramps(model, built)
    add_heat_store(model, built)
    if window.case.values_closing_heat:
        beyond.add_closing_heat_value(model, built)
    else:
        add_closing_heat_level(model, built)
    beyond.add_opening_hours(model, built)
    beyond.add_stock_value(model, built)
    set_objective(model, built)
    beyond.add_refusal(model, built, inflow(built))
    return built


def add_variables(model: Model, window: Window, given: Mapping[str, Linear] | None = None) -> OperationModel:
    """All are at least 0, which includes (38). What is ``given`` stands in for the variables of its name."""

    def hourly(name: str, **settings: Any) -> Linear:
        return given[name] if given and name in given else window.tree.variables(model, name, **settings)

    def status(unit: Unit) -> tuple[Linear, Linear, Linear]:
        if unit.commitment is None:
            return 1.0 * unit.in_service[window.hours_of_year], 0.0, 0.0
        return hourly("on", vtype="B"), hourly("start", vtype="B"), hourly("stop", vtype="B")

    arrivals = {
        j: Arrivals(hourly(f"comes_{j}", vtype="B"), *(hourly(f"{n}_{j}") for n in ("base", "up", "down")))
        for j in window.due.contracts
    }
    units = unit_variables(model, window.plant, window.data, hourly, status)
    main = units["outputs"][0]
    return OperationModel(
        case=window.case,
        period_hours=1,
        window=window,
        arrivals=arrivals,
        **units,
        on=main.on,
        start=main.start,
        stop=main.stop,
        heat_level=hourly("heat_level"),
        stock=hourly("stock"),
        overflow=hourly("overflow"),
        refused=None if window.refusal_eur_mwh is None else hourly("refused"),
        shortfall=model.addMVar((window.data.count, window.weeks), name="shortfall"),
    )


def add_weekly_amounts(model: Model, built: OperationModel) -> None:
    """In each week, with the signed plan (the paper's table 3) on the right:

    (23)  Σ d̂ = U
    (24)  Σ b = B
    (25)  Σ b̄⁺ ≤ B⁺
    (26)  Σ b̄⁻ ≤ B⁻
    """
    plan, hours = built.window.due.plan, built.window.week_hours
    for j, arrivals in built.arrivals.items():
        model.addConstr(weekly_sum(arrivals.comes, hours) == plan.deliveries[j], name="delivery_count")
        model.addConstr(weekly_sum(arrivals.base, hours) == plan.tonnes[j], name="weekly_tonnes")
        model.addConstr(weekly_sum(arrivals.up, hours) <= plan.up_tonnes[j], name="up_option")
        model.addConstr(weekly_sum(arrivals.down, hours) <= plan.down_tonnes[j], name="down_option")


def add_delivery_sizes(model: Model, built: OperationModel) -> None:
    """(27)  b + b̄⁺ ≤ B max d̂
    (28)  b - b̄⁻ ≥ B min d̂
    """
    for j, arrivals in built.arrivals.items():
        contract = built.window.case.contracts[j]
        model.addConstr(
            arrivals.base + arrivals.up <= contract.max_tonnes * arrivals.comes, name="max_tonnes"
        )
        model.addConstr(
            arrivals.base - arrivals.down >= contract.min_tonnes * arrivals.comes, name="min_tonnes"
        )


def add_delivery_spacing(model: Model, built: OperationModel) -> None:
    """(29)  Σ d̂ over F hours ≤ 1, for each contract
    (30)  Σ_j Σ d̂ over Δ^W hours ≤ 1

    The right side is 0 for as long as an earlier week's delivery is still too near.
    """
    window, case, dock = built.window, built.window.case, built.window.due.dock()
    for j, arrivals in built.arrivals.items():
        allowed = 1.0 * (window.hours >= dock.earliest(j))
        model.addConstr(trailing_sum(arrivals.comes, case.contracts[j].gap_hours) <= allowed, name="gap")
    if built.arrivals:
        any_comes = sum(arrivals.comes for arrivals in built.arrivals.values())
        model.addConstr(trailing_sum(any_comes, case.biomass_store.delivery_gap_hours) <= 1, name="dock")


def add_non_anticipativity(model: Model, built: OperationModel) -> None:
    """(31), (32)  The first week's d̂, b, b̄⁺ and b̄⁻ are the same in every scenario."""
    window, first_week = built.window, slice(built.window.week_hours)
    if window.fixed is None and window.data.count > 1:
        for arrivals in built.arrivals.values():
            for decision in (arrivals.comes, arrivals.base, arrivals.up, arrivals.down):
                model.addConstr(
                    decision[1:, first_week] == decision[:-1, first_week], name="non_anticipativity"
                )


def inflow(built: OperationModel) -> Linear:
    """(33)  δ⁺ = E^B Σ_j (b + b̄⁺ - b̄⁻), with the deliveries that are already fixed."""
    tonnes = sum(arrivals.tonnes for arrivals in built.arrivals.values())
    return built.plant.store.mwh_per_tonne * tonnes + built.window.due.settled_mwh


def add_biomass_store(model: Model, built: OperationModel) -> None:
    """(36)  δ ≤ Δ max + δ^EX
    (37)  δ ≥ Δ min_t - shortfall, from the second week on

    With (34), (35) and (39) from ``physics``. As printed, (37) has no shortfall and is often infeasible.
    """
    window, store = built.window, built.plant.store
    taken = inflow(built) if built.refused is None else inflow(built) - built.refused
    physics.add_biomass_balance(model, built, window.state.biomass_mwh, taken)
    model.addConstr(built.stock <= store.max_mwh + built.overflow, name="capacity")
    if window.weeks > 1:
        later = window.hours[window.week_hours :]
        week, safety = later // window.week_hours, store.safety_mwh[window.span]
        model.addConstr(built.stock[:, later] >= safety[week] - built.shortfall[:, week], name="safety")


def add_commitment(model: Model, built: OperationModel) -> None:
    """(43)  y - z = x_t - x_{t-1}
    (44)  y + z ≤ 1
    """
    was_on = previous(built.on, built.window.state.on)
    model.addConstr(built.start - built.stop == built.on - was_on, name="status")
    model.addConstr(built.start + built.stop <= 1, name="start_or_stop")


def add_min_up_and_down(model: Model, built: OperationModel) -> None:
    """(45)  Σ y over M^U hours ≤ x
    (46)  Σ z over M^D hours ≤ 1 - x

    The last week's starts, stops and power bind the first hours too, and an outage keeps the unit off.
    """
    times, carried = built.plant.commitment, built.window.carry_over
    model.addConstr(trailing_sum(built.start, times.min_up_hours) <= built.on, name="min_up")
    model.addConstr(trailing_sum(built.stop, times.min_down_hours) <= 1 - built.on, name="min_down")
    model.addConstr(built.on >= carried.must_run, name="still_running_from_last_week")
    model.addConstr(built.on <= carried.may_run, name="still_resting_or_tripped")


def add_ramps(model: Model, built: OperationModel) -> None:
    """(47)  p_t - p_{t-1} ≤ R^U x_{t-1} + P min y_t
    (48)  p_t - p_{t-1} ≥ -R^D x_t - P min z_t

    (47) is printed with y_{t-1}. (48) is waived in the hour in which an empty store trips the unit.
    """
    window, state, ramps = built.window, built.window.state, built.plant.main.ramps
    if ramps is None:
        return
    change = built.power - previous(built.power, state.power_mw)
    rise = ramps.up_mw * previous(built.on, state.on) + ramps.switch_mw * built.start
    fall = ramps.down_mw * built.on + ramps.switch_mw * built.stop
    waived = built.plant.main.region.most_power_mw * (window.hours == window.carry_over.trip_hour)
    model.addConstr(change <= rise, name="ramp_up")
    model.addConstr(change >= -fall - waived, name="ramp_down")


def add_heat_store(model: Model, built: OperationModel) -> None:
    """(50), (51), (57)-(59)  D = q^CHP + q^AUX + q^Miss - (s_t - s_{t-1}),  q^Miss ≤ D
    (52), (55)  S min ≤ s ≤ S max
    (53), (54)  -S^F ≤ s_t - s_{t-1} ≤ S^F

    Only the net flow s⁺ - s⁻ matters, so the split into heat for the network and for the store is left out.
    """
    window, store = built.window, built.plant.tank
    charge = built.heat_level - previous(built.heat_level, window.state.heat_mwh)
    physics.add_heat_balance(built, charge)
    model.addConstr(built.missed_heat <= window.data.demand, name="missed_heat_limit")
    model.addConstr(built.heat_level >= store.min_mwh, name="min_heat_level")
    model.addConstr(built.heat_level <= store.max_mwh, name="max_heat_level")
    model.addConstr(charge <= store.max_flow_mw, name="charge")
    model.addConstr(charge >= -store.max_flow_mw, name="discharge")


def add_closing_heat_level(model: Model, built: OperationModel) -> None:
    """(56)  s at the window's end = s_0"""
    window = built.window
    level = window.state.heat_mwh if window.closing_heat_mwh is None else window.closing_heat_mwh
    model.addConstr(built.heat_level[:, -1] == level, name="closing_heat_level")


def set_objective(model: Model, built: OperationModel) -> None:
    """(22)  Minimise the expected sum of

    (22a)  C^B (b + b̄⁺ - b̄⁻) + C^B+ B⁺ + C^B- B⁻
    (22b)  the CHP unit's running cost + C^SU y + C^SD z
    (22c)  the boiler's running cost + C^I δ + φ^Sto δ^EX + φ^Miss q^Miss

    Three virtual terms are not in print: φ^Sto on the shortfall; a cost on fuel that comes late in its week,
    just enough to outweigh C^I; and a value for the closing stock, which is 0 unless the case sets it.
    """
    window, case, plant, data = built.window, built.case, built.plant, built.data
    store, switches, in_every_scenario = plant.store, plant.commitment, np.ones((data.count, 1))
    price, week = terms(case, "price_eur_per_tonne"), window.hours // window.week_hours
    fixed_eur = in_every_scenario * window.due.by_hour(window.fixed or (), price)
    premiums = window.plan.premiums_eur(case)[window.span][week] / window.week_hours
    built.ledger.pay(
        biomass=sum((price[j] * arrivals.tonnes for j, arrivals in built.arrivals.items()), fixed_eur),
        premiums=in_every_scenario * premiums,
        running=physics.running_cost(built, data.electricity, data.gas),
        starts=switches.start_eur * built.start + switches.stop_eur * built.stop,
        inventory=store.inventory_eur_mwh_hour * built.stock,
        missed_heat=plant.missed_heat_eur_mwh * built.missed_heat,
        overflow=store.penalty_eur_mwh * built.overflow,
    )
    lateness_eur_mwh = 2 * max(store.inventory_eur_mwh_hour, 1e-4) * (window.hours % window.week_hours)
    built.ledger.steer(
        shortfall=store.penalty_eur_mwh * built.shortfall,
        lateness=in_every_scenario * lateness_eur_mwh * inflow(built),
        stock_value=-case.planning.stock_value_eur_mwh * built.stock[:, -1:],
    )
