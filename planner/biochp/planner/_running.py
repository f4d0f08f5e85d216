"""One plan for the week that the plant can run, and what it says of units that are held back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from biochp.operation import Operation
from biochp.operation.check import Effort
from biochp.operation.lp import solve_lp
from biochp.operation.route import choose_route
from biochp.operation.solving import plan_window
from biochp.planner._calendar import local, week_hours
from biochp.plant.parts import heat_price
from biochp.series import WEEK

_SECONDS = 3.0
_NOTE_SHARE, _WARNING_SHARE = 0.002, 0.05
"""Of a week's fuel and running costs."""


def run_as_expected(operation: Operation, solver: str) -> Operation:
    """The window again, with its deliveries as ordered for the mean of its scenarios.

    The plan of the scenario nearest to that mean competes, since far more work has gone into it.
    """
    window = operation.window
    if window.data.count == 1:
        return operation
    mean = replace(window, scenarios=window.data.mean(), loads=None)
    mean, route = choose_route(window.plant, solver).fitted(
        mean.realised(mean.scenarios.weeks(1), operation.deliveries)
    )
    nearest = np.abs(window.data.demand - mean.data.demand).sum(axis=1).argmin()
    later = [delivery for delivery in operation.schedules[nearest] if delivery.hour >= WEEK]
    known = solve_lp(mean, operation.status[:, window.tree.paths[nearest]], [later], solver)
    anew = plan_window(mean, route, Effort(_SECONDS, grace_s=_SECONDS))
    return known if known and known.objective_eur < anew.objective_eur else anew


def run_table(run: Operation) -> pd.DataFrame:
    case, table = run.window.case, run.hourly().iloc[:WEEK].reset_index(drop=True)
    times, kinds = (
        week_hours(case, run.window.state.week, 1),
        table.columns.str.rpartition("_").get_level_values(2),
    )
    table = table.astype(dict.fromkeys(table.columns[kinds == "on"], int)).loc[:, kinds != "tripped"]
    return pd.DataFrame({"time": times, "local_time": [local(case, time) for time in times]}).join(table)


def held_back(run: Operation) -> Iterator[tuple[str, bool]]:
    """A sentence on each unit that leaves its heat to dearer ones, because its fuel is short.

    With it comes whether that costs enough for a warning.
    """
    window, plant, data = run.window, run.window.plant, run.window.data.weeks(1).mean()
    market, hours = {name: values[0] for name, values in data.arrays.items()}, slice(WEEK)
    others = [(heat_price(unit, market), run.made(unit)[0][hours].copy()) for unit in plant.peak_units]
    others.sort(key=lambda pair: -pair[0].mean())
    for position, store in enumerate(plant.stores):
        stock, price = (
            run.stocks_mwh[position][window.tree.paths],
            window.plan.mean_price_eur_mwh(window.case, store.name),
        )
        worth = (
            window.closing_values[position].marginal_eur_mwh(stock[:, -1]).mean()
            if window.closing_value
            else 0.0
        )
        near_reserve = (
            stock
            <= np.repeat(store.safety_mwh[window.span], WEEK)
            + max((u.most_burn_mw for u in plant.burning(store)), default=0)
        ).any()
        if not near_reserve and worth <= price + 0.1 * abs(price):
            continue
        for unit in plant.burning(store):
            spare = (
                plant.fed(unit).most_heat() * unit.serving(window.hours_of_year[hours], market)
                - run.made(unit)[0][hours]
            )
            own, (mwh, eur) = heat_price(unit, market, price), np.zeros((2, WEEK))
            for dearer, made in others:
                taken = np.minimum(spare - mwh, made).clip(0) * (dearer > own)
                mwh, eur, made[:] = mwh + taken, eur + taken * (dearer - own), made - taken
            if (share := eur.sum() * window.weeks / max(run.fuel_and_running_eur, 1.0)) > _NOTE_SHARE:
                money = window.case.currency.text
                why = (
                    f"its stock is down to {store.words(max(stock.min(), 0))}"
                    if near_reserve
                    else f"its fuel is worth {money(worth)}/MWh later in the year"
                )
                yield (
                    (
                        f"The {unit.name} is held back in {(mwh > 0.01).sum()} hours, since {why}. Dearer "
                        f"units make {mwh.sum():,.0f} MWh in its place, for {money(eur.sum())} more than its "
                        "heat would cost at the contract price. biochp replan shows whether more fuel would "
                        "pay."
                    ),
                    share > _WARNING_SHARE,
                )
