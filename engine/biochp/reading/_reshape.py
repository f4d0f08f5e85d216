"""Layouts that first become a row per time: a date in several columns, and a row per day."""

import re
from dataclasses import replace

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._numbers import is_missing, is_number
from biochp.reading._sheets import MAX_ROWS, TITLE_ROWS, Cell, Sheet, as_text, check_limit, words
from biochp.reading._stamps import ABBREVIATIONS, from_serial, has_time, is_date, minute_of_day, time_of_day

_BRACKETS = re.compile(r"[(\[].*")
_UNIT = re.compile(r"[(\[].*| \S*(Wh?|GJ)$")
_CLOCKS = "|".join(ABBREVIATIONS).lower()
_BESIDE_TIME = re.compile(
    rf"\b(utc|dk|local|of day|delivery|{_CLOCKS})\b|{_words.START.pattern}|{_words.END.pattern}"
)
_PARTS = (_words.YEAR, _words.MONTH, _words.DAY, _words.HOUR, _words.MINUTE)


def reshaped(sheet: Sheet, notes: list[str]) -> Sheet:
    return _from_row_per_day(_from_split_date(_with_date_headings(sheet, notes), notes), notes)


def bare(heading: Cell) -> str:
    """The words of a heading before any brackets."""
    return words(_BRACKETS.sub("", as_text(heading)))


def time_name(heading: Cell) -> str:
    """The heading of a time without words on its clock or its end of the period."""
    return " ".join(_BESIDE_TIME.sub("", bare(heading)).split())


def _with_date_headings(sheet: Sheet, notes: list[str]) -> Sheet:
    """Rows like ``2025;01;13;1;69.66``, as OMIE writes them without headings."""
    first = next((n for n, row in enumerate(sheet.rows[:TITLE_ROWS]) if any(row[1:])), 0)
    row = sheet.rows[first]
    if len(row) < 5 or not re.fullmatch(r"(19|20)\d\d( \d\d?){2} \d{1,3}", " ".join(map(as_text, row[:4]))):
        return sheet
    notes.append("The first four columns have no headings and are taken for year, month, day and hour.")
    headings: list[Cell] = ["Year", "Month", "Day", "Hour", *[""] * (len(row) - 4)]
    rows = [*sheet.rows[:first], headings, *sheet.rows[first:]]
    return replace(sheet, rows=rows, lines=sheet.lines[: first + 1] + sheet.lines[first:])


def _from_split_date(sheet: Sheet, notes: list[str]) -> Sheet:
    """Join the columns of year, month and day, and those of hour and minute."""
    for top, row in enumerate(sheet.rows[:TITLE_ROWS]):
        names = [time_name(cell) if as_text(cell)[:1].isalpha() else "" for cell in row]
        year, month, day, hour, minute = (
            next((c for c, name in enumerate(names) if part.fullmatch(name)), None) for part in _PARTS
        )
        if month is None and minute is None:
            continue
        below = range(top + 1, min(top + TITLE_ROWS, len(sheet.rows)))
        dates = [as_text(cell) for n in below[:3] for cell in sheet.rows[n] if is_date(cell)]
        if year is not None and month is not None and not dates:
            joined = _joined(sheet, top, [year, month] + ([] if day is None else [day]), "Date", notes)
            return sheet if joined is sheet else _from_split_date(joined, notes)
        if hour is not None and minute is not None and "max" not in names and not any(map(has_time, dates)):
            times = (
                f"{as_text(h)} {as_text(m)}"
                for h, m in zip(*(sheet.cells(below, c) for c in (hour, minute)), strict=True)
            )
            if 2 * sum(bool(re.fullmatch(r"\d\d? [0-5]?[05]", time)) for time in times) > len(below):
                return _joined(sheet, top, [hour, minute], as_text(row[hour]), notes)
    return sheet


