"""A changed equation is noticed by what the model builds."""

import json

import pytest
from plants import plan_of, round_plant, scenarios

from biochp.errors import PlanNote
from biochp.models import physics, plant_rules, weekly_operation
from biochp.models.changes import AS_WRITTEN, edited, probe
from biochp.operation import solve_window
from biochp.operation.route import choose_route
from biochp.plan import Window, initial_state
from biochp.plant import FuelStore


@pytest.mark.parametrize("phase", ["contracts", "operation"])
def test_the_audit_and_the_fast_routes_were_written_for_these_equations(phase):
    """Once they follow a change of models/, put what this shows into that file."""
    assert not edited(phase), f"{AS_WRITTEN}: {json.dumps(probe(phase), indent=1)}"


def in_hours_48_to_96(model, built):
    model.addConstr(built.power[:, 48:96] <= 5)


def with_a_fee(model, built):
    built.ledger.pay(running=0.01 * built.boiler_heat)


def in_winter(model, built):
    if built.window.state.week > 20:
        built.stock.LB = 10


@pytest.mark.parametrize(
    ("owner", "name", "more", "cuts_hold"),
    [
        (weekly_operation, "add_ramps", in_hours_48_to_96, True),
        (weekly_operation, "set_objective", with_a_fee, True),
        (weekly_operation, "add_biomass_store", in_winter, False),
        (plant_rules, "add_closing_heat_value", with_a_fee, True),
        (physics, "add_units", lambda model, built: built.arrivals[11], False),
        (FuelStore, "after", None, True),
    ],
)
def test_a_change_is_noticed_and_said(owner, name, more, cuts_hold, monkeypatch):
    usual = getattr(owner, name)
    changed = more and (lambda *given: (usual(*given), more(*given)))
    monkeypatch.setattr(owner, name, changed or (lambda *given: 0.999 * usual(*given)))
    with pytest.warns(PlanNote, match="every week is checked"):
        route = choose_route(round_plant().plant, "highs")
    assert route.changes.names and route.cuts_hold == cuts_hold


def test_another_function_that_builds_the_same_is_no_change(monkeypatch, recwarn):
    usual, case = weekly_operation.add_ramps, round_plant(biomass_store={"initial_mwh": 900})
    monkeypatch.setattr(weekly_operation, "add_ramps", lambda model, built: usual(model, built))
    plan = solve_window(Window(case, plan_of(case), initial_state(case), scenarios([6] * 8), week_hours=8))
    assert plan.gap_eur is None and not recwarn
