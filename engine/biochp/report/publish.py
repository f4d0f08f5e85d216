"""Publish a finished study with its manifest, and check published years by computing them again."""

import hashlib
import itertools
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biochp.case import load_case
from biochp.data.download import data_hashes
from biochp.data.raw import find_raw
from biochp.data.record import find_record
from biochp.errors import BiochpError, InputError
from biochp.files import bundled, write_json, write_text
from biochp.report.executed import publishable
from biochp.report.pipeline import STUDIES, read_timings, run_notebooks, write_article
from biochp.report.results import read_csv
from biochp.study import run_study
from biochp.study.cache import code_key
from biochp.study.runs import Run

FORMAT = 1
TOLERANCE = 1e-7
"""Relative, on a year's cost: about a euro."""

_RESULTS = "*.csv", "results/*", "tables/*", "figures/*", "benchmarks/*.csv"
_PACKAGES = "dask", "highspy", "kmedoids", "numba", "numpy", "pandas", "pmdarima", "scipy", "statsmodels"


class _Part(NamedTuple):
    """Results that are published together, under a commit of their own."""

    notebooks: Sequence[int]
    years: str
    """The table of its years."""
    data: str
    names: tuple[str, ...]
    """How the names of its files start. A file belongs to the first part that fits."""


_PARTS = {
    "in_a_row": _Part(
        STUDIES["in-a-row"], "results/weather_chain.csv", "modelled", ("weather_chain", "weather_history")
    ),
    "weather": _Part(STUDIES["weather-years"], "weather_years.csv", "modelled", ("weather_",)),
    "real_years": _Part(STUDIES["real-years"], "results/real_years.csv", "real", ("real_years",)),
    "day_ahead": _Part(STUDIES["day-ahead"], "results/day_ahead.csv", "real", ("day_ahead",)),
    "departures": _Part(STUDIES["departures"], "results/departures_printed.csv", "real", ("departures_",)),
    "study": _Part((*STUDIES["paper"], *STUDIES["extensions"]), "years.csv", "real", ("",)),
}
_LAST_EXECUTED = 5
"""The notebooks after this one show the published results as they stand, so they need no copy."""
_VERDICTS = 7


def publish(out: Path, target: Path) -> None:
    """Put the finished parts and benchmarks in ``out`` into ``target``, with their notebooks and a manifest.

    What ``out`` lacks stays as it is. A file in ``target`` that was edited or added by hand is kept.
    """
    manifest = json.loads(path.read_bytes()) if (path := target / "manifest.json").is_file() else {}
    fresh = {name: part for name, part in _PARTS.items() if (out / part.years).is_file()}
    found = {name: path for name, path in _files(out, *_RESULTS).items() if ".kept-" not in name}
    if not fresh and "benchmarks" not in map(_part_of, found):
        raise InputError(f"{out / 'years.csv'}: no such file; `make paper` writes it")
    old, hashes = _files(target, "**/*"), manifest.get("sha256", {})
    old.pop("manifest.json", None)
    theirs = {name: now for name in old if hashes and (now := _sha256(old[name])) != hashes.get(name)}
    earlier = manifest.pop("benchmarks_commit", manifest.get("commit"))
    commits = manifest.get("benchmarks") or {
        Path(n).name: earlier for n in old if _part_of(n) == "benchmarks"
    }
    with _replacing(target) as folder:
        _copy({name: path for name, path in old.items() if _part_of(name) not in fresh}, folder)
        _copy(
            {name: path for name, path in found.items() if _part_of(name) in (*fresh, "benchmarks")}, folder
        )
        for name, part in fresh.items():
            _refuse_synthetic(path for file, path in found.items() if _part_of(file) == name)
            origin = _add_part(part, out, folder)
            manifest |= origin if name == "study" else {name: origin}
        commits |= {Path(name).name: committed() for name in found if _part_of(name) == "benchmarks"}
        timings = manifest.get("wall_seconds", {}) | read_timings(out)
        _write_report(folder)
        written = {name: _sha256(path) for name, path in _files(folder, "**/*").items()}
        hashes = {name: hashes.get(name) if now == theirs.get(name) else now for name, now in written.items()}
        for name in theirs:
            _keep(old[name], folder / name)
        about = {"wall_seconds": dict(sorted(timings.items())), "benchmarks": commits, "sha256": hashes}
        write_json(folder / "manifest.json", {"format": FORMAT} | manifest | about)


