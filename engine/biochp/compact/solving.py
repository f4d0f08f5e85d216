"""Solve an LP of the stand-in in a smaller form that has the same optimum.

A year takes over fifty LPs, each of which starts near its optimum, so HiGHS's general presolve costs more
than it saves. These few reductions do the part of it that pays, and leave the models free of such tricks.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.compact.basis import first_basis
from biochp.compact.rows import TOLERANCE, append_rows, reach, touching
from biochp.series import Floats
from biochp.solvers import highs
from biochp.solvers.highs import Problem, Solution
from biochp.solvers.standin import Model

_SIMPLEX = {"presolve": "off", "simplex_scale_strategy": 0, **highs.DEVEX}


class Store(NamedTuple):
    """A level that is worth following at a few points only. Its limits elsewhere are checked afterwards."""

    balance: str
    """The name of the constraints ``level == level before + change``."""
    watched: NDArray[np.bool_]
    """For each variable of the level, in their order in the model. Each path must end in a watched one."""
    without: tuple[str, ...] = ()
    """The names of constraints to leave out. That gives only a bound, so nothing is checked afterwards."""
    bases: dict[tuple[int, ...], NDArray[np.int8]] | None = None
    """By shape: where the last such LP ended, and the next one starts."""

    def solve(self, model: Model, options: Mapping[str, Any]) -> Solution:
        """A ``method`` for ``biochp.solvers.solve``."""
        return solve_compactly(model, self, options)


def solve_compactly(model: Model, store: Store, options: Mapping[str, Any]) -> Solution:
    problem, balances = _distinct_rows(model, store)
    if (problem.lower > problem.upper + TOLERANCE).any():
        return Solution(highs.INFEASIBLE, "infeasible", 0.0)
    problem = problem._replace(upper=np.maximum(problem.upper, problem.lower))
    if (problem.integer & (problem.lower < problem.upper)).any():
        return highs.solve_problem(problem, options)
    quickly, solution = {**_SIMPLEX, **options}, None
    if len(balances) == len(store.watched):
        solution = _solve_watching(problem, balances, store, quickly)
        solution = solution or _solve_watching(
            problem, balances, store._replace(watched=store.watched | True), quickly
        )
    every_row = np.ones(len(problem.row_lower), bool)
    solution = solution or _solve(problem, every_row, np.empty(0, np.intp), quickly, store)
    if solution.status == highs.NUMERIC:  # HiGHS's presolve and scaling are slower but surer
        return highs.solve_problem(problem, options)._replace(duals=None)
    return solution


@cache
def load_kernels() -> None:
    """Compile the loops behind ``solve_compactly``, or load them, so that no timing includes that."""
    model = Model()
    level, made = model.addMVar(1), model.addMVar(2)
    model.addConstr(level + made.sum() == 1, name="balance")
    solve_compactly(model, Store("balance", np.ones(1, bool)), {})


def _distinct_rows(model: Model, store: Store) -> tuple[Problem, NDArray]:
    """The problem without the rows that the scenarios share, and the rows of the store's balance.

    Two limits on one body become one row, and a row with one variable becomes a bound.
    """
    blocks: list[list[Any]] = []
    for body, sense, name in (block for block in model._blocks if block.name not in store.without):
        limit = -body.constant.ravel()
        lower = np.full(body.size, -np.inf) if sense == "<" else limit
        upper = np.full(body.size, np.inf) if sense == ">" else limit
        if not body.column.size and not ((lower > TOLERANCE) | (upper < -TOLERANCE)).any():
            continue
        if blocks and blocks[-1][0].factor is body.factor and blocks[-1][0].column is body.column:
            blocks[-1][1:3] = np.maximum(blocks[-1][1], lower), np.minimum(blocks[-1][2], upper)
        else:
            blocks.append([body, lower, upper, name])
    bare, count, balances = model.problem([]), 0, np.empty(0, np.intp)
    rows, entries = sum(body.size for body, *_ in blocks), sum(body.column.size for body, *_ in blocks)
    indptr, indices, data = np.zeros(rows + 1, np.int32), np.empty(entries, np.int32), np.empty(entries)
    row_lower, row_upper = np.empty((2, rows))
    into = (indptr, indices, data), (row_lower, row_upper), (bare.lower, bare.upper)
    for body, lower, upper, name in blocks:
        shape, period = (body.size, body.column.shape[-1]), body.shape[1] if body.ndim == 2 else body.size
        column, factor = (
            np.require(part.reshape(shape).T, None, ["C", "W"]) for part in (body.column, body.factor)
        )
        first, count = count, append_rows(column, factor, (lower, upper), period, *into, count)
        if name == store.balance:
            balances = np.arange(first, count)
    arrays = data[: indptr[count]], indices[: indptr[count]], indptr[: count + 1]
    matrix = sparse.csr_array(arrays, shape=(count, model.NumVars))
    return bare._replace(matrix=matrix, row_lower=row_lower[:count], row_upper=row_upper[:count]), balances


def _solve_watching(
    problem: Problem, balances: NDArray, store: Store, options: Mapping[str, Any]
) -> Solution | None:
    """Add the balances up between the watched levels. None if the levels in between turn out to matter."""
    matrix, change, watched = problem.matrix, problem.row_lower[balances], store.watched
    levels, ends = matrix.indices[matrix.indptr[balances]], np.flatnonzero(watched)
    cuts, hourly = np.append(0, ends + 1).astype(np.int32), matrix[balances]
    hidden = np.zeros(matrix.shape[1], bool)
    hidden[levels[~watched]] = True

    def running_total(values: Floats) -> Floats:
        return np.concatenate([values[start:end].cumsum() for start, end in pairwise(cuts)])

    # Where part of the level is lost in each hour, the balances need weights for the hidden ones to cancel.
    chain, weight = hourly[:, levels], np.ones(len(levels))
    kept_share = np.where(watched[:-1], 1.0, -chain.diagonal(-1) / (own := chain.diagonal())[:-1])
    if not ((kept_share > 0.9) & (kept_share < 1.1)).all():
        return None
    for start, end in pairwise(cuts) if (kept_share != 1).any() else ():
        weight[start : end - 1] = kept_share[start : end - 1][::-1].cumprod()[::-1]
    adding = sparse.csr_array((weight, np.arange(len(levels), dtype=np.int32), cuts))
    sums = adding @ hourly
    sums.data[np.abs(sums.data) < 1e-12] = 0.0
    sums.eliminate_zeros()
    if hidden[sums.indices].any() or (change != problem.row_upper[balances]).any():
        return None  # these are not plain balances
    kept = ~touching(matrix.indptr, matrix.indices, hidden)
    kept[balances] = False

    # A hidden level is the next watched one less the changes in between, which take over its cost.
    per_weight = problem.cost[levels] / (weight * own)
    shift = weight * (running_total(per_weight) - per_weight)
    smaller = problem._replace(
        matrix=sparse.vstack([sums, matrix], "csr"),
        row_lower=np.append(adding @ change, problem.row_lower),
        row_upper=np.append(adding @ change, problem.row_upper),
        lower=np.where(hidden, 0.0, problem.lower),
        upper=np.where(hidden, 0.0, problem.upper),
        cost=problem.cost + hourly.T @ shift,
        offset=problem.offset - (shift * change).sum(),
    )
    solution = _solve(smaller, np.append(np.ones(len(ends), bool), kept), levels[ends], options, store)
    if solution.status != highs.OPTIMAL:  # a relaxation without a plan proves that there is none
        return solution if solution.status == highs.INFEASIBLE else None
    values = solution.values
    values[levels[~watched]] = (running_total(weight * (change - hourly @ values)) / (weight * own))[~watched]
    if store.without:
        return solution
    activity = matrix @ values
    slacks = activity - problem.row_lower, problem.row_upper - activity
    slacks += values - problem.lower, problem.upper - values  # type: ignore[assignment]
    return solution if min(slack.min() for slack in slacks) >= -TOLERANCE else None


def _solve(
    problem: Problem, wanted: NDArray, levels: NDArray, options: Mapping[str, Any], store: Store
) -> Solution:
    """Solve with the ``wanted`` rows, leaving out fixed variables and rows that cannot bind.

    The first rows are the balances of the columns ``levels``, if there are any.
    """
    matrix, lower, upper = problem.matrix, problem.lower, problem.upper
    least, most = reach(matrix.indptr, matrix.indices, matrix.data, lower, upper)
    binding = wanted & ((least < problem.row_lower - 1e-9) | (most > problem.row_upper + 1e-9))
    rows = np.flatnonzero(binding)
    smaller_rows = matrix[rows]
    idle = np.isfinite(lower) & (problem.sense * problem.cost >= 0)
    idle[smaller_rows.indices] = False
    free = (lower < upper) & ~idle
    values = np.where(free, 0.0, lower)
    settled = smaller_rows @ values
    smaller = Problem(
        smaller_rows[:, np.flatnonzero(free)],
        problem.row_lower[rows] - settled,
        problem.row_upper[rows] - settled,
        lower[free],
        upper[free],
        problem.cost[free],
        problem.offset + (problem.cost * values).sum(),
        problem.integer[free],
        problem.start[free],
        problem.sense,
    )
    places = np.where(free, free.cumsum() - 1, -1)[levels[binding[: len(levels)]]]
    last = (store.bases or {}).get(shape := smaller.matrix.shape)
    start = first_basis(smaller, places) if last is None else last
    solution = highs.solve_problem(smaller._replace(basis=start), options, with_basis=store.bases is not None)
    if solution.values is None:
        return solution
    if store.bases is not None and solution.basis is not None:
        store.bases[shape] = solution.basis
    values[free] = solution.values
    reduced = None if solution.duals is None else problem.cost - smaller_rows.T @ solution.duals
    return solution._replace(values=values, duals=None, reduced_costs=reduced)
