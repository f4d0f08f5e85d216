"""The weather years and the real years, on the stand-in and, where it is at hand, on the real record."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.case import load_case
from biochp.data import more_years
from biochp.data.download import data_hashes, raw_folder
from biochp.data.heat_model import fit_heat_model
from biochp.data.more_years import REAL_YEARS, WEATHER_YEARS, load_real_year, load_weather_year, year_hours
from biochp.data.record import load_record, record_notice
from biochp.data.samples import load_sample
from biochp.errors import InputError

RAW = raw_folder()  # before the fixtures hide it


@pytest.fixture
def real(monkeypatch):
    if not all((RAW / name).is_file() for name in data_hashes(optional=True)):
        pytest.skip("the optional raw files are absent; `make data` fetches them")
    monkeypatch.setenv("BIOCHP_DATA", str(RAW))


def with_history(years):
    return load_case("A").changed(year={"history_years": years, "history_weights": None})


@pytest.mark.parametrize(("load", "year"), [(load_weather_year, 1952), (load_real_year, 2023)])
def test_without_the_files_the_years_are_labelled_synthetic(load, year):
    sample = load(load_case("A"), year)
    assert sample.data == "synthetic" and "synthetic" in sample.label and "make data" in record_notice()
    assert sample.history.demand.shape == (5, 8736) and sample.lead_in.periods == 8 * 168
    assert list(sample.history.probability) == pytest.approx([0.15, 0.15, 0.15, 0.275, 0.275])


@pytest.mark.parametrize("load", [load_weather_year, load_real_year])
def test_a_year_is_planned_on_the_years_before_it(load):
    case = load_case("A").changed(data={"clip_sigmas": None})
    sample = load(case, 2021)
    for back in (1, 2):
        for series in ("demand", "electricity", "gas"):
            earlier = getattr(load(case, 2021 - back).actual, series)[0]
            assert np.array_equal(getattr(sample.history, series)[-back], earlier)


def test_no_history_holds_the_years_own_prices():
    for year in range(1990, 1996):
        sample = load_weather_year(with_history(12), year)
        means = sample.history.gas.mean(axis=1)
        assert len(set(means)) == 5 and sample.actual.gas.mean() not in means
        five = load_weather_year(load_case("A"), year).history
        assert np.array_equal(sample.history.demand[-5:], five.demand)
        assert np.array_equal(sample.history.electricity[-5:], five.electricity)


def test_the_plant_has_one_size_and_the_cases_share_their_source():
    samples = [load_weather_year(load_case("A"), year) for year in WEATHER_YEARS]
    totals = [*samples[0].history.demand.sum(axis=1), *(each.actual.demand.sum() for each in samples)]
    assert len(samples) == 70 and np.mean(totals) == pytest.approx(108_000)
    assert np.array_equal(
        load_weather_year(load_case("B"), 1952).source_actual.demand, samples[0].source_actual.demand
    )


def test_a_crisis_is_clipped_in_a_weather_year_but_not_in_a_real_one(monkeypatch):
    prices = load_record().electricity_eur_mwh.copy()
    prices[year_hours(2016)] = prices[year_hours(2022)] = 900.0
    record = replace(load_record(), electricity_eur_mwh=prices)
    monkeypatch.setattr(more_years, "load_record", lambda: record)
    assert (load_real_year(load_case("A"), 2022).actual.electricity == 900).all()
    assert load_weather_year(load_case("A"), 2016).actual.electricity.max() < 200


@pytest.mark.parametrize(
    ("load", "past", "year", "message"),
    [
        (load_weather_year, 5, 1951, "from 1952 to 2021"),
        (load_real_year, 5, 2024, "from 2019 to 2023"),
        (load_weather_year, 10, 1956, "history_years is 10.*at most 9"),
        (load_real_year, 6, 2019, "history_years is 6.*at most 5"),
    ],
)
def test_years_that_the_record_lacks_are_refused(load, past, year, message):
    with pytest.raises(InputError, match=message):
        load(with_history(past), year)


def test_some_of_the_optional_files_never_fall_back(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path))
    (tmp_path / "eds_spot_DK1_2024.csv").write_text("cut short")
    with pytest.raises(InputError, match=r"schleswig\.txt is missing.*DK1_2024\.csv is corrupt"):
        load_weather_year(load_case("A"), 1962)


def test_the_nine_files_alone_still_give_the_real_case_study(real, tmp_path, monkeypatch):
    for name in data_hashes():
        os.symlink(RAW / name, Path(tmp_path, name))
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path))
    assert len(data_hashes()) == 9 and load_sample(load_case("A")).data == "real"
    assert load_weather_year(load_case("A"), 1962).data == "synthetic"


def test_the_real_record(real):
    record = load_record()
    prices = record.electricity_eur_mwh.tz_convert("Europe/Copenhagen")
    means = [prices.loc[str(year)].mean() for year in (2018, 2019, 2021, 2022, 2023, 2024)]
    assert means == pytest.approx([44.05, 38.49, 88.14, 219.04, 86.83, 70.64], abs=0.006)
    assert prices.loc["2020":"2020-10-12"].mean() == pytest.approx(24.00, abs=0.006)
    assert prices.notna().all() and (np.diff(prices.index) == pd.Timedelta("1h")).all()
    assert (np.diff(record.celsius.index) == pd.Timedelta("1D")).all() and record.celsius.min() > -30


def test_real_years_have_the_case_studys_heat_and_the_whole_crisis(real):
    case = load_case("A")
    years = {year: load_real_year(case, year) for year in REAL_YEARS}
    assert {sample.data for sample in years.values()} == {"real"}
    assert years[2020].actual.demand == pytest.approx(load_sample(case, 3).actual.demand)
    assert years[2022].actual.electricity.max() > 800


def test_a_weather_year_is_labelled_modelled_and_can_have_the_papers_prices(real):
    sample, paper = load_weather_year(load_case("A"), 1962), load_sample(load_case("A"))
    assert sample.data == "modelled"
    assert sample.actual.electricity == pytest.approx(paper.actual.electricity, abs=0.01)
    assert sample.history.electricity == pytest.approx(paper.history.electricity, rel=0.003)  # the clipping


def test_a_measured_year_left_out_is_met(real):
    record, hours = load_record(), year_hours(2017)
    measured = more_years.measured_mw(record)
    model = fit_heat_model(record.celsius, measured.drop(hours))
    built = more_years.modelled_mw(record, model, record.celsius, 2017, donor=2018)
    assert built.sum() == pytest.approx(measured[hours].sum(), rel=0.03)
    assert built.max() == pytest.approx(measured[hours].max(), rel=0.1)
