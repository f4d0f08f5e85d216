"""Headings, rows and columns in the layouts that exports have."""

import numpy as np
import pytest
from reading_examples import (
    AUTUMN,
    HEAT,
    HOUR,
    SPRING,
    WINTER,
    check,
    comma,
    hour_number,
    hours,
    rows,
    said,
)

from biochp.errors import InputError
from biochp.reading import read_series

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


@pytest.mark.parametrize(
    ("heading", "settings"),
    [
        ("Plant north;;\nTime;Heat load;Heat load planned\nlocal time;k W;MW h", {"column": "heat load"}),
        ("Zeit;Wärme;Vorlauf\n;[kW];[°C]", {}),
        (";kW;°C\nTid;Varme;Frem", {}),
        ("Aika;Teho (kW);Meno (°C)\n;keskiarvo;keskiarvo", {}),
        (";Heat;Price\n;(kW);(DKK / MWh)\n;TAG_A;TAG_B", {"quantity": "heat"}),
        ("Capacity;50 MW;\nTime;Heat (kW);Flow (°C)", {}),
    ],
)
def test_several_rows_of_headings(write, heading, settings):
    check(read_series(write(rows(heading, (1000 * HEAT).round(), HEAT + 60)), **settings), WINTER, HEAT)


@pytest.mark.parametrize(
    ("heading", "number"), [("Käyttöpaikka", 643007000000000001), ("Meter", 7), ("Site", 4711)]
)
def test_constant_id(write, heading, number):
    check(read_series(write(rows(f"Time;{heading};MWh", [number] * 72, HEAT))), WINTER, HEAT)


def test_a_constant_may_be_the_series_and_an_id_may_be_chosen(write):
    with pytest.raises(InputError, match="Set column"):
        read_series(write(rows("Time;Heat;Wind", [5] * 72, HEAT)))
    both = rows("Time;Meter id;MWh", [10001] * 72, HEAT) + rows("", [10002] * 72, HEAT + 1)[1:]
    check(read_series(write(both), zone="10002"), WINTER, HEAT + 1)


@pytest.mark.parametrize("label", ["Sequence {}", "Sequence Sequence {}", "{}"])
def test_first_of_two_auctions(write, label):
    first, second = (rows("MTU;Sequence;EUR/MWh", [label.format(n)] * 72, n * HEAT) for n in (1, 2))
    reading = read_series(write(second + first[1:]))
    check(reading, WINTER, HEAT)
    assert said(reading, "second auction")


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("Año;Mes;Día;Hora;EUR/MWh", lambda t, v: f"{t:%Y;%m;%d};{hour_number(t)};{v}"),
        ("MW;Tag;Monat;Jahr;Stunde", lambda t, v: f"{v};{t.day};{t.month};{t:%y};{t.hour}"),
        ("Year;Month;Day;Hour;Minute;MW", lambda t, v: f"{t:%Y;%b;%d;%H};0;{v}"),
        ("År;Måned;Dag;Klokken;MW", lambda t, v: f"{t:%Y;%m;%d;%H:%M};{v}"),
        ("Year;Month;Day;Hour;Time;MW", lambda t, v: f"{t:%Y;%m;%d;%H;%F %T};{v}"),
        ("PRICES;", lambda t, v: f"{t:%Y;%m;%d};{hour_number(t)};{v};"),
    ],
)
def test_date_in_several_columns(write, heading, line, start):
    check(read_series(write([heading, *map(line, hours(start), HEAT)])), start, HEAT)


def test_year_and_month_columns(write):
    reading = read_series(write("Year,Month,EUR/MWh\n2023,12,30\n2024,1,40"))
    check(reading, "2023-11-30 23:00", [30] * 744 + [40] * 744)


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("labels", "column"),
    [
        ([f"H{n}" for n in range(1, 26)], lambda t: hour_number(t) - 1),
        (
            ["Stunde 1", "Stunde 2", "Stunde 3A", "Stunde 3B", *(f"Stunde {n}" for n in range(4, 25))],
            lambda t: t.hour + (t.hour > 2 or t.fold),
        ),
        ([f"{n:02}:00" for n in [0, 1, 2, *range(2, 24)]], lambda t: t.hour + (t.hour > 2 or t.fold)),
        ([f"{n:02}-{n + 1:02}" for n in [*range(24), 2]], lambda t: 24 if t.fold else t.hour),
    ],
)
def test_row_per_day(write, labels, column, start):
    days = {}
    for t, value in zip(hours(start), HEAT, strict=True):
        days.setdefault(f"{t:%d.%m.%Y}", [""] * 25)[column(t)] = comma(value)
    lines = [";".join([day, "DK1", *cells, "999"]) for day, cells in days.items()]
    text = ["Prices in EUR/MWh", ";".join(["Date", "Area", *labels, "Max"]), *lines[::-1], "Source: a test"]
    check(read_series(write(text), quantity="electricity"), start, HEAT)


@pytest.mark.parametrize(
    "labels",
    [range(1, 97), hours("2024-01-01 23:15", 96, "15min").strftime("%H:%M")],
    ids=["counted", "ends"],
)
def test_row_per_day_of_quarters(write, labels):
    lines = [["Date", *labels], ["", *["MWh"] * 96], ["2024-01-15", *np.repeat(HEAT[:24] / 4, 4)]]
    check(read_series(write([",".join(map(str, line)) for line in lines])), WINTER, HEAT[:24])


def test_numbered_columns_are_not_always_hours(write):
    lines = [
        ["Date", *(f"Meter {n}" for n in range(1, 25))],
        ["2024-01-15", *range(24)],
        ["2024-01-16", *range(24)],
    ]
    path = write([",".join(map(str, line)) for line in lines])
    check(read_series(path, column="Meter 3", unit="MW"), WINTER, [2] * 48)


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize(
    "label", ["Total", "I alt {:%d.%m.%Y}", "{:%F} Summe", "{:%F}", "{:%F} 23:59", "{:%F} 24:00"]
)
def test_daily_sums_among_the_hours(write, label, first):
    heading, *lines = rows("Time;MWh", HEAT)
    for day in (2, 1, 0):
        total = f"{label.format(hours(WINTER)[24 * day])};{HEAT[24 * day : 24 * day + 24].sum():.2f}"
        lines.insert(24 * (day + (not first)), total)
    if label.endswith("24:00"):
        lines = [line for line in lines if not line.startswith("2024-01-17 24")]
    reading = read_series(write([heading, *lines]))
    check(reading, WINTER, HEAT)
    assert said(reading, "sum")


@pytest.mark.parametrize("total", ["Total;;{}", ";Sum;{}", "2024-01-15;I alt;{}"])
def test_sum_under_a_date_that_is_written_once(write, total):
    lines = [f"{'' if hour else '2024-01-15'};{hour};{HEAT[hour]};Mean" for hour in range(24)]
    lines += [total.format(7), "2024-01-16;0;5;Mean"]
    check(read_series(write(["Date;Hour;MW;Kind", *lines])), WINTER, [*HEAT[:24], 5])
