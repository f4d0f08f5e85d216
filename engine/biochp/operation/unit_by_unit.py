"""Propose the status of several units, by giving each in turn to the programme for one.

In its turn a unit has the heat store and its own fuel to itself. The others keep their status, and are peak
units to it, at the relaxation's prices of fuel.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from biochp.hour import Prices
from biochp.models.plant_rules import refill_price
from biochp.operation.cycling import cycling_commitment
from biochp.operation.fast import Judge, within_the_tank
from biochp.operation.points import Supply, hourly_prices
from biochp.operation.relaxation import Relaxed
from biochp.operation.schedule import supply
from biochp.plan import Operation, State, Window
from biochp.plan.carry_over import CarryOver
from biochp.plan.result import Schedules
from biochp.plant import Plant, Rate, Unit
from biochp.plant.parts import heat_price
from biochp.series import Floats, Scenarios

_ROUNDS = 2
_MOST_HOURS = 48
"""A unit with longer minimum times has too many statuses to follow its stock too, and buys at a price."""
_MOST_NODES = 700
"""In no larger a window does it follow its stock all the same, if that would run dry."""
_FORCING_EUR = 1e5
_PLENTY_MWH = 1e8
_MOST_COOLING_EUR_MWH = 200.0
"""Enough to keep the programme from it, and small enough for sums in single precision."""


class _Others(NamedTuple):
    """What a unit's turn takes for granted, by node."""

    on: Floats
    """By committed unit; a fraction until that one has had its turn."""
    burn: Floats
    """By unit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Alone(Window):
    """The window of a plant that has only one of the units, and one store."""

    whole: Window
    turn: int
    store: int | None
    """The position of the unit's store, or None if it has fuel without limit."""
    added_heat: Floats | float

    @cached_property
    def plant(self) -> Plant:
        plant = self.whole.plant
        unit, store = plant.committed[self.turn], plant.stores[self.store or 0]
        if self.store is None:
            store = replace(store, name=unit.fuel, max_mwh=2 * _PLENTY_MWH, kept_per_hour=1.0)
        alone = replace(unit, region=plant.fed(unit), ramps=None)
        return replace(plant, units=(alone,), stores=(replace(store, max_outflow_mw=np.inf),))

    @cached_property
    def data(self) -> Scenarios:
        return replace(self.whole.data, demand=(self.whole.data.demand - self.added_heat).clip(0))

    @cached_property
    def carried(self) -> list[CarryOver]:
        return [self.whole.carried[self.turn]]


def unit_by_unit(
    window: Window,
    relaxed: Relaxed,
    schedules: Schedules,
    limits: tuple[Floats, Floats],
    judge: Judge,
    is_enough: Callable[[Operation], bool],
) -> Operation | None:
    """The best plan that is judged on the way. ``limits`` are the least and the most status of each unit."""
    plant, tree = window.plant, window.tree
    order = sorted(range(len(plant.committed)), key=lambda turn: -_weight(plant.committed[turn]))
    others = _Others(*(np.array([tree.by_node(x) for x in part]) for part in (relaxed.on, relaxed.burnt)))

    def after(turn: int, others: _Others, called: Operation | None) -> Floats:
        on = others.on.copy()
        on[turn] = _status(window, turn, others, relaxed, schedules, called, [x[turn] for x in limits])
        return on

    for turn in order:
        others = others._replace(on=after(turn, others, None))
    best = judge(others.on, schedules) or judge(np.array([tree.by_node(x) for x in limits[0]]), schedules)
    unchanged = 0
    for turn in order * _ROUNDS:
        if best is None or is_enough(best) or unchanged == len(order):
            break
        burn = np.array([unit.burn.at(*best.made(unit)) for unit in plant.units])
        on = after(turn, _Others(best.status, burn), None if window.fixed is not None else best)
        plan, unchanged = judge(on, schedules) if (on != best.status).any() else None, unchanged + 1
        if plan and plan.objective_eur < best.objective_eur:
            best, unchanged = plan, 1
    return best


def _weight(unit: Unit) -> float:
    """The unit that is least free to give way goes first."""
    return float(unit.idle_burn()) * unit.times.min_up_hours


