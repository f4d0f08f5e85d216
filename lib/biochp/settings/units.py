"""Units as their data sheets describe them."""

import datetime as dt
from itertools import pairwise
from math import inf
from operator import not_
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from biochp.plant.parts import key_of
from biochp.settings.figures import Charge, Series, Size
from biochp.settings.sections import Name
from biochp.validation import Section

BOUGHT_BY_THE_HOUR = ("gas", "electricity")
NONE = "none"


def _spells(spells: Any) -> Any:
    if not isinstance(spells, list | tuple) or not all(
        isinstance(spell, list | tuple) and len(spell) == 2 for spell in spells
    ):
        raise ValueError("expected each outage's first and last day, like [[2027-07-05, 2027-07-25]]")
    return spells


def in_order(outages: tuple[tuple[dt.date, dt.date], ...]) -> tuple[tuple[dt.date, dt.date], ...]:
    for first, last in outages:
        if last < first:
            raise ValueError(f"the outage from {first} ends before it starts, on {last}")
    return outages


Outages = Annotated[tuple[tuple[dt.date, dt.date], ...], BeforeValidator(_spells), AfterValidator(in_order)]


class Conversion(Section):
    """How a unit turns fuel into heat and power."""

    kind: Literal["extraction", "back-pressure", "heat-only"] = Field(
        description='"extraction", "back-pressure" or "heat-only"'
    )
    power_efficiency: float | None = Field(
        None, gt=0, le=1, description="net power per fuel, in an extraction unit with no heat taken; fraction"
    )
    heat_efficiency: float | None = Field(
        None, gt=0, le=10, description="heat per fuel or a heat pump's COP, not for extraction; fraction"
    )
    bypass: StrictBool = Field(False, description="true if steam can pass a back-pressure turbine, as heat")
    power_to_heat: float | None = Field(
        None, gt=0, description="an extraction unit's ratio at back pressure; MW/MW; Cb"
    )
    power_loss: float | None = Field(
        None, gt=0, le=1, description="power that an extraction unit loses per MW of heat; MW/MW; Cv"
    )
    running_eur_mwh: Charge = Field(0, description="variable running cost, without fuel; EUR/MWh")
    running_cost_per: Literal["fuel", "heat", "power"] = Field(
        "heat", description='what that cost is quoted per MWh of: "fuel", "heat" or "power"'
    )
    outages: Outages = Field((), description="planned stops, each as [first day, last day]")

    def check_kind(self, **given: Any) -> None:
        """Refuse figures that its kind lacks or does not have. Those ``given`` stand in for its own."""
        needed = {
            "extraction": ("power_efficiency", "power_to_heat", "power_loss"),
            "back-pressure": ("power_efficiency", "heat_efficiency"),
            "heat-only": ("heat_efficiency",),
        }[self.kind]
        for name in ("power_efficiency", "heat_efficiency", "power_to_heat", "power_loss"):
            if (given.get(name, getattr(self, name)) is None) == (name in needed):
                fault = "is missing" if name in needed else "does not apply"
                raise ValueError(f"{name} {fault}: the kind {self.kind} is described by {', '.join(needed)}")
        if self.bypass and self.kind != "back-pressure":
            raise ValueError("only a back-pressure unit has a bypass")
        if self.kind == "heat-only" and self.running_cost_per == "power":
            raise ValueError("a heat-only unit makes no power to quote its running cost on")

    @property
    def heat_per_fuel(self) -> float:
        """At back pressure, with the bypass closed."""
        if self.power_to_heat and self.power_loss:
            return (self.power_efficiency or 0.0) / (self.power_to_heat + self.power_loss)
        return self.heat_efficiency or 0.0


