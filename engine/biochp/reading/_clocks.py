"""The clock that a file names, and the place of its local times on the UTC clock."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._layout import Table
from biochp.reading._sheets import words
from biochp.reading._stamps import ABBREVIATIONS, DAY, SKIPPED, Minutes, Stamps, offset_in
from biochp.series import Floats
from biochp.validation import clock as known_clock

_COUNTRIES = {
    r"^(hour|time) ?dk$|\b(danish (\w+ )?time|dansk \w*tid)": "Europe/Copenhagen",
    r"\b(finnish time|suomen aika|eastern european time)": "Europe/Helsinki",
    r"\b(uk|british|london) (local )?time": "Europe/London",
    r"\b(central european time|(norsk|svensk) \w*tid)": "Europe/Brussels",
}
_LABEL = rf"(?:(?:UTC|GMT)(?:[-+][\d:]+)?|{'|'.join(ABBREVIATIONS)})(?:/[A-Z]+)?"
_IN_TITLE = re.compile(
    rf"(?i:times?|hours|zeit\w*|tid\w*)(?:\W+[a-z]+){{0,3}}\W+({_LABEL})\b|\((?!WEST)({_LABEL})\)"
)
_IN_COLUMN = re.compile(rf"{_LABEL}|[-+]\d\d:\d\d")
_RECENTLY = 55 * 365 * DAY
_NO_CLOCKS = ("START", "SLUT", "DST", "LT")


@dataclass(frozen=True)
class NamedClock:
    label: str
    """As the file writes it."""
    timezone: str | None
    """None if the label is unknown, or if the file names clocks that disagree."""
    hours: int | None = None
    """The offset of an abbreviation like EET, which some use all year and others for the whole zone."""


def named_clock(table: Table) -> NamedClock | None:
    """The clock in the times' headings, in a column of its own or in a title, or that of a known source."""
    heading = " ".join(table.headings[c] for c in (table.time, table.time_of_day) if c is not None)
    facts = [f"{table.headings[c]}: {names.pop()}" for c, names in _clock_columns(table) if len(names) == 1]
    facts += [title for title in table.titles if _words.CLOCK.search(words(title))]
    texts = [
        heading,
        *(re.sub(r"(?i)^(?!.*utc.?offset.?sec)(time.?zone|utc.?offset)[^:]*: ", "", fact) for fact in facts),
    ]
    # "Exported 08:15 CET" says nothing of the rows.
    titles = (title for title in table.titles if not re.search(r"[^-+\d]\d\d?:\d\d", title))
    texts += [found[1] or found[2] for found in map(_IN_TITLE.search, titles) if found]
    smard = heading.upper() in ("DATUM VON", "START DATE") and any("[€/MWh]" in h for h in table.headings)
    found = list(filter(None, map(_find_clock, texts)))
    known = {c.label: set(offsets_in(_RECENTLY, known_clock(c.timezone))) for c in found if c.timezone}
    if known and not set.intersection(*known.values()):
        return NamedClock(" and ".join(known), None)
    found.sort(key=lambda clock: not clock.label.startswith("an offset"))
    return found[0] if found else _find_clock("CET/CEST" * (smard or table.is_nord_pool()))


def row_offsets(table: Table) -> Floats | None:
    """Each row's minutes ahead of UTC, where a column changes from CET to CEST or the like."""
    for c, names in _clock_columns(table):
        if len(names) > 1 and "utc" not in table.headings[table.time].lower():
            offsets = {name: offset_in(name) for name in names}
            return np.array([offsets.get(name, np.nan) for name in table.texts(c)])
    return None


def _clock_columns(table: Table) -> Iterator[tuple[int, set[str]]]:
    for c in table.others():
        labelled = _words.CLOCK.search(words(table.headings[c]))
        cells = set(table.sample(c))
        if labelled or (cells - {"WEST", "EST"} and all(map(_IN_COLUMN.fullmatch, map(str, cells)))):
            yield c, set(table.texts(c)) - {""}


