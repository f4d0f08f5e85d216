"""Choose when the unit runs, by dynamic programming over its status and the fuel used so far.

The programme sees a simpler plant: a running unit picks one of a few operating points each hour, ramps count
only after a start and before a stop, and the heat store only shaves peaks. That is enough to place starts and
stops. It keeps the limits on status exactly, so the LP that follows always has a solution.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from biochp.models import physics
from biochp.plan.window import Integers, Window
from biochp.series import Floats

_GRID = 512
"""Most steps on the fuel axis."""
_NEVER = np.float32(1e13)


class Supply(NamedTuple):
    """One scenario's deliveries, in MWh by hour."""

    least: Floats
    most: Floats
    price_eur_mwh: Floats


class _Statuses(NamedTuple):
    """What the unit can be doing in an hour: starting (a status per hour), running freely, about to stop
    (likewise), resting (likewise) or free to start. Going round takes the minimum up and down times."""

    max_power: Floats
    """For each status in which the unit is on. These come first."""
    following: Integers
    """The two statuses that may come next."""
    entry_cost: Floats
    running: int


def choose_commitment(window: Window, supplies: Sequence[Supply]) -> Floats:
    """The status x by node, given each scenario's deliveries."""
    case, shared, paths = window.case, window.shared_hours, window.paths
    statuses = _statuses(window)
    fuel, cost = operating_points(window, statuses.max_power)
    least_fuel = window.by_node(_least_power(window)) / case.chp.power_efficiency
    must_run, may_run = map(window.by_node, window.forced)

    # The fuel axis counts what is burnt or not called off, so the stock is ``available`` minus that.
    most = np.array([supply.most for supply in supplies])
    available = window.by_node(window.state.biomass_mwh + most.cumsum(axis=1))
    optional = window.by_node(most - [supply.least for supply in supplies])
    refund = (
        window.by_node(np.array([supply.price_eur_mwh for supply in supplies]))
        - case.planning.stock_value_eur_mwh
    )
    capacity = case.biomass_store.max_mwh
    overfull = available.max() > capacity
    _drop_useless(fuel, cost, overfull)
    floor = window.by_node(_safety_floor(window, available[paths] - least_fuel[paths].cumsum(axis=1)))
    most_used = window.by_node((fuel[:, statuses.running].max(axis=1) + optional)[paths].cumsum(axis=1))
    reach = min(most_used.max(), available.max()) + 1e-6
    step = max(reach / _GRID, least_fuel.min() / 4)
    if not overfull and not optional.any() and (available - most_used >= floor).all():
        # Fuel cannot run short, so one step of the axis will do, in a store whose limits are out of reach.
        step, available, floor, capacity = reach, np.full(window.nodes, 1e9), 0 * floor, 2e9
    hours = np.column_stack([least_fuel, must_run, may_run, available, optional, refund, floor])
    plant = (statuses.following, statuses.entry_cost, step, capacity, case.penalties.store_eur_mwh)
    size = (len(statuses.following), math.ceil(reach / step) + 2)

    def values(nodes: Integers, closing: NDArray, first_hour: bool) -> NDArray:
        value = np.empty((len(nodes) + 1, *size), np.float32)
        value[-1] = closing
        return _backward(fuel[nodes], cost[nodes], hours[nodes], *plant, value, 1 if first_hour else size[1])

    on, nothing = np.zeros(window.nodes), np.zeros(size, np.float32)

    def follow(
        nodes: Integers, value: NDArray, start: tuple[Integers, float, float]
    ) -> tuple[Integers, float, float]:
        on[nodes], last, used, needed = _forward(
            fuel[nodes], cost[nodes], hours[nodes], *plant, value, *start
        )
        return statuses.following[last], used, needed

    start = (_first_statuses(window, statuses), 0.0, 0.0)
    if not shared:
        for path in paths:
            follow(path, values(path, nothing, True), start)
        return on
    branches = [values(path[shared:], nothing, False) for path in paths]
    expected = np.tensordot(window.probability, [value[0] for value in branches], 1)
    start = follow(paths[0, :shared], values(paths[0, :shared], expected, True), start)
    for path, value in zip(paths, branches, strict=True):
        if len(path) > shared:
            follow(path[shared:], value, start)
    return on


