"""A search shows its best plan as it goes, and keeps it on Ctrl-C or at the time limit."""

import pandas as pd
import pytest
from test_search import random_plant, whole_milp

from biochp import planner
from biochp.case import load_case
from biochp.cli import main
from biochp.contracts import one_set, rank_contracts, select_contracts
from biochp.contracts.selection import NotProven
from biochp.data.samples import load_sample
from biochp.errors import InputError
from biochp.simulation import plan_contracts
from biochp.solvers import solve
from biochp.study import Run, run_study

solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])


def during_the_first_plan(monkeypatch, action):
    """Act inside the solver, when it has just reported its first plan. Returns the searches begun."""
    searches = []

    def solving(*arguments, watch, **settings):
        def watching(report):
            stop = watch(report)
            if report.values is not None:
                seen.append(report)
            return stop or bool(seen)

        seen = []
        searches.append(seen)
        outcome = solve(*arguments, watch=watching if len(searches) == 1 else watch, **settings)
        if len(searches) == 1:
            action()
        return outcome

    monkeypatch.setattr(one_set, "solve", solving)
    return searches


def ctrl_c():
    raise KeyboardInterrupt


@solvers
def test_ctrl_c_keeps_the_running_solves_plan_with_a_true_gap(monkeypatch, solver):
    case, data = random_plant(0)
    searches = during_the_first_plan(monkeypatch, ctrl_c)
    with pytest.warns(NotProven, match="stopped by Ctrl-C, so this plan is NOT PROVEN"):
        ranked = rank_contracts(case, data, 3, solver=solver)
    (kept,) = ranked
    assert len(searches) == 1 and kept.stopped_by == "Ctrl-C" and kept.plan.signed
    assert kept.objective_eur - kept.gap_eur - 0.01 <= whole_milp(case, data) <= kept.objective_eur + 0.01


def test_ctrl_c_is_passed_on_if_asked_for_or_if_there_is_no_plan(monkeypatch):
    case, data = random_plant(0)
    with pytest.raises(KeyboardInterrupt):
        select_contracts(case, data, extend=lambda model, built: ctrl_c())
    during_the_first_plan(monkeypatch, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        select_contracts(case, data, keep_on_interrupt=False)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return planner.create_example(tmp_path_factory.mktemp("plant"))


def test_plan_year_writes_the_kept_plan_and_marks_it(monkeypatch, example, tmp_path, capsys):
    during_the_first_plan(monkeypatch, ctrl_c)
    assert main(["plan-year", str(example), "--policy", "paper", "--out", str(tmp_path)]) == 130
    assert "NOT PROVEN" in capsys.readouterr().out
    assert "NOT PROVEN" in (tmp_path / "year_plan.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "contract_plan.csv")["status"].str.match("not proven best.*gap").all()
    assert planner.read_plan(load_case(example), tmp_path / "contract_plan.csv").signed


def test_ctrl_c_stops_a_simulation_and_a_study(monkeypatch, tmp_path):
    case = load_case("A").changed(year={"weeks": 4}, contracts=random_plant(0)[0].contracts)
    during_the_first_plan(monkeypatch, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        plan_contracts(case, load_sample(case))
    during_the_first_plan(monkeypatch, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        run_study([Run(case, method="P")], tmp_path, workers=1, progress=False)
    assert not list(tmp_path.iterdir())


def test_the_best_plan_is_shown_in_the_middle_of_a_solve(monkeypatch, capsys):
    shown = []
    during_the_first_plan(monkeypatch, lambda: shown.append(capsys.readouterr().err))
    select_contracts(*random_plant(0), progress_s=1e-9)
    assert "the best plan signs c" in shown[0] and "EUR, with" in shown[0]
    with pytest.raises(InputError, match="progress_s"):
        select_contracts(*random_plant(0), progress_s=0)


def test_the_time_limit_leaves_a_plan_a_true_gap_and_a_warning():
    case, data = random_plant(0)
    with pytest.warns(NotProven, match="stopped by the time limit"):
        selection = select_contracts(case, data, time_limit_s=1e-9)
    assert selection.gap_eur > 10
    assert selection.objective_eur - selection.gap_eur - 0.01 <= whole_milp(case, data)
