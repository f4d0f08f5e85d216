"""Units, flags, and numbers that stand for no value."""

import numpy as np
import pandas as pd
import pytest
from reading_examples import (
    HEAT,
    WINTER,
    check,
    rows,
    said,
)

from biochp.errors import InputError
from biochp.reading import read_series


@pytest.mark.parametrize(
    ("heading", "beside"),
    [
        ("Mængde;Måleenhed", ["KWH"]),
        ("Määrä;Yksikkö", ["kWh"]),
        ("Ilość;jm", ["kWh"]),
        ("Value;Register", ["Heat delivered (kWh)"]),
        ("Heat;Unit;Supply temperature;Unit", ["kW", 80.5, "°C"]),
        ("Heat;Supply temperature;Temperature unit;Heat unit", [80.5, "°C", "kW"]),
        ("Heat sent (kW);Unit", ["Boiler 1"]),
        ("Price;Currency;Per", ["EUR", "GWh"]),
    ],
)
def test_unit_in_a_column(write, heading, beside):
    reading = read_series(
        write(rows(f"Time;{heading}", (1000 * HEAT).round(), *([cell] * 72 for cell in beside)))
    )
    check(reading, WINTER, HEAT)
    assert not said(reading, "no unit")


@pytest.mark.parametrize(
    ("heading", "units", "message"),
    [
        ("Value;Unit", ["kWh", "MWh"], "mixes the units"),
        ("Heat (MWh);Unit", ["kWh"], "two that differ"),
        ("Value;Enhed", ["m3"], "unknown unit"),
    ],
)
def test_unclear_column_of_units(write, heading, units, message):
    with pytest.raises(InputError, match=message):
        read_series(write(rows(f"Time;{heading}", HEAT, np.resize(units, 72))))


@pytest.mark.parametrize(
    "unit",
    [
        "Eurocent/kWh",
        "euro cents per kWh",
        "c€/kWh",
        "€ct/kWh",
        "€-Cent/kWh",
        "EURc/kWh",
        "cEUR/kWh",
        "snt/kWh",
        "c/kWh",
        "cts/kWh",
    ],
)
def test_spellings_of_cent(write, unit):
    check(read_series(write(rows(f"Time;Price [{unit}]", HEAT))), WINTER, 10 * HEAT)


@pytest.mark.parametrize(
    ("unit", "currency"), [("p/kWh", "GBP"), ("Rp./kWh", "CHF"), ("øre/kWh", "kr"), ("US cents/kWh", "USD")]
)
def test_hundredths_of_other_currencies(write, unit, currency):
    path = write(rows(f"Time;{unit}", HEAT))
    with pytest.raises(InputError, match=f"is in {currency}"):
        read_series(path)
    check(read_series(path, currency_per_eur=2), WINTER, 5 * HEAT)


WRONG = np.isin(np.arange(72), [20, 21, 22])
MENDED = pd.Series(HEAT).mask(WRONG).interpolate()


@pytest.mark.parametrize(
    ("heading", "good", "bad", "value"),
    [
        ("Quality", "Good", "Bad_CommFailure", 12),
        ("Kvalitet", "Målt", "Mangler", 0),
        ("Status", "gültig", "nicht gültig", 500),
        ("Laatu", "OK", "Puuttuva", 3),
        ("Status", "OK", "NOK", 12),
        ("Remark", "", "sensor error", 0),
        ("Error", "no error", "E12 fault", 0),
        ("Valid", 1, 0, 12),
        ("isInvalid", "false", "true", 12),
        ("OPC quality", 192, 24, 12),
        ("Quality", "A", "X", 0),
    ],
)
def test_flagged_rows(write, heading, good, bad, value):
    path = write(
        rows(f"Time;MW;{heading}", np.where(WRONG, str(value), HEAT.astype(str)), np.where(WRONG, bad, good))
    )
    reading = read_series(path)
    check(reading, WINTER, MENDED)
    assert said(reading, "Left out 3 values flagged")


@pytest.mark.parametrize(
    ("heading", "usual", "other"),
    [
        ("Kvalitet", "Målt", "Estimeret"),
        ("Status", "Error: none", "kein Fehler"),
        ("Quality", "A", "B"),
        ("Pump status", "OK", "Fault"),
        ("Remark", "", "pump fault"),
        ("Town", "Kiel", "Bad Segeberg"),
    ],
)
def test_flags_that_leave_the_values(write, heading, usual, other):
    check(read_series(write(rows(f"Time;MW;{heading}", HEAT, np.where(WRONG, other, usual)))), WINTER, HEAT)


def test_a_plant_may_be_off(write):
    values = np.where(WRONG, 0, HEAT)
    check(read_series(write(rows("Zeit;MW;Status", values, np.where(WRONG, "Aus", "Ein")))), WINTER, values)


def test_flag_of_another_column(write):
    lines = rows("Time;MW;Quality;°C;Quality", HEAT, ["Good"] * 72, HEAT, np.where(WRONG, "Bad", "Good"))
    check(read_series(write(lines)), WINTER, HEAT)


def test_unknown_flag_on_values_that_stand_out(write):
    values = np.where(WRONG, 0, HEAT)
    path = write(rows("Time;MW;Status", values, np.where(WRONG, 7, 0)))
    with pytest.raises(InputError, match="line 22.*flagged '7'.*Set bad_flags"):
        read_series(path)
    check(read_series(path, bad_flags=7), WINTER, MENDED)
    check(read_series(path, bad_flags="none"), WINTER, values)


@pytest.mark.parametrize(
    ("heading", "code"),
    [
        ("MW", -9999),
        ("MW", -1),
        ("MWh", 999.9),
        ("MW", 65535),
        ("EUR/MWh", -999),
        ("EUR/MWh", 99999),
        ("Value", -9999.0),
        ("MW", "Bad"),
    ],
)
def test_codes_for_no_value(write, heading, code):
    check(
        read_series(write(rows(f"Time;{heading}", np.where(WRONG, str(code), HEAT.astype(str))))),
        WINTER,
        MENDED,
    )


@pytest.mark.parametrize(
    ("heading", "scale", "value", "factor"),
    [
        ("EUR/MWh", 1, -500, 1),
        ("EUR/MWh", 1, -99.99, 1),
        ("EUR/MWh", 1, -1, 1),
        ("EUR/MWh", 1, 999.99, 1),
        ("EUR/MWh", 1, 4000, 1),
        ("DKK/MWh", 10, -999, 0.125),
        ("kW", 500, 9999, 0.001),
    ],
)
def test_true_values_that_look_like_codes(write, heading, scale, value, factor):
    values = np.where(WRONG, value, scale * HEAT)
    reading = read_series(
        write(rows(f"Time;{heading}", values)), currency_per_eur=8 if "DKK" in heading else None
    )
    check(reading, WINTER, factor * values)


def test_codes_by_setting(write):
    check(
        read_series(write(rows("Time;MW", np.where(WRONG, 0, HEAT))), missing_values="0 -5"), WINTER, MENDED
    )
    values = np.where(WRONG, -9999, HEAT)
    check(read_series(write(rows("Time;EUR/MWh", values)), missing_values="none"), WINTER, values)


def test_exponents_prove_the_decimal_mark(write):
    check(read_series(write(rows("Time;MW", [f"{value:.3E}" for value in HEAT]))), WINTER, HEAT)
