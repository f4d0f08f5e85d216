"""Rows of cells, which every kind of file becomes, and the limits on their size."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import SupportsInt

from biochp.errors import InputError

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 20_000_000
MAX_NESTING = 20
TITLE_ROWS = 100

Cell = str | float
"""Trimmed text, or a number that a workbook stores as one. A workbook's dates become ISO text."""

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, with the number of each in its file."""

    place: str
    lines: list[int]
    rows: list[list[Cell]]
    separator: str | None
    """None in all but a CSV file."""
    row_name: str

    def line(self, row: int) -> str:
        return f"{self.row_name} {self.lines[row]}"

    def at(self, row: int, column: str | None = None) -> str:
        return f"{self.place}, {self.line(row)}" + ("" if column is None else f", column {column!r}")

    def cells(self, rows: Iterable[int], column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for row in map(self.rows.__getitem__, rows)]

    def check_width(self, rows: Iterable[int], width: int) -> None:
        """In a CSV file, a cell without a heading means that the others may have slipped."""
        for row in rows if self.separator else ():
            if any(self.rows[row][width:]):
                raise InputError(
                    f"{self.at(row)}: {len(self.rows[row])} cells under {width} headings. "
                    f"Put quotes around cells that contain {self.separator!r}."
                )


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(text: str) -> str:
    """Lower-case words with single spaces, for comparing headings."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def words(text: str) -> str:
    """Like ``plain``, but ``deliveryEnd`` is two words."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))


def counted(count: SupportsInt, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{int(count):,} {noun}s"


def visible(text: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\r*\n|\r", "\n", _INVISIBLE.sub("", text)))


def check_limit(place: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{place} has more than the limit of {limit:,} {what}")


def collect(
    place: str,
    numbered: Iterable[tuple[int, list[Cell]]],
    max_rows: int,
    separator: str | None = None,
    row_name: str = "row",
) -> Sheet:
    sheet, cells = Sheet(place, [], [], separator, row_name), 0
    for line, row in numbered:
        cells += len(row)
        if any(row[MAX_COLUMNS:]):
            raise InputError(f"{place} has more than the limit of {MAX_COLUMNS:,} columns")
        del row[MAX_COLUMNS:]
        if row.count("") < len(row):
            sheet.lines.append(line)
            sheet.rows.append(row)
        if len(sheet.rows) > max_rows + TITLE_ROWS or cells > MAX_CELLS:
            raise InputError(f"{place} has more than the limit of {max_rows:,} rows or {MAX_CELLS:,} cells")
    return sheet
