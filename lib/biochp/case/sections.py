"""A case: the plant, its costs, the contracts on offer and where its data is."""

from __future__ import annotations

from collections import Counter
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from biochp.case.calendar import Deliveries, Year, gate_hours
from biochp.case.money import Currency
from biochp.case.parts import (
    BiomassStore,
    Boiler,
    Chp,
    Contract,
    Costs,
    Data,
    HeatStore,
    Penalties,
    Planning,
    contract_names,
    number_as_name,
)
from biochp.case.plant import biomass_store, paper_units, sheet_units
from biochp.case.units import MAX_PEAK_UNITS, Outages, PeakUnit, Unit
from biochp.errors import InputError
from biochp.plant import HeatTank, Plant
from biochp.series import Floats
from biochp.validation import Section, suggestion, validated

MAX_CONTRACTS = 2000
_UNITS_COSTS = ("chp_eur_mwh", "boiler_eur_mwh", "boiler_tax_eur_mwh", "boiler_co2_tax_eur_mwh")


class Case(Section):
    """A plant, its costs, the contracts on offer and its data. The fields are the case file's sections."""

    format: Literal[1, 2] = Field(1, description="version of the case file's format")
    name: str = Field(min_length=1, description="name of the case in tables and figures")
    chp: Chp
    boiler: Boiler
    unit: Unit | None = None
    peak_units: tuple[PeakUnit, ...] = Field((), max_length=MAX_PEAK_UNITS)
    heat_store: HeatStore
    biomass_store: BiomassStore
    costs: Costs
    penalties: Penalties = Penalties.model_validate({})
    planning: Planning = Planning.model_validate({})
    contracts: tuple[Contract, ...] = Field(
        description="the contracts on offer: [[contracts]] tables, or the name of a CSV or xlsx file"
    )
    year: Year
    data: Data
    deliveries: Deliveries = Deliveries.model_validate({})
    currency: Currency = Currency.model_validate({})

    _name = field_validator("name", mode="before")(number_as_name)

    @field_validator("contracts")
    @classmethod
    def _a_choice_of_contracts(cls, contracts: tuple[Contract, ...]) -> tuple[Contract, ...]:
        if not 1 <= len(contracts) <= MAX_CONTRACTS:
            raise ValueError(f"expected from 1 to {MAX_CONTRACTS:,} contracts, found {len(contracts):,}")
        name, count = Counter(contract.name for contract in contracts).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} contracts are named {name!r}; each needs a name of its own")
        return contracts

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        burnt_mw = self.chp.min_power_mw / self.chp.power_efficiency
        if self.biomass_store.max_outflow_mw < burnt_mw - 1e-9:
            raise ValueError(
                f"the store cannot feed the unit: at minimum load it burns {burnt_mw:.4g} MW, but "
                f"biomass_store.max_outflow_mw is {self.biomass_store.max_outflow_mw:g}"
            )
        if self.peak_units and self.unit is None:
            raise ValueError("[[peak_units]] go with [unit]; beside [chp] there is one [boiler]")
        if len({peak.name for peak in self.peak_units}) < len(self.peak_units):
            raise ValueError("each of the [[peak_units]] needs a name of its own")
        if self.unit and self.planning.unit_may_stop is False:
            raise ValueError("planning.unit_may_stop cannot be false for a [unit]")
        if self.biomass_store.refused_eur_per_tonne and self.overflow != "refuse":
            raise ValueError('biomass_store.refused_eur_per_tonne needs biomass_store.overflow = "refuse"')
        names = [contract.name for contract in self.contracts]
        for name in set(self.deliveries.any_time) - set(names):
            raise ValueError(f"deliveries.any_time: there is no contract {name!r}; {suggestion(name, names)}")
        return self

    def changed(self, **sections: Any) -> Case:
        """A validated copy, e.g. ``case.changed(planning={"biomass_share": 0.9})``.

        A dict updates the section of that name; any other value replaces the field.
        """
        fields = self.model_dump()
        if self.unit:
            del fields["chp"], fields["boiler"]
            fields["costs"] = {name: eur for name, eur in fields["costs"].items() if name not in _UNITS_COSTS}
        return case_from(_updated(fields, sections), f"case {self.name}")

    def named_contracts(self, names: Any) -> tuple[str, ...]:
        """The names of some contracts as text, in the case's order. One that is not on offer is refused."""
        wanted, offered = contract_names(names), [contract.name for contract in self.contracts]
        if unknown := [name for name in wanted if name not in offered]:
            raise InputError(f"case {self.name} has no contract {', '.join(unknown)}")
        return tuple(name for name in offered if name in wanted)

    @property
    def plant(self) -> Plant:
        """The units, fuels and stores, in the same terms whatever the format of the file."""
        tank, penalties, safety = self.heat_store, self.penalties, self.safety_levels()
        return Plant(
            sheet_units(self.unit, self.peak_units, self.costs, self.year)
            if self.unit
            else paper_units(self.chp, self.boiler, self.costs, self.year),
            (biomass_store(self.biomass_store, safety, self.costs, penalties.store_eur_mwh, self.overflow),),
            HeatTank(tank.initial_mwh, tank.min_mwh, tank.max_mwh, tank.max_flow_mw),
            penalties.missed_heat_eur_mwh,
            penalties.cooled_heat_eur_mwh if self.unit else None,
        )

    @property
    def own(self) -> bool:
        """Whether this is the user's plant, and not the paper's."""
        return self.unit is not None or self.data.source == "files"

    @property
    def overflow(self) -> str:
        return self.biomass_store.overflow or ("refuse" if self.own else "fine")

    def with_overflow(self, overflow: str | None) -> Case:
        """The case under this rule, or its own for None. A fine takes the place of the price of refusing."""
        unpriced = {"refused_eur_per_tonne": None} if overflow == "fine" else {}
        return self.changed(biomass_store={"overflow": overflow} | unpriced) if overflow else self

    @property
    def may_stop(self) -> bool:
        return self.own if self.planning.unit_may_stop is None else self.planning.unit_may_stop

    @property
    def values_closing_heat(self) -> bool:
        return self.own if self.planning.value_closing_heat is None else self.planning.value_closing_heat

    @property
    def excuses_share(self) -> bool:
        """Whether phase 1 spares the penalty on the part of the biomass share that no fuel could meet."""
        return self.own

    @property
    def has_delivery_rules(self) -> bool:
        """Whether opening hours or weekly limits bind any contract."""
        return any(c.min_per_week or c.max_per_week or self.gate_hours(c) is not None for c in self.contracts)

    @property
    def outages(self) -> Outages:
        return self.unit.outages if self.unit else ()

    def in_service(self) -> NDArray[np.bool_]:
        """By hour of the year: whether the unit is outside its outages."""
        return self.plant.main.in_service

    def peak_mw(self) -> Floats:
        """The capacity by [peak unit, hour of the year]. The paper's boiler is one such unit."""
        return self.plant.peak_mw()

    def gate_hours(self, contract: Contract) -> NDArray[np.bool_] | None:
        """By hour of the year: whether the contract may deliver. None if it always may."""
        return None if contract.name in self.deliveries.any_time else gate_hours(self.year, self.deliveries)

    def safety_levels(self) -> Floats:
        """Δ min for each week of the year, MWh."""
        store, week = self.biomass_store, np.arange(1, self.year.weeks + 1)
        first, last = store.season_weeks
        return np.where((first <= week) & (week <= last), store.season_safety_mwh, store.safety_mwh)

    def boiler_fuel_price(self, electricity: Floats, gas: Floats) -> Floats:
        """C^F, EUR/MWh."""
        return gas if self.boiler.fuel == "gas" else electricity


