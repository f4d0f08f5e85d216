"""Step 1, the table: from the bytes of a file to rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from bs4 import UnicodeDammit

from biochp.errors import InputError
from biochp.reading._json import json_sheets
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import (
    MAX_CELLS,
    MAX_FILE_BYTES,
    MAX_ROWS,
    Cell,
    Sheet,
    check_limit,
    collect,
    visible,
)
from biochp.reading._workbooks import html_sheet, xls_sheets, xlsx_sheets

_OTHER_FORMATS = {b"%PDF": "a PDF", b"\x1f\x8b": "compressed with gzip"}


def read_text(path: str | Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with plain line ends."""
    guesses: list[str] = []
    text = _decode(_read_bytes(Path(path), max_bytes), str(path), None, guesses)
    if guesses:
        raise InputError(f"{path} has letters in an old encoding. Save it as UTF-8.")
    return text


def read_sheet(
    path: Path,
    name: str | None,
    encoding: str | None,
    has_table: Callable[[Sheet], bool],
    notes: list[str],
    max_rows: int = MAX_ROWS,
) -> Sheet:
    """A CSV file, the sheet of that name, or the only sheet of a workbook or JSON file that has a table."""
    content, place = _read_bytes(path, MAX_FILE_BYTES), str(path)
    if content.startswith(b"PK\x03\x04"):
        sheets = xlsx_sheets(content, place, name, max_rows)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        sheets = xls_sheets(content, place, name, max_rows)
    elif re.match(r'\s*(\{\s*["}]|\[\s*[]{[])', text := _decode(content, place, encoding, notes)):
        sheets = json_sheets(text, place, name, max_rows, notes)
    elif re.match(r"\s*<[!?a-zA-Z]", text):
        sheets = {"": html_sheet(text, place, max_rows)}
    else:
        sheets = {"": _csv(text, place, has_table, max_rows)}
    sheets = {title: sheet for title, sheet in sheets.items() if sheet.rows}
    if not sheets:
        raise InputError(f"{path} is empty")
    fitting = [title for title, sheet in sheets.items() if len(sheets) > 1 and has_table(sheet)]
    if len(fitting) > 1:
        titles = ", ".join(map(repr, fitting))
        raise OpenQuestion(f"{path}: sheets {titles} all hold a table. Set sheet.", sheet=fitting[0])
    if fitting:
        notes.append(f"Read sheet {fitting[0]!r}, the only one with such a table.")
    return sheets[next(iter(fitting or sheets))]


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        too_large = path.stat().st_size > max_bytes
        with path.open("rb") as file:
            content = b"" if too_large else file.read(max_bytes + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB")
    return content


def _decode(content: bytes, place: str, encoding: str | None, notes: list[str]) -> str:
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"{place} is {kind}. Save it as CSV or xlsx.")
    wide = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else "utf-8"
    read = UnicodeDammit(content, user_encodings=[encoding or wide, "cp1252"])  # a byte order mark goes first
    text, found = (read.unicode_markup or "").rstrip("\0"), read.original_encoding or "utf-8"
    if not found.startswith("utf") and found != (encoding or "").lower():
        if encoding:
            raise InputError(f"{place} is not {encoding} text. Set encoding.")
        if any(letter.isalpha() and not letter.isascii() for letter in set(text)):
            notes.append(
                f"Not Unicode: letters read as {found.replace('cp', 'Windows-')} (setting: encoding)."
            )
    if "\0" in text:
        raise InputError(f"{place} is neither text nor a workbook")
    return visible(text)


def _csv(text: str, place: str, has_table: Callable[[Sheet], bool], max_rows: int) -> Sheet:
    check_limit(place, text.count("\n"), MAX_ROWS, "lines")
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text[:200_000].split("\n")[:300], has_table)
    check_limit(place, text.count(separator), MAX_CELLS, "cells")
    return collect(place, _rows(text, place, separator, strict=True), max_rows, separator, "line")


def _rows(text: str, place: str, separator: str, strict: bool) -> Iterator[tuple[int, list[Cell]]]:
    if '" ' in text:  # spaces after a closing quote are harmless, but strict parsing would refuse them
        edge = f"[{re.escape(separator)}\n]"
        text = re.sub(rf'((?:^|(?<={edge})) *"[^"]*(?:""[^"]*)*")(?: +(?={edge}|$))?', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, line {line}: a quote is misplaced or not closed ({error})") from None


def _separator(lines: list[str], has_table: Callable[[Sheet], bool]) -> str:
    """The first of tab, semicolon, bar and comma that gives the wanted table.

    Those go first that divide about as many lines as any does.
    """
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    counts = {
        mark: sum(mark in line.strip(" \t" + mark) or line.count(mark) > 1 for line in unquoted)
        for mark in "\t;|,"
    }
    marks = sorted(counts, key=lambda mark: counts[mark] <= 0.7 * max(counts.values()) and mark != ",")
    for mark in marks:
        with suppress(InputError):
            sheet = collect("", _rows("\n".join(lines), "", mark, strict=False), MAX_ROWS, mark)
            if sheet.rows and has_table(sheet):
                return mark
    return marks[0]
