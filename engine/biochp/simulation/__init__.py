"""Simulate a year: phase 1, the weekly loop on the fast routes, and the year's files."""

from biochp.loop import Outlook, book_year, paper_outlook
from biochp.simulation.weeks import Policy, plan_contracts, run_weeks, simulate_year

__all__ = ["Outlook", "Policy", "book_year", "paper_outlook", "plan_contracts", "run_weeks", "simulate_year"]
