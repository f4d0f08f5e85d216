"""Simulate many years, computing only what the cache lacks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from biochp.errors import BiochpError, InputError
from biochp.loop import SimulatedYear
from biochp.models.changes import edited
from biochp.operation.route import CHANGED
from biochp.series import Sample
from biochp.simulation.notes import study_notes
from biochp.simulation.weeks import check_replayable
from biochp.simulation.year import FORMAT
from biochp.solvers import choose_solver
from biochp.study import runs
from biochp.study.cache import Cache
from biochp.study.runs import Run
from biochp.study.workers import Job, Workers, say

_BAR = "{desc:<32} {bar:20} {n:>4}/{total} years {elapsed_s:7.1f} s"


class StudyError(BiochpError):
    """Some years failed. The others are finished and in the cache."""


@dataclass(frozen=True, eq=False)
class Study:
    """What ``run_study`` found: a table of the years, and each of them in full."""

    years: pd.DataFrame
    """A row for each run, in order: its labels, its summary and its tags."""
    paths: dict[Run, Path]
    """Each year's file in the cache. There is no such file for a year that was not stored."""
    computed: int
    """How many years were not in the cache."""
    cache: Cache = field(repr=False)
    """Where the years are read from."""

    def year(self, run: Run) -> SimulatedYear:
        """A run's plan, deliveries and hours."""
        if (year := self.cache.load(self.paths[run])) is None:
            raise BiochpError(f"{self.paths[run]}: gone or damaged since the study ran; run the study again")
        return year


class Work(NamedTuple):
    """A run with its sample, and the places of its pieces in the cache."""

    run: Run
    sample: Sample
    plan: Path
    forecasts: dict[tuple[int, int], Path]
    """By week and length."""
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
    """Simulate and audit every run of a grid. A study that was stopped goes on from its finished years.

    If years fail, the others still finish. Then an exception of your own functions is raised as itself, and
    any other failure as a ``BiochpError``. Both name the years.

    Args:
        grid: The years to simulate.
        folder: That of the cache.
        solver: "auto", "gurobi" or "highs".
        workers: Local processes: 0 for as many as cores and memory allow, and 1 for this one.
        scheduler: The address of a Dask cluster to use instead.
        progress: Whether to show a progress bar.
    """
    with Workers(workers, scheduler) as pool:
        study = study_with(pool, grid, folder, choose_solver(solver), progress)
    for note in study_notes(study.years[~pd.Index(grid).duplicated()]):
        say(note)
    return study


def study_with(pool: Workers, grid: Sequence[Run], folder: str | Path, solver: str, progress: bool) -> Study:
    """``run_study`` on workers that may serve several studies."""
    works = locate(grid, cache := Cache(Path(folder)), solver)
    if cache.edited:
        say(f"{cache.edited[0].name} was edited after its import. Restart Python to use the cache again.")
    elif progress and (held := sum(not cache.is_stored(work.year) for work in works.values())):
        say(f"{held} of {len(works)} years hold your functions. To store them, give them a cache_as.")
    if edited("operation"):
        say(CHANGED)
    summaries = {work.year: year.summary for work in works.values() if (year := cache.load(work.year))}
    missing = list({work.year: work for work in works.values() if work.year not in summaries}.values())
    missing.sort(key=lambda work: -work.run.horizon)  # long years first, so that no worker idles at the end
    failures: dict[Path, Exception] = {}
    total, done = len(summaries) + len(missing), len(summaries)
    with tqdm(
        total=total, initial=done, bar_format=_BAR, disable=not progress, mininterval=1, ncols=90
    ) as bar:
        jobs = _preparations(missing, cache, solver)
        for count, (places, pieces) in enumerate(pool.run(jobs), 1):
            for number, place in enumerate(places):
                if isinstance(pieces, Exception):
                    failures[place] = pieces
                else:
                    cache.store(place, pieces[number])
            bar.set_description_str(f"plans and forecasts {count}/{len(jobs)}", refresh=count % 20 == 1)
        bar.set_description_str(f"simulating with {solver}")
        for place, year in pool.run(_year_jobs(missing, cache, solver, failures)):
            if isinstance(year, Exception):
                failures[place] = year
            else:
                cache.store(place, year)
                summaries[place] = year.summary
                bar.update()
        bar.set_description_str(f"done with {solver}", refresh=False)
    _raise_any({work.run: failures[work.year] for work in missing if work.year in failures}, total)
    table = pd.DataFrame([summaries[works[run].year] for run in grid]).assign(format=FORMAT)
    tags = pd.DataFrame([run.tags for run in grid], table.index)
    if taken := list(tags.columns.intersection(table.columns)):
        raise InputError(f"the tag {taken[0]!r} has the name of a result; rename it")
    return Study(table.join(tags), {run: work.year for run, work in works.items()}, len(missing), cache)


