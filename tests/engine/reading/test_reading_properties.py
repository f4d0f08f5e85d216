"""A known series in random combinations of forms is read back or refused, and never read as another."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from reading_examples import AUTUMN, SPRING, WINTER, check

from biochp.errors import InputError
from biochp.reading import read_series

CLOCKS = {
    "": "Europe/Copenhagen",
    " (CET)": "Europe/Berlin",
    " [EET]": "Europe/Helsinki",
    " WET/WEST": "Europe/Lisbon",
    " (UTC)": "UTC",
}
LANGUAGES = [
    (
        "Time",
        "From",
        "To",
        "Year Month Day Hour Minute",
        "Value",
        "Meter reading",
        "Unit",
        "Quality Good Bad",
        "Total",
    ),
    (
        "Tid",
        "Fra",
        "Til",
        "År Måned Dag Time Minut",
        "Mængde",
        "Målerstand",
        "Enhed",
        "Kvalitet Målt Fejl",
        "I alt",
    ),
    (
        "Zeit",
        "Von",
        "Bis",
        "Jahr Monat Tag Stunde Minute",
        "Wert",
        "Zählerstand",
        "Einheit",
        "Status gültig gestört",
        "Summe",
    ),
]
UNITS = {"MW": 1, "kW": 1000, "MWh": 1, "kWh": 1000, "GJ": 3.6, "EUR/MWh": 1, "c€/kWh": 0.1}


def example(seed):
    """The text of a file, the start of its first hour and its true hourly values."""
    rng = random.Random(seed)
    time, since, until, parts, value, total, unit_name, flags, sum_name = rng.choice(LANGUAGES)
    label, zone = rng.choice(list(CLOCKS.items()))
    start = pd.Timestamp(rng.choice([WINTER, SPRING, AUTUMN, "2024-07-14 22:00"]), tz="UTC")
    count, per_hour, unit = rng.choice([14, 40, 60]), rng.choice([1, 1, 2, 4]), rng.choice(list(UNITS))
    is_price, is_energy = "/" in unit, unit in ("MWh", "kWh", "GJ")
    truth = np.array([rng.randint(-300 if is_price else 500, 2000) / 100 for _ in range(count)])
    # The hour `lost` and its neighbours are equal, so that filling it gives the truth.
    lost = rng.randrange(3, count - 3)
    truth[lost - 2 : lost + 3] = truth[lost]
    numbers = np.repeat(truth, per_hour) * UNITS[unit] / (per_hour if is_energy else 1)
    edges = pd.date_range(start, periods=len(numbers) + 1, freq=f"{60 // per_hour}min").tz_convert(zone)
    starts, ends, row = edges[:-1], edges[1:], lost * per_hour

    forms = ["start", "offset", "split"]
    if is_total := is_energy and rng.random() < 0.5:
        event = rng.choice(["none", "reset", "roll-over"])
        first = (99_900 if event == "roll-over" else rng.choice([0, 3000, 61_000])) * UNITS[unit]
        numbers, starts, value = first + np.r_[0, numbers.cumsum()], edges, rng.choice([value, total])
        if event == "reset":
            numbers[row + 1 :] -= numbers[row + rng.choice([0, 1])]
        elif event == "roll-over" and unit != "GJ":
            numbers %= 100_000 * UNITS[unit]
    else:
        forms += ["end", "last minute", "both", "range"]
    form = rng.choice(forms)
    fault = rng.choice(["none", "flag", "code"] if not is_total or event == "none" else ["none"])
    if form in ("both", "range") and not is_energy and fault == "none":
        keep = np.r_[True, np.diff(numbers) != 0]
        starts, numbers = starts[keep], numbers[keep]
        ends = starts[1:].append(ends[-1:])

    style = rng.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p"])
    if form == "split":
        columns = [
            (name + label * (n == 3), starts.strftime(f"%{'YmdHM'[n]}"))
            for n, name in enumerate(parts.split())
        ]
    else:
        columns = {
            "start": lambda: [(time + label, starts.strftime(style))],
            "offset": lambda: [(time, [t.isoformat() for t in starts])],
            "end": lambda: [(until + label, ends.strftime(style))],
            "last minute": lambda: [(time + label, (ends - pd.Timedelta("1min")).strftime(style))],
            "both": lambda: [(since + label, starts.strftime(style)), (until + label, ends.strftime(style))],
            "range": lambda: [(time + label, starts.strftime(style) + " - " + ends.strftime(style))],
        }[form]()
    separator, mark = rng.choice([",.", ";,", ";.", "\t,", "|.", "{."])
    if fault != "none":
        numbers[row] = -9999 if fault == "code" else rng.choice([0, 12345])
    cells = [f"{number:.6f}".replace(".", mark) for number in numbers]
    unit_in = rng.choice(["heading", "column"] + ["row", "title"] * (separator != "{"))
    others = [(f"{value} ({unit})" if unit_in == "heading" else value, cells)]
    if unit_in == "column":
        others.append((unit_name, [unit] * len(cells)))
    if fault == "flag":
        heading, good, bad = flags.split()
        others.append((heading, [bad if n == row else good for n in range(len(cells))]))
    if rng.random() < 0.3:
        others.append(("GSRN", ["571300000000000042"] * len(cells)))
    rng.shuffle(others)
    first_time = columns[0][0]
    columns = columns + others if rng.random() < 0.7 else others + columns
    headings = [heading for heading, _ in columns]
    lines = list(zip(*(cells for _, cells in columns), strict=True))[:: rng.choice([1, -1])]
    if separator == "{":
        return json.dumps({"data": [dict(zip(headings, line, strict=True)) for line in lines]}), start, truth
    if not is_total and rng.random() < 0.3:
        sums = [sum_name if name == first_time else "777" * name.startswith(value) for name in headings]
        lines.insert(rng.randrange(len(lines)), sums)
    above = [[f"{unit_name}: {unit}"]] if unit_in == "title" else []
    below = [[unit if heading == value else "" for heading in headings]] if unit_in == "row" else []
    return [separator.join(line) for line in [*above, headings, *below, *lines]], start, truth


@pytest.mark.parametrize("batch", range(3))
def test_series_or_refusal(write, batch):
    refused = 0
    for seed in range(30 * batch, 30 * batch + 30):
        text, start, truth = example(seed)
        try:
            reading = read_series(write(text, f"{seed}.txt"))
        except InputError as error:
            assert f"{seed}.txt" in str(error)
            refused += 1
        else:
            check(reading, start.tz_localize(None), truth)
    assert refused <= 3
