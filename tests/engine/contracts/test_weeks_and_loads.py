"""An own plant's phase 1: the hours within a week, whole loads, and weeks whose loads block each other."""

import datetime as dt
import warnings
from dataclasses import replace

import numpy as np
import pytest
from plants import boiler, contract, fuel, hours, named_plant, scenarios, sheet_plant

from biochp.contracts import select_contracts
from biochp.contracts.crowded_weeks import lowered_limits
from biochp.plan import Window, initial_state
from biochp.planner._breaches import schedulable
from biochp.planner._calendar import aligned
from biochp.planner._planfile import checked_plan

WORKING = ["Mon", "Tue", "Wed", "Thu", "Fri"]


def straw_plant(weeks, offers, units=(), **sections):
    stores = [fuel("straw", initial_mwh=0, max_mwh=sections.pop("max_mwh", 10000))]
    return named_plant(
        weeks, [boiler("straw boiler", "straw", 20), *units], fuels=stores, contracts=offers, **sections
    )


@pytest.mark.parametrize(("tank_mw", "share"), [(0, 0.65), (10, 0.3)])
def test_the_year_plan_sees_the_cheap_hours_and_what_the_heat_store_carries(tank_mw, share):
    tank = {"initial_mwh": 0, "max_mwh": 100 * tank_mw, "max_flow_mw": tank_mw}
    case = straw_plant(2, [contract()], [boiler("electric", "electricity", 20)], heat_store=tank)
    cheap = np.arange(336) % 20 < 7  # a block ends at this share of the hours
    data = scenarios(hours(2, 10), electricity=np.where(cheap, 0.0, 100.0), gas=200)
    burn = select_contracts(case, data.weekly()).weekly["burn_mwh"].sum()
    assert burn == pytest.approx(share * 3360, rel=0.05)
    flat = select_contracts(case.changed(planning={"hourly_shape": False}), data.weekly())
    assert flat.weekly["burn_mwh"].sum() == pytest.approx(3360)


def test_full_trucks_take_options_in_whole_loads():
    options = {
        "up_share": 0.5,
        "down_share": 0.5,
        "up_premium_eur_per_tonne": 1,
        "down_premium_eur_per_tonne": 1,
    }
    trucks = contract(min_tonnes=42, max_tonnes=42, gap_hours=1, max_deliveries=500, **options)
    case, data = straw_plant(2, [trucks], max_mwh=10), scenarios([hours(2, 4), hours(2, 6)]).weekly()
    plan = select_contracts(case, data).plan
    assert [counts.tolist() for counts in plan.load_range(case)] == [[[16, 16]], [[24, 24]]]
    assert not (np.array([plan.tonnes, plan.up_tonnes, plan.down_tonnes]) % 42).any()
    assert checked_plan(case, plan).up_tonnes == pytest.approx(plan.up_tonnes)
    fixed = select_contracts(case.changed(planning={"options_in_loads": False}), data).plan
    assert not fixed.up_tonnes.any() and not fixed.down_tonnes.any()


def two_hauliers(dock_hours):
    loads = {"min_tonnes": 28, "max_tonnes": 60, "gap_hours": 6, "max_deliveries": 1500}
    return sheet_plant(
        "heat-only",
        6,
        contracts=[contract("a", **loads), contract("b", **loads, price_eur_per_tonne=22)],
        biomass_store={"delivery_gap_hours": dock_hours},
        deliveries={
            "weekdays": WORKING,
            "opens": 7,
            "closes": 15,
            "holidays": ["2016-06-09", "2016-06-10", "2016-06-13"],
        },
    )


def test_only_the_weeks_that_fail_lose_deliveries():
    counts = np.array([[10, 4, 5, 5, 5, 5], [10, 4, 5, 5, 5, 5]])
    limits, sure = lowered_limits(two_hauliers(2), counts, np.full(6, 84))
    assert limits.tolist() == [15, 6, 15, 15, 15, 15] and sure  # three loads fit a day


def test_a_looser_gate_is_never_dearer():
    data = scenarios(hours(6, 12)).weekly()
    with warnings.catch_warnings(action="error"):
        tight, loose = (select_contracts(two_hauliers(gap), data) for gap in (3, 2))
    assert loose.objective_eur <= tight.objective_eur + 30 and loose.gap_eur < 50


def test_nothing_is_signed_for_days_on_which_a_supplier_is_unavailable():
    away = [{"contract": "c", "days": ["2016-06-13", "2016-06-19"]}]
    case = straw_plant(3, [contract(min_per_week=1)], unavailable=away)
    assert select_contracts(case, scenarios(hours(3, 5)).weekly()).plan.deliveries[0, 1] == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::biochp.contracts.selection.NotProven")
@pytest.mark.parametrize("seed", range(25))
def test_every_plan_passes_through_all_its_weeks(seed):
    """Random gates and holidays, in eight weeks around a change of the clock."""
    rng = np.random.default_rng(seed)
    start = dt.date(2025, *[(10, 1), (3, 5)][seed % 2]) + dt.timedelta(days=int(rng.integers(14)))
    closed = [start + dt.timedelta(days=7 * int(rng.integers(3, 7)) + day) for day in range(7)]
    closed = [closed[0] + dt.timedelta(days=day) for day in range(int(rng.choice([1, 7])))]
    gate = {"holidays": closed, "trucks_per_hour": int(rng.integers(1, 3))}
    if rng.random() < 0.6:
        gate |= {"weekdays": WORKING, "opens": int(rng.integers(8)), "closes": int(rng.choice([12, 15, 24]))}
    offers = []
    for name in "ab":
        gap, most = int(rng.choice([0, 1, 6, 30, 168])), rng.choice([None, 1, 3])
        size = {"min_tonnes": 40 + 4 * gap, "max_tonnes": (40 + 4 * gap) * rng.choice([1, 1.5])}
        offers.append(
            contract(
                name,
                gap_hours=gap,
                max_per_day=most,
                up_share=0.3,
                down_share=0.3,
                max_deliveries=900,
                **size,
            )
        )
    case = straw_plant(8, offers, deliveries=gate, year={"start": start, "weeks": 8}, max_mwh=1500)
    plan = checked_plan(case, select_contracts(case, scenarios([hours(8, 7), hours(8, 10)]).weekly()).plan)
    assert plan.deliveries.any()
    for counts in (plan.deliveries, plan.load_range(case)[1]):
        state = initial_state(case)
        for week in range(1, 9):
            agreed, counted, said = schedulable(
                aligned(case, week), replace(plan, deliveries=counts), state, 1
            )
            first = Window(agreed, counted, state, scenarios(hours(1, 7))).due_deliveries.earliest
            assert not said and len(first) == counts[:, week - 1].sum()
            change = (
                aligned(case, week + 1).year.first_hour - agreed.year.first_hour
            ).total_seconds() // 3600
            since = {name: past + 168 for name, past in state.hours_since_delivery.items()}
            since |= {plan.names[each.contract]: 168 - each.hour for each in first}
            state = replace(
                state,
                week=week + 1,
                hours_since_delivery={n: max(h + int(change), 1) for n, h in since.items()},
            )
