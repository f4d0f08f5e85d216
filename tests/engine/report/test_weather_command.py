"""What `make weather` hands to its notebooks."""

import pytest

from biochp.report import weather


@pytest.fixture
def calls(monkeypatch, tmp_path):
    calls = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(weather, "run_notebooks", lambda numbers, given, out: calls.append((*numbers, given)))
    return calls


def asked(calls):
    return [(number, given["samples"], given["weeks"]) for number, given in calls]


def test_synthetic_data_gets_a_short_labelled_look(calls, capsys):
    weather.main([])
    assert asked(calls) == [(19, "2019-2021", 4), (20, "2021,2022", 4)]
    assert "SYNTHETIC" in capsys.readouterr().out


@pytest.mark.parametrize(("flags", "samples"), [([], "all"), (["--samples=1960-1965"], "1960-1965")])
def test_the_real_record_gets_whole_years(calls, monkeypatch, flags, samples):
    monkeypatch.setattr(weather, "record_notice", lambda: "")
    weather.main(flags)
    assert asked(calls) == [(19, samples, 52), (20, "all", 52)]


@pytest.mark.parametrize(("flag", "message"), [("--samples=3", "1952 to 2021"), ("--case=C", "C")])
def test_a_mistake_shows_before_any_notebook_starts(calls, flag, message):
    with pytest.raises(SystemExit, match=message):
        weather.main([flag])
    assert not calls