def case_from(fields: dict[str, Any], place: str) -> Case:
    """A validated case. With a ``unit``, ``chp`` and ``boiler`` are filled in for programs that read them."""
    if fields.get("unit") is None:
        return validated(Case, fields, place)
    for name in ("costs", "planning", "penalties"):
        if isinstance(section := fields.get(name), Section):
            fields = fields | {name: section.model_dump(exclude_defaults=name == "costs")}
    given: dict[str, Any] = {name: fields[name] for name in ("unit", "peak_units") if name in fields}
    units, costs = validated(_Units, given, place), fields.get("costs", {})
    for name in ("chp", "boiler", *_UNITS_COSTS):
        if name in fields or (isinstance(costs, dict) and name in costs):
            raise InputError(f"{place}: {name} does not go with [unit] and [[peak_units]], which replace it")
    boiler = {
        "fuel": "gas" if any(peak.fuel == "gas" for peak in units.peak_units) else "electricity",
        "efficiency": 1,
        "max_heat_mw": sum(peak.max_heat_mw for peak in units.peak_units),
    }
    derived = {
        "chp": Chp.model_construct(None, **units.unit.as_chp()),  # [chp] allows no Ξ of 0
        "boiler": boiler,
        "costs": {"chp_eur_mwh": units.unit.running_eur_per_fuel / units.unit.load_per_fuel},
        "planning": {"biomass_share": 0, "option_incentive_eur_per_tonne": 0},
        "penalties": {"leftover_eur_mwh": 0},
    }
    return validated(Case, _updated(derived, fields), place)


class _Units(Section):
    unit: Unit
    peak_units: tuple[PeakUnit, ...] = ()


def _updated(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _updated(old.get(key), value) for key, value in new.items()}
    return new
