"""One hourly series on the UTC clock, from any number of files."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.reading._column import Column, read_column
from biochp.reading._hourly import filled, from_days, from_hours_or_less, without_repeats
from biochp.reading._stamps import DAY, SKIPPED, Minutes, counted_hours, place_repeats, show, to_utc
from biochp.reading.settings import Settings
from biochp.validation import clock, validated

MAX_FILES = 1000
_GAP_HOURS = 6
_GAP_HOURS_IN_DAILY_DATA = 120


@dataclass(frozen=True, eq=False)
class Reading:
    values: pd.Series
    """A value for every hour, oldest first, indexed by the hour's start in UTC."""
    unit: Literal["MWh", "EUR/MWh"] | None
    """None if neither the files nor the settings name one."""
    notes: tuple[str, ...]
    """What was assumed, left out and filled, one sentence each."""


def read_series(
    files: str | Path | Iterable[str | Path],
    *,
    quantity: Literal["heat", "electricity", "gas"] | None = None,
    local_timezone: str = "Europe/Copenhagen",
    between: tuple[pd.Timestamp, pd.Timestamp] | None = None,
    **settings: Any,
) -> Reading:
    """Read heat as MWh an hour, or a price as EUR/MWh, from CSV or xlsx files.

    ``settings`` are the fields of ``biochp.reading.settings.Settings``. With a ``quantity``, the unit must
    be known and fit it. ``local_timezone`` is assumed for times that name no clock and do not contradict
    it. Hours, and so gaps, outside ``between`` are left out.
    """
    chosen = validated(Settings, settings, "reader")
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    if not 1 <= len(paths) <= MAX_FILES:
        raise InputError(f"expected from 1 to {MAX_FILES:,} files, found {len(paths):,}")
    columns = [read_column(path, chosen, quantity) for path in paths]
    unit = _common_unit(columns)
    daily = [_is_daily(column, quantity) for column in columns]
    timezone = chosen.timezone or local_timezone
    shown = [None if d else _has_summer_time(c, timezone) for c, d in zip(columns, daily, strict=True)]
    parts = []
    for column, by_day, summer_time in zip(columns, daily, shown, strict=True):
        if by_day:
            parts.append(_daily(column, timezone, quantity))
        else:
            # A file that is too short to tell follows the others.
            steady = not summer_time and False in shown
            parts.append(_hourly(column, _utc(column, chosen.timezone, local_timezone, steady)))
    notes = [f"{path.name}: {note}" for path, c in zip(paths, columns, strict=True) for note in c.notes]

    place = ", ".join(map(str, paths[:3])) + (" ..." if len(paths) > 3 else "")
    joined, source = pd.concat(parts), np.repeat(range(len(parts)), [len(part) for part in parts])
    if joined.empty:
        raise InputError(f"{place}: no hour is complete")
    hourly = without_repeats(
        joined.index.to_numpy(), joined.to_numpy(), lambda n: str(paths[source[n]]), notes
    )
    if between:
        first, last = (int(time.timestamp()) // 60 for time in between)
        if hourly.loc[first:last].empty:
            raise InputError(
                f"{place} covers {show(hourly.index[0])} to {show(hourly.index[-1])} UTC, but the data "
                f"needed lies between {show(first)} and {show(last)}"
            )
        hourly = hourly.loc[first:last]
    longest = _GAP_HOURS_IN_DAILY_DATA if all(daily) else _GAP_HOURS
    hourly = filled(
        hourly, longest if chosen.max_gap_hours is None else chosen.max_gap_hours, all(daily), place, notes
    )
    times = pd.date_range(show(hourly.index[0]), periods=len(hourly), freq="h", tz="UTC", name="time")
    values = pd.Series(hourly.to_numpy(), times, name="value")
    return Reading(values, unit, tuple(notes))


def _common_unit(columns: list[Column]) -> Literal["MWh", "EUR/MWh"] | None:
    """The unit of the series, once it is clear that all files are parts of the same one."""
    zones = {column.zone: column.place for column in columns if column.zone}
    units = {"no unit" if c.unit is None else "EUR/MWh" if c.is_price else "MWh": c.place for c in columns}
    for found, setting in ((zones, "zone"), (units, "column or unit")):
        if len(found) > 1:
            each = " but ".join(f"{place} gives {name}" for name, place in found.items())
            raise InputError(f"{each}. Set {setting}, or leave a file out.")
    return "EUR/MWh" if "EUR/MWh" in units else "MWh" if "MWh" in units else None


def _is_daily(column: Column, quantity: str | None) -> bool:
    """Whether there is at most one time a day, give or take a change of the clock."""
    wall = np.unique(column.stamps.wall)
    return bool(
        np.diff(wall).min() >= DAY - 60 if len(wall) > 1 else wall[0] % DAY == 0 and quantity == "gas"
    )


def _has_summer_time(column: Column, timezone: str) -> bool | None:
    """Whether times that name no clock follow its changes. None if they do not show."""
    stamps, wall = column.stamps, column.stamps.wall
    if column.timezone or not np.isnan(stamps.offset).all():
        return None
    if counted_hours(stamps, clock(timezone)) is not None:
        return True
    starts = wall - 60 * stamps.ends
    first, second = to_utc(starts, clock(timezone))
    if stamps.ends:  # the hour that the clock skips or repeats may be named after either of its ends
        repeated = wall[(first != second) | np.not_equal(*to_utc(wall, clock(timezone)))]
    else:
        repeated = wall[first != second]
    if len(np.unique(repeated)) < len(repeated) and len(np.unique(wall)) > len(wall) / 2:
        return True
    skipped = starts[(first == SKIPPED) & ~np.isnan(column.values)]
    if np.isin(skipped, wall).any():
        return False
    return True if (to_utc(starts + 60, clock(timezone))[0] == SKIPPED).any() else None


def _utc(column: Column, given: str | None, local: str, steady: bool) -> Minutes:
    """The start of each row's period."""
    stamps, notes = column.stamps, column.notes
    step = _step(column) if stamps.ends else 0
    marked = ~np.isnan(stamps.offset)
    utc = stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64) - step
    if marked.all():
        return utc
    name = column.timezone or given or local
    if column.timezone:
        if given and given != name:
            notes.append(f"The file names its own clock, {name}, which goes before the timezone setting.")
    elif steady:
        if given:
            local_time = pd.Timestamp(show(stamps.wall[0]), tz="UTC").tz_convert(given)
            name = f"UTC{(local_time.utcoffset() - local_time.dst()).total_seconds() / 3600:+g}"
        else:
            name = "UTC"
        notes.append(f"The times have no summer time, so they are read as {name} (setting: timezone).")
    elif not given:
        notes.append(f"The times name no clock and are read as {name} (setting: timezone).")
    if (counted := counted_hours(stamps, clock(name))) is not None:
        return counted

    def placed(wall: Minutes, shift: int) -> Minutes:
        wall = wall[~marked]
        rows = np.flatnonzero(~marked)
        local = place_repeats(
            wall, *to_utc(wall, clock(name)), column.values[rows], lambda n: column.at(rows[n])
        )
        result = utc.copy()
        result[rows] = np.where(local == SKIPPED, SKIPPED, local - shift)
        return result

    # The hour that ends as the clock changes is called 02:00 by some and 03:00 by others.
    ways = [placed(stamps.wall - step, 0), *([placed(stamps.wall, step)] if step else [])]
    utc = max(ways, key=lambda times: len(np.unique(times[times != SKIPPED])))
    for row in np.flatnonzero((utc == SKIPPED) & (np.nan_to_num(column.values) != 0))[:1]:
        raise InputError(
            f"{column.at(row)}: {show(stamps.wall[row])} has a value, but the clock in {name} skips that "
            "hour. Empty the cell, or set timezone."
        )
    return utc


