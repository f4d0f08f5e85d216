"""Choose when the unit runs, by dynamic programming over its status and the fuel used so far.

The programme sees a simpler plant: a running unit picks one of a few operating points each hour, ramps count
only after a start and before a stop, and the heat store only shaves peaks. That is enough to place starts and
stops. It keeps the limits on status exactly, so the LP that follows always has a solution.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.operation import kernels
from biochp.operation.points import (
    Supply,
    floor_price,
    least_power,
    operating_points,
    ramps_of,
    safety_floor,
    stock_value,
)
from biochp.operation.steady import stays_on
from biochp.plan import Window
from biochp.plan.tree import Integers
from biochp.series import Floats

_GRID = 512
"""Most steps on the fuel axis."""
_CLEAR_STEPS = 3


class _Statuses(NamedTuple):
    """What the unit can be doing in an hour: starting (a status per hour), running freely, about to stop
    (likewise), resting (likewise) or free to start. Going round takes the minimum up and down times."""

    max_power: Floats
    """For each status in which the unit is on. These come first."""
    following: Integers
    """The two statuses that may come next."""
    entry_cost: Floats
    running: int


def choose_commitment(
    window: Window, supplies: Sequence[Supply], prices: Mapping[str, Floats] | None = None
) -> Floats:
    """The status x by node, given each scenario's deliveries and any further prices (see ``PRICED``)."""
    if stays_on(window, supplies, prices):
        return np.ones(window.tree.nodes)
    if window.closing_value:  # between the store's limits its cost is smooth, and a coarse axis is as good
        on, clear = programme(window, supplies, prices, _GRID // 4)
        if clear:
            return on
    return programme(window, supplies, prices, _GRID)[0]


def programme(
    window: Window, supplies: Sequence[Supply], prices: Mapping[str, Floats] | None, steps: int
) -> tuple[Floats, bool]:
    """The status by node, and whether the stock keeps some steps clear of its limits."""
    store, shared, paths = window.plant.store, window.tree.shared_hours, window.tree.paths
    statuses = _statuses(window)
    least_fuel = window.plant.main.idle_burn(window.tree.by_node(least_power(window)))
    must_run, may_run = map(window.tree.by_node, (window.carry_over.must_run, window.carry_over.may_run))

    # The fuel axis counts what is burnt or not called off, so the stock is ``available`` minus that.
    most = np.array([supply.most for supply in supplies])
    available = window.tree.by_node(store.levels(window.state.biomass_mwh, most))
    optional = window.tree.by_node(most - [supply.least for supply in supplies])
    # The least that a MWh of closing stock is worth goes on the fuel, and the rest on the last hour's stock.
    least_worth = (
        float(window.closing_value.marginal_eur_mwh(available.max())) if window.closing_value else 0.0
    )
    limits, limit_of = np.unique(statuses.max_power, return_inverse=True)
    fuel, cost = operating_points(window, limits, prices, least_worth)
    refund = window.tree.by_node(np.array([supply.price_eur_mwh for supply in supplies]))
    kept = stock_value(window, prices)
    refund, refusal = refund - kept - least_worth, (window.refusal_eur_mwh or 0.0) + kept + least_worth
    capacity, refuses = store.max_mwh, window.refusal_eur_mwh is not None
    overfull = available.max() > capacity
    kernels.drop_useless(fuel, cost, overfull)
    fuel, cost = fuel.take(limit_of, axis=1), cost.take(limit_of, axis=1)
    floor = safety_floor(window, supplies)
    floor, penalty = floor.clip(0), floor_price(window, floor) if refuses else store.penalty_eur_mwh
    most_used = window.tree.by_node((fuel[:, statuses.running].max(axis=1) + optional)[paths].cumsum(axis=1))
    reach = min(most_used.max() + refuses * max(available.max() - capacity, 0.0), available.max()) + 1e-6
    step = max(reach / steps, least_fuel.min() / 4)
    if (
        not window.closing_value
        and not overfull
        and not optional.any()
        and (available - most_used >= floor).all()
    ):
        # Fuel cannot run short, so one step of the axis will do, in a store whose limits are out of reach.
        step, available, floor, capacity = reach, np.full(window.tree.nodes, 1e9), 0 * floor, 2e9
    hours = np.column_stack([least_fuel, must_run, may_run, available, optional, refund, floor, refusal])
    plant = (statuses.following, statuses.entry_cost, step, capacity, penalty, refuses)
    size = (len(statuses.following), math.ceil(reach / step) + 2)

    def values(nodes: Integers, closing: Any, first_hour: bool) -> NDArray:
        value = np.empty((len(nodes) + 1, *size), np.float32)
        value[-1] = closing
        return kernels.backward(
            fuel[nodes], cost[nodes], hours[nodes], *plant, value, 1 if first_hour else size[1]
        )

    def closing(path: Integers) -> Any:
        if window.closing_value is None:
            return 0.0
        stock = np.maximum(available[path[-1]] - step * np.arange(size[1]), 0.0)
        rest = window.closing_value.total_eur(stock) - least_worth * stock
        return rest[0] - rest

    on, used = np.zeros((2, window.tree.nodes))

    def follow(
        nodes: Integers, value: NDArray, start: tuple[Integers, float, float]
    ) -> tuple[Integers, float, float]:
        on[nodes], used[nodes], last, needed = kernels.forward(
            fuel[nodes], cost[nodes], hours[nodes], *plant, value, *start
        )
        return statuses.following[last], used[nodes[-1]], needed

    start = (_first_statuses(window, statuses), 0.0, 0.0)
    if not shared:
        for path in paths:
            follow(path, values(path, closing(path), True), start)
    else:
        branches = [values(path[shared:], closing(path), False) for path in paths]
        expected = sum(p * value[0] for p, value in zip(window.tree.probability, branches, strict=True))
        start = follow(paths[0, :shared], values(paths[0, :shared], expected, True), start)
        for path, value in zip(paths, branches, strict=True):
            if len(path) > shared:
                follow(path[shared:], value, start)
    stock = available - used
    return on, bool(np.minimum(stock - floor, capacity - stock).min() > _CLEAR_STEPS * step)


def _statuses(window: Window) -> _Statuses:
    rules, ramps, most_mw = (
        window.plant.commitment,
        ramps_of(window.plant),
        window.plant.fed_region.most_power_mw,
    )
    stopping = min(math.ceil((most_mw - ramps.start_mw) / ramps.down_mw), rules.min_up_hours // 2)
    running = rules.min_up_hours - stopping
    resting = running + 1 + stopping
    idle = resting + rules.min_down_hours
    headroom: list[Any] = [
        ramps.up_mw * np.arange(running),
        [np.inf],
        ramps.down_mw * np.arange(stopping)[::-1],
    ]
    following = np.repeat(np.arange(1, idle + 2), 2).reshape(-1, 2)
    following[running - 1 : running + 1] = running, running + 1
    following[idle - 1 :] = idle, 0
    entry_cost = np.zeros(idle + 1)
    entry_cost[0], entry_cost[resting] = rules.start_eur, rules.stop_eur
    return _Statuses(
        np.minimum(ramps.start_mw + np.concatenate(headroom), most_mw),
        following,
        entry_cost,
        running,
    )


def _first_statuses(window: Window, statuses: _Statuses) -> Integers:
    """What the unit may do in the first hour, before ``window.carry_over`` narrows it down."""
    if window.state.on:
        return np.arange(statuses.running, len(statuses.max_power) + 1)
    return statuses.following[-1]
