"""Where a sheet keeps its time series: the headings, the times, the zone and the values."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from biochp.errors import InputError
from biochp.reading._numbers import is_missing, is_number
from biochp.reading._sheets import Cell, Sheet, as_text, plain
from biochp.reading._stamps import from_serial, is_date, is_time_of_day
from biochp.reading._units import find_unit, is_other_quantity
from biochp.reading.settings import Settings

_ROWS_SAMPLED = 200
_TIME_HEADING = re.compile(
    r"(date ?time|time ?stamp|date|dato|datum|day|month|time|hours?|tid|tidspunkt|zeit|uhrzeit|stunde|kl"
    r"|klokken|klokkeslæt)( ?(utc|dk|cet|cest|local|of day|ending|start|from|fra|von))*"
)
_END_HEADING = re.compile(r"\b(end|ending|to|bis|til|slut|ende)\b")
_ZONE_HEADING = re.compile(
    r"(price ?|bidding ?|delivery ?|market ?)?(area|zone)|(pris)?område|gebiet|country"
)
_ZONE_CODE = re.compile(r"(?<![a-z])(dk|se|no) ?[1-5]\b")
_ZONE_NAMES = {
    "dk1": "dänemark 1|denmark 1|dk west",
    "dk2": "dänemark 2|denmark 2|dk east",
    "no1": "oslo",
    "no2": "norwegen 2|norway 2|kr sand",
    "no3": "tr heim",
    "no4": "tromsø",
    "no5": "bergen",
    "se4": "schweden 4|sweden 4",
    "de": "deutschland luxemburg|germany luxembourg",
    "delu": "deutschland luxemburg|germany luxembourg",
    "at": "österreich|austria",
    "be": "belgien|belgium",
    "ch": "schweiz|switzerland",
    "cz": "tschechien|czech republic",
    "fr": "frankreich|france",
    "nl": "niederlande|netherlands",
    "pl": "polen|poland",
}


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    titles: list[str]
    """The rows above the headings."""
    headings: list[str]
    rows: list[int]
    time: int
    time_of_day: int | None
    zone: str | None = None
    """The zone that the rows name."""

    def cells(self, column: int) -> list[Cell]:
        return self.sheet.cells(self.rows, column)

    def sample(self, column: int) -> list[Cell]:
        """Some cells from all over the column, none of them missing."""
        for rows in (self.rows[:: len(self.rows) // _ROWS_SAMPLED + 1], self.rows):
            if cells := [cell for cell in self.sheet.cells(rows, column) if not is_missing(cell)]:
                break
        return cells[:_ROWS_SAMPLED]

    def others(self) -> list[int]:
        return [c for c in range(len(self.headings)) if c not in (self.time, self.time_of_day)]

    def dates(self) -> list[Cell]:
        dates = self.cells(self.time)
        if not is_date(dates[0]):
            dates = list(map(from_serial, dates))
        for row in range(1, len(dates) if self.time_of_day is not None else 0):
            dates[row] = dates[row] or dates[row - 1]  # a date written once for all its hours
        return dates

    def marks_ends(self) -> bool:
        column = self.time if self.time_of_day is None else self.time_of_day
        return _is_end(self.headings[column]) and not re.search(r"\d\s[-–]\s\d", str(self.cells(column)[0]))

    def zone_code(self, column: int) -> str | None:
        """The Nordic zone of a column, like DK1, where the file names one."""
        texts = [self.zone or "", self.headings[column], *(h for h in self.headings if h.startswith("BZN|"))]
        found = _ZONE_CODE.search(plain(" ".join(texts)))
        return found[0].replace(" ", "").upper() if found else None

    def is_nord_pool(self) -> bool:
        return self.time_of_day is not None and {"Hours", "SYS"} <= set(self.headings)


def has_series(sheet: Sheet) -> bool:
    return _first_data_row(sheet) is not None


def find_table(sheet: Sheet, time_column: str | None, notes: list[str]) -> Table:
    found = _first_data_row(sheet)
    if found is None:
        raise InputError(
            f"{sheet.place}: found no rows with a time like 2024-01-31 13:00 and a number, "
            "divided by commas, semicolons or tabs"
        )
    first, dated = found
    titles, headings = _headings(sheet, first)
    rows = _data_rows(sheet, first, dated, notes)
    sheet.check_width(rows, len(headings))
    table = Table(sheet, titles, headings, rows, dated, None)
    table = replace(table, time=_time_column(table, time_column, notes))
    return replace(table, time_of_day=_time_of_day_column(table))


def pick_values(
    table: Table, settings: Settings, quantity: str | None, notes: list[str]
) -> tuple[Table, int]:
    """The rows of the wanted zone, and the column of the wanted values."""
    place, headings, zone = table.sheet.place, table.headings, settings.zone
    numeric = [c for c in table.others() if 2 * sum(map(is_number, cells := table.sample(c))) > len(cells)]
    numeric = [c for c in numeric if not _TIME_HEADING.fullmatch(plain(headings[c]))] or numeric
    table = _rows_of_zone(table, numeric, zone, notes)
    columns = _named(table, settings.column, table.others(), numeric) if settings.column else numeric
    if zone and not table.zone:
        if in_zone := [c for c in columns if _names_zone(headings[c], zone)]:
            columns = in_zone
        elif len(columns) > 1 or any(_ZONE_CODE.search(plain(headings[c])) for c in columns):
            raise InputError(f"{place}: no zone {zone!r} among the columns {_listed(table, columns)}")
        elif not any(_names_zone(text, zone) for text in headings + table.titles):
            for text in headings + table.titles:
                if text.startswith("BZN|") or _ZONE_CODE.search(plain(text)):
                    raise InputError(f"{place} is for {text!r}, not for zone {zone!r}")
            notes.append(f"No zone is named, so the values are taken to be {zone}'s.")
    if len(columns) > 1 and not settings.column:
        columns = _without_unfit(table, columns, quantity)
    if len(columns) > 1:
        columns = _in_euros(table, columns)
    if not columns:
        raise InputError(f"{place}: found no column of numbers among {_listed(table, table.others())}")
    if len(columns) > 1:
        setting = "column" if zone else "column or zone"
        raise InputError(f"{place}: the values could be in {_listed(table, columns)}. Set {setting}.")
    return table, columns[0]


def _first_data_row(sheet: Sheet) -> tuple[int, int] | None:
    """The first row of data and a column with its date."""
    top = sheet.rows[:_ROWS_SAMPLED]
    dated = Counter(c for row in top for c, cell in enumerate(row) if is_date(cell))
    for row, below in zip(range(len(top) - 1), top[1:], strict=True):
        for c, (heading, cell) in enumerate(zip(top[row], below, strict=False)):
            serial = _TIME_HEADING.fullmatch(plain(as_text(heading))) and from_serial(cell) != cell
            if serial and max(dated.values(), default=0) < len(top) / 2 and is_date(from_serial(cell)):
                return row + 1, c
    if not dated:
        return None
    column = dated.most_common(1)[0][0]
    dates = sheet.cells(range(len(sheet.rows)), column)
    for row, cells in enumerate(sheet.rows):
        if is_date(dates[row]) and any(is_number(cell) for c, cell in enumerate(cells) if c != column):
            while row and is_date(dates[row - 1]):
                row -= 1
            return row, column
    return None


def _headings(sheet: Sheet, first: int) -> tuple[list[str], list[str]]:
    above = [[" ".join(as_text(cell).split()) for cell in row] for row in sheet.rows[:first]]
    data = sheet.rows[first]
    if above and any(text[:1].isdigit() for text in above[-1]) and any(map(is_number, above[-1])):
        raise InputError(f"{sheet.at(first - 1)}: expected headings, or a time like those below")
    if not above or (len(above[-1]) == 1 < len(data)):
        headings = [""] * len(data)
    else:
        headings = above.pop()
        units = [text for text in headings if text and not _TIME_HEADING.fullmatch(plain(text))]
        only_units = all(" " not in text and "_" not in text and len(text) < 11 for text in units)
        if above and sum(map(bool, above[-1])) > 1 and only_units and any(map(find_unit, units)):
            names = above.pop() + [""] * len(headings)
            headings = [f"{name} {unit}".strip() for name, unit in zip(names, headings, strict=False)]
    if sheet.separator is None:
        headings += [""] * (max(map(len, sheet.rows)) - len(headings))
    return [": ".join(text.rstrip(":") for text in row if text) for row in above], [
        heading or f"column {c + 1}" for c, heading in enumerate(headings)
    ]


def _data_rows(sheet: Sheet, first: int, dated: int, notes: list[str]) -> list[int]:
    """All rows from the first, but for comments, repeated headings and totals or remarks at the end."""
    rows = [
        row
        for row in range(first, len(sheet.rows))
        if not (first and sheet.rows[row] == sheet.rows[first - 1])
        and not as_text(sheet.rows[row][0]).startswith("#")
    ]
    end = len(rows)
    while end > 1:
        date, beside = (sheet.cells([rows[end - 1]], c)[0] for c in (dated, dated + 1))
        if as_text(date)[:1].isdigit() or is_date(date):
            break
        if date == "" and is_time_of_day(beside) and any(sheet.rows[rows[end - 1]][dated + 2 :]):
            break
        end -= 1
    if len(rows) - end > 20:
        raise InputError(f"{sheet.at(rows[end])}: this row and the {len(rows) - end - 1} below have no time")
    if end < len(rows):
        notes.append(f"Left out what has no time, from line {sheet.lines[rows[end]]} on.")
    return rows[:end]


def _time_column(table: Table, wanted: str | None, notes: list[str]) -> int:
    headings = table.headings
    columns = [
        c
        for c in range(len(headings))
        if c == table.time or 2 * sum(map(is_date, cells := table.sample(c))) > len(cells)
    ]
    if wanted:
        columns = _named(table, wanted, columns, columns)
    several = len(columns) > 1
    columns = [c for c in columns if len(set(table.sample(c))) > 1] or columns
    columns = [c for c in columns if not _is_end(headings[c])] or columns
    in_utc = [c for c in columns if "utc" in headings[c].lower() or str(table.sample(c)[0]).endswith("Z")]
    columns = in_utc or columns
    columns = [c for c in columns if headings[c].startswith("MTU")] or columns
    if len(columns) > 1 and any(table.cells(c) != table.cells(columns[0]) for c in columns):
        raise InputError(
            f"{table.sheet.place}: the times could be in {_listed(table, columns)}. Set time_column."
        )
    if several:
        notes.append(f"Times from column {headings[columns[0]]!r} (setting: time_column).")
    return columns[0]


def _time_of_day_column(table: Table) -> int | None:
    """The column with the hours, where the dates have none."""
    dates = table.sample(table.time)
    if any(re.search(r"[ T](?!0?0[:.]00)\d\d?[:.]\d\d", as_text(date)) for date in dates):
        return None
    for c in table.others():
        cells = [as_text(cell) for cell in table.sample(c)]
        named = _TIME_HEADING.fullmatch(plain(table.headings[c])) and len(table.headings) > 2
        clocked = any(re.search(r"\d(:|\s?[-–]\s?)\d", cell) for cell in cells)
        if (named or clocked) and 2 * sum(map(is_time_of_day, cells)) > len(cells):
            return None if re.match(r"day|month", plain(table.headings[c])) else c
    return None


def _is_end(heading: str) -> bool:
    return bool(_END_HEADING.search(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))))


def _rows_of_zone(table: Table, numeric: list[int], zone: str | None, notes: list[str]) -> Table:
    for c in table.others():
        heading = plain(table.headings[c])
        if c in numeric and not _ZONE_HEADING.fullmatch(heading):
            continue
        cells = [as_text(cell) for cell in table.cells(c)]
        names = sorted(set(cells) - {""})
        if heading == "sequence" and {"Sequence 1", "Sequence 2"} <= set(names):
            keep = set(names) - {"Sequence 2"}
            notes.append("Left out Sequence 2, the second auction.")
        elif not names or len(names) > 200:
            continue
        else:
            keep = {name for name in names if zone and plain(name) == plain(zone)}
            keep = keep or {name for name in names if zone and _names_zone(name, zone)}
            if not keep and not _ZONE_HEADING.fullmatch(heading):
                continue
            if len(keep or names) > 1 or (zone and not keep):
                fault = f"has no single zone {zone!r}, but" if zone else "holds the zones"
                raise InputError(f"{table.sheet.place} {fault} {', '.join(names[:30])}. Set zone to one.")
            keep = keep or set(names)
            table = replace(table, zone=min(keep))
        dropped = set(names) - keep
        rows = [row for row, cell in zip(table.rows, cells, strict=True) if cell not in dropped]
        if table.zone and dropped and "" in cells:
            raise InputError(f"{table.sheet.at(table.rows[cells.index('')], table.headings[c])}: no zone")
        table = replace(table, rows=rows)
    return table


def _names_zone(text: str, zone: str) -> bool:
    text, code = plain(text), plain(zone).replace(" ", "")
    if "anrainer" in text or "neighbours" in text or (code in ("de", "at") and "de at lu" in text):
        return False  # SMARD's mean of the neighbours, and a zone that ended in 2018
    spellings = " ?".join(code) + (f"|{_ZONE_NAMES[code]}" if code in _ZONE_NAMES else "")
    return bool(code and re.search(rf"\b({spellings})\b", text))


def _named(table: Table, name: str, columns: list[int], likely: list[int]) -> list[int]:
    """The columns with this heading, or else the likely ones with it as a part."""
    headings = table.headings
    found = (
        [c for c in columns if headings[c] == name]
        or [c for c in columns if plain(headings[c]) == plain(name)]
        or [c for c in likely if _names_zone(headings[c], name)]
        or [c for c in likely if plain(name) in plain(headings[c])]
    )
    if not found:
        raise InputError(f"{table.sheet.place}: no column {name!r}; expected one of {_listed(table, likely)}")
    return found


def _without_unfit(table: Table, columns: list[int], quantity: str | None) -> list[int]:
    """Leave out row numbers, and columns whose headings show them to be something else."""

    def unfit(column: int) -> bool:
        heading = table.headings[column]
        if unit := find_unit(heading):
            return quantity is not None and (quantity == "heat") == bool(unit.currency)
        numbers = [as_text(cell) for cell in table.cells(column)]
        counts = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
        return is_other_quantity(heading) or (column == 0 and counts)

    return [c for c in columns if not unfit(c)] or columns


def _in_euros(table: Table, columns: list[int]) -> list[int]:
    """Of one price in several currencies, the column in euros."""
    names = {re.sub(r"eur|dkk|sek|nok", "", plain(table.headings[c])) for c in columns}
    in_euros = [c for c in columns if "eur" in plain(table.headings[c])]
    return in_euros if len(names) == 1 and in_euros else columns


def _listed(table: Table, columns: list[int]) -> str:
    return ", ".join(repr(table.headings[c]) for c in columns[:30]) + (" ..." if len(columns) > 30 else "")
