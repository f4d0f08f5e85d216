"""A simulated year."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class SimulatedYear:
    """A year as the plant ran it. docs/study.md explains each column."""

    contract_plan: pd.DataFrame
    """week, contract, deliveries, tonnes, up_tonnes, down_tonnes"""
    deliveries: pd.DataFrame
    """time, week, contract and tonnes, as delivered"""
    hourly: pd.DataFrame
    """time, the real data, status, production and store levels at the hour's end"""
    weekly: pd.DataFrame
    """week, horizon, solve_seconds, whether the week was checked, and its proven gap_percent and gap_eur"""
    summary: dict[str, Any]
    """What was run, and the year's totals"""
