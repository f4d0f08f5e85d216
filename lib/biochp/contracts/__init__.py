"""Solve phase 1: which contracts to sign, and each week's amounts and options."""

from biochp.contracts.search import Selection, rank_contracts, select_contracts

__all__ = ["Selection", "rank_contracts", "select_contracts"]
