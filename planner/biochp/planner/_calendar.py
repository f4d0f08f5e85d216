"""A case's weeks on the plant's clock."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from biochp.case import Case
from biochp.series import WEEK

HOUR = pd.Timedelta(hours=1)


def week_date(case: Case, week: int) -> dt.date:
    """The week's first day."""
    return case.year.start + dt.timedelta(weeks=week - 1)


def week_start(case: Case, week: int) -> pd.Timestamp:
    """That day's local midnight, UTC."""
    return case.year.midnight(week_date(case, week))


def aligned(case: Case, week: int) -> Case:
    """The case with its weeks of 168 hours counted from ``week_start``."""
    return case.model_copy(update={"year": case.year.model_copy(update={"midnight_week": week})})


def week_hours(case: Case, week: int, weeks: int) -> pd.DatetimeIndex:
    return pd.date_range(week_start(case, week), periods=weeks * WEEK, freq="h", name="time")


def local(case: Case, time: pd.Timestamp) -> str:
    """Such as 2025-10-26 02:00+01:00. The offset tells the two autumn hours apart."""
    return time.tz_convert(case.year.timezone).isoformat(sep=" ", timespec="minutes")


def week_list(hit: ArrayLike) -> str:
    """Such as "weeks 3, 7-9", from a mask over the year's weeks."""
    weeks = np.flatnonzero(hit) + 1
    runs = np.split(weeks, np.flatnonzero(np.diff(weeks) > 1) + 1)
    return f"week{'s' * (len(weeks) > 1)} " + ", ".join(
        f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs
    )
