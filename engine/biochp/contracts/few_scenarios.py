"""Solve a set of contracts for many scenarios with a MILP that holds only a few of them.

The rows of the other scenarios are replaced by their prices in the LP with fractional deliveries. That is a
relaxation, so it gives a bound. Its deliveries, put into the LP of all scenarios, give a plan. The scenarios
whose cost the prices misjudged most then join the MILP.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biochp.contracts.pricing import Mask, optimum, part, without_options
from biochp.contracts.task import Task
from biochp.contracts.ties import WHOLE_DELIVERIES
from biochp.models.variables import ContractModel
from biochp.plan import terms
from biochp.series import Floats
from biochp.solvers import Model, OutOfTime, highs
from biochp.solvers.highs import PLAIN_SEARCH
from biochp.solvers.matrix import columns
from biochp.solvers.watching import Report

_JOINING = 4
_NODES = 100
_SMALL_LOAD = 0.2
"""Loads below this share of the set's largest hardly move the bound, so they are made whole afterwards."""
_MOST_SHARE = 0.6
"""Beyond this share of the scenarios, the whole MILP is as quick."""


@dataclass(frozen=True, eq=False)
class _Parts:
    task: Task
    whole: highs.Problem
    narrow: highs.Problem
    """With options only where they are likely. That is quicker, and good for plans but not for bounds."""
    prices: highs.Solution
    scenario: NDArray[np.intp]
    """Of each column, and -1 for those that all share."""
    coarse: Mask
    """The integer columns, without the deliveries of small loads."""
    gap_eur: float


def bounds_and_plans(
    task: Task, model: Model, built: ContractModel, options: Mask, money: Floats, cutoff: Callable[[], float]
) -> Iterator[tuple[float, highs.Solution | None]]:
    """Bounds, and maybe a plan with each. ``options`` says where they are likely to be bought."""
    whole, count = model.problem(), task.weekly.count
    narrow = without_options(whole, columns(model, built.up)[~options], columns(model, built.down)[~options])
    prices = optimum(task, _lp(narrow)) or optimum(task, _lp(whole))
    if prices is None:
        yield np.inf, None
        return
    scenario = np.full(len(whole.cost), -1)
    for variables in (
        built.delivered,
        *(each.leftover for each in built.stored),
        *built.by_scenario.values(),
    ):
        scenario[columns(model, variables).reshape(count, -1)] = np.arange(count)[:, None]
    load = terms(built.case, "max_tonnes") * prices.values[columns(model, built.signed)].round()
    coarse = whole.integer.copy()
    coarse[columns(model, built.deliveries)[load < _SMALL_LOAD * load.max()]] = False
    gap_eur = task.gap_for(float((money * prices.values).sum())) / 3
    parts = _Parts(task, whole, narrow, prices, scenario, coarse, gap_eur)

    year = task.weekly.demand.sum(axis=1).round(3)
    held = np.isin(np.arange(count), [year.argmin(), *np.argsort(-year, kind="stable")[: _JOINING - 1]])
    near = False
    while held.mean() <= _MOST_SHARE:
        if near:
            yield _bound(parts, held, cutoff()), None
        relaxed, kept = _relaxed(parts, narrow, held)
        solution = _milp(parts, relaxed._replace(integer=coarse[kept]), cutoff(), WHOLE_DELIVERIES)
        values = _whole_deliveries(parts, relaxed, kept, solution)
        plan = None if values is None else optimum(task, _lp(_fixed(whole, whole.integer, values)))
        yield -np.inf, plan
        if not near and solution.bound >= cutoff():
            yield _bound(parts, held, cutoff()), None
        near = solution.objective >= cutoff()

        tried = None if values is None else optimum(task, _lp(_fixed(whole, scenario < 0, values)))
        misjudged = _misjudged(parts, tried or plan or prices).round(2)
        held[np.lexsort((-abs(year - np.median(year)), -misjudged, held))[:_JOINING]] = True


def _relaxed(parts: _Parts, problem: highs.Problem, held: Mask) -> tuple[highs.Problem, Mask]:
    """The problem with prices for the rows of the scenarios that are not held, and the columns it keeps."""
    kept, prices = np.append(held, True)[parts.scenario], parts.prices
    priced = abs(problem.matrix) @ (~kept).astype(float) > 0
    cost = problem.cost - problem.matrix.T @ (prices.duals * priced)
    offset = prices.objective - (cost * prices.values)[kept].sum()
    return part(problem._replace(cost=cost, offset=offset), ~priced, np.flatnonzero(kept)), kept


def _bound(parts: _Parts, held: Mask, cutoff: float) -> float:
    relaxed, kept = _relaxed(parts, parts.whole, held)
    solution = _milp(parts, relaxed._replace(integer=parts.coarse[kept]), cutoff, PLAIN_SEARCH)
    return solution.bound


def _whole_deliveries(
    parts: _Parts, relaxed: highs.Problem, kept: Mask, solution: highs.Solution
) -> Floats | None:
    """The solution with its small loads made whole too, among the columns of all scenarios."""
    integer = parts.whole.integer
    if solution.values is not None and (parts.coarse != integer).any():
        rest = _fixed(relaxed, parts.coarse[kept], solution.values.round())
        solution = _milp(parts, rest._replace(integer=integer[kept]), np.inf, WHOLE_DELIVERIES)
    if solution.values is None:
        return None
    values = np.zeros(len(kept))
    values[kept] = solution.values
    return np.where(integer, values.round(), values)


def _misjudged(parts: _Parts, solution: highs.Solution) -> Floats:
    """By scenario: how much more it costs in this solution than its prices say."""
    matrix, prices, scenario = parts.whole.matrix, parts.prices, parts.scenario
    moved, entries = solution.values - prices.values, matrix.tocoo()
    of_row = np.full(matrix.shape[0], -1)
    np.maximum.at(of_row, entries.row, scenario[entries.col])
    errors = np.concatenate([prices.duals * (matrix @ moved), prices.reduced_costs * moved])
    return np.bincount(np.concatenate([of_row, scenario]) + 1, errors)[1:].astype(float)


def _milp(parts: _Parts, problem: highs.Problem, cutoff: float, search: dict[str, Any]) -> highs.Solution:
    """Stops once the bound reaches the cutoff. The solution has a bound even if it has no values."""
    bound = -np.inf

    def watch(report: Report) -> bool:
        nonlocal bound
        parts.task.tick()
        if report.values is None:
            bound = max(bound, min(report.bound, report.objective))
        return bound >= cutoff

    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": parts.gap_eur}
    effort = {"mip_max_nodes": _NODES, "time_limit": parts.task.time_left}
    solution = highs.solve_problem(problem, search | gaps | effort, watch)
    if solution.values is None and solution.status == highs.TIME_LIMIT:
        raise OutOfTime(f"{parts.task.name}: time ran out")
    if solution.values is None:
        bound = np.inf if solution.status == highs.INFEASIBLE else bound
        return solution._replace(objective=np.inf, bound=bound)
    return solution


def _lp(problem: highs.Problem) -> highs.Problem:
    return problem._replace(integer=np.zeros_like(problem.integer))


def _fixed(problem: highs.Problem, which: Mask, values: Floats) -> highs.Problem:
    lower, upper = (np.where(which, values, limit) for limit in (problem.lower, problem.upper))
    return problem._replace(lower=lower, upper=upper)
