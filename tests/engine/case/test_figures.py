"""Figures that change with time, units without fuel or that must run, and gate fees."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plants import boiler, contract, fuel, hours, named_plant, plan_of, sample_of, scenarios

from biochp.case import load_case
from biochp.cli import main
from biochp.contracts import select_contracts
from biochp.errors import AuditError, InputError
from biochp.operation import solve_window
from biochp.plan import Window, initial_state
from biochp.planner import create_example, plan_week
from biochp.series import WEEK
from biochp.settings.calendar import local_hours
from biochp.settings.varying import by_hour
from biochp.simulation import paper_outlook, plan_contracts, simulate_year
from biochp.simulation.audit import audit_year

STRAW = {"fuels": [fuel("straw")], "contracts": [contract("farm")]}
TARIFF = [{"value": 5}, {"value": 100, "hours": [6, 22], "weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"]}]
SUN = {"series": {"sun": {"files": "unread.csv"}}}
GRATE = boiler("grate", "straw", 1, running_eur_mwh=500)


def electric(tariff, weeks=1, **sections):
    units = [GRATE, boiler("kettle", "electricity", 10, fuel_charges_eur_mwh=tariff)]
    return named_plant(weeks, units, **STRAW | sections)


def week_of(case, data, *rows):
    return solve_window(Window(case, plan_of(case, *rows), initial_state(case), data), solver="highs")


def replayed(case, year, plan):
    sample = replace(sample_of(year), start=case.year.first_hour)
    return simulate_year(case, sample, plan, paper_outlook(sample, "P", 1), solver="highs")


def test_rules_follow_the_clock_through_its_change_and_over_midnight():
    case = electric([{"value": 1}, {"value": 2, "hours": [22, 6]}], year={"start": "2016-10-24", "weeks": 2})
    values = pd.Series(by_hour(case.units[1].fuel_charges_eur_mwh, case.year), local_hours(case.year))
    assert set(values.index.hour[values == 2]) == {22, 23, 0, 1, 2, 3, 4, 5}
    assert (values[values.index.day == 30] == 2).sum() == 9


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ([{"value": 5, "hours": [0, 23]}], "of kettle: no rule covers Mon 2016-06-06 23:00"),
        ([{"value": 5, "months": [1]}, {"value": 6}], "rule 1 never applies, since later rules cover"),
        ([{"value": 5}, {"value": 6, "days": ["2015-01-01", "2015-12-31"]}], "rule 2 never .* fits no hour"),
        ([{"value": 5}, {"value": 6, "hours": [7, 7]}], "rule 2 never applies"),
        (
            [{"value": 5, "hour": [6, 7]}],
            r"fuel_charges_eur_mwh\[1\].hour is not a setting; did you mean hours",
        ),
        ([{"value": -5}], "the value of rule 1 should be 0 or more"),
        ({"series": "tarif"}, r"\[data.series\] has no 'tarif'"),
    ],
)
def test_a_faulty_figure_is_named(tariff, message):
    with pytest.raises(InputError, match=message):
        electric(tariff)


def test_a_week_and_the_year_plan_keep_to_the_cheap_hours_of_a_tariff():
    case, year = electric(TARIFF), scenarios(hours(1, 8), 10, 50)
    cheap_hours = WEEK - 5 * 16
    assert week_of(case, year).flows["kettle_heat_mwh"].sum() == pytest.approx(8 * cheap_hours)
    planned = select_contracts(case, year.weekly(), solver="highs").weekly["kettle_heat_mwh"].sum()
    assert planned == pytest.approx(8 * cheap_hours, rel=0.06)


def test_the_audit_recosts_a_year_from_the_rules():
    case = electric(TARIFF)
    year = replayed(case, scenarios(hours(1, 8), 10, 50), plan_of(case))
    assert year.summary["total_cost_eur"] == pytest.approx(8 * (88 * 15 + 80 * 50))
    with pytest.raises(AuditError, match="the costs are not the case's"):
        audit_year(electric([TARIFF[0] | {"value": 6}, TARIFF[1]]), year)


def test_the_sun_differs_by_scenario_and_is_turned_down():
    field = {
        "name": "field",
        "kind": "heat-only",
        "fuel": "none",
        "max_heat_mw": {"series": "sun", "times": 2},
    }
    case = named_plant(1, [GRATE, field], data=SUN, **STRAW)
    data = scenarios([hours(1, 8)] * 2).having({"sun": np.array([hours(1, 1), hours(1, 9)])})
    plan = week_of(case, data)
    assert [plan.hourly(s)["field_heat_mwh"].mean() for s in (0, 1)] == pytest.approx([2, 8])
    with pytest.raises(InputError, match="the series sun, which the data lacks"):
        week_of(case, scenarios(hours(1, 8)))


def test_a_unit_with_a_least_load_keeps_to_the_most_heat_of_each_hour():
    most = [{"value": 9}, {"value": 5, "weekdays": ["Tue"]}, {"value": 0, "weekdays": ["Thu"]}]
    case = named_plant(1, [boiler("grate", "straw", most, 3)], **STRAW)
    heat = replayed(case, scenarios(hours(1, 12)), plan_of(case)).hourly["grate_heat_mwh"]
    assert heat.to_numpy().reshape(7, 24).mean(axis=1) == pytest.approx([9, 5, 9, 0, 9, 9, 9])


@pytest.mark.parametrize(
    ("price", "eur"),
    [
        ({"price_eur_per_tonne": [{"value": 10}, {"value": 30, "days": ["2016-06-13", "2016-07-01"]}]}, 4000),
        ({"price_eur_per_mwh": 10}, 5000),
    ],
)
def test_a_load_has_the_price_and_the_heating_value_of_its_day(price, eur):
    wet = [{"value": 3}, {"value": 2, "days": ["2016-06-13", "2016-07-01"]}]
    offer = {k: v for k, v in contract("farm").items() if k != "price_eur_per_tonne"} | price
    case = named_plant(2, [GRATE], fuels=[fuel("straw", mwh_per_tonne=wet)], contracts=[offer])
    summary = replayed(case, scenarios(hours(2, 0)), plan_of(case, (0, 1, 1, 100), (0, 2, 1, 100))).summary
    assert (summary["closing_stock_mwh"], summary["biomass_eur"]) == pytest.approx((2500, eur))


def test_a_unit_that_must_run_does_so_at_a_loss_until_its_store_is_empty():
    unit = boiler("grate", "straw", 10, 5, running_eur_mwh=200, must_run=True)
    case = named_plant(1, [unit], **STRAW | {"fuels": [fuel("straw", initial_mwh=500)]})
    year = replayed(case, scenarios(hours(1, 2)), plan_of(case))
    assert year.hourly["on"].tolist() == [1] * 100 + [0] * 68
    idle = replayed(case.changed(units={"grate": {"must_run": False}}), scenarios(hours(1, 2)), plan_of(case))
    with pytest.raises(AuditError, match="rests though it must run"):
        audit_year(case, idle)


def test_a_gate_fee_is_earned_only_on_what_is_taken():
    waste = {
        "fuels": [fuel("straw", initial_mwh=0, max_mwh=300)],
        "contracts": [contract("farm", price_eur_per_tonne=-60)],
    }
    case, year = named_plant(1, [boiler("grate", "straw", 1)], **waste), scenarios(hours(1, 1))
    summary = replayed(case, year, plan_of(case, (0, 1, 1, 1000))).summary
    assert summary["refused_tonnes"] > 500
    assert summary["total_cost_eur"] == pytest.approx(-60 * (1000 - summary["refused_tonnes"]), abs=100)
    signed = plan_contracts(case, sample_of(year), solver="highs", policy="stock-value").plan
    assert WEEK * 0.8 <= signed.tonnes.sum() <= 300 + WEEK * 1.2


@pytest.fixture
def unstocked(tmp_path):
    """A heat pump, the example's sun and a gas boiler, for two weeks, with a tariff in DKK."""
    example = create_example(tmp_path, "several").read_text(encoding="utf-8")
    text = """format = 4
        name = "No store"
        year = { start = 2025-09-01, weeks = 2, history_years = 2 }
        currency = { code = "DKK", per_eur = 7.5 }
        heat_store = { initial_mwh = 0, max_mwh = 50, max_flow_mw = 5 }
        [[units]]
        name = "pump"
        kind = "heat-only"
        fuel = "Electricity"
        max_heat_mw = 4
        heat_efficiency = 3
        fuel_charges_dkk_mwh = [{ value = 75 }, { value = 300, hours = [6, 21] }]
        [[units]]
        name = "field"
        kind = "heat-only"
        fuel = "none"
        max_heat_mw = { series = "solar" }
        [[units]]
        name = "gas boiler"
        kind = "heat-only"
        fuel = "gas"
        max_heat_mw = 30
        heat_efficiency = 1
    """
    (tmp_path / "case.toml").write_text(text + example[example.index("[data]") :], encoding="utf-8")
    return tmp_path / "case.toml"


