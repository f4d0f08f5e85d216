"""The compiled loops of the dynamic programme in ``cycling``.

A table of values is indexed [status, fuel price λ, heat level]. Each entry W is a tangent of the cost to come
as a function of the stock δ, which is thus the greatest W - λ δ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.compiled import compiled
from biochp.operation.kernels import NEVER
from biochp.plan.tree import Integers
from biochp.series import Floats

_STATUS, _HEAT, _STOCK, _PRICE, _SPENT, _TOTAL, _PARENT = range(7)
"""What the forward pass notes of a plan in each hour."""
_CALLS = 32
_ANY = 1e9
_STRIDES = 4
"""Charges and discharges of whole steps that are tried, each way."""


class Statuses(NamedTuple):
    band: Integers
    """By status: its band of power. The last band is that of a unit that is off."""
    following: Integers
    """By status: those that may come next, padded with -1."""
    entry_cost: Floats
    refuses: bool
    """Whether fuel above the capacity is turned away, at the lowest of the prices of fuel."""
    in_mw: float
    out_mw: float
    step_mwh: float
    """Of the heat level."""
    capacity_mwh: float
    penalty_eur_mwh: float
    """On a stock below its floor."""


class Hours(NamedTuple):
    """Each is indexed by hour first."""

    knots: Floats
    """By [band, corner of the unit's region]: the heat, then the fuel and cost of each choice of power."""
    demand: Floats
    peaks: Floats
    """By peak unit, cheapest first: its MW and its EUR/MWh."""
    missed_eur_mwh: Floats
    allowed: NDArray[np.bool_]
    """By band."""
    inflow: Floats
    optional: Floats
    """Fuel that can be had on top of ``inflow``."""
    option_eur_mwh: Floats
    floor: Floats
    """The stock's safety level in the hours in which it can be lowest, and -1 in the others."""


@compiled(error_model="numpy")
def _heat_curve(
    knots: Floats,
    peaks: Floats,
    t: int,
    band: int,
    hour: tuple[float, float],
    fuel_price: float,
    curve: Floats,
) -> int:
    """Fill ``curve`` with the corners (charge, cost, fuel) of the cheapest way to make more and more heat."""
    demand, missed_price = hour
    count, peak, boiler, boiler_eur, charge, cost, fuel = 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0
    for knot in range(knots.shape[2] + 1):
        last, heat, new_fuel, new_cost = knot == knots.shape[2], 0.0, 0.0, 0.0
        if not last:
            heat, new_fuel, new_cost = (
                knots[t, band, knot, 0],
                knots[t, band, knot, 1],
                knots[t, band, knot, 2],
            )
            for c in range(3, knots.shape[3], 2):
                other_fuel, other_cost = knots[t, band, knot, c], knots[t, band, knot, c + 1]
                if other_cost + fuel_price * other_fuel < new_cost + fuel_price * new_fuel:
                    new_fuel, new_cost = other_fuel, other_cost
        if count:
            more, dearer = heat - demand - charge, new_cost - cost + fuel_price * (new_fuel - fuel)
            if more < 1e-9 and not last:
                continue
            while peak < peaks.shape[1] and (last or dearer > peaks[t, peak, 1] * more):
                if peaks[t, peak, 0] > 0:
                    boiler += peaks[t, peak, 0]
                    boiler_eur += peaks[t, peak, 0] * peaks[t, peak, 1]
                    curve[count, 0], curve[count, 1] = charge + boiler, cost + boiler_eur
                    curve[count, 2], count = fuel, count + 1
                peak += 1
        if not last:
            charge, cost, fuel = heat - demand, new_cost, new_fuel
            curve[count, 0], curve[count, 1] = charge + boiler, cost + boiler_eur
            curve[count, 2], count = fuel, count + 1
    charge, cost = charge + boiler, cost + boiler_eur
    curve[count, 0], curve[count, 1] = charge + demand + 1e-6, cost + (demand + 1e-6) * missed_price
    curve[count, 2] = fuel
    return count + 1


@compiled(error_model="numpy")
def _actions(
    curve: Floats, corners: int, low: float, high: float, first: float, gap: float, out: Floats
) -> int:
    """The curve's points at ``low``, ``high``, its corners between, and ``first`` plus whole ``gap``s."""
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
def _stride(unit: Statuses) -> float:
    return unit.step_mwh * max(np.ceil(max(unit.in_mw, unit.out_mw) / unit.step_mwh / _STRIDES), 1.0)


@compiled(inline="always")
def _scratch(hours: Hours) -> tuple[Floats, Floats]:
    """Room for a ``_heat_curve`` and for its ``_actions``."""
    corners = hours.knots.shape[2] + hours.peaks.shape[1] + 1
    return np.empty((corners, 3)), np.empty((corners + 2 * _STRIDES + 8, 3))


@compiled(fastmath={"nnan", "ninf", "nsz"})
def _limit_stock(value: NDArray, prices: Floats, level: float, low: float, high: float) -> None:
    """Add a cost of ``high`` per MWh below ``level``, and of ``-low`` above it."""
    for s in range(len(value)):
        table = value[s]
        before = table.copy()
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
def backward(unit: Statuses, hours: Hours, prices: Floats, value: NDArray) -> None:
    """Fill ``value[t]`` with the cost to come before hour t, given the status before. The last is given."""
    _, statuses, _, cells = value.shape
    band, following, entry_cost, knots, allowed = (
        unit.band,
        unit.following,
        unit.entry_cost,
        hours.knots,
        hours.allowed,
    )
    stride = _stride(unit)
    peaks = hours.peaks
    curve, actions = _scratch(hours)
    here, padded = np.empty((statuses, cells), np.float32), np.full(3 * cells + 1, NEVER, np.float32)
    parts, costs = np.empty(len(actions), np.float32), np.empty(len(actions), np.float32)
    wholes, rise = np.empty(len(actions), np.uint64), np.zeros_like(padded)
    size, count = np.uint64(cells), 0  # unsigned indices need no test for a minus
    for t in range(len(hours.demand) - 1, -1, -1):
        if len(prices) > 1 and hours.floor[t] >= 0:
            _limit_stock(value[t + 1], prices, 0.0, 0.0, _ANY)
            if hours.floor[t] > 0:
                _limit_stock(value[t + 1], prices, hours.floor[t], 0.0, unit.penalty_eur_mwh)
        if prices[0] < 0 and hours.inflow[t] + hours.optional[t] > 0:
            _limit_stock(value[t + 1], prices, unit.capacity_mwh, -_ANY, 0.0)
        hour = hours.demand[t], hours.missed_eur_mwh[t]
        for k, price in enumerate(prices):
            supplied = min(hours.option_eur_mwh[t] - price, 0.0) * hours.optional[t] - price * hours.inflow[t]
            for s in range(statuses):
                if s == 0 or band[s] != band[s - 1]:
                    corners = _heat_curve(knots, peaks, t, band[s], hour, price, curve)
                    count = _actions(curve, corners, -unit.out_mw, unit.in_mw, 0.0, stride, actions)
                    for a in range(count + 3):
                        row = min(a, count - 1)
                        steps = actions[row, 0] / unit.step_mwh + cells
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
def add_by_stock(total: NDArray, value: NDArray, prices: Floats, stocks: NDArray, weight: float) -> None:
    """Add to ``total``, by [status, heat level, stock], the cost that the tangents ``value`` stand for."""
    cost = np.empty(len(stocks), np.float32)
    for s in range(value.shape[0]):
        for h in range(value.shape[2]):
            cost.fill(-NEVER)
            for k in range(len(prices)):
                tangent, price = value[s, k, h], np.float32(prices[k])
                for i in range(len(stocks)):
                    cost[i] = max(cost[i], tangent - price * stocks[i])
            for i in range(len(stocks)):
                total[s, h, i] += np.float32(weight) * cost[i]


@compiled(error_model="numpy")
def forward(
    unit: Statuses,
    hours: Hours,
    prices: Floats,
    value: NDArray,
    start: tuple[float, float, float, float],
    width: int,
) -> tuple[Integers, Integers, float, float]:
    """Follow ``value`` from the first four notes, with exact stores and ``width`` plans at a time.

    The tangents promise a mix of plans that no single one may reach, so the runners-up are kept in hand.
    Returns the best plan's status and price of fuel by hour, and its closing heat level and stock.
    """
    band, following, entry_cost, knots, allowed = (
        unit.band,
        unit.following,
        unit.entry_cost,
        hours.knots,
        hours.allowed,
    )
    cells, length, step, stride = value.shape[3], len(hours.demand), unit.step_mwh, _stride(unit)
    peaks = hours.peaks
    curve, actions = _scratch(hours)
    plans, offers, count = np.zeros((length + 1, width, 7)), np.empty((width * following.shape[1], 7)), 1
    plans[0, 0, _STATUS], plans[0, 0, _HEAT], plans[0, 0, _STOCK], plans[0, 0, _PRICE] = start
    for t in range(length):
        hour = hours.demand[t], hours.missed_eur_mwh[t]
        inflow, optional, option_price, offered = (
            hours.inflow[t],
            hours.optional[t],
            hours.option_eur_mwh[t],
            0,
        )
        for parent in range(count):
            heat, stock, active = (
                plans[t, parent, _HEAT],
                plans[t, parent, _STOCK],
                int(plans[t, parent, _PRICE]),
            )
            low, high = max(-unit.out_mw, -heat), min(unit.in_mw, step * (cells - 1) - heat)
            for place in range(following.shape[1]):
                s = following[int(plans[t, parent, _STATUS]), place]
                if s < 0 or not allowed[t, band[s]]:
                    continue
                best, spent = np.inf, plans[t, parent, _SPENT] + entry_cost[s]
                for near in range(max(active - 1, 0), min(active + 2, len(prices))):
                    corners = _heat_curve(knots, peaks, t, band[s], hour, prices[near], curve)
                    grid = np.rint(heat / step) * step - heat
                    for a in range(_actions(curve, corners, low, high, grid, stride, actions)):
                        at = max(heat + actions[a, 0], 0.0) / step
                        h = min(int(at), cells - 1)
                        above = min(h + 1, cells - 1)
                        for trial in range(_CALLS + 1 if optional > 0 else 1):
                            called = optional * trial / _CALLS
                            left = stock + inflow + called - actions[a, 2]
                            now, later, price = spent + actions[a, 1] + option_price * called, -np.inf, active
                            if unit.refuses and left > unit.capacity_mwh:
                                left, now = unit.capacity_mwh, now - prices[0] * (left - unit.capacity_mwh)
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
                                best = now + later
                                for column, entry in enumerate(
                                    (float(s), at * step, left, float(price), now, best, float(parent))
                                ):
                                    offers[offered, column] = entry
                    if band[s] == knots.shape[1] - 1:  # a unit that is off has the same curve at any price
                        break
                offered += 1
        count = _keep_unlike(offers[:offered], plans[t + 1], step, knots[t, 0, 0, 1])
    statuses, binding, plan = np.empty(length, np.int64), np.empty(length, np.int64), 0
    for t in range(length, 0, -1):
        statuses[t - 1], binding[t - 1] = plans[t, plan, _STATUS], plans[t, plan, _PRICE]
        plan = int(plans[t, plan, _PARENT])
    return statuses, binding, plans[length, 0, _HEAT], plans[length, 0, _STOCK]


@compiled()
def _keep_unlike(offers: Floats, kept: Floats, heat_mwh: float, stock_mwh: float) -> int:
    """Fill ``kept`` with the best offers, except those with a better one's status and nearly its stores."""
    count = 0
    order = np.empty(len(offers), np.int64)
    for offer in range(len(offers)):  # NumPy's sort takes seconds to compile
        place = offer
        while place and offers[order[place - 1], _TOTAL] > offers[offer, _TOTAL]:
            order[place], place = order[place - 1], place - 1
        order[place] = offer
    for place in range(len(offers)):
        if count == len(kept):
            break
        offer = order[place]
        for other in range(count):
            if (
                kept[other, _STATUS] == offers[offer, _STATUS]
                and abs(kept[other, _HEAT] - offers[offer, _HEAT]) < heat_mwh
                and abs(kept[other, _STOCK] - offers[offer, _STOCK]) < stock_mwh
            ):
                break
        else:
            for column in range(kept.shape[1]):
                kept[count, column] = offers[offer, column]
            count += 1
    return count
