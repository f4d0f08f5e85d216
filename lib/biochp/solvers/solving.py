"""The one place for solver choice, settings and licence errors."""

from __future__ import annotations

import os
import time
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from biochp.errors import InputError, SolveError
from biochp.series import Floats
from biochp.solvers import highs

if TYPE_CHECKING:
    import gurobipy

    Model = gurobipy.Model | highs.Model
else:
    Model = Any

Linear = Any
"""A vector of variables or linear expressions of either solver, or plain numbers in their place."""

_SIZE_LIMITED = (
    "Gurobi has only its size-limited licence here, which is too small for these models. "
    "Use solver=highs (no licence needed), or install a full Gurobi licence."
)


class Infeasible(SolveError):
    """The solver proved that the model has no solution."""


class OutOfTime(SolveError):
    """The time limit passed before any solution was found."""


@dataclass(frozen=True)
class Outcome:
    objective: float
    bound: float
    """Proven lower bound on the optimum."""
    seconds: float


def choose_solver(solver: str = "auto") -> str:
    """Turn ``auto``, ``gurobi`` or ``highs`` into the solver that will be used.

    ``auto`` starts a Gurobi environment only if there is a licence file to try.
    """
    if solver not in ("auto", "gurobi", "highs"):
        raise InputError(f"solver must be auto, gurobi or highs, not {solver!r}")
    if solver == "highs" or (solver == "auto" and not _has_licence_file()):
        return "highs"
    problem = _licence_problem()
    if problem and solver == "gurobi":
        raise SolveError(problem)
    if problem:
        warnings.warn(f"Using HiGHS. {problem}", stacklevel=1)
    return "highs" if problem else "gurobi"


def new_model(solver: str = "auto") -> Model:
    """An empty gurobipy model, or its HiGHS stand-in."""
    if solver != "gurobi" and choose_solver(solver) == "highs":
        return highs.Model()
    import gurobipy

    return gurobipy.Model(env=_gurobi_environment())


def solve(
    model: Model, what: str, gap_eur: float = 1e-3, time_limit_s: float = np.inf, **options: Any
) -> Outcome:
    """Minimise on one thread, to an absolute gap. ``options`` go to HiGHS only.

    Raises ``SolveError``, naming ``what``, unless the model is solved or time ran out with a plan in hand.
    """
    began = time.perf_counter()
    if isinstance(model, highs.Model):
        objective, bound = _solve_highs(model, what, gap_eur, time_limit_s, options)
    else:
        objective, bound = _solve_gurobi(model, what, gap_eur, time_limit_s)
    return Outcome(objective, min(bound, objective), time.perf_counter() - began)


def value(model: Model, linear: Linear) -> Floats:
    """The solved values of ``linear``."""
    if isinstance(linear, np.ndarray | float):
        return np.atleast_1d(linear)
    if isinstance(model, highs.Model):
        return linear.at(model.solution)
    return np.atleast_1d((linear + 0.0).getValue())


def model_size(model: Model) -> dict[str, int]:
    """Counts of variables, constraints and non-zeros. A two-sided constraint counts twice, as in gurobipy."""
    if isinstance(model, highs.Model):
        kinds = np.repeat(model.kinds, [len(lower) for lower in model.lower])
        sides = np.concatenate(
            [
                1 + (np.isfinite(c.lower) & np.isfinite(c.upper) & (c.lower < c.upper))
                for c in model.constraints
            ]
        )
        rows, nonzeros = sides.sum(), sides[model.getA().indices].sum()
    else:
        model.update()
        kinds = np.array(model.getAttr("VType", model.getVars()))
        rows, nonzeros = model.NumConstrs, model.NumNZs
    counts = (kinds == "C").sum(), (kinds != "C").sum(), (kinds == "B").sum(), rows, nonzeros
    return dict(
        zip(("continuous", "integer", "binary", "constraints", "nonzeros"), map(int, counts), strict=True)
    )


def _solve_highs(
    model: highs.Model, what: str, gap_eur: float, time_limit_s: float, options: dict[str, Any]
) -> tuple[float, float]:
    engine = model.to_highs()
    settings = {
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": float(gap_eur),
        "time_limit": float(time_limit_s),
    }
    for name, setting in (settings | options).items():
        if engine.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not accept {name} = {setting!r}")
    if options.get("presolve") == "off":  # a basis would switch presolve off anyway
        engine.setBasis(model.first_basis())
    engine.run()
    status, info, statuses = engine.getModelStatus(), engine.getInfo(), highspy.HighsModelStatus
    mixed = set(model.kinds) != {"C"}
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        raise Infeasible(f"{what}: no plan meets all constraints")
    has_plan = mixed and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status == statuses.kTimeLimit and not has_plan:
        raise OutOfTime(f"{what}: no plan was found in {time_limit_s:g} s")
    if status not in (statuses.kOptimal, statuses.kTimeLimit):
        raise SolveError(f"{what}: HiGHS stopped without a plan ({engine.modelStatusToString(status)})")
    model.solution = np.array(engine.getSolution().col_value)
    return info.objective_function_value, info.mip_dual_bound if mixed else info.objective_function_value


def _solve_gurobi(
    model: gurobipy.Model, what: str, gap_eur: float, time_limit_s: float
) -> tuple[float, float]:
    from gurobipy import GRB, GurobiError

    for name, setting in {"Threads": 1, "MIPGap": 0, "MIPGapAbs": gap_eur, "TimeLimit": time_limit_s}.items():
        model.setParam(name, setting)
    try:
        model.optimize()
    except GurobiError as error:
        too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        raise SolveError(_SIZE_LIMITED if too_large else f"{what}: Gurobi failed: {error}") from None
    if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        raise Infeasible(f"{what}: no plan meets all constraints")
    if model.Status == GRB.TIME_LIMIT and not (model.IsMIP and model.SolCount):
        raise OutOfTime(f"{what}: no plan was found in {time_limit_s:g} s")
    if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
        raise SolveError(f"{what}: Gurobi stopped without a plan (status {model.Status})")
    return model.ObjVal, model.ObjBound if model.IsMIP else model.ObjVal


@cache
def _has_licence_file() -> bool:
    if os.environ.get("GRB_LICENSE_FILE"):
        return True
    shared = (folder for root in ("/opt", "/Library", "C:/") for folder in Path(root).glob("gurobi*"))
    return any((folder / "gurobi.lic").is_file() for folder in (Path.home(), Path.cwd(), *shared))


@cache
def _gurobi_environment() -> gurobipy.Env:
    import gurobipy

    try:
        return gurobipy.Env(params={"OutputFlag": 0})
    except gurobipy.GurobiError as error:
        raise SolveError(
            f"Gurobi did not start: {error}. Use solver=highs, which needs no licence."
        ) from None


@cache
def _licence_problem() -> str | None:
    """Why Gurobi cannot solve a model above the size-limited licence's 2,000 variables, if it cannot."""
    try:
        model = new_model("gurobi")
        model.addMVar(2001)
        solve(model, "licence check")
    except SolveError as error:
        return str(error)
    return None