@pytest.mark.slow
def test_a_plant_without_a_stocked_fuel_needs_no_plan(unstocked, tmp_path, capsys):
    case = load_case(unstocked)
    assert [(rule.value, rule.hours) for rule in case.units[0].fuel_charges_eur_mwh] == [
        (10, None),
        (40, (6, 21)),
    ]
    assert main(["plan-week", str(unstocked), "--out", str(tmp_path / "1")]) == 0
    state = tmp_path / "1" / "state_week_02.toml"
    assert main(["plan-week", str(unstocked), "--state", str(state), "--out", str(tmp_path / "2")]) == 0
    assert main(["simulate", "--case", str(unstocked), "--out", str(tmp_path / "year")]) == 0
    said = capsys.readouterr().out + state.read_text("utf-8")
    assert "audit passed" in said and "biomass " not in said and "deliver" not in said.partition("# Local")[0]

    def sunny(times, known):
        return pd.DataFrame(
            {"scenario": "a", "time": times, "demand_mwh": 5.0, "electricity_eur_mwh": 50.0, "solar": 9.0}
        )

    assert plan_week(case, scenarios=sunny).run["field_heat_mwh"].sum() >= 5 * WEEK - 1e-3


@pytest.mark.slow
def test_a_price_may_follow_a_series_whose_mean_is_read_from_its_file(tmp_path):
    path = create_example(tmp_path, "several")
    offers = (
        'contracts = [{ name = "farm", fuel = "STRAW", price_eur_per_tonne = { series = "index", times = 4 },'
        " min_tonnes = 100, max_tonnes = 200, gap_hours = 24, min_deliveries = 0, max_deliveries = 9 }]"
    )
    text = (
        path.read_text("utf-8")
        .replace('contracts = "contracts.csv"', offers)
        .replace("weeks = 52", "weeks = 2")
    )
    text = text.replace("initial_mwh = 1500", "initial_mwh = 0")
    path.write_text(text + '[data.series.index]\nfiles = "synthetic_gas.csv"\n', encoding="utf-8")
    assert main(["simulate", "--case", str(path), "--method", "P", "--out", str(tmp_path / "year")]) == 0
    gas = pd.read_csv(tmp_path / "synthetic_gas.csv").iloc[:, 1]
    assert 4 * gas.min() < load_case(path).usual_prices[0] < 4 * gas.max()
    assert len(pd.read_csv(tmp_path / "year" / "deliveries.csv"))
