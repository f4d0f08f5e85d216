"""The paper's figures, and one for the verdicts. Results come by case name; each case gets a panel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from biochp.case import Case
from biochp.models.physics import region_corners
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
        heat, power = region_corners(case.chp).T
        axis.fill(heat, power, facecolor=(BLUE, 0.2), edgecolor=BLUE)
        axis.plot(heat, power, "o", color=BLUE, markersize=3, clip_on=False)
        ends = np.array([0, heat.max()])
        axis.plot(
            ends, case.chp.min_power_to_heat * ends, ":", color=GREY, label="back-pressure line, p = Ξ q"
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
            axis.errorbar(
                week, plan["tonnes"], options, fmt=marker, color=colour, markersize=3.5, label=approach
            )
            signed.append(f"{approach} signs {year.summary['contracts'] or 'nothing'}")
        axis.set(title=f"Case {name}: {', '.join(signed)}", ylim=0)
    return _with_legend(figure)


def biomass_store(cases: Sequence[Case], years: Mapping[str, SimulatedYear], note: str) -> Figure:
    """The stock every six hours, and each week's fuel as contracted and as delivered."""
    figure, axes = _panels(years, note, "Biomass (GWh)")
    for case, axis in zip(cases, axes, strict=True):
        year, store = years[case.name], case.biomass_store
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
    figure, axes = _panels(by_case, note, "Solve time (s)")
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
    """A panel for each check with numbers: means and intervals, and in green where the check would hold."""
    checks = checks.dropna(subset="mean_percent")
    if checks.empty:
        figure, axis = new_figure(note, height=1)
        axis.text(0.5, 0.5, "The runs of this grid give no pair to compare.", ha="center")
        axis.axis("off")
        return figure
    row, labels = pd.factorize(checks[list(by)].astype(str).agg(", ".join, axis=1))
    panels = checks.assign(row=row).groupby("check", sort=False)
    rows, columns = -(-len(panels) // 3), min(len(panels), 3)
    height = 0.6 + rows * (0.7 + 0.22 * len(labels))
    figure, axes = new_figure(note, rows, columns, height, sharey=True, squeeze=False)
    for axis, (check, own) in zip(axes.flat, panels, strict=False):
        _estimate_panel(axis, own)
        axis.set(title=check, xlabel="% of the year's cost", ylim=(len(labels) - 0.5, -0.5))
        axis.set_yticks(range(len(labels)), labels)
    for axis in axes.flat[len(panels) :]:
        axis.remove()
    return _with_legend(figure)


def _estimate_panel(axis: Any, checks: pd.DataFrame) -> None:
    for (measure, own), colour, shift in zip(
        checks.groupby("measure", sort=False), _COLOURS, (-0.17, 0.17), strict=False
    ):
        reach = (own["high_percent"] - own["mean_percent"]).fillna(0)
        marks = {"fmt": "o", "color": colour, "markersize": 3, "label": f"{measure} cost"}
        axis.errorbar(own["mean_percent"], own["row"] + shift, xerr=reach, **marks)
    if checks["paper_percent"].notna().any():
        axis.plot(checks["paper_percent"], checks["row"], "x", color="black", markersize=4, label="paper")
    limits = checks.drop_duplicates("row").set_index("row")[["needs_above_percent", "needs_below_percent"]]
    limits = limits.dropna(how="all")
    axis.plot(limits, limits.index, linestyle="none")  # brings the limits into view
    left, right = axis.get_xlim()
    above, below = limits.iloc[:, 0].fillna(left), limits.iloc[:, 1].fillna(right)
    axis.barh(
        limits.index, below - above, 0.9, above, color=GREEN, alpha=0.15, label="range that the check needs"
    )
    axis.set_xlim(left, right)
    axis.xaxis.set_major_locator(MaxNLocator(4))


def _panels(by_case: Mapping[str, object], note: str, ylabel: str) -> tuple[Figure, Any]:
    figure, axes = new_figure(note, len(by_case), 1, 0.7 + 1.9 * len(by_case), squeeze=False)
    for name, axis in zip(by_case, axes[:, 0], strict=True):
        axis.set(title=f"Case {name}", xlabel="Week", ylabel=ylabel)
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axis.margins(x=0.01)
    return figure, axes[:, 0]


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 5))
    return figure


def _weekly_plan(year: SimulatedYear) -> pd.DataFrame:
    return year.contract_plan.groupby("week")[["tonnes", "up_tonnes", "down_tonnes"]].sum().astype(float)
