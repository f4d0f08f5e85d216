"""Gurobi's licence, environments and statuses."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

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


_LIMITS = (
    GRB.TIME_LIMIT,
    GRB.NODE_LIMIT,
    GRB.SOLUTION_LIMIT,
    GRB.WORK_LIMIT,
    GRB.ITERATION_LIMIT,
    GRB.MEM_LIMIT,
    GRB.USER_OBJ_LIMIT,
)


class Model(gurobipy.Model):
    """gurobipy's own shows an objective only after ``update``, so that adding to it twice loses a term."""

    def getObjective(self, *index: Any) -> Any:
        self.update()
        return super().getObjective(*index)

    def setObjective(self, *objective: Any, **sense: Any) -> None:
        super().setObjective(*objective, **sense)
        self.update()


def start() -> gurobipy.Env:
    """A silent environment. It takes a seat of the licence until it is disposed of."""
    try:
        return gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0})
    except GurobiError as error:
        in_use = bool(re.search("(?i)token|use limit|too many|single-use", str(error)))
        seats = " Each worker takes a seat of the licence, so try fewer workers." * in_use
        raise SolveError(
            f"Gurobi did not start: {str(error).rstrip('.')}.{seats} solver=highs needs no licence."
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
    """The values stay in the model; those of the result only say whether there are any.

    A limit that the user has set on the model stands.
    """
    limits = {"MIPGapAbs": gap_eur, "TimeLimit": time_limit_s, "NodeLimit": node_limit or GRB.INFINITY}
    defaults = {name: info[5] for name in limits if (info := model.getParamInfo(name))[2] == info[5]}
    for name in defaults:
        model.setParam(name, limits[name])
    callback = None if watch is None else GurobiWatch(watch)
    try:
        model.optimize(callback)
        if model.Status == GRB.INF_OR_UNBD:
            model.setParam("DualReductions", 0)
            model.optimize(callback)
    except GurobiError as error:
        too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        raise SolveError(SIZE_LIMITED if too_large else f"{what}: Gurobi failed: {error}") from None
    finally:
        for name, default in defaults.items():
            model.setParam(name, default)
    status = model.Status
    if callback is not None and callback.failure is not None:
        raise callback.failure
    if status == GRB.INTERRUPTED:
        if callback is None or not callback.stopped:
            raise KeyboardInterrupt
        status = GRB.NODE_LIMIT
    reason = {INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}.get(status, f"Gurobi's status {status}")
    if status == GRB.OPTIMAL or (status in _LIMITS and model.IsMIP and model.SolCount):
        bound = model.ObjBound if model.IsMIP else model.ObjVal
        return Solution(status, reason, model.Runtime, True, model.ObjVal, bound)
    return Solution(GRB.NODE_LIMIT if status in _LIMITS else status, reason, model.Runtime)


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
