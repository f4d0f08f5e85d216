"""The yearly and the weekly plan as CSV files and an HTML page."""

from functools import partial
from pathlib import Path

import pandas as pd

from biochp.case import Case
from biochp.contracts.selection import gap_words, is_unproven
from biochp.contracts.task import GAP_EUR
from biochp.files import write_text
from biochp.plan import State, initial_state
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.planner._calendar import local, week_start
from biochp.planner._charts import MANY_DELIVERIES, heat_sources, run_chart, week_chart, year_chart
from biochp.planner._orders import order_names, write_orders
from biochp.planner._planfile import plan_table
from biochp.planner._statefile import state_text
from biochp.planner._week import WeekPlan
from biochp.planner._writing import note, or_else, remarks, rounded, write_page
from biochp.planner._year import YearPlan
from biochp.report import Block, Caution
from biochp.report.pages import Links
from biochp.series import WEEK

_FOR_THE_POLICY = (
    "The plan is for the {} policy. Its scenarios are the mean of those years, varied as their names say, "
    "and the closing stock counts as an asset."
)
_OPTIONS = (
    "An up option is the right to order more than the signed tonnes in a week, and a down option the right "
    "to order less. Its premium is paid whether it is called or not, and what is delivered costs the "
    "contract price."
)


def risk_sentences(week: WeekPlan) -> list[str]:
    return [
        f"{row['risk'].capitalize()}, probability {100 * row['probability']:.3g}%, "
        f"from {row['local_time']}. {row['detail']}"
        for row in week.warnings.to_dict("records")
    ]


def basis(week: WeekPlan) -> str:
    count = week.operation.window.scenarios.count
    return f"{count} scenario{'s' * (count > 1)} from {week.source}"


def call_sentences(week: WeekPlan) -> list[str]:
    calls = [
        f"Call the option on {tonnes:,.1f} t {word} of contract {row['contract']}."
        for row in week.options.to_dict("records")
        for tonnes, word in ((row["up_called_tonnes"], "more"), (row["down_called_tonnes"], "less"))
        if tonnes >= 0.05
    ]
    return (
        calls
        or ["Call no options." if len(week.deliveries) else "No deliveries this week."]
        * week.case.stocks_fuel
    )


def _gap_share(week: WeekPlan) -> float:
    return (week.operation.gap_eur or 0.0) / week.operation.gross_cost_eur


def gap_sentence(week: WeekPlan) -> str:
    return (
        f"The plan is proven within {week.case.currency.text(week.operation.gap_eur or 0)} of the optimum, "
        f"which is {_gap_share(week):.2%} of its costs."
    )


def gap_warnings(week: WeekPlan) -> list[str]:
    if 100 * _gap_share(week) <= WIDE_GAP_PERCENT:
        return []
    return [
        "The proven gap is wide: a plan that is up to "
        f"{week.case.currency.text(week.operation.gap_eur or 0)} better may exist. To search for longer, use "
        "--exact with a higher --time-limit, or fewer scenarios or weeks."
    ]


def deliveries_by_day(week: WeekPlan) -> pd.DataFrame | None:
    """A row for each day and contract, if there are too many deliveries to take in one by one."""
    if len(week.deliveries) <= MANY_DELIVERIES:
        return None
    time = week.deliveries["time"].dt.tz_convert(week.case.year.timezone)
    table = week.deliveries.assign(day=time.dt.strftime("%Y-%m-%d %a"), hour=time.dt.strftime("%H:%M"))
    totals = {"loads": ("hour", "size"), "first": ("hour", "first"), "last": ("hour", "last")}
    return table.groupby(["day", "contract"]).agg(tonnes=("tonnes", "sum"), **totals).round(1).reset_index()


def _write_state(case: Case, state: State, heading: str, folder: Path) -> None:
    write_text(folder / f"state_week_{state.week:02}.toml", state_text(case, state, heading))


def write_year_plan(year: YearPlan, folder: str | Path) -> Path:
    """Write a year's plan, costs, ranking and weekly flows into ``folder``, with a page.

    The page's path is returned. A file that you edited is kept as a copy.
    """
    case, schedule, costs = year.case, plan_table(year.case, year.plan), rounded(year.costs, 3)
    weekly = year.selection.weekly.round(3).add(0.0).reset_index()
    weekly["scenario"] = weekly["scenario"].map(costs["scenario"])
    tables = {"contract_plan": schedule, "costs": costs, "ranking": year.ranking, "weekly": weekly}
    first = list(costs.columns).index("virtual_eur")
    sections: dict[str, list[Block]] = {
        "": [
            f"{note(year)}. {case.year.weeks} weeks from {case.year.start}, with "
            f"{case.year.history_years} past years{' as scenarios' * (year.policy == 'paper')}.",
            *([] if year.policy == "paper" else [_FOR_THE_POLICY.format(year.policy)]),
            *map(Caution, [*year.cautions, *year.warnings]),
        ],
        "Contracts to sign": [
            or_else(rounded(_leading(year.contracts, "contract", "tonnes"), 1), "None."),
            _OPTIONS,
            year_chart(year),
        ],
        "Cost in each scenario": [
            "Money: biomass, premiums, running costs net of power sales, inventory and the penalty for "
            "missed heat. Only the starts that low demand forces are counted.",
            costs.iloc[:, :first],
            "Virtual costs steer the plan but are never paid. They put a value on the closing stock and on "
            "options, and a price on heat short of the biomass share and on stock near or beyond its limits.",
            costs[["scenario", *costs.columns[first:]]],
        ],
        "Runners-up": [
            "Each set of contracts has its own best plan. They are ranked by the objective, which includes "
            "virtual costs, so a runner-up may cost less money. The gap is how much the objective could at "
            "most be improved.",
            year.ranking,
        ],
        "Contracts that cannot be used": [f"{text[0].upper()}{text[1:]}." for text in year.unusable.values()],
        "Weekly amounts and options": [
            or_else(schedule.drop(columns=["format", "deliveries_from_here"]).round(1), "None.")
        ],
        "What was assumed": remarks(year),
    }
    title = f"Contract plan for {case.name}"
    if is_unproven(year.selection) and year.selection.gap_eur > GAP_EUR:
        title += " (not proven best)"
        mark = (
            f"not proven best, {gap_words(year.selection.gap_eur, year.selection.money_eur, case.currency)}"
        )
        tables["contract_plan"] = schedule.assign(status=mark)
    return write_page(
        year,
        Path(folder) / "year_plan.html",
        title,
        tables,
        sections,
        partial(_write_state, case, initial_state(case), "The plant at the year's start."),
    )


