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

from biochp.models import physics
from biochp.operation import kernels
from biochp.plan import Window
from biochp.plan.tree import Integers
from biochp.series import Floats

_GRID = 512
"""Most steps on the fuel axis."""
PRICED = ("on", "power", "chp_heat", "boiler_heat", "missed_heat", "stock")
"""The variables on which the programme can see a further price."""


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


def choose_commitment(
    window: Window, supplies: Sequence[Supply], prices: Mapping[str, Floats] | None = None
) -> Floats:
    """The status x by node, given each scenario's deliveries and any further prices (see ``PRICED``)."""
    case, shared, paths = window.case, window.tree.shared_hours, window.tree.paths
    statuses = _statuses(window)
    least_fuel = window.tree.by_node(_least_power(window)) / case.chp.power_efficiency
    must_run, may_run = map(window.tree.by_node, (window.carry_over.must_run, window.carry_over.may_run))

    # The fuel axis counts what is burnt or not called off, so the stock is ``available`` minus that.
    most = np.array([supply.most for supply in supplies])
    available = window.tree.by_node(window.state.biomass_mwh + most.cumsum(axis=1))
    optional = window.tree.by_node(most - [supply.least for supply in supplies])
    # The least that a MWh of closing stock is worth goes on the fuel, and the rest on the last hour's stock.
    least_worth = float(window.worth.marginal_eur_mwh(available.max())) if window.worth else 0.0
    fuel, cost = operating_points(window, statuses.max_power, prices, least_worth)
    refund = window.tree.by_node(np.array([supply.price_eur_mwh for supply in supplies]))
    refund = refund - _stock_value(window, prices) - least_worth
    capacity = case.biomass_store.max_mwh
    overfull = available.max() > capacity
    kernels.drop_useless(fuel, cost, overfull)
    floor = window.tree.by_node(_safety_floor(window, available[paths] - least_fuel[paths].cumsum(axis=1)))
    most_used = window.tree.by_node((fuel[:, statuses.running].max(axis=1) + optional)[paths].cumsum(axis=1))
    reach = min(most_used.max(), available.max()) + 1e-6
    step = max(reach / _GRID, least_fuel.min() / 4)
    if not window.worth and not overfull and not optional.any() and (available - most_used >= floor).all():
        # Fuel cannot run short, so one step of the axis will do, in a store whose limits are out of reach.
        step, available, floor, capacity = reach, np.full(window.tree.nodes, 1e9), 0 * floor, 2e9
    hours = np.column_stack([least_fuel, must_run, may_run, available, optional, refund, floor])
    plant = (statuses.following, statuses.entry_cost, step, capacity, case.penalties.store_eur_mwh)
    size = (len(statuses.following), math.ceil(reach / step) + 2)

    def values(nodes: Integers, closing: Any, first_hour: bool) -> NDArray:
        value = np.empty((len(nodes) + 1, *size), np.float32)
        value[-1] = closing
        return kernels.backward(
            fuel[nodes], cost[nodes], hours[nodes], *plant, value, 1 if first_hour else size[1]
        )

    def closing(path: Integers) -> Any:
        if window.worth is None:
            return 0.0
        stock = np.maximum(available[path[-1]] - step * np.arange(size[1]), 0.0)
        rest = window.worth.total_eur(stock) - least_worth * stock
        return rest[0] - rest

    on = np.zeros(window.tree.nodes)

    def follow(
        nodes: Integers, value: NDArray, start: tuple[Integers, float, float]
    ) -> tuple[Integers, float, float]:
        on[nodes], last, used, needed = kernels.forward(
            fuel[nodes], cost[nodes], hours[nodes], *plant, value, *start
        )
        return statuses.following[last], used, needed

    start = (_first_statuses(window, statuses), 0.0, 0.0)
    if not shared:
        for path in paths:
            follow(path, values(path, closing(path), True), start)
        return on
    branches = [values(path[shared:], closing(path), False) for path in paths]
    expected = sum(p * value[0] for p, value in zip(window.tree.probability, branches, strict=True))
    start = follow(paths[0, :shared], values(paths[0, :shared], expected, True), start)
    for path, value in zip(paths, branches, strict=True):
        if len(path) > shared:
            follow(path[shared:], value, start)
    return on


