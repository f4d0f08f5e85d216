"""Units that start and stop, fuel that has a worth, and proven gaps, each against the MILP."""

from dataclasses import replace

import numpy as np
import pytest
from plants import contract, plan_of, round_plant, scenarios

from biochp.case import load_case
from biochp.models import solve_milp
from biochp.operation import commitment, decide_deliveries, fast, solve_window, solve_with_gap
from biochp.operation.bound import hourly_bound
from biochp.operation.cycling import may_cycle
from biochp.operation.lp import solve_lp
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.operation.steady import stays_on
from biochp.plan import ClosingStockValue, Window, initial_state

WORTH = ClosingStockValue(np.array([0.0, 150, 400, 900]), np.array([70.0, 45, 35, -5]), 10.0)


def window_of(case, data, *rows, week_hours=None, closing_value=None, **state):
    start = replace(initial_state(case), **state)
    return Window(
        case,
        plan_of(case, *rows),
        start,
        data,
        week_hours=week_hours or data.periods,
        closing_value=closing_value,
    )


def cycler(seed, fuel, evaluated=False):
    """Two "weeks" of 12 hours with a price peak in each, and a heat store that holds ten hours' demand."""
    rng, hour = np.random.default_rng(seed), np.arange(24)
    case = round_plant(
        2,
        heat_store={"initial_mwh": 15, "max_mwh": 40, "max_flow_mw": 10},
        biomass_store={"safety_mwh": 20, "max_mwh": 1000},
        costs={"start_eur": 40, "chp_eur_mwh": 70 * (fuel == "ample")},
        contracts=[contract(price_eur_per_tonne=40, gap_hours=11, up_share=0.3, down_share=0.3)],
    )
    price = 30 + 50 * np.sin(hour * np.pi / 6) + rng.normal(0, 15, (3, 24))
    demand = rng.uniform(3, 5, (3, 24))
    stock = {"ample": 900, "valued": 450, "short": 40}[fuel]
    window = window_of(
        case,
        scenarios(demand[:2], price[:2], 90),
        (0, 1, 1, 40, 10, 10),
        (0, 2, 1, 60),
        week_hours=12,
        closing_value=WORTH if fuel == "valued" else None,
        biomass_mwh=stock,
    )
    actual = scenarios(demand[2, :12], price[2, :12], 90)
    return window.realised(actual, decide_deliveries(window)) if evaluated else window


def proposed(window):
    """The programmes' plan, before any check."""
    return fast.fast_route(window, lambda on, schedules: solve_lp(window, on, schedules, "highs"))


def loss(plan, best):
    return (plan.objective_eur - best.objective_eur) / best.gross_cost_eur


def test_the_unit_fills_the_heat_store_while_power_is_dear():
    # Power costs 60 EUR/MWh to make. Two hours at 100 EUR fill the store for the four hours at nothing.
    case = round_plant(
        chp={"ramp_up_mw": 12, "ramp_down_mw": 12, "min_up_hours": 1},
        heat_store={"max_mwh": 31, "max_flow_mw": 12},
        costs={"chp_eur_mwh": 60},
    )
    data = scenarios([4] * 7, np.array([100, 100, 0, 0, 0, 0, 0]), 200)
    plan = solve_window(window_of(case, data, biomass_mwh=1000))
    assert plan.hourly()["on"].tolist() == [1, 1, 1, 0, 0, 0, 0]
    assert plan.hourly()["boiler_heat_mwh"].sum() == pytest.approx(0)


@pytest.mark.parametrize("evaluated", [False, True])
@pytest.mark.parametrize("fuel", ["ample", "valued", "short"])
def test_a_cycling_unit_comes_near_the_optimum_only_by_seeing_its_heat_store(fuel, evaluated, monkeypatch):
    window = cycler(0, fuel, evaluated)
    best = solve_milp(window, gap_eur=0.01)
    assert loss(proposed(window), best) < 0.005
    monkeypatch.setattr(fast, "may_cycle", lambda plan: False)
    assert loss(proposed(window), best) > 0.02


def test_a_cycling_unit_heeds_own_prices_and_outages():
    def terms(model, built):
        model.addConstr(built.on[:, 3:6] == 0)
        model.setObjective(model.getObjective() + 0.5 * (30 * built.on - 20 * built.boiler_heat).sum())

    window = cycler(1, "ample")
    plan = solve_window(window, extend=terms)
    assert not plan.hourly()["on"][3:6].any()
    assert loss(plan, solve_milp(window, extend=terms, gap_eur=0.01)) < 0.005


@pytest.mark.parametrize("name", "AB")
def test_the_papers_plants_do_not_pay_for_the_second_programme(name):
    case = load_case(name)
    data = scenarios([case.chp.max_heat_mw] * 168, 30, 16)
    assert not may_cycle(solve_window(window_of(case, data, (11, 1, 2, 500), biomass_mwh=9000)))


