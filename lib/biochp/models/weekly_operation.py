"""Phase 2, the weekly operation MILP: one function per constraint family.

Vectors run over the window's nodes. With the commitment and the delivery hours given as numbers, the same
functions build the LP that remains.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from biochp.models import physics
from biochp.models.physics import Production, picking, summing
from biochp.plan import Delivery, terms
from biochp.plan.window import Integers, Window
from biochp.series import Floats
from biochp.solvers import Linear, Model


@dataclass(frozen=True)
class Commitment:
    on: Linear
    """x"""
    start: Linear
    """y"""
    stop: Linear
    """z"""


@dataclass(frozen=True)
class Arrivals:
    """The (node, contract) pairs at which a delivery may come, sorted by node."""

    node: Integers
    contract: Integers
    comes: Linear
    """d̂"""
    base: Linear
    """b"""
    up: Linear
    """b̄⁺"""
    down: Linear
    """b̄⁻"""

    @property
    def tonnes(self) -> Linear:
        return self.base + self.up - self.down


@dataclass(frozen=True)
class OperationModel:
    unit: Commitment
    arrivals: Arrivals | None
    production: Production
    heat_level: Linear
    overflow: Linear
    costs: dict[str, Linear]
    """The parts of the expected cost."""


VIRTUAL = ("shortfall", "lateness", "stock_value")
"""The parts of the objective that only steer the plan."""


def _before(window: Window, vector: Linear, initial: float) -> Linear:
    """Each node's value an hour earlier."""
    return picking(window.previous, window.nodes) @ vector + initial * (window.previous < 0)


def add_commitment(model: Model, window: Window) -> Commitment:
    """y - z = x_t - x_{t-1},  y + z ≤ 1"""
    least, most = map(window.by_node, window.forced)
    unit = Commitment(
        on=model.addMVar(window.nodes, lb=least, ub=most, vtype="B", name="on"),
        start=model.addMVar(window.nodes, vtype="B", name="start"),
        stop=model.addMVar(window.nodes, vtype="B", name="stop"),
    )
    model.addConstr(
        unit.start - unit.stop == unit.on - _before(window, unit.on, window.state.on), name="status"
    )
    model.addConstr(unit.start + unit.stop <= 1, name="start_or_stop")
    return unit


def known_commitment(window: Window, on: Floats) -> Commitment:
    change = on - _before(window, on, window.state.on)
    return Commitment(on, np.maximum(change, 0.0), np.maximum(-change, 0.0))


def add_min_up_and_down(model: Model, window: Window, unit: Commitment) -> None:
    """Σ y over M^U hours ≤ x,  Σ z over M^D hours ≤ 1 - x. What the last week left is in the bounds on x."""
    chp = window.case.chp
    model.addConstr(window.trailing(chp.min_up_hours) @ unit.start <= unit.on, name="min_up")
    model.addConstr(window.trailing(chp.min_down_hours) @ unit.stop + unit.on <= 1, name="min_down")


def add_ramps(model: Model, window: Window, unit: Commitment, power: Linear) -> None:
    """-R^D x_t - P min z_t ≤ p_t - p_{t-1} ≤ R^U x_{t-1} + P min y_t; a trip waives the left side."""
    chp, state = window.case.chp, window.state
    change = power - _before(window, power, state.power_mw)
    waived = chp.max_power_mw * (window.hour == window.trip_hour)
    was_on = _before(window, unit.on, state.on)
    model.addConstr(change <= chp.ramp_up_mw * was_on + chp.min_power_mw * unit.start, name="ramp_up")
    model.addConstr(
        change >= -chp.ramp_down_mw * unit.on - chp.min_power_mw * unit.stop - waived, name="ramp_down"
    )


def add_heat_store(model: Model, window: Window, production: Production) -> Linear:
    """D = q^CHP + q^AUX + q^Miss - (s_t - s_{t-1}),  |s_t - s_{t-1}| ≤ S^F,  S min ≤ s ≤ S max,  s_T = s_0

    Only the net flow matters, so the paper's split into heat for the network and for the store is left out.
    """
    store, initial = window.case.heat_store, window.state.heat_mwh
    last = window.hour == window.hour.max()
    least, most = np.where(last, initial, store.min_mwh), np.where(last, initial, store.max_mwh)
    level = model.addMVar(window.nodes, lb=least, ub=most, name="heat_level")
    charge = level - _before(window, level, initial)
    model.addConstr(production.heat - charge == window.demand, name="heat_balance")
    model.addConstr(charge <= store.max_flow_mw, name="charge")
    model.addConstr(charge >= -store.max_flow_mw, name="discharge")
    return level


