"""When the planned deliveries can come.

Two deliveries of a contract are at least F hours apart, any two at least Δ^W, and each stays in its week
and within the gate's opening hours. Once their order is chosen, these rules leave every delivery an
earliest and a latest hour.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.plan.gate import next_open

_MOST_DEAD_ENDS = 20_000
_NEVER = 10**9


class Slot(NamedTuple):
    week: int
    """Counted from 0, the first week asked for."""
    contract: int
    latest: int
    """The last hour that leaves room for every later delivery of the year."""


class Dock:
    """The first hour at which each contract may deliver again. Hour 0 is ``first_hour`` of the year."""

    def __init__(self, case: Case, hours_since_delivery: Mapping[str, int], first_hour: int = 0) -> None:
        self.gaps = [contract.gap_hours for contract in case.contracts]
        self.dock_gap = case.biomass_store.delivery_gap_hours
        self.free = max([0, *(self.dock_gap - hours for hours in hours_since_delivery.values())])
        self.ready = [c.gap_hours - hours_since_delivery.get(c.name, c.gap_hours) for c in case.contracts]
        gates = [case.gate_hours(contract) for contract in case.contracts]
        self.gated = [gate is not None for gate in gates]
        self._next, self._last = [], []
        if any(self.gated):
            is_open = np.asarray(gates[self.gated.index(True)])[first_hour:]
            self._next = next_open(is_open).tolist()
            self._last = (len(is_open) - 1 - next_open(is_open[::-1])[::-1]).tolist()

    def open_from(self, contract: int, hour: int) -> int:
        """The first hour from this one on in which the gate lets the contract in."""
        return self._next[hour] if self.gated[contract] and hour < len(self._next) else hour

    def open_until(self, contract: int, hour: int) -> int:
        """The last such hour up to this one."""
        return self._last[hour] if self.gated[contract] and 0 <= hour < len(self._last) else hour

    def earliest(self, contract: int, not_before: int = 0) -> int:
        return self.open_from(contract, max(self.free, self.ready[contract], not_before))

    def receive(self, contract: int, hour: int) -> None:
        self.free, self.ready[contract] = hour + self.dock_gap, hour + self.gaps[contract]

    def last_of(self, contract: int, hour: int, count: int, gap: int) -> int:
        """The hour of the last of ``count`` deliveries that are ``gap`` apart, with the first at ``hour``."""
        if not self.gated[contract]:
            return hour + (count - 1) * gap
        for _ in range(count - 1):
            hour = self.open_from(contract, hour + gap)
        return hour


def timetable(
    case: Case,
    counts: NDArray[np.int64],
    hours_since_delivery: Mapping[str, int],
    week_hours: int,
    week: int = 1,
) -> list[Slot] | None:
    """An order for all ``counts`` (contract, week), which begin in ``week``. None if none was found."""
    first_hour = (week - 1) * week_hours
    dock = Dock(case, hours_since_delivery, first_hour)
    order = _find_order(Dock(case, hours_since_delivery, first_hour), counts, week_hours)
    if order is None:
        return None
    slots, following, own_next = [], _NEVER, [_NEVER] * len(dock.gaps)
    for when, contract in reversed(order):
        last = min(
            (when + 1) * week_hours - 1, following - dock.dock_gap, own_next[contract] - dock.gaps[contract]
        )
        following = own_next[contract] = dock.open_until(contract, last)
        slots.append(Slot(when, contract, following))
    return slots[::-1]


def _only_order(
    dock: Dock, contract: int, counts: NDArray[np.int64], week_hours: int
) -> list[tuple[int, int]] | None:
    """One contract leaves no choice."""
    weeks = np.repeat(np.arange(len(counts)), counts).tolist()
    for week in weeks:
        if (hour := dock.earliest(contract, week * week_hours)) >= (week + 1) * week_hours:
            return None
        dock.receive(contract, hour)
    return [(week, contract) for week in weeks]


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
    most_seen, gated = _MOST_DEAD_ENDS + counts.sum(), any(dock.gated)
    while stack and len(seen) < most_seen:
        position, waiting, free, ready, order = stack.pop()
        if not waiting:
            position += 1
            if position == len(weeks):
                return list(order)
            waiting = weeks[position][1]
        week = weeks[position][0]
        free, end = max(free, week * week_hours), (week + 1) * week_hours
        ready = tuple(max(hour, free) for hour in ready)
        if gated:
            ready = tuple(dock.open_from(j, hour) for j, hour in enumerate(ready))
        if (position, waiting, ready) in seen:
            continue
        seen.add((position, waiting, ready))
        left = Counter(waiting)
        if any(dock.last_of(j, ready[j], count, dock.gaps[j]) >= end for j, count in left.items()):
            continue
        if gated and (bound := [j for j in left if dock.gated[j]]):
            first, count = min(ready[j] for j in bound), sum(left[j] for j in bound)
            if dock.last_of(bound[0], first, count, dock.dock_gap) >= end:
                continue
        # Tried first (pushed last): the contract that is ready first, then the one that needs the longest.
        for j in sorted(left, key=lambda j: (-ready[j], left[j] * dock.gaps[j], -j)):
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