def _leading(table: pd.DataFrame, *first: str) -> pd.DataFrame:
    """With these columns first, where a phone shows them."""
    return table[list(first)].join(table.drop(columns=list(first)))


def write_week_plan(week: WeekPlan, folder: str | Path) -> Path:
    """Write a week's tables, order sheets and suggested next state into ``folder``, with a page.

    The page's path is returned. A file that you edited is kept as a copy.
    """
    case, operation, window = week.case, week.operation, week.operation.window
    number, plant = window.state.week, case.plant

    def write_more(scratch: Path) -> None:
        write_orders(week, scratch)
        if week.next_state is not None:
            heading = (
                f"A forecast from the plan for week {number}. Put in the measured values before you use it."
            )
            _write_state(case, week.next_state, heading, scratch)

    tables = {name: getattr(week, name) for name in ("deliveries", "options", "dispatch", "warnings")}
    tables["run"] = rounded(week.run, 3)
    hourly = week.dispatch.iloc[:WEEK]
    heat = {name: f"{label} heat_mwh" for name, label in heat_sources(case).items()}
    power = ["power_mwh"] * any(unit.region.makes_power for unit in plant.units)
    stocks = [f"{store.key}_store_mwh" for store in plant.stores] * case.stocks_fuel
    by_day, loads = deliveries_by_day(week), week.deliveries[["local_time", "tonnes", "contract"]].round(1)
    running = {
        f"chance that {unit.name} runs": hourly.get(f"{unit.key}_on_probability", hourly["on_probability"])
        for unit in plant.committed
    }
    ranges = {
        heat.get(name, name): [
            f"{m:,.1f} ({a:,.1f}–{b:,.1f})"
            for m, a, b in hourly[[name, f"{name}_low", f"{name}_high"]].values
        ]
        for name in ("demand_mwh", *heat, *power, *stocks)
    }
    sections: dict[str, list[Block]] = {
        "": [
            f"{note(week)}. The week starts at {local(case, week_start(case, number))}. The plan looks "
            f"{window.weeks * 7} days ahead, on {basis(week)}. "
            f"The expected cost over these days is {case.currency.text(operation.money_eur)}. "
            f"{gap_sentence(week)}",
            " ".join(call_sentences(week)),
            *map(Caution, [*week.cautions, *gap_warnings(week)]),
            *(
                map(Caution, risk_sentences(week))
                if len(week.warnings)
                else ["No scenario puts stock or heat at risk."]
            ),
        ],
        "Deliveries": [
            or_else(
                loads if by_day is None else _leading(by_day, "day", "tonnes"),
                "None this week.",
            ),
            *(
                Links(
                    f"The order for {name} is ready",
                    {"to print": f"{stem}.html", "as a workbook": f"{stem}.xlsx"},
                )
                for name, stem in order_names(week).items()
            ),
        ]
        * case.stocks_fuel,
        "Options": [
            _OPTIONS,
            _leading(
                week.options,
                "contract",
                "order_tonnes",
                "order_deliveries",
                "signed_tonnes",
                "signed_deliveries",
            ).round(1),
        ]
        if len(week.options)
        else [],
        "The plan to run": [
            "Every unit keeps to its limits in this plan. Heat above the demand goes into the heat store, "
            "and the store makes up what is below it. The hours are in run.csv, and at the end of this page.",
            run_chart(week),
            *week.held_back,
        ]
        if len(week.run)
        else [],
        "What may happen": [week_chart(week)],
        "What was assumed": [text for text in remarks(week) if text not in week.held_back],
        "Load by load": [] if by_day is None else [loads],
        "Hour by hour": [
            week.run[["local_time", "demand_mwh", *heat, *power, "heat_store_mwh", *stocks]]
            .round(1)
            .rename(columns=heat)
        ]
        if len(week.run)
        else [],
        "Hour by hour, over all scenarios": [
            "This is no plan to run. It shows the mean, and in brackets the lowest and highest scenario.",
            hourly[["local_time"]].assign(**running, **ranges),
        ],
    }
    return write_page(
        week, Path(folder) / "week_plan.html", f"Week {number} for {case.name}", tables, sections, write_more
    )
