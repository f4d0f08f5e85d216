"""Solve phase 1 for one set of contracts, with whole deliveries that can all be given an hour."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.contracts.crowded_weeks import lowered_limits
from biochp.contracts.few_scenarios import bounds_and_plans
from biochp.contracts.pricing import Mask
from biochp.contracts.selection import Selection, cost_table, weekly_table, wide_gap_eur
from biochp.contracts.task import GAP_SHARE, Task, relative_gap_eur
from biochp.contracts.ties import NODES, WHOLE_DELIVERIES, settle_ties
from biochp.contracts.trucks import solve_rounded, takes_trucks
from biochp.models.milp import read_plan, unbooked_costs
from biochp.models.variables import ContractModel
from biochp.plan.gate import dock_limit
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats
from biochp.solvers import (
    Infeasible,
    Model,
    Outcome,
    OutOfTime,
    choose_solver,
    previous,
    solve,
    value,
)
from biochp.solvers.highs import PLAIN_SEARCH
from biochp.solvers.matrix import coefficients, columns
from biochp.solvers.solving import open_model
from biochp.solvers.watching import Report, Watch

_NODES_FOR_THE_ABSOLUTE_GAP = 5000
"""By default, the relative gap is enough for a set that takes more."""
_NODES_TO_GET_NEAR = 50
_STRONG_BRANCHING: dict[str, Any] = {"mip_pscost_minreliable": 8}


class Candidate(NamedTuple):
    """A plan by its deliveries, from which an LP finds the rest again."""

    signed: Mask
    deliveries: Floats
    objective_eur: float
    money_eur: float
    weekly_limit: Any
    """On each week's deliveries: a number, or one for each week."""
    added: Floats | float = 0.0
    """The loads that its options may add, rounded to the nearest."""
    finished: Selection | None = None
    """That of a rounded LP. If it is close, ``objective_eur`` is the LP's: no rounding ranks the sets."""

    @property
    def fullest(self) -> Floats:
        return self.deliveries + self.added


@dataclass(eq=False)
class Attempt:
    """What is known of a set. It is kept up to date during a solve, so that it outlasts Ctrl-C."""

    signed: Mask
    bound: float = -np.inf
    best: Candidate | None = None
    """It has a timetable."""
    unchecked: list[Candidate] = field(default_factory=list)
    """The plans of the running solve."""

    def keep(self, candidate: Candidate) -> None:
        if self.best is None or candidate.objective_eur < self.best.objective_eur:
            self.best = candidate


class _Beaten(Exception):
    """No plan of the model is below the cutoff."""


class _Set(NamedTuple):
    """A set's model, and the positions of its contracts in the case."""

    model: Model
    built: ContractModel
    rows: Mask

    def in_the_case(self, amounts: Floats) -> Floats:
        everyone = np.zeros((len(self.rows), amounts.shape[1]))
        everyone[self.rows] = amounts
        return everyone


@contextmanager
def _open_set(task: Task, signed: Mask, weekly_limit: Any) -> Iterator[_Set]:
    in_place = task.extend or task.changed or not signed.any()  # the user's terms count on positions
    rows = signed | bool(in_place) | (task.few_contracts and takes_trucks(task))
    contracts = tuple(task.case.contracts[j] for j in np.flatnonzero(rows))
    with open_model(task.solver) as model:
        built = task.build(model, task.case.model_copy(update={"contracts": contracts}))
        if np.any(weekly_limit < dock_limit(task.case)):
            model.addConstr(built.most_deliveries.sum(axis=0) <= weekly_limit, name="timetable")
        model.addConstr(built.signed == signed[rows].astype(float), name="these_contracts")
        yield _Set(model, built, rows)


def solve_set(task: Task, attempt: Attempt, cutoff: float, options: Mask | None, rough: bool = False) -> None:
    """Find the set's best plan, or prove that none is below the cutoff. The attempt gets the result.

    ``options`` says, by contract and week, where they are likely to be bought. ``rough`` takes any fair plan.
    """

    def wanted() -> float:
        return min(cutoff, better_than(task, attempt.best))

    if takes_trucks(task) and _by_rounding(task, attempt, wanted()):
        return
    if task.many_scenarios and choose_solver(task.solver) == "highs":
        for _ in _by_few_scenarios(task, attempt, wanted, options):
            if attempt.bound >= wanted() or (rough and attempt.best is not None):
                return
            if task.late and attempt.best is not None:
                raise OutOfTime(f"{task.name}: time ran out")
    if attempt.bound < wanted():
        _by_the_whole_milp(task, attempt, wanted(), rough)


