"""Choose when a unit that cycles runs, by dynamic programming over its status, its power and the heat store.

Fuel has no axis of its own. The cost to come is convex in the stock but for the starts, so it is kept as its
tangents at a few prices of fuel. Each pass adds prices near those at which the last one valued the stock.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from biochp.hour import Prices, corner_hours
from biochp.models.plant_rules import refill_price
from biochp.operation import cycling_kernels as kernels
from biochp.operation.cycling_kernels import Hours, Statuses
from biochp.operation.points import Supply, floor_price, hourly_prices, ramps_of, safety_floor, stock_value
from biochp.plan import Operation, Window
from biochp.plan.tree import Integers
from biochp.plant import Limit, Rate
from biochp.series import Floats

_BANDS = 8
"""Most bands of power above the minimum."""
_CELLS = 32
"""Heat levels; twice as many for a store that takes long to fill."""
_FIRST_PRICES = 6
_MORE_PRICES = 8
_MOST_PASSES = 4
_PLANS = 16
"""Followed side by side, from the second pass on."""
_STOCKS = 128
"""Stocks at which the scenarios' costs are averaged where they part."""
_DEAR_EUR_MWH = 1000.0
_LAST_RESORT_EUR_MWH = 3e4
_STORE_SHARE = 0.2
_START_SHARE = 0.01
_MOST_STATUS_HOURS = 100_000
"""Each takes about 4 kB."""


def may_cycle(plan: Operation) -> bool:
    """Whether the heat store or the ramps can matter to the starts, judged by a plan that hardly saw them.

    They can if a start costs little beside a store of the boiler's heat or beside the week's costs.
    A window whose tables would not fit in memory keeps its plan.
    """
    window, plant, tank = plan.window, plan.window.plant, plan.window.plant.tank
    size, switch_eur = min(tank.size_mwh, 24 * tank.max_in_mw), plant.commitment.restart_eur
    stored_eur = size * np.abs(hourly_prices(window).peak_heat[0]).mean()
    matters = (
        stored_eur > _STORE_SHARE * switch_eur
        or switch_eur < _START_SHARE * plan.gross_cost_eur / window.weeks
    )
    if plant.cooling_eur_mwh is not None:  # filling the store may spare it a stop, or cooling
        matters |= not plan.flows["on"].all() or plan.flows["cooled_heat_mwh"].max() > 1e-6
    if not matters or window.carry_over.trip_hour is not None:
        return False
    held_hours = window.tree.nodes if window.tree.shared_hours else window.tree.hours
    return len(_statuses(window)[1]) * held_hours <= _MOST_STATUS_HOURS


def cycling_commitment(
    window: Window,
    supplies: Sequence[Supply],
    prices: Mapping[str, Floats] | None = None,
    hourly: Prices | None = None,
    refill_eur_mwh: float | None = None,
) -> Floats:
    """The status x by node. Unlike that of ``choose_commitment``, it may ask for more fuel than there is.

    ``hourly`` and ``refill_eur_mwh`` may take the place of the window's own prices.
    """
    store, tree, size = window.plant.tank, window.tree, window.plant.tank.size_mwh
    flows = min(store.max_in_mw, size), min(store.max_out_mw, size)
    flow = max(flows)
    # A large store makes many hours alike, so that a small error in the price of fuel moves them all.
    large = 0 < 6 * flow < size
    cells, least_passes = (2 * _CELLS, 3) if large else (_CELLS if flow else 1, 2)
    step = size / (cells - 1) if flow else 1.0
    power, band, following, entry_cost, first = _statuses(window)
    hours = _hours(window, supplies, prices, hourly or hourly_prices(window, prices), power)
    limits = window.plant.store.max_mwh, floor_price(window, hours.floor)
    refuses = window.refusal_eur_mwh is not None
    table = Statuses(band, following, entry_cost, refuses, *map(float, (*flows, step, *limits)))
    opening = round((window.state.heat_mwh - store.min_mwh) / step) * step if flow else 0.0
    surplus = step * np.arange(cells) - opening
    if window.case.values_closing_heat:
        closing_heat = (refill_eur_mwh or refill_price(window)) * np.maximum(-surplus, 0.0)
    else:
        dumping = 5 - min(hours.peaks[tree.paths[:, -24:], 0, 1].min(), 0)
        closing_heat = np.maximum(dumping * surplus, -window.plant.missed_heat_eur_mwh * surplus)

    shared = tree.shared_hours if len(tree.paths) > 1 else 0
    parts = [path[shared:] for path in tree.paths] + [tree.paths[0, :shared]] * bool(shared)
    stretches = [Hours._make(column[nodes[0] : nodes[-1] + 1] for column in hours) for nodes in parts]
    most = window.plant.store.levels(window.state.biomass_mwh, (hours.inflow + hours.optional)[tree.paths])
    first_prices = _first_prices(window, hours, most)
    grids, rough = [first_prices] * len(parts), [False] * len(parts)

    def values(part: int, closing: NDArray) -> NDArray:
        value = np.empty((len(parts[part]) + 1, len(band), len(grids[part]), cells), np.float32)
        value[-1] = closing
        kernels.backward(table, stretches[part], grids[part], value)
        return value

    def branch(part: int) -> NDArray:
        return values(part, _closing_stock(window, grids[part], most[part, -1])[:, None] + closing_heat)

    def follow(part: int, value: NDArray, start: tuple[int, float, float]) -> tuple[int, float, float]:
        status, heat, stock = start
        price = np.argmax(value[0, status, :, round(heat / step)] - grids[part] * stock)
        notes = float(status), heat, stock, float(price)
        statuses, binding, heat, stock = kernels.forward(
            table, stretches[part], grids[part], value, notes, width
        )
        on[parts[part]] = band[statuses] < len(power)
        grids[part], rough[part] = _finer(grids[part], binding)
        return int(statuses[-1]), heat, stock

    for passes in range(1, _MOST_PASSES + 1):
        width = _PLANS if passes > 1 else 1
        on, start = np.zeros(tree.nodes), (first, float(opening), float(window.state.biomass_mwh))
        branches: Iterable[NDArray] = map(branch, range(len(tree.paths)))
        if shared:
            kept, top = list(branches), most[0, shared - 1]
            bottom = max(top - shared * window.plant.main.most_burn_mw, 0.0)
            stocks = np.linspace(bottom, top, _STOCKS if len(first_prices) > 1 else 1)
            expected = np.zeros((len(band), cells, len(stocks)), np.float32)
            for value, grid, chance in zip(kept, grids, tree.probability, strict=False):
                kernels.add_by_stock(expected, value[0], grid, stocks.astype(np.float32), float(chance))
            tangents = [(expected + (price * stocks).astype(np.float32)).min(axis=2) for price in grids[-1]]
            start, branches = follow(-1, values(-1, np.stack(tangents, axis=1)), start), kept
        for part, value in enumerate(branches):
            follow(part, value, start)
        if len(first_prices) == 1 or (passes >= least_passes and not any(rough)):
            break
    return on