def _step(column: Column) -> int:
    """The length of every period, which a time that marks an end does not give."""
    steps = np.diff(np.unique(column.stamps.wall))
    step = int(steps.min(initial=60))
    if step < 60 and ((steps[1:] == 60) & (steps[:-1] == 60)).any():
        raise InputError(f"{column.place}: times that mark ends need one step throughout. Split the file.")
    return step


def _hourly(column: Column, utc: Minutes) -> pd.Series:
    rows = np.flatnonzero(utc != SKIPPED)
    if np.isnan(column.values[rows]).all():
        raise InputError(f"{column.place} has no values")
    series = without_repeats(utc[rows], column.values[rows], lambda n: column.at(rows[n]), column.notes)
    return from_hours_or_less(
        series, _summed(column, bool((utc[rows] % 60).any())), column.place, column.notes
    )


def _daily(column: Column, timezone: str, quantity: str | None) -> pd.Series:
    stamps, wall = column.stamps, column.stamps.wall
    if not np.isnan(stamps.offset).any() or (column.timezone or "").startswith("UTC"):
        offset = clock(column.timezone or "UTC").utcoffset(None)
        fixed = offset.total_seconds() / 60 if offset else 0
        instants = pd.to_datetime(wall - np.nan_to_num(stamps.offset, nan=fixed), unit="m", utc=True)
        local = (
            instants.tz_convert(clock(timezone)).tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
        )
        # Days begin at one time of day, either in UTC or on the local clock.
        wall, timezone = (
            (local, timezone) if np.ptp(local % DAY) == 0 else (instants.as_unit("s").asi8 // 60, "UTC")
        )
    series = without_repeats(wall, column.values, column.at, column.notes)
    days = series.index.to_numpy()
    monthly = len(days) > 1 and np.diff(days).min() >= 28 * DAY
    period = "month" if monthly else "day"
    if quantity in ("heat", "electricity"):
        raise InputError(f"{column.place} has one value a {period}, but {quantity} needs one every hour")
    months = days.astype("datetime64[m]").astype("datetime64[M]")
    uneven = len(np.unique(months)) < len(months) if monthly else len(days) > 1 and np.diff(days).min() > DAY
    if uneven or np.ptp(days % DAY):
        raise InputError(f"{column.place}: expected a value every hour, day or month, at even times")
    if stamps.ends:
        series = series.set_axis(days - DAY)
    column.notes.append(f"Each value covers the hours of a {period} in {timezone}.")
    return from_days(series, monthly, _summed(column, True), clock(timezone))


def _summed(column: Column, matters: bool) -> bool:
    if matters and column.unit is None and not column.is_price:
        raise InputError(
            f"{column.place}: the values are not hourly and name no unit, so they could be averaged (MW, "
            "EUR/MWh) or summed (MWh). Set unit."
        )
    return column.unit is not None and column.unit.summed
