"""A year week by week, its audit and its files."""

from biochp.simulation.weeks import (
    Mishaps,
    Outlook,
    book_year,
    paper_outlook,
    plan_contracts,
    run_weeks,
    simulate_year,
)

__all__ = ["Mishaps", "Outlook", "book_year", "paper_outlook", "plan_contracts", "run_weeks", "simulate_year"]
