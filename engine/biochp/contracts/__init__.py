"""Solve phase 1: which contracts to sign, and each week's amounts and options."""

from biochp.contracts.search import rank_contracts, select_contracts
from biochp.contracts.selection import Selection

__all__ = ["Selection", "rank_contracts", "select_contracts"]
