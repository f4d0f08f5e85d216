"""The article's own figures. Each has one message, and is narrow enough for a phone."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from biochp.report import style

_WIDTH = 4.2
EFFECTS = {
    "1 week costs over 1% more": "Claim 2: extra cost of looking one week ahead",
    "stochastic is cheaper": "Claim 3: saving by stochastic planning",
    "P costs more than F1": "Claim 4: extra cost of using no forecast",
}


def effects(checks: pd.DataFrame) -> Figure:
    """The main effect of claims 2-4 in each plant and set of years, beside the paper's."""
    panels = [(check, rows) for check in EFFECTS if len(rows := checks[checks["check"] == check])]
    figure, axes = _figure(len(panels), 0.6 + sum(0.85 + 0.1 * len(rows) for _, rows in panels), checks)
    for axis, (check, rows) in zip(axes, panels, strict=True):
        ours = rows[rows["measure"] == "credited"]
        _intervals(axis, ours, 0, "ours, with its 95% interval", style.BLUE)
        _finish(axis, ours, EFFECTS[check], rows.groupby("case")["paper_percent"].first())
    return _with_legend(figure)


def two_measures(checks: pd.DataFrame) -> Figure:
    """What stochastic planning saves with and without a credit for the closing stock."""
    rows = checks[checks["check"] == "stochastic is cheaper"]
    figure, (axis,) = _figure(1, 1.9, checks)
    for measure, shift, label, colour in (
        ("total", -0.17, "fuel left over counts for nothing", style.ORANGE),
        ("credited", 0.17, "it counts at its price", style.BLUE),
    ):
        _intervals(axis, own := rows[rows["measure"] == measure], shift, label, colour)
    _finish(axis, own, "Saving by stochastic planning", rows.groupby("case")["paper_percent"].first())
    return _with_legend(figure)


def missed_heat(years: pd.DataFrame, note: str) -> Figure:
    """From the table ``weather_tails``: in how many years each horizon misses heat needlessly."""
    horizons = {"1 week": "1 week", "base": "2 weeks", "4 weeks": "4 weeks"}
    counts = years.pivot_table("with_avoidable_missed_heat", "run", "case").loc[list(horizons)]
    figure, (axis,) = _figure(1, 2.2, note)
    counts.rename(horizons).add_prefix("plant ").plot.bar(ax=axis, rot=0, legend=False)
    for bars in axis.containers:
        axis.bar_label(bars)
    axis.set(xlabel="The weekly plan looks ahead by", ylabel=f"Years of {years['years'].max():.0f}")
    axis.margins(y=0.15)
    return _with_legend(figure)


def policies(saved: pd.DataFrame, note: str) -> Figure:
    """What our two policies save in each real year. ``saved`` is in 1,000 EUR, by case and setting."""
    names = {"stock-value policy": "valuing the stock", "price-following": "also following prices"}
    cases = saved.index.unique("case")
    figure, axes = _figure(len(cases), 0.7 + 1.4 * len(cases), note)
    for axis, case in zip(axes, cases, strict=True):
        (saved.loc[case].loc[list(names)].rename(names).T / 1000).plot.bar(ax=axis, rot=0, legend=False)
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set(title=f"Plant {case}", ylabel="Saving (million EUR)")
    return _with_legend(figure)


def _figure(rows: int, height: float, note: pd.DataFrame | str) -> tuple[Figure, Any]:
    if isinstance(note, pd.DataFrame):
        note = "; ".join(dict.fromkeys(note["data"] + " data, samples " + note["samples"]))
    figure, axes = style.new_figure(note, rows, 1, height, squeeze=False)
    figure.set_figwidth(_WIDTH)
    return figure, axes[:, 0]


def _intervals(axis: Any, rows: pd.DataFrame, shift: float, label: str, colour: str) -> None:
    reach, places = (rows["high_percent"] - rows["mean_percent"]).fillna(0), pd.RangeIndex(len(rows)) + shift
    axis.errorbar(rows["mean_percent"], places, xerr=reach, fmt="o", markersize=4, color=colour, label=label)


def _finish(axis: Any, rows: pd.DataFrame, title: str, papers: pd.Series) -> None:
    if (paper := rows["case"].map(papers)).notna().any():
        axis.plot(paper, range(len(rows)), "x", color="black", label="the paper")
    axis.axvline(0, color="black", linewidth=0.6)
    axis.locator_params(axis="x", nbins=5)
    axis.set_yticks(range(len(rows)), rows["case"] + ", " + rows["data"] + " years")
    axis.set(title=title, xlabel="Percent of a year's cost", ylim=(len(rows) - 0.5, -0.5))


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
