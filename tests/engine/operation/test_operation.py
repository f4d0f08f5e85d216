"""Phase 2 on weeks of a few hours, where the optimum can be worked out or enumerated."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from plants import contract, hours, plan_of, round_plant, scenarios

from biochp.case import load_case
from biochp.errors import InputError, SolveError
from biochp.models import solve_milp
from biochp.models.weekly_operation import build_operation_model
from biochp.operation import decide_deliveries, solve_window
from biochp.operation.lp import build_lp
from biochp.plan import Delivery, State, UnitState, initial_state
from biochp.plan.window import Window
from biochp.solvers import Infeasible, model_size, new_model, solve

ROUTES = {
    "fast": lambda window: solve_window(window, solver="highs"),
    "fast on gurobi": lambda window: solve_window(window, solver="gurobi"),
    "milp": lambda window: solve_milp(window, solver="highs", gap_eur=1e-4),
    "milp on gurobi": lambda window: solve_milp(window, solver="gurobi", gap_eur=1e-4),
}
route = pytest.mark.parametrize("solved", ROUTES.values(), ids=ROUTES)


def window_of(case, data, *rows, week_hours=None, **state):
    start = replace(initial_state(case), **state)
    return Window(case, plan_of(case, *rows), start, data, week_hours=week_hours or data.periods)


@route
def test_the_ramp_limits_how_fast_the_chp_takes_over(solved):
    # From 3 MW, power reaches 6 and then 8 MW: 12 of 16 MW of heat in the first hour, and gas for the rest.
    operation = solved(window_of(round_plant(), scenarios([16] * 3, electricity=-1), biomass_mwh=1000))
    assert operation.hourly()["chp_heat_mwh"].tolist() == pytest.approx([12, 16, 16])
    assert operation.objective_eur == pytest.approx(4 * 50 + 6 + 8 + 8)


@route
@pytest.mark.parametrize(("start_eur", "on"), [(350, [1, 0, 0, 1]), (610, [1, 1, 1, 1])])
def test_the_unit_sits_out_negative_prices_only_if_a_start_is_cheaper(solved, start_eur, on):
    # At minimum load, an hour at -300 EUR costs 600 EUR against 200 EUR for gas. The last hour needs the
    # unit, and after a start its ramp leaves 200 EUR more to gas. So a stop saves 600 EUR.
    data = scenarios([4, 4, 4, 14], electricity=np.array([0, -300, -300, 0]))
    operation = solved(window_of(round_plant(costs={"start_eur": start_eur}), data, biomass_mwh=1000))
    assert operation.hourly()["on"].tolist() == on


@route
def test_the_heat_store_covers_a_peak_and_is_refilled(solved):
    case = round_plant(heat_store={"initial_mwh": 2, "max_mwh": 5, "max_flow_mw": 2})
    operation = solved(window_of(case, scenarios([30, 5], electricity=-1), biomass_mwh=1000, power_mw=6))
    table = operation.hourly()
    assert table["missed_heat_mwh"].tolist() == pytest.approx([30 - 16 - 10 - 2, 0])
    assert table["heat_store_mwh"].tolist() == pytest.approx([0, 2])


@route
def test_an_empty_store_trips_a_unit_at_full_load(solved):
    # The way down from 12 MW is 9, 6, 3 MW, burning 18, 12 and 6 MWh. 20 MWh lasts for one hour.
    operation = solved(window_of(round_plant(), scenarios([5] * 4), biomass_mwh=20, power_mw=12))
    assert operation.hourly()[["on", "tripped"]].to_numpy().T.tolist() == [[1, 0, 0, 0], [0, 1, 0, 0]]


@route
def test_heat_comes_before_the_safety_stock(solved):
    case = round_plant(2, biomass_store={"safety_mwh": 500}, boiler={"max_heat_mw": 0})
    operation = solved(window_of(case, scenarios([6] * 4), week_hours=2, biomass_mwh=100))
    assert operation.costs["missed_heat"] == pytest.approx(0, abs=1e-4)
    assert operation.costs["shortfall"] == pytest.approx(1000 * (500 - (100 - 4 * 12)))


@route
def test_one_option_call_serves_all_scenarios(solved):
    # Without a boiler the cold scenario needs 4 h x 12 MWh, so all of that is called, whatever comes.
    case = round_plant(contracts=[contract(up_share=1)], boiler={"max_heat_mw": 0})
    operation = solved(window_of(case, scenarios([[4] * 4, [6] * 4]), (0, 1, 1, 32, 30)))
    assert [schedule[0].tonnes for schedule in operation.schedules] == pytest.approx([48, 48])


@route
def test_a_delivery_waits_for_its_gap_and_for_room(solved):
    case = round_plant(
        contracts=[contract(gap_hours=5)], biomass_store={"max_mwh": 100}, costs={"chp_eur_mwh": 1}
    )
    data = scenarios([6] * 8)
    waiting = window_of(case, data, (0, 1, 1, 50), biomass_mwh=40, hours_since_delivery={"c": 3})
    assert solved(waiting).deliveries[0].hour == 2
    crowded = window_of(case, data, (0, 1, 1, 50), biomass_mwh=98)  # 12 MWh an hour frees 48 MWh by hour 3
    assert solved(crowded).deliveries[0].hour == 3


def two_contracts(seed):
    rng = np.random.default_rng(seed)
    offers = [
        contract("a", min_tonnes=10, max_tonnes=40, gap_hours=3, up_share=0.5, down_share=0.5),
        contract("b", min_tonnes=20, max_tonnes=20, gap_hours=7, price_eur_per_tonne=10),
    ]
    case = round_plant(
        2,
        contracts=offers,
        heat_store={"initial_mwh": 2, "max_mwh": 4, "max_flow_mw": 2},
        biomass_store={"safety_mwh": 10, "max_mwh": 120, "max_outflow_mw": 26},
        costs={"inventory_eur_mwh_hour": 0.01, "stop_eur": 10},
    )
    data = scenarios(rng.uniform(2, 15, (2, 12)), rng.uniform(-40, 60, (2, 12)), probability=[0.3, 0.7])
    rows = (0, 1, 2, 50, 10, 10), (1, 1, 1, 20), (0, 2, 1, 30, 5, 0), (1, 2, 1, 20)
    return window_of(case, data, *rows, week_hours=6, biomass_mwh=30)


@pytest.mark.parametrize("seed", range(3))
def test_both_solvers_find_the_same_optimum_and_the_fast_plan_is_a_solution_of_the_milp(seed):
    planning = two_contracts(seed)
    evaluation = planning.realised(scenarios([7, 3, 9, 12, 4, 6], 20.0), decide_deliveries(planning))
    for window in (planning, evaluation):
        fast, _, highs, gurobi = (solved(window) for solved in ROUTES.values())
        assert highs.objective_eur == pytest.approx(gurobi.objective_eur, abs=1e-2)
        assert sum(highs.costs.values()) == pytest.approx(highs.objective_eur)
        for solver in ("highs", "gurobi"):
            exact = solve_window(window, exact=True, solver=solver, gap_eur=1e-4)
            assert exact.objective_eur == pytest.approx(highs.objective_eur, abs=1e-2)
            assert exact.gap_eur < 1e-2

        model = new_model("highs")
        built = build_operation_model(model, window)
        for j, arrivals in built.arrivals.items():
            comes = np.zeros(arrivals.comes.shape)
            for scenario, schedule in enumerate(fast.schedules):
                comes[scenario, [d.hour for d in schedule if d.contract == j]] = 1
            model.addConstr(arrivals.comes == comes)
        model.addConstr(built.on == fast.flows["on"][window.tree.paths])
        assert solve(model, "test").objective == pytest.approx(fast.objective_eur, abs=1e-2)


def test_the_milp_agrees_with_enumerating_every_commitment():
    data = scenarios([3, 12, 2, 2, 11, 4, 3], electricity=np.array([-90, 30, -200, -200, 10, -80, -90]))
    window = window_of(round_plant(), data, biomass_mwh=40)
    costs = []
    for on in itertools.product([0, 1], repeat=7):
        runs = [(status, len(list(run))) for status, run in itertools.groupby((1, 1, 1, *on))]
        if all(length >= (3 if status else 2) for status, length in runs[:-1]):
            model = new_model("highs")
            build_lp(model, window, np.array(on, dtype=float), [[]])
            try:
                costs.append(solve(model, "test").objective)
            except Infeasible:
                continue
    assert len(costs) > 10
    assert solve_milp(window, gap_eur=1e-4).objective_eur == pytest.approx(min(costs))


def test_rolling_with_full_foresight_costs_what_one_window_costs():
    rng = np.random.default_rng(1)
    case, data = round_plant(3), scenarios(rng.uniform(2, 13, 15), rng.uniform(-120, 40, 15))
    window = window_of(case, data, (0, 2, 1, 60), week_hours=5, biomass_mwh=35)
    whole, booked = solve_milp(window, gap_eur=1e-4), 0.0
    for week in (1, 2, 3):
        rest = solve_milp(window, gap_eur=1e-4)
        assert booked + rest.objective_eur == pytest.approx(whole.objective_eur, abs=0.1)
        table, state = rest.hourly()[:5], window.state
        booked += 50 * table["boiler_heat_mwh"].sum() - table["electricity_eur_mwh"] @ table["power_mwh"]
        booked += 1e4 * table["missed_heat_mwh"].sum() + 20 * sum(d.tonnes for d in rest.deliveries)
        booked += 100 * (np.diff(table["on"], prepend=state.on) > 0).sum()
        if week < 3:
            later = scenarios(data.demand[0, 5 * week :], data.electricity[0, 5 * week :])
            window = replace(window, state=rest.next_state(), scenarios=later)
    assert booked == pytest.approx(whole.objective_eur, abs=0.1)


def test_a_week_without_a_choice_gets_what_a_solve_would_choose():
    case = round_plant(contracts=[contract(max_tonnes=900)])
    window = window_of(case, scenarios([hours(1, 5), hours(1, 7)]), (0, 1, 3, 1500))
    assert decide_deliveries(window) == [Delivery(0, 0, 900), Delivery(48, 0, 590), Delivery(96, 0, 10)]
    assert np.array(solve_window(window).deliveries) == pytest.approx(np.array(decide_deliveries(window)))


@pytest.mark.parametrize("weeks", [1, 2])
def test_the_model_has_the_papers_binary_variables(weeks):
    case, model = load_case("A"), new_model("highs")
    data = scenarios([hours(weeks, 10)] * 5)
    build_operation_model(model, window_of(case, data, (11, 1, 2, 500), week_hours=168))
    assert model_size(model)["binary"] == 3360 * weeks


def test_both_solvers_count_the_same_model():
    sizes = []
    for solver in ("highs", "gurobi"):
        build_operation_model(model := new_model(solver), two_contracts(0))
        sizes.append(model_size(model))
    assert sizes[0] == sizes[1]


def test_bad_windows_are_refused():
    case = round_plant(2)
    with pytest.raises(InputError, match="whole weeks"):
        window_of(case, scenarios(hours(3, 5)), week_hours=168)
    with pytest.raises(InputError, match="missing values"):
        window_of(case, scenarios([5, np.nan]))
    state = State(1, {"biomass": 0}, 0, {"CHP": UnitState(False, 5, 0)}, {"c": 1})
    with pytest.raises(SolveError, match="cannot all be given an hour"):
        solve_window(Window(case, plan_of(case, (0, 1, 1, 50)), state, scenarios([5] * 8), week_hours=8))
