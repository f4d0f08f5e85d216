"""Policies that value fuel beyond a window, at past prices or today's, and the amounts to sign for them."""

from biochp.policy.amounts import rank_for_policy, uncertainty
from biochp.policy.prices import as_seen, valuation_for
from biochp.policy.values import POLICIES, Valuation, check_policy, chosen_policy, value_stock

__all__ = [
    "POLICIES",
    "Valuation",
    "as_seen",
    "check_policy",
    "chosen_policy",
    "rank_for_policy",
    "uncertainty",
    "valuation_for",
    "value_stock",
]
