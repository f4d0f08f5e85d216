"""The files of a simulated year."""

import json
from pathlib import Path

import pandas as pd

from biochp.errors import InputError
from biochp.files import GUARD, together, write_csv, write_json
from biochp.loop import SimulatedYear

FORMAT = 1
_TABLES = ("contract_plan", "deliveries", "hourly", "weekly")
_MAY_BE_EMPTY = {"gap_percent": [""], "gap_eur": [""]}


def write_year(year: SimulatedYear, folder: str | Path) -> None:
    """Write a year's four tables as CSV files into ``folder``, with its summary.json.

    All five files are replaced, or none. One that was edited since biochp wrote it is kept as a copy.
    """
    with together(folder) as scratch:
        for name in _TABLES:
            write_csv(scratch / f"{name}.csv", getattr(year, name))
        write_json(scratch / "summary.json", {"format": FORMAT} | year.summary)


def read_year(folder: str | Path) -> SimulatedYear:
    """The year that ``write_year`` or ``biochp simulate`` of any release wrote into ``folder``.

    Raises ``InputError`` if a file is missing or damaged, or has a newer format.
    """
    try:
        summary = json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))
        if (found := summary.pop("format", None)) != FORMAT:
            raise ValueError(f"summary.json has format {found}, but this biochp reads format {FORMAT}")
        return SimulatedYear(
            **{name: _table(Path(folder, f"{name}.csv")) for name in _TABLES}, summary=summary
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: not a simulated year that can be read: {error}") from None


def _table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"contract": str}, keep_default_na=False, na_values=_MAY_BE_EMPTY)
    table = table.rename(columns=lambda heading: GUARD.sub("", heading))
    if "time" in table:
        table["time"] = pd.to_datetime(table["time"], utc=True)
    if "contract" in table:  # undo the guard against spreadsheet formulas
        table["contract"] = table["contract"].str.replace(GUARD, "", regex=True)
    return table