def better_than(task: Task, plan: Candidate | None) -> float:
    """What a plan may cost at most to beat this one by the gap."""
    return np.inf if plan is None else plan.objective_eur - 0.999 * task.gap_for(plan.money_eur)


def _by_rounding(task: Task, attempt: Attempt, cutoff: float) -> bool:
    """Whether that has settled the set."""
    with _open_set(task, attempt.signed, dock_limit(task.case)) as one:
        task.spent.append(_NODES_TO_GET_NEAR)
        one.built.signed.LB = one.built.signed.UB = 1.0 * attempt.signed[one.rows]
        close = False
        for bound, eur in solve_rounded(
            task, one.model, one.built, cutoff, task.bases.get(attempt.signed.tobytes())
        ):
            attempt.bound = max(attempt.bound, bound)
            if np.isfinite(eur) and (found := _selection(task, one, eur)):
                close = eur - bound <= wide_gap_eur(found.money_eur)
                counts, limit = found.plan.deliveries.astype(float), dock_limit(task.case)
                ranked_eur = bound if close else eur
                attempt.keep(
                    Candidate(attempt.signed, counts, ranked_eur, found.money_eur, limit, finished=found)
                )
    return close or attempt.bound >= cutoff


def _by_few_scenarios(
    task: Task, attempt: Attempt, cutoff: Callable[[], float], options: Mask | None
) -> Iterator[None]:
    with _open_set(task, attempt.signed, dock_limit(task.case)) as one:
        model, built = one.model, one.built
        money, deliveries = coefficients(model, built.ledger.money()), columns(model, built.deliveries)
        likely = np.ones(deliveries.shape, bool) if options is None else options[one.rows]
        for bound, plan in bounds_and_plans(task, model, built, likely, money, cutoff):
            attempt.bound = max(attempt.bound, bound)
            if plan is not None:
                counts, money_eur = (
                    one.in_the_case(plan.values[deliveries].round()),
                    (money * plan.values).sum(),
                )
                if has_timetable(task, counts):
                    attempt.keep(
                        Candidate(attempt.signed, counts, plan.objective, money_eur, dock_limit(task.case))
                    )
            yield


def _by_the_whole_milp(task: Task, attempt: Attempt, cutoff: float, rough: bool) -> None:
    weekly_limit, proves = np.full(task.case.year.weeks, dock_limit(task.case)), True
    while True:
        with _open_set(task, attempt.signed, weekly_limit) as one:
            try:
                candidate = _search(task, one, attempt, weekly_limit, cutoff, proves, rough)
            except _Beaten:
                candidate = None
            except Infeasible:
                attempt.bound = np.inf if proves else attempt.bound
                candidate = None
        if candidate is not None and not has_timetable(task, fullest := candidate.fullest):
            selection, fullest = finish(task, candidate)  # settling ties may leave fewer deliveries
            if selection is None:
                weekly_limit, sure = lowered_limits(task.case, fullest.astype(np.int64), weekly_limit)
                proves, attempt.unchecked = proves and sure, []
                continue
            candidate = candidate._replace(deliveries=selection.plan.deliveries.astype(float))
        if candidate is not None:
            attempt.keep(candidate)
        attempt.unchecked = []
        return


