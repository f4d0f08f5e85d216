"""The one reader for users' files: time series and plain tables, as CSV or xlsx."""
