"""Clocks, date orders, steps, and the ends of rows."""

import numpy as np
import pandas as pd
import pytest
from reading_examples import (
    AUTUMN,
    HEAT,
    HOUR,
    SPRING,
    WINTER,
    check,
    hours,
    rows,
    said,
)

from biochp.errors import InputError
from biochp.reading import read_series


@pytest.mark.parametrize(("unit", "expected"), [("MW", [2, 2, 2, 2, 2]), ("MWh", [2, 2, 8, 8, 8])])
def test_quarters_from_mid_file_with_one_missing_and_an_unfinished_hour(write, unit, expected):
    times = [*hours("2024-01-01", 2), *hours("2024-01-01 02:00", 14, "15min").delete(5)]
    reading = read_series(write([f"time,{unit}", *(f"{t.isoformat()},2" for t in times)]))
    check(reading, "2024-01-01", expected)
    assert said(reading, "1 incomplete hours") and said(reading, "Left out the incomplete hour")


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(("heading", "shift"), [("From", "0min"), ("To", "15min")])
def test_local_quarters_across_clock_changes(write, start, heading, shift):
    times = hours(start, 240, "15min") + pd.Timedelta(shift)
    lines = [f"{t:%d.%m.%Y %H:%M};{n % 7}" for n, t in enumerate(times)]
    sums = (np.arange(240) % 7).reshape(-1, 4).sum(axis=1)
    check(read_series(write([f"{heading};MWh", *lines])), start, sums)


def test_daily_and_monthly_gas(write):
    daily = read_series(write("day,ct/kWh\n2024-03-29,3\n2024-04-01,4\n2024-04-02,4\n"), quantity="gas")
    check(daily, "2024-03-28 23:00", [30] * 71 + [40] * 48)
    monthly = read_series(write("month,USD/MMBtu\n2024M01,2.93071\n2024M02,5.86142\n"), currency_per_eur=2)
    check(monthly, "2023-12-31 23:00", [5] * 744 + [10] * 696)
    in_utc = read_series(write("day,EUR/MWh\n2024-03-30T23:00Z,3\n2024-03-31T22:00Z,4\n"))
    check(in_utc, "2024-03-30 23:00", [3] * 23 + [4] * 24)


@pytest.mark.parametrize(
    ("timezone", "start"), [(None, "00:00"), ("Europe/Berlin", "23:00"), ("UTC+1", "23:00")]
)
def test_times_without_summer_time(write, timezone, start):
    lines = [f"{t},{n}" for n, t in enumerate(pd.date_range("2024-03-31", periods=6, freq="h"))]
    files = [write(["time,MW", *lines[:4]], "a.csv"), write(["time,MW", *lines[4:]], "b.csv")]
    reading = read_series(files, timezone=timezone)
    check(reading, f"2024-03-{31 if start == '00:00' else 30} {start}", range(6))
    assert said(reading, "no summer time") == (timezone != "UTC+1")


SUMMER = "2024-07-14 22:00"


@pytest.mark.parametrize(
    ("heading", "zone", "start"),
    [
        ("Time (EET);MW", "Europe/Helsinki", WINTER),
        ("Time (EET);MW", "Europe/Helsinki", SUMMER),
        ("Time (EET);MW", "Europe/Helsinki", SPRING),
        ("time_eet;MW", "Etc/GMT-2", SPRING),
        ("Zeit [MEZ];MW", "Etc/GMT-1", AUTUMN),
        ("Zeit [MEZ];MW", "Europe/Berlin", AUTUMN),
        ("Hora WEST;MW", "Europe/Lisbon", SUMMER),
        ("Time (GMT/BST);MW", "Europe/London", SUMMER),
        ("Time (UTC+02:00);MW", "Etc/GMT-2", SUMMER),
        ("Time (America/New_York);MW", "America/New_York", SUMMER),
        ("All times are EEST\nTime;MW", "Europe/Helsinki", SUMMER),
        ("Time;Heat\nEET;MW", "Europe/Helsinki", WINTER),
        ("Heat by the hour (EET)\nTime;MW", "Europe/Helsinki", WINTER),
        ("Exported time series, plant West (NET)\nDutch time;MW", "Europe/Copenhagen", WINTER),
        ("Exported at time 08:15 EET\nTime;West MW", "Europe/Copenhagen", WINTER),
    ],
)
def test_named_clocks(write, heading, zone, start):
    lines = [f"{t:%F %R};{v}" for t, v in zip(hours(start).tz_convert(zone), HEAT, strict=True)]
    reading = read_series(write([heading, *lines]))
    check(reading, start, HEAT)
    assert said(reading, "No clock") == heading.startswith("Exported")


@pytest.mark.parametrize("name", ["%Z", "%z", "Europe/Helsinki"])
def test_clock_in_a_column(write, name):
    lines = [
        f"{t:%F %R;{name}};{v}"
        for t, v in zip(hours(AUTUMN).tz_convert("Europe/Helsinki"), HEAT, strict=True)
    ]
    check(read_series(write(["Time;Time zone;MW", *lines])), AUTUMN, HEAT)