def _search(
    task: Task, one: _Set, attempt: Attempt, weekly_limit: Any, cutoff: float, proves: bool, rough: bool
) -> Candidate:
    model, built = one.model, one.built
    spent = built.ledger.money()
    money, deliveries = coefficients(model, spent), columns(model, built.deliveries)

    def candidate(counts: Floats, objective_eur: float, money_eur: float) -> Candidate:
        counts = one.in_the_case(counts.round())
        return Candidate(attempt.signed, counts, objective_eur, money_eur, weekly_limit)

    def good_enough(report: Report) -> bool:
        plans = attempt.unchecked
        if not plans:
            return False
        gap_eur, money_eur = report.objective - report.bound, plans[-1].money_eur
        if rough:
            return gap_eur <= 10 * GAP_SHARE * abs(money_eur) or report.nodes > 10
        hard = task.gap_eur is None and report.nodes >= _NODES_FOR_THE_ABSOLUTE_GAP
        return (task.relative or hard) and gap_eur <= relative_gap_eur(money_eur)

    def hopeless(report: Report) -> bool:
        """Whether a set of several contracts is too far from a proof to reach a cent soon."""
        far = report.objective - report.bound > 10 * task.absolute_gap_eur
        return bool(far and attempt.signed.sum() > 1 and report.nodes >= _NODES_TO_GET_NEAR)

    def run(gap_eur: float, stop: Watch = good_enough, **settings: Any) -> Outcome:
        bound = -np.inf
        task.spent.append(0)

        def watch(report: Report) -> bool:
            nonlocal bound
            task.tick()
            plans, task.spent[-1] = attempt.unchecked, report.nodes
            if report.values is None:
                bound = max(bound, min(report.bound, report.objective))
                if proves:
                    attempt.bound = max(attempt.bound, bound)
                return bound >= cutoff or stop(report) or bool(plans and task.late)
            if not plans or report.objective < plans[-1].objective_eur:
                money_eur = float((money * report.values[: len(money)]).sum())
                plans.append(candidate(report.values[deliveries], report.objective, money_eur))
            return False

        try:
            outcome = solve(model, task.name, gap_eur, task.time_left, watch=watch, **settings)
        except OutOfTime:
            if bound < cutoff:
                raise
            raise _Beaten from None
        if proves:
            attempt.bound = max(attempt.bound, outcome.bound)
        if max(bound, outcome.bound) >= cutoff:
            raise _Beaten
        return outcome

    def result(outcome: Outcome) -> Candidate:
        found = candidate(value(model, built.deliveries), outcome.objective, value(model, spent).item())
        return found._replace(
            added=one.in_the_case(np.floor(value(model, built.most_deliveries) + 0.5)) - found.deliveries
        )

    gap_eur = task.absolute_gap_eur
    if task.relative or rough:
        return result(run(gap_eur, **WHOLE_DELIVERIES))
    start = None
    with suppress(OutOfTime):  # the first rule on ties
        outcome = run(gap_eur / 1000, node_limit=NODES, stop=hopeless, **WHOLE_DELIVERIES)
        first = result(outcome)
        if outcome.objective - outcome.bound <= gap_eur or task.late:
            return first
        start, built.signed.Start = first.deliveries[one.rows], attempt.signed[one.rows].astype(float)
    _add_running_counts(model, built, start)
    return result(run(gap_eur, **(WHOLE_DELIVERIES if start is None else PLAIN_SEARCH) | _STRONG_BRANCHING))


def _add_running_counts(model: Model, built: ContractModel, start: Floats | None) -> None:
    """The deliveries up to each week. Branching on them divides the plans better than on a single week's."""
    so_far = model.addMVar(built.deliveries.shape, ub=built.deliveries.UB.cumsum(axis=1), vtype="I")
    model.addConstr(so_far == previous(so_far, 0.0) + built.deliveries, name="deliveries_so_far")
    if start is not None:
        built.deliveries.Start, so_far.Start = start, start.cumsum(axis=1)


def has_timetable(task: Task, deliveries: NDArray[Any]) -> bool:
    return timetable(task.case, deliveries.astype(np.int64), {}, WEEK) is not None


def _selection(task: Task, one: _Set, objective_eur: float, unbooked: bool = False) -> Selection | None:
    """The plan that the model holds, if it has a timetable."""
    model, built, plan = one.model, one.built, read_plan(one.built, task.case)
    if not has_timetable(task, plan.load_range(task.case)[1]):
        return None
    costs, weekly = cost_table(model, built), weekly_table(model, built)
    if task.extend is not None or unbooked:
        steered_eur = costs["probability"] @ costs[sorted(built.steered)].sum(axis=1)
        costs["own"] = objective_eur - value(model, built.ledger.objective).item() + steered_eur
    return Selection(
        plan, objective_eur, np.inf, costs, weekly, task.seconds, None, built.ledger.paid, unbooked
    )


def finish(task: Task, candidate: Candidate, ties: bool = True) -> tuple[Selection | None, Floats]:
    """The candidate in full, if it has a timetable once ties are settled, and its most deliveries by then."""
    chosen, deliveries = candidate.finished, candidate.fullest
    if chosen is not None:
        return chosen, deliveries

    with _open_set(task, candidate.signed, candidate.weekly_limit) as one:
        model, built = one.model, one.built
        model.update()
        cost, unbooked = model.getObjective(), unbooked_costs(model, built.ledger.objective).any()
        for _ in settle_ties(task, model, built, candidate.deliveries[one.rows]):
            found = _selection(task, one, value(model, cost).item(), bool(unbooked))
            if found or chosen is None:
                chosen, deliveries = found, read_plan(built, task.case).load_range(task.case)[1].astype(float)
            if chosen is not None and not ties:
                break
    return chosen, deliveries