def operating_points(window: Window, max_power: Floats) -> tuple[Floats, Floats]:
    """Fuel, and cost above that of an hour off, by (node, limit on power, point).

    The points: least fuel; minimum load with heat; just what the boiler cannot cover; all heat; full load.
    """
    case, chp = window.case, window.case.chp
    slope, ratio = chp.power_per_heat, chp.min_power_to_heat
    store, boiler_mw = case.heat_store, case.boiler.max_heat_mw
    beyond_boiler = _shave_peaks(
        window.demand - boiler_mw,
        window.previous,
        window.state.heat_mwh - store.min_mwh,
        store.max_mwh - store.min_mwh,
        store.max_flow_mw,
    )
    limits, limit_of = np.unique(max_power, return_inverse=True)
    demand, peak = window.demand[:, None, None], beyond_boiler[:, None, None]
    lowest = window.by_node(_least_power(window))[:, None, None]
    highest = np.maximum(limits[None, :, None], lowest)
    corners = physics.region_corners(chp)
    wanted = np.concatenate(
        [
            0 * demand,
            np.minimum(demand, corners[1, 0]),
            np.maximum(peak, np.minimum(demand, corners[1, 0])),
            demand,
            demand,
        ],
        axis=2,
    )
    heat = np.minimum(wanted, np.minimum(corners[3, 0], highest / ratio))
    power = np.maximum(
        ratio * heat, np.where(lowest > chp.min_power_mw, lowest, chp.min_power_mw + slope * heat)
    )
    power[:, :, -1] = np.minimum(chp.max_power_mw + slope * heat[:, :, -1], highest[:, :, 0])

    def hourly_cost(power: Floats, heat: Floats) -> Floats:
        missed = np.maximum(peak - heat, 0.0)
        made = physics.Production(power, heat, demand - heat - missed, missed)
        running = physics.running_cost(
            case, made, window.electricity[:, None, None], window.gas[:, None, None]
        )
        return running + case.penalties.missed_heat_eur_mwh * missed

    fuel = np.maximum(physics.fuel_burn(chp, power, heat), lowest / chp.power_efficiency)
    off_cost = hourly_cost(0 * demand, 0 * demand)
    cost = hourly_cost(power, heat) - off_cost + case.planning.stock_value_eur_mwh * fuel
    cost[fuel > np.maximum(case.biomass_store.max_outflow_mw, fuel[:, :, :1])] = np.inf
    return fuel[:, limit_of], cost[:, limit_of]


def _least_power(window: Window) -> Floats:
    least = np.full(window.scenarios.periods, window.case.chp.min_power_mw)
    forced = window.wind_down[: window.trip_hour]
    least[: len(forced)] = forced
    return least


