"""Solve the LPs of a window in a smaller form, and from a first basis that is nearly optimal."""
