"""Time the paper's grid from an empty cache, with the working tree and then with an earlier commit.

Writes OUT/benchmarks/speed.csv. Run it on an idle machine, under Linux or macOS. Each version first runs one
untimed year, so that numba's compiling is not counted.
"""

import argparse
import os
import resource
import subprocess
import sys
import tarfile
import time
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from biochp.data.raw import find_raw
from biochp.report import save_csv

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "fc4a1de"
_KEYS = ["case", "sample", "approach", "method", "horizon"]
_STUDY = """
import sys
import biochp.study
from biochp.study.parameters import parse_grid
from biochp.study import run_study

tree, folder, workers, *grid = sys.argv[1:]
if not biochp.study.__file__.startswith(tree):
    sys.exit(f"Python found {biochp.study.__file__} instead of the code in {tree}")
study = run_study(parse_grid(*grid), folder, solver="highs", workers=int(workers))
study.years.to_csv(f"{folder}/years.csv", index=False)
"""
"""In names that every release has."""


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def run_grid(tree: Path, workers: int, *grid: str) -> tuple[dict[str, Any], pd.DataFrame]:
    """The times of one study in a fresh process, and its years."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(str(tree / layer) for layer in ("lib", "engine", "planner"))
    }
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if raw := find_raw():
        environment["BIOCHP_DATA"] = str(raw.resolve())
    with TemporaryDirectory() as folder:
        began, used = time.perf_counter(), cpu_seconds()
        command = [sys.executable, "-c", _STUDY, str(tree), folder, str(workers), *grid]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        times = {"wall_seconds": time.perf_counter() - began, "cpu_seconds": cpu_seconds() - used}
        return times, pd.read_csv(Path(folder) / "years.csv").set_index(_KEYS)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compare(commit: str, workers: int, grid: dict[str, str]) -> pd.DataFrame:
    rows, costs = [], []
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(git("archive", commit))) as archive:
            archive.extractall(folder, filter="data")
        own = git("describe", "--always", "--dirty", "--exclude=*").decode().strip()
        for version, name, tree in (
            ("working tree", own, ROOT),
            ("baseline", commit, Path(folder).resolve()),
        ):
            run_grid(tree, 1, "A", "0", "F1", "1")
            times, years = run_grid(tree, workers, *grid.values())
            about = {"version": version, "commit": name, "data": years["data"].iloc[0], **grid}
            rows.append(about | {"years": len(years), "workers": workers} | times)
            rows[-1]["solve_seconds"] = years["solve_seconds"].sum()
            costs.append(years["total_cost_eur"])
    table = pd.DataFrame(rows).round(1)
    table["share_of_baseline"] = (table["wall_seconds"] / table["wall_seconds"].iloc[-1]).round(3)
    table["largest_cost_change_percent"] = [
        round(100 * (own / costs[-1] - 1).abs().max(), 4) for own in costs
    ]
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", nargs="?", type=Path, default=ROOT / "outputs", metavar="OUT")
    parser.add_argument("--commit", default=RELEASE, help=f"the baseline (default: the release, {RELEASE})")
    parser.add_argument("--workers", type=int, default=2, help="default: 2")
    defaults = {"case": "A,B", "samples": "all", "methods": "all", "horizons": "all"}
    for setting, default in defaults.items():
        parser.add_argument(f"--{setting}", default=default, help=f"as for biochp paper (default: {default})")
    asked = parser.parse_args()
    try:
        result = compare(asked.commit, asked.workers, {name: getattr(asked, name) for name in defaults})
    except subprocess.CalledProcessError as error:
        sys.exit(f"{Path(error.cmd[0]).name} failed with the message above.")
    save_csv(asked.out / "benchmarks" / "speed.csv", result)
    print(result.to_string(index=False))
