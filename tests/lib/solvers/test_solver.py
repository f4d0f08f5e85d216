import subprocess
import sys

import gurobipy
import numpy as np
import pytest
from plants import round_plant, scenarios

from biochp.contracts import select_contracts
from biochp.errors import InputError, SolveError
from biochp.solvers import gurobi
from biochp.solvers import solving as solver


def size_limited():
    return "size-limited" in (gurobi.licence_problem() or "")


def test_asking_for_gurobi_under_the_size_limited_licence_gives_a_plain_message():
    if not size_limited():
        pytest.skip("Gurobi is not size-limited here")
    with pytest.raises(SolveError, match="size-limited licence.*solver=highs"):
        solver.choose_solver("gurobi")


@pytest.mark.parametrize(
    ("problem", "chosen"), [(None, "gurobi"), (gurobi.SIZE_LIMITED, "highs"), ("It has expired.", "highs")]
)
def test_auto_uses_a_licence_only_if_it_works(monkeypatch, recwarn, problem, chosen):
    monkeypatch.setattr(gurobi, "licence_problem", lambda: problem)
    assert solver.choose_solver("auto") == chosen
    assert len(recwarn) == (problem == "It has expired.")


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="auto, gurobi or highs"):
        solver.choose_solver("cplex")


@pytest.mark.parametrize("name", ["highs", "gurobi"])
@pytest.mark.parametrize("vtype", "CI")
@pytest.mark.parametrize(("upper", "cause"), [(1, "no plan meets"), (np.inf, "unbounded")])
def test_a_failed_solve_raises_and_only_a_proof_counts_as_infeasible(name, vtype, upper, cause):
    model = solver.new_model(name)
    x = model.addMVar(2, ub=upper, vtype=vtype)
    model.addConstr(x.sum() >= 3)
    model.setObjective(-x.sum())
    with pytest.raises(SolveError, match=f"week 7.*{cause}") as caught:
        solver.solve(model, "week 7")
    assert isinstance(caught.value, solver.Infeasible) == (upper == 1)


def in_a_fresh_python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_our_solves_and_the_users_own_may_use_different_numbers_of_threads():
    code = """
import highspy
from biochp.solvers import new_model, solve

def own(threads):
    engine = highspy.Highs()
    engine.setOptionValue("output_flag", False)
    engine.setOptionValue("threads", threads)
    engine.minimize(engine.addVariable(lb=1))
    print(engine.getObjectiveValue())

own(2)
model = new_model("highs")
model.setObjective(model.addVar(lb=2))
print(solve(model, "ours").objective)
own(2)
"""
    assert in_a_fresh_python(code) == ["1.0", "2.0", "1.0"]


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_ctrl_c_stops_a_solve_that_would_take_hours(name):
    code = f"""
import os, signal, threading, numpy as np
from biochp.solvers import new_model, solve

signal.signal(signal.SIGINT, signal.default_int_handler)
weights = np.random.default_rng(0).integers(100, size=(8, 70))
model = new_model("{name}")
x, miss = model.addMVar(70, vtype="B"), model.addMVar(8)
model.addConstr(weights @ x + miss == weights.sum(axis=1) // 2)
model.setObjective(miss.sum())
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    solve(model, "market split")
except KeyboardInterrupt:
    print("stopped")
"""
    assert in_a_fresh_python(code)[-1] == "stopped"  # and the process ends, so no thread goes on solving


def test_the_licence_is_shared_within_a_search_and_released_after_it(monkeypatch):
    started, start = [], gurobi.start
    monkeypatch.setattr(gurobi, "start", lambda: started.append(start()) or started[-1])
    gurobi.licence_problem.__wrapped__()
    select_contracts(round_plant(), scenarios([[1000.0]]), solver="gurobi")
    assert len(started) == 2
    for environment in started:
        with pytest.raises(Exception, match="(?i)environment|freed|disposed"):
            gurobipy.Model(env=environment)


def test_the_dynamic_programme_loads_where_numba_has_no_place_for_its_cache():
    code = """
from numba.core import caching
caching.CacheImpl._locator_classes = []
import numpy as np
from biochp.operation import kernels
print(kernels.shave_peaks(np.array([3.0]), np.array([-1]), 1.0, 1.0, 1.0)[0])
"""
    assert in_a_fresh_python(code) == ["2.0"]


@pytest.mark.parametrize(("cause", "seats"), [("License has expired", False), ("Use limit exceeded", True)])
def test_a_licence_error_blames_the_seats_only_if_they_are_the_cause(monkeypatch, cause, seats):
    def fail(**settings):
        raise gurobipy.GurobiError(10009, cause)

    monkeypatch.setattr(gurobipy, "Env", fail)
    with pytest.raises(SolveError, match=cause) as caught:
        gurobi.start()
    assert ("fewer workers" in str(caught.value)) == seats
