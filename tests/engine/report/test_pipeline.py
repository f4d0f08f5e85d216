"""Notebooks run in this Python, whatever the user's kernels and folders are."""

import json
import sys
import tempfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from biochp.errors import BiochpError
from biochp.report import pipeline

pytestmark = pytest.mark.slow


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a notebook, into a folder with braces in its name."""
    (folder := tmp_path / "in {x}").mkdir()
    monkeypatch.setattr(pipeline, "bundled", lambda name: folder)

    def notebook(code, name="01_one"):
        cells = [new_code_cell("out = ''", metadata={"tags": ["parameters"]}), new_code_cell(code)]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / f"{name}.ipynb")

    return notebook


def test_another_python3_kernel_odd_names_and_a_long_tmpdir_do_no_harm(write, tmp_path, monkeypatch):
    (spec := tmp_path / "jupyter" / "kernels" / "python3").mkdir(parents=True)
    other = {"argv": [str(tmp_path / "other-python")], "display_name": "Other", "language": "python"}
    (spec / "kernel.json").write_text(json.dumps(other))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    (long := tmp_path / ("long{0}" * 20)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    monkeypatch.setattr(tempfile, "tempdir", None)
    write("import pathlib, sys; pathlib.Path(out, 'python').write_text(sys.executable)")
    out = tmp_path / "a {b} {} }{ [c] $d 'é' %s"
    pipeline.run_notebooks([1], {}, out)
    assert (out / "python").read_text() == sys.executable
    assert [path.name for path in out.glob("notebooks/[!.]*")] == ["01_one.ipynb"]


def test_an_executed_notebook_that_was_edited_is_kept(write, tmp_path):
    write("pass")
    pipeline.run_notebooks([1], {}, tmp_path)
    (tmp_path / "notebooks" / "01_one.ipynb").write_text("mine")
    with pytest.warns(UserWarning, match="was edited"):
        pipeline.run_notebooks([1], {}, tmp_path)
    assert (tmp_path / "notebooks" / "01_one.kept-1.ipynb").read_text() == "mine"


def test_a_failed_notebook_is_kept_and_named(write, tmp_path):
    write("1 / 0")
    with pytest.raises(BiochpError, match=r"01_one\.ipynb stopped at ZeroDivisionError"):
        pipeline.run_notebooks([1], {}, tmp_path / "{out}")
    assert (tmp_path / "{out}" / "notebooks" / "01_one.ipynb").is_file()


def meeting(own, other):
    """Code that ends only if another notebook runs at the same time."""
    return f"""
import pathlib, time
pathlib.Path(out, "{own}").touch()
assert any(pathlib.Path(out, "{other}").exists() or time.sleep(0.1) for _ in range(1200))
"""


def test_two_notebooks_run_at_once_and_before_the_study(write, tmp_path):
    write(meeting("one", "two"))
    write(meeting("two", "one"), "02_two")
    write("import os; assert os.path.exists(f'{out}/notebooks/02_two.ipynb')", "05_study")
    pipeline.run_notebooks([1, 2, 5], {}, tmp_path / "out", two_at_once=True)
    timings = json.loads((tmp_path / "out" / "timings.json").read_text())
    assert list(timings["wall_seconds"]) == ["01_one", "02_two", "05_study"]


@pytest.mark.parametrize("failing", ["01_one", "02_two"])
def test_a_failure_in_either_of_two_notebooks_is_named_and_stops_the_rest(write, tmp_path, failing):
    for name in ("01_one", "02_two", "05_study"):
        write("1 / 0" if name == failing else "pass", name)
    with pytest.raises(BiochpError, match=rf"{failing}\.ipynb stopped at ZeroDivisionError"):
        pipeline.run_notebooks([1, 2, 5], {}, tmp_path / "out", two_at_once=True)
    assert not (tmp_path / "out" / "notebooks" / "05_study.ipynb").exists()
