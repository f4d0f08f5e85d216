"""Step 4, the values: the numbers of a column with their unit, without those that are none."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._columns import describing
from biochp.reading._flags import codes_for_missing, flagged_rows, says_bad
from biochp.reading._layout import Table
from biochp.reading._numbers import is_missing, is_number, read_numbers, split_unit
from biochp.reading._oddities import LIMITS
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import as_text, counted, words
from biochp.reading._units import (
    EXAMPLES,
    TARGETS,
    Measure,
    find_scale,
    find_unit,
    given_unit,
    has_unknown_unit,
    is_price,
    is_unit,
)
from biochp.series import Floats
from biochp.settings.reading import Settings

_LARGEST_VALUE = 1e9
_MOST_REMARKS = 20
"""More numbers than these below the last time are values whose times cannot be read."""


@dataclass(frozen=True)
class Values:
    place: str
    heading: str
    description: str
    """The heading, the titles, and any text that all rows share."""
    numbers: Floats
    """As the file writes them, but for temperatures counted from freezing. NaN where there is none."""
    unit: Measure | None
    factor: float
    """What turns the numbers into MW, MWh, EUR/MWh or °C if the unit is known."""
    is_price: bool


def read_values(
    table: Table, column: int, path: Path, settings: Settings, quantity: str | None, notes: list[str]
) -> Values:
    sheet, heading = table.sheet, table.headings[column]
    place = f"{sheet.place}, column {heading!r}"

    def at(row: int) -> str:
        return sheet.at(table.rows[row], heading)

    if untimed := table.untimed:
        if sum(map(is_number, sheet.cells(untimed, column))) > _MOST_REMARKS:
            raise InputError(
                f"{sheet.at(untimed[0])}: this row and the {len(untimed) - 1} below have no time"
            )
        notes.append(f"Left out what has no time, from {sheet.line(untimed[0])} on.")
    written = table.cells(column)
    faults = {
        cell
        for cell in set(written)
        if isinstance(cell, str) and not re.search(r"\d", cell) and says_bad(cell)
    }
    cells, affixes = zip(*(split_unit("" if cell in faults else cell) for cell in written), strict=True)
    neighbours = (cell for c in table.others() for cell in table.sample(c))
    numbers = read_numbers(cells, at, settings.decimal, sheet.separator, neighbours, notes)
    if faults:
        notes.append(f"Cells that say {', '.join(map(repr, sorted(faults)[:5]))} are taken to be empty.")
    numbers[flagged_rows(table, column, numbers, settings.bad_flags, notes)] = np.nan
    if np.isnan(numbers).all():
        raise InputError(f"{place} has no values, or only values that are flagged as bad")
    stated, text = _stated_unit(table, column, set(affixes) - {""}, place, quantity)
    if not text and not stated and table.is_nord_pool():
        stated, text = None if settings.unit else find_unit(path.stem), heading  # the name has the currency
    unit = _unit(stated, text, settings.unit, place, quantity, notes)
    factor = _factor(unit, heading, settings.currency_per_eur, quantity, place, notes)
    price = bool(unit.currency) if unit else is_price(heading)
    target, freezing = (unit.target, unit.freezing or 0) if unit else ("EUR/MWh", 0)

    def possible(number: float) -> bool:
        return target in LIMITS and LIMITS[target][0] <= (number - freezing) * factor <= LIMITS[target][1]

    numbers[codes_for_missing(numbers, possible, settings.missing_values, notes)] = np.nan
    for row in np.flatnonzero(~np.isnan(numbers) & (target == "°C")).tolist():
        if not possible(numbers[row]):
            raise InputError(
                f"{at(row)}: {as_text(numbers[row])} is no outdoor temperature. Set unit or column, or "
                "missing_values if it stands for no value."
            )
    numbers -= freezing
    for row in np.flatnonzero(np.abs(numbers * factor) > _LARGEST_VALUE)[:1]:
        raise InputError(f"{at(row)}: {numbers[row]:g} is too large for heat or a price")
    for row in np.flatnonzero((numbers < 0) & (quantity == "heat"))[:1]:
        raise InputError(f"{at(row)}: heat demand cannot be negative. Leave the cell empty if it is unknown.")
    known = np.flatnonzero(~np.isnan(numbers))
    if len(known) and (at_ends := len(numbers) - (known[-1] - known[0] + 1)):
        notes.append(f"Left out {counted(at_ends, 'row')} without a value at the start or the end.")
    shared = [as_text(texts[0]) for c in table.others() if len(set(texts := table.sample(c))) == 1]
    return Values(place, heading, " ".join([heading, *table.titles, *shared]), numbers, unit, factor, price)


def ask_unit(cause: str, quantity: str | None, price: bool) -> OpenQuestion:
    """``price`` is the guess where there is no ``quantity``."""
    target = TARGETS[quantity] if quantity else "EUR/MWh" if price else "MWh"
    rate = ", with currency_per_eur for another currency" if target == "EUR/MWh" else ""
    return OpenQuestion(f"{cause} Set unit, e.g. to {EXAMPLES[target]}{rate}.", unit=target)


def _stated_unit(
    table: Table, column: int, affixes: set[str], place: str, quantity: str | None
) -> tuple[Measure | None, str]:
    """The unit in the heading, the cells, a column of units or a title, and the text that should hold it."""

    def find(text: str) -> Measure | None:
        return (quantity == "temperature" and find_scale(text)) or find_unit(text)

    heading, beside = table.headings[column], [affixes]
    own, numeric = find(heading), table.numeric
    complete = own and own.per_stated

    def holds_units(c: int) -> bool:
        name, cells = words(table.headings[c]), set(map(as_text, table.sample(c)))
        if not cells or (complete and len(numeric) > 1 and c != column + 1):
            return False
        if _words.CURRENCY.search(name) or all(map(is_unit, cells)):
            return True
        # Beside a heading with its own unit, a column "Unit" may name a boiler.
        return not complete and bool(_words.UNIT.fullmatch(name) or all(map(find, cells)))

    candidates = [c for c in table.others() if c not in numeric and c != column and holds_units(c)]
    for c in describing(table, column, candidates):
        beside.append({text for text in table.texts(c) if not is_missing(text)})
    for texts in beside:
        if len({find(text) or text for text in texts}) > 1:
            raise InputError(
                f"{place} mixes the units {', '.join(sorted(texts)[:5])}. Give each its own file."
            )
    extra = " ".join(min(texts) for texts in beside if texts)
    text = f"{heading} [{extra}]" if extra else heading
    if extra:
        return find(extra) and find(text), text
    if own or has_unknown_unit(heading):
        return own, text
    ends = (
        re.search(r"(?:^|\bin |\bi |[:(\[] ?)([^\s\d)\]]+)[)\]]?$", t.replace(" / ", "/"))
        for t in table.titles
    )
    in_titles = {find(end[1]) for end in ends if end and (end.start() or is_unit(end[1]))} - {None}
    return in_titles.pop() if len(in_titles) == 1 else None, ""


def _unit(
    stated: Measure | None, text: str, given: str | None, place: str, quantity: str | None, notes: list[str]
) -> Measure | None:
    if given:
        unit = given_unit(given)
        if stated and stated.per_stated and stated.currency != "kr" and stated.name != unit.name:
            raise InputError(f"{place} is in {stated.name}, but unit is set to {given}")
        if stated and stated.currency not in (unit.currency, "kr"):
            raise InputError(f"{place} is in {stated.currency}, but unit is set to {given}")
        return unit
    if not stated and text:
        price = is_price(text) or "/" in text
        raise ask_unit(f"{place}: unknown unit or currency in {text!r}, or two that differ.", quantity, price)
    if stated and not stated.per_stated:
        notes.append(f"Prices in {stated.currency} are taken to be per MWh (setting: unit).")
    return stated


def _factor(
    unit: Measure | None, heading: str, rate: float | None, quantity: str | None, place: str, notes: list[str]
) -> float:
    """What turns the values into MW, MWh, EUR/MWh or °C."""
    if unit is None:
        if quantity or rate:
            raise ask_unit(f"{place}: no unit or currency was recognised.", quantity, price=True)
        notes.append(
            f"Values from column {heading!r}, left as they are: no unit was recognised (setting: unit)."
        )
        return 1.0
    if quantity and unit.target != (target := TARGETS[quantity]):
        raise InputError(f"{place} is in {unit.name}, but expected e.g. {EXAMPLES[target]}. Set column.")
    read = f"Values from column {heading!r}, in {unit.name}"
    if unit.currency in (None, "EUR"):
        notes.append(f"{read}.")
        return unit.factor
    if rate is None:
        raise OpenQuestion(
            f"{place} is in {unit.currency}. Set currency_per_eur to the number of them in a euro.",
            currency_per_eur=1,
        )
    notes.append(f"{read}, at {rate:g} {unit.currency} per EUR.")
    return unit.factor / rate
