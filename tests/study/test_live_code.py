"""The cache serves only what the running code would compute, however that code was changed."""

import cProfile
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from unittest import mock

import numpy as np
import pytest
from studies import LIBRARY, environment, short_run, stored

from biochp.case import Case, calendar
from biochp.operation import kernels
from biochp.plan import Window
from biochp.simulation import audit, year
from biochp.study import run_study, runs, sources
from biochp.study.batch import missing_work
from biochp.study.cluster import Job, Workers


def test_no_module_looks_patched_and_loading_one_changes_no_key():
    before = runs.year_key(run := short_run(), sample := runs.sample_of(run), "highs")
    for module in sources.FILES:
        import_module(module)
    assert sources.patched() == sources.edited() == ""
    assert runs.year_key(run, sample, "highs") == before
    assert not [
        module for module in sources.FILES if sources.is_within(module, "biochp.report", "biochp.cli")
    ]


PATCHES = {
    "TOLERANCE": lambda: mock.patch.object(audit, "TOLERANCE", 0.5),
    "year_files": lambda: mock.patch.object(runs, "year_files", wraps=runs.year_files),
    "compute_year": lambda: mock.patch.object(runs, "compute_year", autospec=True),
    "paper_grid": lambda: mock.patch.object(runs.paper_grid, "__defaults__", (0, 0, 0, 0)),
    "Case": lambda: mock.patch.object(Case, "safety_levels", lambda case: 0),
    "Window": lambda: mock.patch.object(Window, "__getattribute__", lambda window, name: 0),
    "_CHOICES": lambda: mock.patch.dict(runs._CHOICES, years=()),
    "min": lambda: mock.patch.object(runs, "min", max, create=True),
}


@pytest.mark.parametrize("name", PATCHES)
def test_a_patch_is_named_until_it_is_undone(name):
    with PATCHES[name]():
        assert f".{name} is not what the files define" in sources.patched()
    assert sources.patched() == ""


def test_profiling_a_kernel_is_no_patch():
    for _ in range(2):  # the first call may only compile it
        cProfile.Profile().runcall(kernels.shave_peaks, np.ones(2), np.array([-1, 0]), 0.0, 1.0, 1.0)
    assert sources.patched() == ""


def test_names_of_earlier_releases_are_no_patch(monkeypatch):
    exec("def old(*arguments): raise AttributeError", scope := {"__name__": "biochp.compat.names"})
    for owner, name in ((Window, "__getattr__"), (Window, "__repr__"), (runs, "__getattr__"), (runs, "old")):
        monkeypatch.setattr(owner, name, scope["old"], raising=False)
    monkeypatch.setattr(runs, "old_name", runs.compute_year, raising=False)
    import_module("biochp.runs")
    assert sources.patched() == ""


def marked(files):
    return lambda simulated: files(replace(simulated, summary=simulated.summary | {"mark": 1}))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_patched_study_neither_reads_nor_writes_the_cache(workers, tmp_path, monkeypatch, capsys):
    run = short_run()
    run_study([run], tmp_path, workers=1, progress=False)
    files = set(tmp_path.rglob("*"))
    with monkeypatch.context() as patch:
        patch.setattr(runs, "year_files", marked(year.year_files))  # bound there by "from ... import"
        assert missing_work([run], tmp_path).years == [run]
        study = run_study([run], tmp_path, workers=workers, progress=False)
    assert study.year(run).summary["mark"] == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert "biochp.study.runs.year_files" in said and "undo the change" in said
    assert set(tmp_path.rglob("*")) == files
    assert run_study([run], tmp_path, workers=1, progress=False).computed == 0


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_hook_that_patches_biochp_does_not_poison_the_cache(workers, tmp_path, monkeypatch, capsys):
    def patching(model, built):
        audit.TOLERANCE = 0.5

    monkeypatch.setattr(audit, "TOLERANCE", audit.TOLERANCE)  # to restore it
    grid = [short_run(extend_operation=patching), short_run()]
    study = run_study(grid, tmp_path, workers=workers, progress=False)
    assert stored(tmp_path) in ([], [study.paths[grid[1]]] * (workers - 1))  # another worker may be sound
    assert capsys.readouterr().err.count("audit.TOLERANCE") == 1


def test_a_study_drops_what_was_remembered_during_a_patch():
    memos = [each for each in vars(calendar).values() if hasattr(each, "cache_info")]
    with mock.patch.object(memos[0], "cache_clear") as clear:
        list(Workers(1).run([Job("job", abs, (1,))]))
    clear.assert_called_once()


