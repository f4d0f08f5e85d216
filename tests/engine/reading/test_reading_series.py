"""Whole series: gaps, several files, refusals and the command."""

import argparse

import numpy as np
import pandas as pd
import pytest
from reading_examples import (
    HEAT,
    T0,
    T1,
    check,
    hours,
    rows,
    said,
)

from biochp.commands import read as command
from biochp.errors import InputError
from biochp.reading import read_series


def test_short_gap_is_filled_and_reported(write):
    reading = read_series(write("time,MW\n2024-01-01 00:00Z,1\n2024-01-01 01:00Z,-\n2024-01-01 03:00Z,4\n"))
    check(reading, "2024-01-01", [1, 2, 3, 4])
    assert said(reading, "2 h from 2024-01-01 01:00")


@pytest.mark.parametrize(
    ("text", "message", "settings", "first"),
    [
        (f"t;kW\n{T0};950\n{T1};1.234", "line 3.*'1.234'.*Set decimal", {"decimal": ","}, 0.95),
        ("t,MW\n01/02/2024 00:00,1\n01/02/2024 01:00,2", "Set date_order", {"date_order": "mdy"}, 1),
        ("t,EUR/MWh\n01/01/2024,1\n01/02/2024,2\n01/03/2024,2", "Set date_order", {"date_order": "dmy"}, 1),
        (f"t,north MW,south\n{T0},1,2", "Set column", {"column": "south"}, 2),
        (f"t,DKK/MWh\n{T0},746", "Set currency_per_eur", {"currency_per_eur": 7.46}, 100),
        (f"t,Price (XYZ/MWh)\n{T0},8", "unknown unit", {"unit": "XYZ/MWh", "currency_per_eur": 2}, 4),
        (f"t,SpotPriceXYZ\n{T0},8", "unknown unit", {"unit": "XYZ/MWh", "currency_per_eur": 2}, 4),
        (f"t,Price,Currency\n{T0},8,XYZ", "unknown unit", {"unit": "XYZ/MWh", "currency_per_eur": 2}, 4),
        (f"t,heat\n{T0},1\n2024-01-01 00:30Z,1", "averaged.*Set unit", {"unit": "MWh"}, 2),
        (f"t,MW\n{T0},1\n2024-01-01 09:00Z,1", "8 hours from.*max_gap_hours", {"max_gap_hours": 8}, 1),
        (f"a,b,MW\n{T0},{T1},1\n{T1},2024-01-01 02:00Z,2", "Set time_column", {"time_column": "b"}, 1),
        (f"t,plant,MW\n{T0},north,1\n{T0},south,2", "line 2 gives 1.*line 3 gives 2", {"zone": "south"}, 2),
    ],
)
def test_two_readings_name_the_setting_that_resolves_them(write, text, message, settings, first):
    with pytest.raises(InputError, match=message):
        read_series(write(text))
    assert read_series(write(text), **settings).values.iloc[0] == pytest.approx(first)


def swapped_dates():
    days = pd.date_range("2023-01-01", "2023-12-31")
    return ["day,EUR/MWh", *(f"{d:%Y-%d-%m},1" if d.day <= 12 else f"{d:%Y-%m-%d},1" for d in days)]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("", {}, "is empty"),
        ("<html><body>Sign in", {}, "HTML"),
        (f"t,MW\n{T0},1,5\n{T1},2,5", {}, "line 2: 3 cells under 2"),
        (f't,MW\n{T0},"1\n{T1},2', {}, "quote"),
        (f"t,MW\n{T0},1\n{T1},high\n2024-01-01 02:00Z,1", {}, "line 3, column 'MW'.*'high'"),
        (f"t;MW\n{T0};1,5\n{T1};2.5", {}, "line 3.*decimal mark"),
        (f"t,MW\n{T0},1\n2024-13-01 00:00Z,1", {}, "line 3.*not a date"),
        (f"t,MW\n{T0},1\n2190-01-01 00:00Z,1", {}, "years apart"),
        (f"t,MW\n{T0},1", {"unit": "kW"}, "is in MW, but unit"),
        (f"t,MW\n{T0},1", {"timezone": "Denmark"}, "unknown time zone"),
        (f"t,MW\n{T0},1", {"colum": "MW"}, "did you mean column"),
        (f"t,MW\n{T0},-999", {"quantity": "heat"}, "negative"),
        (f"t,MW\n{T0},1", {"quantity": "gas"}, "is in MW"),
        (f"t,value\n{T0},1", {"quantity": "heat"}, "Set unit"),
        (f"t,heat\n{T0},1 MW\n{T1},900 kW", {}, "mixes the units"),
        (f"t,code,EUR/MWh\n{T0},DK2,1", {"zone": "DK1"}, "no single zone"),
        (f"t,EUR/MWh,Currency,BZN|DK2\n{T0},1,EUR", {"zone": "DK1"}, "not for zone"),
        ("t,MWh\n2024-01-01,1\n2024-01-02,1", {"quantity": "heat"}, "one value a day"),
        (["t,MWh", *(f"2024-01-01 0{h}:30Z,1" for h in range(9))], {}, "uneven"),
        (["t,MWh", *(f"{t.isoformat()},{n * n}" for n, t in enumerate(hours(T0[:-1], 200)))], {}, "meter"),
        (swapped_dates(), {}, "swapped"),
    ],
)
def test_bad_files_are_refused(write, text, settings, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text), **settings)


def test_overlapping_files_must_agree(write):
    first = write(f"t,MW\n{T0},1\n{T1},2", "a.csv")
    check(read_series([first, write(f"t,kW\n{T1},2000", "b.csv")]), "2024-01-01", [1, 2])
    with pytest.raises(InputError, match="a.csv gives 2 and .*b.csv gives 3"):
        read_series([first, write(f"t,MW\n{T1},3", "b.csv")])


def test_files_must_hold_the_same_series(write):
    first = write(f"t,Area,EUR/MWh\n{T0},DK1,1", "a.csv")
    for second, message in [("DK2 EUR/MWh", "gives DK1 but .*gives DK2"), ("MW", "gives EUR/MWh but")]:
        with pytest.raises(InputError, match=message):
            read_series([first, write(f"t,{second}\n{T1},3", "b.csv")])


def test_command(write, capsys):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    path = write("t;kW\n2024-01-01 02:00;2500\n2024-01-01 01:00;1000")
    command.run(parser.parse_args([str(path), "--timezone", "Europe/Oslo"]))
    out, err = capsys.readouterr()
    assert out == "time,value\n2024-01-01T00:00:00Z,1\n2024-01-01T01:00:00Z,2.5\n"
    assert "in kW" in err


def test_one_message_names_all_settings(write):
    days = [1, 2, 10, 11]
    path = write(["Day;Bid DKK/MWh;Ask DKK/MWh", *(f"{day:02}/01/2024;1,{day:03};2,000" for day in days)])
    with pytest.raises(InputError) as refusal:
        read_series(path)
    needed = "column, decimal, currency_per_eur, date_order, max_gap_hours"
    assert str(refusal.value).startswith(f"5 settings are needed: {needed}.")
    settings = dict(zip(needed.split(", "), ["Ask", ",", 2, "dmy", 168], strict=True))
    check(read_series(path, **settings), "2023-12-31 23:00", [1] * 11 * 24)


def test_message_names_the_longest_gap(write):
    values = HEAT.copy()
    values[5:13] = values[30:50] = np.nan
    with pytest.raises(
        InputError, match="20 hours from 2024-01-16 05:00 UTC, the longest of 2.*max_gap_hours to 20"
    ):
        read_series(write(rows("Time;MW", values)))
