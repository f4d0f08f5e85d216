"""The compiled loops of the dynamic programme in ``cycling``.

A table of values is indexed [status, fuel price λ, heat level]. Each entry W is a tangent of the cost to come
as a function of the stock δ, which is thus the greatest W - λ δ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.operation.kernels import NEVER, compiled
from biochp.plan.tree import Integers
from biochp.series import Floats

_ACTIONS = 48
_STRIDES = 4
"""Charges and discharges of whole steps that are tried, each way."""


class Plant(NamedTuple):
    band: Integers
    """By status: its band of power. The last band is that of a unit that is off."""
    following: Integers
    """By status: those that may come next, padded with -1."""
    entry_cost: Floats
    boiler_mw: float
    flow_mw: float
    step_mwh: float
    """Of the heat level."""
    capacity_mwh: float
    penalty_eur_mwh: float


class Hours(NamedTuple):
    """Each is indexed by hour first."""

    knots: Floats
    """By [band, corner of the unit's region]: the heat, then fuel and cost at least power, then at most."""
    demand: Floats
    boiler_eur_mwh: Floats
    missed_eur_mwh: Floats
    allowed: NDArray[np.bool_]
    """By band."""
    inflow: Floats
    optional: Floats
    """Fuel that can be had on top of ``inflow``."""
    option_eur_mwh: Floats
    floor: Floats
    """The stock's safety level in the hours in which it can be lowest, and -1 in the others."""


@compiled(inline="always")
def _heat_curve(
    knots: Floats,
    t: int,
    band: int,
    hour: tuple[float, float, float, float],
    fuel_price: float,
    curve: Floats,
) -> int:
    """Fill ``curve`` with the corners (charge, cost, fuel) of the cheapest way to make more and more heat."""
    demand, boiler_mw, boiler_price, missed_price = hour
    count, boiler, charge, cost, fuel = 0, 0.0, 0.0, 0.0, 0.0
    for knot in range(knots.shape[2]):
        heat, new_fuel, new_cost = knots[t, band, knot, 0], knots[t, band, knot, 1], knots[t, band, knot, 2]
        if knots[t, band, knot, 4] + fuel_price * knots[t, band, knot, 3] < new_cost + fuel_price * new_fuel:
            new_fuel, new_cost = knots[t, band, knot, 3], knots[t, band, knot, 4]
        if count:
            more = heat - demand - charge
            if more < 1e-9:
                continue
            if boiler < boiler_mw and new_cost - cost + fuel_price * (new_fuel - fuel) > boiler_price * more:
                boiler = boiler_mw
                curve[count, 0], curve[count, 1] = charge + boiler, cost + boiler * boiler_price
                curve[count, 2], count = fuel, count + 1
        charge, cost, fuel = heat - demand, new_cost, new_fuel
        curve[count, 0], curve[count, 1] = charge + boiler, cost + boiler * boiler_price
        curve[count, 2], count = fuel, count + 1
    charge, cost = charge + boiler_mw, cost + boiler_mw * boiler_price
    if boiler < boiler_mw:
        curve[count, 0], curve[count, 1], curve[count, 2], count = charge, cost, fuel, count + 1
    curve[count, 0], curve[count, 1] = charge + demand + 1e-6, cost + (demand + 1e-6) * missed_price
    curve[count, 2] = fuel
    return count + 1


@compiled(error_model="numpy")
def _actions(
    curve: Floats, corners: int, low: float, high: float, first: float, gap: float, out: Floats
) -> int:
    """The curve's points from ``low`` to ``high``: both ends, its corners, and ``first`` plus whole ``gap``s."""
    low, high = max(low, curve[0, 0]), min(high, curve[corners - 1, 0])
    count, corner, charge = 0, 1, low
    regular = first + gap * np.ceil((low - first) / gap)
    while True:
        while corner < corners - 1 and curve[corner, 0] <= charge + 1e-9:
            corner += 1
        part = (charge - curve[corner - 1, 0]) / (curve[corner, 0] - curve[corner - 1, 0])
        out[count, 0] = charge
        for i in range(1, 3):
            out[count, i] = curve[corner - 1, i] + part * (curve[corner, i] - curve[corner - 1, i])
        count += 1
        if charge >= high - 1e-9:
            return count
        while regular <= charge + 1e-9:
            regular += gap
        charge = min(regular, curve[corner, 0], high)


@compiled(inline="always")
def _stride(plant: Plant) -> float:
    return plant.step_mwh * max(np.ceil(plant.flow_mw / plant.step_mwh / _STRIDES), 1.0)


@compiled(fastmath={"nnan", "ninf", "nsz"})
def _limit_stock(value: NDArray, prices: Floats, level: float, low: float, high: float) -> None:
    """Add a cost of ``high`` per MWh below ``level``, and of ``-low`` above it."""
    before = np.empty_like(value[0])
    for table in value:
        before[:] = table
        for k in range(len(prices)):
            for j in range(len(prices)):
                change, other, part = prices[k] - prices[j], j, 0.0
                if change > high and change - (prices[j + 1] - prices[j]) < high:
                    change, other, part = high, j + 1, (change - high) / (prices[j + 1] - prices[j])
                if j != k and low <= change <= high:
                    gain, share = np.float32(change * level), np.float32(part)
                    for h in range(table.shape[1]):
                        tangent = before[j, h] + share * (before[other, h] - before[j, h]) + gain
                        table[k, h] = max(table[k, h], tangent)


@compiled(fastmath={"nnan", "ninf", "nsz"}, error_model="numpy")
def backward(plant: Plant, hours: Hours, prices: Floats, value: NDArray) -> None:
    """Fill ``value[t]`` with the cost to come before hour t, given the status before. The last is given."""
    _, statuses, _, cells = value.shape
    band, following, entry_cost, knots, allowed = (
        plant.band,
        plant.following,
        plant.entry_cost,
        hours.knots,
        hours.allowed,
    )
    stride = _stride(plant)
    curve, actions = np.empty((8, 3)), np.empty((_ACTIONS, 3))
    here, padded = np.empty((statuses, cells), np.float32), np.full(3 * cells + 1, NEVER, np.float32)
    parts, costs = np.empty(_ACTIONS, np.float32), np.empty(_ACTIONS, np.float32)
    wholes, rise = np.empty(_ACTIONS, np.uint64), np.zeros_like(padded)
    size, count = np.uint64(cells), 0  # unsigned indices need no test for a minus
    for t in range(len(hours.demand) - 1, -1, -1):
        if len(prices) > 1 and hours.floor[t] >= 0:
            _limit_stock(value[t + 1], prices, 0.0, 0.0, np.inf)
            if hours.floor[t] > 0:
                _limit_stock(value[t + 1], prices, hours.floor[t], 0.0, plant.penalty_eur_mwh)
        if prices[0] < 0 and hours.inflow[t] + hours.optional[t] > 0:
            _limit_stock(value[t + 1], prices, plant.capacity_mwh, -np.inf, 0.0)
        hour = hours.demand[t], plant.boiler_mw, hours.boiler_eur_mwh[t], hours.missed_eur_mwh[t]
        for k, price in enumerate(prices):
            supplied = min(hours.option_eur_mwh[t] - price, 0.0) * hours.optional[t] - price * hours.inflow[t]
            for s in range(statuses):
                if s == 0 or band[s] != band[s - 1]:
                    corners = _heat_curve(knots, t, band[s], hour, price, curve)
                    count = _actions(curve, corners, -plant.flow_mw, plant.flow_mw, 0.0, stride, actions)
                    for a in range(count + 3):
                        row = min(a, count - 1)
                        steps = actions[row, 0] / plant.step_mwh + cells
                        wholes[a] = int(steps + 1e-6)
                        parts[a] = steps - wholes[a] if steps - wholes[a] > 1e-6 else 0.0
                        costs[a] = actions[row, 1] + price * actions[row, 2] + supplied
                for h in range(size):
                    padded[size + h] = value[t + 1, s, k, h] + np.float32(entry_cost[s])
                    here[s, h] = NEVER
                if not allowed[t, band[s]]:
                    continue
                for h in range(size):
                    rise[size + h] = padded[size + h + np.uint64(1)] - padded[size + h]
                for a in range(0, count, 4):  # four at a time, or the compiler leaves the loop scalar
                    w0, w1, w2, w3 = wholes[a], wholes[a + 1], wholes[a + 2], wholes[a + 3]
                    p0, p1, p2, p3 = parts[a], parts[a + 1], parts[a + 2], parts[a + 3]
                    c0, c1, c2, c3 = costs[a], costs[a + 1], costs[a + 2], costs[a + 3]
                    for h in range(size):
                        one = min(
                            c0 + padded[w0 + h] + p0 * rise[w0 + h], c1 + padded[w1 + h] + p1 * rise[w1 + h]
                        )
                        two = min(
                            c2 + padded[w2 + h] + p2 * rise[w2 + h], c3 + padded[w3 + h] + p3 * rise[w3 + h]
                        )
                        here[s, h] = min(here[s, h], min(one, two))
            for s in range(statuses):
                for i in range(following.shape[1]):
                    then = following[s, i]
                    if i == 0:
                        for h in range(size):
                            value[t, s, k, h] = here[then, h]
                    elif then >= 0:
                        for h in range(size):
                            value[t, s, k, h] = min(value[t, s, k, h], here[then, h])


@compiled(fastmath={"nnan", "ninf", "nsz"})
def add_by_stock(total: NDArray, value: NDArray, prices: Floats, stocks: Floats, weight: float) -> None:
    """Add to ``total``, by [status, heat level, stock], the cost that the tangents ``value`` stand for."""
    cost, levels = np.empty(len(stocks), np.float32), stocks.astype(np.float32)
    for s in range(value.shape[0]):
        for h in range(value.shape[2]):
            cost[:] = -NEVER
            for k in range(len(prices)):
                tangent, price = value[s, k, h], np.float32(prices[k])
                for i in range(len(stocks)):
                    cost[i] = max(cost[i], tangent - price * levels[i])
            for i in range(len(stocks)):
                total[s, h, i] += np.float32(weight) * cost[i]


@compiled(error_model="numpy")
def forward(
    plant: Plant, hours: Hours, prices: Floats, value: NDArray, status: int, heat: float, stock: float
) -> tuple[Integers, Integers, float, float]:
    """Follow ``value`` with exact stores. Returns each hour's status and fuel price, and both stores' ends."""
    cells, length = value.shape[3], len(hours.demand)
    band, following, entry_cost, knots, allowed = (
        plant.band,
        plant.following,
        plant.entry_cost,
        hours.knots,
        hours.allowed,
    )
    stride = _stride(plant)
    curve, actions = np.empty((8, 3)), np.empty((_ACTIONS, 3))
    statuses, binding = np.empty(length, np.int64), np.empty(length, np.int64)
    level = min(int(heat / plant.step_mwh + 0.5), cells - 1)
    active = int(np.argmax(value[0, status, :, level] - prices * stock))
    for t in range(length):
        low, high = max(-plant.flow_mw, -heat), min(plant.flow_mw, plant.step_mwh * (cells - 1) - heat)
        hour = hours.demand[t], plant.boiler_mw, hours.boiler_eur_mwh[t], hours.missed_eur_mwh[t]
        best, chosen = np.inf, (status, heat, stock, active)
        trials = 33 if hours.optional[t] > 0 else 1
        for s in following[status]:
            if s < 0 or not allowed[t, band[s]]:
                continue
            for near in range(max(active - 1, 0), min(active + 2, len(prices))):
                corners = _heat_curve(knots, t, band[s], hour, prices[near], curve)
                grid = np.rint(heat / plant.step_mwh) * plant.step_mwh - heat
                for a in range(_actions(curve, corners, low, high, grid, stride, actions)):
                    at = max(heat + actions[a, 0], 0.0) / plant.step_mwh
                    h = min(int(at), cells - 1)
                    above = min(h + 1, cells - 1)
                    for trial in range(trials):
                        called = hours.optional[t] * trial / 32
                        left = stock + hours.inflow[t] + called - actions[a, 2]
                        now = entry_cost[s] + actions[a, 1] + hours.option_eur_mwh[t] * called
                        later, price = -np.inf, active
                        for i in range(len(prices)):
                            k = active if i == 0 else i - (i <= active)
                            below = np.float64(value[t + 1, s, k, h])
                            tangent = (
                                below + (at - h) * (value[t + 1, s, k, above] - below) - prices[k] * left
                            )
                            if tangent > later:
                                later, price = tangent, k
                                if now + later >= best:
                                    break
                        if now + later < best:
                            best, chosen = now + later, (s, heat + actions[a, 0], left, price)
        status, heat, stock, active = chosen
        statuses[t], binding[t] = status, active
    return statuses, binding, heat, stock
