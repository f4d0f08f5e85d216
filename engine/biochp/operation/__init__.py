"""Solve a window of phase 2 by the fast route."""

from biochp.operation.solving import BUDGET_S, decide_deliveries, solve_window, solve_with_gap
from biochp.plan import Operation

__all__ = ["BUDGET_S", "Operation", "decide_deliveries", "solve_window", "solve_with_gap"]
