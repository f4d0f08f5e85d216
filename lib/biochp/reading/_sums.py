"""Rows among the hours that hold the sum or the mean of others, and have a time like them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.reading._stamps import DAY, Minutes
from biochp.series import Floats


def spanning_sums(start: Minutes, end: Minutes, values: Floats) -> NDArray[np.bool_]:
    """Rows that span shorter ones, and last a day or more or hold their sum or mean."""
    sums, length = np.zeros(len(start), bool), end - start
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2:
        return sums
    rows = rows[np.lexsort((-length[rows], start[rows]))]
    spans = (
        (end[rows[1:]] <= end[rows[:-1]]) & (length[rows[1:]] < length[rows[:-1]]) & (length[rows[1:]] > 0)
    )
    outer, inner = rows[np.r_[spans, False]], rows[~np.r_[spans, False]]
    first, last = np.searchsorted(start[inner], [start[outer], end[outer]])
    running = np.r_[0, values[inner].cumsum()]
    total = running[last] - running[first]
    fits = np.isclose(values[outer], [total, total / np.maximum(last - first, 1)], rtol=0.01).any(axis=0)
    sums[outer] = fits | (length[outer] >= DAY - 60)
    return sums


def sums_at_one_time(wall: Minutes, values: Floats) -> NDArray[np.bool_]:
    """Rows that share another's time or stand at 23:59, and hold the sum of a day, a month or the file."""
    values = np.nan_to_num(values)
    smallest = pd.Series(values).groupby(wall).transform("min").to_numpy()
    odd = (values > 2 * smallest) & (smallest >= 0)
    if 4 * (late := wall % 5 == 4).sum() < len(wall):
        odd |= late & (wall % DAY == DAY - 1) & (values > 0)
    sums = np.zeros(len(wall), bool)
    if not 0 < 4 * odd.sum() < len(wall):
        return sums
    sums[odd] = np.isclose(values[odd], values[~odd].sum(), rtol=1e-3)
    for unit, of_rows, of_sum in np.ndindex(2, 2, 2):  # midnight may begin a period or end one
        days, own = (
            (wall - n).astype("datetime64[m]").astype(f"datetime64[{'DM'[unit]}]") for n in (of_rows, of_sum)
        )
        totals = pd.Series(values[~odd]).groupby(days[~odd].astype(np.int64)).sum()
        sums[odd] |= np.isclose(values[odd], totals.reindex(own[odd].astype(np.int64)), rtol=1e-3)
    return sums
