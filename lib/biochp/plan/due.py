"""The deliveries that fall into a window: those that are settled, and those that still need an hour."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from biochp.errors import SolveError
from biochp.plan.signed import ContractPlan, Delivery, front_loaded, terms
from biochp.plan.timetable import Dock, Slot, timetable
from biochp.series import WEEK, Floats

if TYPE_CHECKING:
    from biochp.plan.window import Window

_MANY = 366


@dataclass(frozen=True, eq=False)
class Due:
    window: Window

    @cached_property
    def plan(self) -> ContractPlan:
        """U, B, B⁺ and B⁻ by [contract, week of the window], without a first week that is already fixed."""
        window = self.window
        undecided = np.arange(window.weeks) >= (window.fixed is not None)
        amounts = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
        return replace(
            window.plan, **{n: getattr(window.plan, n)[:, window.span] * undecided for n in amounts}
        )

    @property
    def contracts(self) -> list[int]:
        """The positions of the contracts with undecided deliveries."""
        return np.flatnonzero(self.plan.deliveries.any(axis=1)).tolist()

    @cached_property
    def slots(self) -> list[Slot]:
        """The undecided deliveries, in an order that leaves room for the rest of the year."""
        window = self.window
        counts = window.plan.deliveries[:, window.state.week - 1 :].copy()
        if counts.sum() > _MANY and terms(window.case, "gap_hours")[counts.any(axis=1)].max() <= WEEK:
            counts = counts[:, : window.weeks + 2]  # trucks do not queue for longer than that
        since = dict(window.state.hours_since_delivery)
        if window.fixed is not None:
            counts[:, 0] = 0
            since |= {window.plan.names[delivery.contract]: -delivery.hour for delivery in window.fixed}
        slots = timetable(window.case, counts, since, window.week_hours, window.state.week)
        if slots is None:
            raise SolveError(
                f"{window.name}: the planned deliveries cannot all be given an hour. Two deliveries must be "
                f"{window.case.biomass_store.delivery_gap_hours} h apart, and a contract's own by its "
                "gap_hours, also from those of earlier weeks, within the opening hours."
            )
        return [slot for slot in slots if slot.week < window.weeks]

    @cached_property
    def slot_tonnes(self) -> Floats:
        """For each slot: its amount with all down options used, with none, and with all up options."""
        plan, amounts = self.plan, np.zeros((len(self.slots), 3))
        for week, contract in {slot[:2] for slot in self.slots}:
            rows = [i for i, slot in enumerate(self.slots) if slot[:2] == (week, contract)]
            at = contract, week
            for column, change in enumerate((-plan.down_tonnes[at], 0.0, plan.up_tonnes[at])):
                amounts[rows, column] = front_loaded(
                    self.window.case.contracts[contract], len(rows), plan.tonnes[at] + change
                )
        return amounts

    @cached_property
    def settled_mwh(self) -> Floats:
        """By hour: the fuel that arrives whatever the plan."""
        window = self.window
        inflow = np.zeros(window.scenarios.periods)
        for delivery in window.fixed or ():
            inflow[delivery.hour] += delivery.tonnes * window.case.biomass_store.mwh_per_tonne
        if window.surprise_mwh is not None:
            inflow[: len(window.surprise_mwh)] += window.surprise_mwh[: len(inflow)]
        return inflow

    def dock(self) -> Dock:
        """The dock after the earlier weeks' deliveries and the fixed ones."""
        window = self.window
        dock = Dock(window.case, window.state.hours_since_delivery, int(window.hours_of_year[0]))
        for delivery in window.fixed or ():
            dock.receive(delivery.contract, delivery.hour)
        return dock

    @cached_property
    def earliest(self) -> list[Delivery]:
        """Every undecided delivery as early and as large as it can be."""
        deliveries, dock = [], self.dock()
        for slot, tonnes in zip(self.slots, self.slot_tonnes[:, 2], strict=True):
            hour = dock.earliest(slot.contract, slot.week * self.window.week_hours)
            dock.receive(slot.contract, hour)
            deliveries.append(Delivery(hour, slot.contract, tonnes))
        return deliveries
