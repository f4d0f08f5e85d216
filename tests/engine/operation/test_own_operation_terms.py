"""Phase 2 with a user's own constraints and costs, and with edited equations."""

from dataclasses import replace

import numpy as np
import pytest
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios

from biochp.errors import PlanNote, SolveError
from biochp.models import solve_milp, weekly_operation
from biochp.operation import solve_window
from biochp.plan import Window, initial_state
from biochp.simulation import paper_outlook, simulate_year

solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])


def window_of(evaluated=False, **state):
    case = round_plant(2, contracts=[contract(gap_hours=2)], costs={"chp_eur_mwh": 1})
    start = replace(initial_state(case), biomass_mwh=300, **state)
    window = Window(case, plan_of(case, (0, 2, 1, 30)), start, scenarios([[6] * 12, [7] * 12]), week_hours=6)
    return window.realised(scenarios([5] * 6), []) if evaluated else window


def outage(model, built):
    model.addConstr(built.on[:, 4:8] == 0, name="outage")


def outage_as_a_sum(model, built):
    model.addConstr(built.power[:, 4:8].sum() <= 0)


def outage_as_a_bound(model, built):
    built.on[:, 4:8].UB = 0


def cheap_gas(model, built):
    model.setObjective(
        model.getObjective() - 49.9 * (built.window.data.probability @ built.boiler_heat).sum()
    )


def dear_stock(model, built):
    model.setObjective(model.getObjective() - 40 * built.window.data.probability @ built.stock[:, -1])


def loose_limit(model, built):
    model.addConstrs(built.stock[s, 3] >= 1 for s in range(2))


def soft_limit(model, built):
    short = model.addVar(obj=100)
    model.addConstr(built.stock[:, 3] + short >= 1)


def reserve(model, built):
    model.addConstr(built.stock[:, -1] >= 290)


def late_delivery(model, built):
    model.addConstr(built.arrivals[0].comes[:, :9].sum() == 0)


def paid_stop(model, built):
    model.setObjective(model.getObjective() - 1000 * built.stop[:, 5].sum())


def own_binary(model, built):
    rests = model.addVar(vtype="B")
    model.addConstr(built.on[:, 2:5].sum() <= 6 * (1 - rests))
    model.setObjective(model.getObjective() - 5000 * rests)


@solvers
@pytest.mark.parametrize("evaluated", [False, True])
@pytest.mark.parametrize(
    ("extend", "checked"),
    [(f, False) for f in (cheap_gas, dear_stock)]
    + [(f, True) for f in (outage, outage_as_a_sum, outage_as_a_bound, loose_limit, soft_limit)]
    + [(f, True) for f in (reserve, late_delivery, paid_stop, own_binary)],
)
def test_own_terms_give_the_milps_optimum(solver, evaluated, extend, checked):
    window = window_of(evaluated)
    operation = solve_window(window, solver=solver, extend=extend)
    best = solve_milp(window, solver=solver, extend=extend, gap_eur=1e-4)
    assert operation.objective_eur == pytest.approx(best.objective_eur, abs=1)
    assert sum(operation.costs.values()) == pytest.approx(operation.objective_eur)
    assert (operation.bound_eur is not None) == checked
    assert not checked or operation.bound_eur <= best.objective_eur + 1e-3


@pytest.mark.parametrize("exact", [False, True])
def test_an_outage_costs_the_gas_that_replaces_the_unit(exact):
    operation = solve_window(window_of(), exact=exact, extend=outage)
    assert operation.hourly()["on"].tolist() == [1] * 4 + [0] * 4 + [1] * 4
    assert operation.hourly()["boiler_heat_mwh"][4:8].tolist() == pytest.approx([6] * 4)


@solvers
def test_no_plan_is_proven_and_names_the_conflict(solver):
    def too_much(model, built):
        model.addConstr(built.boiler_heat[0, 3] >= 11, name="too_much")

    with pytest.raises(SolveError, match="no plan exists. These cannot all hold: boiler_limit, too_much"):
        solve_window(replace(window_of(), scenarios=scenarios([14] * 12)), solver=solver, extend=too_much)


@pytest.mark.parametrize("terms", [outage, reserve])
def test_an_edited_model_is_obeyed_and_checked(monkeypatch, terms):
    best, ramps = solve_milp(window_of(), extend=terms), weekly_operation.add_ramps
    monkeypatch.setattr(weekly_operation, "add_ramps", lambda *given: (ramps(*given), terms(*given)))
    operation = solve_window(window_of())
    assert operation.objective_eur == pytest.approx(best.objective_eur, abs=1)
    assert operation.gap_percent <= 0.5


def test_a_stock_limit_between_the_watched_hours_binds_the_lp(monkeypatch):
    ramps = weekly_operation.add_ramps

    def edited(model, built):
        ramps(model, built)
        model.addConstr(built.stock[1, 2] >= 262)

    monkeypatch.setattr(weekly_operation, "add_ramps", edited)
    assert solve_window(window_of()).hourly(1)["biomass_store_mwh"][2] == pytest.approx(262)


def short_year(case, extend):
    sample = sample_of(scenarios(hours(2, 18)))
    plan = plan_of(case, (0, 1, 3, 6000), (0, 2, 3, 5000))
    return simulate_year(case, sample, plan, paper_outlook(sample, "P", 2), extend=extend)


def test_a_co2_price_as_an_own_cost_makes_the_year_that_it_makes_as_a_tax():
    def co2(model, built):
        model.setObjective(
            model.getObjective() + 30 * (built.window.data.probability @ built.boiler_heat).sum()
        )

    with pytest.warns(PlanNote, match="steers the plan but is not in total_cost_eur"):
        own = short_year(round_plant(2), co2).summary
    taxed = short_year(round_plant(2, costs={"boiler_co2_tax_eur_mwh": 30}), None).summary
    assert own["own_terms_eur"] > 1000 and own["milp_weeks"] == 0
    assert own["total_cost_eur"] + own["own_terms_eur"] == pytest.approx(taxed["total_cost_eur"])


def test_a_function_that_adds_nothing_changes_no_hour():
    plain, same = (short_year(round_plant(2), extend) for extend in (None, lambda model, built: None))
    assert plain.hourly.equals(same.hourly)


def test_a_year_counts_the_weeks_that_were_checked():
    def late(model, built):
        if built.window.state.week == 2 and built.arrivals:
            model.addConstr(built.arrivals[0].comes[:, :5].sum() == 0)

    year = short_year(round_plant(2), late)
    assert year.weekly["checked"][1] and year.summary["checked_weeks"] == year.weekly["checked"].sum()
    assert year.summary["widest_gap_percent"] == year.weekly["gap_percent"].max()
    assert np.array_equal(year.deliveries["time"].diff().dt.total_seconds()[3:] / 3600, [77, 48, 48])
