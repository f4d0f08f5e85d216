import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plants import contract, round_plant, scenarios

from biochp.case import load_case
from biochp.contracts import rank_contracts, select_contracts
from biochp.contracts.diagnosis import contract_problems
from biochp.contracts.selection import NotProven
from biochp.errors import InputError, SolveError
from biochp.models.contract_selection import build_contract_model
from biochp.plan.timetable import timetable
from biochp.series import WEEK
from biochp.solvers import model_size, new_model, solve

REFERENCE = Path(__file__).parents[4] / "shared" / "reference"


def weekly(*megawatts, **settings):
    return scenarios(WEEK * np.array(megawatts), **settings)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_cheapest_contract_buys_exactly_the_fuel_for_the_heat(solver):
    # 8 MW of heat needs 16 MW of fuel, which at 20 EUR beats gas at 50 EUR per MWh of heat.
    case = round_plant(2, contracts=[contract("dear", price_eur_per_tonne=22), contract("cheap")])
    selection = select_contracts(case, weekly([8, 8]), solver=solver, gap_eur=0.01)
    assert selection.plan.signed == ("cheap",)
    assert selection.objective_eur == pytest.approx(2 * WEEK * 16 * 20)
    assert selection.gap_eur <= 0.01


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(("premium", "options"), [(2, 4 * WEEK), (3, 0)])
def test_an_option_is_bought_when_it_costs_less_than_it_saves(solver, premium, options):
    # Half the time 2 MW more is needed. A tonne then saves 25 - 20 EUR against gas: 2.5 EUR on average.
    offer = contract(up_share=1, up_premium_eur_per_tonne=premium)
    case = round_plant(contracts=[offer], costs={"chp_eur_mwh": 0}, biomass_store={"max_mwh": 1e-6})
    selection = select_contracts(case, weekly([6], [8]), solver=solver, gap_eur=0.01)
    assert selection.plan.up_tonnes.sum() == pytest.approx(options, abs=0.01)
    assert selection.plan.tonnes.sum() == pytest.approx(12 * WEEK, abs=0.01)
    assert selection.money_eur == pytest.approx(WEEK * (12 * 20 + 4 * min(10 + premium, 12.5)), abs=0.1)


def several_contracts():
    offers = [
        contract(
            "small", price_eur_per_tonne=15, min_tonnes=500, max_tonnes=700, gap_hours=168, min_deliveries=2
        ),
        contract("rare", price_eur_per_tonne=18, min_tonnes=2500, max_tonnes=3000, gap_hours=500),
        contract(
            "flexible", price_eur_per_tonne=23, up_share=0.3, down_share=0.3, up_premium_eur_per_tonne=1
        ),
    ]
    case = round_plant(
        4, contracts=offers, biomass_store={"safety_mwh": 100}, planning={"biomass_share": 0.9}
    )
    return case, weekly([5, 9, 12, 6], [6, 7, 14, 8], electricity=np.array([5.0, 20, 10, 0]))


def test_the_search_agrees_with_enumeration_and_with_both_solvers_on_the_whole_model():
    case, data = several_contracts()
    names = [offer.name for offer in case.contracts]
    costs = []
    for signed in itertools.chain.from_iterable(itertools.combinations(names, n) for n in (1, 2, 3)):
        try:
            costs.append(select_contracts(case, data, sign=signed, gap_eur=0.01).objective_eur)
        except SolveError:
            costs.append(np.inf)
    ranked = rank_contracts(case, data, 3, gap_eur=0.01)
    assert [selection.objective_eur for selection in ranked] == pytest.approx(sorted(costs)[:3], abs=0.05)
    assert len(ranked[0].plan.signed) > 1
    for solver in ("highs", "gurobi"):
        model = new_model(solver)
        build_contract_model(model, case, data)
        assert solve(model, "test").objective == pytest.approx(min(costs), abs=0.05)


def test_money_and_virtual_costs_add_up_to_the_objective():
    selection = select_contracts(*several_contracts())
    costs = selection.costs
    assert costs["virtual"].min() > 0
    assert costs["probability"] @ (costs["money"] + costs["virtual"]) == pytest.approx(
        selection.objective_eur
    )


def test_contracts_that_block_each_others_hours_are_not_planned_together():
    # Three deliveries 80 h apart and two 84 h apart fit a dock with 24 h gaps by count, but not by the clock.
    offers = [contract("x", gap_hours=56, max_tonnes=300), contract("y", gap_hours=84, max_tonnes=300)]
    case = round_plant(6, contracts=offers, biomass_store={"delivery_gap_hours": 30})
    assert timetable(case, np.array([[3] * 6, [2] * 6]), {}, WEEK) is None
    with pytest.warns(NotProven, match="Deliveries had to give way"):
        selection = select_contracts(case, weekly([8] * 6))
    assert timetable(case, selection.plan.deliveries, {}, WEEK) is not None
    assert selection.gap_eur > 10


def test_no_plan_is_explained_in_the_plants_terms():
    case = round_plant(2, contracts=[contract("3", min_tonnes=54968, max_tonnes=60000)])
    with pytest.raises(
        SolveError, match="contract 3's smallest delivery, 54,968 MWh, does not fit the 10,000 MWh"
    ):
        select_contracts(case, weekly([8, 8]))
    case = round_plant(2, contracts=[contract(max_tonnes=100)])
    with pytest.raises(SolveError, match="by the end of week 1, .* need 1,008 MWh .* at most 300 MWh"):
        select_contracts(case, weekly([8, 8]))
    case = round_plant(2, contracts=[contract(min_deliveries=7)])
    assert "holds only 6" in contract_problems(case, weekly([8, 8]))["c"]


def test_misaligned_data_is_refused():
    with pytest.raises(InputError, match="plans 2 weeks"):
        select_contracts(round_plant(2), weekly([8, 8, 8]))


def test_the_model_has_the_papers_integer_variables():
    model = new_model("highs")
    build_contract_model(model, load_case("A"), weekly(*[[10] * 52] * 5))
    size = model_size(model)
    assert (size["integer"], size["binary"]) == (689, 13)


@pytest.mark.skipif(not REFERENCE.is_dir(), reason="needs the reference optima in ../shared/reference")
@pytest.mark.parametrize("name", "AB")
@pytest.mark.parametrize("approach", ["stochastic", "expected value"])
@pytest.mark.slow
def test_the_proven_optima_are_reached(name, approach):
    rows = [
        [cell.strip() for cell in line.split("|")]
        for line in (REFERENCE / "README.md").read_text().splitlines()
    ]
    optimum, chosen = next(row[3:5] for row in rows if row[1:3] == [name, approach])
    table, case = pd.read_csv(REFERENCE / f"contract_selection_{name}.csv"), load_case(name)
    prices = table["electricity_eur_mwh"].to_numpy(), table["gas_eur_mwh"].to_numpy()
    data = scenarios(table.filter(like="demand").T, *prices, case.year.history_weights)
    selection = select_contracts(case, data if approach == "stochastic" else data.mean(), solver="highs")
    assert selection.objective_eur == pytest.approx(float(optimum.replace(",", "")), abs=100)
    assert selection.plan.signed == (chosen,)
    assert selection.gap_eur <= 10.01
