"""Solve an LP of the stand-in in a smaller form that has the same optimum.

A year takes over fifty LPs, each of which starts near its optimum, so HiGHS's general presolve costs more
than it saves. These few reductions do the part of it that pays, and leave the models free of such tricks.
"""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.series import Floats
from biochp.solvers import highs
from biochp.solvers.expressions import Expression
from biochp.solvers.highs import Problem, Solution
from biochp.solvers.standin import Model

_TOLERANCE = 1e-6
_SIMPLEX = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}


class Store(NamedTuple):
    """A level that is worth following at a few points only. Its limits elsewhere are checked afterwards."""

    balance: str
    """The name of the constraints ``level == level before + change``."""
    watched: NDArray[np.bool_]
    """For each variable of the level, in their order in the model. Each path must end in a watched one."""


def solve_compactly(model: Model, store: Store, options: Mapping[str, Any]) -> Solution:
    problem, leading, balances = _distinct_rows(model, store.balance)
    if (problem.integer & (problem.lower < problem.upper)).any():
        return highs.solve_problem(problem, options)
    options = {**_SIMPLEX, **options}
    if len(balances) == len(store.watched):
        solution = _solve_watching(problem, leading, balances, store.watched, options)
        if solution is not None:
            return solution
    return _solve(problem, leading, options)


def _distinct_rows(model: Model, balance: str) -> tuple[Problem, NDArray, NDArray]:
    """The problem without the rows that the scenarios share, and with two limits on one body as one row.

    Also returns the first two variables of each row, and the rows of the constraints named ``balance``.
    """
    limits: list[list[Any]] = []
    for body, sense, name in model._blocks:
        limit = -body.constant
        lower = np.full(body.shape, -np.inf) if sense == "<" else limit
        upper = np.full(body.shape, np.inf) if sense == ">" else limit
        if limits and limits[-1][0].factor is body.factor and limits[-1][0].column is body.column:
            limits[-1][1:3] = np.maximum(limits[-1][1], lower), np.minimum(limits[-1][2], upper)
        else:
            limits.append([body, lower, upper, name])
    parts, balances, count = [], np.empty(0, np.intp), 0
    for body, lower, upper, name in limits:
        terms = body.column.shape[-1]
        needed = (lower > _TOLERANCE) | (upper < -_TOLERANCE)
        if terms:
            needed = needed | _any_term(body.factor != 0)
            if body.ndim == 2 and len(needed) > 1:
                needed[1:] &= ~_like_the_first(body, lower, upper)
        elif not needed.any():
            continue
        rows = np.flatnonzero(needed)
        column, factor = (part.reshape(body.size, terms).take(rows, 0) for part in (body.column, body.factor))
        leading = column[:, [0, min(1, terms - 1)]] if terms else np.zeros((len(rows), 2), np.intp)
        sizes = np.full(len(rows), terms)
        parts.append((factor.ravel(), column.ravel(), sizes, lower.take(rows), upper.take(rows), leading))
        if name == balance:
            balances = count + np.arange(len(rows))
        count += len(rows)
    factor, column, sizes, lower, upper, leading = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csr_array((factor, column, np.append(0, sizes.cumsum())), shape=(count, model.NumVars))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return model.problem([])._replace(matrix=matrix, row_lower=lower, row_upper=upper), leading, balances


def _like_the_first(body: Expression, lower: Floats, upper: Floats) -> NDArray[np.bool_]:
    differs = _any_term((body.column[1:] != body.column[0]) | (body.factor[1:] != body.factor[0]))
    return ~differs & (lower[1:] == lower[0]) & (upper[1:] == upper[0])


