"""From values at any step to one value an hour."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.reading._stamps import DAY, Minutes, first_instant, show
from biochp.series import Floats

MAX_YEARS = 100
_MOST_GAPS_SHOWN = 5


def without_repeats(times: Minutes, values: Floats, at: Callable[[int], str], notes: list[str]) -> pd.Series:
    """The values by time, oldest first. A time may be repeated only with the same value or none."""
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
        notes.append(f"Left out {len(valued):,} repeats of the same time and value.")
    return pd.Series(values[~repeat], times[~repeat])


def from_hours_or_less(series: pd.Series, summed: bool, place: str, notes: list[str]) -> pd.Series:
    """Average or sum each hour's values. The step may change on the way, and an hour may lack some."""
    times = series.index.to_numpy()
    hours, starts = np.unique(times // 60 * 60, return_index=True)
    step = np.gcd(np.gcd.reduceat(times % 60, starts), 60)
    # A step that no neighbouring hour shares comes from missing rows, unless it is the finer one.
    before, after = np.r_[step[0], step[:-1]], np.r_[step[1:], 0]
    step = np.where((step == before) | (step == after), step, np.gcd(step, np.gcd(before, after)))
    by_hour = series.groupby(times // 60 * 60)
    count, expected = by_hour.count().to_numpy(), 60 // step
    hourly = pd.Series(by_hour.mean().to_numpy() * (expected if summed else 1), hours)
    partial = ((count > 0) & (count < expected))[count > 0]
    hourly = hourly[count > 0]
    if partial.sum() > max(2, len(hourly) / 10) or partial.all():
        raise InputError(
            f"{place}: the times are uneven from {show(hourly.index[partial][0])} UTC; expected them on the "
            "hour, or at even steps from it such as 15 minutes"
        )
    if (step < 60).any():
        steps = " and ".join(map(str, np.unique(step)))
        notes.append(f"Steps of {steps} minutes are {'summed' if summed else 'averaged'} to hours.")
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


def from_days(series: pd.Series, monthly: bool, summed: bool, clock: dt.tzinfo) -> pd.Series:
    """Spread each value over the hours of its local day or month."""
    series = series.dropna()
    starts = series.index.to_numpy()
    if monthly:
        months = starts.astype("datetime64[m]").astype("datetime64[M]")
        starts, ends = ((months + n).astype("datetime64[m]").astype(np.int64) for n in (0, 1))
    else:
        ends = starts + DAY
    first, last = (first_instant(wall, clock) // 60 for wall in (starts, ends))
    hours = np.concatenate([np.arange(a, b) for a, b in zip(first, last, strict=True)])
    return pd.Series(np.repeat(series.to_numpy() / (last - first if summed else 1), last - first), hours * 60)


def filled(hourly: pd.Series, max_gap_hours: int, hold: bool, place: str, notes: list[str]) -> pd.Series:
    """Fill short gaps, with the last value if ``hold`` and else with a straight line."""
    times = hourly.index.to_numpy()
    lengths = np.diff(times) // 60 - 1
    gaps = [(int(lengths[n]), show(times[n] + 60)) for n in np.flatnonzero(lengths)]
    for length, start in gaps:
        if length > max_gap_hours:
            raise InputError(
                f"{place}: no values for {length:,} hours from {start} UTC, and gaps are filled only up to "
                f"{max_gap_hours} hours. Add the values, or raise max_gap_hours."
            )
    if not hold and len(lengths) > 2 and (lengths > 0).all():
        raise InputError(
            f"{place}: the values are {lengths.min() + 1} or more hours apart; expected hourly ones"
        )
    if gaps:
        shown = ", ".join(f"{length} h from {start} UTC" for length, start in gaps[:_MOST_GAPS_SHOWN])
        more = f" and {len(gaps) - _MOST_GAPS_SHOWN:,} more gaps" if len(gaps) > _MOST_GAPS_SHOWN else ""
        how = "with the last value" if hold else "by interpolation"
        notes.append(f"Filled {lengths.sum():,} missing hours {how}: {shown}{more}.")
    whole = hourly.reindex(np.arange(times[0], times[-1] + 60, 60))
    return whole.ffill() if hold else whole.interpolate()
