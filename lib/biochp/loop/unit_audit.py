"""The audit's second statement of the units' physics and costs, from the figures in the case file.

It shares no formula with ``biochp.plant``, on purpose: a mistake has to be made twice to pass.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biochp.series import Floats, rounded
from biochp.settings.case import Case
from biochp.settings.figures import DAYS, Figure, Series
from biochp.settings.sections import Chp
from biochp.settings.units import NamedUnit, Outages


class Rechecked(NamedTuple):
    """A unit in a year's hourly table. The paper's includes its boiler."""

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
    return [_named(case, unit, table, days) for unit in case.units] or [_papers(case, table)]


def column(table: pd.DataFrame, name: str, kind: str, otherwise: ArrayLike = 0.0) -> Floats:
    """That of a unit or a fuel, by its name."""
    return np.asarray(table.get("_".join([*name.split(), kind]), otherwise), float) + np.zeros(len(table))


def figure_by_hour(case: Case, figure: Figure, table: pd.DataFrame) -> Floats:
    """From the case's number or rules, or from the table's series."""
    if isinstance(figure, Series):
        return figure.times * table[f"{figure.series}_series"].to_numpy(float)
    if not isinstance(figure, tuple):
        return np.full(len(table), float(figure))
    local, values = table["time"].dt.tz_convert(case.year.timezone).dt, pd.Series(np.nan, table.index)
    for rule in figure:
        first, end = rule.hours or (0, 24)
        fits = local.hour.isin(np.arange(first, end + 24 * (end < first)) % 24)
        fits &= local.month.isin(rule.months or range(1, 13))
        fits &= local.day_name().str[:3].isin([day[:3].title() for day in rule.weekdays or DAYS])
        values[fits & (local.date.between(*rule.days) if rule.days else True)] = rule.value
    return rounded(values.ffill().bfill().to_numpy())


def _papers(case: Case, table: pd.DataFrame) -> Rechecked:
    assert case.chp and case.boiler
    chp, costs, tripped = case.chp, case.costs, table["tripped"].to_numpy(bool)
    on, power, heat, boiler = table[["on", "power_mwh", "chp_heat_mwh", "boiler_heat_mwh"]].to_numpy(float).T
    electricity, boiler_fuel = table[["electricity_eur_mwh", "boiler_fuel_eur_mwh"]].to_numpy(float).T
    load, before, switch = (
        power - chp.power_per_heat * heat,
        earlier(power, chp.min_power_mw),
        on - earlier(on, 1),
    )
    burn = power / chp.power_efficiency - chp.power_per_heat * heat / chp.heat_efficiency
    charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
    eur = (
        costs.chp_eur_mwh * load
        + (costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - electricity) * power
        + (boiler_fuel + charges) * boiler / case.boiler.efficiency
        + costs.start_eur * (switch == 1)
        + costs.stop_eur * (switch == -1)
    )

    def gentlest_burn(first: int, last: int) -> float:
        falling = before[first] - chp.ramp_down_mw * np.arange(1, last + 2 - first)
        return float(np.maximum(falling, chp.min_power_mw).sum() / chp.power_efficiency)

    excesses = {
        "the CHP is below minimum load": chp.min_power_mw * on - load,
        "the CHP is above maximum load": load - chp.max_power_mw * on,
        "the CHP is below its back-pressure line": chp.min_power_to_heat * heat - power,
        "the CHP makes too much heat": heat - chp.max_heat_mw * on,
        "the boiler makes too much heat": boiler - case.boiler.max_heat_mw,
        "power rises too fast": power - before - np.where(earlier(on, 1), chp.ramp_up_mw, chp.min_power_mw),
        "power falls too fast": (before - power - np.where(on, chp.ramp_down_mw, chp.min_power_mw))
        * ~tripped,
    } | _status_rules(chp, on, True, tripped, np.zeros(len(on), bool))
    return Rechecked("biomass", heat + boiler, power, burn, eur, tripped, gentlest_burn, excesses)


def _status_rules(
    unit: Chp | NamedUnit,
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
    heat, outage = column(table, unit.key, "heat_mwh"), _during(days, unit.outages)
    most, running, charges, tax, subsidy = (
        figure_by_hour(case, figure, table)
        for figure in (
            unit.max_heat_mw,
            unit.running_eur_mwh,
            unit.fuel_charges_eur_mwh,
            unit.power_tax_eur_mwh,
            unit.power_subsidy_eur_mwh,
        )
    )
    outage |= (most < unit.min_heat_mw) & isinstance(unit.max_heat_mw, tuple)
    power = column(table, unit.key, "power_mwh", table["power_mwh"].to_numpy() * (unit.kind != "heat-only"))
    first = unit.key == "chp"  # its columns are the plant's
    on = column(table, unit.key, "on", table["on"].to_numpy() if first else 1.0 * ~outage)
    tripped = column(table, unit.key, "tripped", table["tripped"].to_numpy() * first) > 0
    stocked = unit.fuel in [fuel.name for fuel in case.fuels]
    was_on, electric = (
        (stocked or unit.must_run) if unit.on_at_start is None else unit.on_at_start,
        unit.power_efficiency or 0.0,
    )

    if curve := unit.heat_efficiency_by_temperature:
        per_fuel = np.interp(table["temperature_celsius"], *np.transpose(curve))
    else:
        per_fuel = np.array(
            unit.heat_efficiency
            or (
                electric / (unit.power_to_heat + unit.power_loss)
                if unit.power_to_heat and unit.power_loss
                else 1.0
            )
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
        "the load is too high": load - most.clip(0) * on,
        "the heat is above its limit": heat - (unit.heat_limit_mw or np.inf),
        "a quantity is negative": -np.minimum(heat, power),
        "the power does not fit the heat": np.maximum(power - electric * fuel, least_power - power),
        "the load rises too fast": load
        - before
        - np.where(earlier(on, was_on), up, max(up, unit.min_heat_mw)),
        "the load falls too fast": np.where(
            tripped, 0, before - load - np.where(on, down, max(down, unit.min_heat_mw))
        ),
    }
    if unit.must_run:  # it may take a shortest rest to come back, and needs the fuel and the time for a run
        hours = unit.min_up_hours + unit.min_down_hours
        short = column(table, unit.fuel, "store_mwh", np.inf) < 2 * hours * unit.min_heat_mw / per_fuel
        excused = (
            np.convolve(short | outage | (most < unit.min_heat_mw), np.ones(2 * hours + 1))[hours:-hours] > 0
        )
        excesses["the unit rests though it must run"] = (1 - on) * ~excused
    electricity, switch = table["electricity_eur_mwh"].to_numpy(float), on - earlier(on, was_on)
    price = {"gas": table["boiler_fuel_eur_mwh"].to_numpy(float), "electricity": electricity}.get(
        unit.fuel, 0.0
    )
    eur = (
        running * {"fuel": fuel, "heat": heat, "power": power}[unit.running_cost_per]
        + (price + charges) * fuel
        + (tax - subsidy - electricity) * power
        + unit.start_eur * (switch == 1)
        + unit.stop_eur * (switch == -1)
    )
    by_name = {f"{unit.name}: {rule}": excess for rule, excess in excesses.items()}
    return Rechecked(unit.fuel, heat, power, fuel, eur, tripped, gentlest_burn, by_name)


def earlier(values: Floats, first: float) -> Floats:
    return np.concatenate([[first], values[:-1]])


def _during(days: pd.Series, outages: Outages) -> NDArray[np.bool_]:
    return np.any([days.between(*outage) for outage in outages] + [np.zeros(len(days), bool)], axis=0)
