"""A first basis for an LP whose rows each tie a few neighbouring hours together.

In such an LP a pivot changes a handful of numbers, and the dual simplex method on a sparse tableau makes it
several times as fast as a general solver. The result is only a start: HiGHS goes on from it to the optimum,
so a poor one costs time and nothing else.

Variables are the LP's columns followed by its rows. The tableau has a line for each basic column, which says
how it changes with the variables that are at a bound. A row's line is made up when the row is violated.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.compiled import compiled
from biochp.series import Floats
from biochp.solvers.highs import AT_LOWER, AT_UPPER, BASIC

_FAR = 1e7
"""Stands in for a missing bound."""
_WORK = 3000
"""A pivot that would touch more numbers than this is left to HiGHS."""
_START, _LENGTH, _ROOM = 0, 1, 2

_step = compiled(error_model="numpy", _nrt=False, forceinline=True)
"""For functions that make no arrays. Counting references to those they get would take most of the time."""


class _Lists(NamedTuple):
    """A list of (item, factor) for each variable, in shared arrays. The last entry of ``at`` is their end."""

    at: NDArray[np.int32]
    item: NDArray[np.int32]
    factor: Floats


class _Tableau(NamedTuple):
    rows: _Lists
    columns: _Lists
    """The matrix, both ways."""
    lines: _Lists
    users: _Lists
    """For each variable at a bound, the lines in which it stands."""
    lower: Floats
    upper: Floats
    value: Floats
    price: Floats
    basic: NDArray[np.bool_]
    waiting: NDArray[np.int32]
    """A chain of the variables to check: the next after each, or -1. The last two entries are its ends."""
    position: NDArray[np.int32]
    """Of each variable in the pivot's line, or -1."""
    item: NDArray[np.int32]
    factor: Floats
    scratch: Floats
    """The pivot's line, and a number for each of its entries."""


def local_basis(
    matrix: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats, solved_for: NDArray
) -> tuple[NDArray[np.int8], Floats]:
    """The status of each variable when minimising, and the values of the columns.

    The method starts with each row solved for the column in ``solved_for``, where that is not -1.
    """
    count, width = matrix.shape
    size, total = 24 * matrix.nnz + 64 * _WORK, width + count

    def lists(part: sparse.csr_array | sparse.csc_array, first: int, shift: int) -> _Lists:
        at = np.zeros((total + 1, 3), np.int32)
        own = at[first : first + len(part.indptr) - 1]
        own[:, _START], own[:, _LENGTH] = part.indptr[:-1], np.diff(part.indptr)
        return _Lists(at, part.indices.astype(np.int32) + np.int32(shift), part.data)

    def empty() -> _Lists:
        return _Lists(np.zeros((total + 1, 3), np.int32), np.empty(size, np.int32), np.empty(size))

    tableau = _Tableau(
        *(lists(matrix, width, 0), lists(matrix.tocsc(), 0, width), empty(), empty()),
        np.append(lower[:width].clip(-_FAR), lower[width:]),
        np.append(upper[:width].clip(max=_FAR), upper[width:]),
        np.append(np.clip(0.0, lower[:width], upper[:width]), np.zeros(count)),
        np.append(cost, np.zeros(count)),
        np.arange(total) >= width,
        np.full(total + 2, -1, np.int32),
        np.full(total, -1, np.int32),
        np.empty(total + 1, np.int32),
        *np.empty((2, total + 1)),
    )
    _dual_simplex(tableau, solved_for.astype(np.int32))
    at_upper = upper - tableau.value < tableau.value - lower
    status = np.where(tableau.basic, BASIC, np.where(at_upper, AT_UPPER, AT_LOWER))
    return status.astype(np.int8), tableau.value[:width]


