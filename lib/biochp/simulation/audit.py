"""Recheck a simulated year from its tables alone.

This shares no formula with the models, on purpose: a mistake has to be made twice to pass. The units' rules
are in ``case.recheck``. The user's added flows and booked costs are taken as the tables give them.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from biochp.case import Case, Contract
from biochp.case.recheck import earlier, gentlest_burn, running_eur, unit_rules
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


def _delivery_hours(year: SimulatedYear) -> np.ndarray:
    start = year.hourly["time"].iloc[0]
    return np.array([(time - start) // pd.Timedelta(hours=1) for time in year.deliveries["time"]], dtype=int)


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
    tank, store, table = case.heat_store, case.biomass_store, year.hourly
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
    surprise, added_fuel, added_heat, cooled, refused = (
        np.asarray(table.get(f"{name}_mwh", 0.0))
        for name in ("surprise", "added_biomass", "added_heat", "cooled_heat", "refused")
    )
    arriving, refuses = np.maximum(inflow + surprise, 0), case.overflow == "refuse"
    room = (store.max_mwh - stock) * ("own_terms_eur" not in year.summary)  # they may limit the stock too
    inflow = inflow + surprise + added_fuel - refused
    burn, unit_excesses = unit_rules(case, table)
    charge = level - earlier(level, tank.initial_mwh)
    was_on, last_stock = earlier(on, 1), earlier(stock, store.initial_mwh)

    needless_trip = np.zeros(len(table))
    for hour in np.flatnonzero(tripped).tolist():  # even the gentlest way down must empty the store
        first = hour - hour % 168
        needed = gentlest_burn(case, table, first, hour + 1 - first)
        spare = last_stock[first] + inflow[first : hour + 1].sum() - needed
        needless_trip[hour] = max(spare, on[hour], 1 - was_on[hour])

    excesses = {
        "the status is neither 0 nor 1": np.abs(on * (1 - on)),
        "a quantity is negative": -np.min([power, heat, boiler, missed, stock], axis=0),
        "heat does not balance": np.abs(heat - cooled + boiler + missed + added_heat - charge - demand),
        "more heat is missed than demanded": missed - demand,
        "biomass does not balance": np.abs(last_stock + inflow - burn - stock),
        "the store holds more than it can": refuses * (stock - store.max_mwh),
        "fuel is refused that may not be": np.maximum(refused - refuses * arriving, -refused),
        "fuel is refused that would have fitted": np.minimum(refused, room),
        "fuel leaves the store too fast": burn - store.max_outflow_mw,
        "the heat store is out of bounds": np.maximum(level - tank.max_mwh, tank.min_mwh - level),
        "the heat store's flow is too high": np.abs(charge) - tank.max_flow_mw,
        "the unit trips without need": needless_trip,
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
        its = (year.deliveries["contract"] == contract.name).to_numpy()
        signed = year.contract_plan[year.contract_plan["contract"] == contract.name].set_index("week")
        signed = signed.drop(columns="contract").reindex(range(1, case.year.weeks + 1), fill_value=0)
        count, base, up, down = signed[["deliveries", "tonnes", "up_tonnes", "down_tonnes"]].to_numpy(float).T
        came, brought = (
            np.bincount(hours[its] // 168, weights, case.year.weeks) for weights in (None, tonnes[its])
        )
        excesses = {
            "deliveries are too close together": contract.gap_hours - np.diff(np.sort(hours[its])),
            "a delivery is too small": contract.min_tonnes - tonnes[its],
            "a delivery is too large": tonnes[its] - contract.max_tonnes,
            "a week's number of deliveries is not the plan's": np.abs(came - count),
            "a week's tonnes are beyond the options": np.maximum(brought - base - up, base - down - brought),
            "an option is larger than offered": np.maximum(
                up - contract.up_share * base, down - contract.down_share * base
            ),
            "a week has too few deliveries": _fewest_per_week(case, contract, year) - came,
            "a week has too many deliveries": came - (contract.max_per_week or np.inf),
            "the year has too few deliveries": contract.min_deliveries - its.sum(keepdims=True),
            "the year has too many deliveries": its.sum(keepdims=True) - contract.max_deliveries,
        }
        yield from (
            f"contract {contract.name}: {rule}"
            for rule, excess in excesses.items()
            if not (excess <= TOLERANCE).all()
        )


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
        running_eur(case, hour)
        + power * (costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - hour["electricity_eur_mwh"])
        + costs.start_eur * (switch == 1)
        + costs.stop_eur * (switch == -1)
        + costs.inventory_eur_mwh_hour * stock
        + case.penalties.store_eur_mwh * (stock - case.biomass_store.max_mwh).clip(lower=0)
        + missed
    ).sum(skipna=False)
    refused_tonnes = np.sum(hour.get("refused_mwh", 0.0)) / case.biomass_store.mwh_per_tonne
    total += (case.biomass_store.refused_eur_per_tonne or 0.0) * refused_tonnes
    fined = (missed != 0) * case.penalties.missed_heat_eur_mwh
    fined += (stock >= case.biomass_store.max_mwh) * case.penalties.store_eur_mwh
    priced = fined + hour["electricity_eur_mwh"].abs() + hour["boiler_fuel_eur_mwh"].abs()
    slack_eur = 0.01 + 1e-7 * priced.sum()  # the table has seven decimals
    booked = {name: hour[name].sum(skipna=False) for name in hour.columns if name.endswith("_eur")}
    for key, found in {
        **booked,
        "total_cost_eur": total + sum(booked.values()),
        "missed_heat_penalty_eur": missed.sum(),
        "closing_stock_mwh": stock.iloc[-1],
        "refused_tonnes": refused_tonnes,
    }.items():
        if not abs(found - (given := year.summary.get(key, 0.0))) <= slack_eur + 1e-9 * abs(found):
            yield f"{key} is {given:,.2f}, but the hours add up to {found:,.2f}"
