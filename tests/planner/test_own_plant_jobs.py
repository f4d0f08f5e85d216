"""The yearly and weekly jobs for real plants: examples, clocks, prices, currency and missed deliveries."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plants import contract, plan_of

from biochp.case import load_case
from biochp.cli import main
from biochp.data.samples import load_sample
from biochp.plan import initial_state
from biochp.planner import create_example, plan_week, plan_year, read_state, write_week_plan, write_year_plan

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_search(monkeypatch):
    monkeypatch.setattr("biochp.planner._week.BUDGET_S", 0.0)


def week_of(case, plan, number, scenarios=None, since=None, **settings):
    last = {c.name: 900 for c in case.contracts} | (since or {})
    state = replace(initial_state(case), week=number, hours_since_delivery=last)
    settings = ({"method": "P"} if scenarios is None else {}) | {"horizon": 1, "policy": "paper"} | settings
    return plan_week(case, plan, state, scenarios, **settings)


@pytest.mark.parametrize("kind", [None, "extraction", "back-pressure", "heat-only"])
def test_each_example_is_possible_and_keeps_its_biomass_share(kind, tmp_path):
    year = plan_year(create_example(tmp_path, kind), runners_up=0)
    flows, costs = year.selection.weekly.sum(), year.costs.iloc[-1]
    assert year.cautions == () and all("below its safety level" in text for text in year.warnings)
    assert 0.75 < (flows["chp_heat_mwh"] + flows["power_mwh"]) / flows["burn_mwh"] < 1.16
    assert abs(costs["virtual_eur"]) < 0.03 * costs["money_eur"]
    week = plan_week(year.case, year.plan, tmp_path / "state.toml", method="P")
    assert week.warnings.empty and week.cautions == ()
    write_week_plan(week, tmp_path / "out")
    assert read_state(year.case, tmp_path / "out" / "state_week_02.toml").week == 2


@pytest.mark.parametrize("number", [2, 8, 9, 12])
def test_a_week_starts_at_local_midnight_with_its_data_and_gate_in_step(danish_year, number, tmp_path):
    case = danish_year.case
    week = week_of(case, danish_year.plan, number)
    day = pd.Timestamp("2025-09-01") + pd.Timedelta(weeks=number - 1)
    assert week.dispatch["local_time"][0].startswith(f"{day:%Y-%m-%d} 00:00")
    assert week.deliveries["local_time"][0].startswith(f"{day:%Y-%m-%d} 06:00")
    heat = pd.read_csv(case.data.heat.files[0], index_col="time", parse_dates=True).iloc[:, 0]
    a_year_ago = heat[week.dispatch["time"] - pd.Timedelta(weeks=52)]
    assert week.dispatch["demand_mwh"].to_numpy() == pytest.approx(a_year_ago.to_numpy())
    write_week_plan(week, tmp_path)
    state = (tmp_path / f"state_week_{number + 1:02}.toml").read_text(encoding="utf-8")
    assert week.deliveries["local_time"].iloc[-1][:16] in state


def test_the_case_studys_winter_week_moves_with_its_data():
    case = load_case("A")
    week = week_of(case, plan_of(case), 30)
    assert week.dispatch["local_time"][0] == "2016-12-21 00:00+01:00"
    later = load_sample(case).history.mean().demand[0, 29 * 168 + 1 : 30 * 168 + 1]
    assert week.dispatch["demand_mwh"].to_numpy() == pytest.approx(later, abs=2e-3)


def test_scenarios_cut_on_the_summer_clock_still_serve_a_winter_week(danish_year):
    times = pd.date_range("2025-11-16 22:00Z", periods=336, freq="h")
    table = pd.DataFrame({"scenario": "a", "time": times, "demand_mwh": 9.0, "electricity_eur_mwh": 30.0})
    week = week_of(danish_year.case, danish_year.plan, 12, table, horizon=None)
    assert len(week.dispatch) == 336 and any("last hour is copied" in note for note in week.notes)


def test_a_week_uses_the_gas_price_of_its_first_day(danish_year, tmp_path):
    gas = tmp_path / "gas.csv"
    days = pd.date_range("2024-08-01", "2025-11-30")
    prices = np.select([days < "2025-11-17", days == "2025-11-17"], [128.6, 36.26], 5.0)
    pd.DataFrame({"day": days, "gas (EUR/MWh)": prices}).to_csv(gas, index=False)
    week = week_of(danish_year.case.changed(data={"gas": {"files": gas}}), danish_year.plan, 12)
    assert set(week.dispatch["boiler_fuel_eur_mwh"]) == {36.26}
    assert "Gas costs 271.95 DKK/MWh, as last known." in week.notes


def test_prices_of_a_crisis_get_a_warning_until_a_forward_curve_replaces_them(danish, tmp_path):
    case = load_case(danish)
    table = pd.read_csv(case.data.electricity.files[0])
    table.iloc[:, 1] *= np.where(table["time"] < "2025-05", 20, 1)
    table.to_csv(tmp_path / "crisis.csv", index=False)
    quoted = case.changed(data={"electricity": {"files": tmp_path / "crisis.csv"}})
    unquoted, past = quoted.changed(data={"forward": {"electricity_eur_mwh": {}}}), {"policy": "stock-value"}
    without, fading = plan_year(unquoted, runners_up=0, **past), plan_year(unquoted, runners_up=0)
    assert without.selection.money_eur < 0 and "[data.forward.electricity_dkk_mwh]" in without.cautions[-1]
    forward = plan_year(quoted, runners_up=0)
    assert forward.selection.money_eur > 0 and forward.cautions == without.cautions[:-1]
    assert fading.selection.money_eur > 0 and fading.cautions == forward.cautions
    assert forward.sample.history.electricity[0, :720].mean() == pytest.approx(40)
    partly = quoted.changed(data={"forward": {"electricity_eur_mwh": {"2025": 50}}})
    part = plan_year(partly, runners_up=0, **past)
    assert "has no price for 2026-01." in part.cautions[-1]


def test_results_are_in_the_cases_currency(danish, danish_year, tmp_path, capsys):
    assert main(["plan-year", str(danish), "--runners-up", "1", "--out", str(tmp_path)]) == 0
    said, page = capsys.readouterr().out, (tmp_path / "year_plan.html").read_text(encoding="utf-8")
    money = pd.read_csv(tmp_path / "costs.csv")["money_dkk"].iloc[-1]
    assert money == pytest.approx(7.5 * danish_year.selection.money_eur, rel=2e-4)
    assert f"Expected cost: {money:,.0f} DKK" in said and "price (DKK/t)" in page
    week = write_week_plan(week_of(danish_year.case, danish_year.plan, 2, policy="stock-value"), tmp_path)
    for text in (said, page, week.read_text(encoding="utf-8")):
        assert not [
            line
            for line in text.splitlines()
            if "EUR" in line and "[data." not in line and "base64" not in line
        ]


def test_doubts_about_the_input_are_warnings_on_the_page(danish, tmp_path):
    shutil.copytree(danish.parent, tmp_path, dirs_exist_ok=True)
    case = tmp_path / "case.toml"
    case.write_text(case.read_text(encoding="utf-8").replace("= 7500", "= 7.500"), encoding="utf-8")
    heat = pd.read_csv(tmp_path / "synthetic_heat.csv")
    heat.loc[heat["time"].between("2024-12-01", "2024-12-22"), "heat (MW)"] = 0
    heat.loc[(wild := heat.index[heat["time"] == "2024-10-01T12:00:00Z"][0]), "heat (MW)"] = 9000
    heat.to_csv(tmp_path / "synthetic_heat.csv", index=False)
    page = write_year_plan(plan_year(case, runners_up=0), tmp_path / "out").read_text(encoding="utf-8")
    warnings = "".join(line for line in page.splitlines() if 'class="caution"' in line)
    for text in (
        "start_dkk = 7.500 is read as 7.5",
        f"synthetic_heat.csv, line {wild + 2}",
        "no heat for 504 hours",
    ):
        assert text in warnings and page.count(text) == 1


@pytest.fixture
def rail(danish):
    offer = contract(
        "rail", gap_hours=168, min_tonnes=300, max_tonnes=700, min_deliveries=15, max_deliveries=20
    )
    return load_case(danish).changed(contracts=[offer])


def test_a_plan_of_the_remaining_weeks_is_ordinary_input(rail):
    week = week_of(rail, plan_of(rail, *[(0, w, 1, 500) for w in range(12, 21)]), 12)
    assert len(week.deliveries) == 1 and week.cautions == ()


def test_a_missed_delivery_and_its_make_up_are_ordinary_input(rail):
    rows = [(0, w, 1 + (w == 12), 500 * (1 + (w == 12))) for w in range(1, 21) if w != 11]
    plan = plan_of(rail, *rows)
    earlier, made_up = week_of(rail, plan, 5, since={"rail": 100}), week_of(rail, plan, 12)
    assert earlier.deliveries["local_time"].tolist() == ["2025-10-02 06:00+02:00"]
    assert "In week 12" in earlier.cautions[0]
    assert made_up.deliveries["local_time"].tolist() == ["2025-11-17 06:00+01:00", "2025-11-21 15:00+01:00"]
    assert "may come 105 h apart, where its terms ask for 168 h" in made_up.cautions[0]


def test_a_count_beyond_the_terms_is_a_warning(rail):
    week = week_of(rail, plan_of(rail, (0, 1, 1, 500), (0, 2, 1, 500)), 2)
    assert "The plan has 2 deliveries of contract rail, whose terms ask for 15 to 20" in week.cautions[0]
