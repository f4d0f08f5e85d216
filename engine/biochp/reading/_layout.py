"""Step 2, the layout: where a sheet keeps its headings, its rows of data and their times."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise, zip_longest

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._numbers import is_missing, is_number
from biochp.reading._questions import OpenQuestion
from biochp.reading._reshape import bare, reshaped, time_name
from biochp.reading._sheets import Cell, Sheet, as_text, counted, plain, words
from biochp.reading._stamps import from_serial, has_time, is_date, time_of_day
from biochp.reading._units import find_unit, is_other_quantity, is_unit
from biochp.settings.reading import Settings

_ROWS_SAMPLED = 200
_TIME_WORDS = (_words.DATE, _words.MONTH, _words.DAY, _words.HOUR)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    titles: list[str]
    """The rows above the headings."""
    headings: list[str]
    rows: list[int]
    time: int
    time_of_day: int | None = None
    end: int | None = None
    end_of_day: int | None = None
    zone: str | None = None
    """The zone that the rows name."""
    auction: int = 1
    untimed: list[int] = field(default_factory=list)
    """The rows below the last time."""

    def cells(self, column: int) -> list[Cell]:
        return self.sheet.cells(self.rows, column)

    def sample(self, column: int) -> list[Cell]:
        """Some cells from all over the column, none of them missing."""
        for rows in (self.rows[:: len(self.rows) // _ROWS_SAMPLED + 1], self.rows):
            if cells := [cell for cell in self.sheet.cells(rows, column) if not is_missing(cell)]:
                break
        return cells[:_ROWS_SAMPLED]

    def texts(self, column: int) -> list[str]:
        return list(map(as_text, self.cells(column)))

    def time_columns(self) -> list[int]:
        return [c for c in (self.time, self.time_of_day, self.end, self.end_of_day) if c is not None]

    def others(self) -> list[int]:
        return [c for c in range(len(self.headings)) if c not in self.time_columns()]

    @cached_property
    def numeric(self) -> list[int]:
        return [c for c in self.others() if 2 * sum(map(is_number, cells := self.sample(c))) > len(cells)]

    def dates(self) -> list[Cell]:
        dates = self.cells(self.time)
        if not is_date(dates[0]):
            dates = list(map(from_serial, dates))
        for row in range(1, len(dates) if self.time_of_day is not None else 0):
            dates[row] = dates[row] or dates[row - 1]  # a date written once for all its hours
        return dates

    def is_nord_pool(self) -> bool:
        return self.time_of_day is not None and {"Hours", "SYS"} <= set(self.headings)

    def listed(self, columns: list[int]) -> str:
        return ", ".join(repr(self.headings[c]) for c in columns[:30]) + (" ..." if len(columns) > 30 else "")

    def named(self, name: str, columns: list[int], likely: list[int]) -> list[int]:
        """The columns with this heading, or else the likely ones with it before or in their brackets."""
        return (
            [c for c in columns if self.headings[c] == name]
            or [c for c in columns if plain(self.headings[c]) == plain(name)]
            or [c for c in likely if bare(self.headings[c]) == words(name)]
            or [c for c in likely if words(name) in map(words, re.split(r"[][()]", self.headings[c]))]
        )


def has_series(sheet: Sheet) -> bool:
    return _first_data_row(reshaped(sheet, [])) is not None


def find_table(sheet: Sheet, settings: Settings, quantity: str | None, notes: list[str]) -> Table:
    sheet = reshaped(sheet, notes)
    found = _first_data_row(sheet)
    if found is None:
        divided = ", divided by commas, semicolons or tabs" if sheet.separator else ""
        raise InputError(
            f"{sheet.place}: found no rows with a time like 2024-01-31 13:00 and a number{divided}"
        )
    first, dated = found
    top = first
    while top > 1 and _is_sum(sheet.rows[top - 1], dated):
        top -= 1
    titles, headings = _headings(sheet, top, sheet.rows[first], dated)
    table = _timed(Table(sheet, titles, headings, _data_rows(sheet, top, dated, notes), dated), dated + 1)
    table = _with_times_of_day(_with_dates(table, settings, quantity, notes))
    table = _timed(table, table.time_of_day)
    sheet.check_width(table.rows, len(headings))
    return table


def is_time_heading(heading: str, kinds: tuple[re.Pattern[str], ...] = _TIME_WORDS) -> bool:
    return any(kind.fullmatch(time_name(heading)) for kind in kinds) and not find_unit(heading)


def is_start(heading: str) -> bool:
    return bool(_words.START.search(words(heading)))


def is_end(heading: str) -> bool:
    return bool(_words.END.search(words(heading)))


def _first_data_row(sheet: Sheet) -> tuple[int, int] | None:
    """The first row of data and a column with its date."""
    top = sheet.rows[:_ROWS_SAMPLED]
    dated = Counter(c for row in top for c, cell in enumerate(row) if is_date(cell))
    for row, below in zip(range(len(top) - 1), top[1:], strict=True):
        for c, (heading, cell) in enumerate(zip(top[row], below, strict=False)):
            serial = from_serial(cell) != cell and is_time_heading(as_text(heading))
            if serial and max(dated.values(), default=0) < len(top) / 2 and is_date(from_serial(cell)):
                return row + 1, c
    if not dated:
        return None
    column = dated.most_common(1)[0][0]
    dates = sheet.cells(range(len(sheet.rows)), column)
    headings = [
        row
        for row, cells in enumerate(top[:-1])
        if is_date(dates[row + 1])
        and sum(map(bool, cells)) > 1
        and not any(is_date(c) or is_number(c) for c in cells)
    ]
    # Dates above the headings of most rows are facts about the file.
    above = [
        r for r in headings if top[r] != top[headings[0]] and 2 * sum(map(is_date, dates[:r])) < dated[column]
    ]
    for row, cells in islice(enumerate(sheet.rows), max(above, default=0), None):
        if is_date(dates[row]) and any(is_number(cell) for c, cell in enumerate(cells) if c != column):
            while row and is_date(dates[row - 1]):
                row -= 1
            return row, column
    return None


def _headings(sheet: Sheet, top: int, data: list[Cell], dated: int) -> tuple[list[str], list[str]]:
    above = [[" ".join(as_text(cell).split()) for cell in row] for row in sheet.rows[:top]]
    if above and _is_data(above[-1], len(above) > 1 and any(above[-2][1:])):
        raise InputError(f"{sheet.at(top - 1)}: expected headings, or a time like those below")
    headings = [""] * len(data) if not above or len(above[-1]) == 1 < len(data) else above.pop()
    times = [dated, *(c for c, text in enumerate(headings) if is_time_heading(text))]
    numeric = [c for c, cell in enumerate(data) if c not in times and is_number(cell)]
    for lower, names in pairwise([headings, *above[:-3:-1]]):
        if not _is_upper_heading(names, lower, numeric, dated):
            break
        if _repeats(lower, numeric):  # a name above several columns is written in the first
            names = _padded(names, len(data))
            names = [
                next(filter(None, names[c::-1]), "") if c in numeric else name for c, name in enumerate(names)
            ]
        headings = [
            f"{name} {text if text[0] in '([' else f'({text})'}" if name and text else name or text
            for name, text in zip_longest(names, headings, fillvalue="")
        ]
    if sheet.separator is None:
        headings += [""] * (max(map(len, sheet.rows)) - len(headings))
    if (
        len(above) > 1
        and len(above[-2]) == len(above[-1]) > 2
        and any(map(is_number, above[-1])) > any(map(is_number, above[-2]))
    ):
        above[-2:] = map(list, zip(*above[-2:], strict=True))  # a row of names above one of facts
    titles = [": ".join(text.rstrip(":") for text in row if text) for row in above]
    return titles, [heading or f"column {c + 1}" for c, heading in enumerate(headings)]


def _is_data(row: list[str], below_headings: bool) -> bool:
    """Whether a row without a readable time holds values. Whole numbers may be the names of columns."""
    figures = [text for text in row if text[:1].isdigit()]
    return bool(figures) and any(map(is_number, row)) and (below_headings or not "".join(figures).isdecimal())


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _repeats(row: list[str], columns: list[int]) -> bool:
    texts = [row[c] for c in columns if c < len(row) and row[c]]
    return len(set(texts)) < len(texts)


def _is_upper_heading(upper: list[str], lower: list[str], numeric: list[int], dated: int) -> bool:
    """Whether a row says more about the columns below it, and is no title or fact like "Plant: North"."""
    upper, lower = (_padded(row, max([dated, *numeric]) + 1) for row in (upper, lower))
    names, units = ([row[c] for c in numeric] for row in (upper, lower))
    if not any(upper[1:]) or any(name[:1].isdigit() and find_unit(name) for name in names):
        return False  # a title, or a fact such as the plant's capacity
    if any(map(is_unit, units)):
        return any(names)
    labels = [name for name, text in zip(upper, lower, strict=False) if name and is_time_heading(text)]
    is_fact = len(labels) > 1 or (len(names) == 1 and upper[dated] and not is_time_heading(upper[dated]))
    names_each = all(name[:1].isalpha() for name in names) and not is_fact
    if names_each or (upper[dated] and not lower[dated]) or _repeats(lower, numeric):
        pairs = zip(names, units, strict=True)
        return any(names) and all(find_unit(f"{name} {text}") for name, text in pairs if find_unit(text))
    stated = [text for text in names if find_unit(text) or is_other_quantity(text)]
    own = sum(bool(find_unit(text)) for text in units)
    return bool(stated) and 2 * names.count("") < len(names) and 4 * own < len(units)


def _is_sum(row: list[Cell], dated: int) -> bool:
    """Whether a word like "Total" stands in a row of numbers where its time belongs."""
    date = as_text(row[dated]) if dated < len(row) else ""
    if has_time(date) and date[0].isdigit():
        return False
    beside = [as_text(cell) for n, cell in enumerate(row) if n == dated + 1 or ":" in as_text(cell)]
    if any(map(time_of_day, beside)) and not date[:1].isalpha() and len(row) > 2:
        return False
    labels = row[dated : dated + 2] if date else row
    return any(_words.SUM.search(plain(as_text(cell))) for cell in labels) and any(map(is_number, row))


def _data_rows(sheet: Sheet, top: int, dated: int, notes: list[str]) -> list[int]:
    """All rows from the top, but for comments, repeated headings and sums."""
    headings = sheet.rows[max(top - 3, 0) : top]
    rows = [
        row
        for row in range(top, len(sheet.rows))
        if sheet.rows[row] not in headings and not as_text(sheet.rows[row][0]).startswith("#")
    ]
    sums = {row for row in rows if _is_sum(sheet.rows[row], dated)}
    # In daily data, a word beside the date may name what all the rows hold.
    within_days = any(has_time(cell) or ":" in as_text(cell) for row in rows[:9] for cell in sheet.rows[row])
    if 8 * len(sums) > len(rows) and not within_days:
        sums = {row for row in sums if not is_date(sheet.cells([row], dated)[0])}
    if 0 < len(sums) < len(rows):
        notes.append(
            f"Left out {counted(len(sums), 'row')} of sums or means, first at {sheet.line(min(sums))}."
        )
        rows = [row for row in rows if row not in sums]
    return rows


def _timed(table: Table, hours: int | None) -> Table:
    """Without the rows below the last time. A row may lack its date if it has a time of day in ``hours``."""
    sheet, rows, end = table.sheet, table.rows, len(table.rows)
    while end > 1:
        date, row = sheet.cells([rows[end - 1]], table.time)[0], sheet.rows[rows[end - 1]]
        if as_text(date)[:1].isdigit() or is_date(date):
            break
        if date == "" and hours is not None and any(row[hours + 1 :]) and time_of_day(row[hours]):
            break
        end -= 1
    return replace(table, rows=rows[:end], untimed=rows[end:] + table.untimed)


def _with_dates(table: Table, settings: Settings, quantity: str | None, notes: list[str]) -> Table:
    """The column of the times, and that of the rows' ends. Only a temperature is of an instant."""
    headings, wanted = table.headings, settings.time_column

    def holds_dates(c: int) -> bool:
        cells = table.sample(c)
        serial = is_end(headings[c]) and is_time_heading(headings[c])
        return 2 * sum(is_date(from_serial(cell) if serial else cell) for cell in cells) > len(cells)

    def in_utc(c: int) -> bool:
        return "utc" in headings[c].lower() or str(table.sample(c)[0]).endswith("Z")

    columns = dated = [c for c in range(len(headings)) if c == table.time or holds_dates(c)]
    if wanted:
        columns = table.named(wanted, dated, dated) or [
            c for c in dated if plain(wanted) in plain(headings[c])
        ]
        if not columns:
            raise InputError(
                f"{table.sheet.place}: no column {wanted!r}; expected one of {table.listed(dated)}"
            )
    several = len(columns) > 1
    columns = [c for c in columns if len(set(table.sample(c))) > 1] or columns
    columns = [c for c in columns if not is_end(headings[c])] or columns
    columns = [c for c in columns if in_utc(c) == (settings.timezone in (None, "UTC"))] or columns
    columns = [c for c in columns if headings[c].startswith("MTU")] or columns
    columns = [c for c in columns if is_start(headings[c]) != (quantity == "temperature")] or columns
    time = columns[0]
    if len(columns) > 1 and any(table.cells(c) != table.cells(time) for c in columns):
        message = f"{table.sheet.place}: the times could be in {table.listed(columns)}. Set time_column."
        raise OpenQuestion(message, time_column=headings[time])
    if several:
        notes.append(f"Times from column {headings[time]!r} (setting: time_column).")
    ends = [c for c in dated if c != time and in_utc(c) == in_utc(time)]
    return replace(table, time=time, end=_end_column(table, time, ends, bool(wanted)))


