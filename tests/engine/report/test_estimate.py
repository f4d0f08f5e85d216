"""``biochp paper`` chooses its samples by the data at hand, and says what is left to do."""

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
    assert cli.main(["paper", f"--out={tmp_path}", "--workers=2", *flags]) == 0
    said = capsys.readouterr().err
    assert ran == [expected] and f": {years} years" in said and "minutes with 2 workers" in said
    assert ("SAMPLES=0" in said) == (expected == "all")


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
