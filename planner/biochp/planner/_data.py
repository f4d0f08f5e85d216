"""A case's data as the jobs need it, and all that is doubtful about their input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biochp import reading
from biochp.case import Case
from biochp.case.doubts import doubts
from biochp.data.samples import data_notice, load_sample
from biochp.data.userdata import CaseData, read_case_data
from biochp.errors import Doubt, InputError
from biochp.planner._calendar import HOUR, local, week_hours
from biochp.planner._prices import price_cautions
from biochp.series import Floats, Sample, Scenarios

_LATEST_FIRST_HOUR = 12


MAX_UNITS, MAX_FUELS = 50, 10


def case_data(case: Case) -> CaseData:
    """The case's own files with the reader's notes, or sample 0 of the case study."""
    for kind, count, most in (("units", len(case.units), MAX_UNITS), ("fuels", len(case.fuels), MAX_FUELS)):
        if count > most:
            raise InputError(f"case {case.name} has {count} [[{kind}]], but a job takes at most {most}.")
    if case.data.source == "files":
        return read_case_data(case)
    sample = load_sample(case)
    sample = _later(sample, (case.year.first_hour - sample.start) // HOUR)
    return CaseData(sample, tuple(filter(None, [data_notice(case)])))


def _later(sample: Sample, hours: int) -> Sample:
    """The sample with its weeks starting so many hours later. The last hour stands in for those it lacks."""

    def shifted(part: Scenarios, following: Scenarios | None = None) -> Scenarios:
        whole = {name: np.hstack([p.arrays[name] for p in (part, following) if p]) for name in part.arrays}
        return part.having(
            {n: w.take(np.arange(part.periods) + hours, 1, mode="clip") for n, w in whole.items()}
        )

    return replace(
        sample,
        start=sample.start + hours * HOUR,
        source_history=shifted(sample.source_history),
        source_lead_in=shifted(sample.source_lead_in, sample.source_actual),
        source_actual=shifted(sample.source_actual),
    )


@contextmanager
def collecting_doubts() -> Iterator[list[str]]:
    """A list that, after the block, holds the text of each ``Doubt`` raised in it. Other warnings pass."""
    found: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Doubt)
            yield found
        found += [str(each.message) for each in caught if each.category is Doubt]
    finally:  # a doubt may explain the error that ended the block
        for each in caught:
            if str(each.message) not in found:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def needs_attention(note: str) -> bool:
    """Whether one of the reader's notes is a doubt, and not routine."""
    return "] Check " in note or ": Check " in note or "next to no heat" in note


def _read_temperatures(case: Case, path: Path) -> reading.Reading:
    """At any step up to a day. A file that names no unit is in °C, with a warning."""
    given = case.data.forecast.model_dump(exclude_none=True) if case.data.forecast else {}
    settings: dict[str, Any] = {"local_timezone": case.year.timezone, "max_gap_hours": 24} | given
    try:
        return reading.read_series(path, quantity="temperature", **settings)
    except InputError as error:
        with suppress(InputError):
            settings.setdefault("unit", "°C")
            read = reading.read_series(path, quantity="temperature", **settings)
            return replace(read, notes=(f"Check {path}: it names no unit, and is read in °C.", *read.notes))
        raise InputError(f"{error}\nIts settings go under [data.forecast] in the case file.") from None


def read_forecast(
    case: Case, forecast: pd.Series | str | Path, week: int, weeks: int, notes: list[str]
) -> Floats:
    """°C by hour from the week's start, for as far as the forecast reaches into the horizon."""
    times, where = week_hours(case, week, weeks), "the temperature forecast"
    if not isinstance(forecast, pd.Series):
        where, read = str(forecast), _read_temperatures(case, Path(forecast).expanduser())
        forecast = read.values
        notes += [f"[data.forecast] {note}" for note in read.notes]
    if (
        getattr(forecast.index, "tz", None) is None
        or not forecast.index.is_unique
        or not pd.api.types.is_numeric_dtype(forecast)
    ):
        raise InputError(f"{where}: expected numbers, by distinct times with a time zone")
    forecast = forecast.dropna().sort_index()
    hours = np.asarray((pd.DatetimeIndex(forecast.index) - times[0]) / HOUR)
    if not len(hours) or hours[0] > _LATEST_FIRST_HOUR or hours[-1] < 23:
        span = (
            f"covers {local(case, forecast.index[0])} to {local(case, forecast.index[-1])}"
            if len(hours)
            else "is empty"
        )
        raise InputError(f"{where} {span}, but should cover the day from {local(case, times[0])} at least")
    if not forecast.between(-60, 50).all():
        raise InputError(
            f"{where}: expected °C from -60 to 50, found {forecast.min():g} to {forecast.max():g}"
        )
    reach = min(int(hours[-1]) + 1, len(times))
    notes.append(
        f"Demand follows the temperature forecast for the first {reach} of the horizon's {len(times)} hours."
    )
    return np.interp(np.arange(reach), hours, forecast.to_numpy(float))


def input_cautions(case: Case, data: CaseData, week: int = 1, policy: str = "paper") -> list[str]:
    """What is doubtful about the plant, its data, and its prices from ``week`` on."""
    return [
        *doubts(case),
        *filter(needs_attention, data.notes),
        *price_cautions(case, data.sample, week, policy),
    ]
