"""make all: which parts run, and which it skips."""

import re
import shutil
import subprocess

import nbformat
import pytest

from biochp.errors import BiochpError, InputError
from biochp.files import bundled
from biochp.report import everything
from biochp.report.everything import PARTS, chosen_parts, run_parts

ROOT = bundled("data").parent
LAST = ["publish", "notebooks"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs parts on a copy of the notebooks, and returns the make targets that were called."""
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    (tmp_path / "engine" / "biochp").mkdir(parents=True)
    monkeypatch.setattr(everything, "_ROOT", tmp_path)

    def run(parts, failing=None):
        def make(target, *_):
            if target == failing:
                raise KeyboardInterrupt
            called.append(target)

        called = []
        monkeypatch.setattr(everything, "_make", make)
        run_parts(chosen_parts(parts), tmp_path / "all", tmp_path / "cache")
        return called

    return run


def test_a_stopped_run_goes_on_where_it_was(run):
    with pytest.raises(KeyboardInterrupt):
        run("", failing="weather")
    assert run("") == [*PARTS[2:], *LAST]
    assert run("") == LAST


def test_a_part_runs_again_after_a_change_of_its_code_but_not_of_outputs(run, tmp_path):
    run("")
    notebook = nbformat.read(path := tmp_path / "notebooks" / "21_departures.ipynb", 4)
    notebook.cells[2].outputs = []
    nbformat.write(notebook, path)
    assert run("") == LAST
    notebook.cells[2].source += "\nx = 1"
    nbformat.write(notebook, path)
    assert run("") == ["departures", *LAST]
    (tmp_path / "engine" / "biochp" / "model.py").write_text("x = 1")
    assert run("") == [*PARTS, *LAST]


@pytest.mark.parametrize(
    ("variable", "skipped"),
    [
        ("BILLUND", ["bench-pypsa_towns", "bench-towns", "bench-policies"]),
        ("FLIXOPT", ["bench-flixopt_case"]),
    ],
)
def test_a_skipped_benchmark_runs_once_its_files_are_named(run, monkeypatch, variable, skipped):
    monkeypatch.delenv(variable, raising=False)
    run("")
    monkeypatch.setenv(variable, "somewhere")
    assert run("") == [*skipped, *LAST]


def test_outdated_results_of_another_part_are_not_published(run, tmp_path):
    run("weather")
    (tmp_path / "engine" / "biochp" / "model.py").write_text("x = 1")
    with pytest.raises(BiochpError, match="outdated results of weather"):
        run("departures")


def test_parts_are_chosen_by_name():
    assert chosen_parts("bench-speed, extensions") == ["paper", "extensions", "bench-speed"]
    assert chosen_parts("bench") == list(PARTS[4:])
    with pytest.raises(InputError, match="there is no 'wether'"):
        chosen_parts("wether")


def test_every_part_is_a_target_and_every_published_benchmark_has_one():
    commands = subprocess.check_output(["make", "--dry-run", *PARTS], cwd=ROOT, text=True)
    writers = [path for path in ROOT.glob("benchmarks/*.py") if '"benchmarks" /' in path.read_text()]
    named = {name for path in writers for name in re.findall(r"(\w+\.csv)", path.read_text())}
    published = {path.name for path in ROOT.glob("outputs/published/benchmarks/*.csv")}
    assert len(published) >= len(writers) and published <= named
    assert all(f"benchmarks/{path.name}" in commands for path in writers)
