"""Where a year's or a week's plan falls short, and why, in the plant's terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case import Case
from biochp.contracts import Selection
from biochp.models.variables import named
from biochp.operation import Operation
from biochp.plan import mwh_per_tonne
from biochp.planner._calendar import local, week_hours, week_list
from biochp.plant import FuelStore
from biochp.plant.parts import Market
from biochp.policy.stock_paths import NEARLY, SLIGHT
from biochp.series import WEEK, Floats, Scenarios, weekly_mean

LIKELY = 0.1
"""A smaller risk for the year gets no warning."""
_NOISE_MWH = 1e-3
_Risk = tuple[str, NDArray[np.bool_], str]
"""Its name, where it shows by [scenario, hour], and a sentence on it."""


def _peaks(case: Case, market: Market) -> tuple[float, str, str]:
    """The peak units' greatest capacity, their name, and that with its verb."""
    units = case.plant.peak_units
    name, verb = (
        ("the boiler", "makes") if [u.name for u in units] == ["boiler"] else ("the peak units", "make")
    )
    return float(sum(u.region.most_heat() * np.max(u.share(market)) for u in units)), name, f"{name} {verb}"


def _stocked(case: Case) -> tuple[float, str]:
    """The capacity of the units on stocked fuels, and their name."""
    plant = case.plant
    units = [unit for unit in plant.units if unit not in plant.peak_units]
    name = "the unit" if len(units) == 1 else "the biomass plant"
    return float(sum(plant.fed(unit).most_heat() for unit in units)), name


def _capacity(case: Case, hours: Any, market: Market) -> tuple[Floats, str]:
    """The most heat by [scenario, hour] in these hours of the year, and in words."""
    plant, (unit, name), (peaks, others, _) = case.plant, _stocked(case), _peaks(case, market)
    hourly = sum(plant.fed(each).most_heat() * each.serving(hours, market) for each in plant.units)
    hourly, parts = hourly + 0 * market["demand"], f" of {name} ({unit:,.1f}) and {others} ({peaks:,.1f})"
    when = "at times" if any(each.capacity for each in plant.units) else "in an outage"
    less = f", or {when} the {hourly.min():,.1f} MW or more that are left" * bool(
        hourly.min() < unit + peaks - 0.05
    )
    return hourly, f"the {unit + peaks:,.1f} MW{parts * case.stocks_fuel}{less}"


def of_store(store: FuelStore) -> str:
    """Words that say which fuel is meant, where that needs saying."""
    return f" of {store.name}" * store.has_name


def year_warnings(case: Case, history: Scenarios, selection: Selection) -> list[str]:
    """Missed heat and heat short of the biomass share, by cause, and hourly peaks that phase 1 cannot see."""
    nothing = 0 * selection.weekly["demand_mwh"]
    demand, chp_heat, missed, cooled = (
        selection.weekly.get(f"{name}_mwh", nothing).to_numpy().reshape(-1, case.year.weeks)
        for name in ("demand", "chp_heat", "missed_heat", "cooled_heat")
    )
    most_mw, capacity = _capacity(case, slice(None), case.plant.timed(history).arrays)
    (unit_mw, name), share = _stocked(case), case.planning.biomass_share
    unit_mwh = case.plant.most_stocked_heat_mwh(demand)
    no_fuel = (
        "the signed contracts leave too little fuel above the safety stock, and more cannot be had or "
        "costs more than the penalty"
    ) + ", or demand is too low for the unit" * case.may_stop
    found = []
    for what, amount, beyond, cause in (
        (
            "Heat is missed",
            missed,
            demand - WEEK * weekly_mean(most_mw.mean(axis=0)),
            f"mean demand is above {capacity}",
        ),
        (
            f"The biomass share of {share:.0%} is not met",
            (share * demand - chp_heat + cooled).clip(0),
            share * demand - unit_mwh,
            f"that is more than {name}'s {unit_mw:,.1f} MW of heat"
            + ", or it has an outage" * (not case.plant.main.in_service.all()),
        ),
        (
            "Heat is cooled away",
            cooled,
            cooled,
            "demand is below the unit's least heat, or fuel or power pays for it",
        ),
    ):
        too_high = np.minimum(amount, beyond.clip(0))
        for part, why in ((too_high, cause), (amount - too_high, no_fuel)):
            if (hit := part > 0.5).any():
                found.append(
                    f"{what} in {week_list(hit.any(axis=0))}, in {hit.any(axis=1).sum()} of {len(hit)} "
                    f"scenarios, by up to {part.sum(axis=1).max():,.0f} MWh a year: {why}."
                )
    for store in case.plant.stores:
        stock = selection.weekly[f"{store.key}_store_mwh" if store.has_name else "stock_mwh"].to_numpy()
        stock, of = stock.reshape(demand.shape), of_store(store)
        refused = _refused(selection.weekly, store, 0 * stock).reshape(demand.shape)
        for what, mwh in (
            (f"The stock{of} falls below its safety level", NEARLY * store.safety_mwh - stock),
            (f"The store{of} overflows", refused + (stock - store.max_mwh).clip(0) - SLIGHT * store.max_mwh),
        ):
            if (chance := selection.costs["probability"] @ (hit := mwh > 0.5).any(axis=1)) >= LIKELY:
                found.append(
                    f"{what} in {week_list(hit.any(axis=0))}, with a probability of {chance:.0%}: "
                    "no offer avoids that, or it would cost more."
                )

    if (over := history.demand > most_mw).any():
        left = case.plant.tank.unmet_mwh((history.demand - most_mw).T, case.plant.tank.initial_mwh)[0].max()
        found.append(
            f"Hourly demand, which weekly sums hide, peaks at {history.demand.max():,.1f} MW in the history. "
            f"It is above {capacity} for up to {over.sum(axis=1).max():,} h a year, in "
            f"{week_list(over.reshape(history.count, -1, WEEK).any(axis=(0, 2)))}. "
            + (
                f"Even with the heat store, up to {left:,.1f} MWh a year would be missed."
                if left > _NOISE_MWH
                else "The heat store covers that if it is filled beforehand."
            )
        )
    return found


