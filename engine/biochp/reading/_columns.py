"""Which rows and which column of a table hold the wanted values."""

import re
from dataclasses import replace

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._layout import Table, is_time_heading
from biochp.reading._questions import OpenQuestion
from biochp.reading._reshape import bare
from biochp.reading._sheets import as_text, plain, words
from biochp.reading._units import TARGETS, find_unit, is_other_quantity, is_temperature
from biochp.settings.reading import Settings

_ZONE_CODE = re.compile(r"(?<![a-z])(dk|se|no) ?[1-5]\b")
_SEQUENCE = re.compile(r"\b(sequence|sequenz|auction|auktion)\b")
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


def pick_values(
    table: Table, settings: Settings, quantity: str | None, notes: list[str]
) -> tuple[Table, list[int]]:
    """The rows of the wanted zone, and the column of the wanted values, or those whose mean they are."""
    place, headings, zone = table.sheet.place, table.headings, settings.zone
    numeric = table.numeric
    numeric = [c for c in numeric if not _is_label(table, c)] or numeric
    table = _first_auction(_rows_of_zone(table, numeric, zone), notes)
    columns = _named(table, settings.column, numeric) if settings.column else numeric
    if zone and not table.zone:
        if in_zone := [c for c in columns if _names_zone(headings[c], zone)]:
            columns = in_zone
        elif len(columns) > 1 or any(_ZONE_CODE.search(plain(headings[c])) for c in columns):
            raise InputError(f"{place}: no zone {zone!r} among the columns {table.listed(columns)}")
        elif not any(_names_zone(text, zone) for text in headings + table.titles):
            for text in headings + table.titles:
                if text.startswith("BZN|") or _ZONE_CODE.search(plain(text)):
                    raise InputError(f"{place} is for {text!r}, not for zone {zone!r}")
            notes.append(f"No zone was recognised, so the values are taken to be {zone}'s.")
    if len(columns) > 1:
        columns = _without_unfit(table, columns, quantity)
    if len(columns) > 1:
        columns = _in_euros(table, columns)
    if not columns:
        raise InputError(f"{place}: found no column of numbers among {table.listed(table.others())}")
    extremes = sorted(m[0] for c in columns if (m := re.search(r"\b(min|ma(?=x|ks))", words(headings[c]))))
    if quantity == "temperature" and len(columns) == 2 and extremes == ["ma", "min"]:
        notes.append(f"The temperature is the mean of {table.listed(columns)}.")
    elif len(columns) > 1:
        message = (
            f"{place}: the values could be in {table.listed(columns)}. Set column{'' if zone else ' or zone'}"
        )
        units = {c: unit for c in columns if (unit := find_unit(headings[c]))}
        if foreign := {u.currency for u in units.values() if u.currency and not settings.currency_per_eur} - {
            "EUR"
        }:
            message += f", and currency_per_eur for a price in {' or '.join(sorted(foreign))}"
        raise OpenQuestion(f"{message}.", column=headings[next(iter(units or columns))])
    return table, columns


def zone_code(table: Table, column: int) -> str | None:
    """The Nordic zone of a column, like DK1, where the file names one."""
    texts = [table.zone or "", table.headings[column], *(h for h in table.headings if h.startswith("BZN|"))]
    found = _ZONE_CODE.search(plain(" ".join(texts)))
    return found[0].replace(" ", "").upper() if found else None


def is_flag_heading(heading: str) -> bool:
    name = words(heading)
    says_so = any(kind.search(name) for kind in (_words.QUALITY, _words.STATUS))
    return says_so or any(kind.fullmatch(name.removeprefix("is ")) for kind in (_words.VALIDITY, _words.BAD))


def describing(table: Table, column: int, candidates: list[int]) -> list[int]:
    """Of the columns of units or of flags, those that speak of the values in ``column``."""
    if not candidates:
        return []
    values = sorted({c for c in table.numeric if c not in candidates and not _is_label(table, c)} | {column})

    def owners(candidate: int) -> list[int]:
        heading = words(table.headings[candidate])
        names = {c: set(bare(table.headings[c]).split()) for c in values}
        shared = {c: len(names[c] & set(heading.split())) for c in values}
        if most := max(shared.values()):
            return [c for c in values if shared[c] == most]
        leading = candidates[0] < values[0]
        if len(candidates) == 1 or candidates[-1] < values[0] or candidates[0] > values[-1]:
            return values
        return (
            [c for c in values if c > candidate][:1] if leading else [c for c in values if c < candidate][-1:]
        )

    return [candidate for candidate in candidates if column in owners(candidate)]


def _is_label(table: Table, column: int) -> bool:
    """Whether a column of numbers holds an id, a flag or a part of the date."""
    heading, cells = table.headings[column], set(map(as_text, table.sample(column)))
    name = words(heading)
    if is_time_heading(heading) or _words.CLOCK.fullmatch(name):
        return True
    if find_unit(heading) or not all(re.fullmatch(r"\d+|\d[.\d]*e\+\d+", cell) for cell in cells):
        return False
    if any(kind.fullmatch(name) for kind in (_words.YEAR, _words.MINUTE, _words.CALENDAR, _SEQUENCE)):
        return True
    if is_flag_heading(heading):
        return len(cells) < 10
    few = len(cells) == 1 < len(table.rows) or (
        min(map(len, cells)) > 4 and 10 * len(cells) < len(table.rows)
    )
    return few and bool(_words.ID.search(name))


