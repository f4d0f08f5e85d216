"""The options to call for the rest of a year. The next call is the weekly job's own."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.plan import ContractPlan, initial_state
from biochp.planner._calendar import week_date
from biochp.planner._purchases import RestOfYear
from biochp.planner._week import plan_week
from biochp.series import WEEK, Floats, Sample


def calls_table(case: Case, rest: RestOfYear, called: Floats, next_call: pd.Series) -> pd.DataFrame:
    """``called`` is by [scenario, contract, week], and ``next_call`` is ``weekly_call``."""
    plan, coming = rest.opening.to_come, -(-rest.opening.hour // WEEK)
    has_options = (plan.up_tonnes + plan.down_tonnes > 0.05) & (np.arange(case.year.weeks) >= coming)
    week, contract = np.nonzero(has_options.T)
    demand, chances = rest.years.demand.sum(axis=1), rest.years.probability
    mild, cold, usual = (
        plan.in_whole_loads(case, plan.tonnes + np.average(called, axis=0, weights=chances * which))[1]
        - plan.tonnes
        for which in (demand == demand.min(), demand == demand.max(), 1)
    )
    for name, tonnes in next_call.items():
        for calls in (mild, cold, usual):
            calls[plan.names.index(str(name)), coming] = tonnes
    amounts = {"call_tonnes": usual, "if_mild_tonnes": mild, "if_cold_tonnes": cold}
    return pd.DataFrame(
        {
            "week": week + 1,
            "week_start": [str(week_date(case, later + 1)) for later in week.tolist()],
            "contract": np.array(plan.names)[contract],
            "decide": np.where(week == coming, "now", "later"),
        }
        | {name: tonnes[contract, week].round(1) + 0.0 for name, tonnes in amounts.items()}
    )


def weekly_call(
    case: Case, sample: Sample, plan: ContractPlan, hour: int, stocks_mwh: Floats, **settings: Any
) -> pd.Series:
    """By contract: the tonnes that ``plan_week`` calls for the next week to start, from these stocks.

    The heat store and the units are taken as at the year's start, and the last deliveries as early ones.
    """
    past = -(-hour // WEEK)
    if not (plan.up_tonnes + plan.down_tonnes)[:, past : past + 1].any():
        return pd.Series()
    since = {
        name: WEEK * (past - int(np.flatnonzero(counts)[-1]))
        for name, counts in zip(plan.names, plan.deliveries[:, :past], strict=True)
        if counts.any()
    }
    stocks = {fuel.name: mwh for fuel, mwh in zip(case.fuels, stocks_mwh.tolist(), strict=True)}
    state = replace(initial_state(case), week=past + 1, stocks_mwh=stocks, hours_since_delivery=since)
    forecast = sample.lead_in.periods and min(sample.actual.periods, hour) >= past * WEEK
    options = plan_week(case, plan, state, method="F1" if forecast else "P", **settings).options
    return (options["up_called_tonnes"] - options["down_called_tonnes"]).set_axis(options["contract"])
