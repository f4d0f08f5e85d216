"""Each rule on files that are generated across its variations."""

import zlib
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from reading_examples import HEAT, SPRING, WINTER, check, hours, said, workbook

from biochp.cli import main
from biochp.errors import InputError
from biochp.reading import read_series

each = pytest.mark.parametrize
STEPS = each("minutes", [60, 15])
ORDERS = each("order", [1, -1], ids=["oldest first", "newest first"])


@pytest.fixture
def table(request, write):
    """Writes rows of cells. The separator changes from one variation to the next."""
    separator = ",;\t|"[zlib.adler32(request.node.name.encode()) % 4]

    def table(*rows, name="series.csv"):
        return write([separator.join(map(str, row)) for row in rows], name)

    return table


def utc(count, minutes=60, start=WINTER):
    return list(hours(start, count, f"{minutes}min").tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"))


def checks(reading):
    return [note for note in reading.notes if note.startswith("Check ")]


@each("separator", ",;\t")
@each("label", [None, "time"])
@each("name", [None, 4711])
@each("reset", [False, True])
def test_a_series_as_pandas_writes_it(tmp_path, separator, label, name, reset):
    series = pd.Series(HEAT, hours(WINTER).rename(label), name=name)
    (series.reset_index() if reset else series).to_csv(path := tmp_path / "series.csv", sep=separator)
    check(read_series(path, unit="MW"), WINTER, HEAT)


@each("top", [[["", "7.5"]], [["2024-01-1x", 7]], [["time", "MW"], ["", 7]]])
def test_a_first_value_without_its_time_is_no_heading(table, top):
    with pytest.raises(InputError, match="expected headings, or a time"):
        read_series(table(*top, *zip(utc(72), HEAT, strict=True)))


@each("columns", list(permutations(["Time", "Spot", "Scratch", "Other"]))[::3])
@each("longer", [3, 250])
def test_other_columns_may_run_on_below_the_times(table, columns, longer):
    scratch = [f"{n % 24}.15" for n in range(72 + longer)]
    cells = pd.DataFrame({"Scratch": scratch, "Other": scratch}).assign(
        Time=pd.Series(utc(72)), Spot=pd.Series(HEAT.astype(str))
    )
    path = table(columns, *cells[list(columns)].fillna("").to_numpy())
    reading = read_series(path, column="Spot", unit="MW")
    check(reading, WINTER, HEAT)
    assert said(reading, "no time, from line 74")
    if longer > 20:
        with pytest.raises(InputError, match="line 74: this row and the 249 below have no time"):
            read_series(path, column="Scratch", unit="MW")


def test_a_longer_neighbour_may_have_times_of_its_own(table):
    short = [*zip(utc(72), HEAT, strict=True), *[("", "")] * 40]
    rows = [(*left, time, 1) for left, time in zip(short, utc(112, 15), strict=True)]
    path = table(["Hour start", "Heat (MW)", "Quarter start", "Wind (MW)"], *rows)
    check(read_series(path, time_column="Hour start", column="Heat"), WINTER, HEAT)


@each("corner", [("Time", ""), ("", "Time"), ("Name", "Time")])
@each("names", [("South 2", "South"), ("South", "South 2")])
@each("below", [["Load (MW)"], ["Load", "MW"], ["Load (MW)", ""]])
@each("temperatures", ["", "named", "merged"])
def test_names_above_quantities(table, corner, names, below, temperatures):
    columns = [[*corner, *[""] * (len(below) - 1), *utc(72)]]
    for name in names:
        load = [*below, *HEAT + (name != "South")]
        warmth = [*["Temperature", "°C"][: len(below)], *HEAT + 60]
        if temperatures == "merged":
            columns += [[name, *warmth], ["", *load]]
        else:
            columns += [[name, *load], *[[name, *warmth]] * bool(temperatures)]
    reading = read_series(table(*zip(*columns, strict=True)), column="South")
    check(reading, WINTER, HEAT)
    assert reading.unit == "MWh"


@each("fact", [["Plant", "North"], ["Plant", "North", "West"], ["", "North", "West"]])
def test_a_row_above_the_headings_hides_no_name(table, fact):
    path = table(fact, ["Time", "Heat (MW)", "Heat planned (MW)"], *zip(utc(72), HEAT, HEAT + 1, strict=True))
    check(read_series(path, column="Heat"), WINTER, HEAT)


@each("title", ["Price report", "Boiler of 5 kW", "Exported by the plant"])
@each("before", [[""], ["", ""], ["Plant", "North"]])
def test_a_title_above_a_later_column_changes_nothing(table, title, before):
    rows = [(f"{time:%F}", time.hour, load) for time, load in zip(hours(WINTER), HEAT, strict=True)]
    check(read_series(table([*before, title], ["Date", "Hour", "Heat (MW)"], *rows)), WINTER, HEAT)


def auction(number, minutes, start=WINTER, zone="DE-LU"):
    prices = np.repeat(number * HEAT[:24], 60 // minutes)
    times = utc(len(prices), minutes, start)
    return [(time, zone, f"Sequence {number}", price) for time, price in zip(times, prices, strict=True)]


AUCTIONS = ["MTU", "Area", "Sequence", "EUR/MWh"]


@STEPS
@ORDERS
@each("mixed", [False, True])
@each("second", [(15, WINTER), (60, WINTER), (60, "2024-01-15 23:00")])
def test_only_the_first_auction_is_read(table, minutes, order, mixed, second):
    rows = auction(1, minutes) + auction(2, *second)
    reading = read_series(table(AUCTIONS, *(sorted(rows) if mixed else rows)[::order]))
    check(reading, WINTER, HEAT[:24])
    assert said(reading, "second auction") and not checks(reading)


@ORDERS
def test_the_second_auction_never_passes_for_the_first(table, order):
    first = table(AUCTIONS, *auction(1, 60), *auction(2, 15), name="first.csv")
    later = "2024-01-15 23:00"
    second = table(AUCTIONS, *auction(2, 15, later), *auction(1, 60, later, "AT"), name="second.csv")
    with pytest.raises(InputError, match="second.csv gives auction 2"):
        read_series([first, second][::order], zone="DE-LU")
    (note,) = checks(read_series(second, zone="DE-LU"))
    assert "second.csv: it lacks the first auction" in note


def without_repeats(minutes):
    """Times, prices, and the hourly means. The last hour has one row."""
    draws = np.random.default_rng(minutes)
    prices = pd.Series(draws.uniform(20, 90, 48 * 60 // minutes).round(2))
    kept = draws.random(len(prices)) < 0.7
    kept[[0, -60 // minutes]], kept[len(kept) - 60 // minutes + 1 :] = True, False
    means = prices.where(kept).ffill().to_numpy().reshape(48, -1).mean(axis=1)
    return np.array(utc(len(prices), minutes))[kept], prices[kept], means


@each("minutes", [60, 30, 15])
@ORDERS
@each("where", ["column", "words", "title", "column and ends"])
def test_a_value_stands_where_repeats_are_left_out(table, minutes, order, where):
    times, prices, means = without_repeats(minutes)
    cells = pd.DataFrame({"start": times, "EUR/MWh": list(prices)})
    if where != "title":
        cells["curveType"] = "Variable sized block" if where == "words" else "A03"
    if where.endswith("ends"):
        cells["end"] = (pd.to_datetime(times) + pd.Timedelta(minutes=minutes)).strftime("%Y-%m-%dT%H:%MZ")
    title = [["Curve type: A03"]] * (where == "title")
    reading = read_series(table(*title, cells.columns, *cells.to_numpy()[::order]))
    check(reading, WINTER, means)
    assert not checks(reading)


@STEPS
@ORDERS
@each("flag", [[], ["A03"]], ids=["alone", "flagged as estimated"])
def test_repeats_that_are_left_out_without_a_word_get_a_check(table, minutes, order, flag):
    times, prices, means = without_repeats(minutes)
    rows = [(*row, *flag) for row in zip(times, prices, strict=True)]
    reading = read_series(table(["start", "EUR/MWh", *["Quality"] * len(flag)], *rows[::order]))
    (note,) = checks(reading)
    assert ("are interpolated" if minutes == 60 else "stand until the next row") in note
    if minutes < 60:
        check(reading, WINTER, means)


def test_no_value_stands_through_a_missing_day(table):
    rows = [(time, "A03", price) for time, price in zip(utc(72), HEAT, strict=True)]
    with pytest.raises(InputError, match="no values for 24 hours"):
        read_series(table(["start", "curveType", "EUR/MWh"], *rows[:24], *rows[48:]))


@STEPS
@ORDERS
@each(
    ("zone", "start", "local"),
    [
        ("Europe/Helsinki", SPRING, "Europe/Copenhagen"),
        ("Europe/London", SPRING, "Europe/Copenhagen"),
        ("Europe/Brussels", SPRING, "Europe/Helsinki"),
        ("America/New_York", "2024-03-09 00:00", "Europe/Copenhagen"),
    ],
)
def test_the_spring_of_another_clock_is_asked_about(table, minutes, order, zone, start, local):
    loads = np.repeat(HEAT, 60 // minutes)
    times = hours(start, len(loads), f"{minutes}min").tz_convert(zone).strftime("%F %R")
    path = table(["time", "MW"], *list(zip(times, loads, strict=True))[::order])
    for given in (None, local) if start == SPRING else (None,):
        with pytest.raises(InputError, match=f"{zone}.*Set timezone"):
            read_series(path, local_timezone=local, timezone=given)
    check(read_series(path, local_timezone=local, timezone=zone), start, HEAT)
    assert said(read_series(path, timezone="UTC"), "Filled 1 missing")


@STEPS
@ORDERS
@each("quantity", [None, "electricity", "gas"])
@each(
    ("first", "count", "odd"),
    [(66, 6, True), (36, 36, True), (24, 24, True), (30, 10, False), (71, 1, False)],
)
def test_zeros_for_prices_to_come_get_a_check(table, minutes, order, quantity, first, count, odd):
    prices = HEAT.copy()
    prices[first : first + count] = 0
    rows = list(zip(utc(72 * 60 // minutes, minutes), np.repeat(prices, 60 // minutes), strict=True))
    reading = read_series(table(["time", "EUR/MWh"], *rows[::order]), quantity=quantity)
    left_out = odd and first + count == len(prices)
    check(reading, WINTER, prices[:first] if left_out else prices)
    assert [
        ("zeros at its end" if left_out else f"zero for {count} hours") in note for note in checks(reading)
    ] == [True] * odd


def test_a_remark_full_of_other_separators_divides_nothing(write):
    lines = [f"{time},{load},a;b|c\td" for time, load in zip(utc(72), HEAT, strict=True)]
    check(read_series(write(["time,MW,remark", *lines])), WINTER, HEAT)


WEATHER = np.r_[HEAT[:24] - 20, np.zeros(30), HEAT[:18]]
SCALES = {"°C": WEATHER, "°F": WEATHER * 1.8 + 32, "K": WEATHER + 273.15}


@STEPS
@each("scale", SCALES)
@each("where", ["heading", "row", "column", "title", "setting"])
def test_outdoor_temperature(table, minutes, scale, where):
    values = np.repeat(SCALES[scale], 60 // minutes).round(3)
    cells = pd.DataFrame({"Time": utc(len(values), minutes), "Temperature": values.astype(str)})
    if where == "column":
        cells["Unit"] = scale
    top = {
        "heading": [["Time", f"Temperature ({scale})"]],
        "row": [cells.columns, ["", scale]],
        "title": [[f"Weather in {scale}"], cells.columns],
    }.get(where, [cells.columns])
    path = table(*top, *cells.to_numpy())
    reading = read_series(path, quantity="temperature", unit=scale if where == "setting" else None)
    check(reading, WINTER, WEATHER)
    assert reading.unit == "°C" and not checks(reading)


@each("heading", ["temp_c", "Udetemperatur ℃", "T [degC]", "Lufttemperatur ºC", "Celsius", "Temp (deg F)"])
def test_the_outdoor_temperature_is_found_among_other_columns(tmp_path, heading):
    values = SCALES["°F" if "F" in heading else "°C"]
    supply = [[f"{80 + n % 3} °C"] * ("temperatur" in heading) for n in range(72)]
    rows = [[*row, *more] for *row, more in zip(utc(72), HEAT, values, HEAT, supply, strict=True)]
    path = workbook(
        tmp_path / "plant.xlsx", data=[["Time", "Heat (MW)", heading, "Wind (%)", "Supply"], *rows]
    )
    check(read_series(path, quantity="temperature"), WINTER, WEATHER)
    check(read_series(path, quantity="heat"), WINTER, HEAT)


def test_temperatures_by_the_day_or_every_third_hour(write, capsys):
    daily = write("Date;Mean temperature\n15.01.2024;-3,5 °C\n16.01.2024;0 °C\n17.01.2024;2 °C")
    check(read_series(daily, quantity="temperature"), WINTER, np.repeat([-3.5, 0, 2], 24))
    lines = [f"{time},{3 * n - 9}" for n, time in enumerate(utc(9, 180))]
    sparse = write(["time,°C", *lines])
    check(reading := read_series(sparse, quantity="temperature"), WINTER, np.arange(25) - 9)
    assert not checks(reading)
    main(["read", str(sparse), "--quantity", "temperature"])
    assert "2024-01-15T00:00:00Z,-8\n" in capsys.readouterr().out


@each(("cell", "value"), [(-1, -1), (-999, 5), (-99.9, 5), (9999, 5)])
def test_a_light_frost_is_no_code_for_a_missing_temperature(table, cell, value):
    path = table(["time", "°C"], *zip(utc(4), [3, 4, cell, 6], strict=True))
    check(read_series(path, quantity="temperature"), WINTER, [3, 4, value, 6])


@each(
    ("text", "settings", "message"),
    [
        ("time,temperature\n{},4\n{},5", {}, "no unit.*°C, °F or K"),
        ("time,heat (MW)\n{},4\n{},5", {}, "is in MW, but expected e.g. °C"),
        ("time,heat (MW)\n{},4\n{},5", {"unit": "°C"}, "is in MW, but unit is set"),
        ("time,temperature (°F)\n{},4\n{},5", {"unit": "°C"}, "is in °F, but unit is set"),
        ("time,temperature (°C)\n{},4\n{},278", {}, "line 3.*278 is no outdoor temperature"),
        ("time,temperature (K)\n{},4\n{},5", {}, "line 2.*4 is no outdoor temperature"),
        ("time,a (°C),b (°C)\n{},4,1\n{},5,2", {}, "Set column"),
        ("month,°C\n2024-01,4\n2024-02,5", {}, "one value a month, but temperature needs one every day"),
    ],
)
def test_what_is_no_outdoor_temperature(write, text, settings, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text.format(*utc(2))), quantity="temperature", **settings)
