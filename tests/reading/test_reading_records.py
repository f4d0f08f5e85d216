"""Plain tables with known headings."""

import numpy as np
import pandas as pd
import pytest
from reading_examples import (
    T0,
)

from biochp.errors import InputError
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
