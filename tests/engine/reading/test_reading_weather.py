"""Files as weather services give them, and who decides their clock."""

import json

import pandas as pd
import pytest
from reading_examples import HEAT, check, said

from biochp.errors import InputError
from biochp.files import write_csv
from biochp.reading import read_records, read_series

CELSIUS = HEAT[:24]
SUMMER = pd.date_range("2024-07-01", periods=24, freq="h")


def lines(heading, pattern="%Y-%m-%d %H:%M", separator=","):
    return [heading, *(f"{time:{pattern}}{separator}{c}" for time, c in zip(SUMMER, CELSIUS, strict=True))]


def temperatures(path, **settings):
    return read_series(path, quantity="temperature", **settings)


def test_one_offset_for_all_rows_holds_in_a_table_and_in_json(write):
    above = ["elevation,utc_offset_seconds,timezone", "4.0,3600,Europe/Oslo", ""]
    check(temperatures(write([*above, *lines("time,air (°C)")])), "2024-06-30 23:00", CELSIUS)
    hourly = {"time": list(SUMMER.strftime("%Y-%m-%dT%H:%M")), "air": list(CELSIUS)}
    answer = json.dumps({"utc_offset_seconds": 3600, "timezone": "Europe/Oslo", "hourly": hourly})
    check(temperatures(write(answer), unit="C", column="air"), "2024-06-30 23:00", CELSIUS)


@pytest.mark.parametrize("heading", ["Tid (svensk normaltid)", "Tid (dansk vintertid)"])
def test_a_standard_time_has_no_summer(write, heading):
    check(temperatures(write(lines(f"{heading},°C"))), "2024-06-30 23:00", CELSIUS)


@pytest.mark.parametrize(
    "text", [lines("local standard time,°C"), ["Time zone: EET", *lines("time (UTC),°C")]]
)
def test_a_clock_in_doubt_is_asked_for_and_the_setting_wins(write, text):
    with pytest.raises(InputError, match="Set timezone"):
        temperatures(write(text))
    check(temperatures(write(text), timezone="UTC+3"), "2024-06-30 21:00", CELSIUS)


def test_a_setting_against_the_files_own_clock_gets_a_warning(write):
    reading = temperatures(write(lines("time (UTC),°C")), timezone="UTC+3")
    check(reading, "2024-06-30 21:00", CELSIUS)
    assert said(reading, "names the clock UTC, but is read in UTC+3")


@pytest.mark.parametrize("pattern", ["%Y%m%d%H", "%Y%m%d%H%M"])
def test_a_time_may_be_digits_alone(write, pattern):
    check(temperatures(write(lines("ZEIT;°C", pattern, ";")), timezone="UTC"), "2024-07-01", CELSIUS)


def test_dates_above_the_headings_are_no_rows(write):
    above = [
        "open from;open until;height",
        "1990-01-01 00:00;1999-12-31 00:00;4",
        "2000-01-01 00:00;2024-12-31 00:00;9",
    ]
    check(temperatures(write([*above, *lines("time (UTC);°C", separator=";")])), "2024-07-01", CELSIUS)


def test_a_temperature_has_the_time_of_its_instant_also_from_above_its_list(write):
    times = list(SUMMER.strftime("%Y-%m-%dT%H:%MZ"))
    beside = [
        {"time": t, "rainStart": f"{s - pd.Timedelta(hours=1)}Z", "t": c}
        for t, s, c in zip(times, SUMMER, CELSIUS, strict=True)
    ]
    above = [{"at": t, "seen": [{"t": c}]} for t, c in zip(times, CELSIUS, strict=True)]
    for records in (beside, above):
        check(temperatures(write(json.dumps({"data": records})), unit="C"), "2024-07-01", CELSIUS)


def test_a_days_lowest_and_highest_give_their_mean(write):
    reading = temperatures(write(["date,min temp (°C),max temp (°C)", "2024-07-01,2,10", "2024-07-02,4,12"]))
    check(reading, "2024-06-30 22:00", [6] * 24 + [8] * 24)


def test_an_answer_with_fewer_records_than_its_total_is_cut_short(write):
    records = [{"HourUTC": f"{time}", "SpotPriceEUR": 50} for time in SUMMER]
    for total in (24, 8760):
        reading = read_series(write(json.dumps({"total": total, "records": records})), quantity="electricity")
        assert said(reading, "cut short, with 24 of 8,760") == (total > 24)


def test_the_end_of_a_single_day_tells_day_from_month(write):
    times = pd.date_range("2025-03-05", periods=25, freq="h").strftime("%d/%m/%Y %H:%M:%S")
    rows = [f"{a} - {b},{eur}" for a, b, eur in zip(times, times[1:], CELSIUS, strict=False)]
    check(read_series(write(["MTU (CET/CEST),Price (EUR/MWh)", *rows])), "2025-03-04 23:00", CELSIUS)


def test_a_word_for_unknown_never_becomes_zero(write):
    columns = {"name": "text", "up_share": "number"}
    with pytest.raises(InputError, match="line 3, column 'up_share': expected a number, found 'n/a'"):
        read_records(
            write(["name,up_share", "a,", "b,n/a"]),
            columns,
            optional=["up_share"],
            zero_if_empty=["up_share"],
        )


def test_text_stays_text_where_a_spreadsheet_splits_at_semicolons(tmp_path):
    names = ["a;=1+1", 'b;"@x"', "Østjysk\t-1"]
    write_csv(path := tmp_path / "names.csv", pd.DataFrame({"week": 1, "name": names}))
    assert path.read_bytes().startswith(b"\xef\xbb\xbf") and "a;'=1+1" in path.read_text("utf-8")
    assert read_records(path, {"week": "number", "name": "text"})["name"].tolist() == names
