"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from biochp.errors import InputError
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import Cell
from biochp.series import Floats

_MISSING = frozenset(["", "-", "–", "—", "--", "n/a", "n/e", "na", "n.a.", "nan", "null", "none", "#n/a"])
_MISSING |= {"…", "...", "..", "?"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(?:\d*|(?!.*[eE])[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_UNIT = r"[€$£%]|°[CF]|[^\W\d_]{2,4}\.?"
_CURRENCIES = ("€", "$", "£", "EUR", "DKK", "SEK", "NOK", "USD", "GBP", "kr", "kr.")
_AFFIXED = re.compile(rf"([-−]?)({_UNIT})? ?([-−+]?\d[\d.,'’ ]*?) ?((?:{_UNIT})(?:/[^\W\d_]+)?)?")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_marks(split_unit(cell)[0]))


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """``"12,5 MW"`` as ``("12,5", "MW")``."""
    if isinstance(cell, str) and cell and not (cell[0].isdigit() and cell[-1].isdigit()):
        parts = _AFFIXED.fullmatch(" ".join(cell.split()))
        # Letters before a number make a name such as DK1, unless they are a currency.
        if parts and (parts[2] or "€") in _CURRENCIES:
            return parts[1] + parts[3], f"{parts[2] or ''} {parts[4] or ''}".strip()
    return cell, ""


def read_numbers(
    cells: Sequence[Cell],
    at: Callable[[int], str],
    decimal: str | None,
    separator: str | None,
    neighbours: Iterable[Cell],
    notes: list[str],
) -> Floats:
    """The cells as numbers, NaN where one is missing.

    The decimal mark is ``decimal``, or else the one that the cells prove, or else their ``neighbours``.
    """
    marks = {
        cell: _marks(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str) and not is_missing(cell)
    }
    proof = None if decimal else next((cell for cell, fits in marks.items() if len(fits) == 1), None)
    mark = decimal or (marks[proof] if proof else None)
    if mark is None and (unclear := next((c for c, fits in marks.items() if fits and {*c} & {*".,"}), None)):
        proven = {fits for cell in neighbours if isinstance(cell, str) and len(fits := _marks(cell)) == 1}
        if len(proven) == 1:
            mark = proven.pop()
        elif separator == "," and all("." in cell or "e" in cell for cell in marks):
            mark = "."
            notes.append(f"Commas divide the cells, so the point in {unclear} is decimal (setting: decimal).")
        else:
            raise OpenQuestion(
                f"{at(cells.index(unclear))}: the mark in {unclear!r} could stand for decimals or for "
                'thousands. Set decimal to "." or ",".',
                decimal="," if "," in unclear else ".",
            )
    mark = mark or "."
    to_python = str.maketrans({" ": None, ".": None, ",": None} | {mark: "."})
    values: dict[Cell, float] = {}
    for cell, fits in marks.items():
        value = float(cell.translate(_SIGNS).translate(to_python)) if mark in fits else math.inf
        if not math.isfinite(value):
            reason = f" with {mark!r} as the decimal mark" if fits and mark not in fits else ""
            reason += f", as in {proof!r}" if reason and proof else ""
            raise InputError(f"{at(cells.index(cell))}: expected a number{reason}, found {cell[:40]!r}")
        values[cell] = value
    return np.array([values.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells], float)


def _marks(cell: Cell) -> str:
    """The decimal marks under which this is a number."""
    text = str(cell).translate(_SIGNS)
    return "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text))
