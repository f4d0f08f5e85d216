"""The saved answer of a web service, in which each list of records is a sheet."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

from biochp.errors import InputError
from biochp.reading._sheets import MAX_CELLS, MAX_NESTING, Cell, Sheet, check_limit, collect, plain, visible
from biochp.reading._stamps import is_date
from biochp.validation import suggestion

_Record = dict[str, Cell]
_MAIN_LISTS = ("records", "multiAreaEntries", "multiIndexEntries")
"""Where Energi Data Service and Nord Pool keep the series, beside lists of blocks and averages."""
_OF_ALL_RECORDS = re.compile(
    r"currency|unit( ?of ?measurement)?|time ?zone|utc offset \w+|(delivery|price)? ?area|zone"
)


def json_sheets(text: str, place: str, name: str | None, max_rows: int, notes: list[str]) -> dict[str, Sheet]:
    check_limit(place, sum(map(text.count, ",[{")), MAX_CELLS, "cells")
    try:
        level = [answer := json.loads(text, parse_int=float, parse_constant=lambda _: None)]
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{place} has more than the limit of {MAX_NESTING} levels of nesting") from None
    depth = 0
    while level := [node for node in level if isinstance(node, dict | list)]:
        check_limit(place, depth := depth + 1, MAX_NESTING, "levels of nesting")
        level = [inner for node in level for inner in (node.values() if isinstance(node, dict) else node)]

    lists = defaultdict(list)
    for title, record in _records(answer, "records", {}):
        lists[title].append(record)
    if not lists:
        raise InputError(f"{place} is JSON without a list of records")
    if name is not None and name not in lists:
        raise InputError(f"{place} has no list {name!r}; {suggestion(name, lists)}")
    titles = [name] if name else [title for title in lists if title in _MAIN_LISTS] or list(lists)
    headings = {title: list(dict.fromkeys(chain.from_iterable(lists[title]))) for title in titles}
    check_limit(place, sum(len(headings[title]) * len(lists[title]) for title in titles), MAX_CELLS, "cells")
    total, records = answer.get("total") if isinstance(answer, dict) else None, len(lists.get("records", ()))
    if records and isinstance(total, float) and total > records:
        notes.append(
            f"Check {place}: it is cut short, with {records:,} of {total:,.0f} records. Ask with limit=0."
        )
    sheets = {}
    for title, keys in headings.items():
        rows = ([record.get(key, "") for key in keys] for record in lists[title])
        numbered = enumerate(chain([list[Cell](keys)], rows))
        sheets[title] = collect(f"{place}, list {title!r}", numbered, max_rows, row_name="record")
    return sheets


def _records(node: Any, title: str, shared: _Record, listed: bool = False) -> Iterator[tuple[str, _Record]]:
    """Every record with the name of its list. It inherits the unit, currency, zone and clock above it."""
    if isinstance(node, list):
        for inner in node:
            yield from _records(inner, title, shared, listed=True)
    elif isinstance(node, dict):
        cells = dict(_flat(node))
        shared = shared | {key: cell for key, cell in cells.items() if _OF_ALL_RECORDS.fullmatch(plain(key))}
        lists = {key: inner for key, inner in node.items() if isinstance(inner, list) and inner}
        columns = {key: inner for key, inner in lists.items() if not isinstance(inner[0], dict | list)}
        if listed and len(columns) == len(lists):
            yield title, shared | cells
        elif len(columns) == len(lists) > 1 and len(set(map(len, columns.values()))) == 1:
            for row in zip(*columns.values(), strict=True):
                yield title, shared | dict(_flat(dict(zip(columns, row, strict=True))))
        else:
            times = {key: cell for key, cell in cells.items() if listed and is_date(cell)}
            for key, inner in node.items():
                yield from _records(inner, key, shared | times)


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key} ")
        elif isinstance(value, float):
            yield prefix + key, value
        elif not isinstance(value, list):
            yield prefix + key, "" if value is None else visible(str(value)).strip()
