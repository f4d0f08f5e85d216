"""Run a year week by week: plan under scenarios, fix the deliveries, meet the real data, book the week."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from biochp.errors import InputError
from biochp.models import solve_milp
from biochp.plan import ContractPlan, Delivery, Operation, State, Window, initial_state
from biochp.scenarios import week_scenarios
from biochp.series import Sample, Scenarios
from biochp.settings import Case

Outlook = Callable[[State], Scenarios]
"""Gives the scenarios for the week that starts in a state. Their length is that week's horizon."""
Solve = Callable[[Window], Operation]


def paper_outlook(
    sample: Sample,
    method: str = "F1",
    horizon: int = 2,
    expected_value: bool = False,
    seed: int = 0,
    forecasts: Mapping[int, Mapping[int, Scenarios]] | None = None,
) -> Outlook:
    """The paper's scenarios on a fixed horizon, as a function from a week's ``State`` to its ``Scenarios``.

    Args:
        sample: The year, with its past.
        method: One of ``METHODS``.
        horizon: The weeks to look ahead. They are cut at the year's end.
        expected_value: Whether each week sees only the mean of its scenarios.
        seed: That of the forecast paths.
        forecasts: By week, what ``forecast_week`` has given already. The others are made when needed.
    """
    if horizon < 1:
        raise InputError(f"the horizon must be at least 1 week, not {horizon}")

    def outlook(state: State) -> Scenarios:
        weeks = min(horizon, sample.weeks - state.week + 1)
        scenarios = week_scenarios(sample, state.week, weeks, method, (forecasts or {}).get(state.week), seed)
        return scenarios.mean() if expected_value else scenarios

    return outlook


def weekly_loop(
    case: Case,
    plan: ContractPlan,
    actual: Scenarios,
    outlook: Outlook,
    solve: Solve = solve_milp,
    *,
    order: Callable[[Window], Sequence[Delivery] | None] | None = None,
    adjust: Callable[[Window], Window] | None = None,
) -> Iterator[Operation]:
    """The paper's algorithm 1. Yields each week's evaluated window, whose ``seconds`` include its planning.

    ``order`` may give a week's deliveries in the place of a solve, and ``adjust`` may change each window.
    """
    state = initial_state(case)
    while state.week <= case.year.weeks:
        window = Window(case, plan, state, _scenarios(case, outlook, state))
        window = adjust(window) if adjust else window
        began, planning = time.perf_counter(), None
        if (deliveries := order(window) if order else None) is None:
            planning = solve(window)
            deliveries = planning.deliveries
        operation = solve(window.realised(actual.weeks(state.week), deliveries))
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