class NamedUnit(Conversion):
    """One of the ``[[units]]``. Its loads are given as the heat that they make at back pressure."""

    name: Name = Field(description="name of the unit in tables, figures and the state")
    column: Name | None = Field(
        None, description="what its columns in the tables start with, if not its name"
    )
    fuel: Name = Field(
        description='one of the `[[fuels]]`, "gas", "electricity", or "none" for sun or surplus heat'
    )
    max_heat_mw: Size = Field(description="full load; MW of heat")
    min_heat_mw: float = Field(0, ge=0, description="least load when on; MW of heat")
    heat_limit_mw: float | None = Field(None, gt=0, description="most heat, if full load could make more; MW")
    heat_efficiency_by_temperature: tuple[tuple[float, float], ...] | None = Field(
        None,
        min_length=2,
        description="in place of `heat_efficiency`, pairs like [[-5, 1.8], [20, 4]] of °C and efficiency",
    )
    fuel_charges_eur_mwh: Charge = Field(0, description="tariffs and taxes per MWh of fuel; EUR/MWh")
    power_tax_eur_mwh: Charge = Field(0, description="tax on its power; EUR/MWh")
    power_subsidy_eur_mwh: Charge = Field(0, description="subsidy on its power; EUR/MWh")
    start_eur: float = Field(0, ge=0, description="cost of a start; EUR")
    stop_eur: float = Field(0, ge=0, description="cost of a stop; EUR")
    min_up_hours: int = Field(1, ge=1, le=168, description="shortest run after a start; h")
    min_down_hours: int = Field(1, ge=1, le=168, description="shortest rest after a stop; h")
    ramp_up_mw: float | None = Field(None, gt=0, description="largest rise in an hour; MW of heat")
    ramp_down_mw: float | None = Field(None, gt=0, description="largest fall in an hour; MW of heat")
    must_run: StrictBool = Field(
        False,
        exclude_if=not_,
        description="true if it may stop only in its outages, and when its store is empty",
    )
    on_at_start: StrictBool | None = Field(
        None,
        description="whether it runs as the year starts. If left out, true if stocked or `must_run`",
    )

    @property
    def key(self) -> str:
        return key_of(self.column or self.name)

    @property
    def _needs_no_efficiency(self) -> bool:
        return self.fuel == NONE and self.kind == "heat-only"

    @property
    def heat_per_fuel(self) -> float:
        return super().heat_per_fuel or 1.0 * self._needs_no_efficiency

    @model_validator(mode="after")
    def _can_be_honoured(self) -> Self:
        curve = self.heat_efficiency_by_temperature
        if curve:
            if self.heat_efficiency or self.kind != "heat-only" or self.fuel not in BOUGHT_BY_THE_HOUR:
                raise ValueError(
                    "heat_efficiency_by_temperature takes the place of heat_efficiency, and only in a "
                    "heat-only unit on gas or electricity"
                )
            if any(a[0] >= b[0] for a, b in pairwise(curve)) or not all(0 < cop <= 10 for _, cop in curve):
                raise ValueError(
                    "heat_efficiency_by_temperature needs rising temperatures, each before an efficiency "
                    f"above 0 and up to 10, found {[list(pair) for pair in curve]}"
                )
        self.check_kind(heat_efficiency=self.heat_efficiency or curve or self._needs_no_efficiency or None)
        most = self.max_heat_mw
        most = (
            max(rule.value for rule in most)
            if isinstance(most, tuple)
            else inf
            if isinstance(most, Series)
            else most
        )
        if self.min_heat_mw > most or not most:
            raise ValueError(f"min_heat_mw is {self.min_heat_mw:g}, but max_heat_mw is {most:g}")
        if self.kind != "extraction" and self.min_heat_mw > (self.heat_limit_mw or most):
            raise ValueError(
                f"min_heat_mw is {self.min_heat_mw:g}, but heat_limit_mw is {self.heat_limit_mw:g}"
            )
        if self.fuel == "electricity" and self.kind != "heat-only":
            raise ValueError(f"a unit on electricity is heat-only, but its kind is {self.kind}")
        if self.kind == "heat-only" and (self.power_tax_eur_mwh or self.power_subsidy_eur_mwh):
            raise ValueError("a heat-only unit makes no power for power_tax_eur_mwh or power_subsidy_eur_mwh")
        for name in ("start_eur", "stop_eur", "min_up_hours", "min_down_hours", "on_at_start", "must_run"):
            if not self.min_heat_mw and getattr(self, name) != NamedUnit.model_fields[name].default:
                raise ValueError(f"{name} needs a min_heat_mw: without a least load, a unit need never stop")
        return self
