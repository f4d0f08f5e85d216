"""A case: the plant, its costs, the contracts on offer and where its data is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from biochp.errors import InputError
from biochp.plant import HeatTank, Plant
from biochp.plant.parts import BIOMASS
from biochp.series import WEEK, Floats
from biochp.settings.calendar import Deliveries, Unavailable, Year, gate_hours
from biochp.settings.figures import Figure, PerMwh, Series
from biochp.settings.fitting import contract_faults, feed_faults, name_faults
from biochp.settings.money import Currency
from biochp.settings.prices import by_the_tonne, with_fuel_named
from biochp.settings.sections import (
    NO_FUEL,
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
from biochp.settings.to_plant import fuel_store, is_plain_boiler, named_units, paper_units
from biochp.settings.units import NamedUnit
from biochp.settings.varying import Timetables, rule_faults, usual
from biochp.validation import Section, suggestion, validated

MAX_CONTRACTS = 2000
_OF_A_UNIT = (
    "max_heat_mw",
    "running_eur_mwh",
    "fuel_charges_eur_mwh",
    "power_tax_eur_mwh",
    "power_subsidy_eur_mwh",
)


class Case(Section):
    """A plant, its costs, the contracts on offer and its data.

    ``load_case`` makes one from a file, and ``changed`` makes another from it. The fields are the file's
    sections, whose settings are in docs/case.md. The plant has either ``chp`` and ``boiler``, or ``units``.
    """

    format: Literal[1, 2, 3, 4] = Field(1, description="version of the case file's format")
    name: Name = Field(description="name of the case in tables and figures")
    rules: Literal["paper", "plant"] = Field(
        description='"paper" for the equations as published, or "plant" for the rules of a real plant'
    )
    chp: Chp | None = Field(None, description="the unit, in the paper's parameters")
    boiler: Boiler | None = Field(None, description="the boiler beside `chp`")
    units: tuple[NamedUnit, ...] = Field((), description="any number of units, in place of those two")
    fuels: tuple[Fuel, ...] = Field((), description="each stocked fuel, with its store")
    heat_store: HeatStore = Field(description="the heat store")
    costs: Costs = Field(Costs.model_validate({}), description="running costs and taxes")
    penalties: Penalties = Field(Penalties.model_validate({}), description="the prices of falling short")
    planning: Planning = Field(Planning.model_validate({}), description="how the two phases plan")
    contracts: tuple[Contract, ...] = Field(
        (), description="the contracts on offer: [[contracts]] tables, or the name of a CSV or xlsx file"
    )
    year: Year = Field(description="the year to plan, and its past years")
    data: Data = Field(description="where demand and prices come from")
    deliveries: Deliveries = Field(Deliveries.model_validate({}), description="when the gate is open")
    unavailable: tuple[Unavailable, ...] = Field((), description="when a supplier cannot deliver")
    currency: Currency = Field(Currency.model_validate({}), description="that of the file and the results")

    @field_validator("contracts")
    @classmethod
    def _a_choice_of_contracts(cls, contracts: tuple[Contract, ...]) -> tuple[Contract, ...]:
        if len(contracts) > MAX_CONTRACTS:
            raise ValueError(f"expected from 1 to {MAX_CONTRACTS:,} contracts, found {len(contracts):,}")
        for name, count in Counter(contract.name for contract in contracts).items():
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
        if self.units:
            of_chp = self.costs.model_dump(exclude_defaults=True, exclude={"inventory_eur_mwh_hour"})
            for name in (*of_chp, *(name for name in ("chp", "boiler") if getattr(self, name))):
                yield f"{name} does not go with [[units]] or [unit], which replace it"
            if self.rules == "paper":
                yield 'rules = "paper" needs the paper\'s parameters, in [chp] and [boiler]'
        else:
            for name in (name for name in ("chp", "boiler") if not getattr(self, name)):
                yield f"{'units' if len(self.fuels) > 1 else name} is missing"
            for name in sorted({"chp_eur_mwh", "start_eur"} - self.costs.model_fields_set):
                yield f"costs.{name} is missing ({Costs.model_fields[name].description})"
            if [fuel.name for fuel in self.fuels] != [BIOMASS]:
                yield "biomass_store is missing"
        if self.contracts and not self.stocks_fuel:
            yield "fuels is missing, or biomass_store for a single fuel"
        if self.stocks_fuel and not self.contracts:
            yield f"contracts is missing; expected from 1 to {MAX_CONTRACTS:,} contracts, found 0"
        for setting, figure in self.figures.items():
            for fault in rule_faults(figure, self.year) if isinstance(figure, tuple) else ():
                yield f"{setting}: {fault}"
            if isinstance(figure, Series) and figure.series not in (known := self.data.series):
                yield (
                    f"{setting}: [data.series] has no {figure.series!r}"
                    + f"; {suggestion(figure.series, known)}" * bool(known)
                )
        for fuel in self.fuels:
            if isinstance(fuel.mwh_per_tonne, tuple) and not all(rule.value for rule in fuel.mwh_per_tonne):
                yield f"the mwh_per_tonne of {fuel.name} should be above 0 in every rule"
        yield from name_faults(self.units, self.fuels)
        named = [("deliveries.any_time", name) for name in self.deliveries.any_time]
        named += [("unavailable", spell.contract) for spell in self.unavailable]
        yield from contract_faults(self.contracts, [fuel.name for fuel in self.fuels], named)
        yield from () if self.unread_series else feed_faults(self.plant)
        if self.units and self.planning.unit_may_stop is False:
            yield "planning.unit_may_stop cannot be false for a [unit] or for [[units]]"
        if len({(fuel.overflow or self._usual_overflow, fuel.delivery_gap_hours) for fuel in self.fuels}) > 1:
            yield "delivery_gap_hours and overflow should be the same for all [[fuels]]"
        section = "biomass_store" if self.fuels[0].name == BIOMASS else "fuels"
        if self.overflow != "refuse" and any(fuel.refused_eur_per_tonne for fuel in self.fuels):
            yield f'{section}.refused_eur_per_tonne needs {section}.overflow = "refuse"'
        if self.deliveries.trucks_per_hour > 1 and self.delivery_gap_hours > 1:
            yield f"deliveries.trucks_per_hour above 1 needs {section}.delivery_gap_hours = 1"
        for unit in self.units:
            if unit.heat_efficiency_by_temperature and self.data.temperature is None:
                yield f"{unit.name} has an efficiency by temperature, but [data.temperature] is missing"

    def changed(self, **sections: Any) -> Case:
        """A validated copy, such as ``case.changed(planning={"biomass_share": 0.9})``.

        A dict updates the section of that name, or some ``units`` or ``fuels`` by their names, as in
        ``fuels={"straw": {"max_mwh": 5000}}``. A single fuel may be called ``biomass_store``. Any other value
        replaces the field.
        """
        if self.biomass_store and "biomass_store" in sections and "fuels" not in sections:
            sections["fuels"] = {self.biomass_store.name: sections.pop("biomass_store")}
        return case_from(_updated(self.model_dump(), sections), f"case {self.name}")

    def with_stores(self, change: Callable[[Fuel], dict[str, Any]]) -> Case:
        """A validated copy in which each store of fuel has the settings that ``change`` gives for it."""
        return self.changed(fuels={fuel.name: change(fuel) for fuel in self.fuels})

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
        """The units, fuels and stores, as the models read them."""
        tank, penalties, timetables = self.heat_store, self.penalties, Timetables(self.year)
        if self.chp and self.boiler:
            units = paper_units(self.chp, self.boiler, self.costs, self.year)
        else:
            units = named_units(self.units, [fuel.name for fuel in self.fuels], penalties, timetables)
        rules, prices = (self.overflow == "refuse", self.rules == "paper"), self.usual_prices
        stores = []
        for fuel in self.fuels:
            its = [
                eur
                for each, eur in zip(self.contracts, prices, strict=True)
                if each.fuel in (None, fuel.name)
            ]
            stores.append(fuel_store(fuel, min(its, default=0.0), self.costs, penalties, *rules, timetables))
        varying = {
            each.name: (
                timetables.varying(f"{each.name} price", figure) or figure,
                figure is not each.price_eur_per_tonne,
            )
            for each in self.contracts
            if not isinstance(each.price_eur_per_tonne, float | int)
            for figure in [_by_either(each.price_eur_per_tonne)]
        }
        return Plant(
            units,
            tuple(stores),
            HeatTank(tank.initial_mwh, tank.min_mwh, tank.max_mwh, *tank.flows_mw, 1 - tank.loss_per_hour),
            penalties.missed_heat_eur_mwh,
            penalties.cooled_heat_eur_mwh if self.units else None,
            varying,
            timetables.series,
        )

    @property
    def figures(self) -> dict[str, Figure]:
        """Those that change with time, by a name for messages."""
        return {
            f"{name} of {part.name}": _by_either(figure)
            for parts, names in (
                (self.units, _OF_A_UNIT),
                (self.fuels, ["mwh_per_tonne"]),
                (self.contracts, ["price_eur_per_tonne"]),
            )
            for part in parts
            for name in names
            if not isinstance(figure := getattr(part, name), float | int)
        }

    @property
    def unread_series(self) -> set[str]:
        """The series whose usual and greatest values the plant needs, and has not been given."""
        needing = [fuel.mwh_per_tonne for fuel in self.fuels]
        needing += [_by_either(each.price_eur_per_tonne) for each in self.contracts]
        stocked = [fuel.name for fuel in self.fuels]
        needing += [
            unit.max_heat_mw
            for unit in self.units
            if unit.fuel in stocked or not (is_plain_boiler(unit) and self.stocks_fuel)
        ]
        return {
            each.series for each in needing if isinstance(each, Series) and None in (each.usual, each.most)
        }

    @property
    def usual_prices(self) -> list[float]:
        """By contract: the mean price of a tonne."""
        return [
            usual(_by_either(price := each.price_eur_per_tonne), self.year)
            * (usual(self.fuel_of(each).mwh_per_tonne, self.year) if isinstance(price, PerMwh) else 1)
            for each in self.contracts
        ]

    @property
    def usual_mwh_per_tonne(self) -> Floats:
        """By fuel."""
        return np.array([usual(fuel.mwh_per_tonne, self.year) for fuel in self.fuels])

    def fuel_of(self, contract: Contract) -> Fuel:
        return next(fuel for fuel in self.fuels if contract.fuel in (None, fuel.name))

    @property
    def stocks_fuel(self) -> bool:
        return self.fuels != (NO_FUEL,)

    @property
    def biomass_store(self) -> Fuel | None:
        """The stocked fuel, if there is only one."""
        return self.fuels[0] if len(self.fuels) == 1 else None

    @property
    def _usual_overflow(self) -> str:
        return "refuse" if self.rules == "plant" else "fine"

    @property
    def overflow(self) -> str:
        return self.fuels[0].overflow or self._usual_overflow

    def with_overflow(self, overflow: str | None) -> Case:
        """The case under this rule, or its own for None. A fine takes the place of the price of refusing."""
        unpriced = {"refused_eur_per_tonne": None} if overflow == "fine" else {}
        return self.with_stores(lambda _: {"overflow": overflow} | unpriced) if overflow else self

    @property
    def delivery_gap_hours(self) -> int:
        """Δ^W. The dock takes ``deliveries.trucks_per_hour`` in so many hours."""
        return self.fuels[0].delivery_gap_hours

    @property
    def sees_hours(self) -> bool:
        """Whether phase 1 takes the shape of each week from its hours."""
        return self.may_stop if self.planning.hourly_shape is None else self.planning.hourly_shape

    @property
    def has_price_scenarios(self) -> bool:
        """Whether phase 1 costs each scenario at its own prices."""
        asked = self.planning.price_scenarios
        return self.planning.cvar_weight > 0 if asked is None else asked

    @property
    def may_stop(self) -> bool:
        """Whether phase 1 lets the units stop."""
        return self._by_the_rules(self.planning.unit_may_stop)

    def _by_the_rules(self, setting: bool | None) -> bool:
        return self.rules == "plant" if setting is None else setting

    @property
    def load_options(self) -> NDArray[np.bool_]:
        """By contract: whether its options may add or cancel loads, since the loads' sizes cannot hold them.

        A contract that comes at most once a week has no room for another load.
        """
        return self._by_the_rules(self.planning.options_in_loads) & np.array(
            [
                c.gap_hours <= WEEK / 2
                and (c.up_share + c.down_share) * c.min_tonnes > c.max_tonnes - c.min_tonnes
                for c in self.contracts
            ],
            bool,
        )

    @property
    def values_closing_heat(self) -> bool:
        """Whether the heat store's level at a window's end has a price, in place of equation (56)."""
        return self._by_the_rules(self.planning.value_closing_heat)

    @property
    def has_delivery_rules(self) -> bool:
        """Whether opening hours or weekly limits bind any contract."""
        return any(c.min_per_week or c.max_per_week or self.gate_hours(c) is not None for c in self.contracts)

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


def _by_either(price: Figure | PerMwh) -> Figure:
    return price.per_mwh if isinstance(price, PerMwh) else price


def case_from(fields: dict[str, Any], place: str) -> Case:
    """A validated case from its settings. ``place`` names them in an error."""
    fields = {name: section for name, section in fields.items() if section is not None}
    if "biomass_store" in fields and "fuels" in fields:
        raise InputError(f"{place}: biomass_store does not go with [[fuels]], which replace it")
    fields["fuels"] = stocked_fuels(fields, place) or (NO_FUEL,) * bool(fields.get("units"))
    fields.pop("biomass_store", None)
    if isinstance(offers := fields.get("contracts"), list | tuple):
        fields["contracts"] = [
            by_the_tonne(offer, fields["fuels"], f"{place}: contracts[{n}]")
            for n, offer in enumerate(offers, 1)
        ]
    if isinstance(units := fields.get("units"), list | tuple):
        fields["units"] = [with_fuel_named(unit, fields["fuels"]) for unit in units]
    data = fields.get("data")
    of_the_paper = isinstance(data, dict) and data.get("source") == "case-study" and not fields.get("units")
    usual: dict[str, Any] = {"rules": "paper" if of_the_paper else "plant"}
    if fields.get("units"):
        usual["planning"] = {"biomass_share": 0, "option_incentive_eur_per_tonne": 0}
        usual["penalties"] = {"leftover_eur_mwh": 0}
    return validated(Case, _updated(usual, fields), place)


class _Stores(Section):
    biomass_store: BiomassStore | None = None
    fuels: tuple[Fuel, ...] = ()


def stocked_fuels(fields: dict[str, Any], place: str) -> tuple[Fuel, ...]:
    """Those of a case's settings, whether they are written as ``[biomass_store]`` or as ``[[fuels]]``."""
    given = validated(_Stores, {name: fields[name] for name in _Stores.model_fields if name in fields}, place)
    return (Fuel(**given.biomass_store.model_dump()),) if given.biomass_store else given.fuels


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
