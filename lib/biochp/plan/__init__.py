"""What phase 1 hands to phase 2, and what one week hands to the next."""

from biochp.plan.signed import ContractPlan, Delivery, State, front_loaded, initial_state, terms, tidy_plan
from biochp.plan.window import Window
from biochp.plan.worth import Worth

__all__ = [
    "ContractPlan",
    "Delivery",
    "State",
    "Window",
    "Worth",
    "front_loaded",
    "initial_state",
    "terms",
    "tidy_plan",
]
