"""Gurobi or HiGHS behind gurobipy's calls."""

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
    "solve",
    "value",
]
