"""The paper's figures, and one for the verdicts. Results come by case name; each case gets a panel."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from biochp.case import Case
from biochp.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure
from biochp.series import WEEK
from biochp.simulation.year import SimulatedYear

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)


def flowchart() -> Figure:
    """How fuel, heat and power move through the plant."""
    figure, axis = new_figure("schematic; no data", height=2.7)
    places = {
        "Biomass\nsuppliers": (0, 2),
        "Biomass\nstore": (1, 2),
        "CHP\nunit": (2, 2),
        "Electricity\nmarket": (4, 2),
        "Gas or\nelectricity": (1, 0),
        "Auxiliary\nboiler": (2, 0),
        "Heat\nstore": (2, 1),
        "District\nheating": (4, 1),
    }
    frame = {"boxstyle": "round,pad=0.6", "facecolor": "#F2F2F2", "edgecolor": GREY}
    boxes = [axis.text(*at, name, ha="center", va="center", bbox=frame) for name, at in places.items()]
    suppliers, store, chp, market, fuel, boiler, tank, network = boxes
    flows = {
        ("fuel", GREEN): [(suppliers, store), (store, chp), (fuel, boiler)],
        ("heat", RED): [(chp, tank), (boiler, tank), (chp, network), (boiler, network), (tank, network)],
        ("power", BLUE): [(chp, market)],
    }
    for (label, colour), links in flows.items():
        axis.plot([], [], color=colour, label=label)
        for start, end in links:
            ends = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.3} | ends
            axis.annotate("", end.get_position(), start.get_position(), arrowprops=arrow)
    axis.set(xlim=(-0.4, 4.4), ylim=(-0.4, 2.4))
    axis.axis("off")
    axis.legend(loc="lower left")
    return figure


def feasible_region(cases: Sequence[Case]) -> Figure:
    """The heat and power that each case's unit can make together when it is on."""
    figure, axes = new_figure("the cases' parameters; no time series", 1, len(cases), squeeze=False)
    for axis, case in zip(axes[0], cases, strict=True):
        heat, power = case.plant.main.region.corners.T
        axis.fill(heat, power, facecolor=(BLUE, 0.2), edgecolor=BLUE)
        axis.plot(heat, power, "o", color=BLUE, markersize=3, clip_on=False)
        ends = np.array([0, heat.max()])
        axis.plot(
            ends,
            case.plant.main.region.power_to_heat * ends,
            ":",
            color=GREY,
            label="back-pressure line, p = Ξ q",
        )
        axis.set(title=f"Case {case.name}", xlabel="Heat q (MW)", ylabel="Power p (MW)", xlim=0, ylim=0)
    return _with_legend(figure)


def contract_schedules(years: Mapping[str, Mapping[str, SimulatedYear]], note: str) -> Figure:
    """Each week's contracted amount and the range of its options. ``years`` is by case, then by approach."""
    figure, axes = _panels(years, note, "Contracted (t per week)")
    for (name, approaches), axis in zip(years.items(), axes, strict=True):
        signed: list[str] = []
        for (approach, year), colour, marker in zip(approaches.items(), _COLOURS, "ox", strict=False):
            plan = _weekly_plan(year)
            options = [plan["down_tonnes"], plan["up_tonnes"]]
            week = plan.index + 0.25 * len(signed)
            label = f"{approach} plan" + ("" if signed else " (a line spans a week's options)")
            axis.errorbar(
                week, plan["tonnes"], options, fmt=marker, color=colour, markersize=3.5, label=label
            )
            signed.append(f"{year.summary['contracts'] or 'none'} ({approach})")
        axis.set(title=f"Case {name}, contracts signed: {', '.join(signed)}", ylim=0)
        axis.set_xlim(0, len(year.weekly) + 1)
    return _with_legend(figure)


def biomass_store(cases: Sequence[Case], years: Mapping[str, SimulatedYear], note: str) -> Figure:
    """The stock every six hours, and each week's fuel as contracted and as delivered."""
    figure, axes = _panels(years, note, "Biomass (GWh)")
    for case, axis in zip(cases, axes, strict=True):
        year, store = years[case.name], case.plant.store
        stock, gwh_per_tonne = year.hourly["biomass_store_mwh"].iloc[::6] / 1000, store.mwh_per_tonne / 1000
        delivered = year.deliveries.groupby("week")["tonnes"].sum() * gwh_per_tonne
        contracted = _weekly_plan(year)["tonnes"] * gwh_per_tonne
        axis.bar(delivered.index, delivered, color=SKY, label="delivered")
        axis.plot(contracted.index, contracted, "_", color="black", label="contracted")
        axis.plot(stock.index / WEEK + 0.5, stock, color=RED, label="stock")
        edges = np.arange(case.year.weeks + 1) + 0.5
        limits = {"color": GREY, "linewidth": 0.9}
        axis.stairs(
            case.safety_levels() / 1000, edges, baseline=None, linestyle=":", label="safety stock", **limits
        )
        axis.axhline(store.max_mwh / 1000, linestyle="--", label="capacity", **limits)
    return _with_legend(figure)


