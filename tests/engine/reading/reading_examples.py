"""Times, values and checks that the reader's tests share."""

import numpy as np
import openpyxl
import pandas as pd

SPRING, AUTUMN, WINTER = "2024-03-29 23:00", "2024-10-25 22:00", "2024-01-14 23:00"
T0, T1 = "2024-01-01 00:00Z", "2024-01-01 01:00Z"
HOUR = pd.Timedelta(hours=1)
HEAT = np.random.default_rng(1).uniform(8, 16, 72).round(2)


def hours(start, count=72, step="h"):
    return pd.date_range(start, periods=count, freq=step, tz="UTC").tz_convert("Europe/Copenhagen")


def comma(number):
    return f"{number:.2f}".replace(".", ",")


def rows(heading, *columns, start=WINTER, step="h"):
    """Lines with Danish local time before the columns, divided by semicolons."""
    times = hours(start, len(columns[0]), step).strftime("%Y-%m-%d %H:%M")
    return [heading, *(";".join(map(str, row)) for row in zip(times, *columns, strict=True))]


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
    np.testing.assert_allclose(reading.values, values, atol=1e-9)


def said(reading, words):
    return any(words in note for note in reading.notes)


def hour_number(t):
    return (t - t.normalize()) // HOUR + 1