def locate(grid: Sequence[Run], cache: Cache, solver: str) -> dict[Run, Work]:
    """Samples with the same past share their plan, and cases that differ only in size their forecasts."""
    samples: dict[Any, tuple[Sample, str]] = {}
    works, owners = {}, dict[Path, Run]()
    for run in dict.fromkeys(grid):
        which: tuple[Any, ...] = run.case.data, run.case.year, run.case.plant.burns_gas, run.years, run.sample
        which += (run.case,) * callable(run.years)  # a user's function may read all of it
        if which not in samples:
            check_replayable(run.case, sample := runs.sample_of(run))
            samples[which] = sample, cache.place("samples", replace(sample, heat_scale=1.0)).name
        sample, series = samples[which]
        case, *others = runs.plan_arguments(run, sample, solver)
        plant = case.model_dump_json(exclude={"data"})  # the sample stands for that
        plan = cache.place("plans", plant, others, name=run.cache_as)
        shared = cache.place("forecasts", runs.forecaster(run), series, run.seed).with_suffix("")
        forecasts = {(week, n): shared / f"{week}-{n}.gz" for week, n in runs.forecasts_needed(run)}
        parts = plan.name, plant, series, sample.heat_scale, run.settings
        year = cache.place("years", parts, name=run.cache_as)
        if not run.has_the_functions_of(owners.setdefault(year, run)):
            raise InputError(f"two runs with other functions have cache_as={run.cache_as!r}; name each")
        works[run] = Work(run, sample, plan, forecasts, year)
    return works


def _preparations(works: Sequence[Work], cache: Cache, solver: str) -> list[Job]:
    """Jobs for the missing plans and forecasts. Each gives a list of pieces, and is named by their places."""
    jobs = [
        Job((place,), _as_list, (runs.compute_plan, *runs.plan_arguments(work.run, work.sample, solver)))
        for place, work in {work.plan: work for work in works}.items()
        if cache.load(place) is None
    ]
    wanted = {place: (work, *when) for work in works for when, place in work.forecasts.items()}
    by_week = defaultdict(list)
    for place, (_, week, _) in wanted.items():
        if cache.load(place) is None:
            by_week[place.parent, week].append(place)
    for places in by_week.values():
        (work, week, _), lengths = wanted[places[0]], [wanted[place][2] for place in places]
        jobs.append(
            Job(
                tuple(places),
                runs.compute_forecasts,
                (runs.forecaster(work.run), work.sample, week, lengths, work.run.seed),
            )
        )
    return jobs


def _as_list(function: Any, *arguments: Any) -> list[Any]:
    return [function(*arguments)]


def _year_jobs(
    works: Sequence[Work], cache: Cache, solver: str, failures: dict[Path, Exception]
) -> Iterator[Job]:
    """Jobs for the years. One whose plan or forecasts failed is added to ``failures`` instead."""
    for work in works:
        inputs = {place: cache.load(place) for place in (work.plan, *work.forecasts.values())}
        if lost := [place for place, piece in inputs.items() if piece is None]:
            failures[work.year] = failures.get(
                lost[0], BiochpError(f"{lost[0]} was removed as the study ran")
            )
            continue
        forecasts = {week: {length: inputs[place]} for (week, length), place in work.forecasts.items()}
        sample = deepcopy(work.sample)  # a user's function may write into its arrays
        yield Job(work.year, runs.compute_year, (work.run, sample, solver, inputs[work.plan], forecasts))


def _raise_any(failures: dict[Run, Exception], total: int) -> None:
    if not failures:
        return
    title = f"{len(failures)} of {total} years failed, and the others are finished:"
    message = "\n".join([title, *(f"{run}: {error}" for run, error in failures.items())])
    for error in failures.values():
        if not isinstance(error, BiochpError):
            error.add_note(message)
            raise error
    raise StudyError(message) from next(iter(failures.values()))
