"""Simulate many years on Dask, computing only what the cache lacks."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from biochp.errors import BiochpError, InputError
from biochp.series import Sample
from biochp.simulation.books import study_notes
from biochp.simulation.weeks import check_replayable
from biochp.simulation.year import FORMAT, SimulatedYear, parse_summary, parse_year
from biochp.solvers import choose_solver
from biochp.study import cache, runs
from biochp.study.cluster import Job, Workers, say
from biochp.study.keys import UNSTORED, Keys
from biochp.study.runs import Run

_BAR = "{desc:<32} {bar:20} {n:>4}/{total} years {elapsed_s:7.1f} s"
_WEEKS_PER_JOB = 4
"""Of forecasts. Sending a job and checking its code would else take a good part of the time."""


class StudyError(BiochpError):
    """Some years failed. The others are finished and in the cache."""


@dataclass(frozen=True, eq=False)
class Study:
    """What ``run_study`` found."""

    years: pd.DataFrame
    """A row for each run, in order: its labels, its summary and its tags."""
    paths: dict[Run, Path]
    """Each year's file in the cache. There is no such file for a year that was not stored."""
    computed: int
    """How many years were not in the cache."""
    _unstored: Mapping[Path, bytes] = field(default_factory=dict, repr=False)

    def year(self, run: Run) -> SimulatedYear:
        """A run's plan, deliveries and hours."""
        if (files := _load(self.paths[run], self._unstored)) is None:
            raise BiochpError(f"{self.paths[run]}: gone or damaged since the study ran; run the study again")
        return parse_year(files.__getitem__, self.paths[run])


class Missing(NamedTuple):
    years: list[Run]
    plans: list[Run]
    """One run for each contract plan."""
    forecasts: int


