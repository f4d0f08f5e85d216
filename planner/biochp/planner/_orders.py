"""An order sheet for each contract, as a workbook and as a page to print."""

import re
import unicodedata
from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from biochp.planner._calendar import week_date
from biochp.planner._week import WeekPlan
from biochp.planner._writing import note
from biochp.report import write_html


def order_names(week: WeekPlan) -> dict[str, str]:
    """By contract with deliveries: its files' name, which begins with its place among the case's."""
    names = [contract.name for contract in week.case.contracts]
    return {
        name: f"order_{number}_{_plain(name)[:40]}".rstrip("_")
        for number, name in enumerate(names, 1)
        if name in set(week.deliveries["contract"])
    }


def _plain(name: str) -> str:
    """Letters and digits of any alphabet, with underscores between."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", name).lower())


def write_orders(week: WeekPlan, folder: Path) -> None:
    case, number = week.case, week.operation.window.state.week
    fuels = {contract.name: case.fuel_of(contract).name for contract in case.contracts}
    for name, stem in order_names(week).items():
        loads = week.deliveries[week.deliveries["contract"] == name]
        time, tonnes = loads["time"].dt.tz_convert(case.year.timezone), loads["tonnes"].round(2)
        table = pd.DataFrame(
            {"day": time.dt.strftime("%a %Y-%m-%d"), "hour": time.dt.strftime("%H:%M"), "tonnes": tonnes}
        )
        title = f"Order of {fuels[name]} from {case.name} on contract {name}"
        lines = [
            f"The week from {week_date(case, number)}: {len(table)} load{'s' * (len(table) > 1)}, "
            f"{tonnes.sum():,.2f} t in all.",
            f"Each load should arrive within the hour that starts at its time, in {case.year.timezone}.",
            *[f"{note(week)}."] * (week.sample.data != "real"),
        ]
        write_html(folder / f"{stem}.html", title, {"": [*lines, table]})
        _write_workbook(folder / f"{stem}.xlsx", [title, *lines], table)


def _write_workbook(path: Path, lines: list[str], table: pd.DataFrame) -> None:
    book = Workbook()
    sheet = book.worksheets[0]
    rows = [*([line] for line in lines), [], list(table.columns), *table.to_numpy().tolist()]
    for row, cells in enumerate(rows, 1):
        for column, content in enumerate(cells, 1):
            is_text = isinstance(content, str)
            cell = sheet.cell(row, column, ILLEGAL_CHARACTERS_RE.sub(" ", content) if is_text else content)
            cell.data_type = "s" if is_text else "n"  # never a formula
            cell.font = Font(bold=row in (1, len(lines) + 2))
    sheet.title, sheet.column_dimensions["A"].width = "Order", 18
    book.save(path)
