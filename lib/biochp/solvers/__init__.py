"""Gurobi or HiGHS behind gurobipy's calls."""

from biochp.solvers.expressions import quicksum
from biochp.solvers.indexing import previous, trailing_sum, weekly_sum
from biochp.solvers.solving import (
    Infeasible,
    Linear,
    Model,
    Outcome,
    OutOfTime,
    choose_solver,
    model_size,
    new_model,
    solve,
    value,
)

__all__ = [
    "Infeasible",
    "Linear",
    "Model",
    "OutOfTime",
    "Outcome",
    "choose_solver",
    "model_size",
    "new_model",
    "previous",
    "quicksum",
    "solve",
    "trailing_sum",
    "value",
    "weekly_sum",
]
