"""One hourly series on the UTC clock, from any number of files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import compress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.reading._columns import pick_values, zone_code
from biochp.reading._hours import (
    Periods,
    filled,
    periods,
    seems_without_repeats,
    to_hours,
    too_long,
    without_repeats,
)
from biochp.reading._layout import find_table, has_series, is_start
from biochp.reading._meters import between_readings, is_running_total
from biochp.reading._oddities import oddities, without_last_zeros
from biochp.reading._questions import asking_once
from biochp.reading._sheets import Sheet, counted
from biochp.reading._stamps import Minutes, show
from biochp.reading._sums import sums_at_one_time
from biochp.reading._table import read_sheet
from biochp.reading._times import Times, as_set, choose_clock, has_summer_time, in_days, in_hours, read_times
from biochp.reading._units import TARGETS, Target
from biochp.reading._values import Values, ask_unit, read_values
from biochp.settings.reading import Settings
from biochp.validation import validated

MAX_FILES = 1000
_GAP_HOURS = 6
_GAP_HOURS_IN_DAILY_DATA = 120


@dataclass(frozen=True, eq=False)
class Reading:
    values: pd.Series
    """A value for every hour, oldest first, indexed by the hour's start in UTC."""
    unit: Target | None
    """None if neither the files nor the settings name one."""
    notes: tuple[str, ...]
    """What was assumed, left out and filled, one sentence each. Those that need attention start "Check"."""


def read_series(
    files: str | Path | Iterable[str | Path],
    *,
    quantity: Literal["heat", "electricity", "gas", "temperature"] | None = None,
    local_timezone: str = "Europe/Copenhagen",
    between: tuple[pd.Timestamp, pd.Timestamp] | None = None,
    averaged: bool = False,
    **settings: Any,
) -> Reading:
    """Read heat as MWh an hour, a price as EUR/MWh or the outdoor temperature as °C, from CSV, Excel or JSON.

    The result has the hourly ``values`` on the UTC clock, and ``notes`` on what was assumed.

    Args:
        files: One path or several, of the same series.
        quantity: "heat", "electricity", "gas" or "temperature". If given, the unit must be known and fit it.
        local_timezone: What is assumed for times that name no clock and do not contradict it.
        between: Hours, and so gaps, outside these two times are left out.
        averaged: Whether values without a known unit are levels, like prices, and so are never added up.
        **settings: Those of ``biochp read``, such as ``column``, ``unit`` and ``timezone``.
    """
    chosen = validated(Settings, settings, "reader")
    if quantity and quantity not in TARGETS:
        raise InputError(f"unknown quantity {quantity!r}; expected one of {', '.join(TARGETS)}")
    paths = [Path(file) for file in ([files] if isinstance(files, str | Path) else files)]
    if not 1 <= len(paths) <= MAX_FILES:
        raise InputError(f"expected from 1 to {MAX_FILES:,} files, found {len(paths):,}")

    @lru_cache(maxsize=1)  # open questions lead to further passes, and a pipe can be read only once
    def table(path: Path, sheet: str | None) -> tuple[Sheet, list[str]]:
        notes: list[str] = []
        return read_sheet(path, sheet, chosen.encoding, has_series, notes), notes

    def read(settings: Settings) -> Reading:
        files = [_read_file(path, *table(path, settings.sheet), settings, quantity) for path in paths]
        if averaged:
            files = [
                f if f.values.unit else replace(f, values=replace(f.values, is_price=True)) for f in files
            ]
        return _joined(files, settings, quantity, local_timezone, between, averaged)

    return asking_once(read, chosen)


@dataclass(frozen=True)
class _File:
    path: Path
    times: Times
    values: Values
    daily: bool
    zone: str | None
    auction: int
    notes: list[str]


