"""What the ``built`` of both phases has: the plant's variables, and the calls that add a user's own terms.

Amounts are MWh by [scenario, period] unless they say otherwise.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.models.ledger import Balance, Ledger, column_name
from biochp.plant import FuelStore, Plant, Unit
from biochp.plant.parts import key_of
from biochp.series import Scenarios, snapped
from biochp.settings import Case
from biochp.solvers import Linear, Model, previous
from biochp.validation import suggestion

Family = Callable[[Model, Any], Any]
"""``f(model, built)``, which adds constraints or costs to the model, or gives an expression for it."""
Equations = Mapping[str, Family]
"""By the name of a function in ``models``: what takes its place."""


@dataclass(frozen=True, eq=False)
class Output:
    """What one unit does. Numbers stand where it has no choice."""

    unit: Unit
    on: Linear
    """x"""
    start: Linear
    """y"""
    stop: Linear
    """z"""
    power: Linear
    """p"""
    heat: Linear
    """q"""


@dataclass(frozen=True, eq=False)
class Stored:
    """What one store of fuel holds. Each phase has only some of these."""

    store: FuelStore
    stock: Linear
    """δ, at the period's end."""
    leftover: Linear = None
    """δ^T[scenario]"""
    overflow: Linear = None
    """δ^EX"""
    refused: Linear | None = None
    """The fuel that is turned away, if the store does that."""
    shortfall: Linear = None
    """The deepest fall below the safety level, indexed [scenario, week]."""


def of_all_stores(name: str) -> Any:
    """That of ``Stored``: a variable if there is one store, and else the sum."""
    return property(lambda built: _sum([getattr(each, name) for each in built.stored]))


