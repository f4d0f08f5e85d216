"""What `make departures` hands to its notebook."""

import pytest

from biochp.report import departures


@pytest.fixture
def calls(monkeypatch, tmp_path):
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        departures, "run_notebooks", lambda numbers, given, out: calls.append((*numbers, given))
    )
    return calls


@pytest.mark.parametrize(("flags", "size"), [([], ("0", 4)), (["--samples=0,3"], ("0,3", 52))])
def test_synthetic_data_gets_a_short_labelled_look_unless_samples_are_named(calls, capsys, flags, size):
    departures.main(flags)
    assert [(number, given["samples"], given["weeks"]) for number, given in calls] == [(21, *size)]
    assert "SYNTHETIC" in capsys.readouterr().out


def test_a_mistake_shows_before_the_notebook_starts(calls):
    with pytest.raises(SystemExit, match="the last sample is 10"):
        departures.main(["--samples=11"])
    assert not calls
