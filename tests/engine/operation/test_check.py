"""No plan is poor in silence: the bounds hold, a dry store is checked, and a wide gap warns."""

from dataclasses import replace

import numpy as np
import pytest
from plants import SHEETS, contract, hours, plan_of, round_plant, sample_of, scenarios, sheet_plant

from biochp.errors import PlanNote
from biochp.models import solve_milp
from biochp.operation import check, solve_window
from biochp.operation.added_terms import forced_status, open_with_terms
from biochp.operation.cuts import add_cuts
from biochp.operation.fast import fast_route
from biochp.operation.lp import solve_lp
from biochp.operation.relaxation import solve_relaxation, tangent_bound
from biochp.operation.route import choose_route
from biochp.plan import Window, initial_state
from biochp.simulation import paper_outlook, simulate_year


def sales(model, built):
    built.add_to_balance("heat", -(sold := built.add_flow("sold", ub=6)) - 0.05 * built.heat_level)
    built.book("sold", -70 * sold)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("seed", range(10))
def test_no_bound_is_above_the_optimum(solver, seed):
    random, tank = np.random.default_rng(seed), {"initial_mwh": 2, "max_mwh": 6, "max_flow_mw": 3}
    sections = {"heat_store": tank, "costs": {"start_eur": [20, 300][seed % 2]}}
    case = sheet_plant(list(SHEETS)[seed], 2, **sections) if seed < 4 else round_plant(2, **sections)
    data = scenarios(random.uniform(1, 9, (2, 10)), random.uniform(-60, 60, (2, 10)), probability=[0.3, 0.7])
    state = replace(initial_state(case), biomass_mwh=random.choice([40, 400]))
    window, extend = (
        Window(case, plan_of(case, (0, 2, 1, 30)), state, data, week_hours=5),
        [None, sales][seed % 3 > 0],
    )
    window = window.realised(scenarios([4] * 5), []) if seed > 5 else window
    best = solve_milp(window, extend=extend, gap_eur=1e-4)
    with open_with_terms(window, route := choose_route(window.plant, solver, extend)) as (built, _):
        limits = forced_status(built)
        add_cuts(built.model, built)
        statuses = best.flows["on"], np.ones(window.tree.nodes), np.zeros(window.tree.nodes)
        bounds = [tangent_bound(built, route, on, limits, [], 60) for on in statuses]
        bounds.append(solve_relaxation(built, route, [], 60).bound_eur)
    assert np.isfinite(bounds).sum() >= 2 and max(bounds) <= best.objective_eur + 1e-3


def test_the_bound_holds_when_cheap_fuel_fills_the_store_before_a_late_delivery():
    def early_bargain(model, built):
        built.add_to_balance("biomass", bought := built.add_flow("spot", ub=[100] + [0] * 11))
        built.book("spot", 1.0 * bought)

    case = round_plant(biomass_store={"max_mwh": 100})
    window = Window(
        case, plan_of(case, (0, 1, 1, 40)), initial_state(case), scenarios([6] * 12), week_hours=12
    )
    best, found = solve_milp(window, extend=early_bargain), solve_window(window, extend=early_bargain)
    assert best.deliveries[0].hour > 0
    assert found.bound_eur <= best.objective_eur + 1e-3
    assert found.objective_eur == pytest.approx(best.objective_eur, abs=0.005 * best.gross_cost_eur)


def dry_window():
    """The store starts full, and the load must fit. The fuel should be kept for two dear days."""
    case = sheet_plant(
        "extraction",
        unit={"min_up_hours": 1, "min_down_hours": 40},
        biomass_store={"max_mwh": 700, "initial_mwh": 700},
        heat_store={"initial_mwh": 150, "max_mwh": 150, "max_flow_mw": 10},
        penalties={"cooled_heat_eur_mwh": 5},
        costs={"start_eur": 0},
        contracts=[contract(price_eur_per_tonne=25)],
        deliveries={"weekdays": ["Wed", "Thu", "Fri", "Sat", "Sun"], "opens": 6, "closes": 18},
    )
    prices = np.repeat([-120, 30, 30, 200, 30, -120, 70], 24) + 15 * np.tile([-1] * 12 + [1] * 12, 7)
    return Window(case, plan_of(case, (0, 1, 1, 250)), initial_state(case), scenarios(hours(1, 3), prices))


def test_a_week_in_which_the_store_runs_dry_is_checked_and_improved():
    window = dry_window()
    unchecked = fast_route(window, lambda on, schedules: solve_lp(window, on, schedules, "highs"))
    found, best = solve_window(window), solve_window(window, exact=True)
    assert unchecked.objective_eur - best.objective_eur > 0.05 * best.gross_cost_eur
    assert found.objective_eur - best.objective_eur <= 0.005 * best.gross_cost_eur


def test_a_gap_that_stays_wide_warns(monkeypatch):
    monkeypatch.setattr(check, "after_relaxation", lambda *given: [])
    monkeypatch.setattr(check, "search", lambda built, plan, *_, **__: replace(plan, bound_eur=-np.inf))
    window = dry_window()
    with pytest.warns(PlanNote, match="proven only within"):
        assert solve_window(window).gap_percent > 5
    sample = sample_of(window.scenarios)
    with pytest.warns(PlanNote, match="not proven within 0.5%"):
        year = simulate_year(window.case, sample, window.plan, paper_outlook(sample, "P", 1))
    assert year.summary["checked_weeks"] == 1 and year.summary["widest_gap_percent"] > 5


def test_all_weeks_are_checked_on_request():
    case, sample = round_plant(2, biomass_store={"initial_mwh": 9000}), sample_of(scenarios(hours(2, 6)))
    usual, every = (
        simulate_year(case, sample, plan_of(case), paper_outlook(sample, "P", 2), check_all=asked).summary
        for asked in (False, True)
    )
    assert (usual["checked_weeks"], usual["widest_gap_percent"]) == (0, None)
    assert every["checked_weeks"] == 2 and every["widest_gap_percent"] <= 0.5


def test_a_wide_gap_in_a_small_window_is_closed_before_any_warning(monkeypatch, recwarn):
    monkeypatch.setattr(check, "after_relaxation", lambda *given: [])
    monkeypatch.setattr(check, "_ROUNDS", 0)
    assert solve_window(dry_window()).gap_percent <= 0.5 and not recwarn
