"""The data of one planning window of phase 2."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from biochp.errors import InputError
from biochp.plan.carry_over import CarryOver, carry_over
from biochp.plan.due_deliveries import DueDeliveries
from biochp.plan.signed import ContractPlan, Delivery, State, UnitState, eur_per_tonne
from biochp.plan.stock_value import ClosingStockValue
from biochp.plan.tree import Integers, Tree
from biochp.plant import Plant, Unit
from biochp.series import WEEK, Floats, Scenarios
from biochp.settings import Case


@dataclass(frozen=True, eq=False)
class Window:
    """The weeks from ``state.week`` that ``scenarios`` cover.

    In planning, every scenario has its own hours. In evaluation (see ``realised``) all share the first week.
    """

    case: Case
    """The plant."""
    plan: ContractPlan
    """What phase 1 signed for the year."""
    state: State
    """The plant as the window starts."""
    scenarios: Scenarios
    """Hourly, for whole weeks from the window's start."""
    actual: Scenarios | None = None
    """The first week as it really was."""
    fixed: tuple[Delivery, ...] | None = None
    """The first week's deliveries, once they are decided."""
    week_hours: int = WEEK
    """Shorter weeks make models small enough to check by enumeration."""
    closing_value: ClosingStockValue | None = None
    """What the stock-value policy knows of the weeks after the window. The paper's policy has none."""
    late: bool = False
    """Whether the fast route delivers as late as the stock allows, as the printed objective would.

    The model's own objective does not ask for that, so such a plan is not checked against it.
    """
    fed_hours: Mapping[str, int] = field(default_factory=dict)
    """By fuel: how many hours of the units' wind-down it lasts, if added terms change that."""
    loads: tuple[int, ...] | Literal["elastic"] | None = None
    """By contract: the first week's deliveries, where options add or cancel some. None keeps those signed.

    "elastic" lets each stretch or shrink to hold its part of such options, as they always do in later weeks.
    """
    changed: frozenset[str] = frozenset()
    """The names of the paper's constraints that do not hold as written. The audit does not ask for them."""

    def __post_init__(self) -> None:
        periods, left = self.scenarios.periods, self.case.year.weeks - self.state.week + 1
        if periods % self.week_hours or not 0 < self.weeks <= left:
            raise InputError(
                f"{self.name}: the scenarios cover {periods} hours; "
                f"expected whole weeks, at most the {left} that are left"
            )
        if self.actual is not None and self.actual.periods != self.week_hours:
            raise InputError(f"{self.name}: the data covers only {self.actual.periods} hours of the week")
        for name in (
            self.scenarios.series.keys() - self.actual.series.keys() - self.plant.timetables.keys()
            if self.actual
            else ()
        ):
            raise InputError(f"{self.name}: the scenarios have a series {name}, but the real week lacks it")
        self.data.check(self.name)

    def realised(self, actual: Scenarios, deliveries: Sequence[Delivery]) -> Window:
        """The same window with the first week's deliveries fixed and its real data in place."""
        return replace(self, actual=actual, fixed=tuple(deliveries))

    def planned_deliveries(self) -> list[Delivery]:
        """The first week's deliveries as signed, without options, each at its earliest hour."""
        signed = zip(
            self.due_deliveries.earliest, self.due_deliveries.slot_tonnes[:, 1].tolist(), strict=True
        )
        return [each._replace(tonnes=tonnes) for each, tonnes in signed if each.hour < self.week_hours]

    @cached_property
    def plant(self) -> Plant:
        return self.case.plant

    @cached_property
    def stocks_mwh(self) -> Floats:
        """The opening stock of each store."""
        return self.state.stocks(self.plant)

    @cached_property
    def statuses(self) -> list[UnitState]:
        """The opening state of each committed unit."""
        return self.state.statuses(self.plant)

    @property
    def closing_values(self) -> tuple[ClosingStockValue, ...]:
        """That of each store, if the policy gives any."""
        return (self.closing_value, *self.closing_value.others) if self.closing_value else ()

    def refusal_price(self, position: int) -> float | None:
        """The price at which the plan turns fuel away from that store, if it may.

        That is always a little worse than keeping the fuel, and than letting a delivery wait for room.
        """
        later = self.closing_values[position].eur_mwh[-1] if self.closing_value else 0.0
        store, kept = self.plant.stores[position], float(self.case.planning.stock_value_eur_mwh + later)
        return None if store.refusal_eur_mwh is None else store.reluctance_eur_mwh(kept)

    @property
    def refusal_eur_mwh(self) -> float | None:
        """The same for the first store."""
        return self.refusal_price(0)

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
    def hours(self) -> Integers:
        """0, 1, 2 and so on to the window's last hour."""
        return np.arange(self.scenarios.periods)

    @property
    def hours_of_year(self) -> Integers:
        """The same hours counted from 0 at the year's start."""
        return (self.state.week - 1) * self.week_hours + self.hours

    @cached_property
    def data(self) -> Scenarios:
        """The scenarios, with the real first week in them if it is known. Then a one-week window has one."""
        alone = self.actual is not None and self.weeks == 1
        data = self.scenarios.map(
            lambda values: values[: 1 if alone else None].astype(float), np.ones(1) if alone else None
        )
        for name, values in data.arrays.items():
            if self.actual and (real := self.actual.arrays.get(name)) is not None:
                values[:, : self.week_hours] = real[0]
        return self.plant.timed(data, self.hours_of_year).rounded()

    @cached_property
    def eur_per_tonne(self) -> list[Any]:
        """By contract: a number, or its price by [scenario, hour]."""
        return eur_per_tonne(self.case, self.plant, self.data.arrays)

    @cached_property
    def heating(self) -> Floats:
        """By [store, hour]: what a tonne is expected to hold, against what it usually does."""
        mean = self.data.mean().arrays
        relative = [store.per_tonne(mean) / store.mwh_per_tonne for store in self.plant.stores]
        return np.vstack([share + np.zeros((1, self.data.periods)) for share in relative])

    def rest_eur(self, unit: Unit) -> Floats:
        """By hour. It is above any value of the stock, and falls: a unit runs while its fuel lasts."""
        return unit.rest_eur * (2 - self.hours / len(self.hours) / 2)

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.data.probability, self.data.periods, 0 if self.actual is None else self.week_hours)

    @cached_property
    def due_deliveries(self) -> DueDeliveries:
        return DueDeliveries(
            self.case,
            self.plan,
            self.state,
            self.weeks,
            self.week_hours,
            self.fixed,
            self.heating,
            self.loads,
        )

    @cached_property
    def carried(self) -> list[CarryOver]:
        """What binds each committed unit."""
        inflow = self.due_deliveries.settled + self.due_deliveries.inflow_mwh(self.due_deliveries.earliest)
        fed = [self.fed_hours.get(store.name) for store in self.plant.stores]
        return carry_over(
            self.plant, self.state, self.hours_of_year, inflow, fed, "ramp_down" not in self.changed
        )

    @property
    def wind_down_mwh(self) -> Floats:
        """By store: the least fuel that the units need for what the last week has bound them to."""
        needs = {
            u: u.idle_burn(c.wind_down).sum() for u, c in zip(self.plant.committed, self.carried, strict=True)
        }
        return np.array([sum(needs.get(u, 0.0) for u in self.plant.burning(s)) for s in self.plant.stores])

    @property
    def carry_over(self) -> CarryOver:
        """What binds the main unit."""
        return self.carried[0]