def _find_clock(text: str) -> NamedClock | None:
    if offset := re.search(r"(?i)utc.?offset.?sec[^:]*: (-?\d+)", text):  # it holds for every row
        hours, rest = divmod(int(offset[1]), 3600)
        return NamedClock(f"an offset of {offset[1]} s", None if rest or abs(hours) > 14 else f"UTC{hours:+}")
    if path := re.search(r"(?:Europe|America|Asia|Africa|Australia|Atlantic|Pacific|Etc)/[-+\w/]+", text):
        try:
            known_clock(path[0])
        except InputError:
            return NamedClock(path[0], None)
        return NamedClock(path[0], path[0])
    parts = words(text).upper().split()
    # "West" and "est" are ordinary words.
    names = [
        name for name in parts if name in ABBREVIATIONS and (name in text or name not in ("WEST", "EST"))
    ]
    if len(set(names)) > 1 or (names == ["BST"] and "GMT" in parts):
        return NamedClock("/".join(names), ABBREVIATIONS[names[0]][0])
    if utc := re.search(r"(?:UTC(?!H)|GMT|^(?=[-+]\d\d:)) ?(?:([-+]) ?(\d\d?)(?::?(\d\d))?)?", text.upper()):
        if not names or not utc[1]:
            whole = int(utc[2] or 0) <= 14 and not int(utc[3] or 0)
            name = f"UTC{utc[1]}{int(utc[2])}" if utc[1] else "UTC"
            return NamedClock(utc[0].strip(), name if whole else None)
        return NamedClock(names[0], f"UTC{ABBREVIATIONS[names[0]][1]:+}")
    if names:
        return NamedClock(names[0], *ABBREVIATIONS[names[0]])
    for pattern, name in _COUNTRIES.items():
        if re.search(pattern, words(text)):
            standard = f"UTC{offsets_in(_RECENTLY, known_clock(name))[0]:+g}"
            return NamedClock(name := standard if _words.STANDARD.search(words(text)) else name, name)
    unknown = re.search(r"(?<=[(\[])[A-Z]{2,4}T(?=[)\]])", text) or _words.STANDARD.search(words(text))
    return NamedClock(unknown[0], None) if unknown and unknown[0] not in _NO_CLOCKS else None


def offsets_in(year_of: int, clock: dt.tzinfo) -> list[float]:
    """A clock's hours ahead of UTC in the year of this time, without summer time and with it."""
    year = pd.Timestamp(year_of, unit="m").year
    offsets = (clock.utcoffset(dt.datetime(year, month, 15)) or dt.timedelta() for month in (1, 7))
    return sorted(offset.total_seconds() / 3600 for offset in offsets)


def to_utc(wall: Minutes, clock: dt.tzinfo) -> tuple[Minutes, Minutes]:
    """The earlier and the later instant at which the clock shows each time. They differ in autumn."""
    index = pd.DatetimeIndex(wall.astype("datetime64[m]").astype("datetime64[s]"))
    first, second = (
        index.tz_localize(clock, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[m]")
        .astype(np.int64)
        for summer in (True, False)
    )
    return np.minimum(first, second), np.maximum(first, second)


def clocks_that_skip(wall: Minutes) -> list[str]:
    """The time zones whose skipped hour in spring is a hole in these times, in every year."""
    wall = np.unique(wall)
    holes = wall[1:][(np.diff(wall) > 60) & (np.diff(wall) <= 120)] - 60

    def skips(times: Minutes, zone: str) -> bool:
        return bool((to_utc(times, known_clock(zone))[0] == SKIPPED).any())

    zones = dict.fromkeys(zone for zone, _ in ABBREVIATIONS.values())
    return [zone for zone in zones if len(holes) and skips(holes, zone) and not skips(wall, zone)]


def first_instant(wall: Minutes, clock: dt.tzinfo) -> Minutes:
    """When the clock first shows each time, or passes it."""
    utc = to_utc(wall, clock)[0]
    return np.where(utc == SKIPPED, to_utc(wall + 60, clock)[0], utc)


def counted_starts(stamps: Stamps, valued: NDArray[np.bool_], clock: dt.tzinfo) -> Minutes | None:
    """The start of each period, if they are counted through days of 23, 24 or 25 hours."""
    if not (step := stamps.counted_step):
        return None
    midnight = stamps.midnight
    start = first_instant(midnight, clock)
    length, end = first_instant(midnight + DAY, clock) - start, stamps.wall - midnight
    if (valued & (end > length)).any() or not (valued & (end == length) & (length != DAY)).any():
        return None
    return np.where(end > length, SKIPPED, start + end - step)


def place_repeats(
    wall: Minutes, first: Minutes, second: Minutes, values: Floats, at: Callable[[int], str]
) -> Minutes:
    """Put each row of the repeated autumn hour before or after the change, by the order of the rows."""
    steps = np.sign(np.diff(wall))
    rows = np.flatnonzero(first != second)[:: -1 if steps.sum() < 0 else 1]
    repeats = defaultdict(list)
    for row in rows:
        repeats[wall[row]].append(row)
    utc = first.copy()
    ordered = abs(steps.sum()) >= 0.5 * np.count_nonzero(steps)
    for same in repeats.values():
        later = [row for row in same if repr(values[row]) != repr(values[same[0]])]
        if later and not ordered and len(wall) > 12:
            raise InputError(
                f"{at(same[0])}: this hour occurs twice as the clock goes back, and the rows are in no "
                "order that tells which came first. Sort the file by time, or give times in UTC."
            )
        utc[later or same[1:]] = second[same[0]]
    # Where rows are left out, a time that occurs once belongs after the row before it.
    for before, row in pairwise(rows if ordered else ()):
        if len(repeats[wall[row]]) == 1 and utc[row] < utc[before] < second[row]:
            utc[row] = second[row]
    return utc
