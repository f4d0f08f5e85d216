"""The audit's second statement of the units' physics and costs, from the figures in the case file.

It shares no formula with ``biochp.plant``, on purpose: a mistake has to be made twice to pass.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biochp.case.parts import Chp
from biochp.case.sections import Case
from biochp.case.units import NamedUnit, Outages, Unit
from biochp.series import Floats


class Rechecked(NamedTuple):
    """A unit in a year's hourly table. Formats 1 and 2 have one, which includes their peak units."""

    fuel: str
    heat: Floats
    power: Floats
    burn: Floats
    eur: Floats
    """All that it costs but its stocked fuel, net of its power."""
    tripped: NDArray[np.bool_]
    gentlest_burn: Callable[[int, int], float]
    """The least fuel that keeps it running from one hour to another, both included."""
    excesses: dict[str, Floats]
    """By rule: how far each hour breaks it."""


def rechecked_units(case: Case, table: pd.DataFrame) -> list[Rechecked]:
    days = table["time"].dt.tz_convert(case.year.timezone).dt.date
    return [_named(case, unit, table, days) for unit in case.units] or [_only(case, table, days)]


def column(table: pd.DataFrame, name: str, kind: str, otherwise: ArrayLike = 0.0) -> Floats:
    """That of a unit or a fuel, by its name."""
    return np.asarray(table.get("_".join([*name.split(), kind]), otherwise), float) + np.zeros(len(table))


def _only(case: Case, table: pd.DataFrame, days: pd.Series) -> Rechecked:
    sheet, costs = case.unit or case.chp, case.costs
    assert sheet is not None
    burn, excesses = _sheet_rules(case, table, days) if case.unit else _chp_rules(case, table)
    on, power, heat, price = (
        table[["on", "power_mwh", "chp_heat_mwh", "electricity_eur_mwh"]].to_numpy(float).T
    )
    tripped, switch = table["tripped"].to_numpy(bool), on - earlier(on, 1)
    eur = _running_eur(case, table).to_numpy() + power * (
        costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - price
    )
    eur += costs.start_eur * (switch == 1) + costs.stop_eur * (switch == -1)

    def gentlest_burn(first: int, last: int) -> float:
        if isinstance(sheet, Unit):
            return (last + 1 - first) * sheet.min_load * sheet.fuel_mw
        falling = earlier(power, sheet.min_power_mw)[first] - sheet.ramp_down_mw * np.arange(
            1, last + 2 - first
        )
        return float(np.maximum(falling, sheet.min_power_mw).sum() / sheet.power_efficiency)

    excesses |= _status_rules(sheet, on, True, tripped, _during(days, case.outages))
    made = heat + table["boiler_heat_mwh"].to_numpy(float)
    return Rechecked("biomass", made, power, burn, eur, tripped, gentlest_burn, excesses)


def _status_rules(
    unit: Unit | Chp | NamedUnit,
    on: Floats,
    was_on: bool,
    tripped: NDArray[np.bool_],
    outage: NDArray[np.bool_],
) -> dict[str, Floats]:
    switches, too_soon = np.flatnonzero(on != earlier(on, was_on)), np.zeros(len(on))
    least_hours = np.where(on[switches[1:]], unit.min_down_hours, unit.min_up_hours)
    too_soon[switches[1:]] = least_hours - np.diff(switches)  # the first run is long enough by assumption
    return {
        "the status is neither 0 nor 1": np.abs(on * (1 - on)),
        "the minimum up time is cut short": too_soon * (1 - on) * ~tripped * ~outage,
        "the minimum down time is cut short": too_soon * on,
        "the unit runs in an outage": on * outage,
        "the unit trips without running": tripped * np.maximum(on, 1 - earlier(on, was_on)),
    }