def test_clock_that_needs_the_setting(write):
    for heading in ("Time (CEST);MW", "Time (AKST);MW"):
        with pytest.raises(InputError, match="Set timezone"):
            read_series(write(rows(heading, HEAT)))
        check(read_series(write(rows(heading, HEAT)), timezone="Europe/Oslo"), WINTER, HEAT)
    check(
        read_series(write(rows("Time (CET);MW", HEAT, start=SUMMER)), timezone="UTC+1"),
        "2024-07-14 23:00",
        HEAT,
    )


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("Alku;Loppu", lambda a, b: f"{a:%d.%m.%Y %R};{b:%d.%m.%Y %R}"),
        ("Début;Fin", lambda a, b: f"{a.isoformat()};{b.isoformat()}"),
        ("Bis;Von", lambda a, b: f"{b - HOUR / 60:%F %R};{a:%F %R}"),
        ("MTU (CET/CEST)", lambda a, b: f"{a:%d/%m/%Y %T} - {b:%d/%m/%Y %T}"),
        ("Period", lambda a, b: f"{a:%F %R}-{b:%R}"),
        ("Date;Hours", lambda a, b: f"{a:%F;%H} - {b:%H}"),
        ("Dato;Fra;Til", lambda a, b: f"{a:%F;%R};{b:%R}"),
        ("Start date;Start time;End date;End time", lambda a, b: f"{a:%F;%R};{b:%F;%R}"),
    ],
)
def test_value_stands_until_the_end_of_its_row(write, heading, line, start):
    edges = np.array([0, 1, 4, 5, 14, 15, 23, 24, 25, 30, 31, 32, 33, 45, 46, 50])
    times = hours(start)[edges]
    lines = [f"{line(a, b)};{v}" for a, b, v in zip(times, times[1:], HEAT, strict=False)]
    reading = read_series(write([f"{heading};EUR/MWh", *lines[::-1]]))
    check(reading, start, np.repeat(HEAT[:15], np.diff(edges)))
    assert said(reading, "until the row's end") and not said(reading, "Filled")


@pytest.mark.parametrize(("unit", "expected"), [("MW", [7, 8, 8, 5, 2]), ("MWh", [8, 3, 3, 2.5, 2])])
def test_rows_of_uneven_length_and_a_gap(write, unit, expected):
    spans = [("00:00", "00:15", 4), ("00:15", "01:00", 8), ("01:00", "03:00", 8), ("04:00", "05:00", 2)]
    spans = spans if unit == "MW" else [(a, b, v) for (a, b, _), v in zip(spans, [2, 6, 6, 2], strict=True)]
    lines = [f"2024-01-01 {a}Z;2024-01-01 {b}Z;{v}" for a, b, v in spans]
    check(read_series(write([f"From;To;{unit}", *lines])), "2024-01-01", expected)


def test_prices_with_a_last_day(write):
    text = "Valid from;Valid to;EUR/MWh\n2024-01-15;2024-01-24;30\n2024-01-25;2024-01-26;40"
    check(read_series(write(text), quantity="gas"), WINTER, [30] * 240 + [40] * 48)


def test_rows_that_span_others(write):
    times = hours(WINTER, 73).strftime("%F %R")
    lines = [f"{a};{b};{v}" for a, b, v in zip(times, times[1:], HEAT, strict=False)]
    lines += [f"{times[0]};{times[72]};1", f"{times[8]};{times[20]};{HEAT[8:20].mean():.2f}"]
    reading = read_series(write(["From;To;EUR/MWh", *lines]))
    check(reading, WINTER, HEAT)
    assert said(reading, "spanning others")


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(("step", "early"), [("60min", "1min"), ("60min", "1s"), ("15min", "1min")])
def test_stamps_at_the_last_minute(write, step, early, start):
    values = np.repeat(HEAT, HOUR // pd.Timedelta(step))
    times = hours(start, len(values), step) + pd.Timedelta(step) - pd.Timedelta(early)
    check(
        read_series(write(["Time;MW", *(f"{t:%F %T};{v}" for t, v in zip(times, values, strict=True))])),
        start,
        HEAT,
    )


def test_logger_off_the_hour(write):
    def logged(seconds):
        times = hours(WINTER) + pd.to_timedelta(np.resize(seconds, 72), "s")
        return write(["Time;MW", *(f"{t:%F %T};{v}" for t, v in zip(times, HEAT, strict=True))])

    check(read_series(logged([70, -50, 0, 130])), WINTER, HEAT)
    with pytest.raises(InputError, match="Set stamps"):
        read_series(logged([-180]))
    check(read_series(logged([-180]), stamps="start"), WINTER, HEAT)


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d/%m/%Y", "%d-%m-%y", "%m/%d/%y"])
def test_first_of_the_month_in_either_order(write, form):
    months = pd.date_range("2023-11-01", periods=4, freq="MS")
    reading = read_series(write(["Date,EUR/MWh", *(f"{month:{form}},{month.month}" for month in months)]))
    check(reading, "2023-10-31 23:00", np.repeat(months.month, 24 * months.days_in_month))
