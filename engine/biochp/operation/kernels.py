"""The compiled loops of the dynamic programme in ``commitment``, and of the test that spares it."""

import numpy as np
from numpy.typing import NDArray

from biochp.compiled import compiled
from biochp.plan.tree import Integers
from biochp.series import Floats

NEVER = np.float32(1e13)


@compiled()
def shave_peaks(excess: Floats, previous: Integers, initial: float, size: float, flow: float) -> Floats:
    """What is left of each ``excess`` over the boiler's capacity when the heat store covers all it can."""
    level, left = np.empty(len(excess)), np.empty(len(excess))
    for n in range(len(excess)):
        before = initial if previous[n] < 0 else level[previous[n]]
        level[n] = min(max(before - min(max(excess[n], -flow), flow), 0.0), size)
        left[n] = max(excess[n] - (before - level[n]), 0.0)
    return left


@compiled()
def drop_useless(fuel: Floats, cost: Floats, overfull: bool) -> None:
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


@compiled()
def cheapest_points(fuel: Floats, cost: Floats, fuel_eur_mwh: float) -> tuple[Floats, Floats]:
    """By node: the fuel and the cost of the point that is best at this price of fuel."""
    burn, least = np.empty(len(fuel)), np.full(len(fuel), np.inf)
    for n in range(len(fuel)):
        for point in range(fuel.shape[1]):
            total = cost[n, point] + fuel_eur_mwh * fuel[n, point]
            if total < least[n]:
                burn[n], least[n] = fuel[n, point], total
    return burn, least


@compiled()
def paying_stops(saving: Floats, start_eur: float, stop_eur: float) -> NDArray[np.bool_]:
    """By [scenario, hour]: whether a running unit without ramps or minimum times had better be off."""
    off, hours = np.zeros(saving.shape, np.bool_), saving.shape[1]
    lead = np.zeros(hours + 1)  # of being off over being on, for the hours from here on
    for s in range(len(saving)):
        for t in range(hours - 1, -1, -1):
            ahead = lead[t + 1] + saving[s, t]
            lead[t] = min(max(ahead, -start_eur), stop_eur)
            off[s, t] = ahead > stop_eur
        for t in range(1, hours):
            off[s, t] |= off[s, t - 1] and lead[t] > -start_eur
    return off


@compiled(inline="always")
def _store_penalty(stock: float, floor: float, capacity: float, penalty: float) -> float:
    return penalty * (max(floor - max(stock, 0.0), 0.0) + max(stock - capacity, 0.0))


@compiled(fastmath={"nnan", "ninf", "nsz"})  # other flags would round differently on other processors
def backward(
    fuel: Floats,
    cost: Floats,
    hours: Floats,
    following: Integers,
    entry_cost: Floats,
    step: float,
    capacity: float,
    penalty: float,
    refuses: bool,
    value: NDArray,
    reached: int,
) -> NDArray:
    """Fill ``value`` with the least cost from each (hour, status, fuel step) within reach to the end."""
    _, count, cells = value.shape
    top = np.empty(len(hours) + 1, np.int64)
    top[0] = min(reached + 1, cells)
    for t in range(len(hours)):
        burnt = top[t] + int((fuel[t].max() + hours[t, 4]) / step)
        top[t + 1] = min(max(burnt, int(refuses * (hours[t, 3] - capacity) / step) + 1) + 2, cells)
    margin = int(fuel.max() / step) + 2 if len(hours) else 0
    after, store = np.empty(cells + margin, np.float32), np.empty(cells, np.float32)
    for t in range(len(hours) - 1, -1, -1):
        _, must_run, may_run, available, optional, refund, floor, refusal = hours[t]
        n, fined_above = top[t + 1], available if refuses else capacity
        if refuses and available > capacity:
            _turn_away(value[t + 1], min((available - capacity) / step, n - 1.0), refusal * step)
        width = n if optional > 0 else top[t]
        if floor > 0 or available > fined_above:
            for j in range(n):
                store[j] = _store_penalty(available - j * step, floor, fined_above, penalty)
        else:
            store[:n] = 0
        for s in range(count):
            here, first, second = value[t, s], value[t + 1, following[s, 0]], value[t + 1, following[s, 1]]
            runs, entry = s < fuel.shape[1], np.float32(entry_cost[s])
            if (runs and not may_run) or (must_run and not runs):
                here[:width] = NEVER
                continue
            if not runs:
                for j in range(width):
                    here[j] = min(first[j], second[j]) + store[j] + entry
            else:
                for j in range(n):
                    after[j] = min(first[j], second[j]) + store[j]
                after[n : n + margin] = after[n - 1]
                for j in range(width):
                    here[j] = NEVER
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


@compiled()
def _turn_away(value: NDArray, full: float, price: float) -> None:
    """A stock above the one at step ``full`` falls to that one, at ``price`` a step."""
    below = min(int(full), value.shape[1] - 2)
    for s in range(len(value)):
        at_full = value[s, below] + (full - below) * (value[s, below + 1] - value[s, below])
        for j in range(below + 1):
            value[s, j] = at_full + price * (full - j)


@compiled()
def _call_off(value: NDArray, steps: float, refund: float) -> None:
    """Let ``value`` choose to forgo up to ``steps`` steps of fuel for ``refund`` each."""
    net = value - refund * np.arange(len(value))
    whole = int(steps)
    for j in range(len(value)):
        best = net[j : j + whole + 1].min()
        if j + whole + 1 < len(value):
            best = min(best, net[j + whole] + (steps - whole) * (net[j + whole + 1] - net[j + whole]))
        value[j] = best + refund * j


@compiled()
def forward(
    fuel: Floats,
    cost: Floats,
    hours: Floats,
    following: Integers,
    entry_cost: Floats,
    step: float,
    capacity: float,
    penalty: float,
    refuses: bool,
    value: NDArray,
    choices: Integers,
    used: float,
    needed: float,
) -> tuple[Floats, Floats, int, float]:
    """Follow ``value`` with the exact fuel ``used``. ``needed`` is the least that the hours on could burn."""
    running = int(np.argmax(following[:, 0] == np.arange(len(following))))
    spent = np.empty(len(hours))
    on, last_cell, status = np.zeros(len(hours)), value.shape[2] - 1, choices[0]
    for t in range(len(hours)):
        least_fuel, must_run, may_run, available, optional, refund, floor, _ = hours[t]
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
                        + _store_penalty(stock, floor, available if refuses else capacity, penalty)
                    )
                    candidate += 1e6 * max(-stock, 0.0) * (burn + forgone > 0)
                    if candidate < best:
                        best, best_used, status = candidate, total, s
        used, choices = max(best_used, refuses * (available - capacity)), following[status]
        spent[t] = used
        if status < fuel.shape[1]:
            on[t], needed = 1.0, needed + least_fuel
    return on, spent, status, needed
