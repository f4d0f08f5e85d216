"""Samples beyond the case study's: seventy modelled weather years, and five real years of one date.

A year is named by its first June, so 1962 is 1962/63. docs/weather.md gives the method.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.data.heat_model import HeatModel, fit_heat_model, hourly_load, without_trend
from biochp.data.record import Record, load_record
from biochp.data.samples import check_year, history_weights, year_start
from biochp.errors import InputError
from biochp.series import WEEK, Floats, Sample, Scenarios, rounded

WEATHER_YEARS = range(1952, 2022)
"""Those with five years of temperatures before them."""
MEASURED_YEARS = range(2014, 2022)
"""Those with both a measured load and temperatures."""
PRICE_YEARS = range(2011, 2017)
"""The paper's five past years and its test year."""
REAL_YEARS = range(2019, 2024)

_FIRST_WEATHER_YEAR = 1947
_CLIMATE_OF = pd.Timestamp("2018-06-01", tz="UTC")
"""The middle of the measured years."""
_LEAD_IN = 8 * WEEK
_YEAR = 52 * WEEK


def price_year(weather_year: int) -> int:
    """The six price years take turns, so a year's five predecessors have the other five."""
    return PRICE_YEARS[(weather_year - PRICE_YEARS[0]) % len(PRICE_YEARS)]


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
def weather_load(record: Record) -> dict[int, Floats]:
    """By year from 1947: the MW of its lead-in and its 52 weeks, at Flensburg's size and with no trend."""
    model = fit_heat_model(record.celsius, measured_mw(record))
    celsius = without_trend(record.celsius, _CLIMATE_OF)
    return {
        year: modelled_mw(record, model, celsius, year, donor_year(year), lead_in=True)
        for year in range(_FIRST_WEATHER_YEAR, WEATHER_YEARS.stop)
    }


def load_weather_year(case: Case, year: int) -> Sample:
    """A modelled year with real prices. The mean of all years since 1947 is ``data.mean_year_gwh``."""
    _check(case, year, WEATHER_YEARS, "weather", _FIRST_WEATHER_YEAR)
    record, others = load_record(), len(PRICE_YEARS) - 1
    load, backs = weather_load(record), range(case.year.history_years, 0, -1)
    # A longer history repeats the five other price years, so that it never holds the year's own prices.
    priced = [price_year(year - 1 - (back - 1) % others) for back in backs] + [price_year(year)]
    electricity = _rows(record.electricity_eur_mwh, priced)
    if case.data.clip_sigmas is not None:
        past = _rows(record.electricity_eur_mwh, sorted(set(PRICE_YEARS) - {priced[-1]}))[:, _LEAD_IN:]
        reach = case.data.clip_sigmas * past.std()
        electricity = electricity.clip(*rounded(past.mean() + np.array([-reach, reach]), 2))
    heat = np.array([load[year - back] for back in (*backs, 0)])
    mean_year_mwh = np.mean([hours[_LEAD_IN:].sum() for hours in load.values()])
    label = f"heat modelled on the weather of {_name(year)}, DK1 prices {_name(priced[-1])}"
    series = heat, electricity, _rows(record.gas_eur_mwh, priced)
    return _sample(case, year, record, label, True, series, float(mean_year_mwh))


def load_real_year(case: Case, year: int) -> Sample:
    """Measured heat and prices of one date, never clipped. The plant has its size in the case study."""
    _check(case, year, REAL_YEARS, "real", MEASURED_YEARS[0])
    record, years = load_record(), range(year - case.year.history_years, year + 1)
    series = [_rows(each, years) for each in (record.heat_mw, record.electricity_eur_mwh, record.gas_eur_mwh)]
    past = pd.date_range(year_start(PRICE_YEARS[0]), year_start(PRICE_YEARS[-1]), freq="h", inclusive="left")
    mean_year_mwh = _values(record.heat_mw, past).sum() / (len(PRICE_YEARS) - 1)
    label = f"Flensburg heat and DK1 prices {_name(year)}"
    return _sample(case, year, record, label, False, series, float(mean_year_mwh))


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
    return Sample(
        number=year,
        label=f"synthetic stand-in for {label}" if record.synthetic else label,
        data="synthetic" if record.synthetic else "modelled" if modelled else "real",
        start=year_start(year),
        source_history=cut(past, hours, history_weights(case)),
        source_lead_in=cut(own, slice(_LEAD_IN), np.ones(1)),
        source_actual=cut(own, hours, np.ones(1)),
        heat_scale=1.0 if size_gwh is None else round(1000 * size_gwh / mean_year_mwh, 9),
    )


def _rows(series: pd.Series, years: Sequence[int]) -> Floats:
    return np.array([_values(series, year_hours(year, lead_in=True)) for year in years])


def _values(series: pd.Series, hours: pd.DatetimeIndex) -> Floats:
    values = series.loc[hours[0] : hours[-1]].to_numpy(float)
    if len(values) != len(hours) or np.isnan(values).any():
        raise InputError(f"The series {series.name} lacks hours from {hours[0]} to {hours[-1]}.")
    return values


def _name(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02}"
