"""Users' files are kept, and input that is probably a slip gets a word."""

import datetime as dt
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.case.file import read_toml
from biochp.reading import read_series
from biochp.simulation.year import read_year, write_year

YEAR = Path(__file__).parents[1] / "formats" / "v1" / "year"


def test_only_files_that_are_not_as_biochp_wrote_them_are_copied_aside(tmp_path):
    year, deliveries = read_year(YEAR), tmp_path / "deliveries.csv"
    deliveries.write_text("my own list")
    with pytest.warns(UserWarning, match=r"deliveries\.kept-1\.csv"):
        write_year(year, tmp_path)
    with warnings.catch_warnings(action="error"):
        write_year(year, tmp_path)
    deliveries.write_text(edited := deliveries.read_text() + "# confirmed by phone\n")
    with pytest.warns(UserWarning, match=r"deliveries\.kept-2\.csv"):
        write_year(year, tmp_path)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.kept-*")}
    assert kept == {"deliveries.kept-1.csv": "my own list", "deliveries.kept-2.csv": edited}
    assert read_year(tmp_path).deliveries.equals(year.deliveries)


def toml(tmp_path, text):
    (tmp_path / "my.toml").write_text(text)
    return read_toml(tmp_path / "my.toml")


@pytest.mark.parametrize(
    "line", ["start_eur = 12.000", "biomass_mwh = 3.456 # measured", "costs = {missed_heat_eur_mwh=10.000}"]
)
def test_a_point_that_may_mark_thousands_gets_a_warning(tmp_path, line):
    with pytest.warns(UserWarning, match=r"my\.toml, line 2: \w+ = \d+\.\d{3} is read as .* write \d{4,5};"):
        toml(tmp_path, f"format = 1\n{line}\n")


def test_plain_decimals_get_none(tmp_path):
    lines = "mwh_per_tonne = 4.997\nefficiency = 1.150\nheat_mwh = 12.345\nstart_eur = 12.5 # not = 12.000\n"
    with warnings.catch_warnings(action="error"):
        assert toml(tmp_path, lines)["start_eur"] == 12.5


@pytest.mark.parametrize("rest", ["", "  # local", "+01:00", ":00", ":00+01:00"])
def test_a_time_needs_no_seconds(tmp_path, rest):
    time = toml(tmp_path, f"rail = 2026-01-06 07:30{rest}\n")["rail"]
    assert time.replace(tzinfo=None) == dt.datetime(2026, 1, 6, 7, 30)


def checks(tmp_path, quantity, column, changes, step="h"):
    times = pd.date_range("2024-01-01", periods=2000, freq=step, tz="UTC")
    values = 20 + 5 * np.sin(np.arange(len(times)))
    for rows, value in changes:
        values[rows] = value
    pd.DataFrame({"time": times, column: values.round(2)}).to_csv(tmp_path / "data.csv", index=False)
    return [note for note in read_series(tmp_path / "data.csv", quantity=quantity).notes if "Check" in note]


@pytest.mark.parametrize(
    ("quantity", "column", "step"),
    [("heat", "heat_mw", "h"), ("heat", "heat_mw", "15min"), ("electricity", "price_eur_mwh", "h")],
)
def test_a_wild_value_is_named_by_file_and_line(tmp_path, quantity, column, step):
    assert checks(tmp_path, quantity, column, [], step) == []
    (note,) = checks(tmp_path, quantity, column, [(702, 21_500)], step)
    assert "data.csv, line 704" in note


def test_weeks_without_heat_are_named_by_file_and_line(tmp_path):
    (note,) = checks(tmp_path, "heat", "heat_mw", [(slice(100, 604), 0), (slice(900, 905), 0)])
    assert "data.csv, line 102" in note and "504 hours from 2024-01-05 04:00" in note