def _statuses(window: Window) -> _Statuses:
    chp, costs = window.case.chp, window.case.costs
    stopping = min(math.ceil((chp.max_power_mw - chp.min_power_mw) / chp.ramp_down_mw), chp.min_up_hours // 2)
    running = chp.min_up_hours - stopping
    resting = running + 1 + stopping
    idle = resting + chp.min_down_hours
    headroom: list[Any] = [
        chp.ramp_up_mw * np.arange(running),
        [np.inf],
        chp.ramp_down_mw * np.arange(stopping)[::-1],
    ]
    following = np.repeat(np.arange(1, idle + 2), 2).reshape(-1, 2)
    following[running - 1 : running + 1] = running, running + 1
    following[idle - 1 :] = idle, 0
    entry_cost = np.zeros(idle + 1)
    entry_cost[0], entry_cost[resting] = costs.start_eur, costs.stop_eur
    return _Statuses(
        np.minimum(chp.min_power_mw + np.concatenate(headroom), chp.max_power_mw),
        following,
        entry_cost,
        running,
    )


def _first_statuses(window: Window, statuses: _Statuses) -> Integers:
    """What the unit may do in the first hour, before ``window.forced`` narrows it down."""
    if window.state.on:
        return np.arange(statuses.running, len(statuses.max_power) + 1)
    return statuses.following[-1]


def _safety_floor(window: Window, stock: Floats) -> Floats:
    """The safety level by (scenario, hour), set only where ``stock`` is lowest in each later week."""
    weekly = stock.reshape(len(stock), window.weeks, -1)
    safety = window.case.safety_levels()[window.span] * (np.arange(window.weeks) > 0)
    lowest = np.arange(window.week_hours) == weekly.argmin(axis=2)[:, :, None]
    return (lowest * safety[:, None]).reshape(stock.shape)


@njit(cache=True)
def _shave_peaks(excess: Floats, previous: Integers, initial: float, size: float, flow: float) -> Floats:
    """What is left of each ``excess`` over the boiler's capacity when the heat store covers all it can."""
    level, left = np.empty(len(excess)), np.empty(len(excess))
    for n in range(len(excess)):
        before = initial if previous[n] < 0 else level[previous[n]]
        level[n] = min(max(before - min(max(excess[n], -flow), flow), 0.0), size)
        left[n] = max(excess[n] - (before - level[n]), 0.0)
    return left


@njit(cache=True)
def _drop_useless(fuel: Floats, cost: Floats, overfull: bool) -> None:
    """Mark with a fuel of -1 each point that another beats. Full load stays if the store can overflow."""
    for n in range(fuel.shape[0]):
        for s in range(fuel.shape[1]):
            f, c = fuel[n, s], cost[n, s]
            for a in range(len(f) - 1, 0, -1):
                for b in range(a):
                    same_or_less = f[b] == f[a] or (f[b] < f[a] and not (overfull and a == len(f) - 1))
                    if c[a] == np.inf or (same_or_less and c[b] <= c[a]):
                        f[a] = -1.0
                        break


@njit(cache=True, inline="always")
def _store_penalty(stock: float, floor: float, capacity: float, penalty: float) -> float:
    return penalty * (max(floor - max(stock, 0.0), 0.0) + max(stock - capacity, 0.0))


@njit(cache=True, fastmath=True)
def _backward(
    fuel: Floats,
    cost: Floats,
    hours: Floats,
    following: Integers,
    entry_cost: Floats,
    step: float,
    capacity: float,
    penalty: float,
    value: NDArray,
    reached: int,
) -> NDArray:
    """Fill ``value`` with the least cost from each (hour, status, fuel step) within reach to the end."""
    _, count, cells = value.shape
    top = np.empty(len(hours) + 1, np.int64)
    top[0] = min(reached + 1, cells)
    for t in range(len(hours)):
        top[t + 1] = min(top[t] + int((fuel[t].max() + hours[t, 4]) / step) + 2, cells)
    margin = int(fuel.max() / step) + 2 if len(hours) else 0
    after, store = np.empty(cells + margin, np.float32), np.empty(cells, np.float32)
    for t in range(len(hours) - 1, -1, -1):
        _, must_run, may_run, available, optional, refund, floor = hours[t]
        n = top[t + 1]
        width = n if optional > 0 else top[t]
        if floor > 0 or available > capacity:
            for j in range(n):
                store[j] = _store_penalty(available - j * step, floor, capacity, penalty)
        else:
            store[:n] = 0
        for s in range(count):
            here, first, second = value[t, s], value[t + 1, following[s, 0]], value[t + 1, following[s, 1]]
            runs, entry = s < fuel.shape[1], np.float32(entry_cost[s])
            if (runs and not may_run) or (must_run and not runs):
                here[:width] = _NEVER
                continue
            if not runs:
                for j in range(width):
                    here[j] = min(first[j], second[j]) + store[j] + entry
            else:
                for j in range(n):
                    after[j] = min(first[j], second[j]) + store[j]
                after[n : n + margin] = after[n - 1]
                for j in range(width):
                    here[j] = _NEVER
                fed = 0
                for point in range(fuel.shape[2]):
                    burn = fuel[t, s, point]
                    if burn < 0:
                        continue
                    whole = int(burn / step)
                    part, price = np.float32(burn / step - whole), np.float32(cost[t, s, point]) + entry
                    low, high = after[whole:], after[whole + 1 :]
                    enough = min(width, int(np.floor((available - burn) / step)) + 1)
                    fed = max(fed, enough)
                    for j in range(enough):
                        here[j] = min(here[j], price + low[j] + part * (high[j] - low[j]))
                if must_run or s != following[s, 0]:  # the forward pass guards the empty store exactly
                    for j in range(max(fed, 1), width):
                        here[j] = here[j - 1] + np.float32(step * 10 * max(penalty, 1000.0))
            if optional > 0:
                _call_off(here[:n], optional / step, refund * step)
    return value


@njit(cache=True)
def _call_off(value: NDArray, steps: float, refund: float) -> None:
    """Let ``value`` choose to forgo up to ``steps`` steps of fuel for ``refund`` each."""
    net = value - refund * np.arange(len(value))
    whole = int(steps)
    for j in range(len(value)):
        best = net[j : j + whole + 1].min()
        if j + whole + 1 < len(value):
            best = min(best, net[j + whole] + (steps - whole) * (net[j + whole + 1] - net[j + whole]))
        value[j] = best + refund * j


@njit(cache=True)
def _forward(
    fuel: Floats,
    cost: Floats,
    hours: Floats,
    following: Integers,
    entry_cost: Floats,
    step: float,
    capacity: float,
    penalty: float,
    value: NDArray,
    choices: Integers,
    used: float,
    needed: float,
) -> tuple[Floats, int, float, float]:
    """Follow ``value`` with the exact fuel ``used``. ``needed`` is the least that the hours on could burn."""
    running = int(np.argmax(following[:, 0] == np.arange(len(following))))
    on, last_cell, status = np.zeros(len(hours)), value.shape[2] - 1, choices[0]
    for t in range(len(hours)):
        least_fuel, must_run, may_run, available, optional, refund, floor = hours[t]
        # What the last week left may rule out every choice; then the unit runs if it must and else stops.
        best, best_used, status = np.inf, used + must_run * least_fuel, running if must_run else fuel.shape[1]
        for s in choices:
            runs = s < fuel.shape[1]
            if (runs and not may_run) or (must_run and not runs):
                continue
            if runs and not must_run:  # the store must feed the unit until it may stop
                ahead, sure, fed = s, needed, True
                for k in range(t, t + fuel.shape[1]):
                    sure += least_fuel
                    fed = fed and sure <= hours[min(k, len(hours) - 1), 3] + 1e-8
                    ahead = following[ahead, 1]
                    if ahead >= fuel.shape[1]:
                        break
                if not fed:
                    continue
            trials = int(optional / step) + 2 if optional > 0 else 1
            for point in range(fuel.shape[2] if runs else 1):
                burn, price = (fuel[t, s, point], cost[t, s, point]) if runs else (0.0, 0.0)
                if burn < 0:
                    continue
                for trial in range(trials):
                    forgone = min(trial * step, optional)
                    total = used + forgone + burn
                    at = min(total / step, last_cell)
                    j = min(int(at), last_cell - 1)
                    later = np.inf
                    for then in following[s]:
                        v = value[t + 1, then]
                        later = min(later, v[j] + (at - j) * (v[j + 1] - v[j]))
                    stock = available - total
                    candidate = (
                        entry_cost[s]
                        + price
                        - refund * forgone
                        + later
                        + _store_penalty(stock, floor, capacity, penalty)
                    )
                    candidate += 1e6 * max(-stock, 0.0) * (burn + forgone > 0)
                    if candidate < best:
                        best, best_used, status = candidate, total, s
        used, choices = best_used, following[status]
        if status < fuel.shape[1]:
            on[t], needed = 1.0, needed + least_fuel
    return on, status, used, needed
