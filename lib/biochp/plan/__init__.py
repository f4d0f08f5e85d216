"""What phase 1 hands to phase 2, and what one week hands to the next."""

from biochp.plan.signed import ContractPlan, Delivery, State, front_loaded, initial_state, terms, tidy_plan
from biochp.plan.window import Window

__all__ = [
    "ContractPlan",
    "Delivery",
    "State",
    "Window",
    "front_loaded",
    "initial_state",
    "terms",
    "tidy_plan",
]
