"""The audit of a simulated year. Its rules are in ``biochp.loop``."""

from biochp.loop import audit_year

__all__ = ["audit_year"]
