"""Plain tables with known headings: contracts, plans, scenarios."""

import difflib
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from biochp.errors import InputError
from biochp.files import GUARD
from biochp.reading._clocks import to_utc
from biochp.reading._numbers import read_numbers, split_unit
from biochp.reading._sheets import MAX_ROWS, TITLE_ROWS, Cell, Sheet, as_text, counted, plain, visible
from biochp.reading._stamps import SKIPPED, from_serial, read_stamps, show
from biochp.reading._sums import totals_among
from biochp.reading._table import read_sheet
from biochp.settings.reading import DateOrder, DecimalMark, Settings
from biochp.validation import clock, suggestion, validated


def read_records(
    path: str | Path,
    columns: Mapping[str, Literal["text", "number", "time"]],
    *,
    optional: Collection[str] = (),
    extras: Collection[str] = (),
    zero_if_empty: Collection[str] = (),
    others: Collection[str] | None = None,
    names: Collection[str] = (),
    max_rows: int = MAX_ROWS,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The ``columns`` of a CSV file or workbook, indexed by each row's line in the file.

    Headings match whatever their case and spacing. A column in ``optional`` may be absent, and is then
    absent from the result, or have empty cells, which become NaN, NaT or "". ``extras`` are optional too.
    One that is ``zero_if_empty`` may not say "n/a".
    A further column that is not among ``others`` gets a note. It is an error if it looks like a misspelt
    absent one, or if ``others`` are given and one of ``optional`` is absent. A text that is one of ``names``
    comes back exactly as that name. Times become UTC; those without an offset need ``timezone``.

    If the first of ``columns`` is text and none is a time, it names the rows, and totals are left out.
    ``attrs["notes"]`` says what was assumed and left out. Notes that need attention start with "Check".
    """
    settings = {"timezone": timezone, "date_order": date_order, "decimal": decimal, "encoding": encoding}
    validated(Settings, settings, str(path))
    notes: list[str] = []
    required = [name for name in columns if name not in optional and name not in extras]

    def has_table(page: Sheet) -> bool:
        return set(required) <= set(_header(page, columns)[1])

    page = read_sheet(Path(path), sheet, encoding, has_table, notes, max_rows)
    header, found = _header(page, columns)
    complete = all(name in found or name in extras for name in columns)
    notes += _check_headings(page, header, found, list(columns), required, others, complete)
    rows = [row for row in range(header + 1, len(page.rows)) if page.rows[row] != page.rows[header]]
    if remarks := {row for row in rows if _is_remark(page, row, len(required))}:
        notes.append(f"Left out {counted(len(remarks), 'remark')}, first at {page.line(min(remarks))}.")
        rows = [row for row in rows if row not in remarks]
    if len(rows) > max_rows:
        raise InputError(f"{page.place} has {len(rows):,} rows, more than the limit of {max_rows:,}")
    page.check_width(rows, len(page.rows[header]))
    cells = {name: page.cells(rows, found[name]) for name in columns if name in found}
    numbers = {name: list(map(split_unit, cells[name])) for name in cells if columns[name] == "number"}
    table = pd.DataFrame(index=pd.Index([page.lines[row] for row in rows], dtype=int, name="line"))
    for name, column in cells.items():

        def at(n: int, name: str = name) -> str:
            return page.at(rows[n], name)

        if columns[name] == "number":
            neighbours = (cell for pairs in numbers.values() for cell, _ in pairs)
            values = read_numbers(
                [c for c, _ in numbers[name]], at, decimal, page.separator, neighbours, notes
            )
            table[name] = values * _unit_factors([unit for _, unit in numbers[name]], name, at)
        elif columns[name] == "time":
            table[name] = _times(column, at, timezone, date_order, notes)
        else:
            table[name] = _texts(column, names)
    if (
        (label := next(iter(columns))) in required
        and columns[label] == "text"
        and "time" not in columns.values()
    ):
        needed = [name in required for name in numbers]
        totals, doubts = totals_among(
            list(table[label]), table[list(numbers)].to_numpy(float), np.array(needed, bool)
        )
        notes += [
            f"Check {page.line(rows[n])}: it is left out as the total or mean of other rows." for n in totals
        ]
        notes += [
            f"Check {page.line(rows[n])}: it is kept, but may be a total. If so, remove it." for n in doubts
        ]
        table = table.drop(table.index[totals])
    for name in (name for name in cells if name in required or name in zero_if_empty):
        for line in table.index[table[name].isna() | (table[name] == "")]:
            cell = page.cells([row := page.lines.index(line)], found[name])[0]
            if name in required or as_text(cell).strip("-–—"):
                fault = f"expected a {columns[name]}, found {repr(cell) if cell else 'nothing'}"
                raise InputError(f"{page.at(row, name)}: {fault}")
    table.attrs["notes"] = tuple(dict.fromkeys(notes))
    return table


def _key(heading: Cell) -> str:
    return plain(as_text(heading)).replace(" ", "")


def _header(page: Sheet, names: Collection[str]) -> tuple[int, dict[str, int]]:
    """The first row with the most of these headings, and the column of each."""
    by_key = {_key(name): name for name in names}
    found = [
        {by_key[_key(cell)]: c for c, cell in enumerate(row) if _key(cell) in by_key}
        for row in page.rows[:TITLE_ROWS]
    ]
    return max(enumerate(found), key=lambda pair: len(pair[1]))


def _check_headings(
    page: Sheet,
    header: int,
    found: dict[str, int],
    names: list[str],
    required: list[str],
    others: Collection[str] | None,
    complete: bool,
) -> list[str]:
    """A note on each column that is not used."""
    headings = [as_text(cell) for cell in page.rows[header] if cell != ""]
    keys, absent = list(map(_key, headings)), [name for name in names if name not in found]
    for name in found:
        if keys.count(_key(name)) > 1:
            raise InputError(f"{page.at(header)}: more than one column is called {name}")
    unknown = [heading for heading in headings if _key(heading) not in map(_key, [*names, *(others or ())])]
    for heading in unknown if absent and found else ():
        misspelt = difflib.get_close_matches(heading.lower(), absent, cutoff=0.8)
        if misspelt or (others is not None and not complete):
            rest = ", ".join(repr(other) for other in unknown if other != heading)
            raise InputError(
                f"{page.at(header)}: unknown column {heading!r}{rest and f' (and {rest})'}; "
                f"{suggestion(heading, absent)}"
            )
    if missing := [name for name in required if name not in found]:
        raise InputError(f"{page.at(header)}: expected a heading for {', '.join(missing)}")
    filled = {
        c for row in page.rows[header + 1 :] if any(row[1:]) for c, cell in enumerate(row) if cell != ""
    }
    return [
        f"Check column {heading!r}: it is not used. The nearest known one is "
        f"{difflib.get_close_matches(heading.lower(), names, cutoff=0)[0]}."
        for heading in unknown
    ] + [
        f"Check column {c + 1}: it has no heading, and is not used."
        for c in sorted(filled)
        if page.cells([header], c) == [""]
    ]


def _is_remark(page: Sheet, row: int, required: int) -> bool:
    """A comment, or a lone cell of words in a table whose rows need several."""
    cells = [cell for cell in page.rows[row] if cell != ""]
    words = isinstance(cells[0], str) and (cells[0].startswith("#") or len(cells[0].split()) > 2)
    return words and len(cells) == 1 < required


def _texts(cells: list[Cell], names: Collection[str]) -> list[str]:
    known = {name.casefold(): name for name in names} | {visible(name).strip(): name for name in names}
    texts = [GUARD.sub("", as_text(cell)) for cell in cells]
    if all(re.fullmatch(r"\d+[.,]0", text) and text not in known for text in texts):
        texts = [text[:-2] for text in texts]  # whole numbers that passed through floats
    return [known.get(text) or known.get(text.casefold(), text) for text in texts]


def _unit_factors(units: list[str], name: str, at: Callable[[int], str]) -> list[float]:
    """A cell may repeat its column's unit, and a share may be a percentage."""
    words = plain(name).split()
    factors = {"": 1.0}
    if "share" in words or "probability" in words:
        factors["%"] = 0.01
    if "eur" in words:
        factors |= {"€": 1.0, "EUR": 1.0}
    elif words[-2:] == ["per", "tonne"]:
        factors |= {words[-3].upper(): 1.0}
    for n, unit in enumerate(units):
        if unit not in factors:
            raise InputError(f"{at(n)}: expected a number without {unit!r}")
    return [factors[unit] for unit in units]


def _times(
    cells: Sequence[Cell],
    at: Callable[[int], str],
    timezone: str | None,
    date_order: str | None,
    notes: list[str],
) -> pd.DatetimeIndex:
    rows = [n for n, cell in enumerate(cells) if cell != ""]
    utc = np.full(len(cells), SKIPPED)  # which is also how NumPy stores "not a time"
    if rows:
        stamps = read_stamps(
            [from_serial(cells[n]) for n in rows], None, lambda n: at(rows[n]), date_order, notes
        )
        local = np.isnan(stamps.offset)
        if local.any() and timezone is None:
            raise InputError(f"{at(rows[local.argmax()])}: expected a time with Z or an offset like +01:00")
        first, second = to_utc(stamps.wall, clock(timezone or "UTC"))
        for n in np.flatnonzero(local & ((first != second) | (first == SKIPPED)))[:1]:
            raise InputError(
                f"{at(rows[n])}: the clock in {timezone} shows {show(stamps.wall[n])} "
                f"{'never' if first[n] == SKIPPED else 'twice'}. Add an offset like +01:00."
            )
        utc[rows] = np.where(local, first, stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64))
    return pd.DatetimeIndex(utc.astype("datetime64[m]").astype("datetime64[us]"), tz="UTC")
