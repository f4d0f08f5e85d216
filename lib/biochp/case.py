"""A case: the plant, its costs, the contracts on offer and where its data is. The paper's symbols are in
the field descriptions."""

from __future__ import annotations

import datetime as dt
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from biochp.series import Floats


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Chp(Section):
    max_power_mw: float = Field(gt=0, description="P max")
    min_power_mw: float = Field(gt=0, description="P min")
    max_heat_mw: float = Field(gt=0, description="Q^CHP max")
    power_per_heat: float = Field(le=0, description="Θ: change in power per MW of heat extracted")
    min_power_to_heat: float = Field(gt=0, description="Ξ: the back-pressure ratio")
    ramp_up_mw: float = Field(gt=0, description="R^U")
    ramp_down_mw: float = Field(gt=0, description="R^D")
    power_efficiency: float = Field(gt=0, le=1, description="E_P^CHP")
    heat_efficiency: float = Field(gt=0, description="E_Q^CHP")
    min_up_hours: int = Field(ge=1, le=168, description="M^U")
    min_down_hours: int = Field(ge=1, le=168, description="M^D")


class Boiler(Section):
    fuel: Literal["gas", "electricity"]
    efficiency: float = Field(gt=0, description="E^AUX")
    max_heat_mw: float = Field(ge=0, description="Q^AUX max")


class HeatStore(Section):
    initial_mwh: float = Field(ge=0, description="S^0")
    max_flow_mw: float = Field(ge=0, description="S^F")
    max_mwh: float = Field(ge=0, description="S max")
    min_mwh: float = Field(0, ge=0, description="S min")


class BiomassStore(Section):
    initial_mwh: float = Field(ge=0, description="Δ^0")
    max_mwh: float = Field(gt=0, description="Δ max")
    max_outflow_mw: float = Field(gt=0, description="Δ^F")
    delivery_gap_hours: int = Field(ge=1, le=168, description="Δ^W")
    mwh_per_tonne: float = Field(gt=0, description="E^B")
    safety_mwh: float = Field(ge=0, description="Δ min, outside the heating season")
    season_safety_mwh: float = Field(ge=0, description="Δ min, in the heating season")
    season_weeks: tuple[int, int] = Field((20, 45), description="first and last week of the heating season")


class Costs(Section):
    chp_eur_mwh: float = Field(ge=0, description="C^CHP")
    start_eur: float = Field(ge=0, description="C^SU")
    stop_eur: float = Field(0, ge=0, description="C^SD")
    power_tax_eur_mwh: float = Field(0, ge=0, description="T^EP")
    power_subsidy_eur_mwh: float = Field(0, ge=0, description="I")
    boiler_eur_mwh: float = Field(0, ge=0, description="C^O&M")
    boiler_tax_eur_mwh: float = Field(0, ge=0, description="T^AUX")
    boiler_co2_tax_eur_mwh: float = Field(0, ge=0, description="T^CO2")
    inventory_eur_mwh_hour: float = Field(0, ge=0, description="C^I")


class Penalties(Section):
    store_eur_mwh: float = Field(1000, ge=0, description="φ^Sto")
    missed_heat_eur_mwh: float = Field(10000, gt=0, description="φ^Miss")
    biomass_share_eur_mwh: float = Field(5000, ge=0, description="φ^BM")


class Planning(Section):
    biomass_share: float = Field(1.0, ge=0, le=1, description="P^B")
    option_incentive_eur_per_tonne: float = Field(0.1, ge=0, description="step of ψ from rank to rank")
    cvar_weight: float = Field(0.0, ge=0, le=1, description="weight of CVaR against the mean in phase 1")
    cvar_level: float = Field(0.8, ge=0, lt=1, description="CVaR is the mean of the worst 1 - level")
    stock_value_eur_mwh: float = Field(0.0, ge=0, description="worth of fuel left at the end of a horizon")


class Contract(Section):
    name: str = Field(min_length=1)
    price_eur_per_tonne: float = Field(ge=0, description="C^B")
    up_premium_eur_per_tonne: float = Field(0, ge=0, description="C^B+")
    down_premium_eur_per_tonne: float = Field(0, ge=0, description="C^B-")
    up_share: float = Field(0, ge=0, description="O^+")
    down_share: float = Field(0, ge=0, le=1, description="O^-")
    max_tonnes: float = Field(gt=0, description="B max")
    min_tonnes: float = Field(ge=0, description="B min")
    gap_hours: int = Field(ge=1, description="F")
    max_deliveries: int = Field(ge=1, description="N max")
    min_deliveries: int = Field(ge=0, description="N min")


class Year(Section):
    start: dt.date
    weeks: int = Field(52, ge=1, le=52)
    timezone: str = "Europe/Copenhagen"
    history_years: int = Field(5, ge=1)
    history_weights: tuple[float, ...] | None = Field(None, description="π, oldest first; equal if left out")


class Data(Section):
    source: Literal["case-study", "files"] = "files"
    mean_year_gwh: float | None = Field(None, gt=0, description="scale heat so the mean history year is this")
    clip_sigmas: float | None = Field(
        None, gt=0, description="clip electricity prices at mean ± this many sd"
    )


class Case(Section):
    format: Literal[1] = 1
    name: str = Field(min_length=1)
    chp: Chp
    boiler: Boiler
    heat_store: HeatStore
    biomass_store: BiomassStore
    costs: Costs
    penalties: Penalties = Penalties.model_validate({})
    planning: Planning = Planning.model_validate({})
    contracts: tuple[Contract, ...]
    year: Year
    data: Data

    def changed(self, **sections: Any) -> Case:
        """A validated copy, e.g. ``case.changed(planning={"biomass_share": 0.9})``.

        A dict updates the section of that name; any other value replaces the field.
        """
        fields = self.model_dump()
        for name, value in sections.items():
            fields[name] = fields[name] | value if isinstance(value, dict) else value
        return Case.model_validate(fields)

    def safety_levels(self) -> Floats:
        """Δ min for each week of the year, MWh."""
        store, week = self.biomass_store, np.arange(1, self.year.weeks + 1)
        first, last = store.season_weeks
        return np.where((first <= week) & (week <= last), store.season_safety_mwh, store.safety_mwh)

    def boiler_fuel_price(self, electricity: Floats, gas: Floats) -> Floats:
        """C^F, EUR/MWh."""
        return gas if self.boiler.fuel == "gas" else electricity
