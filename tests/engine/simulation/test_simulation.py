"""Whole years of a few weeks. ``simulate_year`` audits each, so finishing is itself a check."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.errors import AuditError, InputError
from biochp.plan import tidy_plan
from biochp.plan.timetable import timetable
from biochp.policy import value_stock
from biochp.series import WEEK
from biochp.simulation import paper_outlook, run_weeks, simulate_year
from biochp.simulation.audit import audit_year
from biochp.simulation.year import read_year, write_year


def simulated(case, actual, *rows, horizon=1, history=None, **options):
    sample = sample_of(actual, history)
    return simulate_year(case, sample, plan_of(case, *rows), paper_outlook(sample, "P", horizon), **options)


def stocked(weeks=2, **sections):
    return round_plant(weeks, biomass_store={"initial_mwh": 9000}).changed(**sections)


def test_a_start_in_a_weeks_last_hour_binds_the_next_week():
    demand, price = hours(2, 4), hours(2, -500)
    demand[WEEK - 1] = 14
    on = simulated(stocked(), scenarios(demand, price)).hourly["on"]
    assert np.flatnonzero(on).tolist() == [WEEK - 1, WEEK, WEEK + 1]


def test_a_stop_near_the_horizons_end_keeps_the_unit_down_next_week():
    price = hours(2, 10)
    price[WEEK - 1] = -500
    on = simulated(stocked(), scenarios(hours(2, 4), price)).hourly["on"]
    assert np.flatnonzero(on == 0).tolist() == [WEEK - 1, WEEK]


def test_a_ramp_crosses_the_boundary():
    price = np.concatenate([hours(1, 200), hours(1, -500)])
    power = simulated(stocked(), scenarios(hours(2, 0), price)).hourly["power_mwh"]
    assert power[WEEK - 1 : WEEK + 4].tolist() == pytest.approx([12, 9, 6, 3, 0])


def test_an_empty_store_at_full_load_trips_the_unit():
    price = np.concatenate([hours(1, 10) + np.arange(WEEK), hours(1, 10)])
    year = simulated(stocked(biomass_store={"initial_mwh": 2000}), scenarios(hours(2, 0), price))
    assert year.hourly.loc[WEEK - 1, ["power_mwh", "biomass_store_mwh"]].tolist() == pytest.approx(
        [12, 0], abs=1e-4
    )
    assert np.flatnonzero(year.hourly["tripped"]).tolist() == [WEEK]
    assert year.summary["trips"] == 1


def test_negative_prices_are_earned_by_an_electric_boiler():
    year = simulated(stocked(boiler={"fuel": "electricity"}), scenarios(hours(2, 5), -30.0))
    assert year.summary["total_cost_eur"] == pytest.approx(-30 * 5 * 2 * WEEK)


def test_demand_above_capacity_is_missed_and_charged():
    year = simulated(stocked(1), scenarios(hours(1, 30)))
    assert year.summary["missed_heat_penalty_eur"] == pytest.approx(
        1e4 * (4 * WEEK + 4)
    )  # 4 more while ramping


def test_zero_demand_and_no_deliveries_cost_nothing():
    year = simulated(round_plant(2), scenarios(hours(2, 0)), horizon=2)
    assert year.summary["total_cost_eur"] == 0
    assert year.deliveries.empty


def test_a_fixed_amount_is_delivered_exactly_and_the_gap_spans_an_empty_week():
    case = round_plant(3, contracts=[contract(min_tonnes=3000, max_tonnes=3000, gap_hours=336)])
    case = case.changed(biomass_store={"initial_mwh": 2000, "max_mwh": 4000})
    year = simulated(case, scenarios(hours(3, 5), -1.0), (0, 1, 1, 3000), (0, 3, 1, 3000), horizon=2)
    first, second = year.deliveries["time"]
    assert year.deliveries["tonnes"].tolist() == [3000, 3000]
    assert first - year.hourly["time"][0] == pd.Timedelta(hours=99)  # 10 MWh an hour has made room by its end
    assert second - first >= pd.Timedelta(hours=336)


def test_overflow_is_charged_for_every_hour():
    case = round_plant(contracts=[contract(min_tonnes=1000)], biomass_store={"max_mwh": 900})
    year = simulated(case, scenarios(hours(1, 0), 1.0), (0, 1, 1, 1000))
    # The unit ramps to full load at once and burns 12, 18, 24, 24 and 24 MWh.
    assert year.summary["overflow_penalty_eur"] == pytest.approx(1000 * (88 + 70 + 46 + 22))


def test_an_exact_year_is_no_dearer():
    args = stocked(1), scenarios(hours(1, 8) + 4 * np.sin(np.arange(WEEK) / 4), 5.0), (0, 1, 1, 100)
    fast, exact = simulated(*args), simulated(*args, exact=True, time_limit_s=5)
    assert exact.summary["total_cost_eur"] <= fast.summary["total_cost_eur"] + 0.01


def random_year(seed):
    rng = np.random.default_rng(seed)
    uniform, weeks, low = rng.uniform, int(rng.integers(2, 5)), rng.uniform(1, 5)
    offers = []
    for name in range(rng.integers(1, 4)):
        least, shares = uniform(0, 400), {"up_share": uniform(0, 1), "down_share": uniform(0, 1)}
        most, gap = (
            least + 1 if rng.random() < 0.1 else least * rng.choice([1, 3]),
            int(rng.choice([20, 56, 120, 168, 300])),
        )
        offers.append(contract(str(name), min_tonnes=least, max_tonnes=most, gap_hours=gap, **shares))
    tank, capacity = rng.choice([0, uniform(1, 30)]), uniform(500, 5000)
    case = round_plant(
        weeks,
        chp={
            "min_power_mw": low,
            "max_power_mw": low * uniform(1, 5),
            "max_heat_mw": uniform(2, 25),
            "power_per_heat": -uniform(0, 0.3),
            "min_power_to_heat": uniform(0.4, 1),
            "ramp_up_mw": low * uniform(0.5, 3),
            "ramp_down_mw": low * uniform(0.2, 3),
            "power_efficiency": uniform(0.3, 0.7),
            "heat_efficiency": uniform(0.2, 0.9),
            "min_up_hours": int(rng.integers(1, 30)),
            "min_down_hours": int(rng.integers(1, 30)),
        },
        boiler={"max_heat_mw": uniform(0, 15), "fuel": str(rng.choice(["gas", "electricity"]))},
        heat_store={"initial_mwh": tank * uniform(), "max_mwh": tank, "max_flow_mw": uniform(0, 6)},
        biomass_store={
            "initial_mwh": capacity * rng.choice([0, uniform()]),
            "max_mwh": capacity,
            "max_outflow_mw": low / 0.3 * uniform(1, 4),
            "safety_mwh": capacity * uniform(0, 0.3),
            "delivery_gap_hours": int(rng.integers(1, 40)),
            "mwh_per_tonne": uniform(1, 5),
        },
        costs={
            "start_eur": rng.choice([0, 100, 5000]),
            "stop_eur": uniform(0, 50),
            "inventory_eur_mwh_hour": 2e-4,
        },
        planning={"stock_value_eur_mwh": rng.choice([0, 10])},
        contracts=offers,
    )
    while True:
        count = rng.integers(0, 3, (len(offers), weeks)) * (rng.random((len(offers), weeks)) < 0.6)
        if timetable(case, count, {}, WEEK) is not None:
            break
    plan = tidy_plan(case, count, *uniform(0, 800, (3, *count.shape)))

    def draw(rows):
        wave = np.sin(np.arange(weeks * WEEK) / uniform(2, 30, (rows, 1)) + uniform(0, 6, (rows, 1)))
        demand = np.maximum(uniform(0, 15) + uniform(0, 15) * wave + rng.normal(size=wave.shape), 0)
        return scenarios(demand, rng.normal(uniform(-20, 40), 30, wave.shape) + 60 * wave[::-1, ::-1])

    return case, sample_of(draw(1), draw(int(rng.integers(1, 4)))), plan, int(rng.integers(1, 4))


@pytest.mark.slow
@settings(
    max_examples=24, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(st.integers(0, 2**32))
def test_random_plants_pass_the_audit(seed):
    case, sample, plan, horizon = random_year(seed)
    valuation = value_stock(case, sample, plan) if seed % 2 else None
    year = simulate_year(case, sample, plan, paper_outlook(sample, "P", horizon), valuation=valuation)
    assert len(year.deliveries) == plan.deliveries.sum()


@pytest.fixture(scope="module")
def audited():
    case = round_plant(
        2,
        contracts=[contract("=c", gap_hours=100, up_share=0.1)],
        heat_store={"max_mwh": 4, "max_flow_mw": 1},
    )
    price = hours(2, 5)
    price[50:60] = -500
    return case, simulated(
        case, scenarios(hours(2, 5), price), (0, 1, 1, 1900), (0, 2, 1, 1500, 100), horizon=2
    )


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "rule"),
    [
        ("hourly", 20, "demand_mwh", 6, "heat does not balance"),
        ("hourly", 20, "biomass_store_mwh", 1, "biomass does not balance"),
        ("hourly", 20, "power_mwh", 1, "below minimum load"),
        ("hourly", 20, "power_mwh", 1, "below its back-pressure line"),
        ("hourly", 20, "power_mwh", 60, "above maximum load"),
        ("hourly", 20, "power_mwh", 60, "leaves the store too fast"),
        ("hourly", 168, "power_mwh", 9, "power rises too fast"),
        ("hourly", 167, "power_mwh", 9, "power falls too fast"),
        ("hourly", 20, "chp_heat_mwh", 17, "CHP makes too much heat"),
        ("hourly", 20, "boiler_heat_mwh", 11, "boiler makes too much heat"),
        ("hourly", 20, "boiler_heat_mwh", -1, "negative"),
        ("hourly", 20, "heat_store_mwh", 9, "out of bounds"),
        ("hourly", 20, "heat_store_mwh", 9, "flow is too high"),
        ("hourly", 20, "power_mwh", np.nan, "minimum load"),
        ("hourly", 167, "on", 0, "minimum down time"),
        ("hourly", 55, "on", 1, "minimum up time"),
        ("hourly", 50, "tripped", 1, "trips without need"),
        ("hourly", 20, "electricity_eur_mwh", 6, "total_cost_eur is"),
        ("deliveries", 0, "tonnes", 2001, "too large"),
        ("deliveries", 0, "tonnes", 1, "too small"),
        ("deliveries", 1, "tonnes", 1601, "beyond the options"),
        ("deliveries", 0, "time", pd.Timestamp("2016-06-07 21:00", tz="UTC"), "too close together"),
        (
            "deliveries",
            0,
            "time",
            pd.Timestamp("2016-06-07 21:00", tz="UTC"),
            "than it can, which is 1 in 2 h",
        ),
        ("contract_plan", 0, "deliveries", 2, "number of deliveries"),
        ("contract_plan", 0, "up_tonnes", 500, "larger than offered"),
    ],
)
def test_the_audit_catches(audited, table, row, column, value, rule):
    case, year = audited
    spoilt = getattr(year, table).copy()
    spoilt.loc[row, column] = value
    with pytest.raises(AuditError, match=rule):
        audit_year(case, replace(year, **{table: spoilt}))


def test_a_written_year_reads_back_and_still_passes(audited, tmp_path):
    case, year = audited
    write_year(year, tmp_path)
    assert "'=c" in (tmp_path / "deliveries.csv").read_text()
    again = read_year(tmp_path)
    audit_year(case, again)
    assert again.summary == year.summary
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2"):
        read_year(tmp_path)


def test_a_year_stored_in_format_1_opens_whole():
    year = read_year(Path(__file__).parents[2] / "formats" / "v1" / "year")
    audit_year(round_plant(), year)
    assert year.deliveries["tonnes"].tolist() == [1700]


def test_future_data_changes_no_delivery():
    case = load_case("A").changed(year={"weeks": 3})
    sample = load_sample(case)
    plan = plan_of(case, (11, 1, 3, 600, 300, 300), (11, 2, 2, 400, 200, 200), (11, 3, 1, 100))

    def deliveries(from_week):
        actual, factor = (
            sample.source_actual,
            np.where(np.arange(3 * WEEK) >= (from_week - 1) * WEEK, 2.0, 1.0),
        )
        actual = replace(
            actual,
            demand=actual.demand * factor,
            electricity=actual.electricity * factor,
            gas=actual.gas * factor,
        )
        changed = replace(sample, source_actual=actual)
        return [
            week.deliveries for week in run_weeks(case, plan, changed.actual, paper_outlook(changed, "F1", 2))
        ]

    unchanged = deliveries(4)
    assert deliveries(2)[:2] == unchanged[:2]
    assert deliveries(1)[1] != unchanged[1]  # whereas the past does matter
