"""The ``built`` of each phase: its data and its variables, which are the paper's table 2.

Amounts are MWh by [scenario, period] unless they say otherwise, and all variables are at least 0.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from biochp.errors import InputError
from biochp.models.built import Built, Output, of_all_stores
from biochp.models.ledger import Balance, Ledger, column_name
from biochp.plan import Window
from biochp.plan.opening import Opening
from biochp.plant import FuelStore, Plant, Unit
from biochp.series import Scenarios
from biochp.solvers import Linear, Model


@dataclass(frozen=True, eq=False, kw_only=True)
class ContractModel(Built):
    """Phase 1. Biomass is bought in tonnes."""

    opening: Opening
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
    added_loads: Linear | None = None
    cancelled_loads: Linear | None = None
    """By [contract, week]: what the options can change d by. In the paper they cannot."""

    leftover = of_all_stores("leftover")

    def add_decision(self, name: str, ub: float = np.inf, lb: float = 0.0, vtype: str = "C") -> Linear:
        """One variable of the first stage. Its value goes with the plan to phase 2 and the year's summary."""
        if (name := column_name("add_decision", name)) in self.decisions:
            raise InputError(f"add_decision: there is a decision {name!r} already")
        self.decisions[name] = self.model.addMVar((), lb=lb, ub=ub, vtype=vtype, name=name)
        self.model.update()
        return self.decisions[name]

    def book_once(self, name: str, eur: Linear) -> None:
        """A cost in EUR that the year pays once, such as that of a decision."""
        if (name := column_name("book_once", name)) in self.booked:
            raise InputError(f"book_once: {name!r} is booked by period already; choose another name")
        if np.prod(shape := getattr(eur, "shape", np.shape(eur))) != 1:
            raise InputError(
                f"book_once({name!r}): expected one amount, found {shape}; add it up with .sum()"
            )
        self.once.add(name)
        self.ledger.pay(**{name: eur + np.zeros((self.data.count, 1))})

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
    delivered: dict[int, Linear]
    loads: dict[int, Linear]
    """Likewise the tonnes and the number of all deliveries, with those that are fixed already."""
    on: Linear
    start: Linear
    stop: Linear
    """x, y and z of the main unit."""
    heat_level: Linear
    """s, at the hour's end."""

    def add_decision(self, name: str, *_: Any, **__: Any) -> float:
        """What phase 1 decided, so that one function can serve both phases."""
        return self._of_phase_1("add_decision", name, self.decisions)

    def book_once(self, name: str, eur: Linear) -> None:
        """Phase 1 has booked it."""
        self._of_phase_1("book_once", name, self.window.plan.once_eur)

    def _of_phase_1(self, call: str, name: str, known: Mapping[str, float]) -> float:
        if (name := column_name(call, name)) not in known:
            raise InputError(
                f"{call}({name!r}) belongs to phase 1, whose plan lacks it; use extend_contracts"
            )
        return known[name]

    @property
    def costs(self) -> dict[str, Linear]:
        """The ledger's, as expected values."""
        return {name: self.ledger.expected(cost.eur) for name, cost in self.ledger.costs.items()}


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
