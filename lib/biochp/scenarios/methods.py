"""The paper's five ways to make a week's scenarios from past years (P) and forecasts (F1, F2)."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from biochp.errors import InputError
from biochp.scenarios.forecast import fit_week, simulate_paths
from biochp.scenarios.reduction import reduce_paths
from biochp.scenarios.temperature import with_temperature
from biochp.series import WEEK, Sample, Scenarios

METHODS = ("P", "F1", "F2", "F1+P", "F2+P")


def forecast_lengths(method: str, weeks: int) -> tuple[int, ...]:
    """The forecasts, by length in weeks, that ``method`` needs for a horizon of ``weeks``."""
    if method not in METHODS:
        raise InputError(f"Unknown scenario method {method!r}: choose from {', '.join(METHODS)}.")
    return () if method == "P" else (1,) if method.startswith("F1") else (weeks,)


def forecast_week(
    sample: Sample, week: int, lengths: Iterable[int], seed: int = 0, engine: str = "kmedoids"
) -> dict[int, Scenarios]:
    """For each length in weeks, the five medoids of 2,500 paths from the start of ``week``.

    They are in source units, most probable first, and use no data from ``week`` on. One length's result is
    the same whichever others are asked for.
    """
    lengths = tuple(lengths)
    if not lengths:
        return {}
    paths = simulate_paths(sample, fit_week(sample, week), max(lengths), seed)
    return reduce_paths(paths, lengths, engine=engine)


def week_scenarios(
    sample: Sample,
    week: int,
    weeks: int,
    method: str,
    forecasts: Mapping[int, Scenarios] | None = None,
    seed: int = 0,
) -> Scenarios:
    """The scenarios for ``weeks`` weeks from ``week``, at the plant's size, with gas at its expected value.

    ``forecasts`` is this week's ``forecast_week``, and is computed if left out. In F1+P and F2+P the
    forecasts come first, then the past years, oldest first.
    """
    if not 1 <= week <= sample.weeks:
        raise InputError(f"There is no week {week}: the year has weeks 1-{sample.weeks}.")
    if not 1 <= weeks <= sample.weeks - week + 1:
        raise InputError(f"A horizon of {weeks} weeks from week {week} does not fit weeks 1-{sample.weeks}.")
    past, lengths = sample.source_history.weeks(week, weeks), forecast_lengths(method, weeks)
    parts = [past] if method.endswith("P") else []
    for length in lengths:
        if forecasts is None:
            forecasts = forecast_week(sample, week, lengths, seed)
        if length not in forecasts or forecasts[length].periods != length * WEEK:
            raise InputError(f"Method {method} needs a forecast of {length * WEEK} hours for week {week}.")
        parts.insert(0, _continued(forecasts[length], past))
    probability = np.concatenate([part.probability for part in parts]) / len(parts)
    parts = [with_temperature(part.scaled(sample.heat_scale), sample, week, weeks) for part in parts]
    series = {name: np.vstack([part.arrays[name] for part in parts]) for name in parts[0].arrays}
    series["gas"] = np.repeat(sample.expected_gas(week, weeks), len(probability), axis=0)
    return parts[0].having(series | {"probability": probability})


def _continued(forecast: Scenarios, past: Scenarios) -> Scenarios:
    """Continue a forecast with past years: the most probable with the most recent, and so on.

    Too few years are used again in turn, and of too many the oldest are left out. Further series are not
    forecast, and come from that past year throughout.
    """
    rank = np.argsort(np.argsort(-forecast.probability, kind="stable"))
    years, rest = past.count - 1 - rank % past.count, slice(forecast.periods, None)
    return replace(
        forecast,
        demand=np.hstack([forecast.demand, past.demand[years, rest]]),
        electricity=np.hstack([forecast.electricity, past.electricity[years, rest]]),
        gas=np.hstack([forecast.gas, past.gas[years, rest]]),
        series={name: values[years] for name, values in past.series.items()},
    )
