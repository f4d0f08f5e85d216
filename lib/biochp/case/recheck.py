"""The audit's second statement of the units' physics and costs, from the figures in the case file.

It shares no formula with ``biochp.plant``, on purpose: a mistake has to be made twice to pass.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case.sections import Case
from biochp.case.units import Outages, Unit
from biochp.series import Floats


def unit_rules(case: Case, table: pd.DataFrame) -> tuple[Floats, dict[str, Floats]]:
    """From a year's hourly table: the fuel burnt, and by how much each hour breaks each unit's rule."""
    days, sheet = table["time"].dt.tz_convert(case.year.timezone).dt.date, case.unit or case.chp
    burn, excesses = _sheet_rules(case, table, days) if case.unit else _chp_rules(case, table)
    on, outage = table["on"].to_numpy(float), _during(days, case.outages)
    switches, too_soon = np.flatnonzero(on != earlier(on, 1)), np.zeros(len(on))
    least_hours = np.where(on[switches[1:]], sheet.min_down_hours, sheet.min_up_hours)
    too_soon[switches[1:]] = least_hours - np.diff(switches)  # the first run is long enough by assumption
    return burn, excesses | {
        "the minimum up time is cut short": too_soon * (1 - on) * ~table["tripped"].to_numpy(bool) * ~outage,
        "the minimum down time is cut short": too_soon * on,
        "the unit runs in an outage": on * outage,
    }


def gentlest_burn(case: Case, table: pd.DataFrame, first: int, hours: int) -> float:
    """The least fuel that keeps the unit running for so many hours, from the hour ``first`` on."""
    if case.unit:
        return hours * case.unit.min_load * case.unit.fuel_mw
    chp = case.chp
    power = earlier(table["power_mwh"].to_numpy(float), chp.min_power_mw)[first]
    falling = np.maximum(power - chp.ramp_down_mw * np.arange(1, hours + 1), chp.min_power_mw)
    return float(falling.sum() / chp.power_efficiency)


def running_eur(case: Case, hour: pd.DataFrame) -> pd.Series:
    """By hour: the unit's running cost, and all that the boiler or the peak units cost."""
    costs, unit = case.costs, case.unit
    if unit is None:
        charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
        boiler = hour["boiler_heat_mwh"] / case.boiler.efficiency * (hour["boiler_fuel_eur_mwh"] + charges)
        return boiler + costs.chp_eur_mwh * (
            hour["power_mwh"] - case.chp.power_per_heat * hour["chp_heat_mwh"]
        )
    power = unit.power_efficiency or 0
    heat = unit.heat_efficiency or power / ((unit.power_to_heat or 0) + (unit.power_loss or 0))
    quoted = {"fuel": 1, "heat": heat, "power": power}[unit.running_cost_per] * _sheet_fuel(unit, hour)
    total = case.penalties.cooled_heat_eur_mwh * hour["cooled_heat_mwh"] + unit.running_eur_mwh * quoted
    for k, peak in enumerate(case.peak_units, 1):
        price = hour["boiler_fuel_eur_mwh" if peak.fuel == "gas" else "electricity_eur_mwh"]
        made = hour[f"peak_{k}_heat_mwh"]
        total += made / peak.efficiency * (price + peak.fuel_charges_eur_mwh) + made * peak.running_eur_mwh
    return total


def earlier(values: Floats, first: float) -> Floats:
    return np.concatenate([[first], values[:-1]])


def _during(days: pd.Series, outages: Outages) -> NDArray[np.bool_]:
    return np.any([days.between(*outage) for outage in outages] + [np.zeros(len(days), bool)], axis=0)


def _chp_rules(case: Case, table: pd.DataFrame) -> tuple[Floats, dict[str, Floats]]:
    """The fuel that the paper's unit burns, and by how much it breaks each of its rules."""
    chp, tripped = case.chp, table["tripped"].to_numpy(bool)
    on, power, heat = table[["on", "power_mwh", "chp_heat_mwh"]].to_numpy(float).T
    load, rise = power - chp.power_per_heat * heat, power - earlier(power, chp.min_power_mw)
    return power / chp.power_efficiency - chp.power_per_heat * heat / chp.heat_efficiency, {
        "the CHP is below minimum load": chp.min_power_mw * on - load,
        "the CHP is above maximum load": load - chp.max_power_mw * on,
        "the CHP is below its back-pressure line": chp.min_power_to_heat * heat - power,
        "the CHP makes too much heat": heat - chp.max_heat_mw * on,
        "the boiler makes too much heat": table["boiler_heat_mwh"].to_numpy(float) - case.boiler.max_heat_mw,
        "power rises too fast": rise - np.where(earlier(on, 1), chp.ramp_up_mw, chp.min_power_mw),
        "power falls too fast": (-rise - np.where(on, chp.ramp_down_mw, chp.min_power_mw)) * ~tripped,
    }


def _sheet_fuel(unit: Unit, table: pd.DataFrame) -> Floats:
    power, heat = table[["power_mwh", "chp_heat_mwh"]].to_numpy(float).T
    if unit.kind == "extraction":
        return (power + (unit.power_loss or 0) * heat) / (unit.power_efficiency or 0)
    return (power + heat) / ((unit.power_efficiency or 0) + (unit.heat_efficiency or 0))


def _sheet_rules(case: Case, table: pd.DataFrame, days: pd.Series) -> tuple[Floats, dict[str, Floats]]:
    """The same for a data-sheet unit and its peak units, from the sheet's own figures."""
    assert case.unit is not None
    unit, fuel = case.unit, _sheet_fuel(case.unit, table)
    on, power, heat, cooled = table[["on", "power_mwh", "chp_heat_mwh", "cooled_heat_mwh"]].to_numpy(float).T
    turbine = (unit.power_efficiency or 0) * fuel
    peaks = [table[f"peak_{k}_heat_mwh"].to_numpy(float) for k in range(1, len(case.peak_units) + 1)]
    excesses = {
        "the unit is below minimum load": unit.min_load * unit.fuel_mw * on - fuel,
        "the unit is above full load": fuel - unit.fuel_mw * on,
        "the unit makes more power than its turbine can": power - turbine,
        "the unit makes too much heat": heat - (unit.max_heat_mw or np.inf),
        "the cooled heat is not part of the unit's": np.maximum(cooled - heat, -cooled),
        "the peak units' heat does not add up": np.abs(table["boiler_heat_mwh"].to_numpy(float) - sum(peaks)),
    }
    if unit.power_to_heat:
        excesses["the unit is below its back-pressure line"] = unit.power_to_heat * heat - power
    elif not unit.bypass:
        excesses["steam passes a turbine that has no bypass"] = turbine - power
    for peak, made in zip(case.peak_units, peaks, strict=True):
        excesses[f"{peak.name} is out of bounds"] = np.maximum(made - peak.max_heat_mw, -made)
        excesses[f"{peak.name} runs in an outage"] = made * _during(days, peak.outages)
    return fuel, excesses