def heat_production(years: Mapping[str, SimulatedYear], note: str) -> Figure:
    """Daily means of the heat from each source, and of the demand."""
    figure, axes = _panels(years, note, "Heat (MW, daily mean)")
    for year, axis in zip(years.values(), axes, strict=True):
        daily = year.hourly.groupby(year.hourly.index // 24).mean(numeric_only=True)
        week = (daily.index + 0.5) / 7 + 0.5
        sources = [daily[f"{source}_heat_mwh"] for source in ("chp", "boiler", "missed")]
        axis.stackplot(
            week, sources, colors=(SKY, ORANGE, RED), labels=("CHP unit", "boiler", "missed"), linewidth=0
        )
        axis.plot(week, daily["demand_mwh"], color="black", linewidth=0.6, label="demand")
    return _with_legend(figure)


def runtimes(seconds: pd.DataFrame, note: str) -> Figure:
    """Mean times from rows of case, horizon, week and solve_seconds. Week 0 is the contract selection."""
    by_case = dict(list(seconds.groupby("case", sort=False)))
    figure, axes = _panels(by_case, note, "Solve time (s, log scale)")
    for rows, axis in zip(by_case.values(), axes, strict=True):
        for horizon, own in rows[rows["week"] > 0].groupby("horizon"):
            axis.plot(own.groupby("week")["solve_seconds"].mean(), label=f"{horizon}-week horizon")
        selection = rows.loc[rows["week"] == 0, "solve_seconds"].mean()
        axis.plot(0, selection, "D", color="black", markersize=4, label="contract selection")
        axis.set_yscale("log")
        axis.yaxis.set_major_formatter("{x:g}")
        axis.tick_params(axis="y", which="minor", labelleft=False)
    return _with_legend(figure)


def estimates(checks: pd.DataFrame, note: str, by: Sequence[str] = ("case",)) -> Figure:
    """Means and intervals of the checks with numbers, and in green the range that each check needs.

    Each check and case has a panel with its own scale. Any other columns in ``by`` name a panel's rows.
    """
    checks = checks.dropna(subset="mean_percent")
    if checks.empty:
        figure, axis = new_figure(note, height=1)
        axis.text(0.5, 0.5, "The runs of this grid give no pair to compare.", ha="center")
        axis.axis("off")
        return figure
    within = checks[[name for name in by if name != "case"]].astype(str)
    row, labels = pd.factorize(pd.Series([", ".join(names) for names in within.to_numpy()]))
    names, cases = checks["check"].unique(), checks["case"].unique()
    height = 0.7 + len(names) * (0.58 + 0.17 * len(labels))
    figure, axes = new_figure(note, len(names), len(cases), height, sharey=True, squeeze=False)
    for axis, (check, case) in zip(axes.flat, product(names, cases), strict=True):
        own = checks.assign(row=row)[(checks["check"] == check) & (checks["case"] == case)]
        _estimate_panel(axis, own)
        axis.set(title=f"Case {case}: {check}", ylim=(len(labels) - 0.5, -0.5))
        axis.set_yticks(range(len(labels)), labels)
        axis.tick_params(left=False)
    for axis in axes[-1]:
        axis.set(xlabel="Mean difference (% of the year's cost)")
    return _with_legend(figure)


def _estimate_panel(axis: Any, checks: pd.DataFrame) -> None:
    for (measure, own), colour, marker, shift in zip(
        checks.groupby("measure", sort=False), _COLOURS, "os", (-0.22, 0.22), strict=False
    ):
        reach = (own["high_percent"] - own["mean_percent"]).fillna(0)
        marks = {"fmt": marker, "color": colour, "markersize": 3, "label": f"{measure} cost"}
        axis.errorbar(own["mean_percent"], own["row"] + shift, xerr=reach, **marks)
    limits = checks.drop_duplicates("row").set_index("row")[["needs_above_percent", "needs_below_percent"]]
    limits = limits.dropna(how="all")
    axis.plot(limits, limits.index, linestyle="none")  # brings the limits into view
    for row, paper in checks[["row", "paper_percent"]].dropna().to_numpy():
        _mark_paper(axis, row, paper)
    left, right = axis.get_xlim()
    above, below = limits.iloc[:, 0].fillna(left), limits.iloc[:, 1].fillna(right)
    axis.barh(
        limits.index, below - above, 0.9, above, color=GREEN, alpha=0.15, label="range that the check needs"
    )
    axis.set_xlim(left, right)
    axis.xaxis.set_major_locator(MaxNLocator(5))


def _mark_paper(axis: Any, row: float, percent: float) -> None:
    """A cross at the paper's value, or its number at the edge if the cross would squeeze our intervals."""
    left, right = axis.get_xlim()
    if percent > right + (right - left):
        axis.set_xlim(left, edge := right + 0.45 * (right - left))
        axis.text(edge, row, f"paper: {percent:.3g} → ", ha="right", va="center")
    else:
        axis.plot(percent, row, "x", color="black", markersize=4, label="the paper")


def _panels(by_case: Mapping[str, object], note: str, ylabel: str) -> tuple[Figure, Any]:
    figure, axes = new_figure(note, len(by_case), 1, 0.7 + 1.9 * len(by_case), squeeze=False)
    for name, axis in zip(by_case, axes[:, 0], strict=True):
        axis.set(title=f"Case {name}", xlabel="Week of the planning year", ylabel=ylabel)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axis.margins(x=0.01)
    return figure, axes[:, 0]


def _with_legend(figure: Figure) -> Figure:
    entries = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 5), columnspacing=1.2
    )
    return figure


def _weekly_plan(year: SimulatedYear) -> pd.DataFrame:
    return year.contract_plan.groupby("week")[["tonnes", "up_tonnes", "down_tonnes"]].sum().astype(float)
