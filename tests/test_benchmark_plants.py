"""The benchmarks take too long for CI, but their random plants must keep loading."""

from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::biochp.errors.PlanNote")
def test_the_random_windows_have_both_kinds_of_plant(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    from random_plants import markets, random_window

    years = markets()
    assert {random_window(2027, number, years)[1].case.rules for number in range(9)} == {"paper", "plant"}
