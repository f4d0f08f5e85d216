"""Lower bounds on a window's objective from its relaxation, in which the unit may be partly on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from biochp.compact.solving import Store
from biochp.models.milp import Limits, shadow_prices, status_pairs, within
from biochp.models.variables import OperationModel
from biochp.operation.lp import watched_stock
from biochp.operation.route import Route
from biochp.plan import Window
from biochp.plan.result import binaries
from biochp.series import Floats
from biochp.solvers import Infeasible, Outcome, OutOfTime, solve, value
from biochp.solvers.highs import DEVEX, STEEPEST_EDGE
from biochp.solvers.matrix import attribute, columns, relaxed

_NUDGE = 0.03
"""A smaller one hides in the heat store's slack, and a larger one misses heat at the peaks."""


_LEFT_OUT = (
    "gap",
    "dock",
    "delivery_count",
    "max_tonnes",
    "min_tonnes",
    "ramp_up",
    "ramp_down",
    "min_up",
    "min_down",
    "start_or_stop",
    "load_after_start",
    "load_before_stop",
)
"""Under the user's terms every week needs a bound. These rows add little to it, and take most of its time."""


class Relaxed(NamedTuple):
    bound_eur: float
    on: Floats
    """x by [committed unit, scenario, hour]."""
    burnt: Floats
    """The fuel by [unit, scenario, hour]."""
    added: dict[str, Floats]
    """What is added to each balance."""
    fuel_eur_mwh: dict[str, Floats]
    """What a MWh in each store is worth, for a plant whose units go ``unit_by_unit``."""


def solve_relaxation(
    built: OperationModel, route: Route, settled: Limits, seconds: float, rough: bool = False
) -> Relaxed:
    """``settled`` may fix the deliveries at their earliest."""
    model, plant, prices = built.model, built.plant, {}
    with _bounding(built, settled):
        if route.one_unit:
            objective = _solve(built, settled, seconds, rough, route.bases).objective
        else:  # the compact form has no prices, and is slower for such a plant
            objective = solve(model, built.window.name, time_limit_s=seconds, **DEVEX).objective
            prices = {store.name: -shadow_prices(built, store.name).round(2) for store in plant.stores}
        on = np.array([value(model, out.on) for out in built.committed])
        burnt = np.array([value(model, out.unit.burn.at(out.heat, out.power)) for out in built.outputs])
        added = {name: value(model, amounts) for name, amounts in built.added.items()}
        return Relaxed(objective, on, burnt, added, prices)


def guessed_relaxation(window: Window) -> Relaxed:
    """For when there is no time to solve it: each unit keeps its status, and fuel has its contract price."""
    plant, nothing = window.plant, np.zeros(window.tree.paths.shape)
    prices = {
        store.name: nothing + window.plan.mean_price_eur_mwh(window.case, store.name)
        for store in plant.stores
    }
    on = np.array([nothing + status.on for status in window.statuses])
    return Relaxed(-np.inf, on, np.array([nothing] * len(plant.units)), {}, prices)


def tangent_bound(
    built: OperationModel,
    route: Route,
    on: Floats,
    status_limits: tuple[Floats, Floats],
    settled: Limits,
    seconds: float,
) -> float:
    """A bound at a tenth of the cost, which usually proves the status of a lone unit with dear starts.

    The relaxation's optimum is convex in the status, so it lies above its tangent at any point (a Benders
    cut). The point is ``on``, nudged towards stopping and starting, so that the slopes tell what those cost.
    """
    model, window, by_node = built.model, built.window, built.window.tree.by_node
    ends = [by_node(limit[0]) for limit in status_limits]
    point, *others = (binaries(window, each, [])[0] for each in (on, *ends))
    fixed = status_pairs(built, point + _NUDGE * sum(other - point for other in others))
    with (
        suppress(Infeasible, OutOfTime),
        _bounding(built, settled),
        within(model, [(v, x, x) for v, x in fixed]),
    ):
        objective, reduced = (
            _solve(built, settled, seconds, not route.as_written).objective,
            attribute(model, "RC"),
        )
        slopes = np.array([by_node(reduced[columns(model, variables)]) for variables, _ in fixed])
        here = (slopes * [by_node(x) for _, x in fixed]).sum()
        return objective - here + _cheapest_status(window, slopes, *ends)
    return -np.inf


@contextmanager
def _bounding(built: OperationModel, settled: Limits) -> Iterator[None]:
    """The relaxation. Added fuel may fill the store, so early deliveries are best only without its limit."""
    overflow = built.stored[0].overflow
    penalty, most = overflow.Obj, overflow.UB
    if settled and built.adds_fuel:
        overflow.Obj, overflow.UB = 0.0, np.inf
    try:
        with relaxed(built.model), within(built.model, settled):
            yield
    finally:
        overflow.Obj, overflow.UB = penalty, most
        built.model.update()


def _solve(built: OperationModel, settled: Limits, seconds: float, rough: bool, bases: Any = None) -> Outcome:
    """A ``rough`` one follows the stock once a day and around known deliveries, and leaves out some rows."""
    window = built.window
    known_hours = (settled or not built.arrivals) and not built.adds_fuel
    earliest = [window.due_deliveries.earliest] * window.data.count
    store = watched_stock(window, earliest if known_hours or rough else None)
    if rough:
        store = Store(store.balance, store.watched | (window.tree.hour % 24 == 23), _LEFT_OUT, bases)
    pivots = STEEPEST_EDGE if rough and bases is not None else {}
    return solve(built.model, window.name, time_limit_s=seconds, method=store.solve, **pivots)


def _cheapest_status(window: Window, slopes: Floats, least: Floats, most: Floats) -> float:
    """The least sum of the ``slopes`` on x, y and z by node, without minimum times."""
    tree = window.tree
    running, start, stop = slopes[:, tree.paths]
    running, resting = (
        np.where(most[tree.paths] > 0, running, np.inf),
        np.where(least[tree.paths] > 0, np.inf, 0),
    )
    if_on, if_off = np.zeros((2, len(tree.paths)))  # the cost to come, by the status an hour earlier
    for t in range(tree.hours - 1, -1, -1):
        if t == tree.shared_hours - 1:
            if_on, if_off = if_on.sum(keepdims=True), if_off.sum(keepdims=True)
        rows = slice(len(if_on))
        on, off = if_on + running[rows, t], if_off + resting[rows, t]
        if_on, if_off = np.minimum(on, off + stop[rows, t]), np.minimum(on + start[rows, t], off)
    return float((if_on if window.state.on else if_off).sum())