@compiled(error_model="numpy", _nrt=False)
def _dual_simplex(t: _Tableau, solved_for: NDArray[np.int32]) -> None:
    total, width = len(t.value), len(t.value) - len(solved_for)
    t.waiting[total], t.waiting[total + 1] = total, total
    for row in range(width, total):
        _check_later(t, row)
    for turn in range(20 * total):
        if max(t.lines.at[total, _START], t.users.at[total, _START]) > len(t.lines.item) - 32 * _WORK:
            break  # another pivot's lists might not fit
        if turn == len(solved_for):
            _go_to_best_bounds(t)
        starting = turn < len(solved_for)
        leaving = width + turn if starting else _next_to_check(t)
        if leaving == total:
            break
        if not t.basic[leaving] or (starting and solved_for[turn] < 0):
            continue
        level = t.value[leaving] if leaving < width else 0.0
        for k in _span(t.rows, leaving):
            level += t.rows.factor[k] * t.value[t.rows.item[k]]
        bound = min(max(level, t.lower[leaving]), t.upper[leaving])
        if not starting and abs(bound - level) < 1e-8:
            continue
        length = _load_line(t, leaving)
        entering = t.position[solved_for[turn]] if starting else _cheapest(t, length, bound - level)
        if entering < 0 or abs(t.factor[entering]) < 1e-5 or _work(t, t.item[entering], length) > _WORK:
            if not starting:
                t.waiting[leaving] = leaving  # it seems to wait, so it is never checked again
        else:
            gap = bound - level
            for k in range(0 if starting else length):
                if t.scratch[k] < 0:
                    move = _room(t, k, bound - level)
                    _move(t, t.item[k], move)
                    gap -= t.factor[k] * move
            _move(t, t.item[entering], gap / t.factor[entering])
            _check_later(t, t.item[entering])
            t.value[leaving] = bound
            length = _exchange(t, leaving, entering, length)
        for k in range(length):
            t.position[t.item[k]] = -1


@_step
def _go_to_best_bounds(t: _Tableau) -> None:
    for j in range(len(t.value)):
        if not t.basic[j]:
            rises = t.price[j] < -1e-9
            t.price[j] += (-1e-9 if rises else 1e-9) * (1 + j * 0.618033988749895 % 1)  # ties can cycle
            bound = t.upper[j] if rises else t.lower[j]
            if bound != t.value[j]:
                _move(t, j, bound - t.value[j])


@_step
def _load_line(t: _Tableau, variable: int) -> int:
    """Make a basic variable's line the pivot's, and return its length."""
    length, is_row = 0, t.rows.at[variable, _LENGTH] > 0
    for k in _span(t.rows, variable) if is_row else range(1):
        column, weight = (t.rows.item[k], t.rows.factor[k]) if is_row else (np.int32(variable), 1.0)
        for n in _span(t.lines, column) if t.basic[column] else range(1):
            j, factor = (t.lines.item[n], t.lines.factor[n]) if t.basic[column] else (column, 1.0)
            if t.position[j] < 0:
                t.position[j], t.item[length], t.factor[length], length = length, j, 0.0, length + 1
            t.factor[t.position[j]] += weight * factor
    return length


@_step
def _room(t: _Tableau, k: int, gap: float) -> float:
    """How far an entry of the pivot's line can move in the direction that closes the gap."""
    j = t.item[k]
    return float((t.upper[j] if (t.factor[k] > 0) == (gap > 0) else t.lower[j]) - t.value[j])


@_step
def _cheapest(t: _Tableau, length: int, gap: float) -> int:
    """The entry that closes the gap once the cheaper ones, marked -1 in ``scratch``, have changed bounds."""
    for k in range(length):
        helps = abs(t.factor[k]) > 1e-5 and abs(_room(t, k, gap)) > 1e-9
        t.scratch[k] = abs(t.price[t.item[k]] / t.factor[k]) if helps else np.inf
    rest = abs(gap)
    while True:
        best, least = -1, np.inf
        for k in range(length):
            if 0 <= t.scratch[k] < least:
                best, least = k, t.scratch[k]
        if best >= 0:
            rest -= abs(t.factor[best] * _room(t, best, gap))
        if best < 0 or rest < 1e-9:
            return best
        t.scratch[best] = -1.0


@_step
def _work(t: _Tableau, entering: int, length: int) -> int:
    work = length
    for k in range(length):
        work += t.users.at[t.item[k], _LENGTH]
    for k in _span(t.users, entering):
        work += length + t.lines.at[t.users.item[k], _LENGTH]
    return work


@_step
def _move(t: _Tableau, variable: int, move: float) -> None:
    """Move a variable that is not basic, and the basic columns with it."""
    t.value[variable] += move
    for k in _span(t.columns, variable):
        _check_later(t, t.columns.item[k])
    for k in _span(t.users, variable):
        column = t.users.item[k]
        t.value[column] += t.lines.factor[_find(t.lines, column, variable)] * move
        _check_later(t, column)
        for n in _span(t.columns, column):
            _check_later(t, t.columns.item[n])