def replay_warnings(case: Case, hourly: pd.DataFrame) -> Iterator[str]:
    """Where a simulated year pays penalties, or for fuel that it does not get."""
    for what, mwh in (("missed", hourly["missed_heat_mwh"]), ("cooled away", hourly.get("cooled_heat_mwh"))):
        if mwh is not None and mwh.sum() > 0.05:
            hit = mwh.to_numpy().reshape(-1, WEEK).sum(axis=1) > 0
            yield (
                f"{mwh.sum():,.1f} MWh of heat is {what}, in {week_list(hit)}. The cost includes its penalty."
            )
    for store in case.plant.stores:
        overflow = hourly[f"{store.key}_store_mwh"].to_numpy().reshape(-1, WEEK) - store.max_mwh
        refused = np.reshape(_refused(hourly, store, 0 * overflow), overflow.shape)
        if refused.sum() > 0.05:
            yield (
                f"{refused.sum() / store.mwh_per_tonne:,.1f} t{of_store(store)} do not fit into the "
                f"store and are turned away, in {week_list(refused.sum(axis=1) > 0)}. They are still paid "
                "for, and earn no gate fee."
            )
        if overflow.max() > 0.05:
            yield (
                f"The store{of_store(store)} overflows by up to {overflow.max():,.0f} MWh, in "
                f"{week_list(overflow.max(axis=1) > 0.05)}. The cost includes its penalty."
            )


def _refused(flows: Any, store: FuelStore, otherwise: Floats) -> Floats:
    return np.asarray(flows.get(f"{store.key}_refused_mwh", flows.get("refused_mwh", otherwise)))


def week_warnings(operation: Operation) -> pd.DataFrame:
    """A row for each risk within the horizon: its probability, first hour, size and cause."""
    window, rows = operation.window, []
    times = week_hours(window.case, window.state.week, window.weeks)
    for risk, hit, detail in _risks(operation):
        first = times[hit.any(axis=0).argmax()]
        probability = round(float(window.tree.probability @ hit.any(axis=1)), 6)
        rows.append((risk, probability, first, local(window.case, first), detail))
    return pd.DataFrame(rows, columns=["risk", "probability", "time", "local_time", "detail"])


