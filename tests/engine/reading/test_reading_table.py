"""Files become rows of cells: text, workbooks and JSON, within the limits."""

import datetime as dt
import json
import zipfile
from pathlib import Path

import pytest
from reading_examples import (
    T0,
    T1,
    WINTER,
    check,
    hours,
    said,
    workbook,
)

from biochp.errors import InputError
from biochp.reading import _json, _sheets, _workbooks, read_series


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(write, encoding):
    text = "Tid;Sønderborg K W;Ærø kW\r\n2024-01-01 00:00Z;1.500,5;1\r\n;;\r\n2024-01-01 01:00Z;2.000;1\r\nx"
    check(read_series(write(text, encoding=encoding), column="sønderborg"), "2024-01-01", [1.5005, 2])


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


XLS = Path(__file__).with_name("meter.xls")


def test_xls(tmp_path, monkeypatch):
    """The workbook has a sheet of remarks, a hidden copy, and date and time cells up to 24:00."""
    reading = read_series(XLS)
    check(reading, "2024-01-14 23:00", [1 + hour / 10 for hour in range(24)])
    assert said(reading, "Read sheet 'Heat'") and said(reading, "Filled 1 missing")
    assert read_series(XLS, sheet="Old").values.iloc[0] == 2
    with pytest.raises(InputError, match="no sheet 'Cold'"):
        read_series(XLS, sheet="Cold")
    (tmp_path / "cut.xls").write_bytes(XLS.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut.xls is damaged"):
        read_series(tmp_path / "cut.xls")
    monkeypatch.setattr(_workbooks, "MAX_CELLS", 50)
    with pytest.raises(InputError, match="limit of 50 cells"):
        read_series(XLS)


def test_html_table_under_the_name_of_a_workbook(write):
    cells = "".join(
        f"<tr><td>15-01-2024</td><td>0{h}&nbsp;-&nbsp;0{h + 1}</td><td>9</td><td><b>{h},5</b></td></tr>"
        for h in range(3)
    )
    head = '<tr><td colspan="4">Prices in EUR/MWh</td></tr>'
    head += "<tr><th></th><th>Hours</th><th>SYS</th><th>DK1</th></tr>"
    path = write(f"<html><body><table>{head}{cells}</table></body></html>", "prices.xls")
    check(read_series(path, zone="DK1"), WINTER, [0.5, 1.5, 2.5])


def nord_pool_day(start, currency="EUR"):
    times = [f"{t.tz_convert('UTC'):%FT%TZ}" for t in hours(start, 9, "15min")]
    entries = [
        {"deliveryStart": times[n], "deliveryEnd": times[n + 1], "entryPerArea": {"SE3": n, "FI": -n}}
        for n in range(8)
    ]
    block = {"deliveryStart": times[0], "deliveryEnd": times[8], "averagePricePerArea": {"SE3": {"min": 0}}}
    return {
        "deliveryDateCET": "2024-01-15",
        "version": 2,
        "deliveryAreas": ["SE3", "FI"],
        "multiAreaEntries": entries,
        "blockPriceAggregates": [block],
        "currency": currency,
        "exchangeRate": 1,
        "areaStates": [{"state": "Final", "areas": ["SE3", "FI"]}],
    }


def test_nord_pool_answers(write):
    days = [nord_pool_day(WINTER), nord_pool_day("2024-01-15 01:00")]
    check(read_series(write(json.dumps(days[0], indent=1)), zone="FI"), WINTER, [-1.5, -5.5])
    check(read_series(write(json.dumps(days)), zone="SE3", quantity="electricity"), WINTER, [1.5, 5.5] * 2)
    in_crowns = write(json.dumps(nord_pool_day(WINTER, "SEK")))
    with pytest.raises(InputError, match="needed: column, currency_per_eur"):
        read_series(in_crowns)
    check(read_series(in_crowns, zone="SE3", currency_per_eur=10), WINTER, [0.15, 0.55])


START = 1_704_067_200


@pytest.mark.parametrize(
    "answer",
    [
        {
            "total": 3,
            "records": [
                {
                    "HourUTC": f"2024-01-01T0{h}:00:00",
                    "PriceArea": "DK2",
                    "SpotPriceDKK": 7,
                    "SpotPriceEUR": price,
                }
                for h, price in [(2, 3), (1, None), (0, 1)]
            ],
        },
        {"unix_seconds": [START, START + 3600, START + 7200], "price": [1, 2, 3], "unit": "EUR / MWh"},
        {
            "data": [
                {
                    "start_timestamp": 1000 * (START + 3600 * h),
                    "end_timestamp": 1000 * (START + 3600 * (h + 1)),
                    "price": (h + 1) / 10,
                    "unit": "ct/kWh",
                }
                for h in range(3)
            ]
        },
    ],
)
def test_other_answers(write, answer):
    check(read_series(write(json.dumps(answer)), quantity="electricity"), "2024-01-01", [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"records": [\n{"t": 1,]}', "line 2: not valid JSON"),
        ('{"total": 0, "records": []}', "without a list of records"),
        ('{"a":' * 21 + "1" + "}" * 21, "20 levels"),
        ("[" * 100_000, "20 levels"),
        (json.dumps([dict.fromkeys(map(str, range(2001)), 1)]), "2,000 columns"),
        (
            json.dumps([{"t": T0, "MW": 1}, {"t": "soon", "MW": 1}, {"t": T1, "MW": 1}]),
            "record 2: expected a time",
        ),
    ],
    ids=range(6),
)
def test_bad_json(write, text, message):
    with pytest.raises(InputError, match=message):
        read_series(write(text))


def test_sparse_json_counts_as_its_full_table(write, monkeypatch):
    monkeypatch.setattr(_json, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read_series(write(json.dumps([{f"key {n}": n} for n in range(50)])))
