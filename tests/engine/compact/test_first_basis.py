"""The compact form and its first basis leave the optimum as it is, and HiGHS little to do."""

from dataclasses import replace

import numpy as np
import pytest
from plants import plan_of, round_plant, scenarios
from scipy import optimize, sparse

from biochp.compact.tableau import local_basis
from biochp.operation.lp import build_lp, solve_lp
from biochp.operation.schedule import schedule_deliveries
from biochp.plan import ClosingStockValue, Window, initial_state
from biochp.solvers import highs, new_model, solve


@pytest.mark.parametrize("seed", range(20))
def test_the_tableau_solves_a_banded_lp(seed):
    rng, width = np.random.default_rng(seed), 30
    bands = rng.uniform(0.5, 2, (3, width - 2)) * rng.choice([-1, 1], (3, width - 2))
    matrix = sparse.diags_array(bands, offsets=(0, 1, 2), shape=(width - 2, width), format="csr")
    middle, equal = matrix @ rng.uniform(0, 1, width), np.arange(width - 2) % 4 == 0
    low, high = middle - 0.3 * ~equal, middle + np.where(equal, 0, rng.choice([0.3, np.inf], width - 2))
    cost = rng.normal(size=width)
    lower, upper = np.append(np.zeros(width), low), np.append(np.ones(width), high)
    status, values = local_basis(matrix, lower, upper, cost, np.where(equal, np.arange(width - 2), -1))
    best = optimize.milp(cost, constraints=(matrix, low, high), bounds=(0, 1))
    assert values == pytest.approx(best.x, abs=1e-6)
    assert (status == highs.BASIC).sum() == width - 2


def window_of(seed, opening_mwh, valued):
    rng, case = (
        np.random.default_rng(seed),
        round_plant(2, heat_store={"initial_mwh": 2, "max_mwh": 7, "max_flow_mw": 3}),
    )
    data = scenarios(rng.uniform(3, 18, (3, 48)))
    data = replace(data, electricity=rng.uniform(0, 120, (3, 48)))
    state = replace(initial_state(case), biomass_mwh=opening_mwh)
    worth = ClosingStockValue(np.arange(20) * 50.0, np.linspace(40, 2, 20)) if valued else None
    return Window(case, plan_of(case), state, data, week_hours=24, closing_value=worth)


@pytest.mark.parametrize("valued", [False, True])
@pytest.mark.parametrize("opening_mwh", [500.0, 700.0, 5000.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_compact_lp_has_the_optimum_of_the_whole(seed, opening_mwh, valued):
    window = window_of(seed, opening_mwh, valued)
    on, schedules = np.ones(window.tree.nodes), schedule_deliveries(window)
    build_lp(model := new_model("highs"), window, on, schedules)
    whole = solve(model, "the whole LP").objective
    assert solve_lp(window, on, schedules, "highs").objective_eur == pytest.approx(whole, abs=1e-3)


@pytest.mark.parametrize("valued", [False, True])
def test_with_fuel_to_spare_the_first_basis_is_the_optimum(monkeypatch, valued):
    run, pivots = highs.run, []

    def counted(engine, *given, **named):
        run(engine, *given, **named)
        pivots.append(engine.getInfo().simplex_iteration_count)

    monkeypatch.setattr(highs, "run", counted)
    window = window_of(0, 5000.0, valued)
    solve_lp(window, np.ones(window.tree.nodes), schedule_deliveries(window), "highs")
    assert pivots == [0]