def operating_points(
    window: Window, max_power: Floats, prices: Mapping[str, Floats] | None = None, fuel_eur_mwh: float = 0.0
) -> tuple[Floats, Floats]:
    """Fuel, and cost above that of an hour off, by (node, limit on power, point).

    The points: least fuel; minimum load with heat; just what the boiler cannot cover; all heat; full load.
    """
    case, chp = window.case, window.case.chp
    slope, ratio = chp.power_per_heat, chp.min_power_to_heat
    store, boiler_mw = case.heat_store, case.boiler.max_heat_mw
    demand, electricity, gas = (
        window.tree.by_node(series)[:, None, None]
        for series in (window.data.demand, window.data.electricity, window.data.gas)
    )
    beyond_boiler = kernels.shave_peaks(
        demand.ravel() - boiler_mw,
        window.tree.previous,
        window.state.heat_mwh - store.min_mwh,
        store.max_mwh - store.min_mwh,
        store.max_flow_mw,
    )
    limits, limit_of = np.unique(max_power, return_inverse=True)
    peak = beyond_boiler[:, None, None]
    lowest = window.tree.by_node(_least_power(window))[:, None, None]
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
        cost = (
            physics.running_cost(case, made, electricity, gas) + case.penalties.missed_heat_eur_mwh * missed
        )
        if window.worth:
            cost = cost + window.worth.share_eur_mwh * made.boiler_heat
        for name, amount in (vars(made) | {"on": power > 0}).items():
            if prices and name in prices:
                cost = cost + window.tree.by_node(prices[name])[:, None, None] * amount
        return cost

    fuel = np.maximum(physics.fuel_burn(chp, power, heat), lowest / chp.power_efficiency)
    off_cost = hourly_cost(0 * demand, 0 * demand)
    cost = (
        hourly_cost(power, heat)
        - off_cost
        + (_stock_value(window, prices)[:, None, None] + fuel_eur_mwh) * fuel
    )
    cost[fuel > np.maximum(case.biomass_store.max_outflow_mw, fuel[:, :, :1])] = np.inf
    return fuel[:, limit_of], cost[:, limit_of]


def _stock_value(window: Window, prices: Mapping[str, Floats] | None) -> Floats:
    """By node: what a MWh of fuel earns by staying in the store to the window's end, EUR."""
    earned = np.full(window.tree.nodes, window.case.planning.stock_value_eur_mwh, dtype=float)
    if prices and "stock" in prices:
        ahead, shared = prices["stock"][:, ::-1].cumsum(axis=1)[:, ::-1], window.tree.shared_hours
        ahead[0, :shared] = (window.data.probability[:, None] * ahead[:, :shared]).sum(axis=0)
        earned -= window.tree.by_node(ahead)
    return earned


def _least_power(window: Window) -> Floats:
    least = np.full(window.scenarios.periods, window.case.chp.min_power_mw)
    forced = window.carry_over.wind_down[: window.carry_over.trip_hour]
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
    """What the unit may do in the first hour, before ``window.carry_over`` narrows it down."""
    if window.state.on:
        return np.arange(statuses.running, len(statuses.max_power) + 1)
    return statuses.following[-1]


def _safety_floor(window: Window, stock: Floats) -> Floats:
    """The safety level by (scenario, hour), set only where ``stock`` is lowest in each later week."""
    weekly = stock.reshape(len(stock), window.weeks, -1)
    safety = window.case.safety_levels()[window.span] * (np.arange(window.weeks) > 0)
    lowest = np.arange(window.week_hours) == weekly.argmin(axis=2)[:, :, None]
    return (lowest * safety[:, None]).reshape(stock.shape)
