"""Step 3, the times: from a table's stamps to the start and end of each row in UTC."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.reading._clocks import (
    NamedClock,
    clocks_that_skip,
    counted_starts,
    first_instant,
    named_clock,
    offsets_in,
    place_repeats,
    row_offsets,
    to_utc,
)
from biochp.reading._layout import Table, is_end
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import as_text
from biochp.reading._stamps import DAY, SKIPPED, Minutes, Stamps, from_serial, read_stamps, show
from biochp.series import Floats
from biochp.settings.reading import Settings
from biochp.validation import clock

_SLACK = {60: 5, 30: 2, 15: 2, 10: 1}
"""How many minutes early or late a logger may be at each step."""
_STANDING = re.compile(r"[ck]urve.*\bA03\b|variable sized? block", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    place: str
    at: Callable[[int], str]
    stamps: Stamps
    clock: NamedClock | None
    standing: NDArray[np.bool_]
    """The rows whose value is said to stand until the next row, since repeats are left out."""

    def are_daily(self, quantity: str | None) -> bool:
        """Whether there is at most one time a day, give or take a change of the clock."""
        wall = np.unique(self.stamps.wall)
        return bool(
            np.diff(wall).min() >= DAY - 60 if len(wall) > 1 else wall[0] % DAY == 0 and quantity == "gas"
        )


def read_times(table: Table, settings: Settings, notes: list[str]) -> Times:
    def at(row: int) -> str:
        return table.sheet.at(table.rows[row])

    hours = None if table.time_of_day is None else table.cells(table.time_of_day)
    until = [] if table.end is None else [as_text(from_serial(cell)) for cell in table.cells(table.end)]
    if table.end_of_day is not None:
        dates = [re.sub(r"[ T]00:00(:00)?$", "", date) for date in until]
        until = [
            " ".join(end).strip() for end in zip_longest(dates, table.texts(table.end_of_day), fillvalue="")
        ]
    stamps = read_stamps(table.dates(), hours, at, settings.date_order, notes, until)
    if (offsets := row_offsets(table)) is not None:
        stamps = replace(stamps, offset=np.where(np.isnan(stamps.offset), offsets, stamps.offset))
    step = _logger_step(stamps.wall)
    early = _rounded(stamps.wall, step) - stamps.wall
    column = table.time if table.time_of_day is None else table.time_of_day
    is_range = stamps.until or re.search(r"\d\s[-–]\s\d", table.texts(column)[0])
    ends = not is_range and (stamps.ends or bool((early == 1).all()) or is_end(table.headings[column]))
    if settings.stamps:
        ends = settings.stamps == "end"
    elif ends:
        notes.append("Each time is taken to mark the end of its period (setting: stamps).")
    elif (early > 0).all() and not is_range:
        raise OpenQuestion(f"{at(0)}: the times could start or end their periods. Set stamps.", stamps="end")
    if early.any():
        notes.append(f"Times are moved by up to {np.abs(early).max()} min to even steps of {step} minutes.")
    if stamps.until and early.any():
        stamps = replace(stamps, until=replace(stamps.until, wall=_rounded(stamps.until.wall, step)))
    stamps = replace(stamps, wall=stamps.wall + early, ends=ends, until=None if ends else stamps.until)
    return Times(table.sheet.place, at, stamps, named_clock(table), _standing(table))


def _standing(table: Table) -> NDArray[np.bool_]:
    """The rows of curve type A03, by a column or a title."""
    rows = np.full(len(table.rows), any(_STANDING.search(title) for title in table.titles))
    for c in table.others():
        if kinds := [
            kind for kind in set(table.sample(c)) if _STANDING.search(f"{table.headings[c]} {kind}")
        ]:
            rows |= np.isin(table.texts(c), kinds)
    return rows


def _logger_step(wall: Minutes) -> int:
    """The step that times like 00:59 and 02:01 just miss, or else a minute."""
    for step, slack in _SLACK.items():
        apart = np.diff(_rounded(np.unique(wall), step)).min(initial=60)
        if (np.abs(wall - _rounded(wall, step)) <= slack).all() and apart == step:
            return step
    return 1


def _rounded(wall: Minutes, step: int) -> Minutes:
    return (wall + step // 2) // step * step


def as_set(times: Times, given: str, notes: list[str]) -> Times:
    """Without a clock that the file names against the setting. A time with its own offset keeps that."""
    named, first = times.clock, times.stamps.wall[0]
    if not named or not named.timezone or not np.isnan(times.stamps.offset).any():
        return times
    offsets = offsets_in(first, clock(given))
    if offsets == offsets_in(first, clock(named.timezone)) or offsets == [named.hours] * 2:
        return times
    notes.append(f"Check {times.place}: it names the clock {named.label}, but is read in {given}, as set.")
    return replace(times, clock=None)


def has_summer_time(times: Times, values: Floats, given: str | None, local: str) -> bool | None:
    """Whether times follow the changes of their clock. None if they do not show, or need not."""
    stamps, wall, named = times.stamps, times.stamps.wall, times.clock
    if (named and named.timezone and named.hours is None) or not np.isnan(stamps.offset).all():
        return None
    zone = clock((named and named.timezone) or given or local)
    if counted_starts(stamps, ~np.isnan(values), zone) is not None:
        return True
    starts = wall - 60 * stamps.ends
    first, second = to_utc(starts, zone)
    if stamps.ends:  # the hour that the clock skips or repeats may be named after either of its ends
        repeated = wall[(first != second) | np.not_equal(*to_utc(wall, zone))]
    else:
        repeated = wall[first != second]
    if len(np.unique(repeated)) < len(repeated) and len(np.unique(wall)) > len(wall) / 2:
        return True
    runs_through = np.isin(starts[(first == SKIPPED) & ~np.isnan(values)], wall).any()
    if not runs_through and (to_utc(np.union1d(starts, wall) + 60, zone)[0] == SKIPPED).any():
        return True
    if not named and (runs_through or not given) and (others := clocks_that_skip(starts[~np.isnan(values)])):
        raise OpenQuestion(
            f"{times.place}: the times skip an hour in spring as in {' and '.join(others)}, and not as "
            f"in {given or local}. Set timezone to their zone, or to one like UTC+1 if that hour is only "
            "a gap. Set stamps if they mark ends.",
            timezone=others[0],
        )
    if runs_through:
        return False
    # Under a label like CET, an autumn night without a repeated hour also shows that the clock stays.
    whole = not stamps.until or np.ptp(stamps.until.wall - wall) == 0
    passes_autumn = len(repeated) and wall.min() < repeated.min() and repeated.max() < wall.max()
    return False if named and named.timezone and whole and passes_autumn else None


def choose_clock(
    times: Times, given: str | None, local: str, summer_time: bool | None, notes: list[str]
) -> str:
    """The time zone of the times that have no offset of their own."""
    named, wall = times.clock, times.stamps.wall
    if not np.isnan(times.stamps.offset).any():
        return (named and named.timezone) or "UTC"
    if named and not named.timezone and not given:
        fault = "it names both the clocks" if " and " in named.label else "unknown clock"
        raise OpenQuestion(f"{times.place}: {fault} {named.label!r}. Set timezone.", timezone=local)
    if not named or not named.timezone:
        if summer_time is False:
            name = f"UTC{offsets_in(wall[0], clock(given))[0]:+g}" if given else "UTC"
            notes.append(f"The times have no summer time, so they are read as {name} (setting: timezone).")
            return name
        if not given:
            notes.append(f"No clock was recognised, so the times are read as {local} (setting: timezone).")
        return given or local
    name = named.timezone
    if named.hours is not None:
        in_winter = (wall - to_utc(wall, clock(name))[0] == 60 * named.hours - 60).any()
        if summer_time is False:
            name = f"UTC{named.hours:+}"
        elif given and named.hours in offsets_in(wall[0], clock(given)):
            name = given
        elif in_winter and not summer_time:
            raise OpenQuestion(
                f"{times.place}: {named.label} is a summer time, but some dates are in winter. "
                f"Set timezone to {name} or UTC{named.hours:+}.",
                timezone=name,
            )
    notes.append(f"The file's clock is {named.label}{'' if name == named.label else f', read as {name}'}.")
    return name


def in_hours(times: Times, values: Floats, timezone: str) -> tuple[Minutes, Minutes]:
    """The start and end of rows that are less than a day apart. An unknown end is the start."""
    stamps, zone = times.stamps, clock(timezone)
    step = _step(times) if stamps.ends else 0
    marked = ~np.isnan(stamps.offset)
    if not marked.any() and (counted := counted_starts(stamps, ~np.isnan(values), zone)) is not None:
        return counted, counted + stamps.counted_step
    rows = np.flatnonzero(~marked)

    def placed(wall: Minutes, shift: int) -> Minutes:
        local = place_repeats(
            wall[rows], *to_utc(wall[rows], zone), values[rows], lambda n: times.at(rows[n])
        )
        utc = stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64) - step
        utc[rows] = np.where(local == SKIPPED, SKIPPED, local - shift)
        return utc

    # The hour that ends as the clock changes is called 02:00 by some and 03:00 by others.
    ways = [placed(stamps.wall - step, 0), *([placed(stamps.wall, step)] if step else [])]
    start = max(ways, key=lambda utc: len(np.unique(utc[utc != SKIPPED])))
    for row in np.flatnonzero((start == SKIPPED) & (np.nan_to_num(values) != 0))[:1]:
        raise InputError(
            f"{times.at(row)}: {show(stamps.wall[row])} has a value, but the clock in {timezone} skips that "
            "hour. Empty the cell, or set timezone."
        )
    if not (until := stamps.until):
        return start, start
    length = until.wall - stamps.wall
    earlier, later = first_instant(until.wall, zone), to_utc(until.wall, zone)[1]
    end = np.where((earlier <= start) | np.isin(later, start) & ~np.isin(earlier, start), later, earlier)
    # "02:00 - 03:00" is one hour, also the first time round in autumn.
    plain = (length > 0) & (length <= 60) & (end - start > length)
    plain &= np.isin(start + length, start) | (length == 60)
    end = np.where(plain | marked.all() & (times.clock is None), start + length, end)
    end = np.where(np.isnan(until.offset), end, until.wall - np.nan_to_num(until.offset).astype(np.int64))
    return start, np.maximum(start, end)


def in_days(times: Times, timezone: str, quantity: str | None, notes: list[str]) -> tuple[Minutes, Minutes]:
    """The start and end of rows that are days or months."""
    stamps, wall, named = times.stamps, times.stamps.wall, (times.clock and times.clock.timezone) or ""
    if not np.isnan(stamps.offset).any() or named.startswith("UTC"):
        fixed = 60 * offsets_in(wall[0], clock(named or "UTC"))[0]
        utc = wall - np.nan_to_num(stamps.offset, nan=fixed).astype(np.int64)
        instants = pd.to_datetime(utc, unit="m", utc=True).tz_convert(clock(timezone))
        local = instants.tz_localize(None).to_numpy("datetime64[m]").astype(np.int64)
        # Days begin at one time of day, either in UTC or on the local clock.
        wall, timezone = (local, timezone) if np.ptp(local % DAY) == 0 else (utc, "UTC")
    else:
        timezone = named or timezone
    apart = np.diff(np.unique(wall)).min(initial=DAY if np.ptp(wall) == 0 else np.ptp(wall))
    period = "month" if apart >= 28 * DAY else "day"
    needed = {"heat": "hour", "electricity": "hour", "temperature": "day"}.get(quantity or "", period)
    if needed != period:
        raise InputError(
            f"{times.place} has at most one value a {period}, but {quantity} needs one every {needed}"
        )
    start = wall - DAY * stamps.ends
    months = start.astype("datetime64[m]").astype("datetime64[M]")
    uneven = len(np.unique(months)) < len(np.unique(wall)) if period == "month" else apart > DAY
    if (uneven and not stamps.until) or np.ptp(wall % DAY):
        raise InputError(f"{times.place}: expected a value every hour, day or month, at even times")
    if stamps.until:
        end = start + np.maximum((stamps.until.wall - stamps.wall + DAY // 2) // DAY, 1) * DAY
    elif period == "month":
        start, end = ((months + n).astype("datetime64[m]").astype(np.int64) for n in (0, 1))
    else:
        end = start + DAY
    covers = "from its start to its end" if stamps.until else f"of a {period}"
    notes.append(f"Each value covers the hours {covers} in {timezone}.")
    return first_instant(start, clock(timezone)) // 60 * 60, first_instant(end, clock(timezone)) // 60 * 60


def _step(times: Times) -> int:
    """The length of every period, which a time that marks an end does not give."""
    steps = np.diff(np.unique(times.stamps.wall))
    step = int(steps.min(initial=60))
    if step < 60 and ((steps[1:] == 60) & (steps[:-1] == 60)).any():
        raise InputError(f"{times.place}: times that mark ends need one step throughout. Split the file.")
    return step
