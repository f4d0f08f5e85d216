"""Say what ``make paper`` is about to compute, and for about how long."""

from collections.abc import Sequence
from pathlib import Path

from biochp.data.samples import data_note, load_sample
from biochp.report.sensitivity import VARIATIONS, variants
from biochp.study import machine
from biochp.study.batch import Missing, missing_work
from biochp.study.runs import Run

# Seconds on one core of the machine that docs/performance.md describes.
_WINDOW_S, _SCENARIO_WEEK_S, _FORECAST_S = 0.016, 0.0058, 0.11
_PLAN_S, _EXPECTED_PLAN_S = 7.0, 1.5
_NOTEBOOKS_S, _NOTEBOOKS_PER_SAMPLE_S = 130.0, 3.0


def announcement(grid: Sequence[Run], cache: Path, solver: str, workers: int, scheduler: str) -> str:
    count = machine.workers_asked(workers)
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


def work_seconds(missing: Missing) -> float:
    """On one core."""
    plans = sum(_EXPECTED_PLAN_S if run.expected_value else _PLAN_S for run in missing.plans)
    return plans + _FORECAST_S * missing.forecasts + sum(map(_year_seconds, missing.years))


def _year_seconds(run: Run) -> float:
    scenarios = 1 if run.expected_value else 10 if run.method == "F2+P" else 5
    return run.case.year.weeks * (_WINDOW_S + _SCENARIO_WEEK_S * (1 + scenarios * (run.horizon - 1)))


def _duration(seconds: float) -> str:
    minutes = max(round(seconds / 60), 1)
    return f"{minutes} minute{'s' * (minutes > 1)}"
