"""Say what a study is about to compute, and for about how long."""

from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from biochp.data.samples import data_note, load_sample
from biochp.report.sensitivity import VARIATIONS, variants
from biochp.solvers import choose_solver
from biochp.study.batch import locate
from biochp.study.cache import Cache, cache_folder
from biochp.study.runs import Run
from biochp.study.workers import say, worker_count

# Seconds on one core of the machine that docs/performance.md describes.
_WINDOW_S, _SCENARIO_WEEK_S, _FORECAST_S = 0.016, 0.0058, 0.11
_PLAN_S, _NARROW_PLAN_S = 7.0, 1.5
_POLICY_S = {"stock-value": 1.5, "price-following": 5.0}
"""What a policy adds to a plan, and again to a year."""
_NOTEBOOKS_S, _NOTEBOOKS_PER_SAMPLE_S = 130.0, 3.0


class Missing(NamedTuple):
    years: list[Run]
    plans: list[Run]
    """One run for each contract plan."""
    forecasts: int


def missing_work(grid: Sequence[Run], folder: Path, solver: str = "auto") -> Missing:
    """What ``run_study`` would compute, going by which files the cache has."""
    located = locate(grid, Cache(folder), choose_solver(solver))
    works = [work for work in located.values() if not work.year.exists()]
    plans = {work.plan: work.run for work in works if not work.plan.exists()}
    forecasts = {path for work in works for path in work.forecasts.values() if not path.exists()}
    return Missing([work.run for work in works], list(plans.values()), len(forecasts))


def announcement(grid: Sequence[Run], cache: Path, solver: str, workers: int, scheduler: str) -> str:
    count = worker_count(workers)
    checks = [run for runs in variants(grid, **VARIATIONS).values() for run in runs]
    every, samples = list(dict.fromkeys([*grid, *checks])), {run.sample for run in grid}
    missing = missing_work(every, cache, solver)
    notebooks = (_NOTEBOOKS_S + _NOTEBOOKS_PER_SAMPLE_S * len(samples)) / min(count, 1.5)
    if scheduler:
        time = (
            f"about {_duration(notebooks)}, and {_duration(work_seconds(missing))} of one core on the cluster"
        )
    else:
        time = f"about {_duration(notebooks + work_seconds(missing) / count)}"
        time += f" with {count} worker{'s' * (count > 1)}"
    data = data_note(load_sample(grid[0].case, grid[0].sample).data, samples)
    lines = [
        f"Notebooks 01-08 on {data}: {len(grid)} years, and {len(every) - len(grid)} for the sensitivity.",
        f"{len(missing.years)} of these are not in the cache. That takes {time}.",
    ]
    if len(samples) > 1 and missing.years:
        lines.append(
            "For a quick look, run `make paper SAMPLES=0` or `biochp paper --samples 0`. "
            "After Ctrl-C, finished years are kept."
        )
    return "\n".join(lines)


def announce(runs: Sequence[Run], later: Sequence[Run], asked: SimpleNamespace, other_s: float = 0.0) -> None:
    """Say how long a notebook's own run will take. ``asked`` holds its parameters.

    ``later`` stand for runs that depend on results, and so cannot be looked up in the cache yet. ``other_s``
    is any further work, on one core. The case study's samples share their plans.
    """
    missing = missing_work(runs, cache_folder(asked.out), asked.solver)
    plans = [run for run in later if run.years != "case-study" or run.sample == later[0].sample]
    first, then = work_seconds(missing), work_seconds(Missing(list(later), plans, 0)) + other_s
    count = 1 if asked.scheduler else worker_count(asked.workers)
    where = "of one core on the cluster" if asked.scheduler else f"with {count} worker{'s' * (count > 1)}"
    say(
        f"{len(set(runs))} years, of which {len(missing.years)} are not in the cache, and {len(later)} that "
        f"follow from them. That takes about {_duration((first + then) / count)} {where}, or twice that "
        "on a slow machine. Finished years are kept, so a stopped run goes on where it was."
    )


def work_seconds(missing: Missing) -> float:
    """On one core."""
    plans = sum(map(_plan_seconds, missing.plans))
    return plans + _FORECAST_S * missing.forecasts + sum(map(_year_seconds, missing.years))


def _plan_seconds(run: Run) -> float:
    search = _NARROW_PLAN_S if run.expected_value or run.sign or len(run.case.contracts) < 5 else _PLAN_S
    return (search + _POLICY_S.get(str(run.policy), 0.0)) * run.case.year.weeks / 52


def _year_seconds(run: Run) -> float:
    scenarios = 1 if run.expected_value else 10 if run.method == "F2+P" else 5
    window = _WINDOW_S + _SCENARIO_WEEK_S * (1 + scenarios * (run.horizon - 1))
    return run.case.year.weeks * (window + _POLICY_S.get(str(run.policy), 0.0) / 52)


def _duration(seconds: float) -> str:
    minutes = max(round(seconds / 60), 1)
    return f"{minutes} minute{'s' * (minutes > 1)}"
