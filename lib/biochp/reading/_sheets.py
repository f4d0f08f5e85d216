"""From the bytes of a CSV file or a workbook to rows of cells."""

import codecs
import csv
import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from biochp.errors import InputError
from biochp.validation import suggestion

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 20_000_000
TITLE_ROWS = 100

Cell = str | float
"""Trimmed text, or a number that a workbook stores as one. A workbook's dates become ISO text."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, with the number of each in its file."""

    place: str
    lines: list[int]
    rows: list[list[Cell]]
    separator: str | None
    """None in a workbook."""

    def at(self, row: int, column: str | None = None) -> str:
        line = f"{self.place}, {'line' if self.separator else 'row'} {self.lines[row]}"
        return line if column is None else f"{line}, column {column!r}"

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
    """A CSV file, the sheet of that name, or a workbook's only sheet that has a table."""
    content = _read_bytes(path, MAX_FILE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        sheets = _workbook(content, str(path), name, max_rows)
        fitting = [title for title, sheet in sheets.items() if has_table(sheet)] or list(sheets)[:1]
        if len(fitting) > 1:
            raise InputError(f"{path}: sheets {', '.join(map(repr, fitting))} all hold a table. Set sheet.")
        if len(sheets) > 1:
            notes.append(f"Read sheet {fitting[0]!r}, the only one with such a table.")
        sheet = sheets[fitting[0]] if fitting else None
    else:
        sheet = _csv(_decode(content, str(path), encoding, notes), str(path), max_rows)
    if sheet is None or not sheet.rows:
        raise InputError(f"{path} is empty")
    return sheet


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
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), encoding)
    if encoding is None and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place} is not {encoding} text ({error}). Set encoding.") from None
        text = content.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
        if any(letter.isalpha() and not letter.isascii() for letter in set(text)):
            notes.append("Not Unicode: letters read as Windows-1252 (setting: encoding).")
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{place} is neither text nor an xlsx workbook")
    return unicodedata.normalize("NFC", re.sub(r"\r*\n|\r", "\n", _INVISIBLE.sub("", text)))


def _csv(text: str, place: str, max_rows: int) -> Sheet:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{place} has more than the limit of {MAX_ROWS:,} lines")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*\{)', text):
        raise InputError(f"{place} is HTML, XML or JSON. Download or save it as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text[:200_000].split("\n")[:300])
    if text.count(separator) > MAX_CELLS:
        raise InputError(f"{place} has more than the limit of {MAX_CELLS:,} cells")

    def rows() -> Iterator[tuple[int, list[Cell]]]:
        # Spaces after a closing quote are harmless, but strict parsing would refuse them.
        tidy = re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)
        reader = csv.reader(io.StringIO(tidy), delimiter=separator, skipinitialspace=True, strict=True)
        line = 1
        try:
            for row in reader:
                yield line, [cell.strip() for cell in row]
                line = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{place}, line {line}: a quote is misplaced or not closed ({error})") from None

    return _collect(place, rows(), separator, max_rows)


def _separator(lines: list[str]) -> str:
    """The first of tab, semicolon, bar and comma that divides about as many lines as any does."""
    unquoted = [re.sub(r'"[^"]*"|BZN\|', "x", line) for line in lines]  # ENTSO-E's zones have a bar
    counts = {
        mark: sum(mark in line.strip(" \t" + mark) or line.count(mark) > 1 for line in unquoted)
        for mark in "\t;|,"
    }
    return next(mark for mark, count in counts.items() if count > 0.7 * max(counts.values()) or mark == ",")


def _collect(
    place: str, numbered: Iterable[tuple[int, list[Cell]]], separator: str | None, max_rows: int
) -> Sheet:
    sheet, cells = Sheet(place, [], [], separator), 0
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


def _workbook(content: bytes, place: str, name: str | None, max_rows: int) -> dict[str, Sheet]:
    import openpyxl  # slow to import, and most files are CSV

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{place} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB")
            warnings.simplefilter("ignore")  # about styles and other parts that are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if name is not None and name not in book.sheetnames:
                raise InputError(f"{place} has no sheet {name!r}; {suggestion(name, book.sheetnames)}")
            sheets = {}
            for page in [book[name]] if name else (p for p in book.worksheets if p.sheet_state == "visible"):
                where = f"{place}, sheet {page.title!r}"
                _check_formulas(archive.read(page._worksheet_path), where)
                page.reset_dimensions()  # some programs write a wrong size
                rows = map(_cells, islice(page.values, MAX_ROWS))
                sheets[page.title] = _collect(where, enumerate(rows, 1), None, max_rows)
            return {title: sheet for title, sheet in sheets.items() if sheet.rows}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise InputError(f"{place} is damaged or not an xlsx workbook ({error})") from None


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


def _cells(values: Sequence[Any]) -> list[Cell]:
    return [_cell(value) for value in values]


def _cell(value: Any) -> Cell:
    if type(value) in (int, float):
        return float(value)
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return "" if value is None else unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).strip()
