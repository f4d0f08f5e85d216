"""Reduce many equally likely paths to a few medoids."""

from collections.abc import Iterable, Iterator

import kmedoids
import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ssyrk

from biochp.errors import InputError
from biochp.scenarios.forecast import _one_thread
from biochp.scenarios.kernels import best_swaps, distances_from
from biochp.series import WEEK, Scenarios

ENGINES = ("kmedoids", "sklearn-extra")
_Matrix = NDArray[np.float32]
_STEPS = 32
"""To a standard deviation. On this grid a week's inner products are exact, however they are added up."""


def reduce_paths(
    paths: Scenarios, lengths: Iterable[int], count: int = 5, engine: str = "kmedoids"
) -> dict[int, Scenarios]:
    """For each length in weeks, ``count`` medoids of the paths cut to that length, most probable first.

    A medoid's probability is the share of the paths that are nearest to it.
    """
    wanted, reduced = set(lengths), {}
    if not wanted <= set(range(1, paths.periods // WEEK + 1)):
        raise InputError(f"Paths of {paths.periods} hours cannot be cut to {sorted(wanted)} weeks.")
    for weeks, products in enumerate(_inner_products(paths.weeks(1, max(wanted, default=0))), 1):
        if weeks in wanted:
            distances = _distances(products)
            medoids = find_medoids(distances, count, engine)
            nearest = distances[medoids].argmin(axis=0)
            nearest[medoids] = np.arange(count)  # identical medoids each keep themselves
            share = np.bincount(nearest) / paths.count
            rank = np.argsort(-share, kind="stable")
            cut, rows = paths.weeks(1, weeks), medoids[rank]
            reduced[weeks] = Scenarios(cut.demand[rows], cut.electricity[rows], cut.gas[rows], share[rank])
    return reduced


def path_distances(paths: Scenarios) -> _Matrix:
    """The Euclidean distance between any two paths, with heat and price standardised in every hour."""
    *_, products = _inner_products(paths)
    return _distances(products)


def find_medoids(distances: _Matrix, count: int = 5, engine: str = "kmedoids") -> NDArray[np.intp]:
    """The rows of ``count`` medoids, ascending: no single swap lowers the sum of distances to the nearest.

    Both engines start from the most central paths and always make the best swap, so they end at the same
    local optimum. FasterPAM would save half the time, but it swaps eagerly and may end at another.
    """
    if engine not in ENGINES:
        raise InputError(f"Unknown k-medoids engine {engine!r}: choose {' or '.join(ENGINES)}.")
    if not 1 <= count <= len(distances):
        raise InputError(f"Cannot choose {count} medoids from {len(distances)} paths.")
    if not distances.any():
        return np.arange(count)
    if engine == "kmedoids":
        central = np.argsort(distances.sum(axis=1), kind="stable")[:count]
        near = best_swaps(distances, central)  # the same swaps as kmedoids's own, in a fifth of the time
        medoids = kmedoids.fastpam1(distances.T, near, max_iter=300).medoids  # it reads by column
    else:
        try:
            from sklearn_extra.cluster import KMedoids  # noqa: PLC0415  (it is optional)
        except (ImportError, ValueError) as error:
            raise InputError(
                "The engine sklearn-extra needs scikit-learn-extra, which works only with NumPy 1. Run "
                "`pip install '.[sklearn-extra]'` in an environment of its own, or use the engine kmedoids."
            ) from error
        model = KMedoids(count, metric="precomputed", method="pam", init="heuristic")
        medoids = model.fit(distances).medoid_indices_
    return np.sort(medoids).astype(np.intp)


def _inner_products(paths: Scenarios) -> Iterator[_Matrix]:
    """The standardised paths' inner products over one week, two weeks and so on.

    They are summed in the lower triangle of one array.
    """
    total = np.zeros((paths.count, paths.count), np.float32)
    for first in range(1, -(-paths.periods // WEEK) + 1):
        week = paths.weeks(first)
        points = np.hstack([week.demand, week.electricity])
        points -= points.mean(axis=0)
        spread = points.std(axis=0)
        standard = (
            np.rint(points * (_STEPS / np.where(spread > 1e-6, spread, np.inf))).astype(np.float32) / _STEPS
        )
        with _one_thread():
            ssyrk(1.0, standard.T, 1.0, total.T, trans=1, overwrite_c=True)
        yield total


def _distances(products: _Matrix) -> _Matrix:
    distances_from(products, distances := np.empty_like(products))
    return distances
