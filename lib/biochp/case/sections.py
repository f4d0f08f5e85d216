"""A case: the plant, its costs, the contracts on offer and where its data is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from biochp.case.calendar import Deliveries, Unavailable, Year, gate_hours
from biochp.case.fitting import contract_faults, feed_faults, name_faults
from biochp.case.money import Currency
from biochp.case.parts import (
    BiomassStore,
    Boiler,
    Chp,
    Contract,
    Costs,
    Data,
    Fuel,
    HeatStore,
    Name,
    Penalties,
    Planning,
    contract_names,
)
from biochp.case.plant import fuel_store, named_units, paper_units, sheet_units
from biochp.case.prices import by_the_tonne, is_by_energy
from biochp.case.units import MAX_PEAK_UNITS, NamedUnit, Outages, PeakUnit, Unit
from biochp.errors import InputError
from biochp.plant import HeatTank, Plant
from biochp.series import WEEK, Floats
from biochp.validation import Section, suggestion, validated

MAX_CONTRACTS = 2000
_UNITS_COSTS = ("chp_eur_mwh", "boiler_eur_mwh", "boiler_tax_eur_mwh", "boiler_co2_tax_eur_mwh")
_SWITCHES_AND_POWER = ("start_eur", "stop_eur", "power_tax_eur_mwh", "power_subsidy_eur_mwh")
_RESERVE_SHARE = 0.1
"""Of a fuel's lowest price: what it costs an own plant to use a MWh of its safety stock for a week."""


