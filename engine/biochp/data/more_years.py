"""Samples beyond the case study's: modelled weather years, real years of one date, and price shocks.

A year is named by its first June, so 1962 is 1962/63. docs/data.md gives the method.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.data.heat_model import HeatModel, fit_heat_model, hourly_load, without_trend
from biochp.data.record import Record, load_record
from biochp.data.samples import check_year, history_weights, year_start
from biochp.data.userdata import with_further_series
from biochp.errors import InputError
from biochp.series import WEEK, Floats, Sample, Scenarios

WEATHER_YEARS = range(1952, 2022)
"""Those with five years of temperatures before them."""
MEASURED_YEARS = range(2014, 2022)
"""Those with both a measured load and temperatures."""
PRICE_YEARS = range(2011, 2024)
"""All that the record has."""
REAL_YEARS = range(2019, 2024)
"""Those whose five past years all have a measured load."""
CALM_YEARS = range(2016, 2019)
"""The real years before them. As in the case study, a later load stands in for that of 2011-2013."""

_FIRST_WEATHER_YEAR = 1947
_CLIMATE_OF = pd.Timestamp("2018-06-01", tz="UTC")
"""The middle of the measured years."""
_LEAD_IN = 8 * WEEK
_YEAR = 52 * WEEK
_PAST_YEARS = 5


def price_year(weather_year: int) -> int:
    """The price years take turns."""
    return PRICE_YEARS[(weather_year - PRICE_YEARS[0]) % len(PRICE_YEARS)]


def past_price_year(year: int, back: int) -> int:
    """The prices that are known ``back`` years before those of ``year``: its five predecessors in turn.

    The record's first years have too few, so they take the other five of its first six.
    """
    first = max(year - _PAST_YEARS, PRICE_YEARS[0])
    others = [other for other in range(first, first + _PAST_YEARS + 1) if other != year]
    return others[-1 - (back - 1) % _PAST_YEARS]


def donor_year(weather_year: int) -> int:
    """The measured years take turns in lending their residuals, each of them also to itself."""
    return MEASURED_YEARS[(weather_year - MEASURED_YEARS[0]) % len(MEASURED_YEARS)]


def year_hours(year: int, lead_in: bool = False) -> pd.DatetimeIndex:
    """The 52 weeks from the Wednesday nearest 1 June, in UTC, with or without the eight before."""
    before = _LEAD_IN * lead_in
    return pd.date_range(year_start(year) - pd.Timedelta(hours=before), periods=before + _YEAR, freq="h")


def measured_mw(record: Record) -> pd.Series:
    """The load of the measured years, to which the heat model is fitted."""
    return record.heat_mw.loc[year_start(MEASURED_YEARS[0]) : year_hours(MEASURED_YEARS[-1])[-1]]


def modelled_mw(
    record: Record, model: HeatModel, celsius: pd.Series, year: int, donor: int, lead_in: bool = False
) -> Floats:
    """The hourly load of ``year`` under the temperatures ``celsius``, with the residuals of ``donor``."""
    hours, lent = year_hours(year, lead_in), year_hours(donor, lead_in)
    curve, donor_curve = model.curve_mw(celsius, hours), model.curve_mw(record.celsius, lent)
    return hourly_load(model, curve, _values(record.heat_mw, lent), donor_curve)


@lru_cache(maxsize=2)
def _weather(record: Record) -> tuple[HeatModel, pd.Series]:
    return fit_heat_model(record.celsius, measured_mw(record)), without_trend(record.celsius, _CLIMATE_OF)


@lru_cache(maxsize=2)
def weather_load(record: Record) -> dict[int, Floats]:
    """By year from 1947: the MW of its lead-in and its 52 weeks, at Flensburg's size and with no trend."""
    return {
        year: modelled_mw(record, *_weather(record), year, donor_year(year), lead_in=True)
        for year in range(_FIRST_WEATHER_YEAR, WEATHER_YEARS.stop)
    }


def load_weather_year(case: Case, year: int) -> Sample:
    """A modelled year with real prices, never clipped. The mean year since 1947 is ``data.mean_year_gwh``.

    Its past has neither its prices nor its residuals, and only earlier years give its ``year_deviation``.
    """
    _check(case, year, WEATHER_YEARS, "weather", _FIRST_WEATHER_YEAR)
    record, own_prices, backs = load_record(), price_year(year), range(case.year.history_years, 0, -1)
    load, priced = weather_load(record), [*(past_price_year(own_prices, back) for back in backs), own_prices]
    heat = [
        modelled_mw(record, *_weather(record), past, donor_year(past + 1), lead_in=True)
        if donor_year(past) == donor_year(year)
        else load[past]
        for past in range(year - len(backs), year)
    ]
    totals = pd.Series({each: hours[_LEAD_IN:].sum() for each, hours in load.items()})
    label = f"heat modelled on the weather of {_name(year)}, DK1 prices {_name(own_prices)}"
    prices = _rows(record.electricity_eur_mwh, priced), _rows(record.gas_eur_mwh, priced)
    sample = _sample(case, year, record, label, True, (np.array([*heat, load[year]]), *prices), totals.mean())
    earlier = totals.loc[: year - 1]
    return replace(sample, year_deviation=round(float(earlier.std() / earlier.mean()), 3))


