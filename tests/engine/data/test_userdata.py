"""A sample from a case's own files. Each value tells its hour, counted from the year's start."""

import numpy as np
import pandas as pd
import pytest

from biochp.case import load_case
from biochp.data.userdata import read_case_data, sample_from_files
from biochp.errors import InputError
from biochp.files import bundled
from biochp.series import WEEK

START = pd.Timestamp("2016-05-31 22:00", tz="UTC")
BASE = 50_000


@pytest.fixture
def case_with(tmp_path):
    def case_with(first, last, years=1, **data):
        hours = np.arange(first, last)
        times = np.datetime_as_string(np.datetime64("2016-05-31T22:00") + hours * 60, timezone="UTC")
        table = pd.DataFrame({"time": times, "heat_mw": BASE + hours, "price_eur_mwh": hours})
        table.to_csv(tmp_path / "data.csv", index=False)
        (tmp_path / "contracts.csv").write_bytes((bundled("data") / "contracts.csv").read_bytes())
        plant = (bundled("data") / "B.toml").read_text(encoding="utf-8").partition("[year]")[0]
        year = f"[year]\nstart = 2016-06-01\nhistory_years = {years}\n"
        files = '[data.heat]\nfiles = "data.csv"\n[data.electricity]\nfiles = ["data.csv"]\n'
        (tmp_path / "my.toml").write_text(plant + year + files, encoding="utf-8")
        return load_case(tmp_path / "my.toml").changed(data=data)

    return case_with


def test_history_lead_in_and_year_so_far(case_with):
    sample = sample_from_files(case_with(-157 * WEEK, 30, years=3))
    assert (sample.start, sample.number, sample.data, sample.weeks) == (START, 0, "real", 52)
    assert list(sample.history.electricity[:, 0]) == [-157 * WEEK, -104 * WEEK, -52 * WEEK]
    np.testing.assert_allclose(sample.history.probability, [1 / 3] * 3)
    np.testing.assert_array_equal(sample.lead_in.demand[0], BASE + np.arange(-8 * WEEK, 0))
    np.testing.assert_array_equal(sample.actual.electricity[0], range(30))
    assert sample.actual.gas.shape == (1, 30) and not sample.history.gas.any()


def test_planning_weeks_ahead_borrows_from_the_year_before(case_with):
    data = read_case_data(case_with(-60 * WEEK, -6 * WEEK, synthetic=True))
    expected = np.r_[-52 * WEEK : -6 * WEEK, -58 * WEEK : -52 * WEEK]
    np.testing.assert_array_equal(data.sample.history.electricity[0], expected)
    assert (data.sample.lead_in.periods, data.sample.actual.periods, data.sample.data) == (0, 0, "synthetic")
    assert any("last 1,008 hours are copied" in note for note in data.notes)


def test_missing_first_days_are_borrowed_from_a_week_later(case_with):
    sample = sample_from_files(case_with(-52 * WEEK + 72, 0))
    assert list(sample.history.electricity[0, [0, 72]]) == [-51 * WEEK, -52 * WEEK + 72]
    assert (sample.lead_in.periods, sample.actual.periods) == (8 * WEEK, 0)


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [(-40, 0, "lower year.history_years"), (-52, -6, "a year earlier"), (-90, -30, "earlier year.start")],
)
def test_too_little_data(case_with, first, last, message):
    with pytest.raises(InputError, match=rf"\[data.heat\] covers.*{message}"):
        sample_from_files(case_with(first * WEEK, last * WEEK))


def test_scale_and_clip_depend_on_the_history_alone(case_with):
    case = case_with(-52 * WEEK, 2 * WEEK, mean_year_gwh=100, clip_sigmas=1)
    sample, past = sample_from_files(case), np.arange(-52 * WEEK, 0)
    assert sample.history.demand.sum() == pytest.approx(100_000)
    np.testing.assert_allclose(sample.actual.electricity, past.mean() + past.std())
    assert sample_from_files(case.changed(year={"weeks": 4})).heat_scale == sample.heat_scale


def test_late_gas_price_is_held(case_with, tmp_path):
    months = pd.period_range("2015-06", "2016-05", freq="M")
    (tmp_path / "gas.csv").write_text("month,EUR/MWh\n" + "".join(f"{m},{m.month}\n" for m in months))
    case = case_with(-52 * WEEK, WEEK).changed(boiler={"fuel": "gas"})
    with pytest.raises(InputError, match=r"\[data.gas\] is missing"):
        sample_from_files(case)
    sample = sample_from_files(case.changed(data={"gas": {"files": tmp_path / "gas.csv"}}))
    assert sample.history.gas[0, 0] == 6
    np.testing.assert_array_equal(sample.actual.gas, [[5] * WEEK])
