"""Plain tables with known headings."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_examples import T0, workbook

from biochp.errors import InputError
from biochp.files import write_csv
from biochp.reading import read_records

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


def checks(table):
    return [note for note in table.attrs["notes"] if note.startswith("Check ")]


PLAN = {"week": "number", "contract": "text", "deliveries": "number", "tonnes": "number"}
NAMES = [
    *("a;b", "a|b", "a\tb", "a,b", "a;b;c;d;e;f", ";", 'a" ,b', '"a"', 'a" \nb', "it's", "'a", "Skov ØÅ 木"),
    *("=1+1", "+a", "-", "@a", "'=a", "''-a", "# a b c", "Total", "I alt", "NA", "nan", "007", "1e3", "1,5"),
    *("contract", "week;contract;deliveries;tonnes", "sep=;", "2024-01-01 00:00;5"),
]


def read_back(folder, contracts, **arguments):
    """In the third row, every number is the sum of those above."""
    weeks = np.arange(len(contracts)) + 1
    plan = pd.DataFrame({"week": weeks, "contract": contracts, "deliveries": weeks, "tonnes": weeks * 1.125})
    write_csv(folder / "plan.csv", plan)
    assert read_records(folder / "plan.csv", PLAN, **arguments).to_dict("list") == plan.to_dict("list")


@pytest.mark.parametrize("count", [1, 3, 400])
@pytest.mark.parametrize("name", NAMES)
def test_what_biochp_writes_reads_back(tmp_path, name, count):
    read_back(tmp_path, [name] * count)
    read_back(tmp_path, ["forest"] * (count - 1) + [name])


@settings(deadline=None, derandomize=True)
@given(st.lists(st.text("a1.0,;|\t\n\r \"'=-#<e\u0301\u200b").map("{}0".format).map(str.strip), min_size=1))
def test_any_known_name_reads_back(tmp_path_factory, names):
    names = [f"{n}.{name}" if n % 2 else name.replace("\u200b", "") for n, name in enumerate(names[:2])]
    read_back(tmp_path_factory.mktemp("plan"), names, names=names)


def test_a_name_like_a_float_stays_only_if_it_is_known(tmp_path):
    read_back(tmp_path, ["1.0", "2.0"], names=["1.0", "2.0", "3"])
    assert list(read_records(tmp_path / "plan.csv", PLAN, names=["1", "2"])["contract"]) == ["1", "2"]


OFFERS = {"name": "text"} | dict.fromkeys(["price", "largest", "smallest", "gap", "most", "fewest"], "number")
FOREST, MILL = ["forest", 70, 30, 20, 6, 100, 0], ["mill", 75, 30, 20, 12, 300, 10]
SUMS = [145, 60, 40, 18, 400, 10]


@pytest.fixture(params=[",", ";", "xlsx"])
def offers(request, write, tmp_path):
    def offers(*rows, further=(), **arguments):
        rows = [[*OFFERS, *further], *rows]
        if request.param == "xlsx":
            return read_records(workbook(tmp_path / "offers.xlsx", offers=rows), OFFERS, **arguments)
        return read_records(write([request.param.join(map(str, row)) for row in rows]), OFFERS, **arguments)

    return offers


@pytest.mark.parametrize(
    "label", ["Total", "TOTAL:", "Grand total", "I alt", "Summe", "Yhteensä", "", "Összesen"]
)
@pytest.mark.parametrize(
    "numbers", [SUMS, ["", "", "", "", 400, 10], [72.5, 60, 40, "-", 400, ""], ["", "", "", "", 400]]
)
def test_a_row_of_totals_is_left_out_with_a_check(offers, label, numbers):
    table = offers(FOREST, MILL, [label, *numbers])
    (note,) = checks(table)
    assert list(table["name"]) == ["forest", "mill"] and " 4: it is left out as the total" in note


@pytest.mark.parametrize(
    "rows",
    [
        [FOREST, MILL, ["Total"]],
        [FOREST, MILL, ["Total", 73.75, *SUMS[1:]]],
        [FOREST, MILL, ["Total", *SUMS], ["Average", 72.5, 30, 20, 9, 200, 5]],
        [["Total", *SUMS], FOREST, MILL],
        [FOREST, ["Subtotal", "", "", "", "", 100, 0], MILL, ["Subtotal", "", "", "", "", 300, 10]],
    ],
)
def test_other_rows_of_totals(offers, rows):
    table = offers(*rows)
    assert list(table["name"]) == ["forest", "mill"] and len(checks(table)) == len(rows) - 2


@pytest.mark.parametrize("name", ["Total", "TotalEnergies", "Total Biomass", "Max"])
@pytest.mark.parametrize("terms", [[80, 25, 15, 24, 50, 0], FOREST[1:]])
@pytest.mark.parametrize("place", range(3))
def test_a_contract_may_be_called_total(offers, name, terms, place):
    rows = [FOREST, MILL]
    rows.insert(place, [name, *terms])
    assert list(offers(*rows)["name"]) == [row[0] for row in rows]
    assert not checks(offers([name, *terms]))


@pytest.mark.parametrize(
    "rows", [[FOREST, MILL, ["Total", 80, 60, 40, 24, 50, 0]], [FOREST, ["Total", *FOREST[1:]]]]
)
def test_a_row_that_could_be_either_is_kept_with_a_check(offers, rows):
    table = offers(*rows)
    assert len(table) == len(rows) and "may be a total" in checks(table)[0]


@pytest.mark.parametrize("name", ["Total", "straw"])
def test_a_contract_with_an_empty_cell_is_no_total(offers, name):
    with pytest.raises(InputError, match="4, column 'gap': expected a number"):
        offers(FOREST, MILL, [name, 80, 60, 15, "", 50, 0])


@pytest.mark.parametrize("others", [None, ["note"]])
def test_every_unused_column_is_named(offers, others):
    table = offers([*FOREST, 1, 2, "a", 3], further=["Price per MWh", "gap_days", "Note", ""], others=others)
    price, gap, *note, nameless = checks(table)
    assert "'Price per MWh'" in price and price.endswith(" price.")
    assert "'gap_days'" in gap and gap.endswith(" gap.")
    assert len(note) == (others is None) and "column 11: it has no heading" in nameless
