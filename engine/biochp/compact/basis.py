"""A first basis for a window's LP, in which only the store's levels tie distant hours together.

The rows with a level are set aside. Their balances put a price on what is drawn from the store, and at that
price ``tableau`` solves the other rows. Unless the store runs short or overflows, that is the optimum.
"""

import numpy as np
from numpy.typing import NDArray

from biochp.compact.rows import touching
from biochp.compact.tableau import local_basis
from biochp.series import Floats, rounded
from biochp.solvers.highs import AT_LOWER, BASIC, Problem

_GUESSES = 3
"""How often the price is revised where the model gives the store's content a value."""


def first_basis(problem: Problem, levels: NDArray) -> NDArray[np.int8]:
    """The first rows are the balances of the columns ``levels``, among which -1 is a fixed one."""
    matrix, width = problem.matrix, problem.matrix.shape[1]
    is_level = np.zeros(width, bool)
    is_level[levels[levels >= 0]] = True
    aside = touching(matrix.indptr, matrix.indices, is_level)
    aside[: len(levels)] = True
    equal = problem.row_lower == problem.row_upper
    lower = np.append(problem.lower, np.where(aside, -np.inf, problem.row_lower))
    upper = np.append(problem.upper, np.where(aside, np.inf, problem.row_upper))
    solved_for = _first_columns(problem, equal & ~aside)

    def solve(pivots: dict[int, int]) -> tuple[NDArray[np.int8], Floats]:
        cost = problem.sense * problem.cost
        for row, column in reversed(pivots.items()):
            columns, factors = _row(problem, row)
            cost[columns] -= factors * (cost[column] / factors[columns == column])
        status, values = local_basis(matrix, lower, upper, cost, solved_for)
        for row, column in pivots.items():
            status[column], status[width + row] = BASIC, AT_LOWER
        return status, values

    balances = {row: level for row, level in enumerate(levels.tolist()) if level >= 0}
    status, values = solve(balances)
    splits = {row: [(0.0, np.nan)] for row in np.flatnonzero(aside & equal)[len(levels) :].tolist()}
    if not splits:
        return status
    alone = (np.bincount(matrix.indices, minlength=width) == 1) & ~is_level
    steps: dict[int, int] = {}
    for _ in range(_GUESSES):
        for row, level in balances.items():
            columns, factors = _row(problem, row)
            missing = problem.row_lower[row] - (factors * values[columns]).sum()
            values[level] += missing / factors[columns == level][0]
        found = {row: _step(problem, row, alone, values, tried) for row, tried in splits.items()}
        found = {row: step for row, step in found.items() if step >= 0}
        if all(abs(step - steps.get(row, -2)) <= 1 for row, step in found.items()):
            break
        status, values = solve(balances | (steps := found))
    return status


def _step(problem: Problem, row: int, free: NDArray, values: Floats, tried: list[tuple[float, float]]) -> int:
    """Of an equation that splits a level into steps: the step at whose price the level ends on that step.

    ``tried`` holds each price so far with the level that came of it. Its last level is filled in here.
    """
    columns, factors = _row(problem, row)
    if not (steps := free[columns]).any():
        return -1
    level = problem.row_lower[row] - (factors * values[columns])[~steps].sum()
    tried[-1] = tried[-1][0], level * np.sign(factors[steps][0])
    columns, sizes = columns[steps], np.abs(factors[steps])
    prices, ends = problem.sense * problem.cost[columns] / sizes, (sizes * problem.upper[columns]).cumsum()
    known_prices, known_levels = np.array(sorted(dict(tried).items())).T
    expected = rounded(np.interp(prices, known_prices, known_levels))
    step = np.append(ends[:-1] >= expected[:-1], True).argmax()
    tried.append((prices[step], np.nan))
    return int(columns[step])


def _first_columns(problem: Problem, equations: NDArray[np.bool_]) -> NDArray:
    """By row: an equation's first column or, if that is too small, its second. -1 for other rows."""
    indptr, indices = problem.matrix.indptr, problem.matrix.indices
    rows = np.flatnonzero(equations & (np.diff(indptr) > 0))
    first, second = indices[indptr[rows]], indices[np.minimum(indptr[rows] + 1, indptr[rows + 1] - 1)]
    solved_for = np.full(len(equations), -1)
    solved_for[rows] = np.where(problem.upper[first] < problem.row_lower[rows], second, first)
    return solved_for


def _row(problem: Problem, row: int) -> tuple[NDArray, Floats]:
    span = slice(*problem.matrix.indptr[row : row + 2])
    return problem.matrix.indices[span], problem.matrix.data[span]
