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
from biochp.series import YEAR_DEVIATION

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


def test_no_history_holds_the_years_own_residuals(monkeypatch):
    """The year's donor gets a mark: twice the load in one hour."""
    record = load_record()
    heat, donor = record.heat_mw.copy(), more_years.donor_year(1990)
    heat[year_hours(donor)[5000]] = 1e4
    marked = replace(record, heat_mw=heat)
    monkeypatch.setattr(more_years, "load_record", lambda: marked)
    sample = load_weather_year(with_history(20), 1990)
    assert sample.source_actual.demand[0, 5000] > 3000 > sample.source_history.demand[:, 5000].max()


def test_the_deviation_of_demand_comes_from_earlier_years_alone():
    samples = [load_weather_year(load_case("A"), year) for year in range(1952, 1961)]
    earlier = [*samples[0].history.demand.sum(axis=1), *(each.actual.demand.sum() for each in samples[:-1])]
    assert samples[-1].year_deviation == pytest.approx(np.std(earlier, ddof=1) / np.mean(earlier), abs=6e-4)


def test_the_weather_years_have_every_price_year_of_the_record():
    hours = load_record().electricity_eur_mwh.index
    whole = {year for year in range(2000, 2030) if year_hours(year, lead_in=True).isin(hours).all()}
    assert set(map(more_years.price_year, WEATHER_YEARS)) == whole


def test_a_crisis_is_not_clipped(monkeypatch):
    prices = load_record().electricity_eur_mwh.copy()
    prices[year_hours(2021)] = 900.0
    record = replace(load_record(), electricity_eur_mwh=prices)
    monkeypatch.setattr(more_years, "load_record", lambda: record)
    for load in (load_real_year, load_weather_year):
        assert (load(load_case("A"), 2021).actual.electricity == 900).all()


def test_a_shock_changes_the_prices_from_its_week_on_and_nothing_else():
    real, shocked = (
        load_real_year(load_case("A"), 2017),
        more_years.load_shocked_year(load_case("A"), 2017, 3, 27),
    )
    assert shocked.actual.gas[0] / real.actual.gas[0] == pytest.approx(np.repeat([1, 3], 26 * 168))
    assert np.array_equal(shocked.history.gas, real.history.gas) and "times 3 from week 27" in shocked.label
    with pytest.raises(InputError, match="week from 1 to 52"):
        more_years.load_shocked_year(load_case("A"), 2017, 3, 53)


@pytest.mark.parametrize(
    ("load", "past", "year", "message"),
    [
        (load_weather_year, 5, 1951, "from 1952 to 2021"),
        (load_real_year, 5, 2024, "from 2016 to 2023"),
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
    sample, paper = load_weather_year(load_case("A"), 1964), load_sample(load_case("A"))
    assert sample.data == "modelled"
    assert sample.actual.electricity == pytest.approx(paper.actual.electricity, abs=0.01)
    clipped = sample.history.electricity.clip(
        paper.history.electricity.min(), paper.history.electricity.max()
    )
    assert clipped == pytest.approx(paper.history.electricity, abs=0.01)


def test_other_zones_have_their_own_prices_as_far_as_the_files_go(real):
    case = load_case("A")
    assert load_real_year(case, 2019, "Oslo").actual.electricity[0, -8 * 168 :].mean() < 10
    east, west = (load_real_year(case, 2022, zone).actual.electricity for zone in ("DK2", "DK1"))
    assert 0.9 < np.corrcoef(east, west)[0, 1] < 0.999
    with pytest.raises(InputError, match="Oslo lacks hours"):
        load_real_year(case, 2021, "Oslo")
    with pytest.raises(InputError, match=r"'dk2', only of .*DK2"):
        load_real_year(case, 2021, "dk2")


def test_the_default_deviation_of_demand_needs_no_year_that_tests_it(real):
    assert load_weather_year(load_case("A"), 2011).year_deviation == pytest.approx(YEAR_DEVIATION, abs=0.002)


def test_a_measured_year_left_out_is_met(real):
    record, hours = load_record(), year_hours(2017)
    measured = more_years.measured_mw(record)
    model = fit_heat_model(record.celsius, measured.drop(hours))
    built = more_years.modelled_mw(record, model, record.celsius, 2017, donor=2018)
    assert built.sum() == pytest.approx(measured[hours].sum(), rel=0.03)
    assert built.max() == pytest.approx(measured[hours].max(), rel=0.1)
