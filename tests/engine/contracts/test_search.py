"""The search's shortcuts against the whole MILP, and its stopping rule."""

import itertools

import numpy as np
import pytest
from plants import contract, round_plant, scenarios

from biochp.contracts import one_set, rank_contracts, select_contracts
from biochp.contracts.few_scenarios import bounds_and_plans
from biochp.contracts.pricing import Relaxation
from biochp.contracts.task import Task
from biochp.models.contract_selection import build_contract_model
from biochp.series import WEEK
from biochp.solvers import Infeasible, new_model, solve
from biochp.solvers.matrix import coefficients


def random_plant(seed, count=3, offers=4, weeks=4):
    rng = np.random.default_rng(seed)
    contracts = [
        contract(
            f"c{j}",
            price_eur_per_tonne=round(rng.uniform(15, 24), 2),
            min_tonnes=round(size * rng.uniform(0.5, 0.9)),
            max_tonnes=size,
            gap_hours=int(rng.choice([168, 336] if size > 1000 else [84, 168])),
            min_deliveries=int(rng.integers(0, 3)),
            up_share=0.3 * (j % 2),
            down_share=0.3 * (j % 2),
            up_premium_eur_per_tonne=round(rng.uniform(0, 2), 2),
            down_premium_eur_per_tonne=round(rng.uniform(0, 2), 2),
        )
        for j, size in enumerate(np.resize([4000, 600, 2500, 1500], offers).tolist())
    ]
    case = round_plant(
        weeks,
        contracts=contracts,
        biomass_store={"safety_mwh": 100, "max_mwh": 5000},
        costs={"inventory_eur_mwh_hour": 0.002},
        planning={"biomass_share": 0.8},
    )
    demand = WEEK * (rng.uniform(6, 11, weeks) + rng.uniform(-2, 2, (count, weeks))).round(2)
    return case, scenarios(demand, electricity=rng.uniform(0, 20, weeks).round(2))


def whole_milp(case, data, extend=None, signed=None, relaxed=False):
    built = build_contract_model(model := new_model("highs"), case, data.rounded(), relaxed=relaxed)
    if signed is not None:
        model.addConstr(built.signed == np.array(signed, float))
    if extend is not None:
        extend(model, built)
    try:
        return solve(model, "test").objective
    except Infeasible:
        return np.inf


def fee(model, built):
    model.setObjective(model.getObjective() + 4000 * built.signed.sum() - 9000 * built.signed[2] + 77)


def must_buy(model, built):
    model.addConstr(built.tonnes[3].sum() >= 1400)
    model.addConstr(built.up[1, 2] >= 50)


def barred(model, built):
    built.signed[0].UB = 0
    built.signed[1].LB = 1


def one_or_the_other(model, built):
    model.addConstr(built.signed[1] + built.signed[3] == 1)


def rebate(model, built):
    earned = model.addVar(vtype="B")
    model.addConstr(built.tonnes[3].sum() >= 4000 * earned)
    model.setObjective(model.getObjective() - 30000 * earned)


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize(
    ("seed", "extend"), list(enumerate([None, None, fee, must_buy, barred, one_or_the_other, rebate]))
)
def test_the_plan_and_its_gap_agree_with_the_whole_milp(seed, extend, count):
    case, data = random_plant(seed, count)
    best, selection = whole_milp(case, data, extend), select_contracts(case, data, extend=extend, gap_eur=1)
    assert selection.gap_eur <= 1 and selection.stopped_by is None
    assert selection.objective_eur - selection.gap_eur - 0.01 <= best <= selection.objective_eur + 0.01


def test_risk_aversion_is_honoured_with_many_scenarios():
    case, data = random_plant(1, 12)
    case = case.changed(planning={"cvar_weight": 0.5})
    assert select_contracts(case, data).objective_eur == pytest.approx(whole_milp(case, data), abs=10)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_ranking_has_the_best_sets_and_true_gaps(solver):
    case, data = random_plant(7)
    costs = sorted(whole_milp(case, data, signed=signed) for signed in itertools.product((0, 1), repeat=4))
    ranked = rank_contracts(case, data, 4, gap_eur=500, solver=solver)
    for selection, best in zip(ranked, costs[:4], strict=True):
        assert selection.objective_eur - selection.gap_eur - 0.01 <= best <= selection.objective_eur + 0.01
        assert selection.gap_eur <= 500


