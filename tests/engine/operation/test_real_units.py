"""Phase 2 for data-sheet units, peak units, outages, opening hours and valued closing heat."""

from dataclasses import replace

import numpy as np
import pytest
from plants import GAS_BOILER, SHEETS, contract, hours, plan_of, round_plant, scenarios, sheet_plant

from biochp.models import solve_milp
from biochp.models.weekly_operation import build_operation_model
from biochp.operation import solve_window, solve_with_gap
from biochp.operation.bound import hourly_bound
from biochp.plan import Window, initial_state
from biochp.solvers import new_model, solve

PUMP = {"name": "pump", "fuel": "electricity", "efficiency": 4, "max_heat_mw": 2, "fuel_charges_eur_mwh": 8}
TANK = {"initial_mwh": 10, "max_mwh": 20, "max_flow_mw": 6}


def window(case, demand, electricity=0.0, gas=50.0, stock=5000.0, **state):
    data = scenarios(demand, electricity, gas)
    state = replace(initial_state(case), biomass_mwh=stock, **state)
    return Window(case, plan_of(case), state, data, week_hours=data.periods)


@pytest.mark.parametrize(
    ("kind", "demand", "price", "heat", "power", "fuel"),
    [
        ("heat-only", 8, 500, 8, 0, 8),
        ("back-pressure", 8, 500, 8, 2, 10),
        ("back-pressure", 8, -50, 8, 2, 10),
        ("back-pressure", 19, 30, 16, 4, 20),
        ("bypass", 8, 500, 8, 2, 10),
        ("bypass", 8, -50, 8, 0, 8),
        ("bypass", 19, 30, 19, 1, 20),
        ("bypass", 19, 80, 16, 4, 20),
        ("extraction", 8, 200, 8, 6.4, 20),
        ("extraction", 8, -50, 8, 2.4, 10),
    ],
)
def test_each_kind_runs_as_its_data_sheet_says(kind, demand, price, heat, power, fuel):
    last = solve_window(window(sheet_plant(kind), [demand] * 4, price)).hourly().iloc[-1]
    found = last["chp_heat_mwh"], last["power_mwh"], (5000 - last["biomass_store_mwh"]) / 4
    assert found == pytest.approx((heat, power, fuel))


@pytest.mark.parametrize(("per", "eur"), [("fuel", 30), ("heat", 24), ("power", 6)])
def test_the_running_cost_is_per_what_it_is_quoted_on(per, eur):
    case = sheet_plant("back-pressure", unit={"running_eur_mwh": 3, "running_cost_per": per})
    assert solve_window(window(case, [8])).costs["running"] == pytest.approx(eur)


def test_peak_units_run_cheapest_first_and_rest_in_their_outages():
    case = sheet_plant("heat-only", peak_units=[GAS_BOILER, PUMP | {"outages": [["2016-06-02"] * 2]}])
    plan = solve_window(window(case, [23] * 25, np.array([32, 400] + [32] * 23)))
    made = plan.hourly().loc[[0, 1, 24], ["gas_heat_mwh", "pump_heat_mwh"]]
    assert made.to_numpy() == pytest.approx(np.array([[1, 2], [3, 0], [3, 0]]))
    assert plan.costs["running"] == pytest.approx(23 * (50 + 2 * 10) + 2 * 150)


def test_below_its_least_heat_the_unit_cycles_through_the_store_or_rests():
    case = sheet_plant("heat-only", costs={"start_eur": 10})
    assert not solve_window(window(case, [2] * 48)).flows["on"].any()
    cycling = solve_window(window(case.changed(heat_store=TANK), [2] * 48)).hourly()
    assert cycling["chp_heat_mwh"].sum() >= 90 and cycling["cooled_heat_mwh"].max() < 1e-6
    cooler = solve_window(window(case.changed(penalties={"cooled_heat_eur_mwh": 1}), [2] * 48)).hourly()
    assert cooler["cooled_heat_mwh"].to_numpy() == pytest.approx(3)


