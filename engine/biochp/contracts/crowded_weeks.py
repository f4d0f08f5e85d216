"""Lower the number of deliveries in those weeks of a plan that have no timetable.

Phase 1 knows each contract's room and the dock's, but contracts can also block each other's hours.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.plan.gate import weekly_limits
from biochp.plan.timetable import timetable
from biochp.series import WEEK

Counts = NDArray[np.int64]
_MOST_SPLITS = 60


def lowered_limits(case: Case, counts: Counts, limits: Counts) -> tuple[Counts, bool]:
    """Weekly limits that rule out these ``counts``, and whether every plan with a timetable keeps them.

    That is so where no way of sharing more loads among the contracts has a timetable.
    """
    room = (weekly_limits(case)[1] * counts.any(axis=1, keepdims=True)).astype(np.int64)
    hours = [
        case.gate_hours(contract) for contract, its in zip(case.contracts, counts, strict=True) if its.any()
    ]
    gates = np.array(
        [is_open.reshape(-1, WEEK) for is_open in hours if is_open is not None]
        or [np.ones((len(limits), 1), bool)]
    )
    lowered, sure = limits.copy(), True

    def fits(week: int, loads: Counts) -> bool:
        return timetable(case, loads[:, None], {}, WEEK, week + 1) is not None

    def may_fit(week: int, total: int) -> bool:
        signed = np.flatnonzero(room[:, week])
        splits = list(islice(_splits(room[signed, week], total), _MOST_SPLITS))
        shared = (np.bincount(signed, split, len(room)).astype(np.int64) for split in splits)
        return len(splits) == _MOST_SPLITS or any(fits(week, loads) for loads in shared)

    for week, loads in enumerate(counts.T):
        if (total := int(loads.sum())) > lowered[week] or fits(week, loads):
            continue
        most = total
        while not may_fit(week, most):
            most -= 1
        alike = (
            (gates == gates[:, [week]]).all(axis=(0, 2)) if most < total else np.arange(len(limits)) == week
        )
        lowered[alike], sure = np.minimum(lowered[alike], min(most, total - 1)), sure and most < total
    if (lowered < limits).any():
        return lowered, sure
    # Each week fits by itself, so one of them starts too soon after the one before.
    week = bisect_left(
        range(1, len(limits) + 1), True, key=lambda n: timetable(case, counts[:, :n], {}, WEEK) is None
    )
    lowered[week] = counts[:, week].sum() - 1
    return lowered, False


def _splits(room: Counts, total: int) -> Iterator[tuple[int, ...]]:
    """All ways to share so many loads, each contract within its ``room``."""
    if not len(room):
        yield ()
        return
    for first in range(max(total - int(room[1:].sum()), 0), min(int(room[0]), total) + 1):
        yield from ((first, *rest) for rest in _splits(room[1:], total - first))