def load_real_year(case: Case, year: int, zone: str = "DK1") -> Sample:
    """Measured heat and prices of one date, never clipped. The plant has its size in the case study."""
    first_known = MEASURED_YEARS[0] if year in REAL_YEARS else PRICE_YEARS[0]
    _check(case, year, range(CALM_YEARS[0], REAL_YEARS.stop), "real", first_known)
    record, years = load_record(), range(year - case.year.history_years, year + 1)
    power = record.electricity_eur_mwh if zone == "DK1" else record.zones.get(zone)
    if power is None:
        raise InputError(f"There are no prices of the zone {zone!r}, only of {', '.join(record.zones)}.")
    series = [_rows(each, years) for each in (record.heat_mw, power, record.gas_eur_mwh)]
    past = pd.date_range(year_start(PRICE_YEARS[0]), year_start(CALM_YEARS[0]), freq="h", inclusive="left")
    mean_year_mwh = _values(record.heat_mw, past).sum() / _PAST_YEARS
    label = f"Flensburg heat and {zone} prices {_name(year)}"
    return _sample(case, year, record, label, False, series, float(mean_year_mwh))


def load_shocked_year(case: Case, year: int, factor: float, week: int) -> Sample:
    """A real year in which power and gas cost ``factor`` times as much from ``week`` on, without warning."""
    sample = load_real_year(case, year)
    if not (factor >= 0 and 1 <= week <= sample.weeks):
        raise InputError(f"A shock needs a factor of 0 or more and a week from 1 to {sample.weeks}.")
    real = sample.source_actual
    times = np.where(np.arange(real.periods) < (week - 1) * WEEK, 1, factor)
    return replace(
        sample,
        label=f"{sample.label}, times {factor:g} from week {week}",
        data="synthetic" if sample.data == "synthetic" else "modelled",
        source_actual=replace(real, electricity=times * real.electricity, gas=times * real.gas),
    )


def _check(case: Case, year: int, years: range, kind: str, first_known: int) -> None:
    if case.data.source != "case-study":
        raise InputError(f'Case {case.name}: the {kind} years need data.source = "case-study".')
    if year not in years:
        raise InputError(f"There is no {kind} year {year!r}: they run from {years[0]} to {years[-1]}.")
    check_year(case, most_years=year - first_known)


def _sample(
    case: Case,
    year: int,
    record: Record,
    label: str,
    modelled: bool,
    series: Sequence[Floats],
    mean_year_mwh: float,
) -> Sample:
    """Heat, electricity and gas have a row for each past year and one for the year, each with its lead-in."""

    def cut(rows: slice, hours: slice, probability: Floats) -> Scenarios:
        heat, electricity, gas = (each[rows, hours].copy() for each in series)
        return Scenarios(heat, electricity, gas, probability)

    past, own, hours = slice(-1), slice(-1, None), slice(_LEAD_IN, _LEAD_IN + case.year.weeks * WEEK)
    size_gwh = case.data.mean_year_gwh
    sample = Sample(
        number=year,
        label=f"synthetic stand-in for {label}" if record.synthetic else label,
        data="synthetic" if record.synthetic else "modelled" if modelled else "real",
        start=year_start(year),
        source_history=cut(past, hours, history_weights(case)),
        source_lead_in=cut(own, slice(_LEAD_IN), np.ones(1)),
        source_actual=cut(own, hours, np.ones(1)),
        heat_scale=1.0 if size_gwh is None else round(float(1000 * size_gwh / mean_year_mwh), 9),
    )
    return with_further_series(case, sample, [])


def _rows(series: pd.Series, years: Sequence[int]) -> Floats:
    return np.array([_values(series, year_hours(year, lead_in=True)) for year in years])


def _values(series: pd.Series, hours: pd.DatetimeIndex) -> Floats:
    values = series.loc[hours[0] : hours[-1]].to_numpy(float)
    if len(values) != len(hours) or np.isnan(values).any():
        raise InputError(f"The series {series.name} lacks hours from {hours[0]} to {hours[-1]}.")
    return values


def _name(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02}"
