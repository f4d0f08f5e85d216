"""The compiled loops of the forecasts and of their reduction. Each sum has one order on every processor."""

import numpy as np
from numpy.typing import NDArray

from biochp.compiled import compiled
from biochp.series import Floats

_BLOCK = 64
"""So many paths at a time stay in the processor's cache."""


@compiled()
def respond(ar: Floats, ma: Floats, residuals: Floats, draws: NDArray, expected: Floats) -> Floats:
    """By [path, hour]: ``expected`` plus the e that solves a(B) e = m(B) u for the drawn residuals u."""
    (count, hours), past = draws.shape, max(len(ar), len(ma))
    paths = np.empty((count, hours))
    shock, error = np.zeros((past + hours, _BLOCK)), np.zeros((past + hours, _BLOCK))
    for first in range(0, count, _BLOCK):
        size = min(_BLOCK, count - first)
        for path in range(size):
            for hour in range(hours):
                shock[past + hour, path] = residuals[draws[first + path, hour]]
        for now in range(past, past + hours):
            total = error[now]
            total[:] = 0.0
            for lag in range(len(ma)):
                _add(total, ma[lag], shock[now - lag])
            for lag in range(1, len(ar)):
                _add(total, -ar[lag], error[now - lag])
        for path in range(size):
            for hour in range(hours):
                paths[first + path, hour] = error[past + hour, path] + expected[hour]
    return paths


@compiled(inline="always")
def _add(total: Floats, factor: float, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]


@compiled(error_model="numpy")
def distances_from(products: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Fill ``out`` with the distances between points whose inner products are in the lower triangle."""
    half = np.diag(products) / np.float32(2)
    for i in range(len(half)):
        row, given, own = out[i], products[i], half[i]
        for j in range(i + 1):
            row[j] = np.sqrt(np.abs((own + half[j] - given[j]) * np.float32(2)))
    for first in range(0, len(half), _BLOCK):
        for j in range(min(first + _BLOCK, len(half))):
            for i in range(max(first, j + 1), min(first + _BLOCK, len(half))):
                out[j, i] = out[i, j]


@compiled(fastmath={"nnan", "ninf", "nsz"})
def best_swaps(distances: NDArray[np.float32], start: NDArray[np.intp]) -> NDArray[np.intp]:
    """Swap a medoid for another point, always the best swap, for as long as that clearly helps."""
    medoids, count = start.copy(), len(distances)
    while len(medoids) > 1:
        # By [medoid, newcomer]: the distances in that medoid's cluster if it stays, and if it leaves.
        staying, leaving, loss = np.zeros((len(medoids), count)), np.zeros((len(medoids), count)), 0.0
        for point in range(count):
            row, own, nearest, second = distances[point], 0, np.float32(1e30), np.float32(1e30)
            for k in range(len(medoids)):
                second = min(second, max(nearest, row[medoids[k]]))
                if row[medoids[k]] < nearest:
                    own, nearest = k, row[medoids[k]]
            stays, leaves, loss = staying[own], leaving[own], loss + np.float64(nearest)
            for j in range(count):
                stays[j] += min(row[j], nearest)
                leaves[j] += min(row[j], second)
        after = leaving - staying + staying.sum(axis=0)
        medoid, newcomer = divmod(after.argmin(), count)
        if after[medoid, newcomer] >= loss * (1 - 1e-9):
            break
        medoids[medoid] = newcomer
    return medoids
