"""Recheck a simulated year from its tables alone.

This shares no formula with the models, on purpose: a mistake has to be made twice to pass.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case import Case, Contract, Unit
from biochp.case.units import Outages
from biochp.errors import AuditError
from biochp.series import Floats
from biochp.simulation.year import SimulatedYear

TOLERANCE = 1e-3
"""MWh, MW or tonnes."""


def audit_year(case: Case, year: SimulatedYear) -> None:
    """Raise ``AuditError`` with every rule that the year breaks."""
    broken = [
        *_plant_rules(case, year),
        *_gate_rules(case, year),
        *_contract_rules(case, year),
        *_cost_rules(case, year),
    ]
    if broken:
        title = f"case {case.name}, sample {year.summary['sample']} fails its audit:"
        raise AuditError("\n  - ".join([title, *broken]))


def _earlier(values: Floats, first: float) -> Floats:
    return np.concatenate([[first], values[:-1]])


def _delivery_hours(year: SimulatedYear) -> np.ndarray:
    start = year.hourly["time"].iloc[0]
    return np.array([(time - start) // pd.Timedelta(hours=1) for time in year.deliveries["time"]], dtype=int)


def _during(days: pd.Series, outages: Outages) -> NDArray[np.bool_]:
    return np.any([days.between(*outage) for outage in outages] + [np.zeros(len(days), bool)], axis=0)


def _chp_rules(case: Case, table: pd.DataFrame, days: pd.Series) -> tuple[Floats, dict[str, Floats]]:
    """The fuel that the paper's unit burns, and by how much it breaks each of its rules."""
    chp, tripped = case.chp, table["tripped"].to_numpy(bool)
    on, power, heat = table[["on", "power_mwh", "chp_heat_mwh"]].to_numpy(float).T
    load, rise = power - chp.power_per_heat * heat, power - _earlier(power, chp.min_power_mw)
    return power / chp.power_efficiency - chp.power_per_heat * heat / chp.heat_efficiency, {
        "the CHP is below minimum load": chp.min_power_mw * on - load,
        "the CHP is above maximum load": load - chp.max_power_mw * on,
        "the CHP is below its back-pressure line": chp.min_power_to_heat * heat - power,
        "the CHP makes too much heat": heat - chp.max_heat_mw * on,
        "power rises too fast": rise - np.where(_earlier(on, 1), chp.ramp_up_mw, chp.min_power_mw),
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


def _is_open(case: Case, times: pd.Series) -> pd.Series:
    gate, local = case.deliveries, times.dt.tz_convert(case.year.timezone)
    working = local.dt.day_name().str[:3].isin([day[:3].title() for day in gate.weekdays])
    return working & ~local.dt.date.isin(gate.holidays) & local.dt.hour.between(gate.opens, gate.closes - 1)


def _gate_rules(case: Case, year: SimulatedYear) -> Iterator[str]:
    bound = year.deliveries[~year.deliveries["contract"].isin(case.deliveries.any_time)]
    if len(bound) and len(closed := bound[~_is_open(case, bound["time"])]):
        yield f"{len(closed)} deliveries come while the gate is closed, first at {closed['time'].iloc[0]}"


def _fewest_per_week(case: Case, contract: Contract, year: SimulatedYear) -> Floats:
    """The contract's, or as many as the opening hours let in if each comes as soon as it can."""
    times, room, ready = year.hourly["time"], np.zeros(case.year.weeks), 0
    if contract.min_per_week:
        is_open = _is_open(case, times) | (contract.name in case.deliveries.any_time)
        for hour in np.flatnonzero(is_open.iloc[: len(room) * 168]).tolist():
            if hour >= ready:
                room[hour // 168] += 1
                ready = hour + max(contract.gap_hours, case.biomass_store.delivery_gap_hours)
    return np.minimum(room, contract.min_per_week)


def _plant_rules(case: Case, year: SimulatedYear) -> Iterator[str]:
    chp, tank, store, table = case.chp, case.heat_store, case.biomass_store, year.hourly
    if len(table) != case.year.weeks * 168 or (table["time"].diff().iloc[1:] != pd.Timedelta(hours=1)).any():
        yield f"the year is not {case.year.weeks * 168} consecutive hours"
        return
    names = "demand", "power", "chp_heat", "boiler_heat", "missed_heat", "heat_store", "biomass_store"
    demand, power, heat, boiler, missed, level, stock = (
        table[f"{name}_mwh"].to_numpy(float) for name in names
    )
    on, tripped = table["on"].to_numpy(float), table["tripped"].to_numpy(bool)
    inflow = (
        np.bincount(_delivery_hours(year), year.deliveries["tonnes"].to_numpy(float), len(table))
        * store.mwh_per_tonne
    )
    inflow = inflow + np.asarray(table.get("surprise_mwh", 0.0))
    cooled = np.asarray(table.get("cooled_heat_mwh", 0.0))
    days = table["time"].dt.tz_convert(case.year.timezone).dt.date
    burn, unit_excesses = (_sheet_rules if case.unit else _chp_rules)(case, table, days)
    outage = _during(days, case.outages)
    charge = level - _earlier(level, tank.initial_mwh)
    was_on, last_stock = _earlier(on, 1), _earlier(stock, store.initial_mwh)
    last_power = _earlier(power, chp.min_power_mw)
    switches = np.flatnonzero(on != was_on)
    too_soon = np.zeros(len(table))  # the first run is long enough by assumption
    too_soon[switches[1:]] = np.where(on[switches[1:]], chp.min_down_hours, chp.min_up_hours) - np.diff(
        switches
    )

    needless_trip = np.zeros(len(table))
    for hour in np.flatnonzero(
        tripped
    ):  # even the gentlest way down from the week's start must empty the store
        first = hour - hour % 168
        gentlest = np.maximum(
            last_power[first] - chp.ramp_down_mw * np.arange(1, hour - first + 2), chp.min_power_mw
        )
        spare = last_stock[first] + inflow[first : hour + 1].sum() - gentlest.sum() / chp.power_efficiency
        needless_trip[hour] = max(spare, on[hour], 1 - was_on[hour])

    excesses = {
        "the status is neither 0 nor 1": np.abs(on * (1 - on)),
        "a quantity is negative": -np.min([power, heat, boiler, missed, stock], axis=0),
        "heat does not balance": np.abs(heat - cooled + boiler + missed - charge - demand),
        "more heat is missed than demanded": missed - demand,
        "biomass does not balance": np.abs(last_stock + inflow - burn - stock),
        "fuel leaves the store too fast": burn - store.max_outflow_mw,
        "the boiler makes too much heat": boiler - case.boiler.max_heat_mw,
        "the heat store is out of bounds": np.maximum(level - tank.max_mwh, tank.min_mwh - level),
        "the heat store's flow is too high": np.abs(charge) - tank.max_flow_mw,
        "the minimum up time is cut short": too_soon * (1 - on) * ~tripped * ~outage,
        "the minimum down time is cut short": too_soon * on,
        "the unit trips without need": needless_trip,
        "the unit runs in an outage": on * outage,
    } | unit_excesses
    for rule, excess in excesses.items():
        if (hours := np.flatnonzero(~(excess <= TOLERANCE))).size:
            time = table["time"].iloc[hours[0]]
            yield f"{rule} in {hours.size} h, first at {time:%Y-%m-%d %H:%M} UTC by {excess[hours[0]]:.4g}"


def _contract_rules(case: Case, year: SimulatedYear) -> Iterator[str]:
    hours, tonnes = _delivery_hours(year), year.deliveries["tonnes"].to_numpy(float)
    if (np.diff(np.sort(hours)) < case.biomass_store.delivery_gap_hours).any():
        yield f"two deliveries are less than {case.biomass_store.delivery_gap_hours} h apart"
    used = set(year.deliveries["contract"]) | set(year.contract_plan["contract"])
    for name in sorted(used - {contract.name for contract in case.contracts}):
        yield f"contract {name} is not on offer"
    for contract in case.contracts:
        if contract.name not in used:
            continue
        own = (year.deliveries["contract"] == contract.name).to_numpy()
        signed = year.contract_plan[year.contract_plan["contract"] == contract.name].set_index("week")
        signed = signed.drop(columns="contract").reindex(range(1, case.year.weeks + 1), fill_value=0)
        count, base, up, down = signed[["deliveries", "tonnes", "up_tonnes", "down_tonnes"]].to_numpy(float).T
        came, brought = (
            np.bincount(hours[own] // 168, weights, case.year.weeks) for weights in (None, tonnes[own])
        )
        excesses = {
            "deliveries are too close together": contract.gap_hours - np.diff(np.sort(hours[own])),
            "a delivery is too small": contract.min_tonnes - tonnes[own],
            "a delivery is too large": tonnes[own] - contract.max_tonnes,
            "a week's number of deliveries is not the plan's": np.abs(came - count),
            "a week's tonnes are beyond the options": np.maximum(brought - base - up, base - down - brought),
            "an option is larger than offered": np.maximum(
                up - contract.up_share * base, down - contract.down_share * base
            ),
            "a week has too few deliveries": _fewest_per_week(case, contract, year) - came,
            "a week has too many deliveries": came - (contract.max_per_week or np.inf),
            "the year has too few deliveries": contract.min_deliveries - own.sum(keepdims=True),
            "the year has too many deliveries": own.sum(keepdims=True) - contract.max_deliveries,
        }
        yield from (
            f"contract {contract.name}: {rule}"
            for rule, excess in excesses.items()
            if not (excess <= TOLERANCE).all()
        )


def _running_eur(case: Case, hour: pd.DataFrame) -> pd.Series:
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


def _cost_rules(case: Case, year: SimulatedYear) -> Iterator[str]:
    costs, hour = case.costs, year.hourly
    offers = {contract.name: contract for contract in case.contracts}
    total = 0.0
    for name, tonnes in zip(year.deliveries["contract"], year.deliveries["tonnes"], strict=True):
        total += offers[name].price_eur_per_tonne * tonnes if name in offers else 0.0
    for name, up, down in year.contract_plan[["contract", "up_tonnes", "down_tonnes"]].to_numpy():
        if name in offers:
            total += (
                offers[name].up_premium_eur_per_tonne * up + offers[name].down_premium_eur_per_tonne * down
            )
    power, stock, switch = (
        hour["power_mwh"],
        hour["biomass_store_mwh"],
        hour["on"] - hour["on"].shift(fill_value=1),
    )
    missed = case.penalties.missed_heat_eur_mwh * hour["missed_heat_mwh"]
    total += (
        _running_eur(case, hour)
        + power * (costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - hour["electricity_eur_mwh"])
        + costs.start_eur * (switch == 1)
        + costs.stop_eur * (switch == -1)
        + costs.inventory_eur_mwh_hour * stock
        + case.penalties.store_eur_mwh * (stock - case.biomass_store.max_mwh).clip(lower=0)
        + missed
    ).sum(skipna=False)
    for key, found in {
        "total_cost_eur": total,
        "missed_heat_penalty_eur": missed.sum(),
        "closing_stock_mwh": stock.iloc[-1],
    }.items():
        if not abs(found - year.summary[key]) <= 0.01 + 1e-9 * abs(found):
            yield f"{key} is {year.summary[key]:,.2f}, but the hours add up to {found:,.2f}"
