"""An equation is changed once, by a function or by an edit, and the whole study follows."""

from dataclasses import replace
from functools import wraps

import numpy as np
import pandas as pd
import pytest
from cells import definitions
from plants import contract, hours, named_plant, plan_of, round_plant, sample_of, scenarios
from studies import short_case, short_run

from biochp.case import load_case
from biochp.contracts import select_contracts
from biochp.data.samples import load_sample
from biochp.errors import AuditError, InputError, PlanNote, SolveError
from biochp.loop import audit, unit_audit
from biochp.loop.waivers import RESTS_ON
from biochp.models import (
    contract_model,
    contract_selection,
    marginal_prices,
    operation_model,
    physics,
    solve_milp,
    weekly_operation,
)
from biochp.models.changes import probe
from biochp.models.ledger import column_name
from biochp.operation import solve_window
from biochp.plan import Delivery, Window, initial_state
from biochp.simulation import paper_outlook, simulate_year
from biochp.simulation.audit import audit_year
from biochp.solvers import previous
from biochp.study import run_study

solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])
TANK = {"initial_mwh": 5, "max_mwh": 5, "max_flow_mw": 4}
pytestmark = pytest.mark.filterwarnings("ignore::biochp.errors.PlanNote")


def year_of(case=None, sample=None, horizon=2, **settings):
    """6 MW of heat burn 12 MW of fuel, so that 4,500 MWh last for the two weeks."""
    case, sample = case or round_plant(2), sample or sample_of(scenarios(hours(2, 6)))
    plan = plan_of(case, (0, 1, 2, 3000), (0, 2, 1, 1500))
    return simulate_year(case, sample, plan, paper_outlook(sample, "P", horizon), **settings)


def small_window(**state):
    case = round_plant(2, contracts=[contract(gap_hours=2)])
    start = replace(initial_state(case), **{"biomass_mwh": 300} | state)
    return Window(case, plan_of(case, (0, 1, 1, 30)), start, scenarios([[6] * 12, [7] * 12]), week_hours=6)


def one_year(tmp_path, run):
    return run_study([run], tmp_path, workers=1, progress=False).year(run)


def same_matrix(ours, theirs):
    """Row for row, where a row may have been written with its sides swapped."""
    a, b = ours.problem(), theirs.problem()
    sign = np.where(np.ravel((a.matrix * b.matrix).sum(axis=1)) < 0, -1.0, 1.0)
    lower, upper = np.where(sign > 0, [a.row_lower, a.row_upper], [-a.row_upper, -a.row_lower])
    assert abs(a.matrix * sign[:, None] - b.matrix).max() < 1e-9
    pairs = (
        (lower, b.row_lower),
        (upper, b.row_upper),
        (a.cost, b.cost),
        (a.upper, b.upper),
        (a.offset, b.offset),
    )
    assert all(np.allclose(x, y, rtol=1e-12) for x, y in pairs)


@pytest.mark.parametrize("name", "AB")
def test_the_cells_of_notebook_03_build_the_librarys_matrix(name):
    case = load_case(name)
    weekly = load_sample(case).history.weekly()
    ours = contract_model(case, weekly, equations=definitions(3).equations(), solver="highs")
    same_matrix(ours.model, contract_model(case, weekly, solver="highs").model)
    assert not ours.changed


@pytest.mark.parametrize("name", "AB")
@pytest.mark.parametrize("evaluated", [False, True])
def test_the_cells_of_notebook_04_build_the_librarys_matrix(name, evaluated):
    case = load_case(name)
    sample, plan = load_sample(case), plan_of(case, (11, 20, 2, 500, 100, 50), (6, 21, 1, 3000, 200, 0))
    window = Window(case, plan, replace(initial_state(case), week=20), sample.history.weeks(20, 2))
    if evaluated:
        window = window.realised(sample.actual.weeks(20), [Delivery(3, 11, 300.0), Delivery(90, 11, 200.0)])
    ours = operation_model(window, equations=definitions(4).equations(), solver="highs")
    same_matrix(ours.model, operation_model(window, solver="highs").model)
    assert not ours.changed


