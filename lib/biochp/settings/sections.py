"""A case file's sections. Each field's description gives its meaning, its unit and the paper's symbol."""

from __future__ import annotations

from numbers import Integral
from operator import not_
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from biochp.settings.figures import Price, Size
from biochp.settings.forward import Forward
from biochp.settings.reading import Settings
from biochp.validation import Section


def _at_most(section: Section, low: str, high: str, fault: str) -> None:
    first, second = getattr(section, low), getattr(section, high)
    if first > second:
        raise ValueError(f"{fault}: {low} is {first:,g} but {high} is {second:,g}")


def contract_names(names: Any) -> tuple[str, ...]:
    """One name or several, as text, however they were typed."""
    return tuple(
        str(number_as_name(name)) for name in ([names] if isinstance(names, str | Integral) else names)
    )


def number_as_name(name: Any) -> Any:
    if isinstance(name, Integral) and not isinstance(name, bool):
        return str(name)
    return name.strip() if isinstance(name, str) else name


Name = Annotated[str, Field(min_length=1), BeforeValidator(number_as_name)]


class Chp(Section):
    max_power_mw: float = Field(gt=0, description="most power, with no heat extracted; MW; P max")
    min_power_mw: float = Field(gt=0, description="least power when on, with no heat extracted; MW; P min")
    max_heat_mw: float = Field(gt=0, description="most heat; MW; Q^CHP max")
    power_per_heat: float = Field(le=0, description="change in power per MW of heat extracted; MW/MW; Θ")
    min_power_to_heat: float = Field(gt=0, description="back-pressure ratio of power to heat; MW/MW; Ξ")
    ramp_up_mw: float = Field(gt=0, description="largest rise in power from hour to hour; MW; R^U")
    ramp_down_mw: float = Field(gt=0, description="largest fall in power from hour to hour; MW; R^D")
    power_efficiency: float = Field(gt=0, le=1, description="efficiency of making power; fraction; E_P^CHP")
    heat_efficiency: float = Field(gt=0, description="efficiency of making heat; fraction; E_Q^CHP")
    min_up_hours: int = Field(ge=1, le=168, description="shortest run after a start; h; M^U")
    min_down_hours: int = Field(ge=1, le=168, description="shortest rest after a stop; h; M^D")

    @model_validator(mode="before")
    @classmethod
    def _makes_power(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("max_power_mw") == 0:
            raise ValueError('describe a boiler that makes no power in [unit], with kind = "heat-only"')
        return fields

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        _at_most(self, "min_power_mw", "max_power_mw", "the unit's minimum load is above its maximum")
        shed_mw = self.min_power_mw * -self.power_per_heat / (self.min_power_to_heat - self.power_per_heat)
        if self.ramp_up_mw < shed_mw - 1e-9:
            raise ValueError(
                f"the unit could not shed its heat at minimum load: that raises its power by "
                f"{shed_mw:.4g} MW, but ramp_up_mw is {self.ramp_up_mw:g}"
            )
        return self


class Boiler(Section):
    fuel: Literal["gas", "electricity"] = Field(description='what the boiler runs on: "gas" or "electricity"')
    efficiency: float = Field(
        gt=0, le=10, description="heat per unit of fuel, above 1 for a heat pump; fraction; E^AUX"
    )
    max_heat_mw: float = Field(ge=0, description="most heat; MW; Q^AUX max")


class HeatStore(Section):
    initial_mwh: float = Field(ge=0, description="level at the year's start; MWh; S^0")
    max_flow_mw: float | None = Field(None, ge=0, description="fastest charge or discharge; MW; S^F")
    max_mwh: float = Field(ge=0, description="highest level; MWh; S max")
    min_mwh: float = Field(0, ge=0, description="lowest level; MWh; S min")
    max_in_mw: float | None = Field(None, ge=0, description="fastest charge, if not `max_flow_mw`; MW")
    max_out_mw: float | None = Field(None, ge=0, description="fastest discharge, if not `max_flow_mw`; MW")
    loss_per_hour: float = Field(0, ge=0, le=0.1, description="heat lost in an hour; fraction of the level")

    @property
    def flows_mw(self) -> tuple[float, float]:
        """In and out."""
        into, out = (self.max_flow_mw if mw is None else mw for mw in (self.max_in_mw, self.max_out_mw))
        if into is None or out is None:
            raise ValueError("max_flow_mw is missing (fastest charge or discharge; MW; S^F)")
        return into, out

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if self.flows_mw[0] < self.loss_per_hour * self.max_mwh:
            raise ValueError("the store loses more in an hour, by its loss_per_hour, than it can take in")
        if None not in (self.max_flow_mw, self.max_in_mw, self.max_out_mw):
            raise ValueError("max_flow_mw does not apply beside both max_in_mw and max_out_mw")
        _at_most(self, "min_mwh", "max_mwh", "the store's lowest level is above its highest")
        _at_most(self, "initial_mwh", "max_mwh", "the store starts with more than it holds")
        _at_most(self, "min_mwh", "initial_mwh", "the store starts below its lowest level")
        return self


class Fuel(Section):
    """A fuel that is bought on contracts, and its store."""

    name: Name = Field(description="what units and contracts call it")
    initial_mwh: float = Field(ge=0, description="stock at the year's start; MWh; Δ^0")
    max_mwh: float = Field(gt=0, description="capacity; MWh; Δ max")
    mwh_per_tonne: Size = Field(description="calorific value of what arrives; MWh/t; E^B")
    max_outflow_mw: float | None = Field(None, gt=0, description="fastest feed to its units; MW; Δ^F")
    delivery_gap_hours: int = Field(
        1, ge=1, le=168, description="least time between any two deliveries; h; Δ^W"
    )
    safety_mwh: float = Field(0, ge=0, description="safety stock; MWh; Δ min")
    season_safety_mwh: float | None = Field(
        None, ge=0, description="safety stock in the heating season, if that is another; MWh; Δ min"
    )
    season_weeks: tuple[int, int] = Field(
        (20, 45), description="first and last week of the heating season, counted from the year's start; week"
    )
    overflow: Literal["fine", "refuse"] | None = Field(
        None, description='what does not fit: "refuse" it, as under the plant\'s rules, or pay a "fine"'
    )
    refused_eur_per_tonne: float | None = Field(
        None, description="cost of refused fuel on top of its price, negative for what it fetches; EUR/t"
    )
    loss_per_week: float = Field(0, ge=0, le=0.2, description="fuel lost in a week; fraction of the stock")
    closing_eur_mwh: float | None = Field(
        None,
        exclude_if=lambda eur: eur is None,
        description="what plans credit for the stock at the year's end, derived if left out; EUR/MWh",
    )

    @model_validator(mode="after")
    def _holds_its_stock(self) -> Self:
        _at_most(self, "initial_mwh", "max_mwh", "the store starts with more than it holds")
        for level in ("safety_mwh", "season_safety_mwh"):
            if getattr(self, level):
                _at_most(self, level, "max_mwh", "the safety stock does not fit the store")
        if not 1 <= self.season_weeks[0] <= self.season_weeks[1] <= 52:
            raise ValueError(
                f"season_weeks should be [first, last] with 1 <= first <= last <= 52, counted from the "
                f"year's start, found {list(self.season_weeks)}"
            )
        if self.season_safety_mwh is None and self.season_weeks != Fuel.model_fields["season_weeks"].default:
            raise ValueError("season_weeks needs a season_safety_mwh")
        return self


NO_FUEL = Fuel.model_validate({"name": "biomass", "initial_mwh": 0, "max_mwh": 1e-3, "mwh_per_tonne": 1})
"""The models have at least one store. That of a plant without a stocked fuel stays empty."""


class BiomassStore(Fuel):
    """How a file with one fuel may write it. The paper gives all of these figures."""

    name: Literal["biomass"] = "biomass"
    max_outflow_mw: float = Field(gt=0, description="fastest feed to the unit; MW; Δ^F")
    delivery_gap_hours: int = Field(ge=1, le=168, description="least time between any two deliveries; h; Δ^W")
    safety_mwh: float = Field(ge=0, description="safety stock outside the heating season; MWh; Δ min")
    season_safety_mwh: float = Field(ge=0, description="safety stock in the heating season; MWh; Δ min")


class Costs(Section):
    """All but the last are of ``[chp]`` and ``[boiler]``, which need the first two."""

    chp_eur_mwh: float = Field(0, ge=0, description="running cost of the unit; EUR/MWh; C^CHP")
    start_eur: float = Field(0, ge=0, description="cost of a start; EUR; C^SU")
    stop_eur: float = Field(0, ge=0, description="cost of a stop; EUR; C^SD")
    power_tax_eur_mwh: float = Field(0, ge=0, description="tax on power made; EUR/MWh; T^EP")
    power_subsidy_eur_mwh: float = Field(0, ge=0, description="subsidy on power made; EUR/MWh; I")
    boiler_eur_mwh: float = Field(0, ge=0, description="running cost of the boiler; EUR/MWh; C^O&M")
    boiler_tax_eur_mwh: float = Field(0, ge=0, description="tax on the boiler; EUR/MWh; T^AUX")
    boiler_co2_tax_eur_mwh: float = Field(0, ge=0, description="CO2 tax on the boiler; EUR/MWh; T^CO2")
    inventory_eur_mwh_hour: float = Field(0, ge=0, description="cost of keeping biomass; EUR/MWh/h; C^I")


class Penalties(Section):
    store_eur_mwh: float = Field(
        1000, ge=0, description="biomass over the capacity or short of the safety stock; EUR/MWh; φ^Sto"
    )
    reserve_eur_mwh: float | None = Field(
        None,
        ge=0,
        description="a week below the safety stock. If left out, a tenth of the fuel's lowest price under "
        "the plant's rules, and else `store_eur_mwh`; EUR/MWh",
    )
    missed_heat_eur_mwh: float = Field(10000, gt=0, description="heat not supplied; EUR/MWh; φ^Miss")
    biomass_share_eur_mwh: float = Field(
        5000, ge=0, description="heat short of the biomass share; EUR/MWh; φ^BM"
    )
    leftover_eur_mwh: float | None = Field(
        None,
        ge=0,
        description="stock above the opening one at the year's end, as `store_eur_mwh` if left out; EUR/MWh",
    )
    cooled_heat_eur_mwh: float = Field(
        1000, ge=0, description="heat that `[[units]]` have to cool away, low if it has a cooler; EUR/MWh"
    )

    @property
    def leftover(self) -> float:
        return self.store_eur_mwh if self.leftover_eur_mwh is None else self.leftover_eur_mwh


class Planning(Section):
    biomass_share: float = Field(
        1.0, ge=0, le=1, description="share of the heat to come from biomass; fraction; P^B"
    )
    option_incentive_eur_per_tonne: float = Field(
        0.1, ge=0, description="step of the virtual incentive for options, from rank to rank; EUR/t; ψ"
    )
    cvar_weight: float = Field(
        0.0, ge=0, le=1, description="weight of CVaR against the mean cost in phase 1; fraction"
    )
    cvar_level: float = Field(
        0.8, ge=0, lt=1, description="CVaR in phase 1 is the mean cost of the worst 1 - level; fraction"
    )
    price_scenarios: StrictBool | None = Field(
        None,
        description="whether phase 1 costs each past year at its own prices, and not at their mean. "
        "If left out, true where `cvar_weight` is above 0",
    )
    stock_value_eur_mwh: float = Field(
        0.0,
        ge=0,
        description="virtual credit in phase 2 for fuel left at a horizon's end, 0 in the paper; EUR/MWh",
    )
    share_price_eur_mwh: float | None = Field(
        None,
        ge=0,
        description="the stock-value policy's charge on boiler heat, derived if left out; EUR/MWh",
    )
    price_deviation: float | None = Field(
        None,
        ge=0,
        le=1,
        description="the spread of yearly prices that a year plan allows for, derived if left out; fraction",
    )
    straying_eur_mwh: float | None = Field(
        None,
        ge=0,
        exclude_if=lambda eur: eur is None,
        description="virtual cost in phase 1 of a week's stock far from the expected one, which the policies "
        "derive under the plant's rules; EUR/MWh",
    )
    unit_may_stop: StrictBool | None = Field(
        None, description="whether phase 1 lets the unit stop, as under the plant's rules"
    )
    hourly_shape: StrictBool | None = Field(
        None, description="whether phase 1 sees the hours within each week, as `unit_may_stop` if left out"
    )
    options_in_loads: StrictBool | None = Field(
        None, description="whether an option may add or cancel a load, as under the plant's rules"
    )
    value_closing_heat: StrictBool | None = Field(
        None, description="whether a horizon's closing heat has a price, as under the plant's rules"
    )


class Contract(Section):
    name: Name = Field(description="text or a whole number, different for each contract")
    fuel: Name | None = Field(None, exclude_if=not_, description="its fuel's name, if the case has several")
    price_eur_per_tonne: Price = Field(description="price of the fuel, negative for a gate fee; EUR/t; C^B")
    up_premium_eur_per_tonne: float = Field(0, ge=0, description="price of an option on more; EUR/t; C^B+")
    down_premium_eur_per_tonne: float = Field(0, ge=0, description="price of an option on less; EUR/t; C^B-")
    up_share: float = Field(0, ge=0, description="largest option on more; fraction of the amount; O^+")
    down_share: float = Field(
        0, ge=0, le=1, description="largest option on less; fraction of the amount; O^-"
    )
    max_tonnes: float = Field(gt=0, description="largest delivery; t; B max")
    min_tonnes: float = Field(ge=0, description="smallest delivery; t; B min")
    gap_hours: int = Field(ge=0, description="least time between this contract's deliveries; h; F")
    max_deliveries: int = Field(ge=1, description="most deliveries in the year; count; N max")
    min_deliveries: int = Field(ge=0, description="fewest deliveries in the year; count; N min")
    min_per_week: int = Field(
        0, ge=0, exclude_if=not_, description="fewest deliveries in each week, once signed; count"
    )
    max_per_week: int | None = Field(
        None, ge=1, exclude_if=not_, description="most deliveries in a week; count"
    )
    max_per_day: int | None = Field(
        None, ge=1, exclude_if=not_, description="most deliveries in a day; count"
    )

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        contract = f"contract {self.name}"
        _at_most(self, "min_tonnes", "max_tonnes", f"{contract}'s smallest delivery is above its largest")
        _at_most(
            self, "min_deliveries", "max_deliveries", f"{contract} demands more deliveries than it allows"
        )
        if self.max_per_week is not None:
            _at_most(self, "min_per_week", "max_per_week", f"{contract} demands more a week than it allows")
        return self


class SeriesFiles(Settings):
    """The files of one series, with the reader's settings."""

    files: tuple[str, ...] = Field(
        min_length=1, description="a CSV, Excel or JSON file or a list of them, relative to the case file"
    )

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        files = [files] if isinstance(files, str | Path) else files
        if isinstance(files, list | tuple):
            return [str(file) if isinstance(file, Path) else file for file in files]
        return files


class Data(Section):
    source: Literal["case-study", "files"] = Field(
        "files", description='"files" for your own, "case-study" for the data of cases A and B'
    )
    synthetic: bool = Field(False, description="true labels the files as made-up data in every result")
    mean_year_gwh: float | None = Field(
        None, gt=0, description="scale heat so that the mean history year of 52 weeks is this; GWh"
    )
    clip_sigmas: float | None = Field(
        None,
        gt=0,
        description="clip electricity prices this far from the history's mean; standard deviations",
    )
    heat: SeriesFiles | None = Field(None, description="heat demand; MWh; D")
    electricity: SeriesFiles | None = Field(None, description="electricity price; EUR/MWh; L^E")
    gas: SeriesFiles | None = Field(None, description="gas price, needed with a gas boiler; EUR/MWh; C^F")
    temperature: SeriesFiles | None = Field(None, description="outdoor temperature; °C")
    series: dict[Annotated[str, Field(pattern=r"^[^\W\d]\w*$")], SeriesFiles] = Field(
        {}, description="further series by name, each with the settings of the ones above"
    )
    forecast: Settings | None = Field(
        None, exclude_if=not_, description="the reader's settings for the file of `plan-week --temperature`"
    )
    forward: Forward = Forward.model_validate({})

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    @model_validator(mode="after")
    def _forward_prices_are_used(self) -> Self:
        if self.source != "files" and (self.forward.electricity_eur_mwh or self.forward.gas_eur_mwh):
            raise ValueError('forward prices need source = "files"')
        return self
