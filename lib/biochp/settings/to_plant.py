"""From the sections of a case to the parts of its ``Plant``."""

from collections.abc import Sequence

import numpy as np

from biochp import plant
from biochp.plant import Commitment, Ramps, Rate, region
from biochp.plant.parts import BIOMASS
from biochp.series import WEEK
from biochp.settings.calendar import Year, in_service
from biochp.settings.sections import Boiler, Chp, Costs, Fuel, Penalties
from biochp.settings.units import BOUGHT_BY_THE_HOUR, NamedUnit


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


def named_units(units: Sequence[NamedUnit], year: Year) -> tuple[plant.Unit, ...]:
    """The first unit on a stocked fuel is the main one, which always has a status."""
    ordered = sorted(units, key=lambda unit: unit.fuel in BOUGHT_BY_THE_HOUR)
    return tuple(_named_unit(unit, year, unit is ordered[0]) for unit in ordered)


def fuel_store(
    store: Fuel, year: Year, costs: Costs, penalties: Penalties, refuses: bool, reserve: float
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
        store.closing_eur_mwh,
    )


def _named_unit(unit: NamedUnit, year: Year, is_main: bool) -> plant.Unit:
    curve, least, most = unit.heat_efficiency_by_temperature or (), unit.min_heat_mw, unit.max_heat_mw
    heat_per_fuel = float(np.mean(curve, axis=0)[1]) if curve else unit.heat_per_fuel
    limits, burn = _region_and_burn(unit, heat_per_fuel)
    ramps = None
    if unit.ramp_up_mw or unit.ramp_down_mw:
        up, down = unit.ramp_up_mw or most, unit.ramp_down_mw or most
        ramps = Ramps(up, down, max(up, least), max(down, least), burn.times(heat_per_fuel))
    times = Commitment(unit.min_up_hours, unit.min_down_hours, unit.start_eur, unit.stop_eur)
    per = unit.running_cost_per
    return plant.Unit(
        unit.name,
        unit.key,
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


def _region_and_burn(unit: NamedUnit, heat_per_fuel: float) -> tuple[plant.Region, Rate]:
    """The paper's load p - Θ q is here in proportion to the fuel."""
    per_fuel = (unit.power_efficiency or 0.0) + (0.0 if unit.kind == "extraction" else heat_per_fuel)
    most = unit.max_heat_mw / heat_per_fuel * per_fuel
    least, loss = unit.min_heat_mw / unit.max_heat_mw * most, unit.power_loss or 1.0
    most_heat, burn = unit.heat_limit_mw or most / loss, Rate(loss / per_fuel, 1 / per_fuel)
    match unit.kind:
        case "extraction":
            return region.extraction_region(least, most, most_heat, -loss, unit.power_to_heat or 0.0), burn
        case "back-pressure":
            ratio = (unit.power_efficiency or 0.0) / heat_per_fuel
            return region.back_pressure_region(least, most, most_heat, ratio, unit.bypass), burn
    return region.boiler_region(min(most, most_heat), least or None), Rate(1 / per_fuel)