def _risks(operation: Operation) -> Iterator[_Risk]:
    window, case = operation.window, operation.window.case
    plant, flows = window.plant, {name: values[window.tree.paths] for name, values in operation.flows.items()}
    missed, demand = flows["missed_heat_mwh"], flows["demand_mwh"]
    most_mw, capacity = _capacity(case, window.hours_of_year, window.data.arrays)

    # Missed heat can be moved in time through both stores, so its causes are told by scenario, not by hour.
    lost, excess = missed.sum(axis=1), (demand - most_mw).clip(0).sum(axis=1)
    otherwise = lost > excess + _NOISE_MWH
    shortest = [
        min((float(u.idle_burn()) * u.times.min_up_hours for u in plant.burning(s)), default=-1)
        for s in plant.stores
    ]
    starved = np.less_equal(operation.stocks_mwh[:, window.tree.paths].min(axis=2).T, shortest).any(axis=1)
    peak_mw, _, others = _peaks(case, window.data.arrays)
    limits = "ramp" if window.plant.main.ramps else "minimum load"
    for scenarios, cause in (
        (excess > 0, f"demand reaches {demand.max():,.1f} MW, above {capacity}"),
        (otherwise & starved, f"fuel runs out, and {others} only {peak_mw:,g} MW"),
        (
            otherwise & ~starved,
            f"the unit is held back by its {limits}, its minimum down time, or costs above the penalty",
        ),
    ):
        if (hit := (missed > _NOISE_MWH) & scenarios[:, None]).any():
            yield "missed heat", hit, f"Up to {lost[scenarios].max():,.1f} MWh is missed: {cause}."
    if (hit := (cooled := flows.get("cooled_heat_mwh", 0 * demand)) > 0.05).any():
        cause = "neither the network nor the heat store can take it, and stopping would cost more"
        yield "cooled heat", hit, f"Up to {cooled.sum(axis=1).max():,.1f} MWh must be cooled away: {cause}."
    for unit, on in zip(plant.committed, operation.status[:, window.tree.paths], strict=True):
        if unit.rest_eur and (hit := (on < 0.5) & unit.in_service[window.hours_of_year]).any():
            cause = "its fuel is short, or it has to rest after a stop"
            yield "must run", hit, f"The {unit.name} is off for up to {hit.sum(axis=1).max()} hours: {cause}."
    for position in range(len(plant.stores) * case.stocks_fuel):
        yield from _store_risks(operation, flows, position)


def _store_risks(operation: Operation, flows: dict[str, Floats], position: int) -> Iterator[_Risk]:
    window, case = operation.window, operation.window.case
    store, opening, per_tonne = (
        window.plant.stores[position],
        window.stocks_mwh[position],
        mwh_per_tonne(case)[position],
    )
    stock, units, of = flows[f"{store.key}_store_mwh"], window.plant.burning(store), of_store(store)
    refused = _refused(flows, store, 0 * stock)
    for unit in units:
        if (hit := flows.get(named("tripped", unit), 0 * stock) > 0).any():
            name = "the unit" if unit.key == "chp" else unit.name
            yield (
                "trip",
                hit,
                f"The stock of {opening:,.0f} MWh{of} cannot feed {name} through its ramp down and minimum "
                "up time.",
            )

    def supply(hit: NDArray[np.bool_]) -> str:
        scenario, hour = np.unravel_index(np.where(hit, stock, np.inf).argmin(), stock.shape)
        loads = (d.tonnes * per_tonne[d.contract] for d in operation.schedules[scenario] if d.hour <= hour)
        arriving = sum(loads) - refused[scenario, : hour + 1].sum()
        return (
            f"by then the {'unit' if case.plant.main.key == 'chp' else 'plant'} burns "
            f"{opening + arriving - stock[scenario, hour]:,.0f} MWh, from an opening stock of {opening:,.0f} "
            f"MWh and deliveries of {arriving:,.0f} MWh"
        )

    if (hit := stock < max(min(float(unit.idle_burn()) for unit in units), _NOISE_MWH)).any():
        yield (
            "empty store",
            hit,
            f"Less than an hour's {store.name if store.has_name else 'fuel'} is left: {supply(hit)}.",
        )
    safety = np.broadcast_to(np.repeat(store.safety_mwh[window.span], WEEK), stock.shape)
    if (hit := stock < safety - 0.5).any():
        lowest = stock[hit].argmin()
        yield (
            "below safety stock",
            hit,
            f"The stock{of} falls to {store.words(max(stock[hit][lowest], 0))} against a safety stock of "
            f"{safety[hit][lowest]:,.0f} MWh: {supply(hit)}.",
        )
    overfull = stock > store.max_mwh + 0.5
    if (hit := overfull | (refused > 0.05)).any():
        cause = (
            "it starts over its capacity"
            if opening > store.max_mwh
            else "deliveries are due before the unit has burnt enough to make room"
        )
        tonnes = refused.sum(axis=1).max() / store.mwh_per_tonne
        fates = [f"hold up to {stock.max():,.0f} MWh"] * bool(overfull.any())
        fates += [f"turn away up to {tonnes:,.1f} t, which are still paid for"] * bool(refused.max() > 0.05)
        yield "overflow", hit, f"The {store.max_mwh:,.0f} MWh store{of} must {' and '.join(fates)}: {cause}."
