"""Which results a notebook presents, and that it writes only into a run's own folder."""

import json
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import papermill
import pytest

from biochp.errors import InputError
from biochp.report import results as module
from biochp.report.results import may_conclude, open_results, show_published
from biochp.report.style import new_figure
from biochp.study.cache import code_key
from biochp.study.parameters import EXTENSION_DEFAULTS, STUDY_DEFAULTS

ROOT = Path(__file__).parents[3]
DEFAULTS = {"samples": "0", "seed": 5, "out": "mine"}
AS_IT_STANDS = DEFAULTS | {"source": "published"}
NOTE = "real data, sample 0"


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A published folder beside the working folder, and none in the checkout."""
    monkeypatch.setattr(module, "bundled", lambda name: tmp_path / "wheel" / name)
    folder = tmp_path / "outputs" / "published"
    shutil.copytree(ROOT / "tests" / "formats" / "v1" / "results", folder / "results")
    (folder / "manifest.json").write_text("{}")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    return folder


def test_the_published_results_are_shown_and_nothing_is_written(published, tmp_path, capsys):
    before = set(tmp_path.rglob("*"))
    results = open_results(AS_IT_STANDS, DEFAULTS)
    assert "published results" in capsys.readouterr().out
    table, note = results.read("example_years")
    assert table["contracts"].tolist() == ["12", ""] and table["cost_eur"].sum() == 3000.75
    assert note == "synthetic data, samples 0,1"
    figure, _ = new_figure(NOTE, height=1)
    results.figure(figure, "new")
    plt.close(figure)
    results.table(table, "new", NOTE)
    with pytest.raises(InputError, match="only a run stores"):
        results.store("example_years", table, NOTE)
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("given", [{"seed": 0}, {"samples": "3"}, {"out": "elsewhere"}])
def test_a_parameter_is_never_ignored(published, given):
    with pytest.raises(InputError, match=f'{next(iter(given))} = .* set source = "run"'):
        open_results(AS_IT_STANDS | given, DEFAULTS)
    results = open_results(DEFAULTS | given | {"source": "run"}, DEFAULTS)
    assert vars(results.asked) == DEFAULTS | given
    with pytest.raises(InputError, match="no such file"):
        results.read("example_years")


def test_the_folder_of_a_run_is_read_and_gets_its_tables_again(published):
    results = open_results(DEFAULTS | {"source": published}, DEFAULTS)
    results.table(results.read("example_years")[0], "again", NOTE)
    assert (published / "tables" / "again.tex").is_file() and not results.computes
    with pytest.raises(InputError, match="expected .published."):
        open_results(DEFAULTS | {"source": "publishd"}, DEFAULTS)


@pytest.mark.parametrize("same", [True, False])
def test_results_of_other_model_code_say_so(published, capsys, same):
    manifest = {"model_code_key": code_key(), "weather": {"model_code_key": code_key() if same else "old"}}
    (published / "manifest.json").write_text(json.dumps(manifest))
    open_results(AS_IT_STANDS, DEFAULTS)
    assert ("other model code" in capsys.readouterr().out) != same


def test_without_a_published_study_there_is_advice(published, capsys):
    shutil.rmtree(published)
    with pytest.raises(InputError, match="not installed here"):
        open_results(AS_IT_STANDS, DEFAULTS)
    show_published("plant")
    assert "biochp.data.download" in capsys.readouterr().out


def test_a_stored_table_comes_back_the_same(tmp_path):
    results = open_results({"out": tmp_path, "source": "run"}, {"out": ""})
    table = pd.DataFrame(
        {"case": ["NA", "=1"], "contracts": ["07", ""], "cost_eur": [0.1 + 0.2, None], "kept": [True, False]}
    )
    results.store("costs", table, NOTE)
    pd.testing.assert_frame_equal(results.read("costs")[0], table, rtol=1e-15, atol=0)  # pandas 2 loses a bit


def test_a_newer_format_is_refused(published):
    path = published / "results" / "example_years.csv"
    pd.read_csv(path).assign(format=2).to_csv(path, index=False)
    with pytest.raises(InputError, match="only format 1"):
        open_results(AS_IT_STANDS, DEFAULTS).read("example_years")


def test_only_real_data_allows_a_conclusion():
    assert may_conclude(NOTE) and not may_conclude("real and synthetic data, sample 0")


@pytest.mark.parametrize("number", [6, 7, 8, *range(11, 17)])
def test_papermill_finds_every_parameter_at_its_default(number):
    (path,) = (ROOT / "notebooks").glob(f"{number:02}_*.ipynb")
    declared = papermill.inspect_notebook(path)
    for name, default in (
        (STUDY_DEFAULTS if number < 11 else EXTENSION_DEFAULTS) | {"source": "published"}
    ).items():
        assert declared[name]["default"] == json.dumps(default)
