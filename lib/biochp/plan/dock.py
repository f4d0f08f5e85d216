"""The dock: when each contract may deliver next.

Two deliveries of a contract are at least F hours apart, and any two at least Δ^W unless the dock takes
several trucks an hour. Each keeps to its contract's open hours and its limit for a day.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy

import numpy as np
from numpy.typing import NDArray

from biochp.settings import Case
from biochp.settings.calendar import day_numbers


def next_open(is_open: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each hour, the first open one from it on; the year's length if there is none."""
    return np.minimum.accumulate(np.where(is_open, np.arange(len(is_open)), len(is_open))[::-1])[::-1]


def dock_rule(case: Case) -> str:
    """For a message on deliveries that do not fit."""
    if (trucks := case.deliveries.trucks_per_hour) > 1:
        return f"At most {trucks} may come in an hour, within the opening hours."
    return f"Any two must be {case.delivery_gap_hours} h apart, and within the opening hours."


class Dock:
    """Hour 0 is ``first_hour`` of the year. A ``step`` of -1 counts from there back in time."""

    def __init__(
        self, case: Case, hours_since_delivery: Mapping[str, int], first_hour: int = 0, step: int = 1
    ) -> None:
        self.case, self._hours = case, slice(first_hour, None, step)
        self.gaps = [contract.gap_hours for contract in case.contracts]
        self.dock_gap, self.trucks = case.delivery_gap_hours, case.deliveries.trucks_per_hour
        self.free = max([0, *(self.dock_gap - hours for hours in hours_since_delivery.values())])
        self.taken = 0
        """The trucks that the hour ``free`` has already."""
        self.ready = [c.gap_hours - hours_since_delivery.get(c.name, c.gap_hours) for c in case.contracts]
        self.today: dict[int, tuple[int, int]] = {}
        """For a contract with a limit: the hour that ends the day of its last load, and that day's loads."""
        self._calendars: dict[int, tuple[list[int], list[int], list[int]]] = {}

    def _calendar(self, contract: int) -> tuple[list[int], list[int], list[int]]:
        """By hour: the next open one, the last open one, and the first of the next day."""
        if contract not in self._calendars:
            self._calendars[contract] = [], [], []
            if (is_open := self.case.gate_hours(self.case.contracts[contract])) is not None:
                is_open, day = (
                    is_open[self._hours],
                    self._hours.step * day_numbers(self.case.year)[self._hours],
                )
                last = len(is_open) - 1 - next_open(is_open[::-1])[::-1]
                ends = np.searchsorted(day, day, side="right")
                self._calendars[contract] = next_open(is_open).tolist(), last.tolist(), ends.tolist()
        return self._calendars[contract]

    def open_from(self, contract: int, hour: int) -> int:
        """The first hour from this one on in which the gate lets the contract in."""
        following = self._calendar(contract)[0]
        return following[hour] if hour < len(following) else hour

    def open_until(self, contract: int, hour: int) -> int:
        """The last such hour up to this one."""
        last = self._calendar(contract)[1]
        return last[hour] if 0 <= hour < len(last) else hour

    def earliest(self, contract: int, not_before: int = 0) -> int:
        return self.open_from(contract, max(self.free, self.ready[contract], not_before))

    def receive(self, contract: int, hour: int) -> None:
        taken = self.taken * (hour == self.free) + 1
        self.free, self.taken = (hour, taken) if taken < self.trucks else (hour + self.dock_gap, 0)
        self.ready[contract] = hour + self.gaps[contract]
        if (most := self.case.contracts[contract].max_per_day) and hour < len(
            ends := self._calendar(contract)[2]
        ):
            end, loads = self.today.get(contract, (0, 0))
            self.today[contract] = end, loads = ends[hour], loads * (end == ends[hour]) + 1
            if loads >= most:
                self.ready[contract] = max(self.ready[contract], end)

    def copy(self) -> Dock:
        twin = copy(self)
        twin.ready, twin.today = list(self.ready), dict(self.today)
        return twin

    def fill(self, contract: int, first: int, end: int, most: float = np.inf) -> int:
        """Receive up to ``most`` loads between two hours, each as soon as it can come, and count them."""
        count = 0
        while count < most and (hour := self.earliest(contract, first)) < end:
            self.receive(contract, hour)
            count += 1
        return count
