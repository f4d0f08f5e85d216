"""The compiled loops over an LP's rows that ``compact`` needs."""

import numpy as np
from numpy.typing import NDArray

from biochp.compiled import compiled
from biochp.series import Floats

TOLERANCE = 1e-6


@compiled(error_model="numpy")
def append_rows(
    column: NDArray,
    factor: Floats,
    limits: tuple[Floats, Floats],
    period: int,
    matrix: tuple[NDArray, NDArray, Floats],
    row_limits: tuple[Floats, Floats],
    bounds: tuple[Floats, Floats],
    count: int,
) -> int:
    """Add rows, given by [term, row], to the first ``count`` of ``matrix``, and return the new count.

    A row is left out if it repeats its like among the first ``period``. One with a single variable tightens
    the ``bounds`` instead. A row's variables keep their order, and each stands in it once.
    """
    (indptr, indices, data), (lower, upper) = matrix, limits
    terms, rows = column.shape
    for row in range(rows):
        first = row % period
        same = row >= period and lower[row] == lower[first] and upper[row] == upper[first]
        for term in range(terms):
            same = (
                same and column[term, row] == column[term, first] and factor[term, row] == factor[term, first]
            )
        if same:
            continue
        start = end = indptr[count]
        for term in range(terms):
            if factor[term, row] != 0:
                k = start
                while k < end and indices[k] != column[term, row]:
                    k += 1
                if k == end:
                    indices[k], data[k], end = column[term, row], 0.0, end + 1
                data[k] += factor[term, row]
        filled = start
        for k in range(start, end):
            if data[k] != 0:
                indices[filled], data[filled], filled = indices[k], data[k], filled + 1
        if filled == start + 1:
            j, low, high = indices[start], lower[row] / data[start], upper[row] / data[start]
            bounds[0][j], bounds[1][j] = max(bounds[0][j], min(low, high)), min(bounds[1][j], max(low, high))
        elif filled > start or lower[row] > TOLERANCE or upper[row] < -TOLERANCE:
            row_limits[0][count], row_limits[1][count], indptr[count + 1] = lower[row], upper[row], filled
            count += 1
    return count


@compiled()
def reach(indptr: NDArray, indices: NDArray, data: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least and the most that each row can come to."""
    ends = np.empty((2, len(indptr) - 1))
    for row in range(len(indptr) - 1):
        least = most = 0.0
        for k in range(indptr[row], indptr[row + 1]):
            low, high = data[k] * lower[indices[k]], data[k] * upper[indices[k]]
            least, most = least + min(low, high), most + max(low, high)
        ends[0, row], ends[1, row] = least, most
    return ends


@compiled()
def touching(indptr: NDArray, indices: NDArray, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each row has a marked column."""
    found = np.zeros(len(indptr) - 1, np.bool_)
    for row in range(len(found)):
        for k in range(indptr[row], indptr[row + 1]):
            found[row] |= marked[indices[k]]
    return found
