"""Solve a window of phase 2, by the fast route or as the full MILP."""

from biochp.operation.milp import solve_milp
from biochp.operation.proof import BUDGET_S, solve_with_gap
from biochp.operation.result import Operation
from biochp.operation.routes import decide_deliveries, solve_window, warm_up

__all__ = [
    "BUDGET_S",
    "Operation",
    "decide_deliveries",
    "solve_milp",
    "solve_window",
    "solve_with_gap",
    "warm_up",
]
