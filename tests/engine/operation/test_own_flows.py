"""A flow, a loss or a cost that is declared once reaches the plan, the tables, the total and the audit."""

from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios, sheet_plant

from biochp.contracts import select_contracts
from biochp.errors import AuditError, InputError, PlanNote, SolveError
from biochp.models import contract_model, marginal_prices, operation_model, solve_milp, weekly_operation
from biochp.operation import solve_window
from biochp.plan import Window, initial_state
from biochp.simulation import paper_outlook, simulate_year
from biochp.simulation.audit import audit_year
from biochp.simulation.year import read_year, write_year

solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])
TANK = {"initial_mwh": 10, "max_mwh": 20, "max_flow_mw": 4}


def spot(model, built):
    built.add_to_balance("biomass", bought := built.add_flow("spot", ub=30 * built.period_hours))
    built.book("spot", 15 * bought)


def decay(model, built):
    built.add_to_balance("biomass", -0.01 * built.stock)


def heat_loss(model, built):
    built.add_to_balance("heat", -0.05 * built.heat_level)


def sales(model, built):
    built.add_to_balance("heat", -(sold := built.add_flow("sold heat", ub=2)))
    built.book("sold heat", -45 * sold)


def window_of(case=None, demand=([6] * 8, [7] * 8), evaluated=False, **state):
    case = case or round_plant(2, costs={"inventory_eur_mwh_hour": 0.01})
    window = Window(
        case, plan_of(case), replace(initial_state(case), **state), scenarios(demand), week_hours=4
    )
    return window.realised(scenarios([5] * 4), []) if evaluated else window


def year_of(extend, case=None, rows=((0, 1, 1, 600),), horizon=2, **settings):
    case, sample = case or round_plant(2), sample_of(scenarios(hours(2, 6)))
    outlook = paper_outlook(sample, "P", horizon)
    return simulate_year(case, sample, plan_of(case, *rows), outlook, extend=extend, **settings)


@solvers
def test_a_spot_market_feeds_an_empty_store(solver):
    # A MWh of heat takes 2 MWh of fuel at 15 EUR, against gas at 50 EUR.
    operation = solve_window(window_of(), solver=solver, extend=spot)
    assert operation.costs["spot"] == pytest.approx(8 * 6.5 * 30)
    assert operation.money_eur == pytest.approx(operation.objective_eur) == operation.gross_cost_eur
    assert operation.paid_eur["spot"] == pytest.approx(4 * 6.5 * 30)
    assert operation.hourly()[["spot_mwh", "added_biomass_mwh"]].sum().tolist() == pytest.approx([96, 96])


@solvers
@pytest.mark.parametrize("evaluated", [False, True])
@pytest.mark.parametrize("plant", [round_plant, lambda *given, **more: sheet_plant("bypass", *given, **more)])
@pytest.mark.parametrize("terms", [spot, decay, heat_loss, sales])
def test_the_default_plan_is_the_optimum_with_own_flows(solver, evaluated, plant, terms):
    window = window_of(plant(2, heat_store=TANK), evaluated=evaluated, biomass_mwh=50)
    best, found = (
        solve_milp(window, extend=terms, gap_eur=1e-4),
        solve_window(window, solver=solver, extend=terms),
    )
    assert found.bound_eur - 1e-3 <= best.objective_eur <= found.objective_eur + 1e-3
    assert found.objective_eur - best.objective_eur <= 0.005 * best.gross_cost_eur
    assert "own" not in found.costs and not found.unbooked


@solvers
def test_added_or_lost_fuel_decides_whether_the_unit_trips(solver):
    # The way down from 12 MW burns 18, 12 and 6 MWh.
    def trips(stock, extend):
        window = window_of(biomass_mwh=stock, power_mw=12)
        return np.flatnonzero(solve_window(window, solver=solver, extend=extend).hourly()["tripped"]).tolist()

    assert (trips(20, None), trips(20, spot), trips(36, None), trips(36, decay)) == ([1], [], [], [2])


@solvers
@pytest.mark.parametrize("cvar_weight", [0, 0.5])
def test_phase_1_buys_on_the_spot_market_and_counts_it_as_money(solver, cvar_weight):
    case = round_plant(2, planning={"cvar_weight": cvar_weight, "cvar_level": 0.5})
    chosen = select_contracts(case, scenarios([[1000] * 2, [1200] * 2]), solver=solver, extend=spot)
    assert chosen.plan.signed == () and chosen.weekly["spot_mwh"].sum() == pytest.approx(8800)
    assert chosen.costs["money"].tolist() == pytest.approx([60_000, 72_000])
    assert chosen.objective_eur == pytest.approx(66_000 + cvar_weight * 6000)


def test_phase_1_takes_deliveries_that_only_an_added_outlet_makes_room_for():
    def resale(model, built):
        built.add_to_balance("biomass", -(sold := built.add_flow("resold")))
        built.book("resale", -30 * sold)

    case = round_plant(contracts=[contract(min_tonnes=20_000, max_tonnes=20_000, gap_hours=168)])
    assert select_contracts(case, scenarios([1000]), extend=resale).plan.tonnes.sum() == 20_000


