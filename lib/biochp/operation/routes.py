"""Solve a window of phase 2, by the fast route or as the full MILP."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from biochp.case import Case
from biochp.operation.commitment import choose_commitment, programme
from biochp.operation.fast import fast_route
from biochp.operation.milp import Extend, solve_milp
from biochp.operation.own_terms import solve_with_own_terms
from biochp.operation.result import Operation
from biochp.operation.schedule import supply
from biochp.plan import Delivery, Window, initial_state, tidy_plan
from biochp.series import Scenarios
from biochp.solvers import Infeasible
from biochp.solvers.compact import load_kernels


def solve_window(
    window: Window,
    *,
    exact: bool = False,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
    extend: Extend | None = None,
) -> Operation:
    """Plan the window by the fast route. With ``exact``, go on from there to the full MILP.

    ``extend(model, built)`` adds constraints and costs of your own. If the fast route cannot honour them, the
    MILP takes over, with a warning.
    """
    operation = plan_window(window, exact, solver, time_limit_s, gap_eur, extend)
    if operation.milp_took_over and not exact:
        warnings.warn(f"{window.name}: {taken_over([operation])}", stacklevel=2)
    return operation


def plan_window(
    window: Window,
    exact: bool = False,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
    extend: Extend | None = None,
) -> Operation:
    """``solve_window`` without its warning."""
    warm_up(window.case)
    began, operation = time.perf_counter(), None
    if extend is None:
        with suppress(Infeasible):  # that proves nothing of other hours or another commitment
            operation = fast_route(window, solver)
    if operation is None:
        operation = solve_with_own_terms(window, extend, exact, solver, time_limit_s, gap_eur)
    elif exact:
        operation = solve_milp(window, operation, solver=solver, time_limit_s=time_limit_s, gap_eur=gap_eur)
    return replace(operation, seconds=time.perf_counter() - began)


def taken_over(operations: list[Operation]) -> str:
    gap_eur = max(operation.gap_eur or 0.0 for operation in operations)
    proof = f"proved its result within {gap_eur:,.0f} EUR" if np.isfinite(gap_eur) else "ran out of time"
    return f"the fast route could not honour the added terms, so the MILP took over. It {proof}."


@cache
def warm_up(case: Case) -> None:
    """Compile the dynamic programme, or load it, so that no timing includes that."""
    load_kernels()
    nothing = np.zeros((len(case.contracts), case.year.weeks))
    hour = Scenarios(np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1)), np.ones(1))
    window = Window(case, tidy_plan(case, *[nothing] * 4), initial_state(case), hour, week_hours=1)
    choose_commitment(window, [supply(window, [])])
    programme(window, [supply(window, [])], None, 1)


def obvious_deliveries(window: Window) -> list[Delivery] | None:
    """The first week's deliveries if there is nothing to choose, else None.

    There is not if the week has no options and the store takes every delivery at its earliest.
    """
    plan, week, store = window.plan, window.state.week - 1, window.case.biomass_store
    earliest = [delivery for delivery in window.due.earliest if delivery.hour < window.week_hours]
    fits = window.state.biomass_mwh + plan.tonnes[:, week].sum() * store.mwh_per_tonne <= store.max_mwh
    fits &= not window.late
    if not earliest or (fits and not plan.up_tonnes[:, week].any() and not plan.down_tonnes[:, week].any()):
        return earliest
    return None


def decide_deliveries(window: Window, solver: str = "auto") -> list[Delivery]:
    """The first week's deliveries by the fast route, without solving when there is nothing to choose."""
    obvious = obvious_deliveries(window)
    return solve_window(window, solver=solver).deliveries if obvious is None else obvious
