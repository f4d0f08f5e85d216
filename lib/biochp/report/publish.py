"""Publish a finished study with its manifest, and check published years by computing them again."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biochp import __version__
from biochp.case import load_case
from biochp.data.download import data_hashes
from biochp.data.raw import find_raw
from biochp.data.record import find_record
from biochp.errors import BiochpError, InputError
from biochp.files import bundled, write_json, write_text
from biochp.report.chapters import write_report
from biochp.report.executed import publishable
from biochp.report.pipeline import DEPARTURES, EXTENSIONS, PAPER, WEATHER
from biochp.report.readme import update_readme
from biochp.report.results import Results
from biochp.study import run_study
from biochp.study.cache import code_key
from biochp.study.runs import Run

FORMAT = 1
TOLERANCE = 1e-7
"""Relative, on a year's cost: about a euro."""

_RESULTS = ("years.csv", "bounds.csv", "report.html", "results", "tables", "figures")
_PACKAGES = "dask", "highspy", "kmedoids", "numba", "numpy", "pandas", "pmdarima", "scipy", "statsmodels"


class _Part(NamedTuple):
    """The results of a make target that are published apart, under a commit of their own."""

    notebooks: range
    years: str
    """The table of its years."""
    data: str
    files: tuple[str, ...]


_PARTS = {
    "weather": _Part(
        WEATHER, "weather_years.csv", "modelled", ("weather_years.csv", "*/weather_*", "*/real_years*")
    ),
    "departures": _Part(DEPARTURES, "results/departures_printed.csv", "real", ("*/departures_*",)),
}


def publish(out: Path, target: Path) -> None:
    """Replace ``target`` with the results and executed notebooks in ``out``, and a manifest.

    If ``out`` has no benchmarks, weather years or departures, those in ``target`` stay, and the manifest
    names their commit.
    """
    years = _read_years(out)
    if set(years["data"]) != {"real"} or years["sample"].nunique() == 1:
        raise InputError(
            f"{out / 'years.csv'}: only a study of several samples on the real data is published"
        )
    _refuse_synthetic((out / "results").glob("*.csv"))
    notebooks = _notebooks(out, (*PAPER, *EXTENSIONS))
    manifest = {"format": FORMAT} | _origin(years, data_hashes())
    manifest["wall_seconds"] = json.loads((out / "timings.json").read_text(encoding="utf-8"))["wall_seconds"]
    benchmarks = out / "benchmarks"
    if not benchmarks.is_dir() and (benchmarks := target / "benchmarks").is_dir():
        manifest["benchmarks_commit"] = _manifest(target).get(
            "benchmarks_commit", _manifest(target)["commit"]
        )
    with _replacing(target) as fresh:
        for name, text in notebooks.items():
            write_text(fresh / "notebooks" / name, text)
        for source in (*(out / name for name in _RESULTS), benchmarks):
            if source.is_dir():
                shutil.copytree(source, fresh / source.name)
            elif source.is_file():
                shutil.copy(source, fresh)
        for name, part in _PARTS.items():
            if (out / part.years).is_file():
                manifest[name] = _add_part(part, out, fresh)
            elif (target / part.years).is_file():
                manifest[name] = _manifest(target)[name]
                _copy_part(part, target, fresh)
                for source in _sources(part.notebooks):
                    shutil.copy(target / "notebooks" / source.name, fresh / "notebooks")
        write_report(fresh, out / "chapters")
        write_json(fresh / "manifest.json", manifest)


def check(folder: Path, count: int = 6, workers: int = 0, *, weather: bool = False) -> pd.DataFrame:
    """Compute ``count`` years spread over ``folder``/years.csv afresh, and compare their costs.

    With ``weather`` they are those of weather_years.csv.
    """
    years = _read_years(folder, weather)
    if "modelled" in set(years["data"]) and find_record() is None:
        raise InputError("the published weather years rest on the optional raw files: run `make data`")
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
            years="weather" if weather else "case-study",
            policy=row.get("policy", "paper"),
            overflow=row.get("overflow"),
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


