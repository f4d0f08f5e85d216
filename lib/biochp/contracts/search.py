"""Solve phase 1: which contracts to sign, and each week's amounts and options.

With fractional deliveries the model has only its few binaries u left, and its optimum bounds the true one
closely. So that relaxation proposes sets of contracts, best bound first, and each set is solved in full
until no untried set can be better.
"""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from biochp.case import Case
from biochp.contracts.diagnosis import why_no_plan
from biochp.contracts.limits import most_deliveries
from biochp.contracts.selection import Selection, cost_table, weekly_table
from biochp.contracts.ties import PLAIN_SEARCH, settle_ties, solve_closely
from biochp.errors import InputError, SolveError
from biochp.models.contract_selection import ContractModel, build_contract_model
from biochp.plan import tidy_plan
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Infeasible, Linear, Model, OutOfTime, solve, value
from biochp.solvers.conflicts import describe_conflict
from biochp.solvers.solving import holding_licence, open_model

Extend = Callable[[Model, ContractModel], object]
"""Adds the user's own constraints and costs, between building and solving."""


@dataclass(frozen=True, eq=False)
class _Task:
    case: Case
    weekly: Scenarios
    solver: str
    gap_eur: float
    extend: Extend | None
    deadline: float

    @property
    def name(self) -> str:
        return f"contract selection, case {self.case.name}"

    @property
    def time_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 1.0)


def select_contracts(
    case: Case,
    weekly: Scenarios,
    *,
    sign: Collection[str] | None = None,
    solver: str = "auto",
    gap_eur: float = 10.0,
    time_limit_s: float = 600.0,
    extend: Extend | None = None,
) -> Selection:
    """The best plan for weekly scenarios such as ``sample.history.weekly()``, or their ``mean()``.

    ``sign`` names the contracts to sign instead of choosing them. If time runs out, the best plan so far is
    returned, with its larger gap. ``extend(model, built)`` adds constraints and costs of your own; it is
    called for each model that the search builds.
    """
    task = _task(case, weekly, solver, gap_eur, time_limit_s, extend)
    if sign is None:
        return _rank(task, 1, time_limit_s)[0]
    names = [contract.name for contract in case.contracts]
    if unknown := set(sign) - set(names):
        raise InputError(f"case {case.name} has no contract {', '.join(sorted(unknown))}")
    signed = np.isin(names, list(sign)).astype(float)
    try:
        return _solve_set(task, signed)
    except Infeasible:
        raise SolveError(_no_plan(task, sign, signed)) from None


def rank_contracts(
    case: Case,
    weekly: Scenarios,
    count: int,
    *,
    solver: str = "auto",
    gap_eur: float = 10.0,
    time_limit_s: float = 600.0,
    extend: Extend | None = None,
) -> list[Selection]:
    """The best plans of the ``count`` best sets of contracts, best first; fewer if fewer sets have a plan."""
    return _rank(_task(case, weekly, solver, gap_eur, time_limit_s, extend), count, time_limit_s)


def _task(
    case: Case, weekly: Scenarios, solver: str, gap_eur: float, time_limit_s: float, extend: Extend | None
) -> _Task:
    if weekly.periods != case.year.weeks:
        raise InputError(
            f"case {case.name} plans {case.year.weeks} weeks, but the scenarios have {weekly.periods} periods"
        )
    if not all(np.isfinite(values).all() for values in (weekly.demand, weekly.electricity, weekly.gas)):
        raise InputError(f"case {case.name}: the weekly scenarios have missing values")
    return _Task(case, weekly.rounded(), solver, gap_eur, extend, time.perf_counter() + time_limit_s)


def _rank(task: _Task, count: int, time_limit_s: float) -> list[Selection]:
    found: list[Selection] = []
    tried: list[Floats] = []
    signed, bound = None, -np.inf
    with holding_licence(task.solver):
        if task.extend is None:  # the mean scenario's quick guess saves a round, but own terms may need all
            signed, _ = _propose(replace(task, weekly=task.weekly.mean()), tried)
        while True:
            if signed is not None:
                tried.append(signed)
                with suppress(
                    Infeasible
                ):  # whole deliveries can rule a set out; the next round tries another
                    found.append(_solve_set(task, signed))
                found.sort(key=lambda selection: selection.objective_eur)
            try:
                signed, bound = _propose(task, tried)
            except OutOfTime:  # the last bound still holds for the untried sets
                if not found:
                    raise
                break
            proven = len(found) >= count and bound >= found[count - 1].objective_eur - task.gap_eur
            if signed is None or proven or (tried and time.perf_counter() > task.deadline):
                break
    if not found and signed is None:
        raise SolveError(_no_plan(task))
    if not found:
        raise SolveError(f"case {task.case.name}: no contract plan was found in {time_limit_s:g} s")
    seconds = time.perf_counter() - task.deadline + time_limit_s
    for rank in reversed(range(len(found))):
        bound = min(bound, found[rank].objective_eur - found[rank].gap_eur)
        found[rank] = replace(found[rank], gap_eur=found[rank].objective_eur - bound, seconds=seconds)
    return found[:count]


