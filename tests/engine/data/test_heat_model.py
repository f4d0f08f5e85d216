"""The heat model, on made-up temperatures whose load is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from biochp.data.heat_model import HeatModel, fit_heat_model, hourly_load, warming_per_year, without_trend
from biochp.errors import InputError

TRUTH = HeatModel(40, 15, 16, 5, 10, 1, 0.5)
DAYS = pd.date_range("2000-01-01", "2003-12-31", tz="UTC")
HOURS = pd.date_range("2001-01-01", "2003-12-31 23:00", freq="h", tz="UTC")


@pytest.fixture(scope="module")
def celsius():
    season = 8 - 11 * np.cos(2 * np.pi * DAYS.day_of_year / 365.25)
    return pd.Series(season + 4 * np.sin(np.arange(len(DAYS)) / 3), DAYS)


def test_the_curve_by_hand():
    def steady(degrees):
        return TRUTH.daily_mw(pd.Series([float(degrees)])).item()

    assert [steady(30), steady(10), steady(-15)] == pytest.approx([40, 120, 40 + 160 + 200], abs=0.1)


def test_the_fit_finds_a_known_curve_and_the_spread_about_it(celsius):
    curve = TRUTH.curve_mw(celsius, HOURS)
    load = pd.Series(curve * (1 + 0.1 * np.where(HOURS.hour % 2, 1, -1)), HOURS)
    model = fit_heat_model(celsius, load.drop(HOURS[2400:4800]))
    assert model.daily_mw(celsius).to_numpy() == pytest.approx(TRUTH.daily_mw(celsius), rel=0.06)
    assert model.cold_mw_per_degree == pytest.approx(10, rel=0.05)
    assert np.array(model.spreads_mw) / model.levels_mw == pytest.approx(0.1, abs=0.01)


def test_too_little_data_is_refused(celsius):
    with pytest.raises(InputError, match="has 10 days"):
        fit_heat_model(celsius, pd.Series(1.0, HOURS[:240]))
    with pytest.raises(InputError, match="do not cover"):
        TRUTH.curve_mw(celsius, HOURS + pd.Timedelta(days=1))


def test_the_trend_goes_and_the_weather_stays():
    days = pd.date_range("1950-01-01", "2020-03-01", tz="UTC")  # the last year is only a winter
    weather = pd.Series(-10 * np.cos(2 * np.pi * np.arange(len(days)) / 365.25), days)
    warming = weather + 0.03 * (days - days[-1]).days / 365.25
    assert warming_per_year(warming) == pytest.approx(0.03, abs=2e-4)
    assert (without_trend(warming, days[-1]) - weather).abs().max() < 0.02


def test_residuals_are_resized_but_not_beyond_the_spreads_seen():
    model = replace(TRUTH, levels_mw=(50, 200), spreads_mw=(5, 20))
    donor_curve, donor = np.array([50.0, 200, 200, 50, 50]), np.array([55.0, 180, 220, 45, 45])
    assert list(hourly_load(model, donor_curve, donor, donor_curve)) == list(donor)
    assert list(hourly_load(model, np.array([200.0, 100, 400, 60, 40]), donor, donor_curve)) == [
        *(220, 90, 420, 54),
        45,  # the donor's lowest hour
    ]
