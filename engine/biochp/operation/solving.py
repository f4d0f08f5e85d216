"""Solve a window of phase 2: by the fast route where that is sure, and with a check where it is not."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from biochp.case import Case
from biochp.compact.solving import load_kernels
from biochp.errors import PlanNote
from biochp.models.building import Extend
from biochp.models.built import Equations
from biochp.models.milp import with_unbooked
from biochp.operation.added_terms import open_with_terms
from biochp.operation.bound import hourly_bound
from biochp.operation.by_scenario import scenario_by_scenario
from biochp.operation.check import Effort, check, is_unsure
from biochp.operation.commitment import choose_commitment, programme
from biochp.operation.fast import fast_route
from biochp.operation.loads import has_load_options, with_whole_loads
from biochp.operation.lp import solve_lp
from biochp.operation.merging import without_repeats
from biochp.operation.proposals import propose
from biochp.operation.route import Route, choose_route
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.plan import Delivery, Operation, Window, initial_state, mwh_per_tonne, tidy_plan
from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.series import Scenarios

BUDGET_S = 10.0
_MOST_NODES = 7000
"""A larger window is checked scenario by scenario. The paper's largest has 6,720."""


def solve_window(
    window: Window,
    *,
    exact: bool = False,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
    extend: Extend | None = None,
    equations: Equations | None = None,
) -> Operation:
    """Plan one window of phase 2 by the fast route.

    A plan is checked and improved if the fast route cannot see all of the model, or if the store runs dry.
    It then has a ``gap_eur``, and a wide one gives a warning.

    Args:
        window: The plant, its state, the signed plan and the scenarios.
        exact: Whether to go on from the fast route's plan to the full MILP.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: For the check, or the MILP.
        gap_eur: The gap at which the search ends.
        extend: ``f(model, built)``, which adds your own constraints and costs.
        equations: Such functions by name, which take the place of those in ``biochp.models``.
    """
    effort = Effort.exact(time_limit_s, gap_eur) if exact else Effort(time_limit_s, gap_eur=gap_eur)
    route = choose_route(window.plant, solver, extend, equations)
    plan = plan_window(*route.fitted(window), effort, always_check=exact)
    if not exact and (plan.gap_percent or 0) > WIDE_GAP_PERCENT:
        warnings.warn(
            f"{window.name}: the plan is proven only within {plan.gap_eur:,.0f} EUR, which is "
            f"{min(plan.gap_percent or 0, 100):.1f}% of its costs. exact=True searches for longer.",
            PlanNote,
            stacklevel=2,
        )
    return plan


def solve_with_gap(
    window: Window, *, exact: bool = False, solver: str = "auto", time_limit_s: float = BUDGET_S
) -> Operation:
    """A checked plan whose ``gap_eur`` is finite, for when one window has some seconds to spare.

    The check ends at a gap of 0.05% of the fuel and running costs, or at its node limits. With ``exact`` it
    goes on to 1 EUR.
    """
    effort = Effort.exact(time_limit_s) if exact else Effort(time_limit_s, share=5e-4, whole_nodes=200)
    window, route = choose_route(window.plant, solver).fitted(window)
    plan = plan_window(window, route, effort, always_check=True)
    if not route.as_written:
        return plan
    gap_eur = min(plan.gap_eur or 0.0, max(plan.objective_eur - hourly_bound(window), 0.0))
    return replace(plan, bound_eur=plan.objective_eur - gap_eur)


