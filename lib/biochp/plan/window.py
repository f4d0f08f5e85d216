"""One planning window of phase 2: its data laid out as a scenario tree, and what the last week left it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.case import Case
from biochp.errors import InputError, SolveError
from biochp.plan.signed import ContractPlan, Delivery, State, front_loaded
from biochp.plan.timetable import Dock, Slot, timetable
from biochp.series import WEEK, Floats, Scenarios

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Window:
    """The weeks from ``state.week`` that ``scenarios`` cover.

    A node is one hour of one scenario. In planning, every scenario has its own nodes. In evaluation (see
    ``realised``) all scenarios share the first week's.
    """

    case: Case
    plan: ContractPlan
    state: State
    scenarios: Scenarios
    actual: Scenarios | None = None
    """The first week as it really was."""
    fixed: tuple[Delivery, ...] | None = None
    """The first week's deliveries, once they are decided."""
    surprise_mwh: Floats | None = None
    """By hour: fuel that arrives beyond what the deliveries promise, negative where it fails to."""
    week_hours: int = WEEK
    """Shorter weeks make models small enough to check by enumeration."""

    def __post_init__(self) -> None:
        periods, left = self.scenarios.periods, self.case.year.weeks - self.state.week + 1
        if periods % self.week_hours or not 0 < self.weeks <= left:
            raise InputError(
                f"{self.name}: the scenarios cover {periods} hours; "
                f"expected whole weeks, at most the {left} that are left"
            )
        if self.actual is not None and self.actual.periods != self.week_hours:
            raise InputError(f"{self.name}: the data covers only {self.actual.periods} hours of the week")
        if not np.isfinite([self.demand, self.electricity, self.gas]).all() or self.demand.min() < 0:
            raise InputError(f"{self.name}: the scenarios have missing values or negative demand")

    def realised(self, actual: Scenarios, deliveries: Sequence[Delivery]) -> Window:
        """The same window with the first week's deliveries fixed and its real data in place."""
        return replace(self, actual=actual, fixed=tuple(deliveries))

    @property
    def name(self) -> str:
        return f"case {self.case.name}, week {self.state.week}"

    @property
    def weeks(self) -> int:
        return self.scenarios.periods // self.week_hours

    @property
    def span(self) -> slice:
        """The window's weeks within arrays over the year."""
        return slice(self.state.week - 1, self.state.week - 1 + self.weeks)

    @property
    def shared_hours(self) -> int:
        return 0 if self.actual is None else self.week_hours

    @cached_property
    def probability(self) -> Floats:
        return np.ones(1) if self.shared_hours == self.scenarios.periods else self.scenarios.probability

    @cached_property
    def paths(self) -> Integers:
        """The node of each (scenario, hour)."""
        hour = np.arange(self.scenarios.periods)
        own_hours = len(hour) - self.shared_hours
        return hour + (hour >= self.shared_hours) * own_hours * np.arange(len(self.probability))[:, None]

    @property
    def nodes(self) -> int:
        return int(self.paths[-1, -1]) + 1

    def by_node(self, by_path: NDArray) -> NDArray:
        """Flatten values given by (scenario, hour) or by hour; shared hours take the first scenario's."""
        by_path = np.broadcast_to(by_path, self.paths.shape)
        return np.concatenate([by_path[0], by_path[1:, self.shared_hours :].ravel()])

    def _data(self, name: str) -> Floats:
        values = self.by_node(getattr(self.scenarios, name)[: len(self.probability)]).astype(float)
        if self.actual is not None:
            values[: self.week_hours] = getattr(self.actual, name)[0]
        return values

    @cached_property
    def demand(self) -> Floats:
        return self._data("demand")

    @cached_property
    def electricity(self) -> Floats:
        return self._data("electricity")

    @cached_property
    def gas(self) -> Floats:
        return self._data("gas")

    @cached_property
    def hour(self) -> Integers:
        return self.by_node(np.arange(self.scenarios.periods))

    @cached_property
    def weight(self) -> Floats:
        """The probability of each node."""
        return np.where(self.hour < self.shared_hours, 1.0, self.by_node(self.probability[:, None]))

    @cached_property
    def previous(self) -> Integers:
        """The node an hour earlier; -1 in the first hour."""
        return self.by_node(np.pad(self.paths[:, :-1], ((0, 0), (1, 0)), constant_values=-1))

    @cached_property
    def block(self) -> Integers:
        """Numbers each node's (scenario, week); a shared week counts once."""
        return np.arange(self.nodes) // self.week_hours

    def trailing(self, hours: int) -> sparse.csr_array:
        """The matrix that sums each node and those before it over ``hours`` hours."""
        back = self.hour[:, None] - np.arange(min(hours, self.scenarios.periods))
        node, step = np.nonzero(back >= 0)
        scenario = self.by_node(np.arange(len(self.paths))[:, None])
        earlier = self.paths[scenario[node], back[node, step]]
        return sparse.csr_array((np.ones(len(node)), (node, earlier)), shape=(self.nodes, self.nodes))

    @cached_property
    def slots(self) -> list[Slot]:
        """The window's undecided deliveries, in an order that leaves room for the rest of the year."""
        counts, since = (
            self.plan.deliveries[:, self.state.week - 1 :].copy(),
            dict(self.state.hours_since_delivery),
        )
        if self.fixed is not None:
            counts[:, 0] = 0
            since |= {self.plan.names[delivery.contract]: -delivery.hour for delivery in self.fixed}
        slots = timetable(self.case, counts, since, self.week_hours)
        if slots is None:
            raise SolveError(
                f"{self.name}: the planned deliveries cannot all be given an hour. Two deliveries must be "
                f"{self.case.biomass_store.delivery_gap_hours} h apart, and a contract's own by its "
                "gap_hours, also from those of earlier weeks."
            )
        return [slot for slot in slots if slot.week < self.weeks]

    @cached_property
    def slot_tonnes(self) -> Floats:
        """For each slot: its amount with all down options used, with none, and with all up options."""
        plan, amounts = self.plan, np.zeros((len(self.slots), 3))
        for week, contract in {slot[:2] for slot in self.slots}:
            rows = [i for i, slot in enumerate(self.slots) if slot[:2] == (week, contract)]
            at = contract, self.state.week - 1 + week
            for column, change in enumerate((-plan.down_tonnes[at], 0.0, plan.up_tonnes[at])):
                amounts[rows, column] = front_loaded(
                    self.case.contracts[contract], len(rows), plan.tonnes[at] + change
                )
        return amounts

    @cached_property
    def settled_mwh(self) -> Floats:
        """By hour: the fuel that arrives whatever the plan."""
        inflow = np.zeros(self.scenarios.periods)
        for delivery in self.fixed or ():
            inflow[delivery.hour] += delivery.tonnes * self.case.biomass_store.mwh_per_tonne
        if self.surprise_mwh is not None:
            inflow[: len(self.surprise_mwh)] += self.surprise_mwh[: len(inflow)]
        return inflow

    def dock(self) -> Dock:
        """The dock after the earlier weeks' deliveries and the fixed ones."""
        dock = Dock(self.case, self.state.hours_since_delivery)
        for delivery in self.fixed or ():
            dock.receive(delivery.contract, delivery.hour)
        return dock

    @cached_property
    def earliest(self) -> list[Delivery]:
        """Every undecided delivery as early and as large as it can be."""
        deliveries, dock = [], self.dock()
        for slot, tonnes in zip(self.slots, self.slot_tonnes[:, 2], strict=True):
            hour = max(dock.earliest(slot.contract), slot.week * self.week_hours)
            dock.receive(slot.contract, hour)
            deliveries.append(Delivery(hour, slot.contract, tonnes))
        return deliveries

    @cached_property
    def wind_down(self) -> Floats:
        """The least power in each first hour that the ramp or the minimum up time keeps the unit on."""
        chp, state = self.case.chp, self.state
        ramp_hours = math.ceil((state.power_mw - chp.min_power_mw) / chp.ramp_down_mw - 1e-9)
        hours = min(
            max(ramp_hours, chp.min_up_hours - state.hours_in_status, 0) * state.on, self.scenarios.periods
        )
        return np.maximum(state.power_mw - chp.ramp_down_mw * np.arange(1, hours + 1), chp.min_power_mw)

    @cached_property
    def trip_hour(self) -> int | None:
        """The hour in which the store runs dry during the wind-down, even with the earliest deliveries."""
        change = self.settled_mwh[: len(self.wind_down)] - self.wind_down / self.case.chp.power_efficiency
        stock = self.state.biomass_mwh + change.cumsum()
        for delivery in self.earliest:
            stock[delivery.hour :] += delivery.tonnes * self.case.biomass_store.mwh_per_tonne
        dry = np.flatnonzero(stock < -1e-8)
        return int(dry[0]) if dry.size else None

    @cached_property
    def forced(self) -> tuple[Integers, Integers]:
        """By hour: the least and the greatest status x that the last week leaves open."""
        hour, state, trip = np.arange(self.scenarios.periods), self.state, self.trip_hour
        must_run = hour < (len(self.wind_down) if trip is None else trip)
        must_rest = hour < (0 if state.on else self.case.chp.min_down_hours - state.hours_in_status)
        return must_run * 1, 1 - (must_rest | (hour == trip))

    @property
    def lateness_eur_mwh_hour(self) -> float:
        """A virtual cost per hour that fuel comes after its week's start, to outweigh the inventory cost."""
        return 2 * max(self.case.costs.inventory_eur_mwh_hour, 1e-4)