def test_unedited_cells_take_the_fast_route(tmp_path):
    cells = {
        "contract_equations": definitions(3).equations(),
        "operation_equations": definitions(4).equations(),
    }
    usual, ours = (one_year(tmp_path, run) for run in (short_run(), short_run(**cells)))
    assert ours.hourly.equals(usual.hourly) and ours.weekly["checked"].equals(usual.weekly["checked"])
    assert "changed" not in ours.summary


def thirsty(usual):
    return lambda model, built: {"biomass": 1.1 * usual(model, built)["biomass"]}


def dearer(usual):
    return lambda model, built: usual(model, built) + 3 * built.chp_heat


def larger_tank(usual):
    def add_heat_store(model, built):
        usual(model, replace(built, plant=replace(built.plant, tank=built.plant.tank._replace(max_mwh=50))))

    return add_heat_store


def changed_year(how, monkeypatch, module, name, change, **settings):
    function = change(usual := getattr(module, name))
    if how == "value":
        return year_of(equations={name: function}, **settings)
    monkeypatch.setattr(module, name, wraps(usual)(function))
    return year_of(**settings)


either_way = pytest.mark.parametrize("how", ["value", "edit"])


@either_way
def test_another_fuel_use_is_in_the_tables_and_the_stock(how, monkeypatch):
    year = changed_year(how, monkeypatch, physics, "fuel_use", thirsty)
    assert year.hourly["burn_mwh"].sum() == pytest.approx(336 * 12 * 1.1)
    assert year.summary["closing_stock_mwh"] == pytest.approx(4500 - 336 * 12 * 1.1)
    assert "biomass does not balance" in year.summary["not_audited"]
    assert "cost" not in year.summary["not_audited"] and "heat" not in year.summary["not_audited"]


@either_way
def test_another_running_cost_is_in_the_books(how, monkeypatch):
    summary = changed_year(how, monkeypatch, physics, "running_cost", dearer).summary
    assert summary["running_eur"] == pytest.approx(3 * 6 * 336)
    assert (
        "the costs are not the case's" in summary["not_audited"] and "balance" not in summary["not_audited"]
    )


