"""The plant that a case describes. Only here does it matter in which format, and of which kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from biochp import plant
from biochp.case.calendar import Year, in_service
from biochp.case.parts import BiomassStore, Boiler, Chp, Costs, Fuel, Penalties
from biochp.case.units import BOUGHT_BY_THE_HOUR, NamedUnit, PeakUnit, Unit
from biochp.plant import Commitment, Ramps, Rate, region
from biochp.plant.parts import key_of
from biochp.series import WEEK

BIOMASS = BiomassStore.name
OTHER_HEAT = ("chp", "boiler", "missed", "cooled", "carried", "added")
"""The tables have a ``{key}_heat_mwh`` for each of these, whatever the units are called."""


def paper_units(chp: Chp, boiler: Boiler, costs: Costs, year: Year) -> tuple[plant.Unit, ...]:
    """From the paper's parameters."""
    theta, always = chp.power_per_heat, in_service(year, ())
    main = plant.Unit(
        "CHP",
        "chp",
        BIOMASS,
        region.extraction_region(
            chp.min_power_mw, chp.max_power_mw, chp.max_heat_mw, theta, chp.min_power_to_heat
        ),
        burn=Rate(-theta / chp.heat_efficiency, 1 / chp.power_efficiency),
        running_eur=Rate(-theta, 1).times(costs.chp_eur_mwh),
        in_service=always,
        power_tax_eur_mwh=costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh,
        commitment=Commitment(chp.min_up_hours, chp.min_down_hours, costs.start_eur, costs.stop_eur),
        ramps=Ramps(chp.ramp_up_mw, chp.ramp_down_mw, chp.min_power_mw, chp.min_power_mw),
    )
    burn = Rate(1 / boiler.efficiency)
    charges = burn.times(costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh)
    limits = region.boiler_region(boiler.max_heat_mw)
    return main, plant.Unit("boiler", "boiler", boiler.fuel, limits, burn, charges, always)


def sheet_units(sheet: Unit, peaks: tuple[PeakUnit, ...], costs: Costs, year: Year) -> tuple[plant.Unit, ...]:
    """From data sheets."""
    limits, burn = _sheet_region(sheet)
    main = plant.Unit(
        "CHP" if limits.makes_power else "biomass boiler",
        "chp",
        BIOMASS,
        limits,
        burn,
        running_eur=burn.times(sheet.running_eur_per_fuel),
        in_service=in_service(year, sheet.outages),
        power_tax_eur_mwh=costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh,
        commitment=Commitment(sheet.min_up_hours, sheet.min_down_hours, costs.start_eur, costs.stop_eur),
    )
    keys = [f"peak_{number}" for number in range(1, len(peaks) + 1)]
    names = [*OTHER_HEAT, *keys, *(key_of(peak.name) for peak in peaks)]
    return main, *(
        replace(
            _peak_unit(peak, key, year), alias=alias if names.count(alias := key_of(peak.name)) == 1 else ""
        )
        for peak, key in zip(peaks, keys, strict=True)
    )


def named_units(units: Sequence[NamedUnit], year: Year) -> tuple[plant.Unit, ...]:
    """From format 3. The first unit on a stocked fuel is the main one, which always has a status."""
    ordered = sorted(units, key=lambda unit: unit.fuel in BOUGHT_BY_THE_HOUR)
    return tuple(_named_unit(unit, year, unit is ordered[0]) for unit in ordered)


def fuel_store(
    store: BiomassStore | Fuel, year: Year, costs: Costs, penalties: Penalties, refuses: bool, reserve: float
) -> plant.FuelStore:
    """``reserve`` is the price of using the safety stock, unless the ``penalties`` give one."""
    week, (first, last) = np.arange(1, year.weeks + 1), store.season_weeks
    in_season = store.safety_mwh if store.season_safety_mwh is None else store.season_safety_mwh
    return plant.FuelStore(
        store.name,
        store.mwh_per_tonne,
        store.initial_mwh,
        store.max_mwh,
        store.max_outflow_mw or np.inf,
        np.where((first <= week) & (week <= last), in_season, store.safety_mwh),
        costs.inventory_eur_mwh_hour,
        penalties.store_eur_mwh,
        reserve if penalties.reserve_eur_mwh is None else penalties.reserve_eur_mwh,
        (store.refused_eur_per_tonne or 0.0) / store.mwh_per_tonne if refuses else None,
        (1 - store.loss_per_week) ** (1 / WEEK),
    )


def _named_unit(unit: NamedUnit, year: Year, is_main: bool) -> plant.Unit:
    curve, least, most = unit.heat_efficiency_by_temperature or (), unit.min_heat_mw, unit.max_heat_mw
    efficiency = float(np.mean(curve, axis=0)[1]) if curve else unit.heat_efficiency
    figures = unit.model_dump(include={"kind", "power_efficiency", "bypass", "power_to_heat", "power_loss"})
    sheet = Unit.model_construct(**figures, heat_efficiency=efficiency, min_load=least / most)
    limits, burn = _sheet_region(sheet.model_copy(update={"fuel_mw": most / sheet.heat_per_fuel}))
    ramps = None
    if unit.ramp_up_mw or unit.ramp_down_mw:
        up, down = unit.ramp_up_mw or most, unit.ramp_down_mw or most
        ramps = Ramps(up, down, max(up, least), max(down, least), burn.times(sheet.heat_per_fuel))
    times = Commitment(unit.min_up_hours, unit.min_down_hours, unit.start_eur, unit.stop_eur)
    per = unit.running_cost_per
    return plant.Unit(
        unit.name,
        key_of(unit.name),
        unit.fuel,
        limits,
        burn,
        Rate(per == "heat", per == "power").times(unit.running_eur_mwh),
        in_service(year, unit.outages),
        unit.power_tax_eur_mwh - unit.power_subsidy_eur_mwh,
        times if least or ramps or is_main else None,
        ramps,
        unit.fuel_charges_eur_mwh + (per == "fuel") * unit.running_eur_mwh,
        curve,
        unit.fuel not in BOUGHT_BY_THE_HOUR if unit.on_at_start is None else unit.on_at_start,
    )


def _sheet_region(sheet: Unit) -> tuple[plant.Region, Rate]:
    """Its region, and its fuel."""
    per_fuel = sheet.load_per_fuel
    most = sheet.fuel_mw * per_fuel
    least, loss = sheet.min_load * most, sheet.power_loss or 1.0
    most_heat, burn = sheet.max_heat_mw or most / loss, Rate(loss / per_fuel, 1 / per_fuel)
    match sheet.kind:
        case "extraction":
            return region.extraction_region(least, most, most_heat, -loss, sheet.power_to_heat or 0.0), burn
        case "back-pressure":
            ratio = sheet.most_power_to_heat or 0.0
            return region.back_pressure_region(least, most, most_heat, ratio, sheet.bypass), burn
    return region.boiler_region(min(most, most_heat), least or None), Rate(1 / per_fuel)


def _peak_unit(peak: PeakUnit, key: str, year: Year) -> plant.Unit:
    return plant.Unit(
        peak.name,
        key,
        peak.fuel,
        region.boiler_region(peak.max_heat_mw),
        burn=Rate(1 / peak.efficiency),
        running_eur=Rate(peak.running_eur_mwh),
        in_service=in_service(year, peak.outages),
        fuel_charges_eur_mwh=peak.fuel_charges_eur_mwh,
    )
