"""A window's hours and fuel, as the dynamic programmes see them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from biochp import hour
from biochp.operation import kernels
from biochp.plan import Window
from biochp.plant import Plant, Ramps
from biochp.series import Floats

PRICED = ("on", "power", "chp_heat", "boiler_heat", "missed_heat", "stock")
"""The variables on which the programmes can see a further price."""


class Supply(NamedTuple):
    """One scenario's deliveries, in MWh by hour."""

    least: Floats
    most: Floats
    price_eur_mwh: Floats


def hourly_prices(window: Window, prices: Mapping[str, Floats] | None = None) -> hour.Prices:
    """By node, with the policy's price on the boiler's heat and any further ``prices``."""
    by_node, data = window.tree.by_node, window.data
    more: dict[str, Any] = {name: by_node(price) for name, price in (prices or {}).items()}
    if window.closing_value:
        more["boiler_heat"] = more.get("boiler_heat", 0.0) + window.closing_value.share_eur_mwh
    if window.plant.main.rest_eur:
        more["on"] = more.get("on", 0.0) - by_node(window.rest_eur(window.plant.main))
    market = {name: by_node(values) for name, values in data.arrays.items()}
    return hour.hour_prices(window.plant, by_node(window.hours_of_year), market, more)


def ramps_of(plant: Plant) -> Ramps:
    """A unit without ramps may start and stop at any power."""
    return plant.main.ramps or Ramps(1.0, 1.0, most_mw := plant.fed_region.most_power_mw, most_mw)


def operating_points(
    window: Window,
    max_power: Floats,
    prices: Mapping[str, Floats] | None = None,
    fuel_eur_mwh: float = 0.0,
    part_time: bool = False,
) -> tuple[Floats, Floats]:
    """``hour.operating_points`` by (node, limit on power, point), with a heat store that shaves peaks."""
    plant, tank, hourly = window.plant, window.plant.tank, hourly_prices(window, prices)
    demand, lowest = window.tree.by_node(window.data.demand), window.tree.by_node(least_power(window))
    excess, stored = demand - hourly.peak_mw.sum(axis=0), window.state.heat_mwh - tank.min_mwh
    left = kernels.shave_peaks(excess, window.tree.previous, stored, tank.size_mwh, tank.max_in_mw)
    hourly.peak_mw[-1] += excess.clip(0) - left
    # Nodes come last until the end, since NumPy is slow along a short last axis.
    power_mw = lowest, np.maximum(max_power[:, None], lowest)
    fuel, cost = hour.operating_points(plant, hourly, demand, power_mw, part_time)
    if not part_time or plant.main.ramps:
        fuel = np.maximum(fuel, plant.main.idle_burn(lowest))
    cost = cost + (stock_value(window, prices) + fuel_eur_mwh) * fuel
    return fuel.T.copy(), cost.T.copy()


def stock_value(window: Window, prices: Mapping[str, Floats] | None) -> Floats:
    """By node: what a MWh of fuel earns by staying in the store to the window's end, EUR."""
    earned = np.full(window.tree.nodes, window.case.planning.stock_value_eur_mwh, dtype=float)
    if prices and "stock" in prices:
        ahead, shared = prices["stock"][:, ::-1].cumsum(axis=1)[:, ::-1], window.tree.shared_hours
        ahead[0, :shared] = (window.data.probability[:, None] * ahead[:, :shared]).sum(axis=0)
        earned -= window.tree.by_node(ahead)
    return earned


def least_power(window: Window) -> Floats:
    """By hour: the power that last week's forces on the unit, or 0 once it could stop."""
    least, forced = (
        np.zeros(window.scenarios.periods),
        window.carry_over.wind_down[: window.carry_over.trip_hour],
    )
    least[: len(forced)] = forced * (forced > ramps_of(window.plant).start_mw)
    return least


def safety_floor(window: Window, supplies: Sequence[Supply]) -> Floats:
    """By node: the safety level in the hours in which the stock can be lowest, and -1 in the others.

    It is lowered by the shortfall that is left if nothing is burnt, since only a week's deepest one costs.
    """
    most, store = np.array([supply.most for supply in supplies]), window.plant.store
    low = np.roll(most > 0, -1, axis=1)
    low[:, window.week_hours - 1 :: window.week_hours] = True
    stock = store.levels(window.state.biomass_mwh, most).reshape(len(most), window.weeks, -1)
    safety = store.safety_mwh[window.span] * (np.arange(window.weeks) > 0)
    level = np.minimum(safety, stock.min(axis=2)).clip(0).repeat(window.week_hours, axis=1)
    return window.tree.by_node(np.where(low, level, -1.0))


def floor_price(window: Window, floor: Floats) -> float:
    """What a MWh below the ``safety_floor`` costs in each of its hours.

    Only a week's deepest fall costs, so the hours share the price, unless that is meant to forbid any fall.
    """
    store, hours = window.plant.store, (floor > 0)[window.tree.paths[0]].sum() / max(window.weeks - 1, 1)
    return store.shortfall_eur_mwh / (max(hours, 1) if store.shortfall_eur_mwh < store.penalty_eur_mwh else 1)
