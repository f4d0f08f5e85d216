"""A study in one process: its grid, its keys, its files and its failures."""

import pandas as pd
import pytest
from plants import contract
from studies import past_only, results, short_case

from biochp.errors import BiochpError, InputError
from biochp.report import publish
from biochp.study import Run, StudyError, run_study
from biochp.study.parameters import parse_grid


def test_the_papers_grid_has_506_years():
    assert len(parse_grid("A,B", "all", "all", "all")) == 506
    assert len(parse_grid("A,B", 0, "all", "all")) == 46


@pytest.mark.parametrize(
    ("samples", "methods", "horizons"),
    [("11", "P", 2), ("x", "P", 2), (0, "F3", 2), (0, "P", "0"), (0, "P", "")],
)
def test_a_bad_grid_is_refused(samples, methods, horizons):
    with pytest.raises(InputError):
        parse_grid("A", samples, methods, horizons)


def test_a_rerun_computes_only_what_is_missing_or_damaged(alone):
    folder, first = alone
    assert first.computed == 10
    assert run_study(past_only(), folder, workers=1).computed == 0
    cut, flipped, gone = (first.paths[run] for run in past_only()[:3])
    cut.write_bytes(cut.read_bytes()[:3000])
    flipped.write_bytes(flipped.read_bytes()[:3000] + bytes(40) + flipped.read_bytes()[3040:])
    gone.unlink()
    next(folder.glob("plans/*.gz")).write_bytes(b"")
    again = run_study(past_only(), folder, workers=1)
    assert again.computed == 3
    pd.testing.assert_frame_equal(results(again), results(first))


def test_a_failed_year_is_named_and_the_others_finish(tmp_path):
    hopeless = short_case(name="dry", contracts=[contract(max_tonnes=10)])
    good = past_only()[:2]
    with pytest.raises(StudyError, match=r"(?s)1 of 3 years failed.*case dry, sample 0.*no contract plan"):
        run_study([Run(hopeless, method="P"), *good], tmp_path, workers=1)
    assert run_study(good, tmp_path, workers=1).computed == 0


def test_check_notices_a_changed_cost(alone, tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "load_case", lambda name: short_case())
    years = alone[1].years
    years.to_csv(tmp_path / "years.csv")
    assert len(publish.check(tmp_path, 2, workers=1)) == 2
    years.assign(total_cost_eur=years["total_cost_eur"] * 1.001).to_csv(tmp_path / "years.csv")
    with pytest.raises(BiochpError, match="costs differ"):
        publish.check(tmp_path, 2, workers=1)
