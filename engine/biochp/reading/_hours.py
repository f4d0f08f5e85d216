"""Step 5, the hours: from periods of any length to one value an hour."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import counted
from biochp.reading._stamps import DAY, SKIPPED, Minutes, show
from biochp.reading._sums import spanning_sums
from biochp.series import Floats
from biochp.settings.reading import MAX_GAP_HOURS

MAX_YEARS = 100
_MOST_GAPS_SHOWN = 5


class Periods(NamedTuple):
    """Values with their times in UTC, oldest first and without overlap."""

    start: Minutes
    end: Minutes
    value: Floats

    def where(self, rows: np.ndarray) -> "Periods":
        return Periods(self.start[rows], self.end[rows], self.value[rows])


def periods(
    start: Minutes,
    end: Minutes,
    values: Floats,
    standing: np.ndarray,
    at: Callable[[int], str],
    notes: list[str],
) -> Periods:
    """The rows that have a value. One without an end lasts a step, which may change on the way.

    A ``standing`` row lasts until the next, if that comes within a day, and else to the end of its hour.
    """
    rows = np.flatnonzero(start != SKIPPED)
    if (sums := spanning_sums(start[rows], end[rows], values[rows])).any():
        notes.append(
            f"Left out {counted(sums.sum(), 'row')} spanning others, first {show(start[rows[sums][0]])} UTC."
        )
        rows = rows[~sums]
    if np.isnan(values[rows]).all():
        raise InputError(f"{at(0)}: there are no values from here on")
    rows = rows[without_repeats(start[rows], values[rows], lambda n: at(rows[n]), notes)]
    start, end, values = start[rows], end[rows], values[rows]
    _, firsts, hour = np.unique(start // 60, return_index=True, return_inverse=True)
    step = np.gcd(np.gcd.reduceat(start % 60, firsts), 60)
    # A step that no neighbouring hour shares comes from missing rows, unless it is the finer one.
    before, after = np.r_[step[0], step[:-1]], np.r_[step[1:], 0]
    step = np.where((step == before) | (step == after), step, np.gcd(step, np.gcd(before, after)))
    end = np.where(end > start, end, start + step[hour])
    if standing.any():
        notes.append("Repeats are left out of the file, so each value stands until the next row.")
        soon = np.r_[np.diff(start) <= DAY, False]
        end = np.where(standing[rows], np.where(soon, np.roll(start, -1), -(-end // 60) * 60), end)
    start, end, values = Periods(start, end, values).where(~np.isnan(values))
    return Periods(start, np.minimum(end, np.r_[start[1:], end[-1]]), values)


def seems_without_repeats(start: Minutes, values: Floats) -> bool:
    """Whether many steps under an hour have no row, while no value is that of the row before."""
    order = np.argsort(start)[np.count_nonzero(start == SKIPPED) :]
    steps = np.diff(start[order])
    step = np.gcd.reduce(steps, initial=60)
    # Hourly rows beside finer ones lack nothing.
    holes = (steps > step) & (steps < 60)
    return bool(steps.all() and np.diff(values[order]).all() and holes.sum() > max(4, len(steps) / 50))


def without_repeats(times: Minutes, values: Floats, at: Callable[[int], str], notes: list[str]) -> Minutes:
    """A row for each time, oldest first. A time may be repeated only with the same value or none."""
    if np.ptp(times) > MAX_YEARS * 366 * DAY:
        raise InputError(
            f"{at(int(times.argmin()))} and {at(int(times.argmax()))} are more than {MAX_YEARS} years apart"
        )
    order = np.lexsort((np.isnan(values), times))
    times, values = times[order], values[order]
    repeat = np.r_[False, np.diff(times) == 0]
    valued = np.flatnonzero(repeat & ~np.isnan(values))
    for row in valued[~np.isclose(values[valued], values[valued - 1], rtol=1e-6, atol=1e-9)][:1]:
        raise InputError(
            f"{at(order[row - 1])} gives {values[row - 1]:g} and {at(order[row])} gives {values[row]:g} for "
            f"the same time, {show(times[row])} UTC. Remove one; set zone if the rows are for different "
            "places, or timezone if the clock goes back then."
        )
    if len(valued):
        notes.append(f"Left out {counted(len(valued), 'repeat')} of the same time and value.")
    return order[~repeat]


def too_long(minutes: Minutes, max_gap_hours: int) -> np.ndarray:
    """The periods whose energy, if it were spread evenly, would hide a long gap."""
    usual = max(np.median(minutes), 60) if len(minutes) else 0
    return minutes > 1.15 * usual + 60 * max_gap_hours  # months differ in length


def to_hours(periods: Periods, summed: bool, place: str, notes: list[str]) -> pd.Series:
    """The mean of each hour, or its part of each period's energy if ``summed``."""
    start, end, values = periods
    counts = (end - 1) // 60 - start // 60 + 1
    row = np.repeat(np.arange(len(start)), counts)
    hour = (start[row] // 60 + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]) * 60
    share = (np.minimum(end[row], hour + 60) - np.maximum(start[row], hour)) / 60
    rate = values / ((end - start) / 60) if summed else values
    covered = pd.Series(share).groupby(hour).sum().round(9)
    hourly = pd.Series(rate[row] * share).groupby(hour).sum() / covered
    partial = (covered < 1).to_numpy()
    if len(hourly) == 0:
        return hourly
    if partial.sum() > max(2, len(hourly) / 10) or partial.all():
        raise InputError(
            f"{place}: the times are uneven from {show(hourly.index[partial][0])} UTC; expected them on the "
            "hour, or at even steps from it such as 15 minutes"
        )
    if (steps := np.unique(end - start))[0] < 60:
        shown = " and ".join(map(str, steps)) if len(steps) < 3 else f"{steps[0]} to {steps[-1]}"
        notes.append(f"Steps of {shown} minutes are {'summed' if summed else 'averaged'} to hours.")
    if longer := np.count_nonzero((counts > 1) & (np.median(end - start) < DAY - 60)):
        how = "energy is spread evenly" if summed else "value stands"
        notes.append(
            f"In {counted(longer, 'row')} reaching into a later hour, the {how} until the row's end."
        )
    at_edge = np.zeros(len(hourly), bool)
    at_edge[[0, -1]] = partial[[0, -1]]
    if at_edge.any():
        notes.append(f"Left out the incomplete hour at {' and '.join(map(show, hourly.index[at_edge]))} UTC.")
    if len(inside := hourly.index[partial & ~at_edge]):
        notes.append(
            f"{len(inside):,} incomplete hours are filled with the mean of their other values, "
            f"first {show(inside[0])} UTC."
        )
    return hourly[~at_edge]


def filled(
    hourly: pd.Series, max_gap_hours: int, hold: bool, sparse: bool, place: str, notes: list[str]
) -> pd.Series:
    """Fill short gaps, with the last value if ``hold`` and else with a straight line.

    In a ``sparse`` series, many gaps are no fault.
    """
    times = hourly.index.to_numpy()
    lengths = np.diff(times) // 60 - 1
    gaps = [(int(lengths[n]), show(times[n] + 60)) for n in np.flatnonzero(lengths)]
    if unfilled := [gap for gap in gaps if gap[0] > max_gap_hours]:
        length, start = max(unfilled, key=lambda gap: gap[0])
        which = f", the longest of {len(unfilled):,} such gaps" if len(unfilled) > 1 else ""
        cause = (
            f"{place}: no values for {length:,} hours from {start} UTC{which}, and gaps are filled only up to"
        )
        if length > MAX_GAP_HOURS:
            raise OpenQuestion(
                f"{cause} {MAX_GAP_HOURS} hours at any max_gap_hours. Add the values.", max_gap_hours=length
            )
        raise OpenQuestion(
            f"{cause} {max_gap_hours} hours. Add the values, or raise max_gap_hours to {length}.",
            max_gap_hours=length,
        )
    if not sparse and len(lengths) > 2 and (lengths > 0).all():
        raise InputError(
            f"{place}: the values are {lengths.min() + 1} or more hours apart; expected hourly ones"
        )
    if gaps:
        shown = ", ".join(
            f"{length} h from {start} UTC"
            for length, start in sorted(gaps, key=lambda gap: -gap[0])[:_MOST_GAPS_SHOWN]
        )
        more = f" and {len(gaps) - _MOST_GAPS_SHOWN:,} more gaps" if len(gaps) > _MOST_GAPS_SHOWN else ""
        how = "with the last value" if hold else "by interpolation"
        notes.append(f"Filled {lengths.sum():,} missing hours {how}: {shown}{more}.")
        if not sparse and len(gaps) > _MOST_GAPS_SHOWN and 20 * lengths.sum() > len(times):
            notes.append(
                f"Check {place}: {len(gaps):,} gaps of {lengths.sum():,} hours in all are interpolated."
            )
    whole = hourly.reindex(np.arange(times[0], times[-1] + 60, 60))
    return whole.ffill() if hold else whole.interpolate()