def _first_auction(table: Table, notes: list[str]) -> Table:
    """The rows of the lowest number in a column of auctions. A row without a number is of the first."""
    for c in table.others():
        if not _SEQUENCE.search(words(heading := table.headings[c])):
            continue
        numbers = [re.sub(r"\D", "", text) or "1" for text in table.texts(c)]
        counts_rows = len(set(numbers)) == len(set(table.cells(table.time))) == len(numbers) > 1
        if counts_rows or not set(numbers) <= {"1", "2", "3"}:
            continue
        first, *later = sorted(set(numbers))
        if later:
            notes.append(
                f"Left out the second auction or later, from number {later[0]} in column {heading!r}."
            )
        if first != "1":
            notes.append(f"Check {table.sheet.place}: it lacks the first auction, so number {first} is read.")
        rows = [row for row, number in zip(table.rows, numbers, strict=True) if number == first]
        return replace(table, rows=rows, auction=int(first))
    return table


def _rows_of_zone(table: Table, numeric: list[int], zone: str | None) -> Table:
    for c in table.others():
        is_zone = _words.ZONE.fullmatch(plain(table.headings[c]))
        if not is_zone and (c in numeric or not zone):
            continue
        cells = table.texts(c)
        names = sorted(set(cells) - {""})
        if not names or len(names) > 200:
            continue
        keep = {name for name in names if zone and plain(name) == plain(zone)}
        keep = keep or {name for name in names if zone and _names_zone(name, zone)}
        if not keep and not is_zone and not all(_ZONE_CODE.fullmatch(plain(name)) for name in names):
            continue
        if len(keep or names) > 1 or (zone and not keep):
            fault = f"has no single zone {zone!r}, but" if zone else "holds the zones"
            message = f"{table.sheet.place} {fault} {', '.join(names[:30])}. Set zone to one."
            raise OpenQuestion(message, zone=names[0])
        keep = keep or set(names)
        dropped = set(names) - keep
        if dropped and "" in cells:
            raise InputError(f"{table.sheet.at(table.rows[cells.index('')], table.headings[c])}: no zone")
        rows = [row for row, cell in zip(table.rows, cells, strict=True) if cell not in dropped]
        table = replace(table, rows=rows, zone=min(keep))
    return table


def _names_zone(text: str, zone: str) -> bool:
    text, code = plain(text), plain(zone).replace(" ", "")
    if "anrainer" in text or "neighbours" in text or (code in ("de", "at") and "de at lu" in text):
        return False  # SMARD's mean of the neighbours, and a zone that ended in 2018
    spellings = " ?".join(code) + (f"|{_ZONE_NAMES[code]}" if code in _ZONE_NAMES else "")
    return bool(code and re.search(rf"\b({spellings})\b", text))


def _named(table: Table, name: str, likely: list[int]) -> list[int]:
    """The columns with this heading, or else the likely ones with it as a part."""
    found = (
        table.named(name, table.others(), likely)
        or [c for c in likely if _names_zone(table.headings[c], name)]
        or [c for c in likely if plain(name) in plain(table.headings[c])]
    )
    if not found:
        raise InputError(f"{table.sheet.place}: no column {name!r}; expected one of {table.listed(likely)}")
    return found


def _without_unfit(table: Table, columns: list[int], quantity: str | None) -> list[int]:
    """Leave out row numbers, ids, and columns whose headings show them to be something else."""

    def unfit(column: int) -> bool:
        heading = table.headings[column]
        cell = as_text(next(iter(table.sample(column)), ""))
        if quantity == "temperature":
            return not is_temperature(f"{heading} [{cell}]")
        if unit := find_unit(heading):
            return quantity is not None and unit.target != TARGETS[quantity]
        numbers = table.texts(column)
        counts = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
        return is_other_quantity(heading) or "°" in cell or (column == 0 and counts)

    def is_id(column: int) -> bool:
        texts, digits = (
            set(table.texts(column)),
            3 if any(find_unit(table.headings[c]) for c in columns) else 5,
        )
        constant = len(texts) == 1 and len(table.rows) > 2 and not find_unit(table.headings[column])
        return constant and bool(re.fullmatch(rf"\d{{{digits},}}|\d[.\d]*e\+\d+", texts.pop()))

    columns = [c for c in columns if not unfit(c)] or columns
    if quantity == "temperature":
        columns = [c for c in columns if _words.OUTDOOR.search(words(table.headings[c]))] or columns
    return [c for c in columns if not is_id(c)] or columns


def _in_euros(table: Table, columns: list[int]) -> list[int]:
    """Of one price in several currencies, the column in euros."""
    names = {re.sub(r"eur|dkk|sek|nok", "", plain(table.headings[c])) for c in columns}
    in_euros = [c for c in columns if "eur" in plain(table.headings[c])]
    return in_euros if len(names) == 1 and in_euros else columns