def test_a_unit_that_must_stay_on_cools_its_heat_but_an_outage_stops_it():
    bound = solve_window(window(sheet_plant("heat-only"), [2] * 4, hours_in_status=1))
    assert bound.flows["cooled_heat_mwh"] == pytest.approx([3, 3, 0, 0])
    case = sheet_plant("heat-only", unit={"outages": [["2016-06-01"] * 2]})
    assert solve_window(window(case, [8] * 30, hours_in_status=1)).flows["on"].tolist() == [0] * 24 + [1] * 6


def test_a_full_heat_store_meets_a_peak_in_the_last_hours():
    paper = round_plant(heat_store=TANK)
    own = paper.changed(rules="plant")
    peak = [[8] * 10 + [30] * 2]
    missed = [solve_window(window(c, peak, heat_mwh=20)).flows["missed_heat_mwh"].sum() for c in (paper, own)]
    assert missed == pytest.approx([8, 0], abs=1e-6)
    calm = solve_window(window(own, [[8] * 12], heat_mwh=20))
    assert calm.flows["heat_store_mwh"][-1] == pytest.approx(20) and calm.costs[
        "closing_heat"
    ] == pytest.approx(0)


@pytest.mark.parametrize("kind", SHEETS)
@pytest.mark.parametrize("stock", [60, 5000])
@pytest.mark.slow
def test_the_fast_plan_is_near_the_optimum_and_the_bounds_are_below_it(kind, stock):
    random = np.random.default_rng(stock)
    case = sheet_plant(kind, heat_store=TANK, peak_units=[GAS_BOILER, PUMP], unit={"running_eur_mwh": 15})
    problem = window(case, random.uniform(1, 7, (1, 24)), random.uniform(-40, 160, (1, 24)), stock=stock)
    best, fast = solve_milp(problem, gap_eur=0.01), solve_window(problem)
    assert -0.02 <= fast.objective_eur - best.objective_eur <= 0.01 * best.gross_cost_eur
    for bound in (hourly_bound(problem), solve_with_gap(problem).bound_eur):
        assert bound <= best.objective_eur + 0.02


def test_gurobi_takes_the_same_model():
    case = sheet_plant("bypass", heat_store=TANK, peak_units=[GAS_BOILER, PUMP])
    problem = window(case, [[2, 3, 25, 30], [9, 1, 1, 22]], 70.0)
    build_operation_model(model := new_model("gurobi"), problem)
    assert solve(model, "test").objective == pytest.approx(
        solve_milp(problem, solver="highs").objective_eur, abs=1
    )


def test_trucks_keep_to_the_opening_hours_and_a_ship_does_not():
    case = sheet_plant(
        "heat-only",
        contracts=[contract("truck", gap_hours=2), contract("ship")],
        deliveries={
            "weekdays": ["Wed", "Thursday", "mon"],
            "opens": 7,
            "closes": 11,
            "holidays": ["2016-06-02"],
            "any_time": ["ship"],
        },
    )
    plan = plan_of(case, (0, 1, 4, 400), (1, 1, 1, 100))
    problem = Window(case, plan, replace(initial_state(case), biomass_mwh=3000), scenarios(hours(1, 8)))
    for solved in (solve_window(problem), solve_milp(problem)):
        assert [(d.hour, d.contract) for d in solved.deliveries] == [
            (0, 1),
            (7, 0),
            (9, 0),
            (127, 0),
            (129, 0),
        ]


def test_a_truck_that_waits_for_room_comes_when_the_gate_next_opens():
    case = sheet_plant("heat-only", biomass_store={"max_mwh": 1000}, deliveries={"opens": 6, "closes": 18})
    state = replace(initial_state(case), biomass_mwh=1000)
    solved = solve_window(Window(case, plan_of(case, (0, 1, 1, 200)), state, scenarios(hours(1, 10))))
    assert [d.hour for d in solved.deliveries] == [30] and solved.costs["overflow"] == pytest.approx(0)
