"""Phase 1 among equal plans, and with a user's own constraints and costs."""

from dataclasses import replace

import numpy as np
import pytest
from plants import contract, hours, round_plant, scenarios

from biochp.contracts import select_contracts
from biochp.errors import SolveError
from biochp.series import WEEK, rounded
from biochp.study.equal_plans import nudged

solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])


def weekly(*megawatts, **settings):
    return scenarios(WEEK * np.array(megawatts), **settings)


@solvers
def test_free_stock_is_bought_no_sooner_than_needed_and_in_the_fewest_deliveries(solver):
    plan = select_contracts(round_plant(3), weekly([8, 5, 8]), solver=solver).plan
    assert plan.tonnes[0] == pytest.approx([2688, 1680, 2688], abs=0.01)
    assert plan.deliveries[0].tolist() == [2, 1, 2]


@solvers
def test_deliveries_to_spare_come_first(solver):
    case = round_plant(3, contracts=[contract(min_deliveries=6)], costs={"inventory_eur_mwh_hour": 0.001})
    assert select_contracts(case, weekly([5, 5, 5]), solver=solver).plan.deliveries[0].tolist() == [3, 2, 1]


@solvers
@pytest.mark.parametrize("premium", [0, 0.5])
def test_a_range_is_split_at_the_expected_take_and_is_no_wider_than_its_use(solver, premium):
    offer = contract(
        up_share=1, down_share=1, up_premium_eur_per_tonne=premium, down_premium_eur_per_tonne=premium
    )
    case = round_plant(contracts=[offer], biomass_store={"max_mwh": 1e-6})
    plan = select_contracts(case, weekly([6], [8], probability=[0.25, 0.75]), solver=solver).plan
    amounts = plan.tonnes.item(), plan.up_tonnes.item(), plan.down_tonnes.item()
    assert amounts == pytest.approx((15 * WEEK, 1 * WEEK, 3 * WEEK), abs=0.01)


def test_the_last_bits_of_the_data_change_nothing():
    rng = np.random.default_rng(0)
    case = round_plant(6, contracts=[contract(up_share=0.3, down_share=0.3, min_tonnes=900)])
    data = weekly(*rng.uniform(5, 12, (3, 6)).round(2), electricity=rng.uniform(0, 20, 6).round(2))
    noisy = replace(data, demand=data.demand * (1 + 1e-14 * rng.normal(size=(3, 6))))
    assert (noisy.demand != data.demand).any()
    assert select_contracts(case, data).plan.table().equals(select_contracts(case, noisy).plan.table())


def test_a_value_exactly_halfway_rounds_the_same_from_both_sides():
    halves = np.arange(1000) / 1e4 + 30.00005
    assert (rounded(np.nextafter(halves, 0)) == rounded(np.nextafter(halves, 99))).all()


def two_offers():
    offers = [contract("dear", price_eur_per_tonne=22), contract("cheap")]
    return round_plant(2, contracts=offers, costs={"inventory_eur_mwh_hour": 0.001}), weekly([8, 8], [8, 8])


@solvers
def test_a_minimum_stock_is_kept_and_paid_for(solver):
    def reserve(model, built):
        model.addConstr(built.stock[1, 0] >= 500)

    plain, kept = (select_contracts(*two_offers(), solver=solver, extend=f) for f in (None, reserve))
    assert kept.weekly["stock_mwh"][1, 1] == pytest.approx(500, abs=0.01)
    assert kept.objective_eur - plain.objective_eur == pytest.approx(500 * WEEK * 0.001, abs=0.01)


@solvers
def test_own_costs_steer_the_choice_and_are_listed_apart(solver):
    def levy(model, built):
        model.setObjective(model.getObjective() + 3 * built.tonnes[1].sum() + built.tonnes[0].sum() / 2)

    selection = select_contracts(*two_offers(), solver=solver, extend=levy, gap_eur=0.01)
    tonnes = 2 * WEEK * 16
    assert selection.plan.signed == ("dear",)
    assert (selection.money_eur, selection.costs["own"][0]) == pytest.approx(
        (22 * tonnes, tonnes / 2), abs=0.1
    )
    assert selection.objective_eur == pytest.approx(22.5 * tonnes, abs=0.1)


@solvers
@pytest.mark.parametrize("sign", [None, ["cheap"]])
def test_impossible_terms_are_named_with_what_they_conflict_with(solver, sign):
    def reserve(model, built):
        model.addConstr(built.stock[:, 1] >= 10001, name="reserve")

    case, data = two_offers()
    case = case.changed(contracts=[contract("cheap", max_tonnes=9000)])
    with pytest.raises(SolveError, match="no contract plan.*cannot all hold: capacity, reserve"):
        select_contracts(case, data, sign=sign, solver=solver, extend=reserve)


def test_the_prices_of_a_nudged_plan_are_its_own_costs():
    costs = select_contracts(round_plant(2), scenarios(hours(2, 8)).weekly(), extend=nudged(1, 10)).costs
    assert costs["own"][0] == pytest.approx(costs["nudges"][0]) and abs(costs["own"][0]) > 1
