"""When the planned deliveries can come.

Each stays in its week and keeps to the rules of the ``Dock``. Once their order is chosen, these rules leave
every delivery an earliest and a latest hour.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.plan.dock import Dock
from biochp.settings import Case

_MOST_DEAD_ENDS = 5000
_Order = list[tuple[int, int]]
"""The week and the contract of each delivery."""


class Slot(NamedTuple):
    week: int
    """Counted from 0, the first week asked for."""
    contract: int
    latest: int
    """The last hour that leaves room for every later delivery of the year."""


def timetable(
    case: Case,
    counts: NDArray[np.int64],
    hours_since_delivery: Mapping[str, int],
    week_hours: int,
    week: int = 1,
) -> list[Slot] | None:
    """An order for all ``counts`` (contract, week), which begin in ``week``. None if none was found."""
    first_hour, last = (week - 1) * week_hours, counts.shape[1] * week_hours - 1
    order = find_order(Dock(case, hours_since_delivery, first_hour), counts, week_hours)
    if order is None:
        return None
    slots, backwards = [], Dock(case, {}, first_hour + last, step=-1)
    for when, contract in reversed(order):
        before_the_end = backwards.earliest(contract, last + 1 - (when + 1) * week_hours)
        backwards.receive(contract, before_the_end)
        slots.append(Slot(when, contract, last - before_the_end))
    return slots[::-1]


def find_order(dock: Dock, counts: NDArray[np.int64], week_hours: int) -> _Order | None:
    """Depth-first search with every delivery at its earliest. The first try nearly always does."""
    weeks = [week for week, total in enumerate(counts.sum(axis=0).tolist()) for _ in range(total)]
    due = {week: {j: n for j, n in enumerate(counts[:, week].tolist()) if n} for week in set(weeks)}
    for careful in (False, True):
        found = _search(dock.copy(), weeks, due, week_hours, careful)
        if found is not None or np.count_nonzero(counts.any(axis=1)) == 1:  # one contract leaves no choice
            break
    return found


def _search(
    dock: Dock, weeks: list[int], due: dict[int, dict[int, int]], week_hours: int, careful: bool
) -> _Order | None:
    """``weeks`` has each delivery's. Only a ``careful`` search looks ahead, and goes back."""
    seen: set[tuple] = set()

    def steps(dock: Dock, position: int, left: dict[int, int]) -> Iterator[tuple[int, Dock, dict[int, int]]]:
        week = weeks[position]
        left, first, end = left or due[week], week * week_hours, (week + 1) * week_hours
        hours = {j: dock.earliest(j, first) for j in left}
        if careful:
            now = max(dock.free, first)
            today = tuple(pair for pair in dock.today.items() if pair[1][0] > now)
            state = position, *left.items(), *(max(hour, now) for hour in dock.ready), now, dock.taken, today
            if state in seen or len(seen) > _MOST_DEAD_ENDS + len(weeks):
                return
            seen.add(state)
            if any(dock.copy().fill(j, first, end, count) < count for j, count in left.items()):
                return
        # First the contract that is ready first, then the one that needs the longest.
        for j in sorted(left, key=lambda j: (hours[j], -left[j] * _pace(dock, j), j))[
            : None if careful else 1
        ]:
            if hours[j] < end:
                (after := dock.copy() if careful else dock).receive(j, hours[j])
                yield j, after, {k: n - (k == j) for k, n in left.items() if n > (k == j)}

    order: _Order = []
    stack = [steps(dock, 0, {})] if weeks else []
    while stack and len(order) < len(weeks):
        if (step := next(stack[-1], None)) is None:
            del stack[-1], order[-1:]
        else:
            order.append((weeks[len(order)], step[0]))
            stack.append(steps(step[1], len(order), step[2]))
    return order if len(order) == len(weeks) else None


def _pace(dock: Dock, contract: int) -> float:
    """About how many hours each of the contract's deliveries takes."""
    return max(dock.gaps[contract], 24 / (dock.case.contracts[contract].max_per_day or np.inf))
