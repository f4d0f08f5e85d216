"""The paper's equations, as functions that add them to a gurobipy model. The numbers are the paper's.

``contract_selection`` has (1)-(21), ``weekly_operation`` has (22)-(59), and ``physics`` has those that the two
share. docs/model.md gives the function for each number.
"""
