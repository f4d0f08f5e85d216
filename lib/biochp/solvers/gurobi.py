"""Gurobi's licence, environments and statuses."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import gurobipy
from gurobipy import GRB, GurobiError

from biochp.errors import SolveError
from biochp.solvers.highs import INFEASIBLE, UNBOUNDED, Solution
from biochp.solvers.watching import GurobiWatch, Watch

SIZE_LIMITED = (
    "Gurobi has only its size-limited licence here, which is too small for these models. "
    "Use solver=highs (no licence needed), or install a full Gurobi licence."
)
_held = threading.local()


def start() -> gurobipy.Env:
    """A silent environment. It takes a seat of the licence until it is disposed of."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except GurobiError as error:
        raise SolveError(
            f"Gurobi did not start: {error}. Each worker takes a seat of the licence, so use fewer workers "
            "if it has few, or solver=highs, which needs no licence."
        ) from None


@contextmanager
def environment() -> Iterator[gurobipy.Env]:
    """One environment for this block and those inside it, released when the last of them ends."""
    state = vars(_held)
    if not state.get("users"):
        state.update(environment=start(), users=0)
    state["users"] += 1
    try:
        yield state["environment"]
    finally:
        state["users"] -= 1
        if not state["users"]:
            state.pop("environment").dispose()


def optimize(
    model: gurobipy.Model,
    what: str,
    gap_eur: float,
    time_limit_s: float,
    node_limit: int | None = None,
    watch: Watch | None = None,
) -> Solution:
    """The values stay in the model; those of the result only say whether there are any."""
    for name, setting in {"Threads": 1, "MIPGap": 0, "MIPGapAbs": gap_eur, "TimeLimit": time_limit_s}.items():
        model.setParam(name, setting)
    model.setParam("NodeLimit", node_limit or GRB.INFINITY)
    callback = None if watch is None else GurobiWatch(watch)
    try:
        model.optimize(callback)
        if model.Status == GRB.INF_OR_UNBD:
            model.setParam("DualReductions", 0)
            model.optimize(callback)
    except GurobiError as error:
        too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        raise SolveError(SIZE_LIMITED if too_large else f"{what}: Gurobi failed: {error}") from None
    status = model.Status
    if callback is not None and callback.failure is not None:
        raise callback.failure
    if status == GRB.INTERRUPTED:
        if callback is None or not callback.stopped:
            raise KeyboardInterrupt
        status = GRB.NODE_LIMIT
    reason = {INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}.get(status, f"Gurobi's status {status}")
    if status == GRB.OPTIMAL or (
        status in (GRB.TIME_LIMIT, GRB.NODE_LIMIT) and model.IsMIP and model.SolCount
    ):
        bound = model.ObjBound if model.IsMIP else model.ObjVal
        return Solution(status, reason, model.Runtime, True, model.ObjVal, bound)
    return Solution(status, reason, model.Runtime)


@cache
def licence_problem() -> str | None:
    """Why Gurobi cannot solve a model above the size-limited licence's 2,000 variables, if it cannot."""
    try:
        with environment() as held, gurobipy.Model(env=held) as model:
            model.addMVar(2001)
            optimize(model, "licence check", 0.0, 60.0)
    except SolveError as error:
        return str(error)
    return None


def conflict(model: gurobipy.Model) -> tuple[list[str], list[str]]:
    """The names of the constraints, and of the variables with bounds, in Gurobi's irreducible conflict."""
    with suppress(GurobiError):
        model.computeIIS()
        return (
            [row.ConstrName for row in model.getConstrs() if row.IISConstr],
            [column.VarName for column in model.getVars() if column.IISLB or column.IISUB],
        )
    return [], []