@dataclass(frozen=True, eq=False)
class _Work:
    """A run with its sample and its places in the cache."""

    run: Run
    sample: Sample
    plan: Path
    forecasts: dict[tuple[int, int], Path]
    year: Path
    settings_key: str
    """The key of the run's settings when the study began."""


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

    ``workers`` is the size of the local cluster (0: as many as cores and memory allow; 1: this process),
    and ``scheduler`` the address of an existing one. If years fail, the rest still finish before
    ``StudyError`` names them.
    """
    with Workers(workers, scheduler) as pool:
        study = study_with(pool, grid, folder, choose_solver(solver), progress)
    for note in study_notes(study.years[~pd.Index(grid).duplicated()]):
        say(note)
    return study


def study_with(pool: Workers, grid: Sequence[Run], folder: str | Path, solver: str, progress: bool) -> Study:
    """``run_study`` on workers that may serve several studies."""
    works = _locate(grid, Path(folder), solver, keys := Keys())
    summaries = {run: _summary(work.year) for run, work in works.items()}
    unstored: dict[Path, bytes] = {}
    doubts = [keys.difference] if keys.difference else list(keys.doubts)
    if known := sum(work.year.name.startswith(UNSTORED) for work in works.values()):
        say(f"{known} of {len(works)} years are computed afresh and not stored in the cache: {doubts[0]}.")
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

    def keep(path: Path, content: Any, doubt: str, inputs: Sequence[Path] = ()) -> None:
        """Store a piece, or hold it in memory if its key may not be that of the code that computed it."""
        if doubt or any(name.startswith(UNSTORED) for name in path.parts[-2:]) or unstored.keys() & inputs:
            unstored[path] = cache.pack(content)
            doubts.extend([doubt] if doubt else [])
        else:
            cache.store(path, content)

    with bar:
        jobs = _preparations(missing, solver, keys)
        for done, (paths, result, doubt) in enumerate(pool.run(jobs), 1):
            if isinstance(result, Exception):
                failures |= {path: result for _, path in paths}
            else:
                for part, path in paths:
                    keep(path, result if part is None else result[part], doubt)
            bar.set_description_str(f"plans and forecasts {done}/{len(jobs)}", refresh=done % 5 == 1)
        bar.set_description_str("simulating")
        for work, result, doubt in pool.run(_year_jobs(missing, solver, failures, unstored)):
            if isinstance(result, Exception):
                failures[work] = result
            else:
                keep(work.year, result, doubt, (work.plan, *work.forecasts.values()))
                summaries[work.run] = parse_summary(result["summary.json"], work.year)
                bar.update()
        bar.set_description_str("done", refresh=False)
    paths_of_years = {run: work.year for run, work in works.items()}
    if late := sum(
        path in unstored and not path.name.startswith(UNSTORED) for path in paths_of_years.values()
    ):
        say(f"{late} of {len(works)} years are not stored in the cache: {doubts[-1]}.")
    if failed := [work for work in missing if work in failures]:
        lines = [f"{work.run}: {_describe(failures[work])}" for work in failed]
        title = f"{len(failed)} of {len(works)} years failed; the others are in the cache:"
        raise StudyError("\n".join([title, *lines])) from failures[failed[0]]
    table = pd.DataFrame([summaries[run] for run in grid]).assign(format=FORMAT)
    tags = pd.DataFrame([run.tags for run in grid], table.index)
    if taken := list(tags.columns.intersection(table.columns)):
        raise InputError(
            f"the tag {taken[0]!r} has the name of a result; rename it. The years are in the cache"
        )
    return Study(table.join(tags), paths_of_years, len(missing), unstored)


def missing_work(grid: Sequence[Run], folder: str | Path, solver: str = "auto") -> Missing:
    """What ``run_study`` would compute, going by which files the cache has."""
    located = _locate(grid, Path(folder), choose_solver(solver), Keys())
    works = [work for work in located.values() if not work.year.exists()]
    plans = {work.plan: work.run for work in works}
    forecasts = {path for work in works for path in work.forecasts.values()}
    return Missing(
        [work.run for work in works],
        [run for path, run in plans.items() if not path.exists()],
        sum(not path.exists() for path in forecasts),
    )


def cache_folder(out: str | Path) -> Path:
    """Where the notebooks keep the cache: ``$BIOCHP_CACHE``, else ``cache`` in the output folder."""
    return Path(os.environ.get("BIOCHP_CACHE") or Path(out) / "cache")


def _locate(grid: Sequence[Run], folder: Path, solver: str, keys: Keys) -> dict[Run, _Work]:
    samples: dict[Any, Sample] = {}
    works = {}
    for run in dict.fromkeys(grid):
        which: tuple[Any, ...] = run.case.data, run.case.year, run.case.plant.burns_gas, run.years, run.sample
        which += (run.case,) * callable(run.years)  # a user's function may read all of it
        if which not in samples:
            samples[which] = runs.sample_of(run)
            check_replayable(run.case, samples[which])
        plan, forecasts, year = runs.piece_keys(run, samples[which], solver, keys)
        shared = folder / "forecasts" / forecasts
        works[run] = _Work(
            run,
            samples[which],
            plan=folder / "plans" / f"{plan}.zip",
            forecasts={
                (week, length): shared / f"{week}-{length}.zip" for week, length in runs.forecasts_needed(run)
            },
            year=folder / "years" / f"{year}.zip",
            settings_key=keys(*runs.settings_of(run)),
        )
    return works


def _load(path: Path, unstored: Mapping[Path, bytes]) -> dict[str, Any] | None:
    return cache.unpack(unstored[path]) if path in unstored else cache.load(path)


def _summary(path: Path) -> dict[str, Any] | None:
    files = cache.load(path)
    return None if files is None else parse_summary(files["summary.json"], path)


def _preparations(works: Sequence[_Work], solver: str, keys: Keys) -> list[Job]:
    """Jobs for the missing plans and forecasts. Each is named by the (part of its result, path) to store."""
    jobs = []
    for path, work in {work.plan: work for work in works}.items():
        if cache.load(path) is None:
            arguments = runs.plan_arguments(work.run, work.sample, solver)
            jobs.append(Job(((None, path),), runs.compute_plan, arguments, arguments, keys(*arguments)))
    forecasts = {
        path: (work, week, length) for work in works for (week, length), path in work.forecasts.items()
    }
    together = defaultdict(list)
    for path, (_, week, length) in forecasts.items():
        if cache.load(path) is None:
            together[path.parent, (week - 1) // _WEEKS_PER_JOB].append(((week, length), path))
    for parts in together.values():
        work = forecasts[parts[0][1]][0]
        arguments = runs.forecast_arguments(work.run, work.sample)
        watched = tuple(each for each in arguments if not isinstance(each, Sample))
        wanted = [when for when, _ in parts]
        jobs.append(Job(tuple(parts), _forecast_weeks, (arguments, wanted), watched, keys(*watched)))
    return jobs


def _forecast_weeks(
    arguments: tuple[Any, Sample, int], wanted: Sequence[tuple[int, int]]
) -> dict[tuple[int, int], Any]:
    """The forecast for each (week, length)."""
    forecasts: dict[tuple[int, int], Any] = {}
    for week in dict(wanted):
        made = runs.compute_forecasts(*arguments, week, [n for w, n in wanted if w == week])
        forecasts |= {(week, length): forecast for length, forecast in made.items()}
    return forecasts


def _year_jobs(
    works: Sequence[_Work], solver: str, failures: dict[Any, Exception], unstored: Mapping[Path, bytes]
) -> Iterator[Job]:
    """Jobs for the years. One whose plan or forecasts failed is added to ``failures`` instead."""
    for work in works:
        inputs = {path: _load(path, unstored) for path in (work.plan, *work.forecasts.values())}
        if lost := [path for path, content in inputs.items() if content is None]:
            failures[work] = failures.get(lost[0], BiochpError(f"{lost[0]} was removed while the study ran"))
            continue
        forecasts = {when: inputs[path] for when, path in work.forecasts.items()}
        sample = deepcopy(work.sample)  # a user's function may write into its arrays
        arguments = work.run, sample, solver, inputs[work.plan], forecasts
        yield Job(work, runs.compute_year, arguments, tuple(runs.settings_of(work.run)), work.settings_key)


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, BiochpError) else f"{type(error).__name__}: {error}"
