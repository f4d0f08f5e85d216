"""Simulate many years on Dask, computing only what the cache lacks."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from biochp.data.samples import load_sample
from biochp.errors import BiochpError
from biochp.series import Sample
from biochp.simulation.year import FORMAT, SimulatedYear, parse_summary, parse_year
from biochp.solvers import choose_solver
from biochp.study import cache, runs
from biochp.study.cluster import Job, Workers
from biochp.study.runs import Run

_BAR = "{desc:<32} {bar:20} {n:>4}/{total} years {elapsed_s:7.1f} s"


class StudyError(BiochpError):
    """Some years failed. The others are finished and in the cache."""


@dataclass(frozen=True, eq=False)
class Study:
    years: pd.DataFrame
    """A row for each run, in order: its labels and its summary."""
    paths: dict[Run, Path]
    computed: int
    """How many years were not in the cache."""

    def year(self, run: Run) -> SimulatedYear:
        """A run's plan, deliveries and hours."""
        if (files := cache.load(self.paths[run])) is None:
            raise BiochpError(f"{self.paths[run]}: gone or damaged since the study ran; run the study again")
        return parse_year(files.__getitem__, self.paths[run])


@dataclass(frozen=True, eq=False)
class _Work:
    """A run with its sample and its places in the cache."""

    run: Run
    sample: Sample
    plan: Path
    forecasts: dict[tuple[int, int], Path]
    year: Path


def run_study(
    grid: Sequence[Run],
    folder: str | Path,
    *,
    solver: str = "auto",
    workers: int = 0,
    scheduler: str = "",
    progress: bool = True,
) -> Study:
    """Simulate and audit every run of ``grid``, with the cache in ``folder``.

    ``workers`` is the size of the local cluster (0: one per core; 1: this process), and ``scheduler`` the
    address of an existing one. If years fail, the rest still finish before ``StudyError`` names them.
    """
    solver = choose_solver(solver)
    works = _locate(grid, Path(folder), solver)
    summaries = {run: _summary(work.year) for run, work in works.items()}
    missing = [works[run] for run, summary in summaries.items() if summary is None]
    missing.sort(key=lambda work: -work.run.horizon)  # long years first, so that no worker idles at the end
    failures: dict[Any, Exception] = {}
    bar = tqdm(
        total=len(works),
        initial=len(works) - len(missing),
        bar_format=_BAR,
        disable=not progress,
        mininterval=1,
        ncols=90,
    )
    with bar, Workers(workers, scheduler) as pool:
        jobs = _preparations(missing, solver)
        for done, (paths, result) in enumerate(pool.run(jobs), 1):
            for part, path in paths:
                if isinstance(result, Exception):
                    failures[path] = result
                else:
                    cache.store(path, result if part is None else result[part])
            bar.set_description_str(f"plans and forecasts {done}/{len(jobs)}", refresh=done % 20 == 1)
        bar.set_description_str("simulating")
        for work, result in pool.run(_year_jobs(missing, solver, failures)):
            if isinstance(result, Exception):
                failures[work] = result
            else:
                cache.store(work.year, result)
                summaries[work.run] = parse_summary(result["summary.json"], work.year)
                bar.update()
        bar.set_description_str("done", refresh=False)
    if failed := [work for work in missing if work in failures]:
        lines = [f"{work.run}: {_describe(failures[work])}" for work in failed]
        title = f"{len(failed)} of {len(works)} years failed; the others are in the cache:"
        raise StudyError("\n".join([title, *lines])) from failures[failed[0]]
    table = pd.DataFrame([summaries[run] for run in grid]).assign(format=FORMAT)
    return Study(table, {run: work.year for run, work in works.items()}, len(missing))


def cache_folder(out: str | Path) -> Path:
    """Where the notebooks keep the cache: ``$BIOCHP_CACHE``, else ``cache`` in the output folder."""
    return Path(os.environ.get("BIOCHP_CACHE") or Path(out) / "cache")


def _locate(grid: Sequence[Run], folder: Path, solver: str) -> dict[Run, _Work]:
    samples: dict[Any, Sample] = {}
    works = {}
    for run in grid:
        which = run.case.data, run.case.year, run.case.boiler.fuel, run.sample
        if which not in samples:
            samples[which] = load_sample(run.case, run.sample)
        sample = samples[which]
        shared = folder / "forecasts" / runs.forecast_key(run, sample)
        works[run] = _Work(
            run,
            sample,
            plan=folder / "plans" / f"{runs.plan_key(run, sample, solver)}.zip",
            forecasts={
                (week, length): shared / f"{week}-{length}.zip" for week, length in runs.forecasts_needed(run)
            },
            year=folder / "years" / f"{runs.year_key(run, sample, solver)}.zip",
        )
    return works


def _summary(path: Path) -> dict[str, Any] | None:
    files = cache.load(path)
    return None if files is None else parse_summary(files["summary.json"], path)


def _preparations(works: Sequence[_Work], solver: str) -> list[Job]:
    """Jobs for the missing plans and forecasts. Each is named by the (part of its result, path) to store."""
    plans = {work.plan: work for work in works}
    jobs: list[Job] = [
        (((None, path),), runs.compute_plan, (work.run, work.sample, solver))
        for path, work in plans.items()
        if cache.load(path) is None
    ]
    forecasts = {
        path: (work, week, length) for work in works for (week, length), path in work.forecasts.items()
    }
    by_week = defaultdict(list)
    for path, (_, week, length) in forecasts.items():
        if cache.load(path) is None:
            by_week[path.parent, week].append((length, path))
    for (_, week), parts in by_week.items():
        work = forecasts[parts[0][1]][0]
        jobs.append(
            (
                tuple(parts),
                runs.compute_forecasts,
                (work.run, work.sample, week, [length for length, _ in parts]),
            )
        )
    return jobs


def _year_jobs(works: Sequence[_Work], solver: str, failures: dict[Any, Exception]) -> Iterator[Job]:
    """Jobs for the years. One whose plan or forecasts failed is added to ``failures`` instead."""
    for work in works:
        inputs = {path: cache.load(path) for path in (work.plan, *work.forecasts.values())}
        if lost := [path for path, content in inputs.items() if content is None]:
            failures[work] = failures.get(lost[0], BiochpError(f"{lost[0]} was removed while the study ran"))
            continue
        forecasts = {when: inputs[path] for when, path in work.forecasts.items()}
        yield work, runs.compute_year, (work.run, work.sample, solver, inputs[work.plan], forecasts)


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, BiochpError) else f"{type(error).__name__}: {error}"
