"""Dates and times as written, and their place on the UTC clock."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.reading._sheets import Cell, as_text
from biochp.series import Floats

Minutes = NDArray[np.int64]
"""Minutes since 1970."""

DAY = 1440
SKIPPED = np.iinfo(np.int64).min
"""In place of a local time that the clock skips in spring."""

_EPOCH = dt.date(1970, 1, 1)
_MONTH_NAMES = "jan|feb|mar mär mrz|apr|may maj mai|jun|jul|aug|sep|oct okt|nov|dec dez"
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 60, "BST": 60, "CET": 60, "MEZ": 60}
_OFFSETS |= {"CEST": 120, "MESZ": 120, "EET": 120, "EEST": 180}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{1,4}[-./] ?\d\d?[-./] ?(?:\d{4}|\d\d?)"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- ]?{_MONTH}[-, ]*(?:\d{{4}}|\d\d)|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d|\d{{4}}[-/M][01]\d|[01]?\d[-/]\d{{4}}|{_MONTH}[- ]\d{{4}}"
)
_CLOCK = r"(?P<h>\d\d?)(?:[:.]?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d)(?:[.,]\d+)?)?)? ?(?P<half>[AP]\.?M\.?)?"
_ZONE = rf" ?\(?(?P<name>{'|'.join(_OFFSETS)})?(?:(?P<sign>[-+])(?P<oh>[01]?\d)(?::?(?P<om>[0-5]\d))?)?\)?"
_STAMP = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(?P<date>{_DATE})(?:(?:T|,? (?:kl\.? |at )?){_CLOCK}{_ZONE})?"
    r"(?: [-–] \d.*)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(rf"(?:1899-12-3[01] )?{_CLOCK}(?: ?[-–] ?\d\d?(?:[:.]\d\d)*)?", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"( (\d\d)(?::\d\d)?)[-–](\d\d)(?::\d\d)?$")


@dataclass(frozen=True)
class Stamps:
    """Times as a file gives them."""

    wall: Minutes
    offset: Floats
    """Minutes ahead of UTC where the time itself says so, else NaN."""
    ends: bool
    """Whether days run to 24:00, so that each time marks the end of its period."""
    hour_numbers: Minutes | None = None
    """Each row's place in its day, where a column counts the hours from 1."""


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _match(cell) is not None


def is_time_of_day(cell: Cell) -> bool:
    return _TIME_OF_DAY.fullmatch(" ".join(as_text(cell).split())) is not None


def from_serial(cell: Cell) -> Cell:
    """A spreadsheet's day number, Unix time or 20240131 as ISO text. Anything else stays as it is."""
    text = as_text(cell).replace(",", ".")
    if re.fullmatch(r"[3-6]\d{4}(\.\d+)?", text):
        seconds = round((float(text) - 25569) * DAY) * 60
    elif re.fullmatch(r"1\d{9}(000)?", text):
        return f"{np.datetime64(int(text[:10]), 's')}Z"
    else:
        return text if re.fullmatch(r"\d{8}", text) else cell
    return str(np.datetime64(seconds, "s"))


def read_stamps(
    cells: Sequence[Cell],
    times_of_day: Sequence[Cell] | None,
    at: Callable[[int], str],
    date_order: str | None,
    notes: list[str],
) -> Stamps:
    """Read dates with their times, which may stand in a column of their own."""
    dates, minutes, offsets = [], [], []
    counted = times_of_day is not None and all(
        re.fullmatch(r"0?[1-9]|1\d|2[0-5]", as_text(cell)) for cell in set(times_of_day)
    )
    for row, cell in enumerate(cells):
        stamp = _match(as_text(cell))
        if stamp is None:
            raise InputError(
                f"{at(row)}: expected a time like 2024-01-31 13:00, found {as_text(cell)[:50]!r}"
            )
        time = stamp
        if times_of_day is not None:
            text = " ".join(as_text(times_of_day[row]).split())
            if not (found := _TIME_OF_DAY.fullmatch(text)):
                raise InputError(f"{at(row)}: expected a time of day beside the date, found {text[:50]!r}")
            time = found
        dates.append(stamp["date"])
        minutes.append(_minute(time))
        offsets.append(_offset(stamp))
        if minutes[-1] > DAY and not counted:
            raise InputError(f"{at(row)}: {time[0]!r} is past 24:00. Give clock times, such as 02:00.")
    days = _days(dates, len(set(minutes)) > 1, at, date_order, notes)
    ends = DAY in minutes and 0 not in minutes
    numbers = np.array(minutes) // 60 if counted and ends else None
    return Stamps(days * DAY + np.array(minutes), np.array(offsets), ends, numbers)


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


def first_instant(wall: Minutes, clock: dt.tzinfo) -> Minutes:
    """When the clock first shows each time, or passes it."""
    utc = to_utc(wall, clock)[0]
    return np.where(utc == SKIPPED, to_utc(wall + 60, clock)[0], utc)


def counted_hours(stamps: Stamps, clock: dt.tzinfo) -> Minutes | None:
    """The start of each hour, if days are counted from 1 to 23, 24 or 25 as the clock makes them."""
    if stamps.hour_numbers is None:
        return None
    midnight = stamps.wall - stamps.hour_numbers * 60
    start = first_instant(midnight, clock)
    length = (first_instant(midnight + DAY, clock) - start) // 60
    last = stamps.hour_numbers == length
    if (stamps.hour_numbers > length).any() or not (last & (length != 24)).any():
        return None
    return start + (stamps.hour_numbers - 1) * 60


