"""The deliveries that fall into a window: those that are settled, and those that still need an hour."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from biochp.errors import SolveError
from biochp.plan.dock import Dock, dock_rule
from biochp.plan.signed import ContractPlan, Delivery, State, front_loaded, mwh_per_tonne, terms
from biochp.plan.timetable import Slot, timetable
from biochp.series import WEEK, Floats
from biochp.settings import Case

_MANY = 366


@dataclass(frozen=True, eq=False)
class DueDeliveries:
    """The fields are those of the ``Window``."""

    case: Case
    signed: ContractPlan
    state: State
    weeks: int
    week_hours: int
    fixed: tuple[Delivery, ...] | None
    heating: Floats
    loads: tuple[int, ...] | Literal["elastic"] | None = None

    @cached_property
    def plan(self) -> ContractPlan:
        """U, B, B⁺ and B⁻ by [contract, week of the window], without a first week that is already fixed."""
        week = np.arange(self.weeks)
        undecided, of_year = week >= (self.fixed is not None), self.state.week - 1 + week
        amounts = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
        plan = replace(self.signed, **{n: getattr(self.signed, n)[:, of_year] * undecided for n in amounts})
        if self.loads != "elastic" and (its := self.case.load_options).any():
            count = plan.deliveries[:, 0] = np.array(self.loads or plan.deliveries[:, 0]) * undecided[0]
            least, most = (count * terms(self.case, name) for name in ("min_tonnes", "max_tonnes"))
            changes = -plan.down_tonnes[:, 0], 0.0, plan.up_tonnes[:, 0]
            low, base, high = (np.clip(plan.tonnes[:, 0] + change, least, most)[its] for change in changes)
            plan.tonnes[its, 0], plan.up_tonnes[its, 0], plan.down_tonnes[its, 0] = (
                base,
                high - base,
                base - low,
            )
        return plan

    @cached_property
    def sizes(self) -> tuple[Floats, Floats]:
        """B min and B max by [contract, week of the window], widened where the loads are elastic."""
        plan, its = self.plan, self.case.load_options[:, None] & (self.plan.deliveries > 0)
        least, most = (terms(self.case, name)[:, None] for name in ("min_tonnes", "max_tonnes"))
        low, high = ((plan.tonnes + t) / plan.deliveries.clip(1) for t in (-plan.down_tonnes, plan.up_tonnes))
        return np.where(its, np.minimum(low, least), least), np.where(its, np.maximum(high, most), most)

    @property
    def contracts(self) -> list[int]:
        """The positions of the contracts with undecided deliveries."""
        return np.flatnonzero(self.plan.deliveries.any(axis=1)).tolist()

    @cached_property
    def slots(self) -> list[Slot]:
        """The undecided deliveries, in an order that leaves room for the rest of the year."""
        case, state = self.case, self.state
        counts = self.signed.deliveries[:, state.week - 1 :].copy()
        if counts.sum() > _MANY and terms(case, "gap_hours")[counts.any(axis=1)].max() <= WEEK:
            counts = counts[:, : self.weeks + 2]  # trucks do not queue for longer than that
        counts[:, 0], since = self.plan.deliveries[:, 0], dict(state.hours_since_delivery)
        if self.fixed is not None:
            since |= {self.signed.names[delivery.contract]: -delivery.hour for delivery in self.fixed}
        slots = timetable(case, counts, since, self.week_hours, state.week)
        if slots is None:
            raise SolveError(
                f"case {case.name}, week {state.week}: the planned deliveries cannot all be given an hour. "
                f"{dock_rule(case)} A contract's own keep to its gap_hours and max_per_day, also from those "
                "of earlier weeks."
            )
        return [slot for slot in slots if slot.week < self.weeks]

    @cached_property
    def slot_tonnes(self) -> Floats:
        """For each slot: its amount with all down options used, with none, and with all up options."""
        plan, amounts = self.plan, np.zeros((len(self.slots), 3))
        for week, contract in {slot[:2] for slot in self.slots}:
            rows = [i for i, slot in enumerate(self.slots) if slot[:2] == (week, contract)]
            at = contract, week
            sizes = {"min_tonnes": self.sizes[0][at], "max_tonnes": self.sizes[1][at]}
            sized = self.case.contracts[contract].model_copy(update=sizes)
            for column, change in enumerate((-plan.down_tonnes[at], 0.0, plan.up_tonnes[at])):
                amounts[rows, column] = front_loaded(sized, len(rows), plan.tonnes[at] + change)
        return amounts

    def by_hour(self, deliveries: tuple[Delivery, ...] | list[Delivery], per_tonne: Floats | float) -> Floats:
        """What these deliveries bring or cost in each hour. ``per_tonne`` may be by contract."""
        amounts, rate = np.zeros(self.weeks * self.week_hours), per_tonne + np.zeros(len(self.signed.names))
        for delivery in deliveries:
            amounts[delivery.hour] += delivery.tonnes * rate[delivery.contract]
        return amounts

    def inflow_mwh(self, deliveries: tuple[Delivery, ...] | list[Delivery]) -> Floats:
        """What these deliveries bring, by [store, hour]."""
        return self.heating * np.array(
            [self.by_hour(deliveries, per_tonne) for per_tonne in mwh_per_tonne(self.case)]
        )

    @cached_property
    def settled(self) -> Floats:
        """By [store, hour]: the MWh that arrive whatever the plan."""
        return self.inflow_mwh(self.fixed or ())

    @property
    def settled_mwh(self) -> Floats:
        """The same of all fuels together."""
        return self.settled.sum(axis=0)

    def dock(self) -> Dock:
        """The dock after the earlier weeks' deliveries and the fixed ones."""
        dock = Dock(self.case, self.state.hours_since_delivery, (self.state.week - 1) * self.week_hours)
        for delivery in self.fixed or ():
            dock.receive(delivery.contract, delivery.hour)
        return dock

    @cached_property
    def earliest(self) -> list[Delivery]:
        """Every undecided delivery as early and as large as it can be."""
        deliveries, dock = [], self.dock()
        for slot, tonnes in zip(self.slots, self.slot_tonnes[:, 2], strict=True):
            hour = dock.earliest(slot.contract, slot.week * self.week_hours)
            dock.receive(slot.contract, hour)
            deliveries.append(Delivery(hour, slot.contract, tonnes))
        return deliveries