KERNEL = """
import json, sys
from pathlib import Path
from IPython.core.interactiveshell import InteractiveShell
import biochp.simulation.year as year

def study():
    from studies import short_run, stored
    from biochp.study import run_study
    found = run_study([short_run()], sys.argv[1], workers=1, progress=False)
    print(json.dumps([found.computed, int(found.years.get("edition", [1])[0]), len(stored(sys.argv[1]))]))

def edit(edition):
    changed = original.replace('{"format": FORMAT}', f'{{"format": FORMAT, "edition": {edition}}}')
    Path(year.__file__).write_text(changed if edition > 1 else original)

original = Path(year.__file__).read_text()
shell = InteractiveShell.instance(user_ns=globals())
for cell in sys.argv[2:]:
    shell.run_cell(cell).raise_error()
"""


@pytest.fixture
def python(tmp_path):
    """Runs a script with a copy of biochp, and returns the lists that it prints."""
    shutil.copytree(LIBRARY / "biochp", tmp_path / "lib" / "biochp")
    shutil.copytree(LIBRARY.parent / "data", tmp_path / "data", ignore=shutil.ignore_patterns("raw"))
    variables = environment(tmp_path / "lib", IPYTHONDIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")

    def run(*arguments):
        command = [sys.executable, "-c", *arguments]
        printed = subprocess.check_output(command, env=variables, cwd=tmp_path, text=True)
        return [tuple(json.loads(line)) for line in printed.splitlines() if line.startswith("[")]

    return run


@pytest.mark.slow
def test_a_file_edited_while_the_kernel_lives(python, tmp_path):
    """Each study prints how many years it computed, the edition that did so, and how many are stored."""
    run_study([short_run()], tmp_path / "cache", workers=1, progress=False)
    reload = "import importlib, biochp.runs; importlib.reload(year); biochp.runs.year_files = year.year_files"
    assert python(
        KERNEL,
        tmp_path / "cache",
        "study()",  # another process and another installation find the result
        "edit(2); study()",
        f"{reload}; study()",
        "%load_ext autoreload\n%autoreload 2",
        "edit(30)",
        "study()",
        "edit(1)\n%autoreload 0",  # the file is as at first, but the process is not
        "study()",
    ) == [(0, 1, 1), (1, 1, 1), (1, 2, 1), (1, 30, 1), (1, 30, 1)]
    # Both of these happen before biochp.study is imported.
    cells = "kept, year._TABLES = year._TABLES, year._TABLES[::-1]; study()", "year._TABLES = kept; study()"
    assert python(KERNEL, tmp_path / "cache", *cells) == [(1, 1, 1), (0, 1, 1)]
    assert python(KERNEL, tmp_path / "cache", "edit(400); study()") == [(1, 1, 1)]
    assert python(KERNEL, tmp_path / "cache", "study()") == [(1, 400, 2)]


@pytest.mark.slow
def test_an_edit_of_the_models_keeps_only_the_forecasts(python, tmp_path):
    script = """
import json, studies
from biochp.study import keys, runs
run = studies.short_run()
print(json.dumps(runs.piece_keys(run, runs.sample_of(run), "highs", keys.Keys())))
"""
    (before,) = python(script)
    for package in ("models", "report"):
        (tmp_path / "lib" / "biochp" / package / "added.py").write_text("LIMIT = 1")
    (after,) = python(script)
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, True, False]


@pytest.mark.slow
def test_machine_code_follows_other_files_and_outlives_no_patch(python, tmp_path):
    def write(name, text):
        (tmp_path / f"{name}.py").write_text(f"from biochp.compiled import compiled\n{text}")

    def run(patch=""):
        """The kernel's result, whether it came from disk, and whether biochp knows of a patch."""
        found = "outer.f(), len(outer.f.stats.cache_hits), bool(compiled.watch().patched)"
        return python(
            f"import json, outer\nfrom biochp import compiled\n{patch}\nprint(json.dumps([{found}]))"
        )[0]

    write("limits", "LIMIT = 1")
    write("inner", "@compiled()\ndef g(): return 10")
    write("outer", "from limits import LIMIT\nfrom inner import g\n@compiled()\ndef f(): return LIMIT + g()")
    assert [run("outer.LIMIT = 5"), run(), run()] == [(15, 0, True), (11, 0, False), (11, 1, False)]
    write("limits", "LIMIT = 2")
    assert run() == (12, 0, False)
    write("inner", "@compiled()\ndef g(): return 20")
    assert run() == (22, 0, False)
