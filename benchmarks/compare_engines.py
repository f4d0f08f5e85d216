"""Check that both k-medoids engines reach the same loss on the same forecast paths.

scikit-learn-extra needs NumPy 1, so there are two steps: ``write FILE`` simulates the paths in the project's
environment, and ``compare FILE`` runs both engines in one built from requirements-sklearn-extra.txt.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from biochp.errors import BiochpError
from biochp.scenarios.forecast import fit_week, simulate_paths
from biochp.scenarios.reduction import ENGINES, find_medoids, path_distances
from biochp.series import Scenarios

WEEKS = (1, 14, 27, 40)
TOLERANCE = 1e-6


def write(path: Path) -> None:
    from biochp.case import load_case
    from biochp.data.samples import load_sample
    from biochp.files import atomic

    sample = load_sample(load_case("A"))
    paths = [simulate_paths(sample, fit_week(sample, week), 1) for week in WEEKS]
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, format=1, data=sample.data, paths=[(one.demand, one.electricity) for one in paths])


def compare(path: Path) -> bool:
    stored, same = np.load(path), True
    print(f"Sample 0, {stored['data']} data, NumPy {np.__version__}")
    for week, (demand, price) in zip(WEEKS, stored["paths"], strict=True):
        distances = path_distances(Scenarios(demand, price, 0 * price, np.full(len(price), 1 / len(price))))
        losses = []
        for engine in ENGINES:
            start = time.perf_counter()
            losses.append(distances[find_medoids(distances, 5, engine)].min(axis=0).sum(dtype=float))
            print(f"week {week:2}  {engine:13}  loss {losses[-1]:.2f}  {time.perf_counter() - start:.2f} s")
        same &= bool(max(losses) <= min(losses) * (1 + TOLERANCE))
    return same


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=("write", "compare"))
    parser.add_argument("file", type=Path)
    arguments = parser.parse_args()
    try:
        if arguments.step == "write":
            write(arguments.file)
        elif compare(arguments.file):
            print(f"Both engines reach the same loss, to a relative {TOLERANCE:g}.")
        else:
            sys.exit(f"The engines' losses differ by more than a relative {TOLERANCE:g}.")
    except (BiochpError, OSError) as error:
        sys.exit(str(error))
