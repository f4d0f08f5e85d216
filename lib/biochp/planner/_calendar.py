"""A case's weeks on the plant's clock."""

import datetime as dt

import pandas as pd

from biochp.case import Case
from biochp.data.userdata import first_hour
from biochp.series import WEEK

HOUR = pd.Timedelta(hours=1)


def week_start(case: Case, week: int) -> pd.Timestamp:
    """The week's first hour, UTC."""
    return first_hour(case) + (week - 1) * WEEK * HOUR


def week_date(case: Case, week: int) -> dt.date:
    """The week's first day. After a clock change, the week starts an hour off that day's midnight."""
    return case.year.start + dt.timedelta(weeks=week - 1)


def week_hours(case: Case, week: int, weeks: int) -> pd.DatetimeIndex:
    return pd.date_range(week_start(case, week), periods=weeks * WEEK, freq="h", name="time")


def local(case: Case, time: pd.Timestamp) -> str:
    """Such as 2025-10-26 02:00+01:00. The offset tells the two autumn hours apart."""
    return time.tz_convert(case.year.timezone).isoformat(sep=" ", timespec="minutes")
