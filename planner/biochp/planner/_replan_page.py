"""A replanning as sentences, a chart, CSV files and an HTML page."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biochp.plan import supplying
from biochp.planner._planfile import plan_table
from biochp.planner._replan import Replan
from biochp.planner._warnings import LIKELY, of_store
from biochp.planner._writing import new_chart, note, or_else, remarks, stock_axes, write_page
from biochp.plant import FuelStore
from biochp.policy.stock_paths import PATHS
from biochp.report import Block, Caution, style


def _chance(probability: float) -> str:
    if probability < 0.01 or probability > 0.99:
        return "under 1%" if probability < 0.5 else "over 99%"
    return f"{probability:.0%}"


def _of_fuel(table: pd.DataFrame, store: FuelStore) -> pd.DataFrame:
    return table[table["fuel"] == store.name] if "fuel" in table else table


def _outlooks(result: Replan) -> Iterator[tuple[str, list[dict]]]:
    """Each fuel's name in a sentence, and its risks by course."""
    for store in result.case.plant.stores:
        yield (
            f"stock of {store.name}" if store.has_name else "fuel",
            _of_fuel(result.risks, store).to_dict("records"),
        )


def measured(result: Replan) -> str:
    stocks = (
        store.words(result.stocks_mwh.get(store.name, result.stock_mwh)) + of_store(store)
        for store in result.case.plant.stores
    )
    return f"{note(result)}. The stock at the start of {result.date} is {' and '.join(stocks)}."


