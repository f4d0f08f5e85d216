"""One file's series: its values with their unit, and its times as written."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from biochp.errors import InputError
from biochp.reading._layout import Table, find_table, has_series, pick_values
from biochp.reading._numbers import is_missing, read_numbers, split_unit
from biochp.reading._sheets import as_text, plain
from biochp.reading._stamps import Stamps, read_stamps
from biochp.reading._table import read_sheet
from biochp.reading._units import Unit, find_unit, given_unit, has_unknown_unit, is_price
from biochp.reading.settings import Settings
from biochp.series import WEEK, Floats

_LARGEST_VALUE = 1e9
_CLOCK_TITLE = re.compile(r"time ?zone|zeitzone|tidszone|times (are )?in", re.IGNORECASE)
_CLOCKS = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon"}


@dataclass(frozen=True)
class Column:
    place: str
    at: Callable[[int], str]
    stamps: Stamps
    timezone: str | None
    """The clock that the file names."""
    values: Floats
    """MW, MWh or EUR/MWh if the unit is known."""
    unit: Unit | None
    is_price: bool
    zone: str | None
    notes: list[str]


def read_column(path: Path, settings: Settings, quantity: str | None) -> Column:
    notes: list[str] = []
    sheet = read_sheet(path, settings.sheet, settings.encoding, has_series, notes)
    table, column = pick_values(find_table(sheet, settings.time_column, notes), settings, quantity, notes)
    heading, place = table.headings[column], f"{sheet.place}, column {table.headings[column]!r}"
    cells, affixes = zip(*map(split_unit, table.cells(column)), strict=True)
    neighbours = (cell for c in table.others() for cell in table.sample(c))
    values = read_numbers(
        cells,
        lambda n: sheet.at(table.rows[n], heading),
        settings.decimal,
        sheet.separator,
        neighbours,
        notes,
    )
    if np.isnan(values).all():
        raise InputError(f"{place} has no values")
    unit = _unit(table, heading, set(affixes) - {""}, settings.unit, path, place, notes)
    values = values * _factor(unit, heading, settings.currency_per_eur, quantity, place, notes)

    def at(row: int) -> str:
        return sheet.at(table.rows[row])

    _check_values(values, unit, quantity, at, notes)
    times_of_day = None if table.time_of_day is None else table.cells(table.time_of_day)
    stamps = read_stamps(table.dates(), times_of_day, at, settings.date_order, notes)
    ends = settings.stamps == "end" if settings.stamps else stamps.ends or table.marks_ends()
    if ends and not settings.stamps:
        notes.append("Each time is taken to mark the end of its period (setting: stamps).")
    price = bool(unit.currency) if unit else is_price(heading)
    return Column(
        sheet.place,
        at,
        replace(stamps, ends=ends),
        _named_clock(table),
        values,
        unit,
        price,
        table.zone_code(column),
        notes,
    )


def _unit(
    table: Table, heading: str, affixes: set[str], given: str | None, path: Path, place: str, notes: list[str]
) -> Unit | None:
    """The unit in the setting, the heading, the cells, a column of units or the title."""
    beside = []
    for c in table.others():
        if plain(table.headings[c]) in ("currency", "unit", "valuta", "enhed", "einheit", "währung"):
            beside.append({as_text(cell) for cell in table.cells(c) if not is_missing(cell)})
    for texts in (affixes, *beside):
        if len(texts) > 1:
            raise InputError(
                f"{place} mixes the units {', '.join(sorted(texts)[:5])}. Give each its own file."
            )
    extra = " ".join(text for texts in (affixes, *beside) for text in texts)
    text = f"{heading} {extra}".strip()
    stated = find_unit(text)
    if stated and extra and not find_unit(extra):
        stated = None
    if not stated and not extra and not has_unknown_unit(heading):
        titles = [re.search(r"(?:\bin |\bi |[:(\[] ?)([^\s\d)\]]+)[)\]]?$", title) for title in table.titles]
        in_titles = {find_unit(title[1]) for title in titles if title} - {None}
        stated = in_titles.pop() if len(in_titles) == 1 else None
        if not stated and table.is_nord_pool() and not given:
            stated = find_unit(path.stem)  # Nord Pool's files name their currency there
    if given:
        unit = given_unit(given)
        if stated and stated.per_stated and stated.currency != "kr" and stated.name != unit.name:
            raise InputError(f"{place} is in {stated.name}, but unit is set to {given}")
        if stated and stated.currency not in (unit.currency, "kr"):
            raise InputError(f"{place} is in {stated.currency}, but unit is set to {given}")
        return unit
    if not stated and (extra or has_unknown_unit(heading) or table.is_nord_pool()):
        raise InputError(f"{place}: unknown unit or currency in {text!r}. Set unit, e.g. to MW or EUR/MWh.")
    if stated and not stated.per_stated:
        notes.append(f"Prices in {stated.currency} are taken to be per MWh (setting: unit).")
    return stated


def _factor(
    unit: Unit | None, heading: str, rate: float | None, quantity: str | None, place: str, notes: list[str]
) -> float:
    """What turns the values into MW, MWh or EUR/MWh."""
    example = "kW, MW, MWh or GJ" if quantity == "heat" else "EUR/MWh or DKK/kWh"
    if unit is None:
        if quantity or rate:
            raise InputError(f"{place} names no unit or currency. Set unit, e.g. to {example}.")
        notes.append(f"Values from column {heading!r}, left as they are: it names no unit (setting: unit).")
        return 1.0
    if quantity and (quantity == "heat") == bool(unit.currency):
        raise InputError(f"{place} is in {unit.name}, but expected e.g. {example}. Set column.")
    read = f"Values from column {heading!r}, in {unit.name}"
    if unit.currency in (None, "EUR"):
        notes.append(f"{read}.")
        return unit.factor
    if rate is None:
        raise InputError(
            f"{place} is in {unit.currency}. Set currency_per_eur to the number of {unit.currency} in a euro."
        )
    notes.append(f"{read}, at {rate:g} {unit.currency} per EUR.")
    return unit.factor / rate


def _check_values(
    values: Floats, unit: Unit | None, quantity: str | None, at: Callable[[int], str], notes: list[str]
) -> None:
    for row in np.flatnonzero(np.abs(values) > _LARGEST_VALUE)[:1]:
        raise InputError(f"{at(row)}: {values[row]:g} is too large for heat or a price")
    for row in np.flatnonzero((values < 0) & (quantity == "heat"))[:1]:
        raise InputError(f"{at(row)}: heat demand cannot be negative. Leave the cell empty if it is unknown.")
    known = np.flatnonzero(~np.isnan(values))
    changes = np.diff(values[known])
    one_way = len(changes) > WEEK and abs(np.sign(changes).sum()) == np.count_nonzero(changes) > WEEK
    if unit and unit.summed and one_way and not np.allclose(changes, changes[0], rtol=0.1):
        raise InputError(
            f"{at(0)}: the values only ever grow, like a meter's readings. Give the energy of each period."
        )
    if at_ends := len(values) - (known[-1] - known[0] + 1):
        notes.append(f"Left out {at_ends:,} rows without a value at the start or the end.")


def _named_clock(table: Table) -> str | None:
    columns = [table.time] if table.time_of_day is None else [table.time, table.time_of_day]
    heading = " ".join(table.headings[c] for c in columns).upper()
    titles = [title for title in table.titles if _CLOCK_TITLE.search(title)]
    for text in [heading, *map(str.upper, titles)]:
        for label, name in _CLOCKS.items():
            if label in text:
                return name
        if utc := re.search(r"(?:UTC|GMT) ?([-+](?:0?\d|1[0-4])\b)?", text):
            return f"UTC{utc[1] or ''}"
    if named := re.search(r"Europe/[A-Z][a-z]+", " ".join([table.headings[table.time], *titles])):
        return named[0]
    if re.fullmatch(r"(HOUR|TIME) ?DK", heading):
        return "Europe/Copenhagen"
    smard = heading in ("DATUM VON", "START DATE") and any("[€/MWh]" in text for text in table.headings)
    return _CLOCKS["CET/CEST"] if smard or table.is_nord_pool() else None
