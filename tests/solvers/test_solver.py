import subprocess
import sys

import numpy as np
import pytest

from biochp.errors import InputError, SolveError
from biochp.solvers import gurobi
from biochp.solvers import solving as solver


def size_limited():
    return "size-limited" in (gurobi.licence_problem() or "")


def test_without_a_licence_file_gurobi_is_not_even_imported():
    if gurobi.has_licence_file():
        pytest.skip("this machine has a Gurobi licence file")
    code = (
        "import sys, biochp.study, biochp.solvers as s; s.new_model('auto'); print('gurobipy' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
    )


def test_asking_for_gurobi_under_the_size_limited_licence_gives_a_plain_message():
    if not size_limited():
        pytest.skip("Gurobi is not size-limited here")
    with pytest.raises(SolveError, match="size-limited licence.*solver=highs"):
        solver.choose_solver("gurobi")


@pytest.mark.parametrize(("problem", "chosen"), [(None, "gurobi"), ("It has expired.", "highs")])
def test_auto_uses_a_licence_only_if_it_works(monkeypatch, recwarn, problem, chosen):
    monkeypatch.setattr(gurobi, "has_licence_file", lambda: True)
    monkeypatch.setattr(gurobi, "licence_problem", lambda: problem)
    assert solver.choose_solver("auto") == chosen
    assert len(recwarn) == bool(problem)


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="auto, gurobi or highs"):
        solver.choose_solver("cplex")


@pytest.mark.parametrize("name", ["highs", "gurobi"])
@pytest.mark.parametrize("upper", [1, np.inf], ids=["infeasible", "unbounded"])
def test_a_failed_solve_raises(name, upper):
    model = solver.new_model(name)
    x = model.addMVar(2, ub=upper)
    model.addConstr(x.sum() >= 3)
    model.setObjective(-x.sum())
    with pytest.raises(SolveError, match="week 7"):
        solver.solve(model, "week 7")
