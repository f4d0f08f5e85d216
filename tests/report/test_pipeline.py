"""Notebooks run in this Python, whatever the user's kernels and folders are."""

import json
import sys
import tempfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from biochp.errors import BiochpError
from biochp.report import pipeline


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes the only notebook, into a folder with braces in its name."""
    (folder := tmp_path / "in {x}").mkdir()
    monkeypatch.setattr(pipeline, "bundled", lambda name: folder)

    def notebook(code):
        cells = [new_code_cell("out = ''", metadata={"tags": ["parameters"]}), new_code_cell(code)]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "01_one.ipynb")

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
    assert [path.name for path in (out / "notebooks").iterdir()] == ["01_one.ipynb"]


def test_a_failed_notebook_is_kept_and_named(write, tmp_path):
    write("1 / 0")
    with pytest.raises(BiochpError, match=r"01_one\.ipynb stopped at ZeroDivisionError"):
        pipeline.run_notebooks([1], {}, tmp_path / "{out}")
    assert (tmp_path / "{out}" / "notebooks" / "01_one.ipynb").is_file()
