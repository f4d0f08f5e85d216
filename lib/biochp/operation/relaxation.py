"""Lower bounds on a window's objective from its relaxation, in which the unit may be partly on."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from biochp.models.solved import Limits, within
from biochp.models.variables import OperationModel
from biochp.operation.lp import watched_stock
from biochp.plan import Window
from biochp.plan.result import binaries
from biochp.series import Floats
from biochp.solvers import Infeasible, Outcome, OutOfTime, solve, value
from biochp.solvers.matrix import attribute, columns, relaxed

_NUDGE = 0.03
"""A smaller one hides in the heat store's slack, and a larger one misses heat at the peaks."""


class Relaxed(NamedTuple):
    bound_eur: float
    on: Floats
    burn: Floats
    added: dict[str, Floats]
    """x, δ⁻ and what is added to each balance, by [scenario, hour]."""


def solve_relaxation(built: OperationModel, settled: Limits, seconds: float) -> Relaxed:
    """``settled`` may fix the deliveries at their earliest."""
    model = built.model
    with _bounding(built, settled):
        objective = _solve(built, settled, seconds).objective
        added = {name: value(model, amounts) for name, amounts in built.added.items()}
        return Relaxed(objective, value(model, built.on), value(model, built.burn), added)


def tangent_bound(
    built: OperationModel, on: Floats, status_limits: tuple[Floats, Floats], settled: Limits, seconds: float
) -> float:
    """A bound at a tenth of the cost, which usually proves the status ``on`` if starts are dear.

    The relaxation's optimum is convex in the status, so it lies above its tangent at any point (a Benders
    cut). The point is ``on``, nudged towards stopping and starting, so that the slopes tell what those cost.
    """
    model, window, status = built.model, built.window, (built.on, built.start, built.stop)
    ends = [window.tree.by_node(limit) for limit in status_limits]
    point, *others = (np.array(binaries(window, each, [])[0]) for each in (on, *ends))
    point = point + _NUDGE * sum(other - point for other in others)
    fixed = [(variables, x, x) for variables, x in zip(status, point, strict=True)]
    with suppress(Infeasible, OutOfTime), _bounding(built, settled), within(model, fixed):
        objective, reduced = _solve(built, settled, seconds).objective, attribute(model, "RC")
        slopes = np.array([window.tree.by_node(reduced[columns(model, x)]) for x in status])
        here = (slopes * [window.tree.by_node(x) for x in point]).sum()
        return objective - here + _cheapest_status(window, slopes, *ends)
    return -np.inf


@contextmanager
def _bounding(built: OperationModel, settled: Limits) -> Iterator[None]:
    """The relaxation. Added fuel may fill the store, so early deliveries are best only without its limit."""
    penalty, most = built.overflow.Obj, built.overflow.UB
    if settled and built.plant.store.name in built.added:
        built.overflow.Obj, built.overflow.UB = 0.0, np.inf
    try:
        with relaxed(built.model), within(built.model, settled):
            yield
    finally:
        built.overflow.Obj, built.overflow.UB = penalty, most


def _solve(built: OperationModel, settled: Limits, seconds: float) -> Outcome:
    window = built.window
    known_hours = (settled or not built.arrivals) and built.plant.store.name not in built.added
    store = watched_stock(window, [window.due.earliest] * window.data.count if known_hours else None)
    return solve(built.model, window.name, time_limit_s=seconds, store=store)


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
