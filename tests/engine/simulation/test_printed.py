"""Each printed reading does what it says, and the other settings of the sensitivity study too."""

from dataclasses import replace

import numpy as np
import pytest
from cells import definitions
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios

from biochp.contracts import select_contracts
from biochp.simulation import paper_outlook, simulate_year
from biochp.study.equal_plans import nudged
from biochp.study.runs import plan_arguments

CASE = round_plant(
    2,
    biomass_store={"initial_mwh": 3000},
    heat_store={"initial_mwh": 5, "max_mwh": 20, "max_flow_mw": 5},
    contracts=[contract(gap_hours=100)],
)
PLAN = plan_of(CASE, (0, 1, 2, 1000), (0, 2, 1, 1000))


CELLS = definitions(21)


def simulate_printed(case, sample, plan, outlook, readings, solver):
    run = CELLS.printed_run(case, readings)
    terms = {"extend": run.extend_operation, "equations": run.operation_equations, "adjust": run.adjust}
    found = simulate_year(run.case, sample, plan, outlook, solver=solver, **terms)
    return replace(found, summary=CELLS.at_real_prices(case, run, found.summary))


def year(*readings, case=CASE, price=-5.0, gas=50.0, demand=8.0):
    sample = sample_of(scenarios(hours(2, 0) + demand, price, gas))
    return simulate_printed(case, sample, PLAN, paper_outlook(sample, "P"), readings, "highs")


def delivery_hours(simulated):
    return ((simulated.deliveries["time"] - simulated.hourly["time"][0]).dt.total_seconds() // 3600).tolist()


def test_without_a_reading_the_year_is_ours():
    sample = sample_of(scenarios(hours(2, 8), -5.0))
    assert year().hourly.equals(simulate_year(CASE, sample, PLAN, paper_outlook(sample, "P")).hourly)


@pytest.mark.parametrize(
    ("readings", "expected"),
    [((), [0, 100, 200]), (("longer gaps",), [0, 101, 202]), (("short memory",), [0, 100, 168])],
)
def test_the_spacing_of_deliveries(readings, expected):
    assert delivery_hours(year(*readings)) == expected


def test_late_deliveries_come_last_thing_unless_the_stock_would_run_out():
    assert delivery_hours(year("late delivery")) == [67, 167, 267]
    low = CASE.changed(biomass_store={"initial_mwh": 320})  # 20 hours of fuel
    assert delivery_hours(year("late delivery", case=low))[0] == 20


def test_the_printed_sign_makes_power_at_a_loss_which_is_booked():
    ample = CASE.changed(biomass_store={"initial_mwh": 8000})
    ours, printed = year(case=ample, demand=6), year("sign of L", case=ample, demand=6)
    assert printed.hourly["power_mwh"].sum() > 2 * ours.hourly["power_mwh"].sum()
    assert printed.summary["running_eur"] == pytest.approx(5 * printed.hourly["power_mwh"].sum())


def test_a_unit_that_cannot_restart_does_not():
    price = np.where(np.arange(336) // 24 == 2, -200.0, -5.0)
    assert [year(*r, price=price).summary["starts"] for r in ((), ("no restart",))] == [1, 0]


def test_a_hard_safety_stock_comes_before_heat():
    tight = CASE.changed(biomass_store={"safety_mwh": 3000}, boiler={"max_heat_mw": 0})
    missed = [year(*r, case=tight, demand=6).hourly["missed_heat_mwh"].sum() for r in ((), ("hard safety",))]
    assert missed[0] == pytest.approx(0, abs=1e-4) and missed[1] > 100


def test_the_heat_store_returns_to_the_years_opening_level():
    gas, small = np.where(np.arange(336) < 168, 10.0, 90.0), CASE.changed(chp={"max_heat_mw": 4})
    closing = [year(*r, case=small, gas=gas).hourly["heat_store_mwh"].iloc[-1] for r in ((), ("heat level",))]
    assert closing == pytest.approx([20, 5])


def test_all_together_pass_the_audit():
    assert len(year(*CELLS.READINGS).deliveries) == 3


def phase_1(case, demand, printed=(), **settings):
    sample = sample_of(scenarios(np.repeat(demand, 168, axis=-1)))
    _, weekly, _, _, _, extend, *_ = plan_arguments(
        replace(CELLS.printed_run(case, printed), **settings), sample, "highs"
    )
    return weekly, select_contracts(case, weekly, extend=extend).plan


def test_the_readings_of_phase_1():
    case = round_plant(
        4, contracts=[contract(gap_hours=168, max_tonnes=9000)], costs={"inventory_eur_mwh_hour": 0.001}
    )
    assert phase_1(case, [[8] * 4])[1].deliveries.tolist() == [[1, 1, 1, 1]]
    assert phase_1(case, [[8] * 4], printed=("frequency window",))[1].deliveries.tolist() == [[1, 0, 1, 0]]
    slow = case.changed(
        biomass_store={"max_outflow_mw": 20, "season_safety_mwh": 2000, "season_weeks": (4, 4)}
    )
    most = [phase_1(slow, [[8] * 4], printed=r)[1].tonnes.max() for r in ((), ("inflow limit",))]
    assert most == pytest.approx([168 * 16 + 2000, 168 * 20])


def test_nudges_draw_other_plans_of_the_same_cost():
    case = round_plant(4, contracts=[contract(max_tonnes=9000)])
    plans = [phase_1(case, [[8] * 4], extend_contracts=nudged(seed, 5))[1] for seed in range(3)]
    assert len({plan.deliveries.tobytes() for plan in plans}) == 3
    assert [plan.tonnes.sum() for plan in plans] == pytest.approx([4 * 168 * 16] * 3)


def test_a_start_is_booked_at_its_real_price():
    """The store runs dry, and heat is so dear that the unit starts again whatever that is said to cost."""
    dry = CASE.changed(
        biomass_store={"initial_mwh": 0},
        boiler={"max_heat_mw": 0},
        costs={"start_eur": 70, "stop_eur": 30},
        penalties={"missed_heat_eur_mwh": 1e6},
    )
    sample, plan = sample_of(scenarios(hours(2, 8))), plan_of(dry, (0, 2, 1, 3000))
    summary = simulate_printed(dry, sample, plan, paper_outlook(sample, "P"), ["no restart"], "highs").summary
    others = sum(summary[f"{name}_eur"] for name in ("biomass", "running", "missed_heat_penalty"))
    assert (summary["starts"], summary["total_cost_eur"] - others) == pytest.approx((1, 100), abs=1e-3)


def test_overflow_is_booked_at_its_real_price():
    full = CASE.changed(biomass_store={"max_mwh": 3000}, chp={"max_power_mw": 4})
    sample, plan = sample_of(scenarios(hours(2, 4))), plan_of(full, (0, 1, 1, 3000))
    hard = simulate_printed(full, sample, plan, paper_outlook(sample, "P"), ["hard safety"], "highs")
    above = (hard.hourly["biomass_store_mwh"] - 3000).clip(lower=0).sum()
    assert above > 0 and hard.summary["overflow_penalty_eur"] == pytest.approx(1000 * above)