def test_an_lp_of_some_contracts_bounds_every_set_and_is_exact_for_its_own():
    case, data = random_plant(3)
    task = Task(case, data.rounded(), "highs", None, 600, fee)
    relaxation = Relaxation(task, model := new_model("highs"), task.build(model, case, relaxed=True))
    sets = np.array(list(itertools.product((False, True), repeat=4)))
    costs = np.array([whole_milp(case, data, fee, signed, relaxed=True) for signed in sets])
    assert np.isinf(costs).any() and np.isfinite(costs).any()
    for held, cost in zip(sets, costs, strict=True):
        cut = relaxation.solve(held, held, np.ones((4, 4), bool)).cut
        bounds, own = cut.constant + sets @ cut.worth, cut.constant + held @ cut.worth
        if np.isfinite(cost):
            assert cut.of_cost and own == pytest.approx(cost) and (bounds <= costs + 0.01).all()
        else:
            assert not cut.of_cost and own > 0 and (bounds[np.isfinite(costs)] <= 1e-6).all()


@pytest.mark.parametrize("likely", [True, False])
def test_a_few_scenarios_enclose_the_optimum_of_all(likely):
    case, data = random_plant(0, 20, offers=2)
    task = Task(case, data.rounded(), "highs", 1.0, 600, None)
    built = task.build(model := new_model("highs"), case)
    built.signed.LB = 1
    money, options = coefficients(model, model.getObjective()), np.full((2, 4), likely)
    best = whole_milp(case, data, signed=[1, 1])
    rounds = list(bounds_and_plans(task, model, built, options, money, lambda: 0.995 * best))
    bounds = [bound for bound, _ in rounds if np.isfinite(bound)]
    plans = [plan.objective for _, plan in rounds if plan is not None]
    assert 0.99 * best < max(bounds) <= best + 0.01 and best - 0.01 <= min(plans) < 1.01 * best


def test_only_large_problems_and_many_small_loads_stop_at_a_share_of_the_money():
    def gap(case, data, gap_eur=None):
        return Task(case, data, "highs", gap_eur, 600, None).gap_for(2e7)

    trucks = round_plant(4, contracts=[contract(gap_hours=2)]), random_plant(0)[1]
    assert gap(*random_plant(0, 5, 13)) == 10
    for large in (random_plant(0, 50, 13), random_plant(0, 5, 130), trucks):
        assert 1900 < gap(*large) <= 2000
        assert gap(*large, gap_eur=3) == 3


def test_a_large_problem_is_proven_within_its_share():
    case, data = random_plant(2, 20, 8, weeks=3)
    selection = select_contracts(case, data)
    assert selection.gap_eur <= 1e-4 * selection.money_eur
    best = whole_milp(case, data)
    assert selection.objective_eur - selection.gap_eur - 0.01 <= best <= selection.objective_eur + 0.01


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_a_set_that_takes_many_nodes_is_still_proven(monkeypatch, solver):
    case, data = random_plant(1, weeks=8)
    added, add = [], one_set._add_running_counts
    monkeypatch.setattr(one_set, "_add_running_counts", lambda *arguments: added.append(add(*arguments)))
    monkeypatch.setattr(one_set, "_NODES_TO_GET_NEAR", 0)
    selection = select_contracts(case, data, sign=["c0", "c1", "c2"], gap_eur=0.1, solver=solver)
    assert added and selection.gap_eur <= 0.1
    assert selection.objective_eur == pytest.approx(whole_milp(case, data, signed=[1, 1, 1, 0]), abs=0.11)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_bounds_of_a_running_solve_are_true_also_after_a_poor_start(solver):
    case, data = random_plant(0)
    built, reports = build_contract_model(model := new_model(solver), case, data.rounded()), []
    model.update()
    built.signed.Start = np.array([0.0, 1, 1, 1])
    best = solve(model, "test", watch=lambda report: bool(reports.append(report))).objective
    assert whole_milp(case, data, signed=[0, 1, 1, 1]) > best + 100
    assert reports and max(report.bound for report in reports) <= best + 0.01
