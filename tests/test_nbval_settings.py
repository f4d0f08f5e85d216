"""nbval overlooks timings and paths, and nothing else."""

import re
from pathlib import Path

import pytest
from nbval.plugin import get_sanitize_patterns


def sanitised(text):
    for pattern, replacement in get_sanitize_patterns(Path(__file__).with_name("nbval.cfg").read_text()):
        text = re.sub(pattern, replacement, text)
    return text


@pytest.mark.parametrize(
    "text",
    [
        "795.7 thousand EUR, 15,907,734 EUR, 1.2e+07",
        "5 scenarios, 12 starts, 3 s-curves, 2.5 s/week",
        "20.5 EUR/MWh/12 and (3)/4/5 and 10%/20/30 and 01/06/2016 and 7 /8/9",
        "<td>1.25</td><td>3</td>",
    ],
)
def test_numbers_are_compared(text):
    assert sanitised(text) == text


def test_timings_and_paths_are_not():
    one, other = "41.2 EUR in 4.1 s, see /tmp/a1/out", "41.2 EUR in   70 ms, see C:\\Temp\\b2"
    assert sanitised(one) == sanitised(other) == "41.2 EUR inTIME, see PATH"