def add_arrivals(
    model: Model, window: Window, schedules: Sequence[Sequence[Delivery]] | None
) -> Arrivals | None:
    """Variables for the undecided deliveries: at the scheduled hours or, without schedules, at every hour."""
    if not window.slots:
        return None
    if schedules is None:
        due = np.unique([slot.contract for slot in window.slots])
        nodes = np.flatnonzero(window.hour >= (0 if window.fixed is None else window.week_hours))
        node, contract = np.repeat(nodes, len(due)), np.tile(due, len(nodes))
        comes: Linear = model.addMVar(len(node), vtype="B", name="delivers")
    else:
        pairs = {
            (path[d.hour], d.contract)
            for path, schedule in zip(window.paths, schedules, strict=True)
            for d in schedule
        }
        node, contract = np.array(sorted(pairs)).T
        comes = np.ones(len(node))
    base, up, down = (model.addMVar(len(node), name=name) for name in ("tonnes", "up_used", "down_used"))
    return Arrivals(node, contract, comes, base, up, down)


def add_delivery_amounts(model: Model, window: Window, arrivals: Arrivals) -> None:
    """In each week Σ d̂ = U, Σ b = B, Σ b̄⁺ ≤ B⁺, Σ b̄⁻ ≤ B⁻; and b + b̄⁺ ≤ B max d̂, b - b̄⁻ ≥ B min d̂"""
    plan, case = window.plan, window.case
    groups = window.block[arrivals.node] * len(case.contracts) + arrivals.contract
    _, member, group = np.unique(groups, return_index=True, return_inverse=True)
    weekly = summing(group, len(member))
    at = (
        arrivals.contract[member],
        window.state.week - 1 + window.hour[arrivals.node[member]] // window.week_hours,
    )
    if not isinstance(arrivals.comes, np.ndarray):
        model.addConstr(weekly @ arrivals.comes == plan.deliveries[at], name="delivery_count")
    model.addConstr(weekly @ arrivals.base == plan.tonnes[at], name="weekly_tonnes")
    model.addConstr(weekly @ arrivals.up <= plan.up_tonnes[at], name="up_option")
    model.addConstr(weekly @ arrivals.down <= plan.down_tonnes[at], name="down_option")
    least, most = (terms(case, name)[arrivals.contract] for name in ("min_tonnes", "max_tonnes"))
    model.addConstr(arrivals.base + arrivals.up <= most * arrivals.comes, name="max_tonnes")
    model.addConstr(arrivals.base - arrivals.down >= least * arrivals.comes, name="min_tonnes")


def add_delivery_spacing(model: Model, window: Window, arrivals: Arrivals) -> None:
    """At most one delivery of a contract in F hours and one of any in Δ^W hours, earlier weeks' included."""
    case, dock = window.case, window.dock()
    for j in np.unique(arrivals.contract):
        own = summing(np.where(arrivals.contract == j, arrivals.node, -1), window.nodes)
        allowed = 1.0 * (window.hour >= dock.earliest(j))
        model.addConstr(
            (window.trailing(case.contracts[j].gap_hours) @ own) @ arrivals.comes <= allowed, name="gap"
        )
    within_gap = window.trailing(case.biomass_store.delivery_gap_hours) @ summing(arrivals.node, window.nodes)
    model.addConstr(within_gap @ arrivals.comes <= 1, name="dock")


def add_non_anticipativity(model: Model, window: Window, arrivals: Arrivals) -> None:
    """The first week's d̂, b, b̄⁺ and b̄⁻ are the same in every scenario."""
    first = np.flatnonzero(window.hour[arrivals.node] < window.week_hours)
    if first.size and len(window.paths) > 1:
        copies, size = first.reshape(len(window.paths), -1), len(arrivals.node)
        difference = picking(copies[1:].ravel(), size) - picking(copies[:-1].ravel(), size)
        for decision in (arrivals.comes, arrivals.base, arrivals.up, arrivals.down):
            if not isinstance(decision, np.ndarray):
                model.addConstr(difference @ decision == 0, name="non_anticipativity")


