"""The stock-value policy: what fuel is worth beyond a window, and the amounts to sign for such a policy."""

from biochp.policy.amounts import plan_amounts, plan_for_policy
from biochp.policy.values import POLICIES, Valuation, check_policy, value_stock

__all__ = ["POLICIES", "Valuation", "check_policy", "plan_amounts", "plan_for_policy", "value_stock"]
