"""Fuel that does not fit is turned away. On the round plant a tonne is a MWh and costs 20 EUR."""

from dataclasses import replace

import numpy as np
import pytest
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios, sheet_plant
from studies import short_run

from biochp.case import load_case
from biochp.cli import main
from biochp.errors import AuditError, InputError
from biochp.operation import solve_window, solve_with_gap
from biochp.plan import Window, initial_state
from biochp.policy import value_stock
from biochp.series import WEEK
from biochp.simulation import paper_outlook, simulate_year
from biochp.simulation.audit import audit_year
from biochp.simulation.year import read_year
from biochp.study import run_study
from biochp.study.bound import lower_bound, plant_cuts

pytestmark = pytest.mark.filterwarnings("ignore::biochp.errors.PlanNote")


def small_store(weeks=1, **store):
    store = {"max_mwh": 1000, "initial_mwh": 1000, "overflow": "refuse"} | store
    return round_plant(weeks, biomass_store=store, contracts=[contract(max_tonnes=9000, down_share=1)])


def simulated(case, *rows, valued=False, electricity=-500.0, **settings):
    """By default no heat is wanted and power costs money, so that nothing is burnt."""
    sample = sample_of(scenarios(hours(case.year.weeks, 0), electricity))
    plan = plan_of(case, *rows)
    valuation = value_stock(case, sample, plan, foresight=True) if valued else None
    return simulate_year(case, sample, plan, paper_outlook(sample, "P"), valuation=valuation, **settings)


@pytest.mark.parametrize("route", [{}, {"exact": True}, {"plain": True}, {"valued": True}])
@pytest.mark.parametrize("eur_per_tonne", [None, 7, -7, -50])
def test_only_what_does_not_fit_is_refused_and_it_is_still_paid_for(eur_per_tonne, route):
    case = small_store(initial_mwh=700, refused_eur_per_tonne=eur_per_tonne)
    summary = simulated(case, (0, 1, 1, 500), **route).summary
    assert (summary["refused_tonnes"], summary["closing_stock_mwh"]) == pytest.approx((200, 1000))
    assert summary["total_cost_eur"] == pytest.approx(500 * 20 + 200 * (eur_per_tonne or 0))
    assert (summary["overflow"], summary["overflow_penalty_eur"]) == ("refuse", 0)


def test_a_down_option_comes_before_refusing():
    summary = simulated(small_store(), (0, 1, 1, 500, 0, 300)).summary
    assert (summary["down_used_tonnes"], summary["refused_tonnes"]) == pytest.approx((300, 200))


def test_a_store_without_a_fine_still_refuses():
    case = small_store().changed(penalties={"store_eur_mwh": 0})
    assert simulated(case, (0, 1, 1, 500)).summary["refused_tonnes"] == pytest.approx(500)


@pytest.mark.parametrize(
    ("rule", "price", "burns"), [("fine", 0, True), ("refuse", 0, False), ("refuse", 9, True)]
)
def test_fuel_is_burnt_at_a_loss_only_if_that_beats_the_alternative(rule, price, burns):
    """Power at -10 EUR/MWh makes each MWh of fuel that is burnt cost 5 EUR."""
    case = small_store(overflow=rule, refused_eur_per_tonne=price)
    year = simulated(case, (0, 1, 1, 500), electricity=-10.0)
    assert year.hourly["power_mwh"].sum() == pytest.approx(250 * burns, abs=3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [None, "back-pressure"])
def test_the_fast_route_is_near_the_milp_when_fuel_is_refused(kind, seed):
    random, hours_a_week = np.random.default_rng(seed), 24
    store = {"max_mwh": 300, "initial_mwh": 280, "overflow": "refuse", "refused_eur_per_tonne": 4 * seed - 3}
    tank = {"max_mwh": 30, "max_flow_mw": 6} if kind else {}
    case = (sheet_plant(kind, 2) if kind else round_plant(2)).changed(biomass_store=store, heat_store=tank)
    case = case.changed(contracts=[contract(gap_hours=12)])
    data = scenarios(random.uniform(2, 9, 48), random.normal(0, 15, (1, 48)), gas=random.uniform(5, 30))
    plan = plan_of(case, (0, 1, 1, 500), (0, 2, 1, 250))
    window = Window(case, plan, initial_state(case), data, week_hours=hours_a_week)
    window = window.realised(scenarios(data.demand[:, :24], data.electricity[:, :24], data.gas[:, :24]), [])
    window = replace(window, fixed=(window.due_deliveries.earliest[0]._replace(hour=12, tonnes=500.0),))
    fast, best = solve_window(window), solve_window(window, exact=True)
    assert best.flows["refused_mwh"].sum() > 100 and best.flows["biomass_store_mwh"].max() < 300.001
    assert fast.objective_eur - best.objective_eur < 0.01 * best.gross_cost_eur
    assert solve_with_gap(window, time_limit_s=0).bound_eur <= best.objective_eur + 1e-3