def _read_file(
    path: Path, sheet: Sheet, earlier: list[str], settings: Settings, quantity: str | None
) -> _File:
    notes, of_times = list(earlier), list[str]()
    table, columns = pick_values(find_table(sheet, settings, quantity, notes), settings, quantity, notes)
    values, *more = (read_values(table, column, path, settings, quantity, notes) for column in columns)
    values = replace(values, numbers=np.mean([each.numbers for each in (values, *more)], axis=0))
    times = read_times(table, settings, of_times)
    if (sums := sums_at_one_time(times.stamps.wall, values.numbers)).any():
        first = table.sheet.line(table.rows[sums.argmax()])
        notes.append(f"Left out {counted(sums.sum(), 'row')} with the sum of others, first at {first}.")
        times = read_times(replace(table, rows=list(compress(table.rows, ~sums))), settings, of_times := [])
        values = replace(values, numbers=values.numbers[~sums])
    daily, zone = times.are_daily(quantity), zone_code(table, columns[0])
    return _File(path, times, values, daily, zone, table.auction, notes + of_times)


def _joined(
    files: list[_File],
    settings: Settings,
    quantity: str | None,
    local: str,
    between: tuple[pd.Timestamp, pd.Timestamp] | None,
    levels: bool,
) -> Reading:
    unit, daily = _common_unit(files), all(file.daily for file in files)
    longest_gap = settings.max_gap_hours
    if longest_gap is None:
        longest_gap = _GAP_HOURS_IN_DAILY_DATA if daily else _GAP_HOURS
    starts: list[Minutes] = []
    placed = _placed(files, settings.timezone, local, quantity, starts)
    sources, parts = zip(*_hourly(files, placed, settings.running_total, longest_gap, levels), strict=True)
    paths = [file.path for file in files]
    notes = [
        note if note.startswith("Check ") else f"{f.path.name}: {note}" for f in files for note in f.notes
    ]

    place = ", ".join(map(str, paths[:3])) + (" ..." if len(paths) > 3 else "")
    joined, source = pd.concat(parts), np.repeat(range(len(parts)), [len(part) for part in parts])
    if joined.empty:
        raise InputError(f"{place}: no hour is complete")

    def at(row: int) -> str:
        return str(sources[source[row]].path)

    hourly = joined.iloc[without_repeats(joined.index.to_numpy(), joined.to_numpy(), at, notes)]
    if between:
        first, last = (int(time.timestamp()) // 60 for time in between)
        if hourly.loc[first:last].empty:
            raise InputError(
                f"{place} covers {show(hourly.index[0])} to {show(hourly.index[-1])} UTC, but the data "
                f"needed lies between {show(first)} and {show(last)}"
            )
        hourly = hourly.loc[first:last]
    hourly = filled(hourly, longest_gap, daily, daily or unit == "°C", place, notes)
    notes += oddities(
        hourly, quantity, files[0].values.is_price and not levels, partial(_line_of, files, starts)
    )
    times = pd.date_range(show(hourly.index[0]), periods=len(hourly), freq="h", tz="UTC", name="time")
    values = pd.Series(hourly.to_numpy(), times, name="value")
    return Reading(values, unit, tuple(notes))


def _line_of(files: list[_File], starts: list[Minutes], hour: int) -> str:
    """The file and line of the hour's largest value, or else of the row that starts nearest to it."""
    rows = []
    for file, start in zip(files, starts, strict=True):
        distance = np.maximum(np.abs(start - (hour + 29.5)), 29.5)
        row = np.lexsort((-np.abs(np.nan_to_num(file.values.numbers)), distance))[0]
        rows.append((distance[row], file.times.at(row)))
    return min(rows)[1]


def _placed(
    files: list[_File], given: str | None, local: str, quantity: str | None, starts: list[Minutes]
) -> Iterator[Periods]:
    """Each file's rows on the UTC clock. A file that is too short to show summer time follows the others.

    ``starts`` collects the start of every row, by file.
    """
    if given and all(f.times.clock for f in files):  # else the setting is for the files that name none
        files = [replace(f, times=as_set(f.times, given, f.notes)) for f in files]
    shown = [None if f.daily else has_summer_time(f.times, f.values.numbers, given, local) for f in files]
    steady = {f.times.clock for f, summer_time in zip(files, shown, strict=True) if summer_time is False}
    for file, summer_time in zip(files, shown, strict=True):
        times, numbers, notes = file.times, file.values.numbers, file.notes
        if file.daily:
            start, end = in_days(times, given or local, quantity, notes)
        else:
            summer_time = summer_time or (False if times.clock in steady else None)
            start, end = in_hours(times, numbers, choose_clock(times, given, local, summer_time, notes))
        starts.append(start)
        standing = times.standing & (not (file.values.unit and file.values.unit.summed))
        if (
            file.values.is_price
            and not (standing.any() or times.stamps.until)
            and seems_without_repeats(start, numbers)
        ):
            standing = ~standing
            notes.append(
                f"Check {times.place}: many rows are missing and no price repeats the one before it, so each "
                "price is taken to stand until the next row, as in curve type A03."
            )
        yield periods(start, end, numbers, standing, times.at, notes)


def _hourly(
    files: list[_File], placed: Iterable[Periods], running_total: bool | None, longest_gap: int, levels: bool
) -> Iterator[tuple[_File, pd.Series]]:
    """Each file's hours. A meter's readings run on through its files, however short some are."""
    parts = []
    for file, found in zip(files, placed, strict=True):
        stamps = file.times.stamps
        at_end = stamps.ends or (stamps.until and not is_start(file.values.heading))
        readings = pd.Series(found.value, found.end if at_end else found.start)
        parts.append((file, found, readings, is_running_total(readings, file.values, running_total)))
    totals, meters = {file.values.heading for file, *_, total in parts if total}, defaultdict(list)
    for file, found, readings, total in parts:
        values, notes, rising = file.values, file.notes, readings.is_monotonic_increasing
        if total or (rising and values.heading in totals):
            meters[values.factor].append((file, readings))
            continue
        length, summed = found.end - found.start, bool(values.unit and values.unit.summed)
        if not values.unit and not values.is_price and (length != 60).any():
            cause = "no unit was recognised, so values that are not hourly could be averaged or summed"
            raise ask_unit(f"{file.times.place}: {cause}.", None, price=file.daily)
        if summed and rising and running_total is None and readings.nunique() > 5:
            notes.append("The values never fall, but are not read as a total (setting: running_total).")
        if summed and not file.daily and (long := too_long(length, longest_gap)).any():
            notes.append(f"Left out {counted(long.sum(), 'sum')} over a long time (setting: max_gap_hours).")
            found = found.where(~long)
        hourly = to_hours(found, summed, file.times.place, notes) * values.factor
        yield (
            file,
            without_last_zeros(hourly, file.times.place, notes) if values.is_price and not levels else hourly,
        )
    for factor, meter in meters.items():
        file = meter[0][0]
        found = between_readings([(str(f.path), readings) for f, readings in meter], longest_gap, file.notes)
        yield file, to_hours(found, True, file.times.place, file.notes) * factor


def _common_unit(files: list[_File]) -> Target | None:
    """The unit of the series, once it is clear that all files are parts of the same one."""
    zones = {file.zone: file.times.place for file in files if file.zone}
    units = {f.values.unit.target if f.values.unit else "no unit": f.times.place for f in files}
    auctions = {f"auction {file.auction}": file.times.place for file in files}
    for found, cure in (
        (zones, "Set zone, or leave a file out"),
        (units, "Set column or unit, or leave a file out"),
        (auctions, "Export the same auction for all files, or leave a file out"),
    ):
        if len(found) > 1:
            raise InputError(
                " but ".join(f"{place} gives {name}" for name, place in found.items()) + f". {cure}."
            )
    return unit.target if (unit := files[0].values.unit) else None
