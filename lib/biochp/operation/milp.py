"""Solve a window of phase 2 as the full MILP."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from biochp.models.weekly_operation import OperationModel, build_operation_model
from biochp.operation.lp import watched_stock
from biochp.operation.result import Operation, binaries, read_operation
from biochp.plan import Window
from biochp.plan.timetable import timetable
from biochp.series import Floats
from biochp.solvers import Infeasible, Linear, Model, OutOfTime, solve
from biochp.solvers.conflicts import describe_conflict
from biochp.solvers.solving import open_model

TOLERANCE = 5e-4
"""The share of a window's fuel and running costs that is not worth a search."""
Limits = list[tuple[Linear, Floats, Floats]]
"""Variables with a lower and an upper bound."""
Extend = Callable[[Model, OperationModel], object]
"""Adds the user's own constraints and costs, between building and solving."""


def solve_milp(
    window: Window,
    start: Operation | None = None,
    *,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
    extend: Extend | None = None,
) -> Operation:
    """The full MILP, cold or from the plan ``start``."""
    with open_model(solver) as model:
        built = build_operation_model(model, window)
        if extend is not None:
            model.update()
            extend(model, built)
            start = start and with_binaries_of(start, model, built, time_limit_s)
        return search(model, built, start, time_limit_s, gap_eur)


def search(
    model: Model,
    built: OperationModel,
    start: Operation | None,
    time_limit_s: float,
    gap_eur: float,
    node_limit: int | None = None,
) -> Operation:
    """Solve a built MILP. ``start`` is a solution of it, and is kept unless a better one is found."""
    window = built.window
    if start is not None:
        for variables, values in _binaries(built, start):
            variables.Start = values
    try:
        outcome = solve(model, window.name, gap_eur, time_limit_s, node_limit=node_limit)
    except OutOfTime:
        if start is None:
            raise
        return replace(start, bound_eur=-np.inf)
    except Infeasible:
        raise Infeasible(f"{window.name}: no plan exists. {describe_conflict(model)}".strip()) from None
    operation = read_operation(model, built, outcome)
    if start is not None and (start.objective_eur < operation.objective_eur or not _leaves_room(operation)):
        operation = start
    return replace(operation, bound_eur=min(outcome.bound, operation.objective_eur))


def with_binaries_of(
    plan: Operation, model: Model, built: OperationModel, time_limit_s: float
) -> Operation | None:
    """The model's best solution with the plan's status and delivery hours, or None if none is found."""
    window = built.window
    try:
        with within(model, [(variables, x, x) for variables, x in _binaries(built, plan)]):
            store = watched_stock(window, plan.schedules)
            return read_operation(model, built, solve(model, window.name, 1e-3, time_limit_s, store=store))
    except (Infeasible, OutOfTime):
        return None


def _binaries(built: OperationModel, plan: Operation) -> list[tuple[Linear, Floats]]:
    status, comes = binaries(built.window, plan.flows["on"], plan.schedules)
    pairs = list(zip((built.on, built.start, built.stop), status, strict=True))
    return pairs + [(arrivals.comes, comes[j]) for j, arrivals in built.arrivals.items()]


@contextmanager
def within(model: Model, limits: Limits) -> Iterator[None]:
    """A block in which the variables have these narrower bounds."""
    model.update()
    bounds = [(variables.LB, variables.UB) for variables, _, _ in limits]
    for (_, least, most), (low, high) in zip(limits, bounds, strict=True):
        if ((least < low) | (most > high)).any():
            raise Infeasible("the values lie outside the user's own bounds")
    try:
        for variables, least, most in limits:
            variables.LB, variables.UB = least, most
        yield
    finally:
        for (variables, _, _), (low, high) in zip(limits, bounds, strict=True):
            variables.LB, variables.UB = low, high


def _leaves_room(operation: Operation) -> bool:
    """Whether the rest of the year can still be scheduled. The MILP does not look beyond its window."""
    window, state = operation.window, operation.next_state()
    later = window.plan.deliveries[:, window.state.week :]
    return (
        timetable(window.case, later, state.hours_since_delivery, window.week_hours, state.week) is not None
    )
