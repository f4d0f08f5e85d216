"""A year week by week, its books and its audit."""

from biochp.loop.audit import audit_year
from biochp.loop.books import book_year
from biochp.loop.weeks import Outlook, paper_outlook, weekly_loop
from biochp.loop.year import SimulatedYear

__all__ = ["Outlook", "SimulatedYear", "audit_year", "book_year", "paper_outlook", "weekly_loop"]
