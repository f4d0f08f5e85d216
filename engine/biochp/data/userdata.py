"""A case's own data files as a sample: the history years, the weeks before the start, the year so far."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from biochp import reading
from biochp.case import Case
from biochp.data.forward import at_forward_level
from biochp.errors import InputError
from biochp.series import WEEK, Floats, Sample, Scenarios, past_starts
from biochp.settings.sections import SeriesFiles

_HOUR = pd.Timedelta(hours=1)
_YEAR = 52 * WEEK
_LEAD_IN = 8 * WEEK
_LONGEST_BORROWED_END = 26 * WEEK
_LONGEST_HELD_GAS_PRICE = 9 * WEEK

_Name = Literal["heat", "electricity", "gas", "temperature"]


@dataclass(frozen=True, eq=False)
class CaseData:
    sample: Sample
    notes: tuple[str, ...]
    """What was assumed, filled, scaled and clipped, one sentence each."""


def sample_from_files(case: Case) -> Sample:
    """The sample, number 0, in the files that the case names."""
    return read_case_data(case).sample


def read_case_data(case: Case) -> CaseData:
    """The sample in the files that the case names, with all that was assumed on the way.

    If the data ends before the year starts, the sample has a history, but no lead-in and no actual hours.
    """
    year, notes = case.year, list[str]()
    start = year.first_hour
    hours = year.weeks * WEEK
    starts = past_starts(year.history_years).tolist()
    names: list[_Name] = ["heat", "electricity"]
    if case.plant.burns_gas or case.data.gas:
        names.append("gas")
    prices = names[1:]
    if case.data.temperature:
        names.append("temperature")
    # From here on, time is counted in hours from the year's start.
    span = _span(start, starts, hours)
    series = {name: _read(case, name, getattr(case.data, name), start, span, notes) for name in names}
    known_gas = None
    if "gas" in series:
        week_starts = pd.RangeIndex(0, hours, WEEK)
        known_gas = (
            series["gas"].reindex(week_starts, method="ffill", tolerance=_LONGEST_HELD_GAS_PRICE).to_numpy()
        )
        end = min(series["heat"].index[-1], series["electricity"].index[-1], hours - 1)
        series["gas"] = _hold_gas_price(series["gas"], end, notes)

    # mean_year_gwh speaks of whole years, also where a shorter one is planned.
    lengths = {name: _YEAR if name == "heat" and case.data.mean_year_gwh else hours for name in names}
    past = {name: _history(name, series[name], starts, lengths[name], start, notes) for name in names}
    heat_scale = _heat_scale(case.data.mean_year_gwh, past["heat"], notes)
    past["heat"] = past["heat"][:, :hours]

    known = min(hours, *(int(values.index[-1]) + 1 for values in series.values()))
    first, last = (-_LEAD_IN, known) if known >= 0 else (0, 0)
    recent = {name: values.loc[first : last - 1].to_numpy()[None, :] for name, values in series.items()}
    if 0 < known < hours - 1:  # a clock change can move the last hour out of the data
        notes.append(f"The year is known for {known:,} hours, until {_show(start, known)}.")
    if case.data.clip_sigmas:
        _clip(past, recent, case.data.clip_sigmas, notes)
    for name in prices:
        if quotes := getattr(case.data.forward, f"{name}_eur_mwh"):
            before, past[name] = past[name].mean(), at_forward_level(past[name], year, quotes, name == "gas")
            means = (case.currency.text(mean, ",.1f") for mean in (before, past[name].mean()))
            notes.append(
                f"[data.{name}] Forward prices move the past years' mean from {' to '.join(means)}/MWh."
            )

    weights = np.array(year.history_weights or [1.0] * year.history_years)
    synthetic = case.data.synthetic
    sample = Sample(
        number=0,
        label=f"{'synthetic' if synthetic else 'own'} files of case {case.name}",
        data="synthetic" if synthetic else "real",
        start=start,
        source_history=_scenarios(past, slice(None), weights / weights.sum()),
        source_lead_in=_scenarios(recent, slice(None, -first), np.ones(1)),
        source_actual=_scenarios(recent, slice(-first, None), np.ones(1)),
        heat_scale=heat_scale,
        known_gas=known_gas,
        prices={name: series[name] for name in prices},
    )
    return CaseData(with_further_series(case, sample, notes), tuple(notes))


def with_further_series(case: Case, sample: Sample, notes: list[str]) -> Sample:
    """The sample with those of ``[data.series]``, for its past years and for the hours that are known."""
    start, hours, known = sample.start, sample.source_history.periods, sample.source_actual.periods
    starts = past_starts(sample.source_history.count).tolist()
    for name, source in case.data.series.items():
        series = _read(case, place := f"series.{name}", source, start, _span(start, starts, hours), notes)
        past = _history(place, series, starts, hours, start, notes)
        if series.index[-1] < known - 1 and known:
            raise InputError(
                f"[data.{place}] ends at {_show(start, series.index[-1])}, but the other data runs to "
                f"{_show(start, known - 1)}"
            )
        sample = sample.with_series(name, past, series.loc[0 : known - 1])
    return sample


def _span(start: pd.Timestamp, starts: list[int], hours: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    return start + (min(starts[0], -2 * _YEAR) - WEEK - _LEAD_IN) * _HOUR, start + (hours + WEEK) * _HOUR


def _show(start: pd.Timestamp, hour: int) -> str:
    return f"{start + hour * _HOUR:%Y-%m-%d %H:%M} UTC"


def _read(
    case: Case,
    name: str,
    source: SeriesFiles | None,
    start: pd.Timestamp,
    span: tuple[pd.Timestamp, pd.Timestamp],
    notes: list[str],
) -> pd.Series:
    quantity: Any = name if name in get_args(_Name) else None
    if source is None:
        raise InputError(f'case {case.name}: [data.{name}] is missing; expected it with files = "{name}.csv"')
    try:
        read = reading.read_series(
            quantity=quantity,
            averaged=quantity is None,
            local_timezone=case.year.timezone,
            between=span,
            **source.model_dump(),
        )
    except InputError as error:
        raise InputError(f"[data.{name}] {error}") from None
    notes += [f"[data.{name}] {note}" for note in read.notes]
    return read.values.set_axis((read.values.index - start) // _HOUR)


def _hold_gas_price(gas: pd.Series, end: int, notes: list[str]) -> pd.Series:
    """Gas prices are published late, which should not cut off the heat and electricity known."""
    late = end - gas.index[-1]
    if not 0 < late <= _LONGEST_HELD_GAS_PRICE:
        return gas
    notes.append(f"[data.gas] The last price is held for {late:,} hours, to the end of the other data.")
    return gas.reindex(range(gas.index[0], end + 1), method="ffill")


def _history(
    name: str, series: pd.Series, starts: list[int], hours: int, start: pd.Timestamp, notes: list[str]
) -> Floats:
    """The past years, shaped (year, hour), with what is missing at either end borrowed."""
    wanted = np.add.outer(starts, np.arange(hours))
    first, last = series.index[0], series.index[-1]
    early, late = wanted < first, wanted > last
    taken = wanted + early * WEEK - late * _YEAR
    covers = f"[data.{name}] covers {_show(start, first)} to {_show(start, last)}"
    if wanted.max() - last > _LONGEST_BORROWED_END:
        raise InputError(
            f"{covers}, but the latest history year runs to {_show(start, wanted.max())}, and at most its "
            f"last {_LONGEST_BORROWED_END // WEEK} weeks may be missing. "
            "Add data or set an earlier year.start."
        )
    if (taken[~late] < first).any() or taken.max() > last:
        raise InputError(
            f"{covers}, but history_years = {len(starts)} needs data from {_show(start, starts[0])}. "
            "Add data, lower year.history_years or set a later year.start."
        )
    if taken.min() < first:
        raise InputError(
            f"{covers}, so the history's last {late.sum():,} hours must come from a year earlier, which "
            f"needs data from {_show(start, taken.min())}. Add data at either end."
        )
    if early.any():
        notes.append(f"{covers}: the history's first {early.sum():,} hours are copied from a week later.")
    if late.any():
        notes.append(f"{covers}: the history's last {late.sum():,} hours are copied from 52 weeks earlier.")
    return series.to_numpy()[taken - first]


def _heat_scale(mean_year_gwh: float | None, heat: Floats, notes: list[str]) -> float:
    if mean_year_gwh is None:
        return 1.0
    measured_gwh = float(heat.sum(axis=1).mean()) / 1000
    if measured_gwh == 0:
        raise InputError("[data.heat] is zero in all history years, so it cannot be scaled to mean_year_gwh")
    notes.append(f"[data.heat] Scaled from {measured_gwh:,.1f} to {mean_year_gwh:g} GWh a year.")
    return mean_year_gwh / measured_gwh


def _clip(past: dict[_Name, Floats], recent: dict[_Name, Floats], sigmas: float, notes: list[str]) -> None:
    """Clip electricity prices at limits that depend on the history alone."""
    mean, spread = past["electricity"].mean(), sigmas * past["electricity"].std()
    for part in (past, recent):
        part["electricity"] = part["electricity"].clip(mean - spread, mean + spread)
    notes.append(f"[data.electricity] Clipped to {mean - spread:.2f} ... {mean + spread:.2f} EUR/MWh.")


def _scenarios(series: dict[_Name, Floats], hours: slice, probability: Floats) -> Scenarios:
    gas = series.get("gas", np.zeros_like(series["heat"]))
    return Scenarios(
        series["heat"][:, hours].copy(),
        series["electricity"][:, hours].copy(),
        gas[:, hours].copy(),
        probability,
        series["temperature"][:, hours].copy() if "temperature" in series else None,
    )