def _named(case: Case, unit: NamedUnit, table: pd.DataFrame, days: pd.Series) -> Rechecked:
    heat, outage = column(table, unit.name, "heat_mwh"), _during(days, unit.outages)
    power = column(table, unit.name, "power_mwh", table["power_mwh"].to_numpy() * (unit.kind != "heat-only"))
    first = unit.name == "chp"  # its columns are the plant's
    on = column(table, unit.name, "on", table["on"].to_numpy() if first else 1.0 * ~outage)
    tripped = column(table, unit.name, "tripped", table["tripped"].to_numpy() * first) > 0
    stocked = unit.fuel in [fuel.name for fuel in case.fuels]
    was_on, electric = stocked if unit.on_at_start is None else unit.on_at_start, unit.power_efficiency or 0.0

    if curve := unit.heat_efficiency_by_temperature:
        per_fuel = np.interp(table["temperature_celsius"], *np.transpose(curve))
    else:
        per_fuel = np.array(
            unit.heat_efficiency or electric / ((unit.power_to_heat or 0) + (unit.power_loss or 0))
        )
    fuel = (
        (power + unit.power_loss * heat) / electric
        if unit.power_loss
        else (power + heat) / (electric + per_fuel)
    )
    load = fuel * per_fuel
    before, up, down = (
        earlier(load, unit.min_heat_mw * was_on),
        unit.ramp_up_mw or np.inf,
        unit.ramp_down_mw or np.inf,
    )

    def gentlest_burn(first: int, last: int) -> float:
        falling = np.maximum(before[first] - down * np.arange(1, last + 2 - first), unit.min_heat_mw)
        return float((falling * (on + tripped)[first : last + 1]).sum() / per_fuel)

    least_power = unit.power_to_heat * heat if unit.power_to_heat else electric * fuel * (not unit.bypass)
    excesses = _status_rules(unit, on, was_on, tripped, outage) | {
        "the load is too low": unit.min_heat_mw * on - load,
        "the load is too high": load - unit.max_heat_mw * on,
        "a quantity is negative": -np.minimum(heat, power),
        "the power does not fit the heat": np.maximum(power - electric * fuel, least_power - power),
        "the load rises too fast": load
        - before
        - np.where(earlier(on, was_on), up, max(up, unit.min_heat_mw)),
        "the load falls too fast": np.where(
            tripped | outage, 0, before - load - np.where(on, down, max(down, unit.min_heat_mw))
        ),
    }
    electricity, switch = table["electricity_eur_mwh"].to_numpy(float), on - earlier(on, was_on)
    price = (
        0.0
        if stocked
        else table["boiler_fuel_eur_mwh"].to_numpy(float)
        if unit.fuel == "gas"
        else electricity
    )
    eur = (
        unit.running_eur_mwh * {"fuel": fuel, "heat": heat, "power": power}[unit.running_cost_per]
        + (price + unit.fuel_charges_eur_mwh) * fuel
        + (unit.power_tax_eur_mwh - unit.power_subsidy_eur_mwh - electricity) * power
        + unit.start_eur * (switch == 1)
        + unit.stop_eur * (switch == -1)
    )
    by_name = {f"{unit.name}: {rule}": excess for rule, excess in excesses.items()}
    return Rechecked(unit.fuel, heat, power, fuel, eur, tripped, gentlest_burn, by_name)


def _running_eur(case: Case, hour: pd.DataFrame) -> pd.Series:
    """By hour: the unit's running cost, and all that the boiler or the peak units cost."""
    costs, unit = case.costs, case.unit
    if unit is None:
        assert case.chp and case.boiler
        charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
        boiler = hour["boiler_heat_mwh"] / case.boiler.efficiency * (hour["boiler_fuel_eur_mwh"] + charges)
        return boiler + costs.chp_eur_mwh * (
            hour["power_mwh"] - case.chp.power_per_heat * hour["chp_heat_mwh"]
        )
    power = unit.power_efficiency or 0
    heat = unit.heat_efficiency or power / ((unit.power_to_heat or 0) + (unit.power_loss or 0))
    quoted = {"fuel": 1, "heat": heat, "power": power}[unit.running_cost_per] * _sheet_fuel(unit, hour)
    total = pd.Series(unit.running_eur_mwh * quoted, hour.index)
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
    assert case.chp and case.boiler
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
    on, power, heat = table[["on", "power_mwh", "chp_heat_mwh"]].to_numpy(float).T
    turbine = (unit.power_efficiency or 0) * fuel
    peaks = [table[f"peak_{k}_heat_mwh"].to_numpy(float) for k in range(1, len(case.peak_units) + 1)]
    excesses = {
        "the unit is below minimum load": unit.min_load * unit.fuel_mw * on - fuel,
        "the unit is above full load": fuel - unit.fuel_mw * on,
        "the unit makes more power than its turbine can": power - turbine,
        "the unit makes too much heat": heat - (unit.max_heat_mw or np.inf),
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
