"""Dates and times as written."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import Cell, as_text
from biochp.series import Floats

Minutes = NDArray[np.int64]
"""Minutes since 1970."""

DAY = 1440
SKIPPED = np.iinfo(np.int64).min
"""In place of a local time that the clock skips in spring."""

_CLOCKS = {
    "Europe/Lisbon": (0, "WET WEZ", "WEST WESZ"),
    "Europe/London": (0, "", "BST"),
    "Europe/Brussels": (1, "CET MEZ", "CEST MESZ"),
    "Europe/Helsinki": (2, "EET OEZ", "EEST OESZ"),
    "Europe/Moscow": (3, "MSK", ""),
    "America/New_York": (-5, "EST", "EDT"),
    "America/Los_Angeles": (-8, "PST", "PDT"),
}
ABBREVIATIONS = {
    name: (zone, hours + summer)
    for zone, (hours, *seasons) in _CLOCKS.items()
    for summer, names in enumerate(seasons)
    for name in names.split()
}
"""The time zone that each belongs to, and its hours ahead of UTC."""

_EPOCH = dt.date(1970, 1, 1)
_MONTH_NAMES = (
    "jan ene|feb fév|mar mär mrz|apr abr avr|may maj mai mei|jun|jul|aug ago|sep|oct okt|nov|dec dez des dic"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0} | {name: 60 * hours for name, (_, hours) in ABBREVIATIONS.items()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{1,4}[-./] ?\d\d?[-./] ?(?:\d{4}|\d\d?)"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- ]?{_MONTH}[-, ]*(?:\d{{4}}|\d\d)|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d|\d{{4}}[-/M][01]\d|[01]?\d[-/]\d{{4}}|{_MONTH}[- ]\d{{4}}"
)
_CLOCK = r"(?P<h>\d\d?)(?:[:.]?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d)(?:[.,]\d+)?)?)? ?(?P<half>[AP]\.?M\.?)?"
_ZONE = rf" ?\(?(?P<name>{'|'.join(_OFFSETS)})?(?:(?P<sign>[-+])(?P<oh>[01]?\d)(?::?(?P<om>[0-5]\d))?)?\)?"
_STAMP = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(?P<date>{_DATE})"
    rf"(?:(?:T|,? (?:kl\.? |at )?|(?<=\d{{8}})(?=[0-2]\d(?:\d\d)*$)){_CLOCK}{_ZONE})?"
    r"(?:(?: [-–] |/(?=\d{4}-))(?P<until>\d.*))?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(
    rf"(?:1899-12-3[01] )?{_CLOCK}(?: ?[-–] ?(?P<until>\d\d?(?:[:.]\d\d)*))?", re.IGNORECASE
)
_HOUR_LABEL = re.compile(r"([^\W\d]*)(?: ending)?[ ._]*(\d[-–\d:. ]*?) ?([ab]|h|uhr)?", re.IGNORECASE)
_CLOCK_RANGE = re.compile(r"( (\d\d)(?::\d\d)?)[-–]((\d\d)(?::\d\d)?)$")
_COUNTED_STEPS = ((25, 60), (50, 30), (100, 15))
"""The most periods in a day, and the minutes of each."""


@dataclass(frozen=True)
class Stamps:
    """Times as a file gives them."""

    wall: Minutes
    midnight: Minutes
    """The start of each row's date."""
    offset: Floats
    """Minutes ahead of UTC where the time itself says so, else NaN."""
    ends: bool
    """Whether days run to 24:00, so that each time marks the end of its period."""
    counted_step: int
    """The minutes of each period where a column counts them from 1 through the day, else 0."""
    until: "Stamps | None" = None
    """The end of each row, where the file gives one. A row without has its start here."""


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _match(cell) is not None


def has_time(date: Cell) -> bool:
    """Whether a date has a time other than midnight."""
    return bool(re.search(r"[ T](?!0?0[:.]00)\d\d?[:.]\d\d", as_text(date)))


def time_of_day(cell: Cell) -> str | None:
    """The time in a cell like ``13:00``, ``13 - 14``, ``H13`` or ``Hour 3B``."""
    text = " ".join(as_text(cell).split())
    label = None if _TIME_OF_DAY.fullmatch(text) or len(text) > 30 else _HOUR_LABEL.fullmatch(text)
    if label and _words.HOUR.fullmatch(label[1].strip("_").lower() or "h"):
        text = label[2]
    return text if _TIME_OF_DAY.fullmatch(text) else None


def offset_in(text: str) -> float:
    """The minutes ahead of UTC in ``CEST`` or ``+02:00``, else NaN."""
    zone = re.fullmatch(_ZONE, text)
    return _offset(zone) if zone else np.nan


