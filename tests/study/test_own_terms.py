"""A researcher's own constraints and costs in a whole study."""

import json
import traceback
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from studies import short_run, stored

from biochp.data.samples import load_sample
from biochp.errors import InputError
from biochp.study import cache, run_study, runs
from biochp.study.comparison import cached, set_up
from biochp.study.keys import Keys

CELL = """
import numpy as np

least_mwh = np.array([0.0])

def floor():
    return float(least_mwh[0])

def keep_stock(model, built):
    model.addConstr(built.stock[:, 0] >= floor())
"""


@pytest.fixture
def cell():
    exec(CELL, scope := {"__name__": "__main__"})
    return scope


@dataclass
class Limit:
    """Neither hashable nor comparable."""

    mwh: np.ndarray

    def __call__(self, model, built):
        model.addConstr(built.boiler_heat[0, 0] <= self.mwh[0])


def test_a_run_names_its_functions_and_refuses_other_things(cell):
    assert "extend" not in str(short_run())
    run = short_run(extend_contracts=partial(cell["keep_stock"]), extend_operation=Limit(np.ones(2)))
    assert str(run).endswith("extend_contracts keep_stock, extend_operation Limit")
    with pytest.raises(InputError, match="extend_operation should be a function"):
        short_run(extend_operation="keep_stock")


def test_runs_are_told_apart_by_their_functions():
    one, other = Limit(np.ones(2)), Limit(np.ones(2))
    hooks = None, one, one, other, one.__call__, one.__call__
    assert len({short_run(extend_operation=hook) for hook in hooks}) == 4


def test_each_function_is_in_the_keys_of_its_phase(cell):
    plain = short_run()
    sample = load_sample(plain.case)
    grid = [plain, *(replace(plain, **{name: cell["keep_stock"]}) for name in runs._HOOKS)]
    plans, forecasts, years = zip(*(runs.piece_keys(r, sample, "highs", Keys()) for r in grid), strict=True)
    assert plans[0] == plans[2] != plans[1]
    assert (len(set(forecasts)), len(set(years))) == (1, 3)


@pytest.mark.slow
def test_a_cells_function_runs_on_workers_and_its_values_are_in_the_key(cell, tmp_path, capsys):
    def study(workers):
        return run_study([run], tmp_path, workers=workers, progress=False)

    run = short_run(extend_contracts=cell["keep_stock"])
    tonnes = [study(1).year(run).contract_plan["tonnes"].iloc[0]]
    cell["least_mwh"][0] = 2500
    changed = study(2)
    assert changed.computed == 1
    assert changed.year(run).contract_plan["tonnes"].iloc[0] > tonnes[0]
    assert capsys.readouterr().err == ""
    cell["least_mwh"][0] = 0
    assert study(1).computed == 0


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_function_that_changes_its_values_is_not_stored(workers, tmp_path, capsys):
    calls = []
    run = short_run(extend_contracts=lambda model, built: calls.append(1))
    study = run_study([run, short_run()], tmp_path, workers=workers, progress=False)
    assert "1 of 2 years are not stored" in capsys.readouterr().err
    assert stored(tmp_path) == [study.paths[short_run()]]
    assert study.year(run).summary["total_cost_eur"] == pytest.approx(study.years["total_cost_eur"][1])


def test_a_function_that_reads_a_file_leaves_nothing_in_the_cache(tmp_path, capsys):
    (limit := tmp_path / "limit.txt").write_text("1e6")

    def from_file(model, built):
        model.addConstr(built.stock[0, 0] <= float(limit.read_text()))

    run = short_run(extend_contracts=from_file)
    study = run_study([run], tmp_path / "cache", workers=1, progress=False)
    assert "from_file uses read_text" in capsys.readouterr().err
    assert len(study.year(run).hourly) == 2 * 168
    assert not (tmp_path / "cache").exists()


def test_a_function_that_writes_into_the_sample_spoils_no_other_year(tmp_path):
    def spoil(model, built):
        for frame, _ in traceback.walk_stack(None):
            if frame.f_code.co_name == "compute_year":
                frame.f_locals["sample"].actual.demand[:, -1] += 1

    grid = [short_run(extend_operation=spoil), short_run()]
    after = run_study(grid, tmp_path / "a", workers=1, progress=False).years["total_cost_eur"]
    alone = run_study(grid[1:], tmp_path / "b", workers=1, progress=False).years["total_cost_eur"]
    assert after[0] != after[1] == alone[0]


def test_cached_follows_a_cells_values_and_stores_nothing_under_a_patch(cell, tmp_path, monkeypatch, capsys):
    experiment = set_up("A", 0, 2, 0, "highs", 1, "", tmp_path)
    exec("def work(factor): return {'mwh': factor * least_mwh}", cell)
    for mwh in (1, 2, 1, 3):
        cell["least_mwh"][0] = mwh
        if mwh == 3:
            monkeypatch.setattr("biochp.simulation.audit.TOLERANCE", 0.5)
        assert cached(experiment, cell["work"], {"twice": (2,)})["twice"]["mwh"] == 2 * mwh
    assert len(list(experiment.folder.glob("work/*.zip"))) == 2
    assert capsys.readouterr().err.count("TOLERANCE") == 1


@pytest.mark.parametrize("gap", [0.5, 2.0])
def test_a_wide_gap_is_reported_once_also_from_the_cache(gap, tmp_path, capsys):
    grid = [short_run(seed=seed) for seed in (0, 1)]
    for path in run_study(grid, tmp_path, workers=1, progress=False).paths.values():
        files = cache.load(path)
        summary = json.loads(files["summary.json"]) | {"widest_gap_percent": gap}
        cache.store(path, files | {"summary.json": json.dumps(summary)})
    assert run_study(grid, tmp_path, workers=1, progress=False).computed == 0
    assert capsys.readouterr().err.count("In 2 of 2 years, a week's plan is not proven") == (gap > 0.5)


@pytest.mark.slow
def test_a_cost_in_phase_2_changes_the_year_on_workers(tmp_path, capsys):
    def priced(eur_mwh, model, built):
        model.setObjective(model.getObjective() + eur_mwh * built.chp_heat.sum())

    grid = [short_run(), short_run(extend_operation=partial(priced, 1e3))]
    study = run_study(grid, tmp_path, workers=2, progress=False)
    plain, dear = (study.year(run).hourly["chp_heat_mwh"].sum() for run in grid)
    assert dear < plain - 1
    assert study.years["milp_weeks"].isna().tolist() == [True, False]
    assert len(stored(tmp_path)) == 2
    assert "this process" not in capsys.readouterr().err.lower()
