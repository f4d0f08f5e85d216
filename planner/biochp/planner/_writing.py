"""What the jobs' pages and files have in common."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from biochp.files import together, write_csv
from biochp.planner._replan import Replan
from biochp.planner._week import WeekPlan
from biochp.planner._year import YearPlan
from biochp.plant import FuelStore
from biochp.report import Block, data_note, style, write_html
from biochp.settings.money import Currency

Result = YearPlan | WeekPlan | Replan


def note(result: Result) -> str:
    return f"Case {result.case.name}: {data_note(result.sample.data, result.sample.number)}"


def remarks(result: Result) -> list[Block]:
    """The notes that are not shown as warnings."""
    return [text for text in result.notes if text not in result.cautions]


def routine(result: Result) -> list[Block]:
    """The notes on how the files were read, which a job prints only if asked."""
    return [text for text in remarks(result) if str(text).startswith("[data.")]


def rounded(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Without the columns of money, which are rounded once they are in the case's currency."""
    return table.round(
        {name: decimals for name in table.select_dtypes("number").columns if "_eur" not in name}
    )


def new_chart(caption: str, panels: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels above each other, narrow enough for a phone."""
    figure, axes = style.new_figure(
        caption, panels, height=0.8 + 1.7 * panels, width=style.PHONE_WIDTH, sharex=True, squeeze=False
    )
    return figure, list(axes[:, 0])


def legend_above(axes: Axes) -> None:
    """The chart grows by the legend's rows."""
    labels, figure = axes.get_legend_handles_labels()[1], axes.get_figure()
    columns = min(max(56 // (max(map(len, labels)) + 5), 1), 4)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderpad=0, columnspacing=1)
    assert isinstance(figure, Figure)
    figure.set_figheight(figure.get_figheight() + 0.17 * math.ceil(len(labels) / columns))


def stock_axes(axes: Axes, store: FuelStore, label: str) -> None:
    """Label a panel of a store's stock, with tonnes on its right."""
    axes.set(ylabel=f"{label} (MWh)", ylim=(0, None))
    per_tonne = store.mwh_per_tonne
    scales: Any = (lambda mwh: mwh / per_tonne), (lambda tonnes: tonnes * per_tonne)
    axes.secondary_yaxis("right", functions=scales).set_ylabel("tonnes")
    legend_above(axes)


def or_else(table: pd.DataFrame, nothing: str) -> Block:
    return table if len(table) else nothing


def write_page(
    result: Result,
    page: Path,
    title: str,
    tables: Mapping[str, pd.DataFrame],
    sections: Mapping[str, list[Block]],
    more: Callable[[Path], None] | None = None,
) -> Path:
    """The tables as CSV files beside the page, all in the case's currency. ``more`` writes other files."""
    currency = result.case.currency
    shown = {
        heading: [_shown(block, currency) for block in blocks]
        for heading, blocks in sections.items()
        if blocks
    }
    with together(page.parent, "order_*" if isinstance(result, WeekPlan) else None) as scratch:
        for name, table in tables.items():
            write_csv(scratch / f"{name}.csv", currency.table(table).assign(data=result.sample.data))
        write_html(scratch / page.name, title, shown)
        if more:
            more(scratch)
    for blocks in sections.values():
        for block in blocks:
            if isinstance(block, Figure):
                plt.close(block)
    return page


def _shown(block: Block, currency: Currency) -> Block:
    if not isinstance(block, pd.DataFrame):
        return block
    if currency.code == "EUR":
        return block.round({name: 2 for name in block.columns if "_eur" in name})
    code, per = currency.code, {"": "", "_per_tonne": "/t", "_mwh": "/MWh"}
    unit = re.compile(f"_{code.lower()}({'|'.join(per)})$")
    return currency.table(block).rename(
        columns=lambda name: unit.sub(lambda u: f" ({code}{per[u[1]]})", name)
    )
