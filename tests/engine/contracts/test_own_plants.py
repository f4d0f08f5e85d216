"""Phase 1 for own plants: stops, outages, opening hours and weekly limits."""

import numpy as np
import pytest
from plants import contract, round_plant, scenarios, sheet_plant

from biochp.contracts import select_contracts
from biochp.contracts.diagnosis import contract_problems
from biochp.plan.timetable import timetable

TANK = {"initial_mwh": 0, "max_mwh": 50, "max_flow_mw": 6}
WEEKDAYS = {"weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"], "opens": 6, "closes": 18}
TRUCK = {"min_tonnes": 28, "max_tonnes": 34, "gap_hours": 1, "max_deliveries": 1500}


def plan(case, *mw, sign=None):
    return select_contracts(case, scenarios([168 * np.array(mw)]), sign=sign, solver="highs")


def test_an_own_plant_orders_no_fuel_for_a_minimum_load_that_it_does_not_need():
    paper = round_plant(heat_store=TANK, costs={"start_eur": 0})
    tonnes = [plan(case, 1).plan.tonnes.sum() for case in (paper, paper.changed(rules="plant"))]
    assert tonnes == pytest.approx([168 * 6.5, 168 * 2])
    printed = paper.changed(rules="plant", planning={"unit_may_stop": False})
    assert plan(printed, 1).plan.tonnes.sum() == pytest.approx(168 * 6.5)


@pytest.mark.parametrize(("tank", "start_eur", "tonnes"), [({}, 100, 0), (TANK, 100, 336), (TANK, 5000, 0)])
def test_low_demand_is_met_only_if_the_heat_store_and_the_starts_allow(tank, start_eur, tonnes):
    case = sheet_plant("heat-only", heat_store=tank, costs={"start_eur": start_eur})
    assert plan(case, 2).plan.tonnes.sum() == pytest.approx(tonnes)


def test_an_outage_takes_its_days_of_fuel_and_of_the_biomass_share():
    outage = {"outages": [["2016-06-05", "2016-06-14"]]}
    chosen = plan(sheet_plant("back-pressure", 2, outage, planning={"biomass_share": 1}), 8, 8)
    assert chosen.weekly["burn_mwh"].tolist() == pytest.approx([4 * 24 * 10, 0])
    assert chosen.costs["biomass_share"].item() == pytest.approx(0, abs=1e-3)


def test_each_week_keeps_the_contracts_limits_and_the_gates():
    case = sheet_plant(
        "heat-only",
        3,
        contracts=[contract(min_per_week=15, max_per_week=40, **TRUCK)],
        biomass_store={"delivery_gap_hours": 1},
        deliveries=WEEKDAYS | {"holidays": ["2016-06-08", "2016-06-09", "2016-06-10", "2016-06-13"]},
    )
    assert plan(case, 20, 20, 20).plan.deliveries.tolist() == [[40, 12, 40]]
    assert plan(case, 7, 0, 0, sign=["c"]).plan.deliveries[0, 1:].tolist() == [12, 15]
    crowded = case.changed(deliveries={"closes": 8})
    assert "at most 10 in a week" in contract_problems(crowded, scenarios([[1, 1, 1]]))["c"]


def test_the_store_has_room_for_what_the_weekend_burns():
    case = sheet_plant("heat-only", 2, year={"start": "2016-06-06"}, deliveries=WEEKDAYS)
    case = case.changed(
        biomass_store={"max_mwh": 1000}, contracts=[contract(max_deliveries=1, max_tonnes=9000)]
    )
    assert plan(case, 10, 10).weekly["stock_mwh"].iloc[0] == pytest.approx(1000 - 54 * 10)


def test_two_hauliers_fill_every_open_hour_of_a_year():
    case = sheet_plant(
        "heat-only",
        52,
        contracts=[contract("north", **TRUCK), contract("south", **TRUCK | {"gap_hours": 2})],
        biomass_store={"delivery_gap_hours": 1},
        deliveries=WEEKDAYS,
    )
    counts = np.array([60 - np.arange(52) % 31, np.arange(52) % 31])
    latest = [slot.latest for slot in timetable(case, counts, {}, 168)]
    assert latest == np.flatnonzero(case.gate_hours(case.contracts[0])).tolist()
    counts[0, 40] += 1
    assert timetable(case, counts, {}, 168) is None