def test_the_test_for_no_stop_agrees_with_the_programme_that_it_spares():
    spared = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        case = round_plant(2, costs={"start_eur": 600}, biomass_store={"safety_mwh": 50})
        window = window_of(
            case,
            scenarios(rng.uniform(4, 9, (2, 24)), rng.normal(20, 40, (2, 24)), rng.uniform(40, 110)),
            (0, 2, 1, 100, *[30 * (seed % 2)] * 2),
            week_hours=12,
            closing_value=None if seed % 3 else WORTH,
            biomass_mwh=rng.uniform(100, 700),
        )
        supplies = [supply(window, schedule) for schedule in schedule_deliveries(window)]
        if stays_on(window, supplies, None):
            spared += 1
            assert commitment.programme(window, supplies, None, 512)[0].all()
    assert 10 < spared < 50


@pytest.mark.parametrize(("eur_mwh", "share_eur_mwh", "on"), [(20, 0, 1), (30, 0, 0), (30, 20, 1)])
def test_the_unit_runs_only_if_its_fuel_is_worth_less_than_the_boilers_heat(eur_mwh, share_eur_mwh, on):
    # A MWh of heat takes 2 MWh of fuel, or 50 EUR of gas and the price of the share.
    worth = ClosingStockValue(np.zeros(1), np.array([float(eur_mwh)]), share_eur_mwh)
    plan = solve_window(window_of(round_plant(), scenarios([6] * 24), closing_value=worth, biomass_mwh=1000))
    assert plan.hourly()["on"].tolist() == [on] * 24


def test_the_unit_burns_what_is_a_burden_and_keeps_what_is_dear():
    worth = ClosingStockValue(np.array([0.0, 880]), np.array([60.0, -10]))
    window = window_of(round_plant(), scenarios([6] * 24, -2), closing_value=worth, biomass_mwh=1000)
    plan = solve_window(window)
    assert plan.hourly().iloc[-1][["on", "biomass_store_mwh"]].tolist() == pytest.approx([0, 880])
    assert plan.objective_eur == pytest.approx(solve_milp(window).objective_eur, abs=1)


def test_a_delivery_waits_longer_for_room_if_the_unit_saves_its_fuel():
    # Free fuel is burnt at full load for the power. At 15 EUR/MWh only the heat pays, for 12 MWh an hour.
    case, data = round_plant(biomass_store={"max_mwh": 500}), scenarios([6] * 24, 20)
    window = window_of(case, data, (0, 1, 1, 120), biomass_mwh=500)
    valued = solve_window(replace(window, closing_value=ClosingStockValue(np.zeros(1), np.array([15.0]))))
    assert solve_window(window).deliveries[0].hour < valued.deliveries[0].hour == 9
    assert valued.hourly()["biomass_store_mwh"][9] == pytest.approx(500)
    assert valued.costs["overflow"] == pytest.approx(0, abs=1e-4)


def test_the_gross_cost_leaves_out_what_power_earns():
    # Four hours at back pressure burn 48 MWh at 20 EUR, and 4 x 4.5 MWh of load cost 1 EUR each.
    case = round_plant(costs={"chp_eur_mwh": 1})
    plan = solve_window(window_of(case, scenarios([6] * 4), (0, 1, 1, 48)))
    assert plan.gross_cost_eur == pytest.approx(48 * 20 + 18)
    dear = solve_window(window_of(case, scenarios([6] * 4, 5000), (0, 1, 1, 48)))
    assert dear.objective_eur < 0 and dear.gross_cost_eur > 48 * 20


@pytest.mark.parametrize("fuel", ["ample", "valued", "short"])
def test_every_bound_lies_below_the_optimum(fuel):
    window = cycler(2, fuel, evaluated=fuel == "valued")
    best = solve_milp(window, gap_eur=0.01)
    proven, hurried = solve_with_gap(window, time_limit_s=np.inf), solve_with_gap(window, time_limit_s=0)
    assert hurried.objective_eur == proposed(window).objective_eur
    assert best.objective_eur - best.gross_cost_eur < hurried.bound_eur < proven.bound_eur
    assert proven.bound_eur <= best.objective_eur + 1e-4
    assert proven.gap_eur < 0.001 * best.gross_cost_eur


def test_the_hourly_bound_is_the_optimum_if_no_hour_depends_on_another():
    window = window_of(round_plant(), scenarios([6] * 8, 0, 30), (0, 1, 1, 50), biomass_mwh=900)
    assert hourly_bound(window) == pytest.approx(solve_milp(window).objective_eur, abs=0.1)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_mends_a_poor_plan_and_its_cuts_spare_the_optimum(seed, solver, monkeypatch):
    rng = np.random.default_rng(seed)
    case = round_plant(
        heat_store={"initial_mwh": 4, "max_mwh": 9, "max_flow_mw": 5},
        biomass_store={"max_mwh": 70 if seed % 2 else 1000},
        costs={"chp_eur_mwh": 60, "start_eur": 30},
    )
    data = scenarios(rng.uniform(1, 6, 14), rng.uniform(-60, 140, 14), 90)
    window = window_of(case, data, (0, 1, 1, 50), biomass_mwh=[60, 60, 20, 60][seed], power_mw=3 + 3 * seed)
    monkeypatch.setattr(fast, "may_cycle", lambda plan: False)
    best, plan = solve_milp(window, gap_eur=0.01), solve_with_gap(window, exact=True, solver=solver)
    assert proposed(window).objective_eur > best.objective_eur + 1
    assert plan.objective_eur == pytest.approx(best.objective_eur, abs=1)
    assert plan.gap_eur <= 1 and plan.bound_eur <= best.objective_eur + 1e-4