def test_a_booked_cost_is_in_the_total_and_in_the_audit(tmp_path):
    write_year(year_of(spot), tmp_path)
    year = read_year(tmp_path)
    bought = 336 * 12 - 600
    assert year.hourly["spot_mwh"].sum() == pytest.approx(bought)
    assert year.summary["spot_eur"] == pytest.approx(15 * bought)
    assert year.summary["total_cost_eur"] == pytest.approx(15 * bought + 600 * 20)
    audit_year(round_plant(2), year)
    for column, rule in (("added_biomass_mwh", "biomass does not balance"), ("spot_eur", "spot_eur is")):
        with pytest.raises(AuditError, match=rule):
            audit_year(round_plant(2), replace(year, hourly=year.hourly.assign(**{column: 0.0})))


@pytest.mark.parametrize(
    ("terms", "column", "level", "rate"),
    [
        (decay, "added_biomass_mwh", "biomass_store_mwh", 0.01),
        (heat_loss, "added_heat_mwh", "heat_store_mwh", 0.05),
    ],
)
def test_a_loss_passes_the_audit(terms, column, level, rate):
    hourly = year_of(terms, round_plant(2, heat_store=TANK), [(0, w, 2, 4000) for w in (1, 2)], 1).hourly
    assert hourly[column].sum() < -1
    assert hourly[column].to_numpy() == pytest.approx(-rate * hourly[level].to_numpy(), abs=1e-6)


def test_a_flow_of_some_weeks_only_is_zero_in_the_others():
    year = year_of(lambda model, built: built.window.state.week == 2 and spot(model, built), horizon=1)
    assert year.hourly["spot_mwh"][:168].sum() == 0 < year.summary["spot_eur"]


def test_a_spot_market_that_is_written_into_the_models_needs_no_other_edit(monkeypatch):
    expected, ramps = year_of(spot).summary, weekly_operation.add_ramps
    monkeypatch.setattr(weekly_operation, "add_ramps", lambda *given: (ramps(*given), spot(*given)))
    summary = year_of(None).summary
    assert summary["total_cost_eur"] == pytest.approx(expected["total_cost_eur"])
    assert summary["checked_weeks"] == 2


def test_a_cost_on_an_own_variable_that_is_not_booked_gets_a_note():
    def unbooked(model, built):
        built.add_to_balance("biomass", bought := built.add_flow("spot"))
        model.setObjective(model.getObjective() + 15 * bought.sum())

    with pytest.warns(PlanNote, match="not in total_cost_eur"):
        summary = year_of(unbooked).summary
    assert summary["own_terms_eur"] == pytest.approx(15 * (336 * 12 - 600))


@solvers
@pytest.mark.parametrize(
    "eur",
    [2, 2.0, [2] * 8, np.full((2, 1), 2), pd.Series([2] * 8), lambda built: 2 + 0 * built.power.sum()],
)
def test_a_cost_may_be_a_number_or_by_scenario_or_by_period(solver, eur):
    def fee(model, built):
        built.book("fee", eur(built) if callable(eur) else eur)

    assert solve_window(window_of(), solver=solver, extend=fee).costs["fee"] == pytest.approx(16)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda built: built.add_flow("power"), "use the name 'power' already"),
        (lambda built: built.add_flow("=1+1"), "expected a name of letters"),
        (lambda built: [built.add_flow("x") for _ in range(2)], "a flow 'x' already"),
        (lambda built: built.add_flow("x", ub=[1, 2, 3]), r"\(2, 8\), found \(3,\)"),
        (lambda built: built.book("total cost", 1), "use the name 'total_cost' already"),
        (lambda built: built.book("fee", built.power.sum(axis=1)), r"by \[scenario, period\]"),
        (lambda built: built.add_to_balance("fuel", 1), "expected heat or biomass, found 'fuel'"),
    ],
)
def test_mistakes_are_named(terms, message):
    with pytest.raises(InputError, match=message):
        solve_window(window_of(), extend=lambda model, built: terms(built))


@solvers
@pytest.mark.parametrize("evaluated", [False, True])
def test_the_prices_of_heat_and_fuel(solver, evaluated):
    operation = solve_window(window_of(evaluated=evaluated), extend=spot)
    prices = marginal_prices(operation, 1, extend=spot, solver=solver)
    assert prices.to_numpy() == pytest.approx(np.tile([30, 15], (8, 1)))
    with pytest.raises(SolveError):
        marginal_prices(operation, solver=solver)


@solvers
def test_either_whole_model_is_written_as_mps(solver, tmp_path):
    case, weekly, window = round_plant(2), scenarios([[1000] * 2]), window_of()
    for built, optimum in (
        (contract_model(case, weekly, extend=spot, solver=solver), 60_000),
        (operation_model(window, extend=spot, solver=solver), 8 * 6.5 * 30),
    ):
        built.model.write(path := str(tmp_path / "model.mps"))
        engine = highspy.Highs()
        engine.silent()
        engine.readModel(path)
        engine.run()
        assert engine.getObjectiveValue() == pytest.approx(optimum)
