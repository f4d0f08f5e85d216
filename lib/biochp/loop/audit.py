"""Recheck a simulated year from its tables alone.

This shares no formula with the models, on purpose: a mistake has to be made twice to pass. The units' rules
are in ``unit_audit``. The user's added flows and booked costs are taken as the tables give them.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from biochp.errors import AuditError
from biochp.loop.unit_audit import Rechecked, column, earlier, figure_by_hour, rechecked_units
from biochp.loop.waivers import is_waived
from biochp.loop.year import SimulatedYear
from biochp.series import Floats
from biochp.settings import Case, Contract, Fuel
from biochp.settings.figures import PerMwh

TOLERANCE = 1e-3
"""MWh, MW or tonnes."""
_Findings = Iterator[tuple[str, str | None]]
"""Each rule, with the rest of a message if it is broken."""


def audit_year(case: Case, year: SimulatedYear) -> list[str]:
    """Recheck a simulated ``year`` against the figures of its ``case``, from the year's tables alone.

    The limits of units and stores, both balances, the gate, the contracts and the total cost are all stated
    a second time for this. Raises ``AuditError`` with every rule that the year breaks, and its first hour.

    If the model's equations were changed, the rules that rest on those are left out, and are returned.
    """
    changed, broken, waived = year.summary.get("changed", "").split(", "), [], []
    for rules in (_plant_rules, _gate_rules, _contract_rules, _cost_rules):
        for rule, fault in rules(case, year):
            if is_waived(rule, changed):
                waived.append(rule)
            elif fault is not None:
                broken.append(rule + fault)
    if broken:
        title = f"case {case.name}, sample {year.summary['sample']} fails its audit:"
        raise AuditError("\n  - ".join([title, *broken]))
    return list(dict.fromkeys(waived))


def _delivery_hours(year: SimulatedYear) -> np.ndarray:
    start = year.hourly["time"].iloc[0]
    return np.array([(time - start) // pd.Timedelta(hours=1) for time in year.deliveries["time"]], dtype=int)


def _is_open(case: Case, times: pd.Series) -> pd.Series:
    gate, local = case.deliveries, times.dt.tz_convert(case.year.timezone)
    working = local.dt.day_name().str[:3].isin([day[:3].title() for day in gate.weekdays])
    return working & ~local.dt.date.isin(gate.holidays) & local.dt.hour.between(gate.opens, gate.closes - 1)


def _gate_rules(case: Case, year: SimulatedYear) -> _Findings:
    times = year.deliveries["time"][~year.deliveries["contract"].isin(case.deliveries.any_time)]
    closed = times[~_is_open(case, times)] if len(times) else times
    yield "deliveries come while the gate is closed", f", first at {closed.iloc[0]}" if len(closed) else None
    for spell in case.unavailable:
        times = year.deliveries["time"][year.deliveries["contract"] == spell.contract]
        during = len(times) and _local_days(case, times).between(*spell.days).any()
        yield f"contract {spell.contract}: it delivers while it is unavailable", "" if during else None
    hours, trucks, gap = (
        np.sort(_delivery_hours(year)),
        case.deliveries.trucks_per_hour,
        case.delivery_gap_hours,
    )
    crowded = (hours[trucks:] - hours[:-trucks] < gap).any()
    yield "the dock takes more deliveries than it can", f", which is {trucks} in {gap} h" if crowded else None


def _local_days(case: Case, times: pd.Series) -> pd.Series:
    return times.dt.tz_convert(case.year.timezone).dt.date


def _fewest_per_week(case: Case, contract: Contract, year: SimulatedYear) -> Floats:
    """The contract's, or as many as are sure to get in: one an hour at most, each as soon as it can."""
    times, room, ready = year.hourly["time"], np.zeros(case.year.weeks), 0
    if contract.min_per_week:
        is_open, days = (
            _is_open(case, times) | (contract.name in case.deliveries.any_time),
            _local_days(case, times),
        )
        for spell in case.unavailable:
            is_open &= ~days.between(*spell.days) | (spell.contract != contract.name)
        if contract.max_per_day or not is_open.all():  # a clock change closes an hour between two weeks
            is_open &= ~np.isin(np.arange(len(times)) % 168, (0, 167))
        loads: Counter = Counter()
        for hour, day in zip(np.flatnonzero(is_open).tolist(), days[is_open], strict=True):
            if ready <= hour < 168 * len(room) and loads[day] != contract.max_per_day:
                room[hour // 168] += 1
                loads[day] += 1
                ready = hour + max(contract.gap_hours, case.delivery_gap_hours)
    return np.minimum(room, contract.min_per_week)


def _plant_rules(case: Case, year: SimulatedYear) -> _Findings:
    tank, table = case.heat_store, year.hourly
    if len(table) != case.year.weeks * 168 or (table["time"].diff().iloc[1:] != pd.Timedelta(hours=1)).any():
        yield f"the year is not {case.year.weeks * 168} consecutive hours", ""
        return
    names = "demand", "power", "chp_heat", "boiler_heat", "missed_heat", "heat_store", "biomass_store"
    demand, power, heat, boiler, missed, level, stock = (
        table[f"{name}_mwh"].to_numpy(float) for name in names
    )
    added, cooled = column(table, "added", "heat_mwh"), column(table, "cooled", "heat_mwh")
    charge, units = (
        level - (1 - tank.loss_per_hour) * earlier(level, tank.initial_mwh),
        rechecked_units(case, table),
    )
    excesses = {
        "a quantity is negative": -np.min([power, heat, boiler, missed, stock, cooled], axis=0),
        "heat does not balance": np.abs(heat - cooled + boiler + missed + added - charge - demand),
        "the units' heat does not add up": np.abs(heat + boiler - sum(unit.heat for unit in units)),
        "the units' power does not add up": np.abs(power - sum(unit.power for unit in units)),
        "the stocks do not add up": np.abs(
            stock - sum(column(table, s.name, "store_mwh") for s in case.fuels)
        ),
        "more heat is cooled than made": cooled - heat - boiler,
        "more heat is missed than demanded": missed - demand - tank.loss_per_hour * tank.min_mwh,
        "the heat store is out of bounds": np.maximum(level - tank.max_mwh, tank.min_mwh - level),
        "the heat store's flow is too high": np.maximum(
            charge - tank.flows_mw[0], -charge - tank.flows_mw[1]
        ),
    }
    for store in case.fuels:
        excesses |= _store_rules(case, year, store, [unit for unit in units if unit.fuel == store.name])
    for unit in units:
        excesses |= unit.excesses
    for rule, excess in excesses.items():
        fault = None
        if (hours := np.flatnonzero(~(excess <= TOLERANCE))).size:
            time = table["time"].iloc[hours[0]]
            fault = f" in {hours.size} h, first at {time:%Y-%m-%d %H:%M} UTC by {excess[hours[0]]:.4g}"
        yield rule, fault


def _refused_mwh(table: pd.DataFrame, store: Fuel) -> Floats:
    return column(table, store.name, "refused_mwh", column(table, "", "refused_mwh"))


def _store_rules(case: Case, year: SimulatedYear, store: Fuel, units: list[Rechecked]) -> dict[str, Floats]:
    table, suppliers = year.hourly, [each.name for each in case.contracts if each.fuel in (None, store.name)]
    tonnes = (
        year.deliveries["tonnes"].to_numpy(float) * year.deliveries["contract"].isin(suppliers).to_numpy()
    )
    inflow = figure_by_hour(case, store.mwh_per_tonne, table) * np.bincount(
        _delivery_hours(year), tonnes, len(table)
    )
    inflow += column(table, "", "surprise_mwh")  # a stored year may have its mishaps in this column
    stock, refused, refuses = (
        column(table, store.name, "store_mwh"),
        _refused_mwh(table, store),
        case.overflow == "refuse",
    )
    before, burn = earlier(stock, store.initial_mwh), sum((unit.burn for unit in units), 0 * stock)
    room = (store.max_mwh - stock) * year.summary.keys().isdisjoint(
        ("own_terms_eur", "changed")
    )  # those may limit it too
    net = inflow + column(table, f"added {store.name}", "mwh") - refused
    net -= before * (1 - (1 - store.loss_per_week) ** (1 / 168))

    needless_trip = np.zeros(len(table))
    for hour in np.flatnonzero(np.any([unit.tripped for unit in units], axis=0)).tolist():
        first = hour - hour % 168  # even the gentlest way down must empty the store
        needed = sum(unit.gentlest_burn(first, hour) for unit in units)
        needless_trip[hour] = before[first] + net[first : hour + 1].sum() - needed
    excesses = {
        "the stock is negative": -stock,
        "biomass does not balance": np.abs(before + net - burn - stock),
        "the store holds more than it can": refuses * (stock - store.max_mwh),
        "fuel is refused that may not be": np.maximum(refused - refuses * inflow.clip(0), -refused),
        "fuel is refused that would have fitted": np.minimum(refused, room),
        "fuel leaves the store too fast": burn - (store.max_outflow_mw or np.inf),
        "the unit trips without need": needless_trip,
    }
    return {f"{store.name}: " * (store.name != "biomass") + rule: excess for rule, excess in excesses.items()}


def _contract_rules(case: Case, year: SimulatedYear) -> _Findings:
    hours, tonnes = _delivery_hours(year), year.deliveries["tonnes"].to_numpy(float)
    used = set(year.deliveries["contract"]) | set(year.contract_plan["contract"])
    for name in sorted(used - {contract.name for contract in case.contracts}):
        yield f"contract {name} is not on offer", ""
    for contract, in_loads in zip(case.contracts, case.load_options, strict=True):
        if contract.name not in used:
            continue
        its = (year.deliveries["contract"] == contract.name).to_numpy()
        signed = year.contract_plan[year.contract_plan["contract"] == contract.name].set_index("week")
        signed = signed.drop(columns="contract").reindex(range(1, case.year.weeks + 1), fill_value=0)
        count, base, up, down = signed[["deliveries", "tonnes", "up_tonnes", "down_tonnes"]].to_numpy(float).T
        came, brought = (
            np.bincount(hours[its] // 168, weights, case.year.weeks) for weights in (None, tonnes[its])
        )
        by_day = _local_days(case, year.hourly["time"].iloc[hours[its]]).value_counts().to_numpy()
        excesses = {
            "deliveries are too close together": contract.gap_hours - np.diff(np.sort(hours[its])),
            "a delivery is too small": contract.min_tonnes - tonnes[its],
            "a delivery is too large": tonnes[its] - contract.max_tonnes,
            "a week's number of deliveries is not the plan's": np.maximum(
                came - count - in_loads * np.ceil(up / contract.max_tonnes),
                count - came - in_loads * np.ceil(down / max(contract.min_tonnes, 1e-9)),
            ),
            "a week's tonnes are beyond the options": np.maximum(brought - base - up, base - down - brought),
            "an option is larger than offered": np.maximum(
                up - contract.up_share * base, down - contract.down_share * base
            ),
            "a week has too few deliveries": _fewest_per_week(case, contract, year) - came,
            "a week has too many deliveries": came - (contract.max_per_week or np.inf),
            "a day has too many deliveries": by_day - (contract.max_per_day or np.inf),
            "the year has too few deliveries": contract.min_deliveries - its.sum(keepdims=True),
            "the year has too many deliveries": its.sum(keepdims=True) - contract.max_deliveries,
        }
        for rule, excess in excesses.items():
            yield f"contract {contract.name}: {rule}", None if (excess <= TOLERANCE).all() else ""


def _prices(case: Case, contract: Contract, table: pd.DataFrame) -> Floats:
    if not isinstance(price := contract.price_eur_per_tonne, PerMwh):
        return figure_by_hour(case, price, table)
    return figure_by_hour(case, price.per_mwh, table) * figure_by_hour(
        case, case.fuel_of(contract).mwh_per_tonne, table
    )


def _cost_rules(case: Case, year: SimulatedYear) -> _Findings:
    costs, hour = case.costs, year.hourly
    offers = {contract.name: contract for contract in case.contracts}
    total = year.summary.get("once_eur", 0.0)
    for name, its in year.deliveries.assign(hour=_delivery_hours(year)).groupby("contract"):
        if name in offers:
            total += (_prices(case, offers[str(name)], hour)[its["hour"]] * its["tonnes"]).sum()
    for name, up, down in year.contract_plan[["contract", "up_tonnes", "down_tonnes"]].to_numpy():
        if name in offers:
            total += (
                offers[name].up_premium_eur_per_tonne * up + offers[name].down_premium_eur_per_tonne * down
            )
    stock, missed = hour["biomass_store_mwh"], case.penalties.missed_heat_eur_mwh * hour["missed_heat_mwh"]
    cooling = case.penalties.cooled_heat_eur_mwh * column(hour, "cooled", "heat_mwh")
    total += sum(unit.eur.sum() for unit in rechecked_units(case, hour))
    total += (costs.inventory_eur_mwh_hour * stock + cooling + missed).sum(skipna=False)
    refused_tonnes, fined = 0.0, (missed != 0) * case.penalties.missed_heat_eur_mwh
    for store, per_tonne in zip(case.fuels, case.usual_mwh_per_tonne, strict=True):
        over, tonnes = (
            column(hour, store.name, "store_mwh") - store.max_mwh,
            _refused_mwh(hour, store).sum() / per_tonne,
        )
        fees = [
            -eur
            for each, eur in zip(case.contracts, case.usual_prices, strict=True)
            if each.fuel in (None, store.name)
        ]
        total += case.penalties.store_eur_mwh * over.clip(0).sum()
        total += ((store.refused_eur_per_tonne or 0.0) + max([0.0, *fees])) * tonnes
        refused_tonnes += tonnes
        fined += (over >= 0) * case.penalties.store_eur_mwh
    priced = fined + hour["electricity_eur_mwh"].abs() + hour["boiler_fuel_eur_mwh"].abs()
    slack_eur = 0.01 + 1e-7 * priced.sum()  # the table has seven decimals
    booked = {name: hour[name].sum(skipna=False) for name in hour.columns if name.endswith("_eur")}
    recosted = {"total_cost_eur": total + sum(booked.values()), "missed_heat_penalty_eur": missed.sum()}
    summed = booked | {"closing_stock_mwh": stock.iloc[-1], "refused_tonnes": refused_tonnes}
    for rule, totals in (("the costs are not the case's", recosted), ("the summary is wrong", summed)):
        for key, found in totals.items():
            agrees = abs(found - (given := year.summary.get(key, 0.0))) <= slack_eur + 1e-9 * abs(found)
            yield rule, None if agrees else f": {key} is {given:,.2f}, but the hours add up to {found:,.2f}"