class Case(Section):
    """A plant, its costs, the contracts on offer and its data. The fields are the case file's sections."""

    format: Literal[1, 2, 3] = Field(1, description="version of the case file's format")
    name: Name = Field(description="name of the case in tables and figures")
    chp: Chp | None = None
    boiler: Boiler | None = None
    unit: Unit | None = None
    peak_units: tuple[PeakUnit, ...] = Field((), max_length=MAX_PEAK_UNITS)
    heat_store: HeatStore
    biomass_store: BiomassStore | None = None
    units: tuple[NamedUnit, ...] = ()
    fuels: tuple[Fuel, ...] = ()
    costs: Costs
    penalties: Penalties = Penalties.model_validate({})
    planning: Planning = Planning.model_validate({})
    contracts: tuple[Contract, ...] = Field(
        description="the contracts on offer: [[contracts]] tables, or the name of a CSV or xlsx file"
    )
    year: Year
    data: Data
    deliveries: Deliveries = Deliveries.model_validate({})
    unavailable: tuple[Unavailable, ...] = ()
    currency: Currency = Currency.model_validate({})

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
        for fault in self._faults():
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        """Each check may take those before it for granted."""
        for name in ("units", "fuels") if self.units or self.fuels else ("chp", "boiler", "biomass_store"):
            if not getattr(self, name):
                yield f"{name} is missing"
        yield from name_faults(self.units, self.fuels)
        named = [("deliveries.any_time", name) for name in self.deliveries.any_time]
        named += [("unavailable", spell.contract) for spell in self.unavailable]
        yield from contract_faults(self.contracts, [store.name for store in self.stores], named)
        if self.peak_units and self.unit is None:
            yield "[[peak_units]] go with [unit]; beside [chp] there is one [boiler]"
        if len({peak.name for peak in self.peak_units}) < len(self.peak_units):
            yield "each of the [[peak_units]] needs a name of its own"
        yield from feed_faults(self.plant)
        if self.by_data_sheet and self.planning.unit_may_stop is False:
            yield "planning.unit_may_stop cannot be false for a [unit] or for [[units]]"
        if len({store.overflow or self._usual_overflow for store in self.stores}) > 1:
            yield "overflow should be the same for all [[fuels]]"
        if self.overflow != "refuse" and any(store.refused_eur_per_tonne for store in self.stores):
            section = "fuels" if self.fuels else "biomass_store"
            yield f'{section}.refused_eur_per_tonne needs {section}.overflow = "refuse"'
        if self.deliveries.trucks_per_hour > 1 and self.delivery_gap_hours > 1:
            yield "deliveries.trucks_per_hour above 1 needs biomass_store.delivery_gap_hours = 1"
        for unit in self.units:
            if unit.heat_efficiency_by_temperature and self.data.temperature is None:
                yield f"{unit.name} has an efficiency by temperature, but [data.temperature] is missing"

    def changed(self, **sections: Any) -> Case:
        """A validated copy, e.g. ``case.changed(planning={"biomass_share": 0.9})``.

        A dict updates the section of that name, or some ``units`` or ``fuels`` by their names, as in
        ``fuels={"straw": {"max_mwh": 5000}}``. Any other value replaces the field.
        """
        fields = self.model_dump()
        if self.by_data_sheet:
            del fields["chp"], fields["boiler"]
            replaced = _UNITS_COSTS + _SWITCHES_AND_POWER * bool(self.units)
            fields["costs"] = {name: eur for name, eur in fields["costs"].items() if name not in replaced}
        return case_from(_updated(fields, sections), f"case {self.name}")

    def with_stores(self, change: Callable[[BiomassStore | Fuel], dict[str, Any]]) -> Case:
        """A validated copy in which each store of fuel has the settings that ``change`` gives for it."""
        changes = {store.name: change(store) for store in self.stores}
        return self.changed(fuels=changes) if self.fuels else self.changed(biomass_store=changes["biomass"])

    def with_safety(self, factor: float) -> Case:
        """The case with this factor on every safety stock."""
        names = "safety_mwh", "season_safety_mwh"
        return self.with_stores(lambda store: {n: factor * mwh for n in names if (mwh := getattr(store, n))})

    def named_contracts(self, names: Any) -> tuple[str, ...]:
        """The names of some contracts as text, in the case's order. One that is not on offer is refused."""
        wanted, offered = contract_names(names), [contract.name for contract in self.contracts]
        if unknown := [name for name in wanted if name not in offered]:
            raise InputError(f"case {self.name} has no contract {', '.join(unknown)}")
        return tuple(name for name in offered if name in wanted)

    @property
    def plant(self) -> Plant:
        """The units, fuels and stores, in the same terms whatever the format of the file."""
        tank, penalties, refuses = self.heat_store, self.penalties, self.overflow == "refuse"
        if self.unit:
            units = sheet_units(self.unit, self.peak_units, self.costs, self.year)
        elif self.chp and self.boiler:
            units = paper_units(self.chp, self.boiler, self.costs, self.year)
        else:
            units = named_units(self.units, self.year)
        return Plant(
            units,
            tuple(
                fuel_store(store, self.year, self.costs, penalties, refuses, self._reserve_eur_mwh(store))
                for store in self.stores
            ),
            HeatTank(tank.initial_mwh, tank.min_mwh, tank.max_mwh, *tank.flows_mw, 1 - tank.loss_per_hour),
            penalties.missed_heat_eur_mwh,
            penalties.cooled_heat_eur_mwh if self.by_data_sheet else None,
        )

    def _reserve_eur_mwh(self, store: BiomassStore | Fuel) -> float:
        if not self.own:
            return self.penalties.store_eur_mwh
        prices = [each.price_eur_per_tonne for each in self.contracts if each.fuel in (None, store.name)]
        return round(max(_RESERVE_SHARE * min(prices, default=0.0) / store.mwh_per_tonne, 1.0), 2)

    @property
    def stores(self) -> tuple[BiomassStore | Fuel, ...]:
        """The sections that describe a stocked fuel."""
        return (self.biomass_store,) if self.biomass_store else self.fuels

    @property
    def by_data_sheet(self) -> bool:
        return self.unit is not None or bool(self.units)

    @property
    def own(self) -> bool:
        """Whether this is the user's plant, and not the paper's."""
        return self.by_data_sheet or self.data.source == "files"

    @property
    def _usual_overflow(self) -> str:
        return "refuse" if self.own else "fine"

    @property
    def overflow(self) -> str:
        return self.stores[0].overflow or self._usual_overflow

    def with_overflow(self, overflow: str | None) -> Case:
        """The case under this rule, or its own for None. A fine takes the place of the price of refusing."""
        unpriced = {"refused_eur_per_tonne": None} if overflow == "fine" else {}
        return self.with_stores(lambda _: {"overflow": overflow} | unpriced) if overflow else self

    @property
    def delivery_gap_hours(self) -> int:
        """Δ^W. The dock takes ``deliveries.trucks_per_hour`` in so many hours."""
        return self.biomass_store.delivery_gap_hours if self.biomass_store else 1

    @property
    def sees_hours(self) -> bool:
        """Whether phase 1 takes the shape of each week from its hours."""
        return self.may_stop if self.planning.hourly_shape is None else self.planning.hourly_shape

    @property
    def may_stop(self) -> bool:
        return self.own if self.planning.unit_may_stop is None else self.planning.unit_may_stop

    @property
    def load_options(self) -> NDArray[np.bool_]:
        """By contract: whether its options may add or cancel loads, since the loads' sizes cannot hold them.

        A contract that comes at most once a week has no room for another load.
        """
        allowed = self.own if self.planning.options_in_loads is None else self.planning.options_in_loads
        return allowed & np.array(
            [
                c.gap_hours <= WEEK / 2
                and (c.up_share + c.down_share) * c.min_tonnes > c.max_tonnes - c.min_tonnes
                for c in self.contracts
            ]
        )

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
        rules = None if contract.name in self.deliveries.any_time else self.deliveries
        spells = tuple(spell.days for spell in self.unavailable if spell.contract == contract.name)
        return gate_hours(self.year, rules, spells, contract.max_per_day is not None)

    def safety_levels(self) -> Floats:
        """Δ min for each week of the year, MWh. With several fuels it is their sum."""
        return np.sum([store.safety_mwh for store in self.plant.stores], axis=0)

    def boiler_fuel_price(self, electricity: Floats, gas: Floats) -> Floats:
        """C^F, EUR/MWh."""
        return gas if self.plant.burns_gas else electricity


