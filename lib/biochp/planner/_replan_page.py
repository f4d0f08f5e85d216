"""A replanning as sentences, a chart, CSV files and an HTML page."""

from pathlib import Path

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biochp.planner._planfile import plan_table
from biochp.planner._replan import Replan
from biochp.planner._writing import LEGEND, note, or_else, remarks, write_page
from biochp.policy.stock_paths import PATHS
from biochp.report import Block, Caution, style


def _chance(probability: float) -> str:
    if probability < 0.01 or probability > 0.99:
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"


def verdict(result: Replan) -> list[str]:
    """Whether the fuel lasts, and what to do."""
    signed, options, bought = result.risks.to_dict("records")
    said = [
        f"The fuel lasts to the year's end with a probability of {_chance(1 - signed['runs_out'])} as "
        f"signed, and of {_chance(1 - options['runs_out'])} if options are called as needed."
    ]
    if options["runs_out"] >= 0.01:
        said[0] += f" Where it runs out, that is typically in the week from {options['typical_week']}."
    for row in result.calls.query("decide == 'now' and abs(call_tonnes) >= 0.5").to_dict("records"):
        said.append(
            f"Call {abs(row['call_tonnes']):,.0f} t {'more' if row['call_tonnes'] > 0 else 'less'} of "
            f"contract {row['contract']} for the week from {row['week_start']}."
        )
    for name, rows in result.purchases.groupby("contract", sort=False):
        count, first = rows["deliveries"].sum(), rows.iloc[0]
        action = "Order extra loads on" if first["kind"] == "extra loads" else "Sign the further"
        said.append(
            f"{action} contract {name}: {rows['tonnes'].sum():,.0f} t in {count} "
            f"deliver{'y' if count == 1 else 'ies'}, the first in the week from {first['week_start']}."
        )
    if result.purchases.empty:
        return [*said, "No extra load or further contract that can still be had is worth its price."]
    cost = result.case.currency.text(abs(result.extra_cost_eur))
    return [
        *said,
        f"With these purchases, the fuel lasts with a probability of {_chance(1 - bought['runs_out'])}. They "
        f"{'cost' if result.extra_cost_eur > 0 else 'save'} an expected {cost}, with the closing stock "
        "credited.",
    ]


def risk_warnings(result: Replan) -> list[str]:
    """What is still likely after the best course."""
    best = result.risks.iloc[-1]
    risks = {
        "runs_out": "the fuel runs out with a probability of {}. The peak units must then stand in "
        f"for {best['mean_lack_mwh'] / max(best['runs_out'], 1e-9):,.0f} MWh of it, on average",
        "overflows": "the store overflows with a probability of {}"
        + ", and loads must be turned away" * (result.case.overflow == "refuse"),
    }
    return [
        f"Even on the best course, {words.format(_chance(best[name]))}."
        for name, words in risks.items()
        if best[name] >= 0.1
    ]


def replan_chart(result: Replan) -> Figure:
    """The stock to the year's end, against the year plan."""
    caption = f"{note(result)}. Lines: median; bands: 10% to 90% of {PATHS:,} modelled paths."
    figure, axes = style.new_figure(caption, height=3.2)
    table, store = result.stock, result.case.biomass_store
    ends, today = pd.to_datetime(table["week_end"]), pd.Timestamp(result.date)
    ahead = table["signed_mwh"].notna()
    courses = [("options", "signed, with options", style.BLUE)]
    courses += [("purchases", "with the purchases", style.GREEN)] * (not result.purchases.empty)
    for name, label, colour in courses:
        low, middle, high = (
            np.append(result.stock_mwh, table.loc[ahead, f"{name}{part}_mwh"])
            for part in ("_low", "", "_high")
        )
        days = pd.DatetimeIndex([today, *ends[ahead]])
        axes.fill_between(days, low, high, color=colour, alpha=0.18, lw=0)
        axes.plot(days, middle, color=colour, label=label)
    if table["year_plan_mwh"].notna().any():
        axes.plot(ends, table["year_plan_mwh"], ":", color="black", label="year plan")
    axes.plot(
        pd.DatetimeIndex([today]), [result.stock_mwh], "o", color="black", label="measured", clip_on=False
    )
    axes.step(ends, table["safety_mwh"], where="mid", color=style.RED, label="safety stock")
    axes.axhline(store.max_mwh, color=style.GREY, linestyle="--", label="capacity")
    axes.xaxis.set(major_formatter=mdates.DateFormatter("%b\n%Y" if len(table) > 26 else "%d %b"))
    axes.set(ylabel="stock at week's end (MWh)", ylim=(0, None))
    axes.legend(**LEGEND)
    return figure


def write_replan(result: Replan, folder: str | Path) -> Path:
    """Write the risks, stock, calls, purchases and new plan as CSV, and a page, whose path is returned."""
    risks = result.risks.round({"mean_need_mwh": 0, "mean_lack_mwh": 0})
    tables = {
        "risks": risks,
        "stock": result.stock.round(1),
        "calls": result.calls,
        "purchases": result.purchases,
        "new_plan": plan_table(result.case, result.plan),
    }
    chances = {name: risks[name].map(_chance) for name in ("runs_out", "below_safety", "overflows")}
    sections: dict[str, list[Block]] = {
        "": [
            f"{note(result)}. The stock at the start of {result.date} is {result.stock_mwh:,.0f} MWh.",
            *verdict(result),
            *map(Caution, [*risk_warnings(result), *result.cautions]),
        ],
        "The stock to the year's end": [
            replan_chart(result),
            "Each path is a past year, made milder or colder. The fuel runs out on a path if the unit "
            "cannot burn all that it wants to for heat. The peak units then take over, as far as they can.",
            risks.assign(**chances),
        ],
        "Purchases": [
            or_else(result.purchases.round(1), "None."),
            "They are chosen for five courses of the weather, from mild to cold, with a price on any stock "
            "below the safety level. No other choice is better by more than "
            f"{result.case.currency.text(result.gap_eur)}. Order what is due before you next replan, and let "
            "the rest wait. new_plan.csv is the signed plan with all of them.",
        ],
        "Options": [or_else(result.calls, "None are left.")],
        "Delivered so far": [result.so_far.round(1)] if len(result.so_far) else [],
        "What was assumed": remarks(result),
    }
    title = f"Fuel outlook for {result.case.name} from {result.date}"
    return write_page(result, Path(folder) / "replan.html", title, tables, sections)
