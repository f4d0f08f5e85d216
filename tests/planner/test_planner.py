"""The example, the two jobs and their commands."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.case import load_case
from biochp.cli import main
from biochp.data import synthetic
from biochp.errors import InputError
from biochp.files import write_csv
from biochp.plan import initial_state
from biochp.planner import (
    create_example,
    plan_week,
    plan_year,
    read_plan,
    read_scenarios,
    read_state,
    write_week_plan,
    write_year_plan,
)
from biochp.simulation import paper_outlook, simulate_year

pytestmark = pytest.mark.slow

V1 = Path(__file__).parents[1] / "formats" / "v1"
PRICES = Path(__file__).parents[3] / "shared/data/exports/eds_elspotprices_DK1_DK2_2021-2024Q1.csv"


@pytest.fixture(autouse=True)
def no_search(monkeypatch):
    """A search that its time limit ends would make these plans depend on the machine."""
    monkeypatch.setattr("biochp.planner._week.BUDGET_S", 0.0)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return create_example(tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="module")
def year(example):
    return plan_year(example)


@pytest.fixture(scope="module")
def small(example, tmp_path_factory):
    """The stored version 1 files, beside the example's data from 2024-08 to the start of week 2."""
    folder = tmp_path_factory.mktemp("small")
    shutil.copytree(V1, folder, dirs_exist_ok=True)
    case = folder / "case.toml"
    case.write_text(case.read_text().replace("history_years = 3", "history_years = 1"))
    for path in example.parent.glob("synthetic_*.csv"):
        head, *rows = path.read_text().splitlines()
        (folder / path.name).write_text(
            "\n".join([head, *(r for r in rows if "2024-08" < r < "2025-09-07T22")])
        )
    return folder


def week_2(small, scenarios=None, case=None, settings=None, **state):
    case = load_case(small / "case.toml").changed(**(case or {}))
    state = replace(read_state(case, small / "state.toml"), **state)
    return plan_week(case, small / "plan.csv", state, scenarios, **(settings or {}))


def flat(*demands, probability=None):
    """A forecaster with a constant demand in each scenario."""

    def forecast(times, known):
        table = pd.concat(
            pd.DataFrame({"scenario": n, "time": times, "demand_mwh": demand, "electricity_eur_mwh": 30.0})
            for n, demand in enumerate(demands)
        )
        return table.assign(probability=np.repeat(probability, len(times))) if probability else table

    return forecast


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "state.toml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "already holds state.toml" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("state.toml", "mine")]


def test_the_year_plan_adds_up_and_reads_back(year, example, tmp_path):
    case, costs = year.case, year.costs
    assert read_state(case, example.with_name("state.toml")) == initial_state(case)
    expected = costs.iloc[-1]
    assert expected["money_eur"] == pytest.approx(costs["money_eur"][:-1] @ costs["probability"][:-1])
    assert expected["money_eur"] + expected["virtual_eur"] == pytest.approx(year.ranking["objective_eur"][0])
    assert year.contracts["premiums_eur"].sum() == pytest.approx(expected["premiums_eur"], abs=1)
    assert year.ranking["contracts"].nunique() == 3
    assert year.ranking["extra_objective_eur"].is_monotonic_increasing
    assert "39,200 MWh, does not fit the 15,000 MWh store" in year.unusable["ship"]
    page = write_year_plan(year, tmp_path).read_text(encoding="utf-8")
    assert "synthetic data" in page and "data:image/png" in page
    pd.testing.assert_frame_equal(
        read_plan(case, tmp_path / "contract_plan.csv").table(), year.plan.table(), atol=2e-3
    )


def test_the_year_says_why_heat_is_missed(small):
    case = load_case(small / "case.toml").with_safety(0)
    assert plan_year(case, runners_up=0).warnings == ()
    weak = case.changed(chp={"max_heat_mw": 2}, boiler={"max_heat_mw": 1})
    missed, share, peaks = plan_year(weak, runners_up=0).warnings
    assert "Heat is missed in weeks 1-4" in missed and "above the 3.0 MW of the unit (2.0)" in missed
    assert "share of 95%" in share and "the unit's 2.0 MW" in share
    assert "Even with the heat store" in peaks
    scarce = case.changed(
        data={"mean_year_gwh": 200},
        boiler={"max_heat_mw": 0},
        chp={"max_power_mw": 30, "max_heat_mw": 40},
        biomass_store={"max_outflow_mw": 100},
        contracts=[case.contracts[1].model_copy(update={"max_tonnes": 300})],
    )
    warnings = plan_year(scarce, runners_up=0).warnings
    assert len(warnings) == 2 and all("too little fuel" in text for text in warnings)


