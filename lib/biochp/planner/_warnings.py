"""Where a year's or a week's plan falls short, and why, in the plant's terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case import Case
from biochp.contracts import Selection
from biochp.operation import Operation
from biochp.planner._calendar import local, week_hours, week_list
from biochp.series import WEEK, Floats, Scenarios, weekly_mean

_NOISE_MWH = 1e-3


def _peaks(case: Case) -> tuple[float, str, str]:
    """The peak units' capacity, their name, and that with its verb."""
    units = case.plant.peak_units
    name, verb = (
        ("the boiler", "makes") if [u.name for u in units] == ["boiler"] else ("the peak units", "make")
    )
    return float(sum(unit.region.most_heat() for unit in units)), name, f"{name} {verb}"


def _capacity(case: Case) -> tuple[Floats, str]:
    """The most heat by hour of the year, and in words."""
    unit, (peaks, others, _) = case.plant.fed_region.most_heat(), _peaks(case)
    hourly = unit * case.in_service() + case.peak_mw().sum(axis=0)
    outages = f", or in an outage the {hourly.min():,.1f} MW or more that are left" if np.ptp(hourly) else ""
    return (
        hourly,
        f"the {unit + peaks:,.1f} MW of the unit ({unit:,.1f}) and {others} ({peaks:,.1f}){outages}",
    )