def verdict(result: Replan) -> list[str]:
    """Whether the fuel lasts, and what to do."""
    said = []
    for fuel, (signed, options, _) in _outlooks(result):
        said.append(
            f"The {fuel} lasts to the year's end with a probability of {_chance(1 - signed['runs_out'])} as "
            f"signed, and of {_chance(1 - options['runs_out'])} if options are called as needed."
        )
        if options["runs_out"] >= signed["runs_out"] + 0.01:
            said[-1] += " With options it pays to keep less in store."
        if options["runs_out"] >= 0.01:
            said[-1] += f" Where it runs out, that is typically in the week from {options['typical_week']}."
        if (saved := options["mean_need_mwh"] - options["mean_burn_mwh"]) > LIKELY * options["mean_need_mwh"]:
            said[-1] += (
                f" The plant has to go without {saved:,.0f} MWh of it that would have paid, on average."
            )
        if options["below_safety"] >= LIKELY:
            said[-1] += (
                f" It falls below the safety stock with a probability of {_chance(options['below_safety'])}."
            )
    for row in result.calls.query("decide == 'now' and abs(call_tonnes) >= 0.5").to_dict("records"):
        verb = "Call" if row["week_start"] == str(result.date) else "If the stock runs as expected, call"
        said.append(
            f"{verb} {abs(row['call_tonnes']):,.0f} t {'more' if row['call_tonnes'] > 0 else 'less'} of "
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
    lasting = " and ".join(
        f"the {fuel} lasts with a probability of {_chance(1 - courses[-1]['runs_out'])}"
        for fuel, courses in _outlooks(result)
    )
    return [
        *said,
        f"With these purchases, {lasting}. They {'cost' if result.extra_cost_eur > 0 else 'save'} an "
        f"expected {cost}, with the closing stock credited.",
    ]


def risk_warnings(result: Replan) -> list[str]:
    """What is still likely after the best course."""
    said = []
    for fuel, (*_, best) in _outlooks(result):
        of, lack = (
            fuel.removeprefix("stock") * (fuel != "fuel"),
            best["mean_lack_mwh"] / max(best["runs_out"], 1e-9),
        )
        turned_away = ", and loads must be turned away" * (result.case.overflow == "refuse")
        risks = {
            "runs_out": (
                f"{fuel} runs out",
                f". Other units must then stand in for {lack:,.0f} MWh of it, on average",
            ),
            "below_safety": (f"stock{of} falls below the safety level", ""),
            "overflows": (f"store{of} overflows", turned_away),
        }
        said += [
            f"Even on the best course, the {what} with a probability of {_chance(best[name])}{then}."
            for name, (what, then) in risks.items()
            if best[name] >= LIKELY and (name != "below_safety" or best[name] > best["runs_out"] + LIKELY)
        ]
    return said


def replan_chart(result: Replan) -> Figure:
    """Each stock to the year's end, against the year plan."""
    caption = (
        f"{note(result)}. Lines: median at each week's end; bands: 10% to 90% of {PATHS:,} modelled paths."
    )
    stores, today = result.case.plant.stores, pd.Timestamp(result.date)
    figure, panels = new_chart(caption, len(stores))
    courses = [("options", "signed, with options", style.BLUE)]
    courses += [("purchases", "with the purchases", style.GREEN)] * (not result.purchases.empty)
    for store, axes in zip(stores, panels, strict=True):
        table, now = _of_fuel(result.stock, store), result.stocks_mwh.get(store.name, result.stock_mwh)
        ends, ahead = pd.to_datetime(table["week_end"]), table["signed_mwh"].notna()
        for name, label, colour in courses:
            low, middle, high = (
                np.append(now, table.loc[ahead, f"{name}{part}_mwh"]) for part in ("_low", "", "_high")
            )
            days = pd.DatetimeIndex([today, *ends[ahead]])
            axes.fill_between(days, low, high, color=colour, alpha=0.18, lw=0)
            axes.plot(days, middle, color=colour, label=label)
        if table["year_plan_mwh"].notna().any():
            axes.plot(ends, table["year_plan_mwh"], ":", color="black", label="year plan")
        axes.plot(pd.DatetimeIndex([today]), [now], "o", color="black", label="measured", clip_on=False)
        axes.step(ends, table["safety_mwh"], where="mid", color=style.RED, label="safety stock")
        axes.axhline(store.max_mwh, color=style.GREY, linestyle="--", label="capacity")
        for spell in result.case.unavailable:
            if supplying(result.case)[stores.index(store), result.plan.names.index(spell.contract)]:
                first, last = pd.to_datetime(list(spell.days))
                span = mdates.date2num([first, last + pd.Timedelta(days=1)])
                axes.axvspan(
                    *span, color=style.ORANGE, alpha=0.3, lw=0, label=f"{spell.contract} unavailable"
                )
        axes.set_xlim(*mdates.date2num([pd.Timestamp(result.case.year.start), ends.max()]))
        axes.xaxis.set(major_locator=mdates.AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set(major_formatter=mdates.DateFormatter("%b\n%Y" if len(table) > 26 else "%d %b"))
        stock_axes(axes, store, store.name)
    return figure


def write_replan(result: Replan, folder: str | Path) -> Path:
    """Write a replanning's risks, stock, calls, purchases and new plan into ``folder``, with a page.

    The page's path is returned. A file that you edited is kept as a copy.
    """
    risks = result.risks.round(dict.fromkeys(("mean_need_mwh", "mean_lack_mwh", "mean_burn_mwh"), 0))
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
            measured(result),
            *verdict(result),
            *map(Caution, [*risk_warnings(result), *result.cautions]),
        ],
        "The stock to the year's end": [
            replan_chart(result),
            "Each path is a past year, made milder or colder, and dearer or cheaper. The plant burns as the "
            "weekly plan would: less where fuel is short, and more where it is plentiful. The fuel runs out "
            "if the store is empty at the end of a week in which more would have paid. The other units then "
            "take over, as far as they can.",
            risks.assign(**chances),
        ],
        "Purchases": [
            or_else(
                result.purchases[
                    ["week_start", "tonnes", "contract", "deliveries", "kind", "up_tonnes", "down_tonnes"]
                ].round(1),
                "None.",
            ),
            "They are chosen as the year plan was, for mild and cold weather, from today's stock. "
            "No other choice is better by more than "
            f"{result.case.currency.text(result.gap_eur)}. Order what is due before you next replan, and let "
            "the rest wait. new_plan.csv is the signed plan with all of them.",
        ],
        "Options": ["None are left."]
        if result.calls.empty
        else [
            "A positive call orders more than the signed tonnes of that week, by an up option. A negative "
            "call orders less, by a down option. Those marked now are the weekly plan's, for the next "
            "week to start. The others depend on the weather.",
            result.calls,
        ],
        "Delivered so far": [result.so_far.round(1)] if len(result.so_far) else [],
        "What was assumed": remarks(result),
    }
    title = f"Fuel outlook for {result.case.name} from {result.date}"
    return write_page(result, Path(folder) / "replan.html", title, tables, sections)