def test_a_signed_contract_that_overflows_the_store_is_a_warning(small):
    case = load_case(small / "case.toml")
    large = case.contracts[1].model_copy(update={"min_tonnes": 250})
    store = {"max_mwh": 1200, "initial_mwh": 100, "safety_mwh": 0, "season_safety_mwh": 0}
    year = plan_year(case.changed(biomass_store=store, contracts=[large]), runners_up=0)
    assert year.plan.signed == ("rail",) and not year.unusable
    assert "will overflow: contract rail's smallest delivery, 1,225 MWh" in year.warnings[-1]


def test_weeks_follow_one_another_through_the_suggested_state(year, example, tmp_path):
    state = example.with_name("state.toml")
    for number in (1, 2):
        week = plan_week(year.case, year.plan, state, method="P")
        write_week_plan(week, tmp_path)
        state = tmp_path / f"state_week_{number + 1:02}.toml"
        assert len(week.deliveries) == year.plan.deliveries[:, number - 1].sum()
        end, following = week.dispatch.iloc[167], read_state(year.case, state)
        assert following.week == number + 1
        assert (
            end["biomass_store_mwh_low"] - 0.1 <= following.biomass_mwh <= end["biomass_store_mwh_high"] + 0.1
        )


def test_data_from_the_week_on_changes_nothing(small, example, tmp_path):
    later = {name: {"files": tmp_path / f"synthetic_{name}.csv"} for name in ("heat", "electricity", "gas")}
    for path in (each["files"] for each in later.values()):
        head, *rows = example.with_name(path.name).read_text().splitlines()
        path.write_text("\n".join([head, *(row for row in rows if row > "2024-08")]))
    cut, whole = week_2(small), week_2(small, case={"data": later})
    assert (cut.sample.actual.periods, whole.sample.actual.periods) == (168, 672)
    assert cut.dispatch.equals(whole.dispatch) and cut.deliveries.equals(whole.deliveries)
    seen = []
    week_2(small, lambda times, known: seen.append(known.index[-1]) or flat(5)(times, known), {"data": later})
    assert seen == [pd.Timestamp("2025-09-07 21:00Z")]
    with pytest.raises(InputError, match="week 3 need data up to 2025-09-15 00:00.*ends at 2025-09-08 00:00"):
        week_2(small, week=3, hours_since_delivery={"truck": 50})


def test_a_scenario_file_sets_the_dispatch_and_the_last_delivery_the_times(small):
    week = week_2(small, small / "scenarios.csv", settings={"policy": "paper"})
    assert len(week.dispatch) == 168 and any("horizon of 1 week" in note for note in week.notes)
    assert week.dispatch.loc[0, ["demand_mwh_low", "demand_mwh", "demand_mwh_high"]].tolist() == [4, 5, 8]
    assert week.deliveries["local_time"].tolist() == ["2025-09-08 18:00+02:00", "2025-09-10 18:00+02:00"]
    assert week.options.loc[0, ["up_called_tonnes", "down_called_tonnes"]].tolist() == [0, 50.5]


def test_a_last_delivery_may_be_left_out_only_if_it_cannot_matter(small):
    with pytest.raises(InputError, match="delivery of contract rail in week 1.*last_delivery"):
        week_2(small, flat(5), hours_since_delivery={})
    assert len(week_2(small, flat(5), week=3, hours_since_delivery={"truck": 50}).deliveries) == 1
    assert week_2(small, flat(5), hours_since_delivery={"rail": 200}).notes[0].startswith("Check the state")