def test_a_store_that_opens_overfull_takes_nothing_in_until_it_has_room():
    case = small_store()
    state = replace(initial_state(case), biomass_mwh=1500)
    window = Window(case, plan_of(case, (0, 1, 1, 500)), state, scenarios(hours(1, 0), 10.0))
    flows = solve_window(window).flows
    assert flows["biomass_store_mwh"][-1] <= 1000 + 1e-6 and flows["biomass_store_mwh"].max() <= 1500


@pytest.mark.parametrize("eur_per_tonne", [0, 5, -5])
def test_fuel_that_will_be_refused_is_worth_what_refusing_it_fetches(eur_per_tonne):
    case = small_store(2, refused_eur_per_tonne=eur_per_tonne)
    sample = sample_of(scenarios(hours(2, 0), -500.0))
    values = value_stock(case, sample, plan_of(case, (0, 2, 1, 600)), foresight=True).table().loc[1]
    assert (values.iloc[10], values.iloc[-10]) == pytest.approx((20, -eur_per_tonne))


@pytest.mark.parametrize(
    ("column", "hour", "change", "message"),
    [
        ("refused_mwh", 5, 50, "may not be"),
        ("biomass_store_mwh", slice(None), 50, "holds more than it can"),
        ("biomass_store_mwh", slice(None), -50, "would have fitted"),
    ],
)
def test_the_audit_sees_wrong_refusals(column, hour, change, message):
    case = small_store()
    year = simulated(case, (0, 1, 1, 500))
    year.hourly.loc[hour, column] += change
    with pytest.raises(AuditError, match=message):
        audit_year(case, year)


def test_the_audit_allows_no_refusal_under_the_fine_and_checks_its_price():
    case = small_store(refused_eur_per_tonne=3)
    year = simulated(case, (0, 1, 1, 500))
    with pytest.raises(AuditError, match="may not be"):
        audit_year(case.with_overflow("fine"), year)
    with pytest.raises(AuditError, match="total_cost_eur"):
        audit_year(small_store(), year)


@pytest.mark.parametrize("eur_per_tonne", [0, 5, -5])
def test_the_lower_bound_holds_for_a_year_that_must_refuse(eur_per_tonne):
    offer = contract(min_tonnes=3000, max_tonnes=3000, min_deliveries=1)
    case = small_store(refused_eur_per_tonne=eur_per_tonne).changed(contracts=[offer])
    cost = simulated(case, (0, 1, 1, 3000)).summary["credited_cost_eur"]
    bound = lower_bound(case, plant_cuts(case, scenarios(hours(1, 0), -500.0)), credited=True, sign=["c"])
    assert cost - 20 - 3000 * max(eur_per_tonne, 0) < bound <= cost


def test_own_plants_refuse_by_default_and_the_papers_pay_the_fine():
    assert (load_case("A").overflow, sheet_plant("heat-only").overflow) == ("fine", "refuse")
    with pytest.raises(InputError, match='refused_eur_per_tonne needs biomass_store.overflow = "refuse"'):
        load_case("A").changed(biomass_store={"refused_eur_per_tonne": 5})
    with pytest.raises(InputError, match="overflow should be one of fine, refuse"):
        short_run(overflow="spill")


def test_both_rules_share_a_plan(tmp_path):
    grid = [short_run(), short_run(overflow="refuse")]
    years = run_study(grid, tmp_path, workers=1, progress=False).years
    assert years["overflow"].tolist() == ["fine", "refuse"] and len(list(tmp_path.glob("plans/*"))) == 1


@pytest.mark.slow
def test_the_command_takes_the_rule_and_the_policy(tmp_path):
    flags = "--method P --expected-value --overflow refuse --policy price-following --out"
    assert main(["simulate", *flags.split(), str(tmp_path)]) == 0
    year = read_year(tmp_path)
    assert (year.summary["overflow"], year.summary["policy"]) == ("refuse", "price-following")
    assert len(year.hourly["refused_mwh"]) == 52 * WEEK
