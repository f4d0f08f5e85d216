"""The yearly and the weekly plan as charts, CSV files and an HTML page."""

from pathlib import Path

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from biochp.case import Case
from biochp.contracts.selection import gap_words
from biochp.contracts.task import GAP_EUR
from biochp.files import replacing, write_text
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.planner._calendar import local, week_start
from biochp.planner._planfile import plan_table
from biochp.planner._statefile import state_text
from biochp.planner._week import WeekPlan
from biochp.planner._writing import LEGEND, note, or_else, remarks, write_page
from biochp.planner._year import YearPlan
from biochp.report import Block, Caution, style
from biochp.series import WEEK

_FOR_THE_POLICY = (
    "Those years choose the contracts and rank the runners-up. The amounts are planned for the {} policy: "
    "on the mean year, varied as the scenarios' names say, and with the closing stock counted as an asset."
)
_PEAK_COLOURS = ("#E69F00", "#56B4E9", "#CC79A7", "#0072B2")
_MANY_DELIVERIES = 14


def risk_sentences(week: WeekPlan) -> list[str]:
    return [
        f"{row['risk'].capitalize()}, probability {100 * row['probability']:.3g}%, "
        f"from {row['local_time']}. {row['detail']}"
        for row in week.warnings.to_dict("records")
    ]


def basis(week: WeekPlan) -> str:
    count = week.operation.window.scenarios.count
    return f"{count} scenario{'s' * (count > 1)} from {week.source}"


def _gap_share(week: WeekPlan) -> float:
    return (week.operation.gap_eur or 0.0) / week.operation.gross_cost_eur


def gap_sentence(week: WeekPlan) -> str:
    return (
        f"The plan is proven within {week.case.currency.text(week.operation.gap_eur or 0)} of the optimum, "
        f"which is {_gap_share(week):.2%} of its fuel and running costs."
    )


def gap_warnings(week: WeekPlan) -> list[str]:
    if 100 * _gap_share(week) <= WIDE_GAP_PERCENT:
        return []
    return [
        "The proven gap is wide: a plan that is up to "
        f"{week.case.currency.text(week.operation.gap_eur or 0)} better may exist. To search for longer, use "
        "--exact with a higher --time-limit, or fewer scenarios or weeks."
    ]


def _heat_sources(case: Case) -> dict[str, str]:
    """The names of the units, by their columns."""
    return {f"{unit.key}_heat_mwh": unit.name for unit in case.plant.units}


def deliveries_by_day(week: WeekPlan) -> pd.DataFrame | None:
    """A row for each day and contract, if there are too many deliveries to take in one by one."""
    if len(week.deliveries) <= _MANY_DELIVERIES:
        return None
    time = week.deliveries["time"].dt.tz_convert(week.case.year.timezone)
    table = week.deliveries.assign(day=time.dt.strftime("%Y-%m-%d %a"), hour=time.dt.strftime("%H:%M"))
    totals = {"loads": ("hour", "size"), "first": ("hour", "first"), "last": ("hour", "last")}
    return table.groupby(["day", "contract"]).agg(**totals, tonnes=("tonnes", "sum")).round(1).reset_index()


def year_chart(year: YearPlan) -> Figure:
    """The weekly amounts with their options, above each scenario's stock."""
    figure, (top, bottom) = style.new_figure(note(year), rows=2, height=4.2, sharex=True)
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
        top.legend(**LEGEND)
    stock = year.selection.weekly["stock_mwh"].unstack("scenario")
    bottom.plot(weeks, stock, color=style.BLUE, alpha=0.6)[0].set_label("each scenario")
    bottom.step(weeks, year.case.safety_levels(), where="mid", color=style.RED, label="safety stock")
    bottom.axhline(year.case.biomass_store.max_mwh, color=style.GREY, linestyle="--", label="capacity")
    bottom.set(xlabel=f"week from {year.case.year.start}", ylabel="stock at week's end (MWh)", ylim=(0, None))
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    bottom.legend(**LEGEND)
    return figure


def week_chart(week: WeekPlan) -> Figure:
    """Heat, power and stock over the horizon: the mean, within the range of the scenarios."""
    case, table, window = week.case, week.dispatch, week.operation.window
    caption = f"{note(week)}. Lines: mean; bands: range of the scenarios."
    makes_power = case.plant.main.region.makes_power
    figure, panels = style.new_figure(
        caption, rows=2 + makes_power, height=3.8 + 1.6 * makes_power, sharex=True
    )
    heat, power, stock = panels[0], panels[1], panels[-1]
    colours = (style.GREEN, *2 * _PEAK_COLOURS)
    series = [
        (heat, "demand_mwh", "demand", "black"),
        *(
            (heat, *source, colour)
            for source, colour in zip(_heat_sources(case).items(), colours, strict=False)
        ),
        (heat, "missed_heat_mwh", "missed", style.RED),
        *[(power, "power_mwh", "CHP", style.GREEN)] * makes_power,
        (stock, "biomass_store_mwh", "stock", style.BLUE),
    ]
    times = table["time"]
    for axes, name, label, colour in series:
        if name != "missed_heat_mwh" or table[f"{name}_high"].any():
            axes.fill_between(
                times, table[f"{name}_low"], table[f"{name}_high"], color=colour, alpha=0.15, lw=0
            )
            axes.plot(times, table[name], color=colour, label=label, linewidth=0.8)
    stock.plot(
        times, np.repeat(case.safety_levels()[window.span], WEEK), color=style.RED, label="safety stock"
    )
    if len(arrivals := table[times.isin(week.deliveries["time"])]):
        stock.plot(
            arrivals["time"],
            arrivals["biomass_store_mwh"],
            "v",
            color="black",
            markersize=3 if len(arrivals) > _MANY_DELIVERIES else 6,
            label="delivery ordered",
        )
    for axes, label in {heat: "heat (MW)", power: "power (MW)", stock: "biomass (MWh)"}.items():
        if window.weeks > 1:
            axes.axvline(times[WEEK], color=style.GREY, linestyle=":", label="week's end" * (axes is stock))
        axes.set(ylabel=label, ylim=(0, None))
        axes.legend(**LEGEND)
    days = mdates.AutoDateLocator(tz=case.year.timezone)
    stock.xaxis.set(major_locator=days, major_formatter=mdates.DateFormatter("%d %b", tz=case.year.timezone))
    stock.set(xlabel=f"day in {case.year.timezone}")
    return figure