def test_warnings_give_probability_time_and_cause(small):
    def risks(*args, **state):
        return week_2(small, *args, settings={"horizon": 1}, **state).warnings.set_index("risk")

    cold = risks(flat(5, 40, probability=[0.8, 0.2]), biomass_mwh=9000)
    assert cold["probability"].to_dict() == {"missed heat": 0.2}
    assert "demand reaches 40.0 MW, above the 30.4 MW" in cold["detail"].iloc[0]
    dry = risks(flat(20), biomass_mwh=5, power_mw=12)
    assert set(dry.index) == {"missed heat", "trip", "empty store", "below safety stock"}
    assert "fuel runs out" in dry["detail"]["missed heat"]
    assert dry["local_time"]["trip"] == "2025-09-08 00:00+02:00"
    resting = risks(flat(20), biomass_mwh=9000, heat_mwh=0, on=False, power_mw=0, hours_in_status=1)
    assert "minimum down time" in resting["detail"]["missed heat"]
    full = risks(flat(5), biomass_mwh=16000)
    assert full.index.tolist() == ["overflow"] and "MWh and turn away up to" in full["detail"].item()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(index=10), r"scenario mild has no row for 2025-09-08 08:00\+02:00"),
        (lambda t: t.assign(time=t["time"] + pd.Timedelta(weeks=52)), "has no row.*the rows cover 2026"),
        (lambda t: t.assign(time=t["time"] + pd.Timedelta(minutes=15)), "not a whole hour"),
        (lambda t: t.assign(time=t["time"].dt.tz_localize(None)), "with a time zone"),
        (lambda t: t.assign(scenario="one"), "line 170: this scenario has that time twice"),
        (lambda t: t.assign(demand_mwh=-1), "negative"),
        (lambda t: t.assign(electricity_eur_mwh=np.inf), "electricity_eur_mwh is missing or beyond"),
        (lambda t: t.assign(probability=0.25), "sum to 0.5"),
        (lambda t: t.assign(probability=t["demand_mwh"]), "needs one probability"),
        (lambda t: t.rename(columns={"probability": "weight"}), "unknown column weight"),
        (lambda t: t.assign(scenario=range(len(t))), "336 scenarios.*too many"),
        (lambda t: t.assign(format=2), "Upgrade biochp"),
    ],
)
def test_wrong_scenarios_are_refused(small, change, message):
    table = read_scenarios(load_case(small / "case.toml"), small / "scenarios.csv")
    with pytest.raises(InputError, match=message):
        week_2(small, change(table))


def test_the_commands(small, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that the command's change to sys.path is undone
    case = tmp_path / "case.toml"
    shutil.copytree(small, tmp_path, dirs_exist_ok=True)
    case.write_text(case.read_text().replace('"Example"', '"<b>$x"'))
    assert main(["plan-year", "case.toml", "--runners-up", "1"]) == 0
    assert "<b>" not in Path("outputs/year/year_plan.html").read_text(encoding="utf-8")
    Path("my_forecast.py").write_text(
        "import pandas as pd\n"
        "def same(times, known):\n"
        "    return known.tail(168).assign(time=times[:168], scenario='last week')\n"
        "def broken(times, known):\n"
        "    return 1 / 0\n"
    )
    week = ["plan-week", "case.toml", "--plan", "plan.csv", "--state", "state.toml", "--scenarios"]
    assert main([*week, "my_forecast:same", "--exact", "--time-limit", "2"]) == 0
    assert len(pd.read_csv("outputs/week_02/deliveries.csv")) == 2
    for source, message in {
        "my_forecast.py:broken": "my_forecast.py, line 5: ZeroDivisionError",
        "my_forecast:absent": "has no function absent",
        "absent:same": "No module named 'absent'",
        "absent.csv": "absent.csv",
    }.items():
        assert main([*week, source]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.skipif(not PRICES.exists(), reason="needs the 2022 prices in ../shared/data/exports")
def test_a_year_of_2022_prices_passes_the_audit(example, tmp_path):
    heat = synthetic.hourly("2020-12-20", "2023-01-02")["heat_mw"].rename("heat (MW)")
    write_csv(tmp_path / "heat.csv", heat.reset_index())
    case = load_case(example).changed(
        boiler={"fuel": "electricity"},
        year={"start": "2022-01-01", "history_years": 1},
        biomass_store={"season_weeks": (1, 14), "initial_mwh": 4000},
        data={
            "mean_year_gwh": 92,
            "heat": {"files": tmp_path / "heat.csv"},
            "electricity": {"files": PRICES, "zone": "DK1"},
            "gas": None,
        },
    )
    planned = plan_year(case, runners_up=0)
    year = simulate_year(case, planned.sample, planned.plan, paper_outlook(planned.sample, "P"))  # audits
    prices = year.hourly["electricity_eur_mwh"]
    assert len(prices) == 52 * 168 and prices.max() > 800 and prices.mean() == pytest.approx(219, abs=1)
