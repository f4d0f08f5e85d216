"""The weekly loop on the fast routes, with the policies."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from biochp.case import Case
from biochp.contracts import Selection
from biochp.errors import InputError, PlanNote
from biochp.loop import Outlook, SimulatedYear, audit_year, book_year, weekly_loop
from biochp.loop.weeks import Solve
from biochp.models import solve_milp
from biochp.models.building import Extend, refuse_vanishing_terms
from biochp.models.built import Equations
from biochp.operation.route import choose_route
from biochp.operation.solving import weekly_route
from biochp.plan import ContractPlan, Delivery, Operation, Window
from biochp.policy import as_seen, rank_for_policy, uncertainty
from biochp.policy.prices import FollowingValuation, Valuation
from biochp.series import WEEK, Sample, Scenarios
from biochp.simulation.notes import study_notes
from biochp.simulation.orders import checked_deliveries
from biochp.solvers.solving import holding_licence, solver_name

Policy = Callable[[Window], Sequence[Delivery]]
"""Gives the deliveries of a window's first week."""


def plan_contracts(
    case: Case, sample: Sample, expected_value: bool = False, solver: str = "auto", policy: str = "paper"
) -> Selection:
    """Phase 1 on the sample's past years, or on their mean, for the weekly ``policy``.

    The policy is "paper", "stock-value", "price-following" or "price-fading". All but the first plan in
    money, for milder and colder years. The result's ``plan`` goes into ``simulate_year``.
    """
    uncertain = uncertainty(policy, case, sample, certain=expected_value)
    weekly = as_seen(policy, case, sample).history.weekly()
    weekly = weekly.mean() if expected_value else weekly
    return rank_for_policy(case, weekly, uncertain, solver=solver, keep_on_interrupt=False)[0]


def run_weeks(
    case: Case,
    plan: ContractPlan,
    actual: Scenarios,
    outlook: Outlook,
    *,
    solver: str = "auto",
    exact: bool = False,
    time_limit_s: float | None = None,
    extend: Extend | None = None,
    equations: Equations | None = None,
    valuation: Valuation | FollowingValuation | None = None,
    adjust: Callable[[Window], Window] | None = None,
    policy: Policy | None = None,
    check_all: bool = False,
    plain: bool = False,
) -> Iterator[Operation]:
    """The paper's algorithm 1. Yields each week's evaluated window, whose ``seconds`` include its planning.

    Args:
        case: The plant.
        plan: What phase 1 signed.
        actual: The year as it turns out, such as ``sample.actual``.
        outlook: Gives each week's scenarios from its ``State``, as ``paper_outlook`` does.
        solver: "auto", "gurobi" or "highs".
        exact: Whether each window goes on from the fast route to the full MILP.
        time_limit_s: For each window. The full MILP has 60 s if it is left out. The fast route then has
            limits on its work only, so that the year does not depend on the machine's speed.
        extend: ``f(model, built)``, which adds your terms to each window.
        equations: Such functions by name, which take the place of those in ``biochp.models``.
        valuation: From ``value_stock``. It gives fuel a value beyond the window.
        adjust: May change each window before it is planned.
        policy: ``g(window)``, which orders the week's deliveries in the model's place.
        check_all: Whether to prove a gap for every window.
        plain: Whether to solve each window as the MILP from nothing, without the fast route.
    """
    seconds = time_limit_s or (60.0 if exact or plain else math.inf)
    solve: Solve = partial(
        solve_milp, solver=solver, time_limit_s=seconds, extend=extend, equations=equations
    )
    route, obvious = choose_route(case.plant, solver, extend, equations), None
    if not plain:
        solve, obvious = weekly_route(case, route, exact=exact, check_all=check_all, time_limit_s=seconds)

    def prepared(window: Window) -> Window:
        window = adjust(window) if adjust else window
        if not isinstance(window, Window):
            raise InputError(f"case {case.name}: adjust should give a Window, found {type(window).__name__}")
        if (equations or not route.as_written) and plan.deliveries[:, window.state.week - 1].any():
            refuse_vanishing_terms(window, extend, equations)
        return window

    valued = valuation.valued if valuation else lambda window: window
    order = (lambda window: checked_deliveries(window, policy(valued(window)))) if policy else obvious
    with holding_licence(solver):
        yield from weekly_loop(
            case, plan, actual, outlook, lambda window: solve(valued(window)), order=order, adjust=prepared
        )


def check_replayable(case: Case, sample: Sample) -> None:
    if sample.actual.periods < case.year.weeks * WEEK:
        raise InputError(
            f"case {case.name}: a simulation needs the year's real data, but it covers only "
            f"{sample.actual.periods} of {case.year.weeks * WEEK} hours from {sample.start:%Y-%m-%d} UTC"
        )


def simulate_year(
    case: Case, sample: Sample, plan: ContractPlan, outlook: Outlook, **settings: Any
) -> SimulatedYear:
    """Run the sample's year on a signed ``plan``, book its costs and audit it.

    ``outlook`` and the ``settings`` are those of ``run_weeks``. Raises ``AuditError`` if the year breaks a
    limit. A ``PlanNote`` warns of a week whose plan is poorly bounded, of a cost that is in no books,
    and of rules that a changed equation keeps the audit from checking.
    """
    check_replayable(case, sample)
    year = book_year(case, sample, plan, run_weeks(case, plan, sample.actual, outlook, **settings))
    year.summary["solver"] = solver_name(settings.get("solver", "auto"))
    if waived := audit_year(case, year):
        year.summary["not_audited"] = "; ".join(waived)
    for note in study_notes(pd.DataFrame([year.summary])):
        warnings.warn(f"case {case.name}, sample {sample.number}: {note}", PlanNote, stacklevel=2)
    return year
