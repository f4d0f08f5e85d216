"""The one reader for users' files: time series and plain tables, as CSV or xlsx."""

from biochp.reading._records import read_records
from biochp.reading._series import Reading, read_series
from biochp.reading._table import read_text

__all__ = ["Reading", "read_records", "read_series", "read_text"]
