"""Solve a set of contracts for many scenarios with a MILP that holds only a few of them.

The rows of the other scenarios are replaced by their prices in the LP with fractional deliveries. That is a
relaxation, so it gives a bound. Its deliveries, put into the LP of all scenarios, give a plan. The scenarios
whose cost the prices misjudged most then join the MILP.
"""

from collections.abc import Callable, Iterator

import numpy as np

from biochp.contracts.pricing import Mask, optimum, part, without_options
from biochp.contracts.task import Task
from biochp.contracts.ties import WHOLE_DELIVERIES
from biochp.models.contract_selection import ContractModel
from biochp.plan import terms
from biochp.series import Floats
from biochp.solvers import Model, OutOfTime, highs
from biochp.solvers.watching import Report, columns

_BY_SCENARIO = (
    "delivered",
    "stock",
    "leftover",
    "power",
    "chp_heat",
    "boiler_heat",
    "missed_heat",
    "not_biomass",
)
_JOINING = 4
_NODES = 100
_SMALL_LOAD = 0.2
"""Loads below this share of the set's largest hardly move the bound, so they are made whole afterwards."""
_MOST_SHARE = 0.6
"""Beyond this share of the scenarios, the whole MILP is as quick."""


def bounds_and_plans(
    task: Task, model: Model, built: ContractModel, options: Mask, money: Floats, cutoff: Callable[[], float]
) -> Iterator[tuple[float, highs.Solution | None]]:
    """After each round, a bound and maybe a plan. ``options`` says where they are likely to be bought."""
    whole, count = model.problem(), task.weekly.count
    lp = whole._replace(integer=np.zeros_like(whole.integer))
    closed = columns(model, built.up)[~options], columns(model, built.down)[~options]
    first = optimum(task, without_options(lp, *closed)) or optimum(task, lp)
    if first is None:
        yield np.inf, None
        return
    scenario = np.full(len(whole.cost), -1)
    for name in _BY_SCENARIO:
        scenario[columns(model, getattr(built, name)).reshape(count, -1)] = np.arange(count)[:, None]
    signed = first.values[columns(model, built.signed)].round()
    pattern, shared = abs(whole.matrix), scenario < 0
    gap_eur = task.gap_for(float((money * first.values).sum())) / 3

    load, coarse = terms(built.case, "max_tonnes") * signed, whole.integer.copy()
    coarse[columns(model, built.deliveries)[load < _SMALL_LOAD * load.max()]] = False

    def milp(problem: highs.Problem, limit: float) -> highs.Solution:
        def enough(now: Report) -> bool:
            """While no plan is below the limit, a little more work may prove that none is."""
            return now.objective < limit and now.objective - now.bound <= gap_eur

        gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "objective_bound": limit}
        effort = {"mip_max_nodes": _NODES, "time_limit": task.time_left}
        solution = highs.solve_problem(problem, WHOLE_DELIVERIES | gaps | effort, enough)
        if solution.values is None and solution.status == highs.TIME_LIMIT:
            raise OutOfTime(f"{task.name}: time ran out")
        return solution

    year = task.weekly.demand.sum(axis=1).round(3)
    extreme = abs(year - np.median(year))
    held = np.isin(np.arange(count), [year.argmin(), *np.argsort(-year, kind="stable")[: _JOINING - 1]])
    while held.mean() <= _MOST_SHARE:
        kept = np.append(held, True)[scenario]
        priced = pattern @ (~kept).astype(float) > 0
        cost = whole.cost - whole.matrix.T @ (first.duals * priced)
        offset = first.objective - (cost * first.values)[kept].sum()
        relaxed = part(whole._replace(cost=cost, offset=offset), ~priced, np.flatnonzero(kept))
        limit = cutoff()
        solution = milp(relaxed._replace(integer=coarse[kept]), limit)
        if solution.status == highs.INFEASIBLE or solution.bound >= limit:
            yield limit, None
            return
        if solution.values is None:
            return  # the whole MILP takes over
        bound = solution.bound
        if (coarse != whole.integer).any():
            rest = _fixed(relaxed, coarse[kept], solution.values.round())
            if (solution := milp(rest._replace(integer=whole.integer[kept]), np.inf)).values is None:
                yield bound, None
                return
        values = np.zeros(len(kept))
        values[kept] = solution.values
        values = np.where(whole.integer, values.round(), values)
        plan = optimum(task, _fixed(lp, whole.integer, values))
        yield bound, plan

        misjudged = np.zeros(count)
        if (judged := optimum(task, _fixed(lp, shared, values)) or plan) is not None:
            moved = judged.values - first.values
            by_row = first.duals * (whole.matrix @ moved)
            rows = pattern[:, np.flatnonzero(~shared)].tocoo()
            owner = np.zeros(len(by_row), np.intp)
            owner[rows.row] = scenario[~shared][rows.col]
            misjudged += np.bincount(owner[priced], by_row[priced], count)
            misjudged += np.bincount(scenario[~kept], (first.reduced_costs * moved)[~kept], count)
        worst_first = np.lexsort((-extreme, -misjudged.round(2), held))
        held[worst_first[:_JOINING]] = True


def _fixed(problem: highs.Problem, which: Mask, values: Floats) -> highs.Problem:
    lower, upper = (np.where(which, values, limit) for limit in (problem.lower, problem.upper))
    return problem._replace(lower=lower, upper=upper)
