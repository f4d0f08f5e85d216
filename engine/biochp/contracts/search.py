"""Solve phase 1: which contracts to sign, and each week's amounts and options.

With fractional deliveries the model has only its binaries u left, and its optimum bounds the true one
closely. So that relaxation proposes sets of contracts, best bound first, and each set is solved in full
until no untried set can be better.
"""

import warnings
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from biochp.case import Case
from biochp.contracts.diagnosis import why_no_plan
from biochp.contracts.one_set import Attempt, Candidate, better_than, finish, has_timetable, solve_set
from biochp.contracts.pricing import Mask
from biochp.contracts.proposals import Cutoff, Proposal, propose
from biochp.contracts.selection import NotProven, Selection, gap_words, is_unproven, not_proven
from biochp.contracts.task import Task
from biochp.errors import InputError, SolveError
from biochp.models.building import Extend, extended
from biochp.models.built import Equations
from biochp.models.contract_selection import build_contract_model
from biochp.series import Scenarios
from biochp.solvers import OutOfTime
from biochp.solvers.conflicts import describe_conflict
from biochp.solvers.solving import holding_licence, open_model

_NODES_OF_A_STEP = 50
"""What an LP of the proposals counts as."""


def select_contracts(
    case: Case,
    weekly: Scenarios,
    *,
    sign: Collection[str] | None = None,
    solver: str = "auto",
    gap_eur: float | None = None,
    time_limit_s: float = 600.0,
    work_limit: float = np.inf,
    extend: Extend | None = None,
    equations: Equations | None = None,
    progress_s: float = 5.0,
    keep_on_interrupt: bool = True,
) -> Selection:
    """The best plan for weekly scenarios, which is phase 1 by the fast search.

    If time runs out, or on Ctrl-C, the best plan so far is returned with a warning.

    Args:
        case: The plant and the contracts on offer.
        weekly: Scenarios such as ``sample.history.weekly()``, or their ``mean()``.
        sign: The contracts to sign, instead of choosing them.
        solver: "auto", "gurobi" or "highs".
        gap_eur: What the plan is proven within: by default 10 EUR, or 0.01% of the money in a large problem.
        time_limit_s: For the whole search.
        work_limit: On the nodes of all its MILPs. Unlike a time limit, it ends alike on every machine.
        extend: ``f(model, built)``, which adds your terms. It gets each model that the search builds.
        equations: Such functions by name, which take the place of those in ``biochp.models``.
        progress_s: How often the best plan and its gap are shown.
        keep_on_interrupt: Pass False in a loop, so that Ctrl-C stops the loop.
    """
    task = Task(
        case, weekly.rounded(), solver, gap_eur, time_limit_s, extend, equations, work_limit=work_limit
    )
    names = [contract.name for contract in case.contracts]
    signed = None if sign is None else np.isin(names, case.named_contracts(sign))
    return _run(_Search(task, 1), signed, progress_s, keep_on_interrupt)[0]


def rank_contracts(
    case: Case,
    weekly: Scenarios,
    count: int,
    *,
    solver: str = "auto",
    gap_eur: float | None = None,
    time_limit_s: float = 600.0,
    work_limit: float = np.inf,
    extend: Extend | None = None,
    equations: Equations | None = None,
    progress_s: float = 5.0,
    keep_on_interrupt: bool = True,
) -> list[Selection]:
    """The best plans of the ``count`` best sets of contracts, best first; fewer if fewer sets have a plan.

    Ctrl-C ends the whole ranking, and leaves the sets found so far. See ``select_contracts``.
    """
    if count < 1:
        raise InputError(f"count must be 1 or more, not {count}")
    task = Task(
        case, weekly.rounded(), solver, gap_eur, time_limit_s, extend, equations, work_limit=work_limit
    )
    return _run(_Search(task, count), None, progress_s, keep_on_interrupt)


@dataclass(eq=False)
class _Search:
    task: Task
    count: int
    attempts: dict[bytes, Attempt] = field(default_factory=dict)
    proposed: list[Attempt] = field(default_factory=list)
    unproposed_bound: float = -np.inf
    cutoff: Cutoff = field(default_factory=Cutoff)
    stopped: str | None = None

    def attempt(self, signed: Mask) -> Attempt:
        return self.attempts.setdefault(signed.tobytes(), Attempt(signed))

    def plans(self) -> list[Candidate]:
        """Each set's best, best first."""
        found = (attempt.best for attempt in self.attempts.values() if attempt.best is not None)
        return sorted(found, key=lambda plan: plan.objective_eur)

    def lower_cutoff(self) -> None:
        if len(plans := self.plans()) >= self.count:
            wanted = max(better_than(self.task, plan) for plan in plans[: self.count])
            self.cutoff.eur = min(self.cutoff.eur, wanted)

    def bound(self, without: Collection[bytes] = ()) -> float:
        """On the plans of all sets but some."""
        others = (each.bound for each in list(self.proposed) if each.signed.tobytes() not in without)
        return min([self.unproposed_bound, *others])

    def __str__(self) -> str:
        start = f"Choosing contracts for {self.task.case.name}, {self.task.seconds:.0f} s:"
        plans = [
            plan for each in list(self.attempts.values()) for plan in (each.best, *each.unchecked) if plan
        ]
        if not plans:
            return f"{start} no plan yet."
        best = min(plans, key=lambda plan: plan.objective_eur)
        names = " + ".join(self.task.case.contracts[j].name for j in np.flatnonzero(best.signed)) or "nothing"
        currency = self.task.case.currency
        gap = gap_words(
            max((best.finished or best).objective_eur - self.bound(), 0.0), best.money_eur, currency
        )
        ranking = f" Ranking {self.count} sets." if self.count > 1 else ""
        return (
            f"{start} the best plan signs {names} and costs {currency.text(best.money_eur)}, {gap}.{ranking}"
        )


