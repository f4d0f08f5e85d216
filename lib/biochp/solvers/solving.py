"""The one place for solver choice, settings and failed solves."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from biochp.errors import InputError, SolveError
from biochp.series import Floats
from biochp.solvers import gurobi, highs, standin
from biochp.solvers.expressions import as_expression
from biochp.solvers.watching import Watch

Model = Any
"""A ``gurobipy.Model``, or its HiGHS stand-in."""
Linear = Any
"""An array of variables or linear expressions of either solver, or plain numbers in their place."""


class Infeasible(SolveError):
    """The solver proved that the model has no solution."""


class OutOfTime(SolveError):
    """A limit on time or work was reached before any solution was found."""


@dataclass(frozen=True)
class Outcome:
    """What a solve reached."""

    objective: float
    bound: float
    """Proven lower bound on the optimum."""
    seconds: float


def choose_solver(solver: str = "auto") -> str:
    """Turn ``auto``, ``gurobi`` or ``highs`` into the solver that will be used.

    ``auto`` is Gurobi if that starts and solves a large model. It warns if Gurobi has a licence that fails.
    """
    if solver not in ("auto", "gurobi", "highs"):
        raise InputError(f"solver must be auto, gurobi or highs, not {solver!r}")
    if solver == "highs":
        return "highs"
    problem = gurobi.licence_problem()
    if problem and solver == "gurobi":
        raise SolveError(problem)
    if problem not in (None, gurobi.SIZE_LIMITED):
        warnings.warn(f"Using HiGHS. {problem}", stacklevel=1)
    return "highs" if problem else "gurobi"


def solver_name(solver: str) -> str:
    """The one that ``solver`` stands for, "gurobi" or "highs"."""
    return solver if solver == "gurobi" else choose_solver(solver)


def new_model(solver: str = "auto") -> Model:
    """An empty gurobipy model, or its HiGHS stand-in. The first holds the licence for as long as it lives."""
    if solver_name(solver) == "highs":
        return standin.Model()
    return gurobi.Model(env=gurobi.start())


def holding_licence(solver: str) -> AbstractContextManager[Any]:
    """A block in which every ``open_model`` shares one seat of the licence, if the solver needs one."""
    return gurobi.environment() if solver_name(solver) == "gurobi" else nullcontext()


@contextmanager
def open_model(solver: str) -> Iterator[Model]:
    """Like ``new_model``, but the model and the licence are released when the block ends."""
    with holding_licence(solver) as environment:
        if environment is None:
            yield standin.Model()
        else:
            with gurobi.Model(env=environment) as model:
                yield model


def known(model: Model, values: Floats) -> Linear:
    """Numbers that can stand in constraints where variables would."""
    if isinstance(model, standin.Model):
        return as_expression(values)
    return model.addMVar(values.shape, lb=values, ub=values)


def replace_rows(model: Model, rows: Any, constraint: Any, name: str) -> Any:
    """Put ``constraint`` in the place of what one ``addConstr`` returned, and return its rows."""
    if isinstance(model, standin.Model):
        model.replace_rows(rows, constraint)
        return rows
    model.update()
    model.remove(rows)
    return model.addConstr(constraint, name=name)


def solve(
    model: Model,
    what: str,
    gap_eur: float = 1e-3,
    time_limit_s: float = np.inf,
    *,
    node_limit: int | None = None,
    watch: Watch | None = None,
    method: Callable[[standin.Model, dict[str, Any]], highs.Solution] | None = None,
    **options: Any,
) -> Outcome:
    """Minimise on one thread, to an absolute gap. ``options``, or a quicker ``method``, are for HiGHS only.

    Raises ``SolveError``, naming ``what``, unless it is solved or reaches a limit with a plan in hand.
    ``watch`` follows a MILP's search, and stops it as a limit would. The model's own ``Params`` come first.
    """
    began = time.perf_counter()
    if isinstance(model, standin.Model):
        limits = {"mip_rel_gap": 0.0, "mip_abs_gap": float(gap_eur), "time_limit": float(time_limit_s)}
        options = limits | ({"mip_max_nodes": node_limit} if node_limit else {}) | options | model._options
        model.update()
        if method is None:
            solution = model._solution = highs.solve_problem(model.problem(), options, watch)
        else:
            solution = model._solution = method(model, options)
    else:
        solution = gurobi.optimize(model, what, gap_eur, time_limit_s, node_limit, watch)
    if solution.status == highs.INFEASIBLE:
        raise Infeasible(f"{what}: no plan meets all constraints")
    if solution.values is None and solution.status in (highs.TIME_LIMIT, highs.NODE_LIMIT):
        raise OutOfTime(f"{what}: the solver reached its limit before it had found a plan")
    if solution.values is None:
        raise SolveError(f"{what}: the solver stopped without a plan ({solution.reason})")
    return Outcome(solution.objective, min(solution.bound, solution.objective), time.perf_counter() - began)


def value(model: Model, linear: Linear) -> Floats:
    """The solved values of ``linear``."""
    return np.atleast_1d(linear if isinstance(linear, np.ndarray | float) else (linear + 0.0).getValue())


def model_size(model: Model) -> dict[str, int]:
    """Counts of variables, constraints and non-zeros."""
    model.update()
    return {
        "continuous": model.NumVars - model.NumIntVars,
        "integer": model.NumIntVars,
        "binary": model.NumBinVars,
        "constraints": model.NumConstrs,
        "nonzeros": model.NumNZs,
    }
