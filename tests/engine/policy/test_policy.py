"""The stock-value policy on the round plant, where a MWh of heat takes 2 MWh of fuel or the gas price."""

from dataclasses import replace

import numpy as np
import pytest
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios
from studies import short_case

from biochp.case import load_case
from biochp.errors import InputError
from biochp.operation import solve_window
from biochp.plan import ClosingStockValue, Window, initial_state
from biochp.policy import rank_for_policy, value_stock
from biochp.policy.amounts import Uncertainty
from biochp.policy.burn import weekly_burn
from biochp.policy.share import share_price
from biochp.series import WEEK
from biochp.simulation import paper_outlook, plan_contracts, simulate_year
from biochp.study import Run, run_study

FULL_WEEK = 2 * 10 * WEEK
"""The fuel for a week of 10 MW."""


def plant(weeks, **sections):
    offer = contract(max_tonnes=9000, up_share=1, down_share=1)
    return round_plant(weeks, contracts=[offer]).changed(**sections)


def steady(weeks, demand=10, gas=60.0):
    return sample_of(scenarios(hours(weeks, demand), gas=gas))


def first_week(case, sample, plan):
    return value_stock(case, sample, plan, foresight=True).table().loc[1]


def near(values, stock):
    return np.interp(stock, values.index, values)


def test_the_burn_follows_the_price_of_fuel():
    prices, year = np.array([40.0, 20.0, -1.0]), steady(1).actual
    burn = weekly_burn(plant(1), year, np.array([1.0, 0.5]), prices, 20.0)[0, :, 0]
    assert burn[0] == pytest.approx([0, FULL_WEEK, (2 * 9.5 + 10) * WEEK])
    assert burn[1, 1] == pytest.approx(FULL_WEEK / 2)


