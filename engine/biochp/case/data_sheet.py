"""The ``[unit]`` and ``[[peak_units]]`` of a case file, which become ``[[units]]``."""

import warnings
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from biochp.errors import Doubt, InputError
from biochp.plant.parts import BIOMASS, key_of
from biochp.settings import Costs
from biochp.settings.figures import Charge, Size, scaled
from biochp.settings.fitting import OTHER_HEAT
from biochp.settings.units import Conversion, Outages
from biochp.validation import Section, validated

MAX_PEAK_UNITS = 8
_OF_POWER = ("power_tax_eur_mwh", "power_subsidy_eur_mwh")


class DataSheet(Conversion):
    fuel_mw: float = Field(gt=0, description="fuel burnt at full load; MW")
    min_load: float = Field(gt=0, le=1, description="least fuel when on; fraction of full load")
    heat_efficiency: float | None = Field(
        None, gt=0, le=2, description="heat per fuel, not for an extraction unit; fraction"
    )
    max_heat_mw: float | None = Field(None, gt=0, description="most heat, if less than at full load; MW")
    min_up_hours: int = Field(ge=1, le=168, description="shortest run after a start; h")
    min_down_hours: int = Field(ge=1, le=168, description="shortest rest after a stop; h")
    running_cost_per: Literal["fuel", "heat", "power"] = Field(
        "fuel", description=Conversion.model_fields["running_cost_per"].description
    )

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        self.check_kind()
        least = self.min_load * (self.fuel_mw * (self.heat_efficiency or 0.0))
        if self.max_heat_mw is not None and self.max_heat_mw < least:
            raise ValueError(f"max_heat_mw is {self.max_heat_mw:g}, but minimum load makes {least:.4g} MW")
        return self

    def as_unit(self) -> dict[str, Any]:
        """Its running cost follows the fuel, whatever it is quoted on."""
        full_load = self.fuel_mw * self.heat_per_fuel
        per_fuel = {"fuel": 1.0, "heat": self.heat_per_fuel, "power": self.power_efficiency or 0.0}
        return self.model_dump(exclude={"fuel_mw", "min_load"}) | {
            "name": "biomass boiler" if self.kind == "heat-only" else "CHP",
            "column": "chp",
            "fuel": BIOMASS,
            "max_heat_mw": full_load,
            "min_heat_mw": self.min_load * full_load,
            "heat_limit_mw": self.max_heat_mw,
            "running_eur_mwh": scaled(self.model_dump()["running_eur_mwh"], per_fuel[self.running_cost_per]),
            "running_cost_per": "fuel",
        }


class PeakUnit(Section):
    name: str = Field(min_length=1, description="name of the unit in tables and figures")
    fuel: Literal["gas", "electricity"] = Field(description='what it runs on: "gas" or "electricity"')
    efficiency: float = Field(gt=0, le=10, description="heat per fuel, or a heat pump's COP; fraction")
    max_heat_mw: Size = Field(description="most heat; MW")
    running_eur_mwh: Charge = Field(0, description="running cost and taxes per MWh of heat; EUR/MWh")
    fuel_charges_eur_mwh: Charge = Field(0, description="tariffs and taxes per MWh of fuel; EUR/MWh")
    outages: Outages = Field((), description="planned stops, each as [first day, last day]")

    def as_unit(self) -> dict[str, Any]:
        return self.model_dump(exclude={"efficiency"}) | {
            "kind": "heat-only",
            "heat_efficiency": self.efficiency,
        }


class _Sections(Section):
    unit: DataSheet
    peak_units: tuple[PeakUnit, ...] = Field((), max_length=MAX_PEAK_UNITS)
    costs: Costs


def with_units(fields: dict[str, Any], place: str) -> dict[str, Any]:
    """The fields of a case file, with any ``[unit]`` and ``[[peak_units]]`` as ``[[units]]``."""
    fields = dict(fields)
    if "unit" not in fields:
        if fields.pop("peak_units", None):
            raise InputError(f"{place}: [[peak_units]] go with [unit], and not with [chp] or [[units]]")
        return fields
    for name in filter(fields.get, ("chp", "boiler", "units", "fuels")):
        raise InputError(f"{place}: {name} does not go with [unit] and [[peak_units]]; give one or the other")
    given = validated(_Sections, {n: fields.pop(n) for n in _Sections.model_fields if n in fields}, place)
    costs = given.costs.model_dump(exclude_unset=True)
    if "start_eur" not in costs:
        raise InputError(
            f"{place}: costs.start_eur is missing ({Costs.model_fields['start_eur'].description})"
        )
    main = given.unit.as_unit() | {name: costs.pop(name, 0) for name in ("start_eur", "stop_eur", *_OF_POWER)}
    for name in _OF_POWER if given.unit.kind == "heat-only" else ():
        if main.pop(name):
            warnings.warn(f"{place}: costs.{name} has no effect, as the unit makes no power.", Doubt, 3)
    peaks = [peak.as_unit() for peak in given.peak_units]
    if len({peak["name"] for peak in peaks}) < len(peaks):
        raise InputError(f"{place}: each of the [[peak_units]] needs a name of its own")
    keys = [*OTHER_HEAT, key_of(main["name"]), *(key_of(peak["name"]) for peak in peaks)]
    for number, peak in enumerate(peaks, 1):
        if keys.count(key_of(peak["name"])) > 1:  # its column would have another meaning too
            peak["name"] += f" {number}"
    return fields | {"units": [main, *peaks], "costs": costs}
