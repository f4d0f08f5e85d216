"""The cache serves only what the running code would compute, however that code was changed."""

import importlib
import inspect
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from types import CodeType, FunctionType
from unittest import mock

import pytest
from studies import LIBRARY, environment, short_run, stored

from biochp.data.samples import load_sample
from biochp.simulation import year
from biochp.study import run_study, runs
from biochp.study.fingerprint import Snapshot, key_of


def keys(run):
    return runs.piece_keys(run, load_sample(run.case), "highs", Snapshot().key_of)


def codes_within(code):
    return {code}.union(*(codes_within(each) for each in code.co_consts if isinstance(each, CodeType)))


def test_every_function_that_runs_is_in_the_key():
    run = replace(short_run(), method="F1")
    sample, before, ran = load_sample(run.case), keys(run), {}
    planning, forecasting = runs.plan_arguments(run, sample, "highs"), runs.forecast_arguments(run, sample)

    def compute():
        forecasts = {(w, n): runs.compute_forecasts(*forecasting, w, [n])[n] for w, n in needed}
        runs.compute_year(run, sample, "highs", runs.compute_plan(*planning), forecasts)

    def note(frame, event, _):
        if (module := frame.f_globals.get("__name__", "")).startswith("biochp."):
            ran[frame.f_code] = module

    needed, tracer = runs.forecasts_needed(run), sys.gettrace()
    compute()  # importing and compiling would be slow under the tracer
    sys.settrace(note)
    try:
        compute()
    finally:
        sys.settrace(tracer)
    snapshot = Snapshot()
    assert runs.piece_keys(run, sample, "highs", snapshot.key_of) == before
    keyed = set().union(
        *(codes_within(f.__code__) for f in snapshot.definitions() if type(f) is FunctionType)
    )
    assert len(ran) > 100
    assert [code for code in ran.keys() - keyed if ran[code] != "biochp._moved"] == []


@pytest.mark.parametrize(
    ("module", "changes"),
    [
        ("biochp.physics", (True, False, True)),
        ("biochp.models.weekly_operation", (False, False, True)),
        ("biochp.forecast", (False, True, True)),
    ],
)
def test_a_patch_discards_only_the_pieces_that_use_it(module, changes, monkeypatch):
    """The pieces are the plan, the forecasts and the year. Two modules go by their released names."""
    run, patched = short_run(), importlib.import_module(module)
    before = keys(run)
    for function in vars(patched).values():
        if inspect.isfunction(function) and function.__module__ == patched.__name__:
            monkeypatch.setattr(function, "__kwdefaults__", {"patched": True})
    assert tuple(old != new for old, new in zip(before, keys(run), strict=True)) == changes


def marked(files):
    return lambda simulated: files(replace(simulated, summary=simulated.summary | {"mark": 1}))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_patched_result_is_never_the_baseline(workers, tmp_path, monkeypatch, capsys):
    def study():
        return run_study([short_run()], tmp_path, workers=workers, progress=False)

    with monkeypatch.context() as patch:
        patch.setattr(runs, "year_files", marked(year.year_files))  # bound there by "from ... import"
        assert study().years["mark"].tolist() == [1]
        assert study().computed == 0
    assert ("this process runs other code" in capsys.readouterr().err) == (workers == 2)
    baseline = run_study([short_run()], tmp_path, workers=1)
    assert baseline.computed == 1
    assert "mark" not in baseline.years


def test_a_patched_constant_or_method_or_a_mock_gives_another_key(monkeypatch):
    run = short_run()
    found = [keys(run)[2]]
    monkeypatch.setattr("biochp.audit.TOLERANCE", 0.5)
    found.append(keys(run)[2])
    monkeypatch.setattr(type(run.case), "safety_levels", lambda case: 0)
    found.append(keys(run)[2])
    with mock.patch.object(runs, "year_files", wraps=runs.year_files):
        found.append(Snapshot().examine(runs.compute_year)[0])
    assert len({*found, key_of(runs.compute_year)}) == 5


def test_unidentified_code_is_computed_afresh_and_not_stored(tmp_path, monkeypatch, capsys):
    (mark := tmp_path / "mark.txt").touch()

    def files(simulated):
        return year.year_files(replace(simulated, summary=simulated.summary | {"mark": mark.read_text()}))

    monkeypatch.setattr(runs, "year_files", files)
    for text, workers in (("first", 1), ("second", 2)):
        mark.write_text(text)
        study = run_study([run := short_run()], tmp_path, workers=workers, progress=False)
        assert study.year(run).summary["mark"] == text
        assert "cannot be identified: files uses read_text" in capsys.readouterr().err
    assert not stored(tmp_path)


KERNEL = """
import json, sys
from pathlib import Path
from IPython.core.interactiveshell import InteractiveShell
from studies import short_run
from biochp.study import run_study

def study(workers):
    found = run_study([short_run()], sys.argv[1], workers=workers, progress=False)
    print(json.dumps([found.computed, int(found.years.get("edition", [1])[0])]))

def edit(edition):
    source = Path(sys.modules["biochp.simulation.year"].__file__)
    source.write_text(original.replace('{"format": FORMAT}', f'{{"format": FORMAT, "edition": {edition}}}'))

if __name__ == "__main__":
    original = Path(sys.modules["biochp.simulation.year"].__file__).read_text()
    shell = InteractiveShell.instance(user_ns=globals())
    for cell in sys.argv[2:]:
        shell.run_cell(cell).raise_error()
"""


def test_a_file_edited_while_the_kernel_lives(tmp_path):
    shutil.copytree(LIBRARY / "biochp", tmp_path / "lib" / "biochp")
    shutil.copytree(LIBRARY.parent / "data", tmp_path / "data", ignore=shutil.ignore_patterns("raw"))

    def kernel(*cells):
        variables = environment(tmp_path / "lib", IPYTHONDIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
        command = [sys.executable, "-c", KERNEL, tmp_path / "cache", *cells]
        printed = subprocess.check_output(command, env=variables, cwd=tmp_path, text=True)
        return [tuple(json.loads(line)) for line in printed.splitlines() if line.startswith("[")]

    reload = "import importlib, biochp.year, biochp.runs; importlib.reload(biochp.year)"
    assert kernel(
        "edit(2); study(2)",  # the workers import the new file, but this process runs the old one
        f"{reload}; biochp.runs.year_files = biochp.year.year_files; study(1)",
        "%load_ext autoreload\n%autoreload 2",
        "edit(30)",
        "study(1)",
        "edit(400)\n%autoreload 0",
        "study(1)",
    ) == [(1, 1), (1, 2), (1, 30), (0, 30)]
    assert kernel("study(1)") == [(1, 400)]
    # The first result is that of the unedited code, also for another process and another installation.
    again = run_study([short_run()], tmp_path / "cache", workers=1)
    assert (again.computed, "edition" in again.years) == (0, False)
