"""Run a year week by week: plan under scenarios, fix the deliveries, meet the real data, book the week.

The fast routes are imported where they are called, so that a year can run on the plain MILP without them.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.errors import InputError, PlanNote
from biochp.models import solve_milp
from biochp.models.whole import Extend
from biochp.plan import ContractPlan, Delivery, Operation, State, Window, initial_state
from biochp.plan.orders import checked_deliveries
from biochp.scenarios import week_scenarios
from biochp.series import WEEK, Floats, Sample, Scenarios
from biochp.simulation.audit import audit_year
from biochp.simulation.books import book_year, study_notes
from biochp.simulation.year import SimulatedYear
from biochp.solvers.solving import holding_licence

if TYPE_CHECKING:
    from biochp.contracts import Selection
    from biochp.policy.prices import FollowingValuation, Valuation

Outlook = Callable[[State], Scenarios]
"""Gives the scenarios for the week that starts in a state. Their length is that week's horizon."""
Policy = Callable[[Window], Sequence[Delivery]]
"""Gives the deliveries of a window's first week."""
Mishaps = Callable[[int, Sequence[Delivery]], Floats]
"""From a week's number and deliveries: the MWh beyond those promised, by hour from the week's start."""


def plan_contracts(
    case: Case, sample: Sample, expected_value: bool = False, solver: str = "auto", policy: str = "paper"
) -> Selection:
    """Phase 1 on the sample's past years, or on their mean, for the weekly ``policy``."""
    from biochp.policy import as_seen, plan_for_policy, uncertainty

    weekly, uncertain = as_seen(policy, case, sample).history.weekly(), uncertainty(policy, case, sample)
    weekly = weekly.mean() if expected_value else weekly
    return plan_for_policy(case, weekly, None, solver, None, policy, expected_value, uncertain)


def paper_outlook(
    sample: Sample,
    method: str = "F1",
    horizon: int = 2,
    expected_value: bool = False,
    seed: int = 0,
    forecasts: Mapping[int, Mapping[int, Scenarios]] | None = None,
) -> Outlook:
    """The paper's scenarios on a fixed horizon, cut at the year's end. ``forecasts`` are by week."""
    if horizon < 1:
        raise InputError(f"the horizon must be at least 1 week, not {horizon}")

    def outlook(state: State) -> Scenarios:
        weeks = min(horizon, sample.weeks - state.week + 1)
        scenarios = week_scenarios(sample, state.week, weeks, method, (forecasts or {}).get(state.week), seed)
        return scenarios.mean() if expected_value else scenarios

    return outlook


def run_weeks(
    case: Case,
    plan: ContractPlan,
    actual: Scenarios,
    outlook: Outlook,
    *,
    solver: str = "auto",
    exact: bool = False,
    time_limit_s: float = 60.0,
    mishaps: Mishaps | None = None,
    extend: Extend | None = None,
    valuation: Valuation | FollowingValuation | None = None,
    adjust: Callable[[Window], Window] | None = None,
    policy: Policy | None = None,
    check_all: bool = False,
    plain: bool = False,
) -> Iterator[Operation]:
    """The paper's algorithm 1. Yields each week's evaluated window, whose ``seconds`` include its planning.

    ``extend``, ``exact`` and ``check_all`` apply to every window, as in ``solve_window``; ``plain`` solves
    each as the MILP from nothing. A ``policy`` orders the deliveries in the model's place. With a
    ``valuation`` from ``value_stock``, fuel has a value beyond the window. ``adjust`` may change each window.
    """
    settings: dict[str, Any] = {"solver": solver, "time_limit_s": time_limit_s, "extend": extend}
    solve: Callable[[Window], Operation] = partial(solve_milp, **settings)
    obvious: Callable[[Window], list[Delivery] | None] = lambda window: None  # noqa: E731
    if not plain:
        from biochp.operation.routes import weekly_route

        solve, obvious = weekly_route(case, exact=exact, check_all=check_all, **settings)
    valued = valuation.valued if valuation else lambda window: window
    state, surprise = initial_state(case), np.zeros((case.year.weeks + 2) * WEEK)
    with holding_licence(solver):
        while state.week <= case.year.weeks:
            ahead = surprise[(state.week - 1) * WEEK :]
            scenarios = _scenarios(case, outlook, state)
            window = Window(case, plan, state, scenarios, surprise_mwh=ahead.copy() if mishaps else None)
            window = adjust(window) if adjust else window
            began, planning = time.perf_counter(), None
            deliveries = checked_deliveries(window, policy(valued(window))) if policy else obvious(window)
            if deliveries is None:
                planning = solve(valued(window))
                deliveries = planning.deliveries
            if mishaps:
                change = mishaps(state.week, deliveries)[: len(ahead)]
                ahead[: len(change)] += change
                window = replace(window, surprise_mwh=ahead.copy())
            operation = solve(valued(window.realised(actual.weeks(state.week), deliveries)))
            took_over = operation.milp_took_over or bool(planning and planning.milp_took_over)
            seconds = time.perf_counter() - began
            yield replace(operation, seconds=seconds, milp_took_over=took_over, planning=planning)
            state = operation.next_state()


def _scenarios(case: Case, outlook: Outlook, state: State) -> Scenarios:
    """The outlook's, cut at the year's end."""
    try:
        scenarios = outlook(state)
        if not isinstance(scenarios, Scenarios):
            raise InputError(f"the outlook should give Scenarios, found {type(scenarios).__name__}")
    except InputError as error:
        raise InputError(f"case {case.name}, week {state.week}: {error}") from error
    return scenarios.weeks(1, case.year.weeks - state.week + 1)


def check_replayable(case: Case, sample: Sample) -> None:
    if sample.actual.periods < case.year.weeks * WEEK:
        raise InputError(
            f"case {case.name}: a simulation needs the year's real data, but it covers only "
            f"{sample.actual.periods} of {case.year.weeks * WEEK} hours from {sample.start:%Y-%m-%d} UTC"
        )


def simulate_year(
    case: Case, sample: Sample, plan: ContractPlan, outlook: Outlook, **settings: Any
) -> SimulatedYear:
    """Run, book and audit the sample's year. ``settings`` are those of ``run_weeks``."""
    check_replayable(case, sample)
    year = book_year(case, sample, plan, run_weeks(case, plan, sample.actual, outlook, **settings))
    audit_year(case, year)
    for note in study_notes(pd.DataFrame([year.summary])):
        warnings.warn(f"case {case.name}, sample {sample.number}: {note}", PlanNote, stacklevel=2)
    return year