def minute_of_day(text: str) -> int:
    time = _TIME_OF_DAY.fullmatch(text)
    return _minute(time) if time else 0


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
    ends: Sequence[Cell] | None = None,
) -> Stamps:
    """Read dates with their times, which may stand in a column of their own, as may the rows' ``ends``."""
    texts = list(map(as_text, cells))
    # No clock has so many offsets from UTC, so "13:00-16:00" is a range.
    if len({text[-6:] for text in texts[:500] if _CLOCK_RANGE.search(text)}) > 2:
        texts = [_CLOCK_RANGE.sub(r"\1 - \3", text) for text in texts]
    labels = {cell: time_of_day(cell) or "" for cell in set(times_of_day or ())}
    step = _counted_step(labels.values())
    dates, minutes, offsets, untils, late = [], [], [], [], 0
    for row, text in enumerate(texts):
        if not (stamp := _match(text)):
            raise InputError(f"{at(row)}: expected a time like 2024-01-31 13:00, found {text[:50]!r}")
        time = _TIME_OF_DAY.fullmatch(labels[times_of_day[row]]) if times_of_day else stamp
        if time is None:
            found = as_text((times_of_day or cells)[row])[:50]
            raise InputError(f"{at(row)}: expected a time of day beside the date, found {found!r}")
        dates.append(stamp["date"])
        minutes.append(int(time[0]) * step if step else _minute(time))
        offsets.append(_offset(stamp))
        untils.append(time["until"] or (as_text(ends[row]) if ends else ""))
        late += time["s"] == "59"
        if minutes[-1] > DAY and not step:
            raise InputError(f"{at(row)}: {time[0]!r} is past 24:00. Give clock times, such as 02:00.")
    # The last end of a single day is on the next, which shows the order of day and month.
    after = [end["date"]] if len(set(dates)) == 1 and (end := _match(untils[-1])) else []
    days, orders = _days(
        dates + after, len(set(minutes)) > 1, lambda row: at(row % len(dates)), date_order, notes
    )
    days = days[: len(dates)]
    wall = days * DAY + np.array(minutes)
    # A file of the one day that has 23 hours never reaches 24:00.
    last = DAY - 60 if step and np.ptp(days) == 0 else DAY
    marks_ends = (max(minutes) >= last and 0 not in minutes) or late == len(texts) > 1 or 0 < step < 60
    until = _until(untils, wall, orders) if any(untils) else None
    return Stamps(wall, days * DAY, np.array(offsets), marks_ends, step * marks_ends, until)


def _counted_step(labels: Collection[str]) -> int:
    if not labels or not all(label.isdecimal() and int(label) for label in labels):
        return 0
    last = max(map(int, labels))
    return next(
        (step for most, step in _COUNTED_STEPS if last <= most and (step == 60 or last >= 0.92 * most)), 0
    )


def _until(texts: list[str], wall: Minutes, orders: list[str]) -> Stamps | None:
    """The rows' ends, if most of them meet the next row's start."""
    until, offsets = wall.copy(), np.full(len(wall), np.nan)
    for row, (text, start) in enumerate(zip(texts, wall.tolist(), strict=True)):
        if stamp := _match(text):
            days = [day for order in orders if (day := _day(stamp["date"], order)) is not None]
            if days:
                until[row] = min(days, key=lambda day: abs(day - start // DAY)) * DAY + _minute(stamp)
                offsets[row] = _offset(stamp)
        elif time := _TIME_OF_DAY.fullmatch(text):
            ahead = _minute(time) - start % DAY
            until[row] = start + ahead + DAY * (ahead < -60 or _minute(time) == 0)
    starts = np.unique(wall)
    inner = wall < starts[-1]
    following = starts[np.searchsorted(starts, wall[inner], "right")]
    for short in (0, 1, DAY):  # an end may be the period's last minute or its last day
        if 2 * (until[inner] + short == following).sum() > inner.sum() or not inner.any():
            return Stamps(until + short, until // DAY * DAY, offsets, True, 0)
    return None


def show(minutes: int) -> str:
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 100:
        return None
    text = " ".join(text.split())
    # In "2024-01-31 13:00-14:00" the second time ends the hour, and is no offset from UTC.
    if (span := _CLOCK_RANGE.search(text)) and (int(span[4]) - int(span[2])) % 24 <= 1:
        text = f"{text[: span.end(1)]} - {span[3]}"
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
) -> tuple[Minutes, list[str]]:
    """Days since 1970, and the orders of day, month and year that give them. No other may fit."""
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
            raise OpenQuestion(
                f"{at(dates.index(distinct[which]))}: {distinct[which]!r} could be {' or '.join(ways)}. "
                f"Set date_order to {' or '.join(valid)}.",
                date_order=min(valid, key=lambda order: np.ptp(valid[order])),
            )
    days = next(iter(valid.values()))
    if not order and not distinct[0][:4].isdigit():
        notes.append(f"Dates read like {distinct[0]} = {show(days[0] * DAY)[:10]} (setting: date_order).")
    _check_not_swapped(days, lambda which: at(dates.index(distinct[which])))
    by_date = dict(zip(distinct, days.tolist(), strict=True))
    return np.array([by_date[date] for date in dates]), list(valid)


def _likely_orders(valid: dict[str, Minutes], dates: list[str], within_days: bool) -> dict[str, Minutes]:
    """The orders under which the dates follow one another, if there are any."""
    if "dmy" in valid and all("." in date for date in dates):
        valid = {order: days for order, days in valid.items() if order != "mdy"}  # not written with points
    if len(dates) == 1:
        return valid
    longest_step = 1 if within_days else 31
    steps = {order: np.median(np.abs(np.diff(days))) for order, days in valid.items()}
    valid = {order: days for order, days in valid.items() if steps[order] <= longest_step} or valid
    return {order: days for order, days in valid.items() if _are_even(days, within_days)} or valid


def _are_even(days: Minutes, within_days: bool) -> bool:
    """Whether these are successive days, or one day of successive months. Two may be missing."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    if not within_days and np.ptp(days - months.astype("datetime64[D]").astype(np.int64)) == 0:
        days = months.astype(np.int64)
    return bool(np.diff(np.sort(days)).max() <= 3)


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