def _status(
    window: Window,
    turn: int,
    others: _Others,
    relaxed: Relaxed,
    schedules: Schedules,
    called: Operation | None,
    limits: list[Floats],
) -> Floats:
    plant, tree, (least, most) = window.plant, window.tree, limits
    unit, names = plant.committed[turn], [store.name for store in plant.stores]
    if (
        not unit.idle_burn()
        or (least == most).all()
        or (unit.rest_eur and (relaxed.on[turn] > most - 1e-6).all())
    ):
        return tree.by_node(most)

    def programme(store: int | None, supplies: list[Supply], fuel_eur_mwh: Any) -> Floats:
        alone = _alone(window, turn, store, relaxed)
        forced = _FORCING_EUR * (alone.carry_over.may_run - most - least + alone.carry_over.must_run)
        hourly = _with_others(window, turn, others.on, relaxed, hourly_prices(alone, {"on": forced}))
        made = Rate(*(eur + fuel_eur_mwh * mwh for eur, mwh in zip(hourly.made, unit.burn, strict=True)))
        return cycling_commitment(alone, supplies, None, hourly._replace(made=made), refill_price(window))

    nothing = [Supply(*np.zeros((3, tree.hours)))] * len(schedules)
    if unit.fuel not in names:
        return programme(None, nothing, 0.0)
    store, added = names.index(unit.fuel), relaxed.added.get(unit.fuel, 0.0)
    supplies = [supply(window, each, called.deliveries if called else (), store) for each in schedules]
    fed = partial(
        within_stock, window, turn, others.on, store, np.array([each.most for each in supplies]) + added
    )
    if unit.times.min_up_hours + unit.times.min_down_hours > _MOST_HOURS:
        on = programme(None, nothing, tree.by_node(relaxed.fuel_eur_mwh[unit.fuel]))
        if (fed(on) == on).all() or tree.nodes > _MOST_NODES:
            return fed(on)
    sharing = [other.fuel == unit.fuel and other is not unit for other in plant.units]
    more = added - others.burn[sharing].sum(axis=0)[tree.paths]
    supplies = [
        Supply(s.least + mwh, s.most + mwh, s.price_eur_mwh) for s, mwh in zip(supplies, more, strict=True)
    ]
    return fed(programme(store, supplies, 0.0))


def within_stock(
    window: Window, turn: int, status: Floats, position: int, inflow: Floats, on: Floats
) -> Floats:
    """The unit's status ``on``, with runs put off or cut short where the store cannot feed them."""
    plant, tree, carried = window.plant, window.tree, window.carried[turn]
    unit, store = plant.committed[turn], plant.stores[position]
    sharing = [float(u.idle_burn()) * (u.fuel == unit.fuel and u is not unit) for u in plant.committed]
    stock = store.levels(window.stocks_mwh[position], inflow, (np.array(sharing) @ status)[tree.paths])
    lasting = (
        np.minimum.accumulate(stock[:, ::-1], axis=1)[:, ::-1] / unit.idle_burn() + 1e-9
    )  # hours on, in all
    (up, down, *_), found = unit.times, on[tree.paths]
    if tree.shared_hours:
        lasting[:, : tree.shared_hours + up] = lasting[:, : tree.shared_hours + up].min(axis=0)
    for wanted, limit in zip(found, lasting, strict=True):
        if (wanted.cumsum() <= limit).all():
            continue
        running, held, used = window.statuses[turn].on, 0, 0
        for t in range(tree.hours):
            ahead = slice(t, t + (1 if running else up))
            can = (used + carried.may_run[ahead].cumsum() <= limit[ahead]).all() and carried.may_run[
                ahead
            ].all()
            if held <= 0 and running != bool(carried.must_run[t] or (wanted[t] and can)):
                running, held = not running, down if running else up
            wanted[t], held, used = running, held - 1, used + running
    return tree.by_node(found)


def _alone(window: Window, turn: int, store: int | None, relaxed: Relaxed) -> _Alone:
    status, stock = window.statuses[turn], _PLENTY_MWH if store is None else window.stocks_mwh[store]
    unit = window.plant.committed[turn]
    state = State(
        window.state.week,
        {unit.fuel: stock},
        within_the_tank(window).heat_mwh,
        {unit.name: status._replace(load_mw=0.0)},
    )
    worth = window.closing_values[store] if window.closing_value and store is not None else None
    given: dict[str, Any] = {field.name: getattr(window, field.name) for field in fields(Window)}
    given |= {"state": state, "closing_value": worth}
    return _Alone(**given, whole=window, turn=turn, store=store, added_heat=relaxed.added.get("heat", 0.0))


def _with_others(window: Window, turn: int, on: Floats, relaxed: Relaxed, hourly: Prices) -> Prices:
    """The least loads of the others are one more peak unit, whose heat earns what cooling it would cost."""
    plant, data, by_node = window.plant, window.data, window.tree.by_node
    status, share = (
        dict(zip(plant.committed, on, strict=True)),
        window.closing_value.share_eur_mwh if window.closing_value else 0.0,
    )
    mw = [np.zeros(window.tree.nodes)]
    price = [mw[0] - min(plant.cooling_eur_mwh or 0.0, _MOST_COOLING_EUR_MWH)]
    for unit in plant.units:
        if unit is not plant.committed[turn]:
            running, steps = (
                status.get(unit, by_node(unit.in_service[window.hours_of_year])),
                plant.fed(unit).heat_steps,
            )
            eur = heat_price(unit, data.arrays, relaxed.fuel_eur_mwh.get(unit.fuel, 0.0))
            most = steps[-1] * by_node(unit.share(data.arrays) + 0 * data.demand)
            mw[0] = mw[0] + steps[0] * running
            mw.append((most - steps[0]).clip(0) * running)
            price.append(by_node(eur + share * (unit in plant.peak_units)))
    order = np.argsort(price, axis=0, kind="stable")
    peak_mw, peak_heat = (np.take_along_axis(np.array(part), order, axis=0) for part in (mw, price))
    own = share * (plant.committed[turn] in plant.peak_units)
    return hourly._replace(
        peak_mw=peak_mw, peak_heat=peak_heat, made=hourly.made._replace(per_heat=hourly.made.per_heat + own)
    )
