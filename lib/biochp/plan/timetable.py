"""When the planned deliveries can come.

Two deliveries of a contract are at least F hours apart, any two at least Δ^W, and each stays in its week.
Once their order is chosen, these rules leave every delivery an earliest and a latest hour.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from biochp.case import Case

_MOST_DEAD_ENDS = 20_000


class Slot(NamedTuple):
    week: int
    """Counted from 0, the first week asked for."""
    contract: int
    latest: int
    """The last hour that leaves room for every later delivery of the year."""


class Dock:
    """The first hour at which each contract may deliver again."""

    def __init__(self, case: Case, hours_since_delivery: Mapping[str, int]) -> None:
        self.gaps = [contract.gap_hours for contract in case.contracts]
        self.dock_gap = case.biomass_store.delivery_gap_hours
        self.free = max([0, *(self.dock_gap - hours for hours in hours_since_delivery.values())])
        self.ready = [c.gap_hours - hours_since_delivery.get(c.name, c.gap_hours) for c in case.contracts]

    def earliest(self, contract: int) -> int:
        return max(self.free, self.ready[contract])

    def receive(self, contract: int, hour: int) -> None:
        self.free, self.ready[contract] = hour + self.dock_gap, hour + self.gaps[contract]


def timetable(
    case: Case, counts: NDArray[np.int64], hours_since_delivery: Mapping[str, int], week_hours: int
) -> list[Slot] | None:
    """An order in which all ``counts`` (contract, week) can be delivered, or None if none was found."""
    dock = Dock(case, hours_since_delivery)
    order = _find_order(dock, counts, week_hours)
    if order is None:
        return None
    slots, following, own_next = [], np.inf, [np.inf] * len(dock.gaps)
    for week, contract in reversed(order):
        last = min(
            (week + 1) * week_hours - 1, following - dock.dock_gap, own_next[contract] - dock.gaps[contract]
        )
        following = own_next[contract] = last
        slots.append(Slot(week, contract, int(last)))
    return slots[::-1]


def _only_order(
    dock: Dock, contract: int, counts: NDArray[np.int64], week_hours: int
) -> list[tuple[int, int]] | None:
    """One contract leaves no choice."""
    week = np.repeat(np.arange(len(counts)), counts)
    spacing = max(dock.gaps[contract], dock.dock_gap) * np.arange(len(week))
    hour = np.maximum.accumulate(np.maximum(week * week_hours, dock.earliest(contract)) - spacing) + spacing
    return [(w, contract) for w in week.tolist()] if (hour < (week + 1) * week_hours).all() else None


def _find_order(dock: Dock, counts: NDArray[np.int64], week_hours: int) -> list[tuple[int, int]] | None:
    """Depth-first search with every delivery at its earliest."""
    if len(delivering := np.flatnonzero(counts.any(axis=1))) == 1:
        return _only_order(dock, int(delivering[0]), counts[delivering[0]], week_hours)
    weeks = [
        (int(week), tuple(np.repeat(np.arange(len(counts)), counts[:, week]).tolist()))
        for week in np.flatnonzero(counts.any(axis=0))
    ]
    stack: list[tuple[int, Sequence[int], int, tuple[int, ...], tuple]] = [
        (-1, (), dock.free, tuple(dock.ready), ())
    ]
    seen: set[tuple] = set()
    while stack and len(seen) < _MOST_DEAD_ENDS + counts.sum():
        position, waiting, free, ready, order = stack.pop()
        if not waiting:
            position += 1
            if position == len(weeks):
                return list(order)
            waiting = weeks[position][1]
        week = weeks[position][0]
        free = max(free, week * week_hours)
        ready = tuple(max(hour, free) for hour in ready)
        if (position, waiting, ready) in seen:
            continue
        seen.add((position, waiting, ready))
        spans = {j: (waiting.count(j) - 1) * dock.gaps[j] for j in waiting}
        if any(ready[j] + span >= (week + 1) * week_hours for j, span in spans.items()):
            continue
        # Tried first (pushed last): the contract that is ready first, then the one that needs the longest.
        for j in sorted(spans, key=lambda j: (-ready[j], spans[j] + dock.gaps[j], -j)):
            at = waiting.index(j)
            after = (*ready[:j], ready[j] + dock.gaps[j], *ready[j + 1 :])
            stack.append(
                (
                    position,
                    (*waiting[:at], *waiting[at + 1 :]),
                    ready[j] + dock.dock_gap,
                    after,
                    (*order, (week, j)),
                )
            )
    return None
