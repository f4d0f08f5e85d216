"""Workbooks: xlsx, the older xls, and the HTML tables that some sites serve under that name."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import lxml.html
import openpyxl
import xlrd

from biochp.errors import InputError
from biochp.reading import _sheets
from biochp.reading._sheets import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Sheet,
    check_limit,
    collect,
    visible,
)
from biochp.validation import suggestion


def xlsx_sheets(content: bytes, place: str, name: str | None, max_rows: int) -> dict[str, Sheet]:
    sheets, limit = {}, _sheets.MAX_UNPACKED_BYTES
    with _opened(place, "xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limit:
            raise InputError(f"{place} unpacks to more than the limit of {limit / 1e6:g} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for title in _wanted(place, name, {p.title: p.sheet_state == "visible" for p in book.worksheets}):
            page, where = book[title], f"{place}, sheet {title!r}"
            _check_formulas(archive.read(page._worksheet_path), where)
            page.reset_dimensions()  # some programs write a wrong size
            rows = (list(map(_cell, row)) for row in islice(page.values, MAX_ROWS))
            sheets[title] = collect(where, enumerate(rows, 1), max_rows)
    return sheets


def xls_sheets(content: bytes, place: str, name: str | None, max_rows: int) -> dict[str, Sheet]:
    sheets, cells = {}, 0
    with _opened(place, "xls"):
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True
        )

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                is_time = cell.value <= 1  # of day, up to 24:00
                return (
                    dt.timedelta(cell.value)
                    if is_time
                    else xlrd.xldate_as_datetime(cell.value, book.datemode)
                )
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        for title in _wanted(place, name, dict.fromkeys(book.sheet_names(), True)):
            page = book.sheet_by_name(title)
            cells += sum(map(page.row_len, range(page.nrows)))
            check_limit(place, cells, MAX_CELLS, "cells")
            if name or not page.visibility:
                rows = ([_cell(value(cell)) for cell in row] for row in page.get_rows())
                sheets[title] = collect(f"{place}, sheet {title!r}", enumerate(rows, 1), max_rows)
            book.unload_sheet(title)
    return sheets


def html_sheet(text: str, place: str, max_rows: int) -> Sheet:
    check_limit(place, text.count("<"), MAX_CELLS, "tags")
    with _opened(place, "HTML"):
        page = lxml.html.fromstring(text.encode(), parser=lxml.html.HTMLParser(encoding="utf-8"))
        for line_break in page.iter("br"):
            line_break.text = " "
        rows = ([cell for tag in row.xpath("td|th") for cell in _html_cells(tag)] for row in page.iter("tr"))
        sheet = collect(place, enumerate(rows, 1), max_rows)
    if not sheet.rows:
        raise InputError(f"{place} is HTML or XML without an HTML table. Download or save it as CSV or xlsx.")
    return sheet


def _html_cells(tag: Any) -> list[Cell]:
    """A cell that spans columns stands in the first of them."""
    return [_cell(" ".join(tag.text_content().split()))] + [""] * min(
        int(tag.get("colspan") or 1) - 1, MAX_COLUMNS
    )


@contextmanager
def _opened(place: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not read
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the library that reads it
        raise InputError(
            f"{place} is damaged, locked with a password or no {kind} workbook ({error})"
        ) from None


def _wanted(place: str, name: str | None, shown: dict[str, bool]) -> list[str]:
    if name is not None and name not in shown:
        raise InputError(f"{place} has no sheet {name!r}; {suggestion(name, shown)}")
    return [name] if name else [title for title in shown if shown[title]]


def _check_formulas(xml: bytes, place: str) -> None:
    """A formula that no spreadsheet program has calculated would pass for an empty cell."""
    for formula in re.finditer(rb"</f>(?:<v ?/>|<v></v>)?</c>", xml):
        cell = xml[xml.rfind(b"<c ", 0, formula.start()) : formula.start()].partition(b">")[0]
        if b't="str"' not in cell:
            name = re.search(rb'r="(\w+)"', cell)
            raise InputError(
                f"{place}: the formula in cell {name[1].decode() if name else '?'} has no stored result. "
                "Open the workbook in a spreadsheet program and save it."
            )


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return "" if value is None else visible(str(value)).strip()
