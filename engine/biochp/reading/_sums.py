"""Rows that hold the sum or the mean of others, and look like them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.reading import _words
from biochp.reading._sheets import plain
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


def totals_among(names: list[str], numbers: Floats, needed: NDArray[np.bool_]) -> tuple[list[int], list[int]]:
    """Of named rows, those that are totals, and those that may be. Any other row has the ``needed`` columns.

    A name like "Total" proves nothing by itself, since a supplier may be called so.
    """
    labelled = np.array([not name or bool(_words.SUM.search(plain(name))) for name in names], bool)
    lacking = np.isnan(numbers[:, needed]).sum(axis=1)
    totals, doubts, ordinary = list[int](), [], np.flatnonzero(~labelled & (lacking == 0))
    for row, name in enumerate(names):
        if not (labelled[row] or lacking[row] or row == len(names) - 1):
            continue
        given = np.nan_to_num(numbers[row]) != 0
        own, above = numbers[row, given], np.setdiff1d(np.arange(row), totals)
        is_total, may_be = labelled[row] and 2 * lacking[row] >= max(needed.sum(), 1), False
        # A total covers the rows above it, those since the last total, or all.
        for group in filter(len, (above, above[above > max(totals, default=-1)], ordinary[ordinary != row])):
            others = np.nan_to_num(numbers[group][:, given])
            sums = np.isclose(own, others.sum(axis=0), rtol=1e-3)
            means = np.abs(own - others.mean(axis=0)) <= np.where(own % 1, 0.05, 0.5)
            fits, telling = sums | means, len(group) > 1 or lacking[row] > 0 or not name
            adds_up = telling and sums.any()
            if labelled[row]:
                is_total |= adds_up and (fits.all() or 2 * (fits if lacking[row] else sums).sum() > len(own))
                is_total |= (
                    telling and means.all() and bool(lacking[row] or _words.MEAN.fullmatch(plain(name)))
                )
                may_be |= fits.all() or adds_up or 2 * (own > others.max(axis=0)).sum() > len(own)
            elif len(group) > 1:
                is_total |= adds_up and (fits if lacking[row] else sums).all()
        if is_total:
            totals.append(row)
        elif may_be:
            doubts.append(row)
    return totals, doubts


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
