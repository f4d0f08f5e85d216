"""Plan one window with some seconds to spare: improve the fast route's plan, and prove how good it is."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from biochp.models.weekly_operation import OperationModel, build_operation_model
from biochp.operation.bound import hourly_bound
from biochp.operation.cuts import add_cuts
from biochp.operation.milp import TOLERANCE, Limits, search, within
from biochp.operation.result import Operation, binaries
from biochp.operation.routes import plan_window
from biochp.plan import Window
from biochp.series import Floats
from biochp.solvers import Model, OutOfTime, solve, value
from biochp.solvers.solving import open_model

BUDGET_S = 10.0
_GRACE = 3
"""The relaxation may take this many budgets, since there is no good bound without it."""
_NODES = 200
_NEAR_HOURS = 2


def solve_with_gap(
    window: Window, *, exact: bool = False, solver: str = "auto", time_limit_s: float = BUDGET_S
) -> Operation:
    """A plan whose ``gap_eur`` is finite.

    After the fast route come the tightened relaxation, a small MILP around the plan's starts and stops, and
    the full MILP. They end at a gap of 0.05% of ``gross_cost_eur``, or at their node limits. With ``exact``
    they go on to 1 EUR. Only a result that ``time_limit_s`` cut short depends on the machine's speed.
    """
    began = time.perf_counter()
    plan, bound = plan_window(window, solver=solver), hourly_bound(window)
    tolerance = 1.0 if exact else max(TOLERANCE * plan.gross_cost_eur, 1.0)
    deadline = time.perf_counter() + time_limit_s

    def left() -> float:
        return max(deadline - time.perf_counter(), 0.0)

    def goes_on() -> bool:
        return plan.objective_eur - bound > tolerance and left() > 0

    if goes_on():
        with suppress(OutOfTime):  # that leaves the fast plan with its hourly bound
            relaxed_eur, partly_on = _relaxation(window, solver, left() * (1 if exact else _GRACE))
            bound = max(bound, relaxed_eur)
            if goes_on():
                plan = _search_nearby(plan, partly_on, solver, left() / 2, tolerance / 5)
    if goes_on():
        with _tight_model(window, solver) as (model, built):
            settled = [] if _can_overflow(window) else _earliest_hours(built)
            with within(model, settled):
                plan = search(model, built, plan, left(), tolerance, None if exact else _NODES)
        bound = max(bound, -np.inf if plan.bound_eur is None else plan.bound_eur)
    return replace(plan, bound_eur=min(bound, plan.objective_eur), seconds=time.perf_counter() - began)


@contextmanager
def _tight_model(window: Window, solver: str) -> Iterator[tuple[Model, OperationModel]]:
    with open_model(solver) as model:
        built = build_operation_model(model, window)
        add_cuts(model, built)
        model.update()
        yield model, built


def _earliest_hours(built: OperationModel) -> Limits:
    """A lone contract's deliveries at their earliest, which is best unless the store overflows."""
    window = built.window
    if len(built.arrivals) != 1:
        return []
    _, comes = binaries(window, np.zeros(window.tree.nodes), [window.due.earliest] * window.data.count)
    return [(built.arrivals[j].comes, hours, hours) for j, hours in comes.items()]


def _can_overflow(window: Window) -> bool:
    store, due = window.case.biomass_store, window.due
    coming = due.settled_mwh.clip(0).sum() + store.mwh_per_tonne * due.slot_tonnes[:, 2].sum()
    return bool(window.state.biomass_mwh + coming > store.max_mwh)


def _relaxation(window: Window, solver: str, seconds: float) -> tuple[float, Floats]:
    """Its optimum, and its status x by [scenario, hour]. Open delivery hours make it several times slower."""
    with _tight_model(window, solver) as (model, built):
        for binary in (built.on, built.start, built.stop, *(a.comes for a in built.arrivals.values())):
            binary.VType, binary.UB = "C", 1.0
        if earliest := _earliest_hours(built):
            built.overflow.Obj = 0.0
        with within(model, earliest):
            return solve(model, window.name, time_limit_s=seconds).objective, value(model, built.on)


def _search_nearby(
    plan: Operation, partly_on: Floats, solver: str, seconds: float, gap_eur: float
) -> Operation:
    """Keep the delivery hours, and the status except near a switch or where the relaxation has another."""
    tree = plan.window.tree
    (on, start, stop), comes = binaries(plan.window, plan.flows["on"], plan.schedules)
    doubtful = (start + stop > 0) | (np.abs(partly_on - on) > 0.1)
    free = tree.by_node(maximum_filter1d(doubtful, 2 * _NEAR_HOURS + 1, axis=1))[tree.paths]
    with _tight_model(plan.window, solver) as (model, built):
        limits = [(built.arrivals[j].comes, hours, hours) for j, hours in comes.items()]
        with within(model, [*limits, (built.on, on * ~free, np.maximum(on, free))]):
            return search(model, built, plan, seconds, gap_eur, _NODES)
