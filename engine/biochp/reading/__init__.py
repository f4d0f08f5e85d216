"""The one reader for users' files: time series and plain tables, as CSV, Excel or JSON.

A series passes five steps, which ``_series`` calls:

1. ``_table``: bytes become rows of cells (``_workbooks``, ``_json``).
2. ``_layout``: the headings, rows and columns are found (``_reshape``, ``_columns``).
3. ``_times``: each row gets a start and an end in UTC (``_stamps``, ``_clocks``).
4. ``_values``: each row gets a number and a unit (``_numbers``, ``_units``, ``_flags``, ``_meters``).
5. ``_hours``: the rows become hours, and gaps are filled (``_sums``).

``_words`` holds what headings and flags mean in each language.
"""

from biochp.reading._records import read_records
from biochp.reading._series import Reading, read_series
from biochp.reading._table import read_text

__all__ = ["Reading", "read_records", "read_series", "read_text"]
