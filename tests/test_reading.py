"""The reader of time series, on small files in each layout."""

import argparse
import datetime as dt
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from biochp.errors import InputError
from biochp.reading import _sheets, command, read_records, read_series

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
SPRING, AUTUMN = "2024-03-29 23:00", "2024-10-25 22:00"
HOUR = pd.Timedelta(hours=1)


def hours(start, count=72, step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="UTC").tz_convert("Europe/Copenhagen")


def comma(number):
    return f"{number:.2f}".replace(".", ",")


@pytest.fixture
def write(tmp_path):
    def write(lines, name="series.csv", encoding="utf-8"):
        text = lines if isinstance(lines, str) else "\n".join(lines) + "\n"
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def check(reading, start, values):
    assert reading.values.index[0] == pd.Timestamp(start, tz="UTC")
    np.testing.assert_allclose(reading.values, values)


def said(reading, words):
    return any(words in note for note in reading.notes)


def hour_number(t):
    return (t - t.normalize()) // HOUR + 1


LAYOUTS = {
    "elspotprices": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda t, v: f"{t.tz_convert('UTC'):%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M};DK1;{comma(7 * v)};{comma(v)}",
    ),
    "entsoe old": (
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DK1"',
        lambda t, v: f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","{v}","EUR"',
    ),
    "entsoe new": (
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
        lambda t, v: f"{t:%d/%m/%Y %T (%Z)} - {t + HOUR:%d/%m/%Y %T},BZN|DK1,Without Sequence,{v},",
    ),
    "nord pool": (
        "Elspot Prices in EUR/MWh\n\n;Hours;SYS;DK1;DK2",
        lambda t, v: f"{t:%d-%m-%Y};{t:%H}\xa0-\xa0{t + HOUR:%H};1;{comma(v)};2",
    ),
    "smard": (
        "Datum von;Datum bis;Dänemark 1 [€/MWh] Original;Dänemark 2 [€/MWh] Original",
        lambda t, v: f"{t:%d.%m.%Y %H:%M};{t + HOUR:%d.%m.%Y %H:%M};{comma(v)};-",
    ),
    "nord pool portal": (
        "Delivery Start (CET);Delivery End (CET);DK1 Price (EUR);DK2 Price (EUR)",
        lambda t, v: f"{t:%d.%m.%Y %T};{t + HOUR:%d.%m.%Y %T};{v};1",
    ),
    "smard with a column of hours": (
        "Datum;Anfang;Ende;Dänemark 1 [€/MWh];Dänemark 2 [€/MWh]",
        lambda t, v: f"{t:%d.%m.%Y};{t:%H:%M};{t + HOUR:%H:%M};{comma(v)};1",
    ),
    "smard in english": (
        "Start date;End date;Denmark 1 [€/MWh];Denmark 2 [€/MWh]",
        lambda t, v: f"{t:%b %d, %Y %I:%M %p};{t + HOUR:%b %d, %Y %I:%M %p};{v};1",
    ),
    "offsets": ("time,heat_mw", lambda t, v: f"{t.isoformat()},{v}"),
    "american": ("Time\tLoad (kW)", lambda t, v: f"{t:%m/%d/%y %I:%M %p}\t{1000 * v:,.1f}"),
    "hours counted": ("Dato;Time;Varme GJ", lambda t, v: f"{t:%d.%m.%Y};{hour_number(t)};{comma(3.6 * v)}"),
    "ends": ("Period end;MWh", lambda t, v: f"{t + HOUR:%Y-%m-%d %H:%M};{v}"),
    "ends to 24": ("Date;Time;MWh", lambda t, v: f"{t:%Y-%m-%d};{t.hour + 1}:00;{v}"),
    "unit row": ("time;Heat;Flow\n;kW;°C", lambda t, v: f"{t:%d %b %Y %H.%M};{1000 * v};80"),
    "unix": ("timestamp,heat_mw", lambda t, v: f"{t.timestamp():.0f},{v}"),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_across_clock_changes(write, layout, start, newest_first):
    header, line = LAYOUTS[layout]
    values = np.arange(72) * 0.5 + 3
    lines = [line(t, v) for t, v in zip(hours(start), values, strict=True)]
    zone = "DK1" if "EUR" in header or "€" in header else None
    reading = read_series(write([header, *lines[:: -1 if newest_first else 1]]), zone=zone)
    check(reading, start, values)
    assert not said(reading, "Filled")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(write, encoding):
    text = "Tid;Sønderborg K W;Ærø kW\r\n2024-01-01 00:00Z;1.500,5;1\r\n;;\r\n2024-01-01 01:00Z;2.000;1\r\nx"
    check(read_series(write(text, encoding=encoding), column="sønderborg"), "2024-01-01", [1.5005, 2])


def test_hourly_file_then_quarter_hourly_successor(write):
    header, line = LAYOUTS["elspotprices"]
    old = write([header, *(line(t, 10) for t in hours("2025-09-30 20:00", 2))], "old.csv")
    quarters = [
        f"{t.tz_convert('UTC'):%FT%T};{t:%FT%T};{zone};{comma(price)};{comma(7 * price)}"
        for n, t in enumerate(hours("2025-09-30 22:00", 8, "15min"))
        for zone, price in [("DK1", n), ("DK2", 99)]
    ]
    new = write(["TimeUTC;TimeDK;PriceArea;DayAheadPriceEUR;DayAheadPriceDKK", *quarters[::-1]], "new.csv")
    check(read_series([new, old], zone="dk1"), "2025-09-30 20:00", [10, 10, 1.5, 5.5])
    with pytest.raises(InputError, match="zones DK1, DK2. Set zone"):
        read_series(new)
    check(read_series(new, zone="DK2", column="DKK", currency_per_eur=7), "2025-09-30 22:00", [99, 99])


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