@_step
def _exchange(t: _Tableau, leaving: int, entry: int, length: int) -> int:
    """Solve the pivot's line for an entry, and put that in wherever it stands. Returns the line's length."""
    entering, pivot, kept = t.item[entry], t.factor[entry], 0
    t.item[entry], t.factor[entry], t.position[entering] = leaving, -1.0, -1
    for k in range(length):
        j, factor = t.item[k], -t.factor[k] / pivot
        t.position[j] = -1
        if abs(factor) > 1e-11 and t.lower[j] < t.upper[j]:
            t.item[kept], t.factor[kept], t.scratch[kept], t.position[j] = j, factor, -1.0, kept
            t.price[j] += t.price[entering] * factor
            kept += 1
    t.basic[leaving], t.basic[entering], t.price[entering] = False, True, 0.0
    for k in _span(t.lines, leaving):
        _remove(t.users, t.lines.item[k], _find(t.users, t.lines.item[k], leaving))
    t.lines.at[leaving, _LENGTH] = 0
    if t.columns.at[entering, _LENGTH]:  # a column's own line starts as "itself"
        _append(t.lines, entering, entering, 1.0)
        _append(t.users, entering, entering, 0.0)
    for n in _span(t.users, entering):
        line = t.users.item[n]
        own = _find(t.lines, line, entering)
        multiple, first = t.lines.factor[own], t.lines.at[line, _START]
        _remove(t.lines, line, own)
        for k in range(first + t.lines.at[line, _LENGTH] - 1, first - 1, -1):
            j = t.lines.item[k]
            if t.position[j] >= 0:
                t.lines.factor[k] += multiple * t.factor[t.position[j]]
                t.scratch[t.position[j]] = line
                if abs(t.lines.factor[k]) < 1e-11:
                    _remove(t.lines, line, k)
                    _remove(t.users, j, _find(t.users, j, line))
        for k in range(kept):
            if t.scratch[k] != line:
                _append(t.lines, line, t.item[k], multiple * t.factor[k])
                _append(t.users, t.item[k], line, 0.0)
    t.users.at[entering, _LENGTH] = 0
    return kept


@_step
def _check_later(t: _Tableau, variable: int) -> None:
    if t.waiting[variable] < 0:
        end = len(t.value)
        t.waiting[t.waiting[end + 1]], t.waiting[variable], t.waiting[end + 1] = variable, end, variable


@_step
def _next_to_check(t: _Tableau) -> int:
    """The number of variables if none is left."""
    end = len(t.value)
    variable = t.waiting[end]
    if variable != end:
        t.waiting[end], t.waiting[variable] = t.waiting[variable], -1
        if t.waiting[end] == end:
            t.waiting[end + 1] = end
    return int(variable)


@_step
def _span(lists: _Lists, owner: int) -> range:
    start = np.int64(lists.at[owner, _START])
    return range(start, start + lists.at[owner, _LENGTH])


@_step
def _find(lists: _Lists, owner: int, item: int) -> int:
    k = int(lists.at[owner, _START])
    while lists.item[k] != item:
        k += 1
    return k


@_step
def _remove(lists: _Lists, owner: int, k: int) -> None:
    lists.at[owner, _LENGTH] -= 1
    last = lists.at[owner, _START] + lists.at[owner, _LENGTH]
    lists.item[k], lists.factor[k] = lists.item[last], lists.factor[last]


@compiled(_nrt=False)
def _append(lists: _Lists, owner: int, item: int, factor: float) -> None:
    at, end = lists.at, lists.at[-1, _START]
    if at[owner, _LENGTH] == at[owner, _ROOM]:
        for k in range(at[owner, _LENGTH]):
            old = at[owner, _START] + k
            lists.item[end + k], lists.factor[end + k] = lists.item[old], lists.factor[old]
        at[owner, _START], at[owner, _ROOM] = end, 2 * at[owner, _LENGTH] + 6
        at[-1, _START] += at[owner, _ROOM]
    k = at[owner, _START] + at[owner, _LENGTH]
    lists.item[k], lists.factor[k] = item, factor
    at[owner, _LENGTH] += 1