def year_warnings(case: Case, history: Scenarios, selection: Selection) -> list[str]:
    """Missed heat and heat short of the biomass share, by cause, and hourly peaks that phase 1 cannot see."""
    nothing = 0 * selection.weekly["demand_mwh"]
    demand, chp_heat, missed, cooled = (
        selection.weekly.get(f"{name}_mwh", nothing).to_numpy().reshape(-1, case.year.weeks)
        for name in ("demand", "chp_heat", "missed_heat", "cooled_heat")
    )
    (most_mw, capacity), unit_mw, share = (
        _capacity(case),
        case.plant.fed_region.most_heat(),
        case.planning.biomass_share,
    )
    unit_mwh = np.minimum(demand, unit_mw * WEEK) * weekly_mean(case.in_service())
    no_fuel = (
        "the signed contracts leave too little fuel above the safety stock, and more cannot be had or "
        "costs more than the penalty"
    ) + ", or demand is too low for the unit" * case.may_stop
    found = []
    for what, amount, beyond, cause in (
        ("Heat is missed", missed, demand - WEEK * weekly_mean(most_mw), f"mean demand is above {capacity}"),
        (
            f"The biomass share of {share:.0%} is not met",
            (share * demand - chp_heat + cooled).clip(0),
            share * demand - unit_mwh,
            f"that is more than the unit's {unit_mw:,.1f} MW of heat"
            + ", or it has an outage" * (not case.in_service().all()),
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
    if (over := history.demand > most_mw).any():
        left = max(_beyond_heat_store(case, year - most_mw) for year in history.demand)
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


def _beyond_heat_store(case: Case, excess_mw: Floats) -> float:
    """The MWh of demand above capacity that a heat store kept as full as possible cannot give."""
    tank = case.heat_store
    level, missed = tank.initial_mwh, 0.0
    for excess in excess_mw.tolist():
        flow = min(
            max(excess, -tank.max_flow_mw, level - tank.max_mwh), tank.max_flow_mw, level - tank.min_mwh
        )
        level, missed = level - flow, missed + max(excess - flow, 0)
    return missed


def replay_warnings(case: Case, hourly: pd.DataFrame) -> Iterator[str]:
    """Where a simulated year pays penalties, or for fuel that it does not get."""
    overflow = hourly["biomass_store_mwh"] - case.biomass_store.max_mwh
    for what, mwh in (("missed", hourly["missed_heat_mwh"]), ("cooled away", hourly.get("cooled_heat_mwh"))):
        if mwh is not None and mwh.sum() > 0.05:
            hit = mwh.to_numpy().reshape(-1, WEEK).sum(axis=1) > 0
            yield (
                f"{mwh.sum():,.1f} MWh of heat is {what}, in {week_list(hit)}. The cost includes its penalty."
            )
    if (refused := hourly.get("refused_mwh", 0 * overflow)).sum() > 0.05:
        hit = refused.to_numpy().reshape(-1, WEEK).sum(axis=1) > 0
        yield (
            f"{refused.sum() / case.biomass_store.mwh_per_tonne:,.1f} t do not fit into the store and are "
            f"turned away, in {week_list(hit)}. They are still paid for."
        )
    if overflow.max() > 0.05:
        hit = overflow.to_numpy().reshape(-1, WEEK).max(axis=1) > 0.05
        yield (
            f"The store overflows by up to {overflow.max():,.0f} MWh, in {week_list(hit)}. The cost includes "
            "its penalty."
        )


def week_warnings(operation: Operation) -> pd.DataFrame:
    """A row for each risk within the horizon: its probability, first hour, size and cause."""
    window, rows = operation.window, []
    times = week_hours(window.case, window.state.week, window.weeks)
    for risk, hit, detail in _risks(operation):
        first = times[hit.any(axis=0).argmax()]
        probability = round(float(window.tree.probability @ hit.any(axis=1)), 6)
        rows.append((risk, probability, first, local(window.case, first), detail))
    return pd.DataFrame(rows, columns=["risk", "probability", "time", "local_time", "detail"])


def _risks(operation: Operation) -> Iterator[tuple[str, NDArray[np.bool_], str]]:
    """Each risk's name, where it shows by (scenario, hour), and a sentence on it."""
    window, case = operation.window, operation.window.case
    store, flows = (
        case.biomass_store,
        {name: values[window.tree.paths] for name, values in operation.flows.items()},
    )
    stock, missed, demand = (flows[f"{name}_mwh"] for name in ("biomass_store", "missed_heat", "demand"))
    least_burn_mw, (most_mw, capacity) = window.plant.main.idle_burn(), _capacity(case)

    # Missed heat can be moved in time through both stores, so its causes are told by scenario, not by hour.
    lost, excess = missed.sum(axis=1), (demand - most_mw[window.hours_of_year]).clip(0).sum(axis=1)
    otherwise = lost > excess + _NOISE_MWH
    starved = stock.min(axis=1) < least_burn_mw * window.plant.commitment.min_up_hours
    peak_mw, _, others = _peaks(case)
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
    if (hit := (cooled := flows.get("cooled_heat_mwh", 0 * stock)) > 0.05).any():
        cause = "neither the network nor the heat store can take it, and stopping would cost more"
        yield "cooled heat", hit, f"Up to {cooled.sum(axis=1).max():,.1f} MWh must be cooled away: {cause}."
    if (hit := flows["tripped"] > 0).any():
        yield (
            "trip",
            hit,
            f"The stock of {window.state.biomass_mwh:,.0f} MWh cannot feed the unit through its ramp down "
            "and minimum up time.",
        )

    def supply(hit: NDArray[np.bool_]) -> str:
        scenario, hour = np.unravel_index(np.where(hit, stock, np.inf).argmin(), stock.shape)
        tonnes = sum(delivery.tonnes for delivery in operation.schedules[scenario] if delivery.hour <= hour)
        turned_away = flows.get("refused_mwh", 0 * stock)[scenario, : hour + 1].sum()
        opening, arriving = window.state.biomass_mwh, tonnes * store.mwh_per_tonne - turned_away
        return (
            f"by then the unit burns {opening + arriving - stock[scenario, hour]:,.0f} MWh, from an opening "
            f"stock of {opening:,.0f} MWh and deliveries of {arriving:,.0f} MWh"
        )

    if (hit := stock < least_burn_mw).any():
        yield "empty store", hit, f"Less than an hour's fuel is left: {supply(hit)}."
    safety = np.broadcast_to(np.repeat(case.safety_levels()[window.span], WEEK), stock.shape)
    if (hit := stock < safety - 0.5).any():
        lowest = stock[hit].argmin()
        yield (
            "below safety stock",
            hit,
            f"The stock falls to {max(stock[hit][lowest], 0):,.0f} MWh against a safety stock of "
            f"{safety[hit][lowest]:,.0f} MWh: {supply(hit)}.",
        )
    refused, overfull = flows.get("refused_mwh", 0 * stock), stock > store.max_mwh + 0.5
    if (hit := overfull | (refused > 0.05)).any():
        cause = (
            "it starts over its capacity"
            if window.state.biomass_mwh > store.max_mwh
            else "deliveries are due before the unit has burnt enough to make room"
        )
        tonnes = refused.sum(axis=1).max() / store.mwh_per_tonne
        fates = [f"hold up to {stock.max():,.0f} MWh"] * bool(overfull.any())
        fates += [f"turn away up to {tonnes:,.1f} t, which are still paid for"] * bool(refused.max() > 0.05)
        yield "overflow", hit, f"The {store.max_mwh:,.0f} MWh store must {' and '.join(fates)}: {cause}."
