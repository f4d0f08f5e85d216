"""The studies' commands choose their samples by the data at hand, and say what is left to do."""

import re

import pytest
from studies import short_case

from biochp import cli
from biochp.case import load_case
from biochp.commands import studies
from biochp.data import samples
from biochp.report.estimate import announcement
from biochp.study import paper_grid, run_study


@pytest.mark.parametrize(
    ("real", "flags", "expected", "years"),
    [
        (True, [], "all", 506),
        (False, [], "0", 46),
        (True, ["--samples=0"], "0", 46),
        (False, ["--samples=all"], "all", 506),
    ],
)
def test_all_samples_run_by_default_on_the_real_data(
    monkeypatch, tmp_path, capsys, real, flags, expected, years
):
    ran = []
    monkeypatch.delenv("BIOCHP_CACHE", raising=False)
    monkeypatch.setattr(samples, "find_raw", lambda: tmp_path if real else None)
    monkeypatch.setattr(samples, "read_sources", lambda folder: samples._synthetic_sources())
    monkeypatch.setattr(studies, "run_notebooks", lambda numbers, given, *rest: ran.append(given["samples"]))
    monkeypatch.setattr(studies, "write_article", print)
    assert cli.main(["paper", f"--out={tmp_path}", "--workers=2", *flags]) == 0
    said = capsys.readouterr().err
    assert ran == [expected] and f": {years} years" in said and "minutes with 2 workers" in said
    assert ("SAMPLES=0" in said) == (expected == "all")


@pytest.fixture
def calls(monkeypatch):
    calls = []
    monkeypatch.setattr(studies, "write_article", print)
    monkeypatch.setattr(
        studies,
        "run_notebooks",
        lambda numbers, given, *_: calls.append((*numbers, given["samples"], given["weeks"])),
    )
    return calls


@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("weather-years", (19, "2019-2021", 4)),
        ("in-a-row --samples=1960-1965", (22, "1960-1965", 52)),
        ("departures", (21, "0", 4)),
        ("day-ahead --samples=0,3", (23, "0,3", 52)),
    ],
)
def test_synthetic_data_gets_a_short_labelled_look_unless_samples_are_named(calls, capsys, words, call):
    assert cli.main(["study", *words.split()]) == 0
    assert calls == [call] and "SYNTHETIC" in capsys.readouterr().out


def test_the_real_record_gets_whole_years(calls, monkeypatch):
    monkeypatch.setattr(studies, "record_notice", lambda: "")
    assert cli.main(["study", "real-years"]) == 0 and calls == [(20, "all", 52)]


@pytest.mark.parametrize(
    ("words", "message"),
    [("weather-years --samples=3", "1952 to 2021"), ("departures --samples=11", "last sample is 10")],
)
def test_a_mistake_shows_before_any_notebook_starts(calls, capsys, words, message):
    assert cli.main(["study", *words.split()]) == 1 and message in capsys.readouterr().err and not calls


def test_the_estimate_falls_with_the_workers_and_with_the_cache(tmp_path):
    def numbers(grid, workers):
        said = announcement(grid, tmp_path, "highs", workers, "")
        return [int(found) for found in re.search(r"(\d+) of these.* about (\d+) minute", said).groups()]

    whole = paper_grid([load_case("A")], range(3))
    assert numbers(whole, 1)[1] > 2 * numbers(whole, 8)[1]
    small = paper_grid([short_case()], [0], ["P"], [1])
    before = numbers(small, 1)[0]
    run_study(small, tmp_path, solver="highs", workers=1, progress=False)
    assert numbers(small, 1)[0] == before - 1