def place_repeats(
    wall: Minutes, first: Minutes, second: Minutes, values: Floats, at: Callable[[int], str]
) -> Minutes:
    """Put each row of the repeated autumn hour before or after the change, by the order of the rows."""
    rows = np.flatnonzero(first != second)
    steps = np.sign(np.diff(wall))
    repeats = defaultdict(list)
    for row in rows[::-1] if steps.sum() < 0 else rows:
        repeats[wall[row]].append(row)
    utc = first.copy()
    for same in repeats.values():
        later = [row for row in same if repr(values[row]) != repr(values[same[0]])]
        if later and abs(steps.sum()) < 0.5 * np.count_nonzero(steps) and len(wall) > 12:
            raise InputError(
                f"{at(same[0])}: this hour occurs twice as the clock goes back, and the rows are in no "
                "order that tells which came first. Sort the file by time, or give times in UTC."
            )
        utc[later or same[1:]] = second[same[0]]
    return utc


def show(minutes: int) -> str:
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 100:
        return None
    text = " ".join(text.split())
    # In "2024-01-31 13:00-14:00" the second time ends the hour, and is no offset from UTC.
    if (span := _CLOCK_RANGE.search(text)) and (int(span[3]) - int(span[2])) % 24 <= 1:
        text = text[: span.end(1)]
    return _STAMP.fullmatch(text)


def _minute(time: re.Match[str]) -> int:
    hour = int(time["h"] or 0)
    if time["half"] and hour <= 12:
        hour = hour % 12 + 12 * (time["half"][0] in "Pp")
    return hour * 60 + int(time["m"] or 0) + (int(time["s"] or 0) >= 30)


def _offset(stamp: re.Match[str]) -> float:
    if stamp["sign"]:
        return int(stamp["sign"] + "1") * (int(stamp["oh"]) * 60 + int(stamp["om"] or 0))
    return _OFFSETS[stamp["name"].upper()] if stamp["name"] else np.nan


def _days(
    dates: list[str], within_days: bool, at: Callable[[int], str], order: str | None, notes: list[str]
) -> Minutes:
    """Days since 1970, under the one order of day, month and year that fits."""
    distinct = list(dict.fromkeys(dates))
    readings = {
        o: [_day(date, o) for date in distinct] for o in ([order] if order else ["dmy", "mdy", "ymd"])
    }
    valid = {o: np.array(days) for o, days in readings.items() if None not in days}
    if not valid:
        best = min(readings.values(), key=lambda days: days.count(None))
        date = distinct[best.index(None)]
        under = f"with date_order {order}" if order else "in the form of the other dates"
        raise InputError(f"{at(dates.index(date))}: {date!r} is not a date from 1970 to 2199 {under}")
    if len({days.tobytes() for days in valid.values()}) > 1:
        valid = _likely_orders(valid, distinct, within_days)
        if len({days.tobytes() for days in valid.values()}) > 1:
            which = int(np.ptp(list(valid.values()), axis=0).argmax())
            ways = dict.fromkeys(show(days[which] * DAY)[:10] for days in valid.values())
            raise InputError(
                f"{at(dates.index(distinct[which]))}: {distinct[which]!r} could be {' or '.join(ways)}. "
                f"Set date_order to {' or '.join(valid)}."
            )
    days = next(iter(valid.values()))
    if not order and not distinct[0][:4].isdigit():
        notes.append(f"Dates read like {distinct[0]} = {show(days[0] * DAY)[:10]} (setting: date_order).")
    _check_not_swapped(days, lambda which: at(dates.index(distinct[which])))
    by_date = dict(zip(distinct, days.tolist(), strict=True))
    return np.array([by_date[date] for date in dates])


def _likely_orders(valid: dict[str, Minutes], dates: list[str], within_days: bool) -> dict[str, Minutes]:
    """The orders under which the dates follow one another, if there are any."""
    if "dmy" in valid and all("." in date for date in dates):
        valid = {order: days for order, days in valid.items() if order != "mdy"}  # not written with points
    if len(dates) == 1:
        return valid
    longest_step = 1 if within_days else 31
    steps = {order: np.median(np.abs(np.diff(days))) for order, days in valid.items()}
    return {order: days for order, days in valid.items() if steps[order] <= longest_step} or valid


def _check_not_swapped(days: Minutes, at: Callable[[int], str]) -> None:
    """A spreadsheet in the wrong language swaps day and month wherever it can: on days 1 to 12."""
    dates = [_EPOCH + dt.timedelta(int(day)) for day in days]
    swapped = [(d.replace(month=d.day, day=d.month) if d.day <= 12 else d).toordinal() for d in dates]
    jumps = np.abs(np.diff(days)) > 1
    if any(d.day > 12 for d in dates) and jumps.sum() > 2 * (np.abs(np.diff(swapped)) > 1).sum() + 2:
        raise InputError(
            f"{at(int(jumps.argmax()) + 1)}: day and month are swapped on days 1 to 12, as happens when a "
            "spreadsheet opens dates of another country. Export the file again."
        )


@lru_cache(maxsize=4096)
def _day(date: str, order: str) -> int | None:
    parts = re.findall(r"\d+", date)
    name = re.search("|".join(_MONTHS), date.lower())
    if name:
        year, month, day = parts[-1], str(_MONTHS[name[0]]), parts[0] if len(parts) > 1 else "1"
    elif len(parts) == 1:
        year, month, day = date[:4], date[4:6], date[6:]
    elif len(parts) == 2:
        (month, year), day = sorted(parts, key=len), "1"
    else:
        year, month, day = (parts[("ymd" if len(parts[0]) > 2 else order).index(key)] for key in "ymd")
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    try:
        return (dt.date(int(year), int(month), int(day)) - _EPOCH).days if 1970 <= int(year) < 2200 else None
    except ValueError:
        return None