def _add_part(part: _Part, out: Path, folder: Path) -> dict[str, Any]:
    """Put the part's results into ``folder``, and return its entry in the manifest."""
    years = pd.read_csv(out / part.years)
    if set(years["data"]) != {part.data} or years["sample"].nunique() == 1:
        raise InputError(f"{out / part.years}: only several years of real weather are published")
    _refuse_synthetic(path for path in _part_files(part, out) if path.parent.name == "results")
    for name, text in _notebooks(out, part.notebooks).items():
        write_text(folder / "notebooks" / name, text)
    _copy_part(part, out, folder)
    return _origin(years, data_hashes(optional=part.data == "modelled"))


def _part_files(part: _Part, folder: Path) -> list[Path]:
    found = (path for pattern in part.files for path in folder.glob(pattern))
    return [path for path in found if path.parent == folder or path.parent.name in _RESULTS]


def _copy_part(part: _Part, source: Path, folder: Path) -> None:
    for path in _part_files(part, folder):
        path.unlink()
    for path in _part_files(part, source):
        (copy := folder / path.relative_to(source)).parent.mkdir(exist_ok=True)
        shutil.copy(path, copy)


def _refuse_synthetic(results: Iterable[Path]) -> None:
    for path in sorted(results):
        if pd.read_csv(path, dtype=str)["rests_on"].str.contains("synthetic").any():
            raise InputError(f"{path}: results on synthetic data are not published")


def _sources(numbers: Iterable[int]) -> list[Path]:
    return [source for number in numbers for source in bundled("notebooks").glob(f"{number:02}_*.ipynb")]


def _notebooks(out: Path, numbers: Iterable[int]) -> dict[str, str]:
    return {source.name: publishable(out / "notebooks" / source.name, out) for source in _sources(numbers)}


def _origin(years: pd.DataFrame, hashes: dict[str, str]) -> dict[str, Any]:
    """What the manifest says of the code, data and machine behind ``years``."""
    if _git("status", "--porcelain", "--", "lib", "data", "notebooks", "requirements.txt"):
        raise BiochpError("commit the code first, so that the manifest can name it")
    return {
        "commit": _git("rev-parse", "HEAD"),
        "model_code_key": code_key("study.runs"),
        "versions": {"biochp": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "data_sha256": hashes,
        "solver": sorted(set(years["solver"])),
        "seed": sorted(set(years["seed"].tolist())),
        "years": len(years),
        "machine": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
    }


def _manifest(folder: Path) -> dict[str, Any]:
    if not (folder / "manifest.json").is_file():
        raise InputError(f"{folder / 'manifest.json'}: no such file; `make publish` writes it")
    return json.loads((folder / "manifest.json").read_text(encoding="utf-8"))


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Yield the path of a new folder, which takes the place of ``target`` if the block succeeds."""
    with TemporaryDirectory(dir=target.parent) as scratch:
        yield (fresh := Path(scratch) / "new")
        if target.exists():
            target.rename(Path(scratch) / "old")
        fresh.rename(target)


def _read_years(folder: Path, weather: bool = False) -> pd.DataFrame:
    path = folder / ("weather_years.csv" if weather else "years.csv")
    if not path.is_file():
        raise InputError(f"{path}: no such file; `make {'weather' if weather else 'paper'}` writes it")
    return pd.read_csv(path)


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
            update_readme(Path("outputs/published"), Path("README.md"))
        else:
            print(check(published := Path(sys.argv[2])).to_string(index=False))
            if not Results(published, None).has("weather_chain"):
                print("No weather years are checked: the published study has none of today's design.")
            elif find_record() is None:
                print("The weather years are not checked, because their raw files are absent.")
            else:
                print(check(published, 4, weather=True).to_string(index=False))
            print(f"All agree with the published costs within {TOLERANCE:g} of their size.")
    except BiochpError as error:
        sys.exit(f"biochp: {error}")
