"""What the jobs' pages and files have in common."""

import re
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from biochp.case.money import Currency
from biochp.files import replacing, write_csv
from biochp.planner._replan import Replan
from biochp.planner._week import WeekPlan
from biochp.planner._year import YearPlan
from biochp.report import Block, data_note, write_html

LEGEND = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
Result = YearPlan | WeekPlan | Replan


def note(result: Result) -> str:
    return f"Case {result.case.name}: {data_note(result.sample.data, result.sample.number)}"


def remarks(result: Result) -> list[Block]:
    """The notes that are not shown as warnings."""
    return [text for text in result.notes if text not in result.cautions]


def or_else(table: pd.DataFrame, nothing: str) -> Block:
    return table if len(table) else nothing


def write_page(
    result: Result,
    page: Path,
    title: str,
    tables: Mapping[str, pd.DataFrame],
    sections: Mapping[str, list[Block]],
) -> Path:
    """The tables as CSV files beside the page, all in the case's currency."""
    currency = result.case.currency
    shown = {
        heading: [_shown(block, currency) for block in blocks]
        for heading, blocks in sections.items()
        if blocks
    }
    with replacing(page.parent, [page.name, *(f"{name}.csv" for name in tables)]):
        for name, table in tables.items():
            write_csv(page.with_name(f"{name}.csv"), currency.table(table).assign(data=result.sample.data))
        write_html(page, title, shown)
    for blocks in sections.values():
        for block in blocks:
            if isinstance(block, Figure):
                plt.close(block)
    return page


def _shown(block: Block, currency: Currency) -> Block:
    if not isinstance(block, pd.DataFrame) or currency.code == "EUR":
        return block
    code, per = currency.code, {"": "", "_per_tonne": "/t", "_mwh": "/MWh"}
    unit = re.compile(f"_{code.lower()}({'|'.join(per)})$")
    return currency.table(block).rename(
        columns=lambda name: unit.sub(lambda u: f" ({code}{per[u[1]]})", name)
    )
