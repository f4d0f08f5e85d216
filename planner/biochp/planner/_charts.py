"""The charts of the yearly and the weekly plan."""

from itertools import cycle

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from biochp.case import Case
from biochp.plan import supplying
from biochp.planner._week import WeekPlan
from biochp.planner._writing import legend_above, new_chart, note, stock_axes
from biochp.planner._year import YearPlan
from biochp.plant import Plant
from biochp.report import style
from biochp.series import WEEK

_STOCKED_COLOURS = (style.GREEN, "#8C6D31", "#005A41")
_PEAK_COLOURS = (style.ORANGE, style.SKY, style.PURPLE, style.BLUE, "#BBBBBB", "#F0E442")
MANY_DELIVERIES = 14


def heat_sources(case: Case) -> dict[str, str]:
    """The names of the units, by their columns."""
    return {f"{unit.key}_heat_mwh": unit.name for unit in case.plant.units}


def year_chart(year: YearPlan) -> Figure:
    """The weekly amounts with their options, above each scenario's stock."""
    stores = year.case.plant.stores
    figure, (top, *panels) = new_chart(note(year), 1 + len(stores))
    plan, weeks = year.plan, np.arange(1, year.case.year.weeks + 1)
    total = np.zeros(len(weeks))
    for name in plan.signed:
        tonnes = plan.tonnes[plan.names.index(name)]
        top.bar(weeks, tonnes, bottom=total, label=f"contract {name}")
        total += tonnes
    options = np.array([plan.down_tonnes.sum(axis=0), plan.up_tonnes.sum(axis=0)])
    if (held := options.any(axis=0)).any():
        top.errorbar(
            weeks[held], total[held], options[:, held], fmt="none", color="black", capsize=2, label="options"
        )
    top.set(ylabel="signed amount (t)")
    if plan.signed:
        legend_above(top)
    for store, axes in zip(stores, panels, strict=True):
        stock = year.selection.weekly[f"{store.key}_store_mwh" if len(stores) > 1 else "stock_mwh"].unstack(
            "scenario"
        )
        axes.plot(weeks, stock, color=style.BLUE, alpha=0.6)[0].set_label("each scenario")
        axes.step(weeks, store.safety_mwh, where="mid", color=style.RED, label="safety stock")
        axes.axhline(store.max_mwh, color=style.GREY, linestyle="--", label="capacity")
        stock_axes(axes, store, store.name)
    panels[-1].set(xlabel=f"end of each week from {year.case.year.start}")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _unit_colours(plant: Plant) -> list[str]:
    stocked, peak = cycle(_STOCKED_COLOURS), cycle(_PEAK_COLOURS)
    return [next(peak if unit in plant.peak_units else stocked) for unit in plant.units]


def _label_days(axes: Axes, case: Case) -> None:
    days = mdates.AutoDateLocator(tz=case.year.timezone, minticks=3, maxticks=7, interval_multiples=False)
    axes.xaxis.set(major_locator=days, major_formatter=mdates.DateFormatter("%d %b", tz=case.year.timezone))
    axes.set(xlabel=f"day in {case.year.timezone}")


def run_chart(week: WeekPlan) -> Figure:
    """Each unit's heat in the plan to run, stacked under the demand."""
    case, table = week.case, week.run
    figure, (axes,) = new_chart(f"{note(week)}. The plan for the mean of the scenarios.")
    units = zip(heat_sources(case).items(), _unit_colours(case.plant), strict=True)
    used = [(table[column], name, colour) for (column, name), colour in units if table[column].max() > 0.005]
    if used:
        heat, names, colours = zip(*used, strict=True)
        axes.stackplot(table["time"], *heat, labels=names, colors=colours, step="post", lw=0)
    axes.step(table["time"], table["demand_mwh"], where="post", color="black", label="demand")
    axes.set(ylabel="heat (MW)")
    legend_above(axes)
    _label_days(axes, case)
    return figure


def week_chart(week: WeekPlan) -> Figure:
    """Heat, power and stocks over the horizon: the mean, within the range of the scenarios."""
    case, table, window, plant = week.case, week.dispatch, week.operation.window, week.case.plant
    caption = f"{note(week)}. Lines: mean; bands: range of the scenarios."
    makes_power, times = bool(table["power_mwh_high"].any()), table["time"]
    figure, panels = new_chart(caption, 1 + makes_power + len(plant.stores) * case.stocks_fuel)

    def draw(axes: Axes, name: str, label: str, colour: str) -> None:
        axes.fill_between(times, table[f"{name}_low"], table[f"{name}_high"], color=colour, alpha=0.15, lw=0)
        axes.plot(times, table[name], color=colour, label=label, linewidth=0.8)

    draw(panels[0], "demand_mwh", "demand", "black")
    sources = heat_sources(case) | {"missed_heat_mwh": "missed"}
    for (name, label), colour in zip(sources.items(), [*_unit_colours(plant), style.RED], strict=True):
        if table[f"{name}_high"].any():
            draw(panels[0], name, label, colour)
    if makes_power:
        draw(panels[1], "power_mwh", "power", style.GREEN)
    for axes, label in zip(panels[: 1 + makes_power], ("heat (MW)", "power (MW)"), strict=False):
        axes.set(ylabel=label, ylim=(0, None))
        legend_above(axes)
    for axes in panels if window.weeks > 1 else ():
        axes.axvline(times[WEEK], color=style.GREY, linestyle=":", label="week's end" * (axes is panels[-1]))
    for store, its, axes in zip(plant.stores, supplying(case), panels[1 + makes_power :], strict=False):
        draw(axes, column := f"{store.key}_store_mwh", "stock", style.BLUE)
        axes.plot(
            times, np.repeat(store.safety_mwh[window.span], WEEK), color=style.RED, label="safety stock"
        )
        loads = week.deliveries[week.deliveries["contract"].isin(np.array(window.plan.names)[its])]
        if len(arrivals := table[times.isin(loads["time"])]):
            size = 3 if len(arrivals) > MANY_DELIVERIES else 6
            axes.plot(
                arrivals["time"],
                arrivals[column],
                "v",
                color="black",
                markersize=size,
                label="delivery ordered",
            )
        stock_axes(axes, store, store.name)
    _label_days(panels[-1], case)
    return figure
