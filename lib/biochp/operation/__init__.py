"""Solve a window of phase 2, by the fast route or as the full MILP."""

from biochp.models import solve_milp
from biochp.operation.routes import BUDGET_S, decide_deliveries, solve_window, solve_with_gap, warm_up
from biochp.plan import Operation

__all__ = [
    "BUDGET_S",
    "Operation",
    "decide_deliveries",
    "solve_milp",
    "solve_window",
    "solve_with_gap",
    "warm_up",
]
