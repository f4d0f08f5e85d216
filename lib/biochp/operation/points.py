"""What an hour costs, and what fuel it has, as the dynamic programmes see it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from biochp.case import Case
from biochp.models import physics
from biochp.operation import kernels
from biochp.operation.unit_points import Prices, merit_order, points
from biochp.plan import Window
from biochp.series import Floats

PRICED = ("on", "power", "chp_heat", "boiler_heat", "missed_heat", "stock")
"""The variables on which the programmes can see a further price."""


class Supply(NamedTuple):
    """One scenario's deliveries, in MWh by hour."""

    least: Floats
    most: Floats
    price_eur_mwh: Floats


def production_costs(case: Case, electricity: Floats, gas: Floats, share_eur_mwh: Floats | float) -> Prices:
    """The cost of an hour on, and of a MWh of each kind of production, EUR."""
    each = physics.Production(*np.eye(4).reshape(4, 4, *[1] * electricity.ndim))
    power, heat, boiler, missed = physics.running_cost(case, each, electricity, gas)
    return {
        "on": np.zeros(power.shape),
        "power": power,
        "chp_heat": heat,
        "boiler_heat": boiler + share_eur_mwh,
        "missed_heat": missed + case.penalties.missed_heat_eur_mwh,
    }


def hourly_cost(window: Window, prices: Mapping[str, Floats] | None) -> Prices:
    """``production_costs`` by node, with any further prices."""
    data, by_node = window.data, window.tree.by_node
    share = window.worth.share_eur_mwh if window.worth else 0.0
    cost = dict(production_costs(window.case, by_node(data.electricity), by_node(data.gas), share))
    return cost | {
        name: cost[name] + by_node(price) for name, price in (prices or {}).items() if name in cost
    }


def peak_steps(window: Window, cost: Prices) -> Floats:
    """The ``merit_order`` of the peak units by node."""
    series = window.hours_of_year, window.data.electricity, window.data.gas
    hours, electricity, gas = map(window.tree.by_node, series)
    return merit_order(window.case, hours, electricity, gas, cost["boiler_heat"])


def operating_points(
    window: Window,
    max_power: Floats,
    prices: Mapping[str, Floats] | None = None,
    fuel_eur_mwh: float = 0.0,
    with_stops: bool = False,
) -> tuple[Floats, Floats]:
    """Fuel, and cost above that of an hour off, by (node, limit on power, point).

    The points: least fuel; minimum load with heat; just what the boiler cannot cover; all heat; full load.
    A data-sheet unit has those of ``unit_points``, to which ``with_stops`` belongs.
    """
    if window.case.unit:
        unit, demand = hourly_cost(window, prices), window.tree.by_node(window.data.demand)
        fuel, cost = points(window.case, demand, peak_steps(window, unit), unit, with_stops)
        cost = cost + (stock_value(window, prices) + fuel_eur_mwh) * fuel
        return fuel.T[:, None].repeat(len(max_power), axis=1), cost.T[:, None].repeat(len(max_power), axis=1)
    case, chp, store = window.case, window.case.chp, window.case.heat_store
    slope, ratio, corners = chp.power_per_heat, chp.min_power_to_heat, physics.region_corners(chp)
    demand, lowest = window.tree.by_node(window.data.demand), window.tree.by_node(least_power(window))
    peak = kernels.shave_peaks(
        demand - case.boiler.max_heat_mw,
        window.tree.previous,
        window.state.heat_mwh - store.min_mwh,
        store.max_mwh - store.min_mwh,
        store.max_flow_mw,
    )
    # Nodes come last until the end, since NumPy is slow along a short last axis.
    highest = np.maximum(max_power[:, None, None], lowest)
    at_least_load = np.minimum(demand, corners[1, 0])
    wanted = np.array([0 * demand, at_least_load, np.maximum(peak, at_least_load), demand, demand])
    heat = np.minimum(wanted, np.minimum(corners[3, 0], highest / ratio))
    power = np.maximum(
        ratio * heat, np.where(lowest > chp.min_power_mw, lowest, chp.min_power_mw + slope * heat)
    )
    power[:, -1] = np.minimum(chp.max_power_mw + slope * heat[:, -1], highest[:, 0])
    fuel = np.maximum(physics.fuel_burn(chp, power, heat), lowest / chp.power_efficiency)

    unit = hourly_cost(window, prices)
    cost = (
        unit["on"]
        + unit["power"] * power
        + (unit["chp_heat"] - unit["boiler_heat"]) * heat
        + (unit["boiler_heat"] - unit["missed_heat"]) * np.minimum(heat, peak)
        + (stock_value(window, prices) + fuel_eur_mwh) * fuel
    )
    cost[fuel > np.maximum(case.biomass_store.max_outflow_mw, fuel[:, :1])] = np.inf
    return fuel.transpose(2, 0, 1).copy(), cost.transpose(2, 0, 1).copy()


def stock_value(window: Window, prices: Mapping[str, Floats] | None) -> Floats:
    """By node: what a MWh of fuel earns by staying in the store to the window's end, EUR."""
    earned = np.full(window.tree.nodes, window.case.planning.stock_value_eur_mwh, dtype=float)
    if prices and "stock" in prices:
        ahead, shared = prices["stock"][:, ::-1].cumsum(axis=1)[:, ::-1], window.tree.shared_hours
        ahead[0, :shared] = (window.data.probability[:, None] * ahead[:, :shared]).sum(axis=0)
        earned -= window.tree.by_node(ahead)
    return earned


def least_power(window: Window) -> Floats:
    least = np.full(window.scenarios.periods, window.case.chp.min_power_mw)
    forced = window.carry_over.wind_down[: window.carry_over.trip_hour]
    least[: len(forced)] = forced
    return least


def safety_floor(window: Window, supplies: Sequence[Supply]) -> Floats:
    """By node: the safety level in the hours in which the stock can be lowest, and -1 in the others.

    It is lowered by the shortfall that is left if nothing is burnt, since only a week's deepest one costs.
    """
    most = np.array([supply.most for supply in supplies])
    low = np.roll(most > 0, -1, axis=1)
    low[:, window.week_hours - 1 :: window.week_hours] = True
    stock = (window.state.biomass_mwh + most.cumsum(axis=1)).reshape(len(most), window.weeks, -1)
    safety = window.case.safety_levels()[window.span] * (np.arange(window.weeks) > 0)
    level = np.minimum(safety, stock.min(axis=2)).clip(0).repeat(window.week_hours, axis=1)
    return window.tree.by_node(np.where(low, level, -1.0))
