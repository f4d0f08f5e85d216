"""A researcher's own constraints and costs in a whole study."""

import traceback
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from studies import short_run, stored

from biochp.errors import InputError
from biochp.study import run_study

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


def test_a_function_that_writes_into_the_sample_spoils_no_other_year(tmp_path):
    def spoil(model, built):
        for frame, _ in traceback.walk_stack(None):
            if frame.f_code.co_name == "compute_year":
                frame.f_locals["sample"].actual.demand[:, -1] += 1

    grid = [short_run(extend_operation=spoil), short_run()]
    after = run_study(grid, tmp_path / "a", workers=1, progress=False).years["total_cost_eur"]
    alone = run_study(grid[1:], tmp_path / "b", workers=1, progress=False).years["total_cost_eur"]
    assert after[0] != after[1] == alone[0]


@pytest.mark.parametrize("gap", [0.5, 2.0])
def test_a_wide_gap_is_reported_once_also_from_the_cache(gap, tmp_path, capsys):
    grid = [short_run(seed=seed) for seed in (0, 1)]
    study = run_study(grid, tmp_path, workers=1, progress=False)
    for run, path in study.paths.items():
        year = study.year(run)
        study.cache.store(
            path, replace(year, summary=year.summary | {"widest_gap_percent": gap, "widest_gap_eur": 900})
        )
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
    assert len(stored(tmp_path)) == 1
    assert "this process" not in capsys.readouterr().err.lower()


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_cells_function_is_computed_afresh_with_the_values_of_the_moment(cell, workers, tmp_path, capsys):
    run, tonnes = short_run(extend_contracts=cell["keep_stock"]), []
    for mwh in (0, 2500):
        cell["least_mwh"][0] = mwh
        tonnes.append(run_study([run], tmp_path, workers=workers).year(run).contract_plan["tonnes"].iloc[0])
    assert tonnes[1] > tonnes[0] and not list(tmp_path.iterdir())
    assert "give them a cache_as" in (said := capsys.readouterr().err) and "work itself" not in said


def test_a_function_with_a_name_is_stored_under_it(cell, tmp_path):
    def computed(*names):
        grid = [short_run(extend_contracts=partial(cell["keep_stock"]), cache_as=name) for name in names]
        return run_study(grid, tmp_path, workers=1, progress=False).computed

    assert [computed("floor"), computed("floor"), computed("floor", "floor 2")] == [1, 0, 1]
    with pytest.raises(InputError, match="two runs with other functions have cache_as='floor'"):
        computed("floor", "floor")