def _sum(parts: list[Linear]) -> Linear:
    return parts[0] if len(parts) == 1 or parts[0] is None else sum(parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class Built:
    """What both phases have."""

    model: Model
    case: Case
    plant: Plant
    data: Scenarios
    prices: Scenarios
    """Those at which the plant is run: the data, or in phase 1 of the paper their mean."""
    period_hours: Any
    """168 in phase 1, or by week those that are still ahead, and 1 in phase 2."""
    new_variables: Callable[..., Linear]
    """From a name and the settings of ``addMVar`` to a variable for each [scenario, period]."""
    by_scenario: dict[str, Linear] = field(default_factory=dict)
    """All that it has made."""
    outputs: list[Output]
    """In the order of ``plant.units``."""
    power: Linear
    """p"""
    chp_heat: Linear
    """q^CHP, of the units that burn biomass."""
    boiler_heat: Linear
    """q^AUX, of the peak units."""
    missed_heat: Linear
    """q^Miss"""
    cooled_heat: Linear | None
    stored: list[Stored]
    """In the order of ``plant.stores``."""
    ledger: Ledger
    balances: dict[str, Balance]
    """Of "heat", and of each stored fuel by its name."""
    inflows: dict[str, Linear] = field(default_factory=dict)
    burns: dict[str, Linear] = field(default_factory=dict)
    """δ⁺ and δ⁻ by the fuel's name. The first includes the deliveries that are fixed already."""
    equations: Equations = field(default_factory=dict)
    """The user's."""
    changed: frozenset[str] = frozenset()
    """The names of the paper's constraints that this model does not have as written."""
    families: list[str] = field(default_factory=list)
    """The names of all that have been added."""
    flows: dict[str, Linear] = field(default_factory=dict)
    levels: dict[str, Linear] = field(default_factory=dict)
    decisions: dict[str, Linear] = field(default_factory=dict)
    """Those of ``add_flow``, ``add_level`` and ``add_decision``."""
    opening_levels: Mapping[str, float] = field(default_factory=dict)
    """Where the last week has left the levels."""
    booked: set[str] = field(default_factory=set)
    once: set[str] = field(default_factory=set)
    """The names given to ``book``, and to ``book_once``."""
    steered: set[str] = field(default_factory=set)
    """The names of the virtual costs that added terms have put into the ledger."""

    stock, overflow, refused, shortfall = map(of_all_stores, ("stock", "overflow", "refused", "shortfall"))

    def equation(self, family: Family) -> Any:
        """Call this function of ``models``, or the user's of its name."""
        self.families.append(family.__name__)
        if family.__name__ in self.equations:
            self.model.update()
        if not callable(function := self.equations.get(family.__name__, family)):
            raise InputError(
                f"equations: {family.__name__} should be a function f(model, built), not {function!r}"
            )
        return function(self.model, self)

    def checked(self) -> Self:
        """The model, unless some of what the user wrote would have no effect."""
        for name in self.equations.keys() - self.families:
            raise InputError(f"equations: this model has no {name!r}; {suggestion(str(name), self.families)}")
        for name in (name for name in self.added if self.balances[name].rows is None):
            raise InputError(
                f"add_to_balance({name!r}) needs that balance to be written as "
                f"built.balances[{name!r}].state(lambda added: ...) in the equation that you replaced"
            )
        if not self.ledger.paid:
            raise InputError(
                "set_objective should enter its costs by built.ledger.pay(name=eur), for the books"
            )
        return self

    def by_fuel(self, family: Family) -> dict[str, Linear]:
        """The ``equation`` of an amount of each stocked fuel. A plant with one need not name it."""
        names, amounts = [store.name for store in self.plant.stores], self.equation(family)
        if not isinstance(amounts, Mapping) and amounts is not None and len(names) == 1:
            amounts = {names[0]: amounts}
        if not isinstance(amounts, Mapping) or set(amounts) != set(names):
            raise InputError(
                f"{family.__name__} should return the MWh of each of {', '.join(names)} in a dict"
            )
        return {name: self.by_period(family.__name__, amounts[name]) for name in names}

    @property
    def inflow(self) -> Linear:
        """δ⁺, of all stocked fuels."""
        return sum(self.inflows.values())

    @property
    def burn(self) -> Linear:
        """δ⁻, of all stocked fuels."""
        return sum(self.burns.values())

    @property
    def scenario_cost(self) -> Linear:
        """The money of each scenario, as far as it has been booked."""
        return sum(self.ledger.costs[name].eur.sum(axis=1) for name in self.ledger.paid)

    @property
    def units(self) -> dict[str, Output]:
        """By name."""
        return {out.unit.name: out for out in self.outputs}

    @property
    def stocks(self) -> dict[str, Linear]:
        """δ by the fuel's name."""
        return {each.store.name: each.stock for each in self.stored}

    @property
    def committed(self) -> list[Output]:
        """In the order of ``plant.committed``."""
        return [out for out in self.outputs if out.unit.commitment]

    def add_flow(self, name: str, ub: Any = np.inf) -> Linear:
        """A new variable in MWh, from 0 to ``ub``. The tables show it as ``{name}_mwh``."""
        if f"{(name := column_name('add_flow', name))}_mwh" in self.further_columns():
            raise InputError(f"add_flow: there is a flow {name!r} already")
        self.flows[name] = self.new_variables(name, ub=self.by_period(f"add_flow({name!r}): ub", ub))
        self.model.update()
        return self.flows[name]

    def add_level(
        self, name: str, change: Linear, initial: float = 0, ub: Any = np.inf, lb: Any = -np.inf
    ) -> Linear:
        """A sum that grows by ``change`` in each period, and is carried from week to week."""
        if (name := column_name("add_level", name)) in self.levels:
            raise InputError(f"add_level: there is a level {name!r} already")
        change, lb, ub = (self.by_period(f"add_level({name!r})", each) for each in (change, lb, ub))
        opening = float(snapped(self.opening_levels.get(name, initial), lb[0, 0], ub[0, 0]))
        level = self.levels[name] = self.new_variables(name, lb=lb, ub=ub)
        self.model.addConstr(level == previous(level, opening) + change, name=name)
        self.model.update()
        return level

    def add_to_balance(self, balance: str, mwh: Linear) -> None:
        """More supply of "heat", or of "biomass" or another stocked fuel. A loss is negative."""
        if balance not in self.balances:
            raise InputError(f"add_to_balance: expected {' or '.join(self.balances)}, found {balance!r}")
        self.balances[balance].add(self.by_period(f"add_to_balance({balance!r})", mwh))

    def book(self, name: str, eur: Linear) -> None:
        """A cost that is really paid, in EUR. It is weighted by scenario, and is part of a year's total."""
        if (name := column_name("book", name)) in self.once:
            raise InputError(f"book: {name!r} is booked once already; choose another name")
        self.booked.add(name)
        self.ledger.pay(**{name: self.by_period(f"book({name!r})", eur)})

    def by_period(self, call: str, amounts: Any) -> Linear:
        shape = self.data.demand.shape
        if amounts is None:
            raise InputError(f"{call}: expected amounts by [scenario, period], found None")
        if isinstance(amounts, list | tuple | pd.Series | pd.DataFrame):
            amounts = np.asarray(amounts, float)
        given = getattr(amounts, "shape", ())
        if len(given) > 2 or any(n not in (1, m) for n, m in zip(given[::-1], shape[::-1], strict=False)):
            raise InputError(f"{call}: expected amounts by [scenario, period], {shape}, found {given}")
        return amounts + np.zeros(shape)

    @property
    def added(self) -> dict[str, Linear]:
        """The sum of ``add_to_balance``, for the balances that have one."""
        return {name: balance.added for name, balance in self.balances.items() if balance.added is not None}

    @property
    def adds_fuel(self) -> bool:
        return any(store.name in self.added for store in self.plant.stores)

    @property
    def supplied(self) -> Linear:
        """The heat from biomass that is put to use."""
        return self.chp_heat if self.cooled_heat is None else self.chp_heat - self.cooled_heat

    def further_columns(self) -> dict[str, Linear]:
        """By their names in the tables: all amounts but the variables of the paper's plant."""
        flows = {"burn": self.burn} | ({} if self.cooled_heat is None else {"cooled_heat": self.cooled_heat})
        flows |= {f"{o.unit.key}_heat": o.heat for o in self.outputs if o.unit.key not in ("chp", "boiler")}
        if len(makers := [out for out in self.outputs if out.unit.region.makes_power]) > 1:
            flows |= {f"{out.unit.key}_power": out.power for out in makers}
        flows |= {f"{s.store.key}_store": s.stock for s in self.stored if s.store.has_name}
        flows |= {f"{s.key}_burn": self.burns[s.name] for s in self.plant.stores if s.has_name}
        flows |= self.flows | {f"added_{key_of(name)}": added for name, added in self.added.items()}
        refused = {} if self.refused is None else {"refused_mwh": self.refused}
        if refused and len(self.stored) > 1:
            refused |= {f"{each.store.key}_refused_mwh": each.refused for each in self.stored}
        return {f"{name}_mwh": flow for name, flow in flows.items()} | self.levels | refused