def _run(search: _Search, signed: Mask | None, progress_s: float, keep_on_interrupt: bool) -> list[Selection]:
    if not progress_s > 0:
        raise InputError(f"progress_s must be above 0, not {progress_s:g}")
    pace: dict[str, Any] = {"delay": progress_s, "mininterval": progress_s, "miniters": 1}
    with (
        holding_licence(search.task.solver),
        tqdm(bar_format="{postfix[0]}", postfix=[search], leave=False, **pace) as line,
    ):
        task = search.task = replace(search.task, tick=line.update).with_changes()
        try:
            _explore(search, signed)
            found = _results(search)
        except KeyboardInterrupt:
            search.stopped = "Ctrl-C"
            if not keep_on_interrupt or not (found := _results(search)):
                raise
        if not found and search.stopped:
            raise SolveError(f"case {task.case.name}: no contract plan was found within {search.stopped}")
        if not found:
            raise SolveError(_no_plan(task, signed))
    if search.stopped or (
        is_unproven(found[0]) and found[0].gap_eur > 1.01 * task.gap_for(found[0].money_eur)
    ):
        said = not_proven(found[0], search.count > 1, task.case.currency)
        warnings.warn(f"Case {task.case.name}: {said}", NotProven, 3)
    return found


def _explore(search: _Search, signed: Mask | None) -> None:
    """Search all sets, or the given one."""
    task = search.task
    try:
        if signed is not None:
            _try(search, Proposal(signed, -np.inf), np.inf)
        else:
            _follow_proposals(search)
    except OutOfTime:
        search.stopped = task.limit
    else:
        plans = search.plans()[: search.count]
        unproven = search.bound([plan.signed.tobytes() for plan in plans]) < search.cutoff.eur or any(
            search.attempt(plan.signed).bound < plan.objective_eur - task.gap_for(plan.money_eur)
            for plan in plans
        )
        search.stopped = task.limit if task.late and unproven else None


def _follow_proposals(search: _Search) -> None:
    task = search.task
    with closing(propose(task, search.cutoff)) as steps:
        for step in steps:
            task.tick()
            task.spent.append(_NODES_OF_A_STEP)
            if step.proposal is not None:
                _try(search, step.proposal, step.bound)
            search.unproposed_bound = step.bound
            early = (task.large or task.late) and not search.plans()  # so that there soon is a plan to keep
            if early and step.guess is not None and step.guess.signed.tobytes() not in search.attempts:
                solve_set(task, search.attempt(step.guess.signed), np.inf, step.guess.options, rough=True)
                search.lower_cutoff()
            if task.late and search.attempts:
                return


def _try(search: _Search, proposal: Proposal, unproposed_bound: float) -> None:
    task, attempt = search.task, search.attempt(proposal.signed)
    attempt.bound = max(attempt.bound, proposal.bound)
    search.proposed.append(attempt)
    search.unproposed_bound = unproposed_bound
    if attempt.bound < search.cutoff.eur:
        solve_set(task, attempt, search.cutoff.eur, proposal.options)
        search.lower_cutoff()


def _results(search: _Search) -> list[Selection]:
    """The best plans in full, with their gaps. After Ctrl-C, ties are left as they are."""
    task = search.task
    for attempt in search.attempts.values():
        if plan := next((p for p in attempt.unchecked[::-1] if has_timetable(task, p.deliveries)), None):
            attempt.keep(plan)
    finished = []
    for plan in search.plans()[: search.count]:
        selection = finish(task, plan, ties=search.stopped != "Ctrl-C")[0]
        if selection is None:
            raise SolveError(f"{task.name}: the deliveries of the best plan cannot be given their hours")
        finished.append((plan if plan.finished else selection, selection, plan.signed.tobytes()))
    finished.sort(key=lambda each: each[0].objective_eur)
    return [
        replace(
            selection,
            gap_eur=max(selection.objective_eur - search.bound([key for *_, key in finished[:rank]]), 0.0),
            seconds=task.seconds,
            stopped_by=search.stopped,
        )
        for rank, (_, selection, _) in enumerate(finished)
    ]


def _no_plan(task: Task, signed: Mask | None) -> str:
    """Why there is no plan: in the plant's terms, unless it is the user's own terms that leave none."""
    if task.extend is not None or task.changed:
        with open_model(task.solver) as model:
            built = build_contract_model(model, task.case, task.weekly, task.equations, task.changed)
            if signed is not None:
                model.addConstr(built.signed == signed.astype(float), name="the contracts to sign")
            extended(built, task.extend)
            conflict = describe_conflict(model)
            return f"case {task.case.name} has no contract plan with your terms. {conflict}".strip()
    names = None if signed is None else [task.case.contracts[j].name for j in np.flatnonzero(signed)]
    return why_no_plan(task.case, task.weekly, names)
