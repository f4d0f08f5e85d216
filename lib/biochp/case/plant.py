"""The plant that a case describes. Only here does it matter in which format, and of which kind."""

from biochp import plant
from biochp.case.calendar import Year, in_service
from biochp.case.parts import BiomassStore, Boiler, Chp, Costs
from biochp.case.units import PeakUnit, Unit
from biochp.plant import Commitment, Ramps, Rate, region
from biochp.series import Floats

BIOMASS = "biomass"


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
        ramps=Ramps(chp.ramp_up_mw, chp.ramp_down_mw, chp.min_power_mw),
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
    return main, *(_peak_unit(peak, f"peak_{number}", year) for number, peak in enumerate(peaks, 1))


def biomass_store(
    store: BiomassStore, safety: Floats, costs: Costs, penalty: float, overflow: str
) -> plant.FuelStore:
    refusal = (store.refused_eur_per_tonne or 0.0) / store.mwh_per_tonne if overflow == "refuse" else None
    limits = store.initial_mwh, store.max_mwh, store.max_outflow_mw
    return plant.FuelStore(
        BIOMASS, store.mwh_per_tonne, *limits, safety, costs.inventory_eur_mwh_hour, penalty, refusal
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
    return region.boiler_region(min(most, most_heat), least), Rate(1 / per_fuel)


def _peak_unit(peak: PeakUnit, key: str, year: Year) -> plant.Unit:
    return plant.Unit(
        peak.name,
        key,
        peak.fuel,
        region.boiler_region(peak.max_heat_mw),
        burn=Rate(1 / peak.efficiency),
        running_eur=Rate(peak.running_eur_mwh + peak.fuel_charges_eur_mwh / peak.efficiency),
        in_service=in_service(year, peak.outages),
    )
