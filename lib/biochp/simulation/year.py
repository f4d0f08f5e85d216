"""A simulated year, and its files."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from biochp.errors import InputError
from biochp.files import GUARD, csv_text, together, write_text

FORMAT = 1
_TABLES = ("contract_plan", "deliveries", "hourly", "weekly")


@dataclass(frozen=True, eq=False)
class SimulatedYear:
    """A year as the plant ran it."""

    contract_plan: pd.DataFrame
    """week, contract, deliveries, tonnes, up_tonnes, down_tonnes"""
    deliveries: pd.DataFrame
    """time, week, contract and tonnes, as delivered"""
    hourly: pd.DataFrame
    """time, the real data, status, production and store levels at the hour's end"""
    weekly: pd.DataFrame
    """week, horizon, solve_seconds, whether the week was checked, and its proven gap_percent"""
    summary: dict[str, Any]
    """What was run, and the year's totals"""


def year_files(year: SimulatedYear) -> dict[str, str]:
    """The year as texts by file name, the summary last."""
    files = {f"{name}.csv": csv_text(getattr(year, name)) for name in _TABLES}
    return files | {
        "summary.json": json.dumps({"format": FORMAT} | year.summary, indent=2, allow_nan=False) + "\n"
    }


def parse_summary(text: str, where: str | Path) -> dict[str, Any]:
    summary = json.loads(text)
    if (found := summary.pop("format", None)) != FORMAT:
        raise InputError(f"{where}: summary.json has format {found}, but this biochp reads format {FORMAT}")
    return summary


def parse_year(read: Callable[[str], str], where: str | Path) -> SimulatedYear:
    """The inverse of ``year_files``; ``read`` gives a file's text by its name."""
    summary, tables = parse_summary(read("summary.json"), where), {}
    for name in _TABLES:
        table = pd.read_csv(
            StringIO(read(f"{name}.csv")),
            dtype={"contract": str},
            keep_default_na=False,
            na_values={"gap_percent": [""]},
        )
        table = table.rename(columns=lambda heading: GUARD.sub("", heading))
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"], utc=True)
        if "contract" in table:  # undo the guard against spreadsheet formulas
            table["contract"] = table["contract"].str.replace(GUARD, "", regex=True)
        tables[name] = table
    return SimulatedYear(**tables, summary=summary)


def write_year(year: SimulatedYear, folder: str | Path) -> None:
    """Write four CSV tables and summary.json. A file that was edited since is kept as a copy."""
    with together(folder) as scratch:
        for name, text in year_files(year).items():
            write_text(scratch / name, text)


def read_year(folder: str | Path) -> SimulatedYear:
    """The inverse of ``write_year``."""
    try:
        return parse_year(lambda name: (Path(folder) / name).read_text(encoding="utf-8"), folder)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: not a simulated year that can be read: {error}") from None
