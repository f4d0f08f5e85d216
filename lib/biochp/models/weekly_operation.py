"""Phase 2, the weekly operation MILP: the paper's equations (22)-(59), one function per family.

Scenarios ω and the window's hours t are counted from 0. docs/model.md says what differs from the paper.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from biochp.models import physics, plant_rules
from biochp.models.built import Equations, Stored
from biochp.models.variables import Arrivals, OperationModel, named, unit_variables
from biochp.plan import Window, supplying
from biochp.plant import FuelStore, Unit
from biochp.solvers import Linear, Model, previous, trailing_sum, weekly_sum


def build_operation_model(
    model: Model, window: Window, equations: Equations | None = None, built: OperationModel | None = None
) -> OperationModel:
    """Fill ``model`` with phase 2, on the variables of ``built`` if they are made already."""
    built = replace(built or add_variables(model, window), equations=equations or {}, changed=window.changed)
    built.inflows.update(built.by_fuel(inflow))
    built.burns.update(built.by_fuel(physics.fuel_use))
    for family in (
        add_weekly_amounts,
        add_delivery_sizes,
        add_delivery_spacing,
        add_non_anticipativity,
        add_biomass_store,
        physics.add_outflow_limit,
        physics.add_units,
        add_commitment,
        add_min_up_and_down,
        add_ramps,
        add_heat_store,
        plant_rules.add_closing_heat_value if window.case.values_closing_heat else add_closing_heat_level,
        plant_rules.add_opening_hours,
        plant_rules.add_daily_limits,
        plant_rules.add_must_run,
        plant_rules.add_stock_value,
        set_objective,
        plant_rules.add_refusal,
    ):
        built.equation(family)
    return built


def add_variables(model: Model, window: Window, given: Mapping[str, Linear] | None = None) -> OperationModel:
    """All are at least 0, which includes (38). What is ``given`` stands in for the variables of its name."""

    made: dict[str, Linear] = {}

    def hourly(name: str, **settings: Any) -> Linear:
        made[name] = (
            given[name] if given and name in given else window.tree.variables(model, name, **settings)
        )
        return made[name]

    def status(unit: Unit) -> tuple[Linear, Linear, Linear]:
        if unit.commitment is None:
            return unit.serving(window.hours_of_year, window.data.arrays), 0.0, 0.0
        on, start, stop = (hourly(named(kind, unit), vtype="B") for kind in ("on", "start", "stop"))
        return on, start, stop

    def arriving(j: int) -> Arrivals:
        comes = hourly(f"comes_{j}", vtype="B" if window.case.contracts[j].gap_hours else "I")
        return Arrivals(comes, *(hourly(f"{name}_{j}") for name in ("base", "up", "down")))

    def stored(store: FuelStore) -> Stored:
        return Stored(
            store,
            hourly(named("stock", store)),
            overflow=hourly(named("overflow", store)),
            refused=None if store.refusal_eur_mwh is None else hourly(named("refused", store)),
            shortfall=model.addMVar((window.data.count, window.weeks), name=named("shortfall", store)),
        )

    arrivals = {j: arriving(j) for j in window.due_deliveries.contracts}
    coming = sorted({*arrivals, *(delivery.contract for delivery in window.fixed or ())})
    loads, delivered = ({j: np.zeros(window.data.demand.shape) for j in coming} for _ in range(2))
    for hour, j, tonnes in window.fixed or ():
        loads[j][:, hour] += 1
        delivered[j][:, hour] += tonnes
    for j, undecided in arrivals.items():
        loads[j], delivered[j] = undecided.comes + loads[j], undecided.tonnes + delivered[j]
    units = unit_variables(model, window.plant, window.data, hourly, status)
    main = units["outputs"][0]
    return OperationModel(
        case=window.case,
        prices=window.data,
        period_hours=1,
        window=window,
        by_scenario=made,
        arrivals=arrivals,
        delivered=delivered,
        loads=loads,
        decisions=dict(window.plan.decisions),
        once=set(window.plan.once_eur),
        opening_levels=window.state.levels,
        **units,
        on=main.on,
        start=main.start,
        stop=main.stop,
        heat_level=hourly("heat_level"),
        stored=[stored(store) for store in window.plant.stores],
    )


def add_weekly_amounts(model: Model, built: OperationModel) -> None:
    """In each week, with the signed plan (the paper's table 3) on the right:

    (23)  Σ d̂ = U
    (24)  Σ b = B
    (25)  Σ b̄⁺ ≤ B⁺
    (26)  Σ b̄⁻ ≤ B⁻
    """
    plan, hours = built.window.due_deliveries.plan, built.window.week_hours
    for j, arrivals in built.arrivals.items():
        model.addConstr(weekly_sum(arrivals.comes, hours) == plan.deliveries[j], name="delivery_count")
        model.addConstr(weekly_sum(arrivals.base, hours) == plan.tonnes[j], name="weekly_tonnes")
        model.addConstr(weekly_sum(arrivals.up, hours) <= plan.up_tonnes[j], name="up_option")
        model.addConstr(weekly_sum(arrivals.down, hours) <= plan.down_tonnes[j], name="down_option")


def add_delivery_sizes(model: Model, built: OperationModel) -> None:
    """(27)  b + b̄⁺ ≤ B max d̂
    (28)  b - b̄⁻ ≥ B min d̂
    """
    least, most = (
        np.repeat(tonnes, built.window.week_hours, axis=1) for tonnes in built.window.due_deliveries.sizes
    )
    for j, arrivals in built.arrivals.items():
        model.addConstr(arrivals.base + arrivals.up <= most[j] * arrivals.comes, name="max_tonnes")
        model.addConstr(arrivals.base - arrivals.down >= least[j] * arrivals.comes, name="min_tonnes")


def add_delivery_spacing(model: Model, built: OperationModel) -> None:
    """(29)  Σ d̂ over F hours ≤ 1, for each contract
    (30)  Σ_j Σ d̂ over Δ^W hours ≤ 1

    The right side is 0 for as long as an earlier week's delivery is still too near. It is above 1 where the
    dock takes several trucks an hour.
    """
    window, dock = built.window, built.window.due_deliveries.dock()
    for j, arrivals in built.arrivals.items():
        allowed = (1.0 if dock.gaps[j] else dock.trucks) * (window.hours >= dock.earliest(j))
        model.addConstr(trailing_sum(arrivals.comes, max(dock.gaps[j], 1)) <= allowed, name="gap")
    if built.arrivals:
        any_comes = sum(arrivals.comes for arrivals in built.arrivals.values())
        model.addConstr(trailing_sum(any_comes, dock.dock_gap) <= dock.trucks, name="dock")


def add_non_anticipativity(model: Model, built: OperationModel) -> None:
    """(31), (32)  The first week's d̂, b, b̄⁺ and b̄⁻ are the same in every scenario."""
    window, first_week = built.window, slice(built.window.week_hours)
    if window.fixed is None and window.data.count > 1:
        for arrivals in built.arrivals.values():
            for decision in (arrivals.comes, arrivals.base, arrivals.up, arrivals.down):
                model.addConstr(
                    decision[1:, first_week] == decision[:-1, first_week], name="non_anticipativity"
                )


def inflow(model: Model, built: OperationModel) -> dict[str, Linear]:
    """(33)  δ⁺ = E^B Σ_j (b + b̄⁺ - b̄⁻), for each stocked fuel"""
    return {
        store.name: sum(store.per_tonne(built.data.arrays) * t for j, t in built.delivered.items() if its[j])
        for store, its in zip(built.plant.stores, supplying(built.case), strict=True)
    }


def add_biomass_store(model: Model, built: OperationModel) -> None:
    """(36)  δ ≤ Δ max + δ^EX
    (37)  δ ≥ Δ min_t - shortfall, from the second week on

    With (34) from ``physics``. As printed, (37) has no shortfall and is often infeasible.
    """
    window = built.window
    later = window.hours[window.week_hours :]
    for stored, opening in zip(built.stored, window.stocks_mwh, strict=True):
        store, stock, arriving = stored.store, stored.stock, built.inflows[stored.store.name]
        taken = arriving if stored.refused is None else arriving - stored.refused
        physics.add_biomass_balance(model, built, opening, taken, stored)
        model.addConstr(stock <= store.max_mwh + stored.overflow, name="capacity")
        if window.weeks > 1:
            week, safety = later // window.week_hours, store.safety_mwh[window.span]
            model.addConstr(stock[:, later] >= safety[week] - stored.shortfall[:, week], name="safety")


def add_commitment(model: Model, built: OperationModel) -> None:
    """(43)  y - z = x_t - x_{t-1}
    (44)  y + z ≤ 1
    """
    for out, before in zip(built.committed, built.window.statuses, strict=True):
        model.addConstr(out.start - out.stop == out.on - previous(out.on, before.on), name="status")
        model.addConstr(out.start + out.stop <= 1, name="start_or_stop")


def add_min_up_and_down(model: Model, built: OperationModel) -> None:
    """(45)  Σ y over M^U hours ≤ x
    (46)  Σ z over M^D hours ≤ 1 - x

    The last week's starts, stops and power bind the first hours too, and an outage keeps the unit off.
    """
    for out, carried in zip(built.committed, built.window.carried, strict=True):
        model.addConstr(trailing_sum(out.start, out.unit.times.min_up_hours) <= out.on, name="min_up")
        model.addConstr(trailing_sum(out.stop, out.unit.times.min_down_hours) <= 1 - out.on, name="min_down")
        model.addConstr(out.on >= carried.must_run, name="still_running_from_last_week")
        model.addConstr(out.on <= carried.may_run, name="still_resting_or_tripped")


def add_ramps(model: Model, built: OperationModel) -> None:
    """(47)  p_t - p_{t-1} ≤ R^U x_{t-1} + P min y_t
    (48)  p_t - p_{t-1} ≥ -R^D x_t - P min z_t

    (47) is printed with y_{t-1}. (48) is waived when an empty store trips the unit. Before an outage, the
    load comes down as fast as (48) allows, and only what is left is cut off.
    """
    window = built.window
    for out, before, carried in zip(built.committed, window.statuses, window.carried, strict=True):
        if (ramps := out.unit.ramps) is None:
            continue
        load = ramps.load.at(out.heat, out.power)
        change = load - previous(load, before.load_mw)
        rise = ramps.up_mw * previous(out.on, before.on) + ramps.start_mw * out.start
        fall = ramps.down_mw * out.on + ramps.stop_mw * out.stop
        cut_off = (window.hours == carried.trip_hour) | ~out.unit.in_service[window.hours_of_year]
        model.addConstr(change <= rise, name="ramp_up")
        model.addConstr(change >= -fall - out.unit.loads_mw.max() * cut_off, name="ramp_down")
        if (near := np.flatnonzero(carried.most_load < out.unit.loads_mw.max())).size:
            model.addConstr(load[:, near] <= carried.most_load[near], name="ramp_down")


def add_heat_store(model: Model, built: OperationModel) -> None:
    """(50), (51), (57)-(59)  D = q^CHP + q^AUX + q^Miss - (s_t - s_{t-1}),  q^Miss ≤ D
    (52), (55)  S min ≤ s ≤ S max
    (53), (54)  -S^F ≤ s_t - s_{t-1} ≤ S^F

    Only the net flow s⁺ - s⁻ matters, so the split into heat for the network and for the store is left out.
    What a store leaks at its lowest level is a demand too, which may be missed like the rest.
    """
    window, store = built.window, built.plant.tank
    charge = built.heat_level - store.kept_per_hour * previous(built.heat_level, window.state.heat_mwh)
    physics.add_heat_balance(built, charge)
    model.addConstr(
        built.missed_heat <= window.data.demand + store.loss_mw(store.min_mwh), name="missed_heat_limit"
    )
    model.addConstr(built.heat_level >= store.min_mwh, name="min_heat_level")
    model.addConstr(built.heat_level <= store.max_mwh, name="max_heat_level")
    model.addConstr(charge <= store.max_in_mw, name="charge")
    model.addConstr(charge >= -store.max_out_mw, name="discharge")


def add_closing_heat_level(model: Model, built: OperationModel) -> None:
    """(56)  s at the window's end = s_0"""
    model.addConstr(built.heat_level[:, -1] == built.window.state.heat_mwh, name="closing_heat_level")


def set_objective(model: Model, built: OperationModel) -> None:
    """(22)  Minimise the expected sum of

    (22a)  C^B (b + b̄⁺ - b̄⁻) + C^B+ B⁺ + C^B- B⁻
    (22b)  the CHP unit's running cost + C^SU y + C^SD z
    (22c)  the boiler's running cost + C^I δ + φ^Sto δ^EX + φ^Miss q^Miss

    Three virtual terms are not in print: φ^Sto on the shortfall; a cost on fuel that comes late in its week,
    just enough to outweigh C^I; and a value for the closing stock, which is 0 unless the case sets it.
    """
    window, case, plant, data = built.window, built.case, built.plant, built.data
    store, in_every_scenario = plant.stores[0], np.ones((data.count, 1))  # all stores have its C^I and φ^Sto
    price, week = window.eur_per_tonne, window.hours // window.week_hours
    premiums = window.plan.premiums_eur(case)[window.span][week] / window.week_hours
    built.ledger.pay(
        biomass=sum((price[j] * tonnes for j, tonnes in built.delivered.items()), 0 * data.demand),
        premiums=in_every_scenario * premiums,
        running=built.by_period("running_cost", built.equation(physics.running_cost)),
        starts=sum(
            o.unit.times.start_eur * o.start + o.unit.times.stop_eur * o.stop for o in built.committed
        ),
        inventory=store.inventory_eur_mwh_hour * built.stock,
        missed_heat=plant.missed_heat_eur_mwh * built.missed_heat,
        overflow=store.penalty_eur_mwh * built.overflow,
    )
    lateness_eur_mwh = 2 * max(store.inventory_eur_mwh_hour, 1e-4) * (window.hours % window.week_hours)
    built.ledger.steer(
        shortfall=sum(each.store.shortfall_eur_mwh * each.shortfall for each in built.stored),
        lateness=lateness_eur_mwh * built.inflow,
        stock_value=-case.planning.stock_value_eur_mwh * built.stock[:, -1:],
    )