def _with_times_of_day(table: Table) -> Table:
    """The columns with the hours, where the dates have none."""
    if any(map(has_time, table.sample(table.time))):
        return table
    dates = table.cells(table.time)
    repeat = len(table.headings) > 2 and (len(set(dates)) < len(dates) or len(dates) < 3)

    def holds_times(c: int) -> bool:
        cells = [as_text(cell) for cell in table.sample(c)]
        named = repeat and is_time_heading(table.headings[c], (_words.HOUR, _words.DATE))
        clocked = any(re.search(r"\d(:|\s?[-–]\s?)\d", cell) for cell in cells)
        return (named or clocked) and 2 * sum(time_of_day(cell) is not None for cell in cells) > len(cells)

    if not (columns := list(filter(holds_times, table.others()))):
        return table
    start = next((c for c in columns if not is_end(table.headings[c])), columns[0])
    ends = [c for c in columns if c != start]
    return replace(table, time_of_day=start, end_of_day=_end_column(table, start, ends, False))


def _end_column(table: Table, start: int, columns: list[int], chosen: bool) -> int | None:
    """The one whose heading says so, or else the next after a column that is known to hold starts."""
    headings = table.headings
    after = [c for c in columns if c > start and (chosen or is_start(headings[start]))]
    ends = [c for c in columns if is_end(headings[c])] or after
    return ends[0] if ends and not is_end(headings[start]) else None