def test_a_unit_with_dear_starts_does_not_stop_for_one_cheap_night():
    gas = np.where(np.arange(WEEK) // 12 == 5, 10.0, 60.0)
    year, price = scenarios(hours(1, 10), gas=gas), np.array([20.0])
    cheap, dear = (plant(1, costs={"start_eur": eur}) for eur in (0, 1e5))
    assert weekly_burn(cheap, year, np.ones(1), price, 20.0).item() == pytest.approx(20 * (WEEK - 12))
    assert weekly_burn(dear, year, np.ones(1), price, 20.0).item() == pytest.approx(20 * (WEEK - 12) + 8 * 12)


def test_scarce_fuel_is_worth_the_gas_it_saves_and_spare_fuel_its_price():
    case = plant(2)
    values = first_week(case, steady(2), plan_of(case, (0, 2, 1, 1000)))
    assert near(values, 1000) == pytest.approx(30, abs=2)
    assert near(values, FULL_WEEK) == pytest.approx(20)


def test_fuel_that_will_not_fit_is_worth_nothing():
    case = plant(2)
    values = first_week(case, steady(2), plan_of(case, (0, 2, 1, 9000)))
    room = 10000 + FULL_WEEK - 9000
    assert near(values, room - 300) == pytest.approx(20) and near(values, room + 300) < 2


def test_options_hold_the_value_at_the_contract_price():
    case, sample = plant(2), steady(2)
    with_up = first_week(case, sample, plan_of(case, (0, 2, 1, 1500, 1000)))
    assert near(with_up, FULL_WEEK - 2500 + 200) == pytest.approx(20)
    assert near(with_up, FULL_WEEK - 2500 - 400) > 27
    with_down = first_week(case, sample, plan_of(case, (0, 2, 1, 9000, 0, 2000)))
    assert near(with_down, 10000 + FULL_WEEK - 9000 + 1500) == pytest.approx(20)


def test_the_policy_keeps_scarce_fuel_for_the_week_of_dear_gas():
    case = plant(3, biomass_store={"initial_mwh": FULL_WEEK})
    sample = steady(3, gas=np.repeat([50.0, 50.0, 100.0], WEEK))
    plan = plan_of(case, (0, 3, 1, 10))
    paper, valued = (
        simulate_year(case, sample, plan, paper_outlook(sample, "P", 1), valuation=valuation).summary
        for valuation in (None, value_stock(case, sample, plan, foresight=True))
    )
    assert paper["total_cost_eur"] - valued["total_cost_eur"] == pytest.approx(50 * 10 * WEEK, rel=0.03)


@pytest.mark.parametrize("exact", [False, True])
def test_the_commitment_and_the_lp_both_see_the_value(exact):
    case, data = plant(1, biomass_store={"initial_mwh": 1000}), scenarios([10] * 12, gas=60)
    window = Window(case, plan_of(case), initial_state(case), data, week_hours=12)

    def heat(*worth):
        valued = replace(window, closing_value=ClosingStockValue(np.array([0.0, 900.0]), *worth))
        return solve_window(valued, exact=exact).flows["chp_heat_mwh"].sum()

    assert heat(np.array([40.0, 35.0])) == 0
    assert heat(np.array([100.0, 20.0])) == pytest.approx(50)  # the 100 MWh above the step
    assert heat(np.array([40.0, 35.0]), 30.0) > 110  # with the share's price, all that the ramp allows


def test_a_windows_worth_ignores_its_own_week_and_all_later_ones():
    case = plant(6, planning={"biomass_share": 1})
    plan, history = plan_of(case, (0, 1, 1, 8000), (0, 5, 1, 8000)), scenarios(hours(6, 10), gas=30)
    window = Window(case, plan, replace(initial_state(case), week=4), history.weeks(4))

    def worth(first_odd_week):
        odd = np.arange(6 * WEEK) >= (first_odd_week - 1) * WEEK
        sample = sample_of(scenarios(10 + 5 * odd, electricity=-20.0 * odd, gas=30), history)
        found = value_stock(case, sample, plan).valued(window).closing_value
        return float(found.total_eur(5000.0)), found.share_eur_mwh

    assert worth(4) == worth(7)
    assert all(cold > usual for cold, usual in zip(worth(2), worth(7), strict=True))


def test_a_year_milder_than_all_past_ones_lowers_the_expected_demand():
    case, history = plant(30), scenarios(hours(30, 10))
    valuation = value_stock(case, sample_of(scenarios(hours(30, 8.5)), history), plan_of(case))
    first, last = ((valuation.chances(week) * valuation.factors).sum() for week in (1, 30))
    assert first == pytest.approx(1) and 0.85 < last < 0.9


def test_the_share_has_a_price_only_where_it_is_pursued_and_the_boiler_tempts():
    pursued, gas = plant(1, planning={"biomass_share": 1}), np.array([30.0, 60.0])
    assert share_price(pursued, 0 * gas, gas, 20.0) == pytest.approx([1.2 * 40 - 30, 0])
    half = pursued.changed(planning={"biomass_share": 0.5})
    assert share_price(half, 0 * gas, gas, 20.0) == pytest.approx([1.1 * 40 - 30, 0])
    assert share_price(half.changed(penalties={"biomass_share_eur_mwh": 5}), 0 * gas, gas, 20.0)[0] == 5
    assert not share_price(plant(1), 0 * gas, gas, 20.0).any()
    assert share_price(plant(1, planning={"share_price_eur_mwh": 7}), 0 * gas, gas, 20.0).tolist() == [7, 7]


def test_the_policy_does_not_save_by_burning_cheap_gas():
    sample = steady(2, gas=30.0)

    def share(pursued):
        case = plant(2, planning={"biomass_share": pursued})
        plan = plan_of(case, (0, 1, 1, 2 * FULL_WEEK + 500))
        outlook, valuation = paper_outlook(sample, "P", 1), value_stock(case, sample, plan)
        return simulate_year(case, sample, plan, outlook, valuation=valuation).summary["biomass_heat_share"]

    assert share(1) > 0.99 and share(0) < 0.01


def test_a_cases_own_stock_value_is_not_counted_twice():
    def objective(eur_mwh):
        case, sample = plant(2, planning={"stock_value_eur_mwh": eur_mwh}), steady(2)
        plan = plan_of(case, (0, 1, 1, 5000))
        window = Window(case, plan, initial_state(case), sample.history.weeks(1))
        return solve_window(value_stock(case, sample, plan).valued(window)).objective_eur

    assert objective(15) == pytest.approx(objective(0))


def test_the_amounts_cover_colder_years_than_the_past_ones_if_gas_is_dear():
    case = plant(1, costs={"inventory_eur_mwh_hour": 1e-4})
    weekly = scenarios([10 * WEEK], gas=200)
    certain, wide = (
        rank_for_policy(case, weekly, Uncertainty(deviation))[0].plan for deviation in (0.0, 0.07)
    )
    assert (certain.tonnes + certain.up_tonnes).sum() >= FULL_WEEK - 1e-3
    assert (certain.tonnes - certain.down_tonnes).sum() <= FULL_WEEK + 1e-3
    assert (wide.tonnes + wide.up_tonnes).sum() >= 1.19 * FULL_WEEK


def test_a_study_runs_either_policy_on_either_plan(tmp_path):
    runs = [
        Run(short_case(), method="P", horizon=1, **settings)
        for settings in ({}, {"policy": "stock-value", "plan_for": "paper"}, {"policy": "stock-value"})
    ]
    study = run_study(runs, tmp_path, workers=1, progress=False)
    paper, weekly, whole = (study.year(run) for run in runs)
    assert study.years["policy"].tolist() == ["paper", "stock-value", "stock-value"]
    assert weekly.contract_plan.equals(paper.contract_plan)
    assert not whole.contract_plan.equals(paper.contract_plan)
    assert weekly.summary["total_cost_eur"] != paper.summary["total_cost_eur"]


def test_an_unknown_policy_is_refused():
    for settings in ({"policy": "stock"}, {"plan_for": "stock"}, {"value_on": "future"}):
        with pytest.raises(InputError, match=r"stock-value|actual"):
            Run(load_case("A"), **settings)
    with pytest.raises(InputError, match="one of paper, stock-value"):
        plan_contracts(plant(1), steady(1), policy="best")