def add_biomass_store(
    model: Model, window: Window, arriving: Linear, burn: Linear, watched: Integers
) -> tuple[Linear, Linear, Linear]:
    """δ ≥ 0 with its balance,  δ ≤ Δ max + δ^EX,  δ ≥ Δ min - shortfall from the second week on

    δ exists at the ``watched`` nodes only, which include every week's last. Between deliveries the stock can
    only fall, so the hours of and before each delivery are enough. Returns δ, δ^EX and each week's shortfall.
    """
    case, count = window.case, len(watched)
    stretch = np.searchsorted(watched, np.arange(window.nodes))  # each node belongs to the next watched one
    entry = window.previous[np.concatenate([[0], watched[:-1] + 1])]
    level: Linear = model.addMVar(count, name="stock")
    before = picking(np.where(entry < 0, -1, stretch[entry]), count) @ level + window.state.biomass_mwh * (
        entry < 0
    )
    total = summing(stretch, count)
    physics.add_biomass_balance(model, case, level, before, total @ arriving, total @ burn)
    physics.add_outflow_limit(model, case, burn, 1)

    overflow = model.addMVar(count, name="overflow")
    model.addConstr(level - overflow <= case.biomass_store.max_mwh, name="capacity")
    shortfall: Linear = model.addMVar(int(window.block[-1]) + 1, name="shortfall")
    week = window.hour[watched] // window.week_hours
    safety = case.safety_levels()[window.span][week] * (week > 0)
    model.addConstr(
        level + picking(window.block[watched], window.block[-1] + 1) @ shortfall >= safety, name="safety"
    )
    return level, overflow, shortfall


def build_operation_model(
    model: Model,
    window: Window,
    on: Floats | None = None,
    schedules: Sequence[Sequence[Delivery]] | None = None,
    every_hour: bool = False,
) -> OperationModel:
    """Fill ``model`` with phase 2: the full MILP, or the LP for a given status by node and delivery hours.

    The LP charges overflow in the hour of a delivery only, unless ``every_hour`` is set. That is exact when
    there is none.
    """
    case, weight = window.case, window.weight
    if on is None:
        unit = add_commitment(model, window)
        add_min_up_and_down(model, window, unit)
    else:
        unit = known_commitment(window, on)
    production = physics.add_production(model, case, window.demand, 1)
    physics.add_chp_region(model, case.chp, production, unit.on, 1)
    add_ramps(model, window, unit, production.power)
    heat_level = add_heat_store(model, window, production)

    watch = (window.hour % window.week_hours == window.week_hours - 1) | (window.hour == 0)
    watch |= every_hour or schedules is None
    price = terms(case, "price_eur_per_tonne")
    arriving: Linear = window.by_node(window.settled_mwh) / case.biomass_store.mwh_per_tonne
    biomass: Linear = sum(
        (price[delivery.contract] * delivery.tonnes for delivery in window.fixed or ()), 0.0
    )
    delivering = np.flatnonzero(arriving)
    if (arrivals := add_arrivals(model, window, schedules)) is not None:
        add_delivery_amounts(model, window, arrivals)
        add_non_anticipativity(model, window, arrivals)
        if schedules is None:
            add_delivery_spacing(model, window, arrivals)
        delivering = np.concatenate([delivering, arrivals.node])
        arriving = summing(arrivals.node, window.nodes) @ arrivals.tonnes + arriving
        biomass = (weight[arrivals.node] * price[arrivals.contract]) @ arrivals.tonnes + biomass
    watch[delivering] = watch[window.previous[delivering]] = True
    burn = physics.fuel_burn(case.chp, production.power, production.chp_heat)
    watched = np.flatnonzero(watch)
    level, overflow, shortfall = add_biomass_store(model, window, arriving, burn, watched)

    hours, inflow = window.scenarios.periods, case.biomass_store.mwh_per_tonne * arriving
    stock_hours = (weight * (hours - window.hour)) @ (
        inflow - burn
    ) + hours * window.state.biomass_mwh  # Σ π δ
    closing_stock = (weight[watched] * (window.hour[watched] == hours - 1)) @ level
    costs = {
        "biomass": biomass,
        "premiums": window.plan.premiums_eur(case)[window.span].sum(),
        "running": weight @ physics.running_cost(case, production, window.electricity, window.gas),
        "starts": weight @ (case.costs.start_eur * unit.start + case.costs.stop_eur * unit.stop),
        "inventory": case.costs.inventory_eur_mwh_hour * stock_hours,
        "missed_heat": case.penalties.missed_heat_eur_mwh * (weight @ production.missed_heat),
        "overflow": case.penalties.store_eur_mwh * (weight[watched] @ overflow),
        "shortfall": case.penalties.store_eur_mwh * (weight[:: window.week_hours] @ shortfall),
        "lateness": window.lateness_eur_mwh_hour * ((weight * (window.hour % window.week_hours)) @ inflow),
        "stock_value": -case.planning.stock_value_eur_mwh * closing_stock,
    }
    objective: Linear = sum(costs.values())
    model.setObjective(objective)
    return OperationModel(unit, arrivals, production, heat_level, overflow, costs)
