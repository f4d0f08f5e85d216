"""Name the constraints that leave a model without a solution."""

import re
import time

import numpy as np

from biochp.solvers import gurobi, highs, standin
from biochp.solvers.solving import Model

_UNNAMED = "a constraint without a name"


def describe_conflict(model: Model, time_limit_s: float = 20.0) -> str:
    """For a model that is proven infeasible: a sentence on what conflicts, or nothing if none is found."""
    if isinstance(model, standin.Model):
        rows, columns = _needed_families(model, time_limit_s)
    else:
        model.setParam("TimeLimit", time_limit_s)
        rows, columns = gurobi.conflict(model)
    names = [family_of(name) or _UNNAMED for name in rows]
    names += [f"the limits of {family_of(name) or 'a variable without a name'}" for name in columns]
    return f"These cannot all hold: {', '.join(dict.fromkeys(names))}." if names else ""


def family_of(name: str) -> str:
    """The name of a constraint or a variable, without its index."""
    return re.sub(r"\[.*|^[RC]\d+$", "", name)


def _needed_families(model: standin.Model, time_limit_s: float) -> tuple[list[str], list[str]]:
    """Leave out one family of constraints or bounds after another, as long as the rest stays infeasible."""
    deadline = time.perf_counter() + time_limit_s
    problem = model.problem()
    problem = problem._replace(cost=0 * problem.cost, start=np.full(len(problem.cost), np.nan))

    def infeasible(trial: highs.Problem) -> bool:
        left = min(deadline - time.perf_counter(), time_limit_s / 4)
        return left > 0 and highs.solve_problem(trial, {"time_limit": left}).status == highs.INFEASIBLE

    if infeasible(relaxed := problem._replace(integer=np.zeros_like(problem.integer))):
        problem = relaxed
    needed: tuple[list[str], list[str]] = [], []
    kinds = (
        (model.of_constraints("ConstrName"), "row_lower", "row_upper"),
        (model.of_variables("VarName"), "lower", "upper"),
    )
    for kept, (names, lower, upper) in zip(needed, kinds, strict=True):
        families = np.array([family_of(name) for name in names])
        for family in dict.fromkeys(families.tolist()):
            trial = problem._replace(
                **{  # type: ignore[arg-type]
                    side: np.where(families == family, none, getattr(problem, side))
                    for side, none in ((lower, -np.inf), (upper, np.inf))
                }
            )
            if infeasible(trial):
                problem = trial
            else:
                kept.append(family)
    return needed if time.perf_counter() < deadline else ([], [])
