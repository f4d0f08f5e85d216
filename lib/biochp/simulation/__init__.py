"""A year week by week, its books and its audit."""

from biochp.simulation.books import book_year
from biochp.simulation.weeks import (
    Mishaps,
    Outlook,
    Policy,
    paper_outlook,
    plan_contracts,
    run_weeks,
    simulate_year,
)

__all__ = [
    "Mishaps",
    "Outlook",
    "Policy",
    "book_year",
    "paper_outlook",
    "plan_contracts",
    "run_weeks",
    "simulate_year",
]