def case_from(fields: dict[str, Any], place: str) -> Case:
    """A validated case. With a ``unit``, ``chp`` and ``boiler`` are filled in for programs that read them."""
    fields = {name: section for name, section in fields.items() if section is not None}
    offers = fields.get("contracts")
    if isinstance(offers, list | tuple) and any(map(is_by_energy, offers)):
        heating = heating_values(fields, place)
        fields["contracts"] = [
            by_the_tonne(offer, heating, f"{place}: contracts[{n}]") for n, offer in enumerate(offers, 1)
        ]
    several = fields.get("units") or fields.get("fuels")
    if not several and "unit" not in fields:
        return validated(Case, fields, place)
    for name in ("costs", "planning", "penalties"):
        if isinstance(section := fields.get(name), Section):
            fields[name] = section.model_dump(exclude_defaults=name == "costs")
    costs, by = fields.get("costs", {}), "[unit] and [[peak_units]]"
    replaced: tuple[str, ...] = ("chp", "boiler", *_UNITS_COSTS)
    if several:
        replaced += ("unit", "peak_units", "biomass_store", *_SWITCHES_AND_POWER)
        by = "[[units]] and [[fuels]]"
    for name in replaced:
        if fields.get(name, ()) != () or (isinstance(costs, dict) and name in costs):
            raise InputError(f"{place}: {name} does not go with {by}, which replace it")
    usual = {
        "planning": {"biomass_share": 0, "option_incentive_eur_per_tonne": 0},
        "penalties": {"leftover_eur_mwh": 0},
    }
    derived = {"costs": {"chp_eur_mwh": 0, "start_eur": 0}} if several else _as_the_papers(fields, place)
    return validated(Case, _updated(usual | derived, fields), place)


def heating_values(fields: dict[str, Any], place: str) -> dict[str, float]:
    """MWh per tonne, by fuel."""
    parts = _part(fields, place, "biomass_store", "fuels")
    return {store.name: store.mwh_per_tonne for store in (parts.biomass_store, *parts.fuels) if store}


def _as_the_papers(fields: dict[str, Any], place: str) -> dict[str, Any]:
    units = _part(fields, place, "unit", "peak_units")
    assert units.unit is not None
    boiler = {
        "fuel": "gas" if any(peak.fuel == "gas" for peak in units.peak_units) else "electricity",
        "efficiency": 1,
        "max_heat_mw": sum(peak.max_heat_mw for peak in units.peak_units),
    }
    return {
        "chp": Chp.model_construct(None, **units.unit.as_chp()),  # [chp] allows no Ξ of 0
        "boiler": boiler,
        "costs": {"chp_eur_mwh": units.unit.running_eur_per_fuel / units.unit.load_per_fuel},
    }


class _Parts(Section):
    unit: Unit | None = None
    peak_units: tuple[PeakUnit, ...] = ()
    biomass_store: BiomassStore | None = None
    fuels: tuple[Fuel, ...] = ()


def _part(fields: dict[str, Any], place: str, *names: str) -> _Parts:
    return validated(_Parts, {name: fields[name] for name in names if name in fields}, place)


def _has_name(part: Any) -> bool:
    return isinstance(part, dict) and "name" in part


def _updated(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _updated(old.get(key), value) for key, value in new.items()}
    if isinstance(old, tuple) and isinstance(new, dict) and old and all(map(_has_name, old)):
        for name in new.keys() - (names := [part["name"] for part in old]):
            raise InputError(f"there is nothing named {name!r} to change; {suggestion(str(name), names)}")
        return tuple(_updated(part, new.get(part["name"], {})) for part in old)
    return new