def test_short_gap_is_filled_and_reported(write):
    reading = read_series(write("time,MW\n2024-01-01 00:00Z,1\n2024-01-01 01:00Z,-\n2024-01-01 03:00Z,4\n"))
    check(reading, "2024-01-01", [1, 2, 3, 4])
    assert said(reading, "2 h from 2024-01-01 01:00")


T0, T1 = "2024-01-01 00:00Z", "2024-01-01 01:00Z"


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


def test_workbook(tmp_path):
    day = dt.datetime(2024, 1, 1)
    rows = [
        ["Unit", "kW"],
        [],
        ["Date", "Time", "Heat"],
        [day, dt.time(1), 1500],
        [None, dt.time(2), "2500,5"],
    ]
    one = workbook(tmp_path / "one.xlsx", About=[["Metered at the plant"]], Heat=rows)
    check(read_series(one), "2024-01-01", [1.5, 2.5005])
    two = workbook(tmp_path / "two.xlsx", North=rows, South=rows[:4])
    with pytest.raises(InputError, match="Set sheet"):
        read_series(two)
    check(read_series(two, sheet="South"), "2024-01-01", [1.5])
    with pytest.raises(InputError, match="B2 has no stored result"):
        read_series(workbook(tmp_path / "formula.xlsx", Heat=[["t", "MW"], [day, "=1+1"]]))
    one.write_bytes(one.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_series(one)


def test_limits(tmp_path, monkeypatch):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(_sheets.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_series(tmp_path / "large.csv")
    monkeypatch.setattr(_sheets, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 1_000_001)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_series(tmp_path / "packed.xlsx")


def test_command(write, capsys):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    path = write("t;kW\n2024-01-01 02:00;2500\n2024-01-01 01:00;1000")
    command.run(parser.parse_args([str(path), "--timezone", "Europe/Oslo"]))
    out, err = capsys.readouterr()
    assert out == "time,value\n2024-01-01T00:00:00Z,1\n2024-01-01T01:00:00Z,2.5\n"
    assert "in kW" in err


COLUMNS = {"time": "time", "contract": "text", "tonnes": "number", "up_share": "number"}


def test_records(write):
    text = (
        "Plan\n\nTime;Contract;Tonnes;Up share;x\n2024-07-01 02:00;'=a;1.200,5;10%;\n2024-07-01T02:00Z;07;3;;"
    )
    table = read_records(write(text), COLUMNS, optional=["up_share"], timezone="Europe/Copenhagen")
    assert list(table.index) == [4, 5]
    assert list(table["time"]) == [pd.Timestamp(f"2024-07-01 0{hour}:00Z") for hour in (0, 2)]
    assert list(table["contract"]) == ["=a", "07"]
    np.testing.assert_allclose(table[["tonnes", "up_share"]], [[1200.5, 0.1], [3, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,contract\n{T0},a", "line 1: expected a heading for tonnes"),
        (f"time,contract,tonnes,up_shar\n{T0},a,1,1", "did you mean up_share"),
        (f"time,contract,tonnes,tonnes\n{T0},a,1,1", "more than one column"),
        (f"time,contract,tonnes\n{T0},a,", "line 2, column 'tonnes'.*nothing"),
        (f"time,contract,tonnes\n{T0},a,5 kg", "without 'kg'"),
        ("time,contract,tonnes\n2024-10-27 02:00,a,1", "twice"),
    ],
)
def test_bad_records(write, text, message):
    with pytest.raises(InputError, match=message):
        read_records(write(text), COLUMNS, optional=["up_share"], timezone="Europe/Copenhagen")


@pytest.mark.skipif(not SHARED.is_dir(), reason="the real exports are not at hand")
@pytest.mark.parametrize(
    ("files", "settings", "count", "year", "mean"),
    [
        ("exports/eds_Elspotprices_DK2*", {}, 1681, None, 76.91),
        ("exports/eds_elspotprices_DK1_DK2*", {"zone": "DK1"}, 28463, "2022", 219.04),
        ("exports/gas_eds*", {"column": "EEXSpotIndexEUR_MWh"}, 1147 * 24 + 1, "2023", 42.75),
        ("exports/entsoe_old*", {}, 3503, None, 101.32),
        ("exports/entsoe_new*", {}, 8760, None, 81.10),
        ("exports/nordpool*", {"zone": "DK1"}, 8760, None, 44.05),
        ("exports/smard*", {"zone": "DK1"}, 8784, None, 70.64),
        ("exports/district-heating*", {"timezone": "UTC+1"}, 26304, "2015", 1154.6e3 / 8760),
        ("exports/billund*", {"timezone": "UTC"}, 11539, None, 14.36),
        ("raw/nordpool*", {"zone": "DK1"}, 43824, "2016", 26.67),
    ],
)
def test_real_exports(files, settings, count, year, mean):
    reading = read_series(sorted(SHARED.glob(files)), **settings)
    local = reading.values.tz_convert("Europe/Copenhagen")
    assert len(local) == count and not said(reading, "Filled")
    assert local.loc[year:year].mean() == pytest.approx(mean, abs=0.006)