def _statuses(window: Window) -> tuple[Floats, Integers, Integers, Floats, int]:
    """The least and most power of each band; by status its band, followers and cost; and the status now.

    A band is a ramp wide. A status is a band and the hours since the last switch, as long as those matter.
    """
    rules, ramps, state = window.plant.commitment, ramps_of(window.plant), window.state
    most_mw = window.plant.fed_region.most_power_mw
    span = most_mw - ramps.start_mw
    width = max(min(ramps.up_mw, ramps.down_mw), span / _BANDS)
    up, down = (max(int(ramp / width + 1e-9), 1) for ramp in (ramps.up_mw, ramps.down_mw))
    off = math.ceil(span / width - 1e-9) + 1
    most = np.minimum(ramps.start_mw + width * np.arange(off), most_mw)
    least = np.append([0.0, 0.0], most[1:])[:off]

    def status(band: int, age: int) -> tuple[int, int]:
        """An age of 0 is one that binds no longer. The first hour keeps its age, since it bears the cost."""
        free = (
            age >= rules.min_down_hours if band == off else age + math.ceil(band / down) >= rules.min_up_hours
        )
        return band, 0 if free and age > 1 else age

    def followers(band: int, age: int) -> list[tuple[int, int]]:
        older = age + 1 if age else 0
        if band == off:
            return [status(off, older)] + [(0, 1)] * (age == 0 or age >= rules.min_down_hours)
        staying = [status(b, older) for b in range(max(band - down, 0), min(band + up + 1, off))]
        return staying + [(off, 1)] * (band == 0 and (age == 0 or age >= rules.min_up_hours))

    # ``window.carry_over`` holds the unit to the minimum times that are left from last week.
    now = min(max(math.ceil((state.power_mw - ramps.start_mw) / width - 1e-9), 0), off - 1)
    found = [(now if state.on else off, 0)]
    seen = set(found)
    for known in found:
        found += [new for new in followers(*known) if new not in seen]
        seen.update(followers(*known))
    number = {known: position for position, known in enumerate(sorted(found))}
    following = np.full((len(found), up + down + 2), -1)
    for known, position in number.items():
        following[position, : len(followers(*known))] = [number[new] for new in followers(*known)]
    switching = {(0, 1): rules.start_eur, (off, 1): rules.stop_eur}
    entry_cost = np.array([switching.get(known, 0.0) for known in number], dtype=float)
    bands = np.array([band for band, _ in number])
    return np.column_stack([least, most]), bands, following, entry_cost, number[found[0]]


