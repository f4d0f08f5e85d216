import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.case import load_case
from biochp.data import raw, synthetic
from biochp.data.download import data_hashes
from biochp.data.samples import data_notice, load_sample, sample_numbers
from biochp.errors import InputError

SHARED = Path(__file__).resolve().parents[4] / "shared"


@pytest.fixture(autouse=True)
def no_raw_files(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path))


@pytest.fixture
def real(no_raw_files, monkeypatch):
    if not (SHARED / "data/raw").is_dir():
        pytest.skip("the real data is not in ../shared")
    monkeypatch.setenv("BIOCHP_DATA", str(SHARED / "data/raw"))
    return raw.find_raw()


def test_without_raw_files_all_samples_are_labelled_synthetic():
    case = load_case("A")
    samples = [load_sample(case, number) for number in sample_numbers(case)]
    assert len(samples) == 11
    for sample in samples:
        assert sample.data == "synthetic" and "synthetic" in sample.label
        assert sample.history.demand.shape == (5, 8736) and sample.lead_in.periods == 8 * 168
        assert 90 < sample.actual.demand.sum() / 1000 < 130
    assert len({sample.actual.demand.sum() for sample in samples}) == 6
    assert len({sample.actual.electricity.sum() for sample in samples}) == 11
    assert "make data" in data_notice(case)


def test_cases_share_the_source_and_differ_in_scale():
    a, b = load_sample(load_case("A")), load_sample(load_case("B"))
    assert np.array_equal(a.source_actual.demand, b.source_actual.demand)
    assert b.heat_scale / a.heat_scale == pytest.approx(230 / 108)
    assert a.start == pd.Timestamp("2016-05-31 22:00", tz="UTC")


def test_a_shorter_year_is_the_start_of_the_whole_one():
    case = load_case("A")
    whole, short = load_sample(case), load_sample(case.changed(year={"weeks": 3}))
    assert short.weeks == 3
    assert np.array_equal(short.actual.demand, whole.actual.weeks(1, 3).demand)
    assert np.array_equal(short.history.electricity, whole.history.weeks(1, 3).electricity)


def test_fewer_history_years_are_the_most_recent():
    case = load_case("A")
    two = load_sample(case.changed(year={"history_years": 2, "history_weights": None}))
    assert np.array_equal(two.source_history.demand, load_sample(case).source_history.demand[3:])


@pytest.mark.parametrize(
    "year", [{"start": "2017-06-01"}, {"timezone": "UTC"}, {"history_years": 6, "history_weights": None}]
)
def test_a_year_that_the_data_lacks_is_refused(year):
    with pytest.raises(InputError, match=f"year.{next(iter(year))}"):
        load_sample(load_case("A").changed(year=year))


@pytest.mark.parametrize("number", [-1, 11])
def test_unknown_sample(number):
    with pytest.raises(InputError, match="samples 0-10"):
        load_sample(load_case("A"), number)


def test_a_bad_folder_never_falls_back(tmp_path, monkeypatch):
    (tmp_path / "owp_heat_load.csv").write_text("cut short")
    with pytest.raises(InputError, match=r"owp_heat_load\.csv is corrupt.*fx_fred_monthly\.csv is missing"):
        load_sample(load_case("A"))
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="not a folder"):
        load_sample(load_case("A"))


def test_synthetic_series_follow_the_seed_and_the_range():
    first, again, other = (synthetic.hourly("2030-03-30 05:00", "2030-04-02", seed) for seed in (1, 1, 2))
    assert len(first) == 67 and first.notna().all(axis=None)
    assert first.equals(again) and (first != other).all(axis=None)
    with pytest.raises(InputError, match="must end after"):
        synthetic.hourly("2030-01-02", "2030-01-01")


def test_synthetic_series_resemble_the_real_ones():
    table = synthetic.hourly("2000-01-01", "2060-01-01")
    ours = synthetic.statistics(*(table[name] for name in table))["summary"]
    for name, value in synthetic.fitted()["statistics"]["summary"].items():
        if "hours" in name and "%" in name:  # rare events
            assert value / 4 < ours[name] < value * 4, name
        else:
            assert ours[name] == pytest.approx(value, rel=0.3), name


def test_real_yearly_means(real):
    sources = raw.read_sources(real)
    year = sources.gas_eur_mwh.index.tz_convert(raw.TIMEZONE).year
    prices = sources.electricity_eur_mwh["DK1"].groupby(year).mean()
    assert list(prices) == pytest.approx([47.96, 36.33, 38.98, 30.67, 22.90, 26.67, 30.08], abs=0.006)
    gas = raw.read_gas(real)["eur_mwh"].to_numpy().reshape(7, 12).mean(axis=1)
    assert gas == pytest.approx([25.81, 30.44, 30.29, 25.80, 20.94, 14.10, 17.26], abs=0.006)


def test_real_samples(real):
    sample = load_sample(load_case("A"))
    assert sample.data == "real" and not data_notice()
    means = sample.actual.demand.sum() / 1000, sample.actual.electricity.mean(), sample.actual.gas.mean()
    assert means == pytest.approx((110.3, 29.72, 16.05), abs=0.01)
    assert sample.history.electricity.max() == pytest.approx(32.77 + 4 * 24.97, abs=0.03)
    measured = raw.read_heat(real)
    for number, town, factor, first_hour in [
        (1, "Sønderborg", 3.6504, "2016-05-31 22:00"),
        (3, "Flensburg", 1, "2020-06-02 22:00"),
        (10, "Flensburg", 1, "2023-05-30 22:00"),
    ]:
        sample, hour = load_sample(load_case("A"), number), measured.index.get_loc(first_hour)
        heat = np.append(sample.source_lead_in.demand, sample.source_actual.demand)
        assert np.allclose(heat, factor * measured[town].iloc[hour - 8 * 168 : hour + 8736], rtol=5e-5)


@pytest.mark.parametrize(("name", "scale"), [("A", 0.093665), ("B", 0.199472)])
def test_real_history_matches_the_reference(real, name, scale):
    sample = load_sample(load_case(name))
    weekly = sample.history.weekly()
    reference = pd.read_csv(SHARED / f"reference/contract_selection_{name}.csv")
    assert sample.heat_scale == pytest.approx(scale, abs=1e-6)
    assert np.abs(weekly.demand - reference.filter(like="demand").to_numpy().T).max() < 0.52
    assert np.abs(weekly.mean().electricity[0] - reference["electricity_eur_mwh"]).max() < 0.01
    assert np.abs(weekly.mean().gas[0] - reference["gas_eur_mwh"]).max() < 0.01


def test_stored_fit_is_the_fit_to_the_real_data(real):
    def numbers(value):
        if isinstance(value, dict | list):
            return [
                x for item in (value.values() if isinstance(value, dict) else value) for x in numbers(item)
            ]
        return [value]

    fresh = synthetic.fit(raw.read_sources(real))
    assert numbers(fresh) == pytest.approx(numbers(synthetic.fitted()), rel=2e-3)


def test_a_file_changed_after_loading_is_noticed(real, tmp_path, monkeypatch):
    for name in data_hashes():
        shutil.copyfile(real / name, tmp_path / name)
    monkeypatch.setenv("BIOCHP_DATA", str(tmp_path))
    assert load_sample(load_case("A")).data == "real"
    (tmp_path / "fx_fred_monthly.csv").write_text("Date")
    with pytest.raises(InputError, match=r"fx_fred_monthly\.csv is corrupt"):
        load_sample(load_case("A"))
