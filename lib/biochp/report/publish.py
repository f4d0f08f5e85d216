"""Publish a finished study with its manifest, and check published years by computing them again."""

import json
import os
import platform
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from biochp import __version__
from biochp.case import load_case
from biochp.data.download import data_hashes
from biochp.data.raw import find_raw
from biochp.errors import BiochpError, InputError
from biochp.files import bundled, write_json, write_text
from biochp.report.executed import publishable
from biochp.report.pipeline import EXTENSIONS, PAPER
from biochp.study import run_study
from biochp.study.cache import code_key
from biochp.study.runs import Run

FORMAT = 1
TOLERANCE = 1e-7
"""Relative, on a year's cost: about a euro."""

_RESULTS = ("years.csv", "bounds.csv", "report.html", "results", "tables", "figures")
_PACKAGES = "dask", "highspy", "kmedoids", "numba", "numpy", "pandas", "pmdarima", "scipy", "statsmodels"


def publish(out: Path, target: Path) -> None:
    """Replace ``target`` with the results and executed notebooks in ``out``, and a manifest.

    If ``out`` has no benchmarks, those in ``target`` stay, and the manifest names their commit.
    """
    years = _read_years(out)
    if set(years["data"]) != {"real"} or years["sample"].nunique() == 1:
        raise InputError(
            f"{out / 'years.csv'}: only a study of several samples on the real data is published"
        )
    for path in sorted((out / "results").glob("*.csv")):
        if pd.read_csv(path, dtype=str)["rests_on"].str.contains("synthetic").any():
            raise InputError(f"{path}: results on synthetic data are not published")
    notebooks = {
        source.name: publishable(out / "notebooks" / source.name, out)
        for number in (*PAPER, *EXTENSIONS)
        for source in bundled("notebooks").glob(f"{number:02}_*.ipynb")
    }
    if _git("status", "--porcelain", "--", "lib", "data", "notebooks", "requirements.txt"):
        raise BiochpError("commit the code first, so that the manifest can name it")
    manifest = {
        "format": FORMAT,
        "commit": _git("rev-parse", "HEAD"),
        "model_code_key": code_key("study.runs"),
        "versions": {"biochp": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "data_sha256": data_hashes(),
        "solver": sorted(set(years["solver"])),
        "seed": sorted(set(years["seed"].tolist())),
        "years": len(years),
        "machine": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
        "wall_seconds": json.loads((out / "timings.json").read_text(encoding="utf-8"))["wall_seconds"],
    }
    benchmarks = out / "benchmarks"
    if not benchmarks.is_dir() and (benchmarks := target / "benchmarks").is_dir():
        earlier = json.loads((target / "manifest.json").read_text(encoding="utf-8"))
        manifest["benchmarks_commit"] = earlier.get("benchmarks_commit", earlier["commit"])
    with TemporaryDirectory(dir=target.parent) as scratch:
        fresh = Path(scratch) / "new"
        write_json(fresh / "manifest.json", manifest)
        for name, text in notebooks.items():
            write_text(fresh / "notebooks" / name, text)
        for source in (*(out / name for name in _RESULTS), benchmarks):
            if source.is_dir():
                shutil.copytree(source, fresh / source.name)
            elif source.is_file():
                shutil.copy(source, fresh)
        if target.exists():
            target.rename(Path(scratch) / "old")
        fresh.rename(target)


def check(folder: Path, count: int = 6, workers: int = 0) -> pd.DataFrame:
    """Compute ``count`` years spread over ``folder``/years.csv afresh, and compare their costs."""
    years = _read_years(folder)
    if "real" in set(years["data"]) and find_raw() is None:
        raise InputError("the published years rest on the real data: run `make data`, or set BIOCHP_DATA")
    rows = years.iloc[np.unique(np.linspace(0, len(years) - 1, count).round().astype(int))]
    grid = [
        Run(
            load_case(row["case"]),
            row["sample"],
            row["method"],
            row["horizon"],
            row["approach"] == "expected",
            row["seed"],
        )
        for row in rows.to_dict("records")
    ]
    with TemporaryDirectory() as scratch:
        again = run_study(grid, scratch, solver=rows["solver"].iloc[0], workers=workers).years
    costs = ["total_cost_eur", "credited_cost_eur"]
    table = rows[["case", "sample", "approach", "method", "horizon", "total_cost_eur"]].reset_index(drop=True)
    table["recomputed_eur"] = again["total_cost_eur"]
    table["difference"] = (again[costs] / rows[costs].to_numpy() - 1).abs().max(axis=1)
    if not (table["difference"] <= TOLERANCE).all():
        raise BiochpError(
            f"{folder}: costs differ by over {TOLERANCE:g} of their size:\n{table.to_string(index=False)}"
        )
    return table


def _read_years(folder: Path) -> pd.DataFrame:
    if not (folder / "years.csv").is_file():
        raise InputError(f"{folder / 'years.csv'}: no such file; `make paper` writes it")
    return pd.read_csv(folder / "years.csv")


def _git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], capture_output=True, text=True, check=True).stdout.strip()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.is_file() else []
    return next(
        (line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine()
    )


if __name__ == "__main__":
    try:
        if sys.argv[1] == "publish":
            publish(Path(sys.argv[2]), Path("outputs/published"))
        else:
            print(check(Path(sys.argv[2])).to_string(index=False))
            print(f"All agree with the published costs within {TOLERANCE:g} of their size.")
    except BiochpError as error:
        sys.exit(f"biochp: {error}")
