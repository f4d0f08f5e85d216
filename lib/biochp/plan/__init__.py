"""What phase 1 hands to phase 2, and what one week hands to the next. This is data only."""

from biochp.plan.result import Operation
from biochp.plan.signed import (
    ContractPlan,
    Delivery,
    State,
    UnitState,
    eur_per_tonne,
    front_loaded,
    initial_state,
    mwh_per_tonne,
    state_of,
    supplying,
    terms,
    tidy_plan,
)
from biochp.plan.stock_value import ClosingStockValue
from biochp.plan.window import Window

__all__ = [
    "ClosingStockValue",
    "ContractPlan",
    "Delivery",
    "Operation",
    "State",
    "UnitState",
    "Window",
    "eur_per_tonne",
    "front_loaded",
    "initial_state",
    "mwh_per_tonne",
    "state_of",
    "supplying",
    "terms",
    "tidy_plan",
]