def _knots(window: Window, bands: Floats, prices: Prices, kept: Floats) -> Floats:
    """``Hours.knots``. A band with fewer corners than another repeats its last. The band "off" is all 0."""
    plant, found = window.plant, []
    for least, most in bands.tolist():
        region = plant.fed_region.within(Limit("band", Rate(0, 1), least, most))
        found.append(corner_hours(plant, prices, region if plant.main.ramps else plant.fed_region))
    width = max(len(heat) for heat, _, _ in found)
    knots = np.zeros((len(kept), len(bands) + 1, width, 1 + 2 * len(found[0][1])))
    for band, (heat, fuel, cost) in enumerate(found):
        step, into = np.minimum(np.arange(width), len(heat) - 1), knots[:, band]
        into[..., 0], into[..., 1::2], into[..., 2::2] = (
            heat[step],
            fuel.T[:, step],
            (cost + kept * fuel).T[:, step],
        )
    return knots


def _hours(
    window: Window,
    supplies: Sequence[Supply],
    prices: Mapping[str, Floats] | None,
    hourly: Prices,
    bands: Floats,
) -> Hours:
    by_node, kept = window.tree.by_node, stock_value(window, prices)
    inflow, fullest, option_price = (by_node(np.array(column)) for column in zip(*supplies, strict=True))
    carried = window.carry_over
    allowed = np.column_stack([by_node(carried.may_run > 0)] * len(bands) + [by_node(carried.must_run == 0)])
    return Hours(
        _knots(window, bands, hourly, kept),
        by_node(window.data.demand) + window.plant.tank.loss_mw(window.state.heat_mwh),
        np.array([hourly.peak_mw, hourly.peak_heat]).T.copy(),
        hourly.missed_heat,
        allowed,
        inflow,
        fullest - inflow,
        option_price - kept,
        safety_floor(window, supplies),
    )


def _first_prices(window: Window, hours: Hours, most: Floats) -> Floats:
    """Prices of fuel that span those at which the hours stop paying; only 0 if fuel is sure to last."""
    paths, store, penalty = window.tree.paths, window.plant.store, window.plant.store.penalty_eur_mwh
    least = store.levels(window.state.biomass_mwh, hours.inflow[paths], window.plant.main.most_burn_mw)
    overfull = most.max() > store.max_mwh
    if not window.closing_value and not overfull and (least >= np.maximum(hours.floor[paths], 0)).all():
        return np.zeros(1)
    heat, fuel, cost = hours.knots[:, -2, -1, :3].T
    margin = (hours.peaks[:, -1, 1] * heat - cost) / fuel
    top = max(np.sort(np.minimum(margin, _DEAR_EUR_MWH))[-1 - len(margin) // 20], 10.0)
    found = [*np.linspace(0, 1.2 * top, _FIRST_PRICES), 2.4 * top, penalty, _LAST_RESORT_EUR_MWH]
    found += [*np.unique(hours.option_eur_mwh[hours.optional > 0].round())[:4]]
    if window.closing_value:
        found += [
            *window.closing_value.marginal_eur_mwh(np.linspace(max(least[:, -1].min(), 0), most.max(), 5))
        ]
    if overfull:
        refusal, kept = window.refusal_eur_mwh, window.case.planning.stock_value_eur_mwh
        lowest = -penalty if refusal is None else -max(refusal + kept, 0.01)
        found += [lowest, max(-top / 4, lowest)]
    return np.unique(np.round(found, 2))


def _finer(prices: Floats, binding: Integers) -> tuple[Floats, bool]:
    """More prices beside those that were ``binding`` for many hours, and fewer elsewhere.

    Also returns whether one of those had no other near it, so that the pass was too rough to keep.
    """
    if len(prices) == 1:
        return prices, False
    hours, low, high = np.bincount(binding, minlength=len(prices)), prices[:-1], prices[1:]
    beside = (hours[:-1] + hours[1:]) * (np.abs(low + high) < 2 * _DEAR_EUR_MWH)
    weight = np.sqrt(beside * np.minimum(high - low, 3 * np.median(high - low)))
    counts = np.rint(_MORE_PRICES * weight / max(weight.sum(), 1e-9)).astype(int)
    wide = (low >= 5) & (high > 1.3 * low)
    between = [
        (np.geomspace if wide[k] else np.linspace)(low[k], high[k], n + 2) for k, n in enumerate(counts) if n
    ]
    kept = (np.convolve(hours, [1, 1, 1], "same") > 0) | (prices == 0) | (np.abs(prices) >= _DEAR_EUR_MWH)
    kept[0] |= prices[0] < 0  # that of a full store
    rough = wide & (beside > 0) & (hours[:-1] > len(binding) / 10)
    return np.unique(np.concatenate([prices[kept], *between]).round(2)), bool(rough.any())


def _closing_stock(window: Window, prices: Floats, most_mwh: float) -> Floats:
    """The tangents of what the closing stock costs, which is less than nothing if it has a worth."""
    levels = window.closing_value.levels_mwh if window.closing_value else np.zeros(1)
    stocks = np.append(levels[levels < most_mwh], most_mwh)
    worth = window.closing_value.total_eur(stocks) if window.closing_value else 0.0
    return (prices[:, None] * stocks - worth).min(axis=1)