def _any_term(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """NumPy is slow to reduce along a short last axis."""
    return reduce(np.logical_or, flags.T).T if flags.shape[-1] < 16 else np.asarray(flags.any(axis=-1))


def _solve_watching(
    problem: Problem, leading: NDArray, balances: NDArray, watched: NDArray, options: Mapping[str, Any]
) -> Solution | None:
    """Add the balances up between the watched levels. None if the levels in between turn out to matter."""
    matrix, (rows, columns) = problem.matrix, problem.matrix.shape
    levels, ends = leading[balances, 0], np.flatnonzero(watched)
    starts = np.append(0, ends[:-1] + 1)
    hidden = np.zeros(columns, bool)
    hidden[levels[~watched]] = True

    def running_total(values: Floats) -> Floats:
        return np.concatenate([part.cumsum() for part in np.split(values, starts[1:])])

    kept = np.ones(rows, bool)
    kept[_row_of_entries(matrix)[hidden[matrix.indices]]] = kept[balances] = False
    others = np.flatnonzero(kept)
    combining = sparse.csr_array(
        (
            np.ones(len(balances) + len(others)),
            np.append(balances, others),
            np.concatenate([starts, len(balances) + np.arange(len(others) + 1)]),
        ),
        shape=(len(ends) + len(others), rows),
    )
    combined = combining @ matrix
    combined.eliminate_zeros()
    change = problem.row_lower[balances]
    if hidden[combined.indices].any() or (change != problem.row_upper[balances]).any():
        return None  # these are not plain balances

    # A hidden level is the next watched one less the changes in between, which take over its cost.
    shift, level_cost = np.zeros(rows), problem.cost[levels]
    shift[balances] = running_total(level_cost) - level_cost
    smaller = problem._replace(
        matrix=combined,
        row_lower=combining @ problem.row_lower,
        row_upper=combining @ problem.row_upper,
        lower=np.where(hidden, 0.0, problem.lower),
        upper=np.where(hidden, 0.0, problem.upper),
        cost=problem.cost + matrix.T @ shift,
        offset=problem.offset - (shift[balances] * change).sum(),
    )
    solution = _solve(smaller, np.vstack([np.column_stack([levels[ends]] * 2), leading[others]]), options)
    if solution.status != highs.OPTIMAL:  # a relaxation without a plan proves that there is none
        return solution if solution.status == highs.INFEASIBLE else None
    values = solution.values
    values[levels[~watched]] = running_total(change - (matrix @ values)[balances])[~watched]
    activity = matrix @ values
    slacks = activity - problem.row_lower, problem.row_upper - activity
    slacks += values - problem.lower, problem.upper - values  # type: ignore[assignment]
    return solution if min(slack.min() for slack in slacks) >= -_TOLERANCE else None


def _solve(problem: Problem, leading: NDArray, options: Mapping[str, Any]) -> Solution:
    """Make bounds of the rows with one variable, and leave out fixed variables and rows that cannot bind."""
    matrix, lower, upper = problem.matrix, problem.lower.copy(), problem.upper.copy()
    row_lower, row_upper = problem.row_lower, problem.row_upper
    single = np.diff(matrix.indptr) == 1
    entry = matrix.indptr[:-1][single]
    ends = row_lower[single] / matrix.data[entry], row_upper[single] / matrix.data[entry]
    np.maximum.at(lower, matrix.indices[entry], np.minimum(*ends))
    np.minimum.at(upper, matrix.indices[entry], np.maximum(*ends))
    if (lower > upper + _TOLERANCE).any():
        return Solution(highs.INFEASIBLE, "infeasible", 0.0)
    upper = np.maximum(upper, lower)

    row = _row_of_entries(matrix)
    reach = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = (np.bincount(row, end(*reach), len(single)) for end in (np.minimum, np.maximum))
    rows = np.flatnonzero(~single & ((least < row_lower - 1e-9) | (most > row_upper + 1e-9)))
    smaller_rows = matrix[rows]
    idle = np.isfinite(lower) & (problem.sense * problem.cost >= 0)
    idle[smaller_rows.indices] = False
    free = (lower < upper) & ~idle
    values = np.where(free, 0.0, lower)
    settled = (matrix @ values)[rows]

    # The simplex starts with each equation solved for its first variable or, if too small, its second.
    first_two = leading[rows]
    pivot = np.where(upper[first_two[:, 0]] < row_lower[rows], first_two[:, 1], first_two[:, 0])
    equations = np.flatnonzero((row_lower == row_upper)[rows] & free[pivot] & (least < most)[rows])
    solved_for, first = np.unique(pivot[equations], return_index=True)
    basic_columns, basic_rows = np.zeros(len(free), bool), np.ones(len(rows), bool)
    basic_columns[solved_for], basic_rows[equations[first]] = True, False

    smaller = Problem(
        smaller_rows[:, np.flatnonzero(free)],
        row_lower[rows] - settled,
        row_upper[rows] - settled,
        lower[free],
        upper[free],
        problem.cost[free],
        problem.offset + (problem.cost * values).sum(),
        problem.integer[free],
        problem.start[free],
        problem.sense,
        (basic_columns[free], basic_rows),
    )
    solution = highs.solve_problem(smaller, options)
    if solution.values is None:
        return solution
    values[free] = solution.values
    return solution._replace(values=values, duals=None, reduced_costs=None)


def _row_of_entries(matrix: sparse.csr_array) -> NDArray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
