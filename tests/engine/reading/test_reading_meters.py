"""Running totals, and rising series that are none."""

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

TOTAL = np.r_[0, HEAT.cumsum()]
MENDED = pd.Series(HEAT).mask(np.arange(72) == 29).interpolate()


def read(write, heading, readings, **settings):
    return read_series(write(rows(f"Time;{heading}", np.round(readings, 2))), **settings)


@pytest.mark.parametrize(
    ("heading", "first", "count"),
    [
        ("Zählerstand (MWh)", 0, 2),
        ("Akkumuleret MWh", 50, 5),
        ("Mätarställning MWh", 700, 72),
        ("Energy (MWh)", 61_000, 2),
        ("E1 MWh", 7_000, 12),
        ("Value", 7_000, 12),
        ("Total MWh", 0, 24),
        ("Heat MWh", 0, 72),
    ],
)
def test_running_total(write, heading, first, count):
    reading = read(write, heading, first + TOTAL[: count + 1])
    check(reading, WINTER, HEAT[:count])
    assert said(reading, "Read as a running total")


@pytest.mark.parametrize("heading", ["Meter reading MWh", "Heat MWh"])
@pytest.mark.parametrize(
    ("after", "expected", "note"),
    [
        (-TOTAL[29], HEAT, "from zero"),
        (-TOTAL[30], MENDED, "unknown"),
        (3000, MENDED, "unknown"),
        (700_000, MENDED, "unknown"),
    ],
)
def test_reset_or_new_meter(write, heading, after, expected, note):
    reading = read(write, heading, TOTAL + np.where(np.arange(73) < 30, 61_000, after))
    check(reading, WINTER, expected)
    assert said(reading, note)


@pytest.mark.parametrize("limit", [1000, 100_000, 65_536])
def test_roll_over(write, limit):
    reading = read(write, "Counter MWh", (limit - 100 + TOTAL) % limit)
    check(reading, WINTER, HEAT)
    assert said(reading, "rolls over")


def test_short_file_with_two_resets(write):
    check(read(write, "Counter MWh", [500, 510, 521, 9, 20, 31, 8, 19]), WINTER, [10, 11, 9, 11, 11, 8, 11])


def test_total_that_starts_again_each_day(write):
    check(read(write, "Cumulative MWh", np.r_[0, HEAT.reshape(3, 24).cumsum(axis=1).ravel()]), WINTER, HEAT)


@pytest.mark.parametrize("stray", [0, -9999, 99_999, 80_000, np.nan])
def test_energy_across_lost_readings_is_kept(write, stray):
    reading = read(write, "Heat MWh", np.where(np.isin(np.arange(73), [30, 31]), stray, 61_000 + TOTAL))
    check(reading, WINTER, np.r_[HEAT[:29], [HEAT[29:32].mean()] * 3, HEAT[32:]])


def test_long_gap_in_readings(write):
    with pytest.raises(InputError, match="no values for 11 hours"):
        read(write, "Counter MWh", np.where(np.arange(73) // 10 == 3, np.nan, TOTAL))


def test_readings_run_on_through_files_and_at_other_steps(write):
    heading, *lines = rows("Time;Counter kWh", (1000 * TOTAL).round(), step="15min")
    files = [write([heading, *lines[a:b]], f"{a}.csv") for a, b in [(40, 73), (39, 40), (0, 39)]]
    check(read_series(files), WINTER, HEAT.reshape(-1, 4).sum(axis=1))
    daily = read_series(write("Date;Counter MWh\n2024-01-15;100\n2024-01-16;124\n2024-01-17;172"))
    check(daily, WINTER, [1] * 24 + [2] * 24)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Heat MW", 61_000 + TOTAL),
        ("Index EUR/MWh", 7_000 + TOTAL),
        ("Heat MWh", np.sort(HEAT)),
        ("Total heat MWh", np.sort(HEAT)),
        ("Heat MWh", 10 + np.arange(300) / 10),
        ("Heat MWh", [1, 2, 4, 7, 11, 12]),
        ("Heat MWh", np.arange(72) % 24 + 5),
        ("Heat MWh", np.repeat([10, 11, 12], 100)),
        ("Meter reading MWh", HEAT),
        ("Heat demand MWh", 350 + TOTAL / 5),
    ],
)
def test_ordinary_series(write, heading, values):
    check(read(write, heading, values), WINTER, np.round(values, 2))


def test_unclear_series_needs_the_setting(write):
    with pytest.raises(InputError, match="Set running_total"):
        read(write, "Heat MWh", TOTAL[:15])
    check(read(write, "Heat MWh", TOTAL[:15], running_total=True), WINTER, HEAT[:14])
    check(read(write, "Heat MWh", TOTAL, running_total="false"), WINTER, TOTAL)
    with pytest.raises(InputError, match="needs energy"):
        read(write, "Heat MW", TOTAL, running_total=True)
