"""A plant with its offers and its data, and how it is read from a case file."""

from biochp.case.file import load_case
from biochp.settings import Case

__all__ = ["Case", "load_case"]