def committed() -> str:
    """The commit of the code, which must have no further changes. A notebook's outputs may differ."""
    changed = _git(
        "status", "--porcelain", "--", "lib", "engine", "planner", "data", "benchmarks", "requirements.txt"
    )
    for name in _git("diff", "--name-only", "HEAD", "--", "notebooks").splitlines():
        changed += name * (
            _cells(_git("show", f"HEAD:{name}")) != _cells(Path(name).read_text(encoding="utf-8"))
        )
    if changed:
        raise BiochpError("commit the code first, so that the manifest can name it")
    return _git("rev-parse", "HEAD")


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
    """Put the part's notebooks into ``folder``, and return its entry in the manifest."""
    years = pd.read_csv(out / part.years)
    if set(years["data"]) != {part.data} or years["sample"].nunique() == 1:
        raise InputError(f"{out / part.years}: only several years of real data or real weather are published")
    for source in (path for n in part.notebooks for path in bundled("notebooks").glob(f"{n:02}_*.ipynb")):
        text = publishable(out / "notebooks" / source.name, out)
        if int(source.name[:2]) <= _LAST_EXECUTED:
            write_text(folder / "notebooks" / source.name, text)
    return _origin(years)


def _files(folder: Path, *patterns: str) -> dict[str, Path]:
    """By their names within ``folder``, without hidden ones."""
    found = {path.relative_to(folder).as_posix(): path for each in patterns for path in folder.glob(each)}
    return {name: path for name, path in sorted(found.items()) if path.is_file() and "/." not in f"/{name}"}


def _part_of(file: str) -> str:
    if file.startswith("benchmarks/"):
        return "benchmarks"
    return next(name for name, part in _PARTS.items() if Path(file).name.startswith(part.names))


def _copy(files: dict[str, Path], folder: Path) -> None:
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder / name)


def _keep(theirs: Path, place: Path) -> None:
    """Put the user's file at ``place``, or beside it if a new file stands there."""
    copies = itertools.chain(
        [place], (place.with_stem(f"{place.stem}.kept-{number}") for number in itertools.count(1))
    )
    kept = next(each for each in copies if not each.exists() or _sha256(each) == _sha256(theirs))
    _copy({kept.name: theirs}, place.parent)
    if kept != place:
        print(f"{theirs} was edited. It is kept as {kept.name}.", file=sys.stderr)


def _write_report(folder: Path) -> None:
    """The verdicts and the article, which rest on several parts. They leave no record of files."""
    shown = "tables/*", "figures/*"
    with TemporaryDirectory() as scratch:
        _copy(_files(folder, "*.csv", "results/*"), Path(scratch))
        write_json(Path(scratch) / "manifest.json", {})  # by which the article knows a published study
        run_notebooks([_VERDICTS], {"source": scratch}, scratch)
        _copy(_files(Path(scratch), *shown), folder)
        _copy(_files(folder, *shown), Path(scratch))
        write_article(scratch)
        _copy(_files(Path(scratch), "report.html"), folder)


def verdicts_markdown(folder: Path) -> str:
    """The README's table."""
    table = read_csv(folder / "tables" / "verdicts.csv").drop(columns=["data", "samples"]).fillna("")
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def update_readme(folder: Path, readme: Path) -> None:
    block, text = r"(?s)(?<=<!-- verdicts -->\n).*?(?=<!-- end of verdicts -->)", readme.read_text("utf-8")
    if not re.search(block, text):
        raise InputError(f"{readme}: expected the lines <!-- verdicts --> and <!-- end of verdicts -->")
    write_text(readme, re.sub(block, lambda _: verdicts_markdown(folder), text))


def _refuse_synthetic(files: Iterable[Path]) -> None:
    for path in (path for path in files if path.match("results/*.csv")):
        if pd.read_csv(path, dtype=str)["rests_on"].str.contains("synthetic").any():
            raise InputError(f"{path}: results on synthetic data are not published")


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _cells(notebook: str) -> list[Any]:
    return [cell["source"] for cell in json.loads(notebook)["cells"]]


def _origin(years: pd.DataFrame) -> dict[str, Any]:
    """What the manifest says of the code, data and machine behind ``years``."""
    return {
        "commit": committed(),
        "model_code_key": code_key(),
        "versions": {"biochp": version("biochp"), "python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "data_sha256": data_hashes(optional=True),
        "solver": sorted(set(years["solver"])),
        "seed": sorted(set(years["seed"].tolist())),
        "years": len(years),
        "machine": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
    }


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
        if sys.argv[1] == "ready":  # asked before hours of work
            if committed() and find_record() is None:
                raise InputError("the published study rests on all the raw files: run `make data`")
        elif sys.argv[1] == "publish":
            publish(Path(sys.argv[2]), Path("outputs/published"))
            update_readme(Path("outputs/published"), Path("README.md"))
        else:
            print(check(published := Path(sys.argv[2])).to_string(index=False))
            if find_record() is None:
                print("The weather years are not checked, because their raw files are absent.")
            else:
                print(check(published, 4, weather=True).to_string(index=False))
            print(f"All agree with the published costs within {TOLERANCE:g} of their size.")
    except BiochpError as error:
        sys.exit(f"biochp: {error}")
