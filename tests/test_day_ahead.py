"""Notebook 23 decides each day from what is known before it."""

import numpy as np
import pytest
from cells import definitions
from plants import hours, plan_of, round_plant, scenarios

from biochp.plan import Window, initial_state

CELLS = definitions(23)
SWING = 30 + 90 * (np.arange(168) % 24 < 6)


def evaluated(prices, demand=5.0):
    case = round_plant(
        1, biomass_store={"initial_mwh": 5000, "max_mwh": 9000}, planning={"stock_value_eur_mwh": 20}
    )
    before = scenarios(hours(1, 5), SWING)
    window = Window(case, plan_of(case), initial_state(case), before).realised(
        scenarios(hours(1, 1) * demand, prices), []
    )
    return CELLS.day_by_day(window, before), CELLS.solve_window(window, solver="highs")


def test_a_week_that_repeats_yesterday_costs_what_it_does_with_foresight():
    daily, known = evaluated(SWING)
    assert daily.objective_eur == pytest.approx(known.objective_eur, abs=0.1)


@pytest.mark.parametrize("day", [0, 3])
def test_a_days_power_is_sold_without_its_prices_and_is_paid_at_them(day):
    later = np.arange(168) >= 24 * day
    (usual, _), (daily, known) = evaluated(SWING), evaluated(np.where(later, 150 - SWING, SWING))
    sold = slice(24 * (day + 1))
    assert daily.flows["power_mwh"][sold] == pytest.approx(usual.flows["power_mwh"][sold], abs=1e-3)
    assert daily.flows["electricity_eur_mwh"][-1] == 120 and daily.objective_eur > known.objective_eur + 100
    assert daily.flows["power_mwh"][-24:] == pytest.approx(known.flows["power_mwh"][-24:], abs=1e-3)


def test_a_demand_that_surprises_is_met():
    daily, _ = evaluated(SWING, np.where(np.arange(168) // 24 == 2, 9.0, 5.0))
    assert daily.flows["missed_heat_mwh"].sum() == pytest.approx(0, abs=1e-3)