@either_way
def test_another_bound_on_the_heat_store_is_carried_between_weeks(how, monkeypatch):
    case = round_plant(2, heat_store=TANK, boiler={"max_heat_mw": 0})
    sample = sample_of(scenarios(np.where(np.arange(336) // 6 == 28, 20.0, 4.0)))  # week 2 opens with a peak
    year = changed_year(
        how, monkeypatch, weekly_operation, "add_heat_store", larger_tank, case=case, sample=sample
    )
    assert year.hourly["heat_store_mwh"][167] >= 24 - 1e-6 and year.hourly["missed_heat_mwh"].sum() < 1e-6
    assert "the heat store is out of bounds" in year.summary["not_audited"]
    assert "heat does not balance" not in year.summary["not_audited"]


def test_a_changed_model_keeps_the_other_rules_and_says_which_it_lost():
    with pytest.warns(PlanNote, match="keeps the audit from checking whether .*power rises too fast"):
        year = year_of(equations={"add_ramps": lambda model, built: None})
    with pytest.raises(AuditError, match="heat does not balance"):
        audit_year(round_plant(2), replace(year, hourly=year.hourly.assign(boiler_heat_mwh=1.0)))


def test_a_stricter_family_loses_no_rule():
    def add_ramps(model, built):
        weekly_operation.add_ramps(model, built)
        model.addConstr(built.chp_heat <= 5)

    year = year_of(equations={"add_ramps": add_ramps})
    assert year.hourly["chp_heat_mwh"].max() == pytest.approx(5) and "not_audited" not in year.summary


def test_without_ramps_last_weeks_power_keeps_the_unit_on_no_longer():
    window = replace(small_window(power_mw=12), scenarios=scenarios([0] * 12, electricity=-100))
    free = solve_window(window, equations={"add_ramps": lambda model, built: None})
    assert solve_window(window).hourly()["on"].sum() == 3 and free.hourly()["on"].sum() == 0


def test_each_waiver_names_a_rule_and_a_constraint():
    text = "".join(open(module.__file__, encoding="utf-8").read() for module in (audit, unit_audit))  # noqa: SIM115
    known = {*probe("operation"), *(f"phase 1's {name}" for name in probe("contracts"))}
    known |= {"fuel_balance", "min_boiler_limit", "max_boiler_limit", "phase 1's fewest_per_week"}
    assert [rule for rule in RESTS_ON if rule not in text] == []
    assert {name for names in RESTS_ON.values() for name in names} <= known


@solvers
def test_a_replaced_family_sees_all_contracts_in_the_order_of_the_case(solver):
    offers = [contract(name, price_eur_per_tonne=eur) for name, eur in (("a", 22), ("b", 10), ("c", 21))]

    def add_delivery_counts(model, built):
        contract_selection.add_delivery_counts(model, built)
        assert [each.name for each in built.case.contracts] == ["a", "b", "c"]
        model.addConstr(built.signed[1] == 0)

    equations = {"add_delivery_counts": add_delivery_counts}
    found = select_contracts(
        round_plant(contracts=offers), scenarios([1000]), equations=equations, solver=solver
    )
    assert found.plan.signed == ("c",)


def test_larger_options_of_phase_1_are_not_cut_back_and_pass_the_audit():
    case = round_plant(2, contracts=[contract(up_share=0.01, up_premium_eur_per_tonne=0.1, max_tonnes=4000)])
    sample = sample_of(scenarios(hours(2, 9)), scenarios([hours(2, 6), hours(2, 9)]))
    free = {"add_option_limits": lambda model, built: model.addConstr(built.down == 0)}
    plan = select_contracts(case, sample.history.weekly(), equations=free).plan
    assert plan.up_tonnes.sum() == pytest.approx(336 * 6)
    summary = simulate_year(case, sample, plan, paper_outlook(sample, "P")).summary
    assert summary["not_audited"] == "contract c: an option is larger than offered"


def test_a_larger_store_in_phase_1_takes_a_load_that_the_papers_cannot():
    case = round_plant(contracts=[contract(min_tonnes=20_000, max_tonnes=20_000, price_eur_per_tonne=0.1)])
    case = case.changed(penalties={"leftover_eur_mwh": 0})

    def add_biomass_store(model, built):
        model.addConstr(built.stock == previous(built.stock, 0) + built.inflow - built.burn)

    found = select_contracts(case, scenarios([1000]), equations={"add_biomass_store": add_biomass_store})
    assert found.plan.tonnes.sum() == 20_000


def test_units_are_replaced_in_a_plant_with_several_and_with_load_blocks():
    case, past = named_plant(), scenarios(hours(1, 9) + np.arange(168) % 2)

    def add_units(model, built):
        physics.add_units(model, built)
        model.addConstr(built.units["chip boiler"].heat == 0)

    found = select_contracts(case, past.weekly(), equations={"add_units": add_units})
    assert found.weekly["chip_boiler_heat_mwh"].sum() == 0 < found.weekly["straw_burn_mwh"].sum()


def lossy(model, built):
    built.add_to_balance("biomass", -0.15 * built.inflow)


def test_a_loss_on_the_inflow_takes_its_share_of_the_fixed_deliveries():
    assert year_of(extend=lossy).hourly["added_biomass_mwh"].sum() == pytest.approx(-0.15 * 4500)


def ordered(built):
    return sum(each.tonnes for each in built.arrivals.values())


def through_a_flow(model, built):
    model.addConstr(built.add_flow("lost") == 0.15 * ordered(built), name="loss")


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        {"extend": lambda model, built: built.add_to_balance("biomass", -0.15 * ordered(built))},
        {"extend": lambda model, built: built.book("handling", 2 * ordered(built))},
        {"extend": lambda model, built: built.add_level("tonnes so far", ordered(built))},
        {"extend": through_a_flow},
        {"equations": {"inflow": lambda model, built: ordered(built)}},
    ],
)
def test_a_term_that_would_vanish_from_the_booked_week_is_refused(terms, plain):
    with pytest.raises(InputError, match="written on built.arrivals.*built.inflow"):
        year_of(plain=plain, **terms)


def test_a_budget_is_carried_from_week_to_week():
    def budget(model, built):
        built.add_level("gas used", built.boiler_heat, initial=100, ub=600)

    case, sample = round_plant(2), sample_of(scenarios(hours(2, 6), gas=-1))
    hourly = year_of(case, sample, horizon=1, extend=budget).hourly
    assert hourly["gas_used"].to_numpy() == pytest.approx(100 + hourly["boiler_heat_mwh"].cumsum(), abs=1e-4)
    assert hourly["gas_used"].iloc[[167, -1]].tolist() == pytest.approx([600, 600])


def rented(model, built):
    room = built.add_decision("room", ub=20000)
    built.book_once("rent", 6 * room)
    model.addConstr(built.stock <= room + (0 if built.period_hours > 1 else 5000))


def test_a_decision_reaches_phase_2_and_its_cost_is_paid_once(tmp_path):
    seen = set()

    def reading(model, built):
        seen.add(built.decisions["room"])
        rented(model, built)

    case = short_case()
    chosen = select_contracts(case, load_sample(case).history.weekly(), extend=rented)
    summary = one_year(tmp_path, short_run(extend_contracts=rented, extend_operation=reading)).summary
    assert seen == {summary["room"]} == {chosen.decisions["room"]} and summary["room"] >= 2000
    assert summary["rent_eur"] == pytest.approx(6 * summary["room"]) and "unbooked_costs" not in summary
    parts = ("biomass", "premiums", "running", "starts", "inventory", "missed_heat_penalty", "rent")
    assert summary["total_cost_eur"] == pytest.approx(sum(summary[f"{name}_eur"] for name in parts))


@solvers
def test_the_money_of_each_scenario_can_be_limited(solver):
    def capped(model, built):
        model.addConstr(built.scenario_cost <= 53_000)

    case = round_plant(contracts=[contract(max_tonnes=9000)], penalties={"leftover_eur_mwh": 0})
    weekly = scenarios([[1000], [1300]], probability=[0.8, 0.2])
    costs = [
        select_contracts(case, weekly, extend=f, solver=solver).costs["money"].max() for f in (None, capped)
    ]
    assert costs == pytest.approx([55_000, 53_000])


def wet(model, built):
    built.add_to_balance("biomass", (built.data.series["quality"] - 1) * built.inflow)


@pytest.mark.parametrize("method", ["P", "F1+P"])
def test_a_series_goes_with_its_scenario_and_the_real_one_is_booked(method, tmp_path):
    def years(case, number):
        return load_sample(case, number).with_series("quality", np.c_[[0.5, 0.6, 0.7, 0.8, 1.0]], 0.9)

    scenarios_of_week = paper_outlook(years(short_case(), 0), method)(initial_state(short_case()))
    assert scenarios_of_week.series["quality"][-5:, 0].tolist() == [0.5, 0.6, 0.7, 0.8, 1.0]
    run = replace(short_run(years=years, extend_contracts=wet, extend_operation=wet), method=method)
    year = one_year(tmp_path, run)
    lost = -year.hourly["added_biomass_mwh"].sum()
    assert lost == pytest.approx(0.1 * 4.9971 * year.deliveries["tonnes"].sum()) and lost > 0


def test_a_case_reads_a_series_from_its_file(tmp_path):
    days = pd.date_range("2011-05-01", "2017-07-01")
    pd.DataFrame({"date": days, "quality": days.year / 1e4}).to_csv(tmp_path / "quality.csv", index=False)
    sample = load_sample(short_case(data={"series": {"quality": {"files": tmp_path / "quality.csv"}}}))
    assert sample.history.series["quality"][:, 50] == pytest.approx(np.arange(2011, 2016) / 1e4)
    assert sample.actual.series["quality"] == pytest.approx(0.2016)


@pytest.mark.parametrize(
    ("planning", "money"),
    [({}, [40, 40]), ({"price_scenarios": True}, [10, 70]), ({"cvar_weight": 0.1}, [10, 70])],
)
def test_each_past_year_has_its_own_prices_if_risk_counts(planning, money):
    case = round_plant(
        planning=planning | {"unit_may_stop": True}, contracts=[contract(price_eur_per_tonne=900)]
    )
    costs = select_contracts(case, scenarios([[1000], [1000]], gas=np.c_[[10, 70]])).costs
    assert (costs["money"] / 1000).tolist() == pytest.approx(money)


def test_an_infeasible_edit_names_the_conflict_in_both_phases():
    def add_units(model, built):
        physics.add_units(model, built)
        model.addConstr(built.chp_heat >= 17 * built.period_hours, name="too_much")

    with pytest.raises(SolveError, match="cannot all hold: .*too_much"):
        select_contracts(round_plant(), scenarios([1000]), equations={"add_units": add_units})
    with pytest.raises(SolveError, match="cannot all hold: .*too_much") as caught:
        solve_window(small_window(), equations={"add_units": add_units})
    assert len(caught.value._render_traceback_()) == 1


def plain_balance(model, built):
    model.addConstr(built.stock == previous(built.stock, 300) + built.inflow - built.burn)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"equations": {"add_ramp": print}}, "no 'add_ramp'; did you mean add_ramps"),
        ({"equations": {"add_ramps": 3}}, "should be a function"),
        ({"equations": {"fuel_use": lambda model, built: None}}, "fuel_use should return the MWh"),
        ({"equations": {"set_objective": lambda m, b: m.setObjective(b.power.sum())}}, "built.ledger.pay"),
        (
            {"equations": {"add_biomass_store": plain_balance}, "extend": lossy},
            r"built.balances\['biomass'\]",
        ),
        ({"extend": rented}, "belongs to phase 1"),
        ({"extend": lambda model, built: built.add_level("co2 eur", 1)}, "or its ending"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        solve_window(small_window(), **settings)


def test_a_general_constraint_on_gurobi_gets_the_optimum_and_no_prices():
    def peak_fee(model, built):
        peak = model.addVar(obj=500)
        model.addGenConstrMax(peak, built.power[0].tolist())

    found = solve_window(small_window(), solver="gurobi", extend=peak_fee)
    best = solve_milp(small_window(), solver="gurobi", extend=peak_fee)
    assert found.objective_eur == pytest.approx(best.objective_eur, rel=5e-3)
    with pytest.raises(InputError, match="prices need a linear model"):
        marginal_prices(found, solver="gurobi", extend=peak_fee)


def test_a_gap_is_a_share_of_a_sum_that_holds_the_fines():
    window = replace(small_window(), scenarios=scenarios([40] * 12))
    found = solve_window(window, exact=True)
    assert found.gross_cost_eur >= found.costs["missed_heat"] > 100 * found.fuel_and_running_eur


def test_a_year_does_not_depend_on_the_clock(monkeypatch):
    usual, clock = year_of(extend=lossy), iter(range(0, 10**12, 10**4))
    monkeypatch.setattr("time.perf_counter", lambda: next(clock))
    slow = year_of(extend=lossy)
    assert slow.hourly.equals(usual.hourly) and slow.weekly["gap_eur"].equals(usual.weekly["gap_eur"])


def test_a_flow_cannot_take_the_column_that_the_audit_counts_as_fuel():
    with pytest.raises(InputError, match="use the name 'surprise' already"):
        column_name("add_flow", "surprise")