def plan_window(window: Window, route: Route, effort: Effort, always_check: bool = False) -> Operation:
    warm_up(window.case, route.one_unit)
    began, plan, as_written = time.perf_counter(), None, route.as_written
    if has_load_options(window):
        elastic = plan_window(replace(window, loads="elastic"), route, effort.rough())
        window = with_whole_loads(window, elastic)
        if as_written and not route.one_unit:
            schedules = schedule_deliveries(window, elastic.burn_mwh[:, window.tree.paths])
            plan = solve_lp(window, elastic.status, schedules, route.solver)
    judge, deadline = partial(solve_lp, window, solver=route.solver), time.perf_counter() + effort.seconds
    large = window.tree.nodes > _MOST_NODES

    def is_open(plan: Operation | None) -> bool:
        if plan is None or plan.gap_eur is None:
            return plan is None or always_check or is_unsure(plan, route, effort)
        searchable = (not large or np.isinf(effort.whole_nodes)) and time.perf_counter() < deadline
        return bool(searchable and plan.gap_eur > effort.enough_eur(plan))

    if as_written and route.one_unit:
        plan = fast_route(window, judge, rough=effort.is_rough)
    splits = as_written and window.actual is None and window.data.count > 1
    if splits and (large or not route.one_unit) and is_open(plan):
        alone = partial(_plan_alone, route)
        plan = scenario_by_scenario(window, plan, effort, alone, judge)
        effort = replace(effort, seconds=max(deadline - time.perf_counter(), 0.0)) if plan else effort
    if is_open(plan):
        with open_with_terms(window, route) as (built, terms):
            plan = propose(built, terms) if route.one_unit and not as_written else plan
            if as_written or (terms.unseen and not window.late) or is_open(plan):
                plan = check(built, route, terms, plan, effort)
            assert plan is not None
            plan = with_unbooked(built, plan, route.extend)
    assert plan is not None
    return replace(plan, seconds=time.perf_counter() - began)


def _plan_alone(route: Route, window: Window, effort: Effort) -> Operation:
    return plan_window(window, route, effort, always_check=True)


def weekly_route(
    case: Case, chosen: Route, *, exact: bool, check_all: bool, time_limit_s: float
) -> tuple[Callable[[Window], Operation], Callable[[Window], list[Delivery] | None]]:
    """For a year's weeks: what solves a window, and what knows its deliveries without a solve, if it can."""
    warm_up(case, chosen.one_unit)
    effort = Effort.exact(time_limit_s) if exact else Effort(time_limit_s, thrifty=not check_all)

    def solve(window: Window) -> Operation:
        window, route = chosen.fitted(window)
        window = without_repeats(window) if route.as_written else window  # added terms may name scenarios
        is_quick = route.one_unit and not has_load_options(window)
        if exact or check_all or not route.as_written or window.actual or is_quick:
            return plan_window(window, route, effort, exact or check_all)
        return replace(plan_window(window, route, effort.rough()), bound_eur=None)  # only deliveries count

    def obvious(window: Window) -> list[Delivery] | None:
        if not (deliveries := obvious_deliveries(window)) or exact:
            return None if deliveries else deliveries
        window, route = chosen.fitted(window)
        if route.as_written:
            return deliveries
        with open_with_terms(window, route) as (_, terms):
            late_may_pay = terms.on_supply or terms.stock_loss * window.week_hours > effort.share
            return None if late_may_pay else deliveries

    return solve, obvious


@cache
def warm_up(case: Case, one_unit: bool) -> None:
    """Compile the dynamic programme, or load it, so that no timing includes that."""
    load_kernels()
    if not one_unit:
        return
    nothing = np.zeros((len(case.contracts), case.year.weeks))
    zero = np.zeros((1, 1))
    hour = Scenarios(
        zero, zero, zero, np.ones(1), temperature=zero, series=dict.fromkeys(case.data.series, zero + 1)
    )
    window = Window(case, tidy_plan(case, *[nothing] * 4), initial_state(case), hour, week_hours=1)
    choose_commitment(window, [supply(window, [])])
    programme(window, [supply(window, [])], None, 1)


def obvious_deliveries(window: Window) -> list[Delivery] | None:
    """The first week's deliveries if there is nothing to choose, else None.

    There is not if the week has no options and the store takes every delivery at its earliest.
    """
    plan, week = window.plan, window.state.week - 1
    earliest = [delivery for delivery in window.due_deliveries.earliest if delivery.hour < window.week_hours]
    fullest = window.stocks_mwh + (mwh_per_tonne(window.case) * plan.tonnes[:, week]).sum(
        axis=1
    ) * window.heating.max(axis=1)
    fits = (fullest <= [store.max_mwh for store in window.plant.stores]).all() and not window.late
    if not earliest or (fits and not plan.up_tonnes[:, week].any() and not plan.down_tonnes[:, week].any()):
        return earliest
    return None


def decide_deliveries(window: Window, solver: str = "auto") -> list[Delivery]:
    """The first week's deliveries by the fast route, without solving when there is nothing to choose."""
    obvious = obvious_deliveries(window)
    return solve_window(window, solver=solver).deliveries if obvious is None else obvious
