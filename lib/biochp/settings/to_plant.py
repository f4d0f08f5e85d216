"""From the sections of a case to the parts of its ``Plant``."""

from collections.abc import Collection, Sequence

import numpy as np

from biochp import plant
from biochp.plant import Commitment, Ramps, Rate, region
from biochp.plant.parts import BIOMASS
from biochp.series import WEEK
from biochp.settings.calendar import Year, in_service
from biochp.settings.figures import Series
from biochp.settings.sections import Boiler, Chp, Costs, Fuel, Penalties
from biochp.settings.units import NamedUnit
from biochp.settings.varying import Timetables, by_hour, greatest, usual

_RESERVE_SHARE = 0.1
"""Of a fuel's lowest price: a week's use of a MWh of safety stock, under the plant's rules."""
_MUST_RUN_EUR_MWH = 1000.0
"""For the least load of a unit that must run and does not: more than it could save by resting."""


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


def named_units(
    units: Sequence[NamedUnit], stocked: Collection[str], penalties: Penalties, timetables: Timetables
) -> tuple[plant.Unit, ...]:
    """The first unit on a stocked fuel is the main one, which always has a status."""
    ordered = sorted(units, key=lambda unit: unit.fuel not in stocked)
    return tuple(
        _named_unit(unit, unit is ordered[0], unit.fuel in stocked, penalties, timetables) for unit in ordered
    )


def fuel_store(
    store: Fuel,
    lowest_price: float,
    costs: Costs,
    penalties: Penalties,
    refuses: bool,
    of_the_paper: bool,
    timetables: Timetables,
) -> plant.FuelStore:
    """A ``lowest_price`` by the tonne that is negative is a gate fee, which refused fuel has to pay back."""
    year, per_tonne = timetables.year, usual(store.mwh_per_tonne, timetables.year)
    reserve = round(max(_RESERVE_SHARE * abs(lowest_price) / per_tonne, 1.0), 2)
    reserve = penalties.store_eur_mwh if of_the_paper else reserve
    week, (first, last) = np.arange(1, year.weeks + 1), store.season_weeks
    in_season = store.safety_mwh if store.season_safety_mwh is None else store.season_safety_mwh
    return plant.FuelStore(
        store.name,
        per_tonne,
        store.initial_mwh,
        store.max_mwh,
        store.max_outflow_mw or np.inf,
        np.where((first <= week) & (week <= last), in_season, store.safety_mwh),
        costs.inventory_eur_mwh_hour,
        penalties.store_eur_mwh,
        reserve if penalties.reserve_eur_mwh is None else penalties.reserve_eur_mwh,
        ((store.refused_eur_per_tonne or 0.0) - min(lowest_price, 0.0)) / per_tonne if refuses else None,
        (1 - store.loss_per_week) ** (1 / WEEK),
        store.closing_eur_mwh,
        timetables.varying(f"{store.name} mwh_per_tonne", store.mwh_per_tonne),
    )


def _named_unit(
    unit: NamedUnit, is_main: bool, is_stocked: bool, penalties: Penalties, timetables: Timetables
) -> plant.Unit:
    """Its region is that of its greatest ``max_heat_mw``. For a plain boiler any other will do."""
    curve, least, year = unit.heat_efficiency_by_temperature or (), unit.min_heat_mw, timetables.year
    unread = isinstance(unit.max_heat_mw, Series) and is_plain_boiler(unit) and not (is_stocked or is_main)
    most = 1.0 if unread else greatest(unit.max_heat_mw)
    heat_per_fuel = float(np.mean(curve, axis=0)[1]) if curve else unit.heat_per_fuel
    limits, burn = _region_and_burn(unit, most, heat_per_fuel)
    ramps = None
    if unit.ramp_up_mw or unit.ramp_down_mw:
        up, down = unit.ramp_up_mw or most, unit.ramp_down_mw or most
        ramps = Ramps(up, down, max(up, least), max(down, least), burn.times(heat_per_fuel))
    times = Commitment(unit.min_up_hours, unit.min_down_hours, unit.start_eur, unit.stop_eur)
    serving = in_service(year, unit.outages)
    if isinstance(unit.max_heat_mw, tuple):  # too little for its least load is an outage
        serving &= by_hour(unit.max_heat_mw, year) >= least

    fixed, charges = dict[str, float](), []
    for name, per, sign in (
        ("fuel_charges_eur_mwh", "fuel", 1),
        ("running_eur_mwh", unit.running_cost_per, 1),
        ("power_tax_eur_mwh", "power", 1),
        ("power_subsidy_eur_mwh", "power", -1),
    ):
        if varying := timetables.varying(f"{unit.key} {name}", figure := getattr(unit, name), sign):
            charges.append((per, varying))
        else:
            fixed[name] = figure
    running, per = fixed.get("running_eur_mwh", 0.0), unit.running_cost_per
    return plant.Unit(
        unit.name,
        unit.key,
        unit.fuel,
        limits,
        burn,
        Rate(per == "heat", per == "power").times(running),
        serving,
        fixed.get("power_tax_eur_mwh", 0.0) - fixed.get("power_subsidy_eur_mwh", 0.0),
        times if least or ramps or is_main else None,
        ramps,
        fixed.get("fuel_charges_eur_mwh", 0.0) + (per == "fuel") * running,
        curve,
        (is_stocked or unit.must_run) if unit.on_at_start is None else unit.on_at_start,
        tuple(charges),
        timetables.varying(f"{unit.key} max_heat_mw", unit.max_heat_mw, 1 / most),
        unit.must_run * least * (penalties.cooled_heat_eur_mwh + _MUST_RUN_EUR_MWH),
    )


def is_plain_boiler(unit: NamedUnit) -> bool:
    """Whether it has no limit but its most heat."""
    limits = unit.min_heat_mw, unit.heat_limit_mw, unit.ramp_up_mw, unit.ramp_down_mw
    return unit.kind == "heat-only" and not any(limits)


def _region_and_burn(unit: NamedUnit, full_load: float, heat_per_fuel: float) -> tuple[plant.Region, Rate]:
    """The paper's load p - Θ q is here in proportion to the fuel."""
    per_fuel = (unit.power_efficiency or 0.0) + (0.0 if unit.kind == "extraction" else heat_per_fuel)
    most = full_load / heat_per_fuel * per_fuel
    least, loss = unit.min_heat_mw / full_load * most, unit.power_loss or 1.0
    most_heat, burn = unit.heat_limit_mw or most / loss, Rate(loss / per_fuel, 1 / per_fuel)
    match unit.kind:
        case "extraction":
            return region.extraction_region(least, most, most_heat, -loss, unit.power_to_heat or 0.0), burn
        case "back-pressure":
            ratio = (unit.power_efficiency or 0.0) / heat_per_fuel
            return region.back_pressure_region(least, most, most_heat, ratio, unit.bypass), burn
    return region.boiler_region(min(most, most_heat), least or None), Rate(1 / per_fuel)
