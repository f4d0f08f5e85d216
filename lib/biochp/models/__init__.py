"""The paper's equations, as functions that add them to a gurobipy model. The numbers are the paper's.

``contract_selection`` has (1)-(21), ``weekly_operation`` has (22)-(59), and ``physics`` has those that both
share. ``building`` makes either model with your own terms, and ``milp`` solves it as it stands.
"""

from biochp.models.building import contract_model, operation_model
from biochp.models.milp import marginal_prices, solve_contract_milp, solve_milp

__all__ = ["contract_model", "marginal_prices", "operation_model", "solve_contract_milp", "solve_milp"]