def write_year_plan(year: YearPlan, folder: str | Path) -> Path:
    """Write the plan, costs, ranking and weekly flows as CSV, and a page, whose path is returned."""
    case, schedule, costs = year.case, plan_table(year.case, year.plan), year.costs.round(3)
    weekly = year.selection.weekly.round(3).add(0.0).reset_index()
    weekly["scenario"] = weekly["scenario"].map(costs["scenario"])
    tables = {"contract_plan": schedule, "costs": costs, "ranking": year.ranking.round(2), "weekly": weekly}
    first = list(costs.columns).index("virtual_eur")
    sections: dict[str, list[Block]] = {
        "": [
            f"{note(year)}. {case.year.weeks} weeks from {case.year.start}, with "
            f"{case.year.history_years} past years as scenarios.",
            *([] if year.policy == "paper" else [_FOR_THE_POLICY.format(year.policy)]),
            *map(Caution, [*year.cautions, *year.warnings]),
        ],
        "Contracts to sign": [or_else(year.contracts.round(2), "None."), year_chart(year)],
        "Cost in each scenario": [
            "Money: biomass, premiums, running costs net of power sales, inventory and the penalty for "
            "missed heat. Prices are at their weekly mean over the past years, or follow the forward curves. "
            "Only the starts that low demand forces are counted.",
            costs.iloc[:, :first],
            "Virtual costs steer the plan but are never paid: stock left over at the year's end, heat short "
            "of the biomass share, and a small reward for options.",
            costs[["scenario", *costs.columns[first:]]],
        ],
        "Runners-up": [
            "Each set of contracts has its own best plan. They are ranked by the objective, which includes "
            "virtual costs, so a runner-up may cost less money. The gap is how much the objective could at "
            "most be improved.",
            year.ranking.round(0),
        ],
        "Contracts that cannot be used": [f"{text[0].upper()}{text[1:]}." for text in year.unusable.values()],
        "Weekly amounts and options": [or_else(schedule.drop(columns="format").round(1), "None.")],
        "How the data was read": remarks(year),
    }
    title = f"Contract plan for {case.name}"
    if year.selection.stopped_by and year.selection.gap_eur > GAP_EUR:
        title += " (not proven best)"
        mark = (
            f"not proven best, {gap_words(year.selection.gap_eur, year.selection.money_eur, case.currency)}"
        )
        tables["contract_plan"] = schedule.assign(status=mark)
    return write_page(year, Path(folder) / "year_plan.html", title, tables, sections)


def write_week_plan(week: WeekPlan, folder: str | Path) -> Path:
    """Write the four tables as CSV, the suggested next state, and a page, whose path is returned."""
    case, operation, window = week.case, week.operation, week.operation.window
    number = window.state.week
    if week.next_state is not None:
        heading = f"A forecast from the plan for week {number}. Put in the measured values before you use it."
        state_file = f"state_week_{number + 1:02}.toml"
        with replacing(folder, [state_file]):
            write_text(Path(folder) / state_file, state_text(case, week.next_state, heading))
    tables = {name: getattr(week, name) for name in ("deliveries", "options", "dispatch", "warnings")}
    hourly = week.dispatch.iloc[:WEEK]
    heat = {name: f"{label} heat_mwh" for name, label in _heat_sources(case).items()}
    power = ["power_mwh"] * (case.plant.main.region.makes_power)
    by_day, loads = deliveries_by_day(week), week.deliveries.drop(columns="time").round(1)
    ranges = {
        heat.get(name, name): [
            f"{m:,.1f} ({a:,.1f}–{b:,.1f})"
            for m, a, b in hourly[[name, f"{name}_low", f"{name}_high"]].values
        ]
        for name in ("demand_mwh", *heat, *power, "biomass_store_mwh")
    }
    sections: dict[str, list[Block]] = {
        "": [
            f"{note(week)}. The week starts at {local(case, week_start(case, number))}. The plan looks "
            f"{window.weeks * 7} days ahead, on {basis(week)}. "
            f"The expected cost over these days is {case.currency.text(operation.money_eur)}. "
            f"{gap_sentence(week)}",
            *map(Caution, [*week.cautions, *gap_warnings(week)]),
            *(
                map(Caution, risk_sentences(week))
                if len(week.warnings)
                else ["No scenario puts stock or heat at risk."]
            ),
        ],
        "Deliveries": [or_else(loads if by_day is None else by_day, "None this week.")],
        "Options": [week.options.round(1)] if len(week.options) else [],
        "Expected operation": [week_chart(week)],
        "What was assumed": remarks(week),
        "Load by load": [] if by_day is None else [loads],
        "Hour by hour": [
            "The mean, and in brackets the lowest and highest scenario.",
            hourly[["local_time", "on_probability"]].assign(**ranges),
        ],
    }
    return write_page(
        week, Path(folder) / "week_plan.html", f"Week {number} for {case.name}", tables, sections
    )
