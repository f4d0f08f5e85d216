"""The ``built`` of each phase: its data and its variables, which are the paper's table 2.

Amounts are MWh by [scenario, period] unless they say otherwise, and all variables are at least 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.models.ledger import Balance, Ledger, column_name
from biochp.plan import Window
from biochp.plant import FuelStore, Plant, Unit
from biochp.plant.parts import key_of
from biochp.series import Scenarios
from biochp.settings import Case
from biochp.solvers import Linear, Model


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


def _of_all_stores(name: str) -> Any:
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
    period_hours: Any
    """168 in phase 1, and 1 in phase 2."""
    new_variables: Callable[..., Linear]
    """From a name and the settings of ``addMVar`` to a variable for each [scenario, period]."""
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
    flows: dict[str, Linear] = field(default_factory=dict)
    """Those of ``add_flow``."""
    booked: set[str] = field(default_factory=set)
    """The names given to ``book``."""
    steered: set[str] = field(default_factory=set)
    """The names of the virtual costs that added terms have put into the ledger."""

    stock = _of_all_stores("stock")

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
        self.flows[name] = self.new_variables(name, ub=self._by_period(f"add_flow({name!r}): ub", ub))
        self.model.update()
        return self.flows[name]

    def add_to_balance(self, balance: str, mwh: Linear) -> None:
        """More supply of "heat", or of "biomass" or another stocked fuel. A loss is negative."""
        if balance not in self.balances:
            raise InputError(f"add_to_balance: expected {' or '.join(self.balances)}, found {balance!r}")
        self.balances[balance].add(self._by_period(f"add_to_balance({balance!r})", mwh))

    def book(self, name: str, eur: Linear) -> None:
        """A cost that is really paid, in EUR. It is weighted by scenario, and is part of a year's total."""
        self.booked.add(name := column_name("book", name))
        self.ledger.pay(**{name: self._by_period(f"book({name!r})", eur)})

    def _by_period(self, call: str, amounts: Any) -> Linear:
        shape = self.data.demand.shape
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

    @property
    def burn(self) -> Linear:
        """δ⁻, of all stocked fuels."""
        return _sum([self.burn_of(store) for store in self.plant.stores])

    def burn_of(self, store: FuelStore) -> Linear:
        return sum(
            out.unit.burn.at(out.heat, out.power) for out in self.outputs if out.unit.fuel == store.name
        )

    def further_columns(self) -> dict[str, Linear]:
        """By their names in the tables: the flows that the paper's plant does not have."""
        flows = {} if self.cooled_heat is None else {"cooled_heat": self.cooled_heat}
        flows |= {f"{o.unit.key}_heat": o.heat for o in self.outputs if o.unit.key not in ("chp", "boiler")}
        if len(makers := [out for out in self.outputs if out.unit.region.makes_power]) > 1:
            flows |= {f"{out.unit.key}_power": out.power for out in makers}
        flows |= {f"{s.store.key}_store": s.stock for s in self.stored if s.store.has_name}
        flows |= self.flows | {f"added_{key_of(name)}": added for name, added in self.added.items()}
        return {f"{name}_mwh": flow for name, flow in flows.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class ContractModel(Built):
    """Phase 1. Biomass is bought in tonnes."""

    signed: Linear
    """u[contract]"""
    deliveries: Linear
    """d[contract, week]"""
    tonnes: Linear
    """b[contract, week]"""
    up: Linear
    """b⁺[contract, week]"""
    down: Linear
    """b⁻[contract, week]"""
    delivered: Linear
    """b + b̄⁺ - b̄⁻ [scenario, contract, week]"""
    not_biomass: Linear
    """q^BM"""
    by_scenario: dict[str, Linear]
    """All that ``new_variables`` has made."""
    added_loads: Linear | None = None
    cancelled_loads: Linear | None = None
    """By [contract, week]: what the options can change d by. In the paper they cannot."""

    leftover = _of_all_stores("leftover")

    @property
    def most_deliveries(self) -> Linear:
        """d with all up options used."""
        return self.deliveries if self.added_loads is None else self.deliveries + self.added_loads

    @property
    def fewest_deliveries(self) -> Linear:
        """d with all down options used."""
        return self.deliveries if self.cancelled_loads is None else self.deliveries - self.cancelled_loads

    @property
    def weekly(self) -> Scenarios:
        return self.data

    @property
    def costs(self) -> dict[str, Linear]:
        """The ledger's, by scenario."""
        return {name: cost.eur.sum(axis=1) for name, cost in self.ledger.costs.items()}


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One contract's undecided deliveries in tonnes, each indexed [scenario, hour]."""

    comes: Linear
    """d̂"""
    base: Linear
    """b"""
    up: Linear
    """b̄⁺"""
    down: Linear
    """b̄⁻"""

    @property
    def tonnes(self) -> Linear:
        return self.base + self.up - self.down


@dataclass(frozen=True, eq=False, kw_only=True)
class OperationModel(Built):
    """Phase 2."""

    window: Window
    arrivals: dict[int, Arrivals]
    """By position in ``case.contracts``, for the contracts with undecided deliveries in the window."""
    on: Linear
    start: Linear
    stop: Linear
    """x, y and z of the main unit."""
    heat_level: Linear
    """s, at the hour's end."""

    overflow, refused, shortfall = map(_of_all_stores, ("overflow", "refused", "shortfall"))

    @property
    def costs(self) -> dict[str, Linear]:
        """The ledger's, as expected values."""
        return {name: self.ledger.expected(cost.eur) for name, cost in self.ledger.costs.items()}

    def further_columns(self) -> dict[str, Linear]:
        refused = {} if self.refused is None else {"refused_mwh": self.refused}
        if refused and len(self.stored) > 1:
            refused |= {f"{each.store.key}_refused_mwh": each.refused for each in self.stored}
        return super().further_columns() | refused


def named(kind: str, part: Unit | FuelStore) -> str:
    """A variable's name: the paper's for its own unit and its store, and else one for each."""
    return kind if part.key in ("chp", "biomass") else f"{part.key}_{kind}"


def unit_variables(
    model: Model,
    plant: Plant,
    data: Scenarios,
    new_variables: Callable[..., Linear],
    status: Callable[[Unit], tuple[Linear, Linear, Linear]],
) -> dict[str, Any]:
    """The fields of ``Built`` that follow from the plant. ``status`` gives a unit's x, y and z."""

    def output(unit: Unit) -> Output:
        on, start, stop = status(unit)
        power = new_variables(named("power", unit)) if unit.region.makes_power else 0.0
        return Output(unit, on, start, stop, power, new_variables(f"{unit.key}_heat"))

    def total(name: str, parts: list[Linear]) -> Linear:
        """A variable even where it is a sum, so that users can bound it."""
        if len(parts) == 1:
            return parts[0]
        model.addConstr((whole := new_variables(name)) == sum(parts), name=f"total_{name}")
        return whole

    outputs = [output(unit) for unit in plant.units]
    names = ["heat", *(store.name for store in plant.stores)]
    return {
        "model": model,
        "plant": plant,
        "data": data,
        "new_variables": new_variables,
        "outputs": outputs,
        "power": total("all_power", [out.power for out in outputs if out.unit.region.makes_power]),
        "chp_heat": total("chp_heat", [out.heat for out in outputs if out.unit not in plant.peak_units]),
        "boiler_heat": total("boiler_heat", [out.heat for out in outputs if out.unit in plant.peak_units]),
        "missed_heat": new_variables("missed_heat"),
        "cooled_heat": None if plant.cooling_eur_mwh is None else new_variables("cooled_heat"),
        "ledger": Ledger(model, data.probability),
        "balances": {name: Balance(model, f"{name}_balance") for name in names},
    }