def _joined(sheet: Sheet, top: int, columns: list[int], heading: str, notes: list[str]) -> Sheet:
    rows, joins = sheet.rows[:top], 0
    for row in sheet.rows[top:]:
        row = row + [""] * (max(columns) + 1 - len(row))
        parts = [as_text(row[c]) for c in columns]
        text = " ".join(parts).strip()
        if all(parts) and parts[0].isdigit():
            text = _date(*parts) if heading == "Date" else f"{parts[0]}:{parts[1]:0>2}"
            joins += 1
        row[columns[0]] = heading if parts == [as_text(sheet.rows[top][c]) for c in columns] else text
        rows.append([cell for c, cell in enumerate(row) if c not in columns[1:]])
    if not joins:
        return sheet
    notes.append(f"Joined the columns {', '.join(repr(sheet.rows[top][c]) for c in columns)}.")
    return replace(sheet, rows=rows)


def _date(year: str, month: str, day: str = "1") -> str:
    year = year if len(year) != 2 else ("20" if year < "70" else "19") + year
    return f"{year}-{month:0>2}-{day:0>2}" if month.isdigit() else f"{day} {month} {year}"


def _from_row_per_day(sheet: Sheet, notes: list[str]) -> Sheet:
    """Give each column of an hour, or of a part of one, its own row."""
    tops = (
        n
        for n, row in enumerate(sheet.rows[:TITLE_ROWS])
        if len(row) > 23 and len({*_hours_in(row).values()}) > 22
    )
    if (top := next(tops, None)) is None or any(map(is_date, sheet.rows[top])):
        return sheet
    headings, hours = sheet.rows[top], _hours_in(sheet.rows[top])
    body = range(top + 1, len(sheet.rows))
    rest = {c: sheet.cells(body, c) for c in range(len(headings)) if c not in hours}
    dated = next((c for c in rest if any(is_date(from_serial(cell)) for cell in rest[c][:3])), None)
    if dated is None or any(map(has_time, rest[dated])):
        return sheet
    check_limit(sheet.place, len(body) * len(hours), MAX_ROWS, "values")
    sheet.check_width(body, len(headings))
    # Sums and means of the day are not kept.
    kept = [
        c
        for c in rest
        if c == dated or _words.ID.search(bare(headings[c])) or not any(map(is_number, rest[c]))
    ]
    columns = list(hours)
    minutes = [int(time) if time.isdigit() else minute_of_day(time) for time in hours.values()]
    if minutes[-1] == 0 and minutes[0] < minutes[1]:
        hours[columns[-1]], minutes[-1] = "24:00", 1440
    if minutes[0] not in (min(minutes), max(minutes)):
        raise InputError(f"{sheet.at(top)}: the hours pass midnight. Start each row at the day's first hour.")
    # These hold the hour that the clock repeats, and are empty or zero on other days.
    spare = {c for n, c in enumerate(columns) if minutes[n] in minutes[:n]}
    if len(set(minutes)) in (25, 50, 100):
        spare |= set(columns[len(columns) // 25 * 24 :])
    zeros = {c for c in spare if sum(map(_is_zero, sheet.cells(body, c))) > 1}
    unit = _UNIT.search(as_text(headings[columns[0]]))
    new: list[Cell] = [
        *(headings[c] for c in kept),
        "Hour",
        f"values {unit[0].strip() if unit else ''}".strip(),
    ]
    lines, rows = sheet.lines[: top + 1], [*sheet.rows[:top], new]
    for n, date in zip(body, rest[dated], strict=True):
        row = sheet.rows[n] + [""] * len(headings)
        start = [row[c] for c in kept]
        if is_date(from_serial(date)):
            unused = {c for c in spare if is_missing(row[c]) or (c in zeros and _is_zero(row[c]))}
            rows += [[*start, hours[c], row[c]] for c in columns if c not in unused]
        elif sheet.rows[n] != headings:
            rows.append([*start, "", row[columns[0]]])
        lines += [sheet.lines[n]] * (len(rows) - len(lines))
    notes.append(
        f"Each row holds a day, in the columns {headings[columns[0]]!r} to {headings[columns[-1]]!r}."
    )
    return replace(sheet, lines=lines, rows=rows)


def _is_zero(cell: Cell) -> bool:
    return bool(re.fullmatch(r"0([.,]0*)?", as_text(cell)))


def _hours_in(headings: list[Cell]) -> dict[int, str]:
    times = (time_of_day(_UNIT.sub("", as_text(heading))) for heading in headings)
    return {c: time for c, time in enumerate(times) if time}