def _build(
    model: Model, task: _Task, weekly_limit: int | None = None, relaxed: bool = False
) -> tuple[ContractModel, Linear]:
    """The model with the user's own terms, and what those add to the objective."""
    built = build_contract_model(model, task.case, task.weekly, weekly_limit, relaxed)
    built.deliveries.UB = most_deliveries(task.case, task.weekly.demand)
    if task.extend is None:
        return built, None
    model.update()
    before = model.getObjective()
    task.extend(model, built)
    model.update()
    return built, model.getObjective() - before


def _propose(task: _Task, tried: list[Floats]) -> tuple[Floats | None, float]:
    """The most promising untried set of contracts, and a bound on all untried sets."""
    with open_model(task.solver) as model:
        signed = _build(model, task, relaxed=True)[0].signed
        for earlier in tried:
            model.addConstr((1 - 2 * earlier) @ signed >= 1 - earlier.sum(), name="another_set")
        try:
            outcome = solve(model, task.name, task.gap_eur, task.time_left, **PLAIN_SEARCH)
        except Infeasible:
            return None, np.inf
        return value(model, signed).round(), outcome.bound


def _solve_set(task: _Task, signed: Floats) -> Selection:
    """The best plan that signs exactly these contracts and whose deliveries can all be given an hour."""
    case, began = task.case, time.perf_counter()
    rows = np.arange(len(signed))
    if task.extend is None and signed.any():  # own terms count on every contract's position
        rows = np.flatnonzero(signed)
        task = replace(
            task, case=case.model_copy(update={"contracts": tuple(case.contracts[j] for j in rows)})
        )
    weekly_limit, bound = WEEK // case.biomass_store.delivery_gap_hours, np.inf
    while True:
        with open_model(task.solver) as model:
            built, own = _build(model, task, weekly_limit)
            model.addConstr(built.signed == signed[rows], name="these_contracts")
            outcome = solve_closely(model, built, task.name, task.gap_eur, task.time_left)
            bound, cost = min(bound, outcome.bound), model.getObjective()
            chosen = None
            for _ in settle_ties(model, built, task.name, task.time_left):
                amounts = np.zeros((4, len(signed), case.year.weeks))
                amounts[:, rows] = [
                    value(model, x) for x in (built.deliveries, built.tonnes, built.up, built.down)
                ]
                plan = tidy_plan(case, *amounts)
                if timetable(case, plan.deliveries, {}, WEEK) is not None:
                    costs, objective_eur = cost_table(model, built), value(model, cost).item()
                    if own is not None:
                        costs["own"] = value(model, own).item()
                    gap_eur, seconds = max(objective_eur - bound, 0.0), time.perf_counter() - began
                    chosen = Selection(
                        plan, objective_eur, gap_eur, costs, weekly_table(model, built), seconds
                    )
        if chosen is not None:
            return chosen
        # Several contracts can block each other's hours. One delivery a week always fits.
        weekly_limit = int(plan.deliveries.sum(axis=0).max()) - 1


def _no_plan(task: _Task, names: Collection[str] | None = None, signed: Floats | None = None) -> str:
    """Why there is no plan: in the plant's terms, unless it is the user's own terms that leave none."""
    if task.extend is not None:
        with open_model(task.solver) as model:
            built = build_contract_model(model, task.case, task.weekly)
            if signed is not None:
                model.addConstr(built.signed == signed, name="the contracts to sign")
            model.update()
            task.extend(model, built)
            conflict = describe_conflict(model)
            return f"case {task.case.name} has no contract plan with the added terms. {conflict}".strip()
    return why_no_plan(task.case, task.weekly, names)
