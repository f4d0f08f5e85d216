"""What a planner acts on: the plan to run, the order sheets, failed suppliers and forecasts."""

import os
import re
import shlex
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import openpyxl
import pandas as pd
import pytest

from biochp import planner
from biochp.case import load_case
from biochp.cli import _stocks, main
from biochp.data.samples import load_sample
from biochp.errors import Doubt, InputError
from biochp.files import together
from biochp.plan import initial_state
from biochp.planner._breaches import struck_out
from biochp.planner._data import needs_attention, read_forecast
from biochp.planner._planfile import plan_table

pytestmark = pytest.mark.slow

V3 = Path(__file__).parents[1] / "formats" / "v3"
STOCKS = {"halm": 100, "flis": 50}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = planner.create_example(tmp_path_factory.mktemp("several"), "several").parent
    shutil.copytree(V3, folder, dirs_exist_ok=True)
    return folder


@pytest.fixture(scope="module")
def case(folder):
    return load_case(folder / "case.toml")


@pytest.fixture(scope="module")
def year(case):
    return planner.plan_year(case, runners_up=0)


@pytest.fixture(scope="module")
def week(case):
    return planner.plan_week(case, V3 / "plan.csv", V3 / "state.toml", method="P", horizon=1)


def in_week(case, number, **stocks):
    state = replace(initial_state(case), week=number)
    return state.with_parts(case.plant, stocks)


def test_the_jobs_run_from_the_command_line_and_keep_routine_notes_for_verbose(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main(["plan-year", "case.toml", "--runners-up", "0"]) == 0
    assert "[data." not in capsys.readouterr().out
    page = Path("outputs/year/year_plan.html").read_text("utf-8")
    assert ">824<" in page and "An up option is" in page
    plan = ["case.toml", "--plan", "outputs/year/contract_plan.csv"]
    assert main(["plan-week", *plan, "--method", "P", "--horizon", "1", "--verbose"]) == 0
    assert "Note: [data.gas]" in capsys.readouterr().out and Path("outputs/week_01/run.csv").exists()
    replan = ["replan", *plan, "--date", "2025-09-01"]
    assert main([*replan, "--stock-tonnes", "halm=225", "--stock-tonnes", "flis=160"]) == 0
    assert "900 MWh (225 t) of halm and 400 MWh (160 t) of flis" in capsys.readouterr().out
    stock = pd.read_csv("outputs/replan_2025-09-01/stock.csv").query("fuel == 'flis'")
    assert stock["year_plan_mwh"].to_numpy() == pytest.approx(
        pd.read_csv("outputs/year/weekly.csv").groupby("week")["flis_store_mwh"].median(), abs=0.1
    )
    for wrong, said in (
        (["900"], "like halm=900,flis=400"),
        (["halm=1,flis=1", "--seed", "-1"], "seed must be"),
    ):
        assert main([*replan, "--stock-mwh", *wrong]) == 1 and said in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "pairs"),
    [("5", [("", 5)]), ("a b=1.5,c,d=2", [("a b", 1.5), ("c,d", 2)]), ("a = 1, b=2", [("a", 1), ("b", 2)])],
)
def test_stocks_are_typed_by_name(text, pairs):
    assert _stocks(text) == pairs


def test_the_plan_to_run_keeps_each_units_limits(week):
    run = week.run
    for name, least, most in (("halm_kedel", 2, 6), ("flis_kedel", 2, 5), ("motor", 1, 2)):
        assert (
            run[f"{name}_heat_mwh"]
            .between(least * run[f"{name}_on"] - 1e-6, most * run[f"{name}_on"] + 1e-6)
            .all()
        )
    assert len(run) == 168 and set(run["flis_kedel_on"]) == {0, 1} and "motor_on_probability" in week.dispatch


@pytest.mark.parametrize("name", ["=1+1", "<b>a/b</b>", "@x;y|z", "Østjysk Brændsel"])
def test_an_order_sheet_has_each_load_and_keeps_text_as_text(week, tmp_path, name):
    first, second = week.case.contracts
    case = week.case.model_copy(
        update={"name": "=A1", "contracts": (first.model_copy(update={"name": name}), second)}
    )
    planner.write_week_plan(
        replace(week, case=case, deliveries=week.deliveries.replace({"mark": name})), tmp_path
    )
    (book,), loads = tmp_path.glob("order_1*.xlsx"), week.deliveries.query("contract == 'mark'")
    rows = list(openpyxl.load_workbook(book).active.iter_rows())
    assert name in rows[0][0].value and not any(cell.data_type == "f" for row in rows for cell in row)
    assert [row[2].value for row in rows[-len(loads) :]] == [13] * len(loads)
    assert [cell.value for cell in rows[-len(loads)][:2]] == ["Mon 2025-09-08", "07:00"]
    assert "of halm" in rows[0][0].value and ("østjysk_brændsel" in book.name) == name.startswith("Ø")
    assert f'href="./{quote(book.name)}"' in (tmp_path / "week_plan.html").read_text("utf-8")
    assert "<b>a" not in book.with_suffix(".html").read_text("utf-8")
    planner.write_week_plan(replace(week, deliveries=week.deliveries.query("contract == 'skov'")), tmp_path)
    assert [path.name for path in tmp_path.glob("order_*.xlsx")] == ["order_2_skov.xlsx"]


@pytest.mark.parametrize("failing", [1, 3, 4])
def test_a_write_that_fails_half_way_leaves_the_old_files(tmp_path, monkeypatch, failing):
    def write(text):
        with together(tmp_path) as scratch:
            for name in ("a.csv", "page.html"):
                (scratch / name).write_text(text)

    def move(source, target, moves=[], real=os.replace):  # noqa: B006
        moves.append(source)
        if len(moves) == failing:
            raise PermissionError("it is open in a spreadsheet")
        real(source, target)

    write("old")
    monkeypatch.setattr(os, "replace", move)
    with pytest.raises(PermissionError):
        write("new")
    assert [path.read_text() for path in tmp_path.glob("[!.]*")] == ["old", "old"] and len(
        list(tmp_path.iterdir())
    ) == 4


def test_jobs_that_share_a_folder_take_turns_and_clear_what_a_killed_one_left(tmp_path):
    def write(text):
        with together(tmp_path) as scratch:
            for name in range(30):
                (scratch / f"{name}.csv").write_text(text)

    (tmp_path / ".biochp-killed.partial").mkdir()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, "abcdefgh"))
    texts = [path.read_text() for path in tmp_path.glob("*.csv")]
    assert len(texts) == 30 and len(set(texts)) == 1 and not list(tmp_path.glob("*.partial"))


def test_the_commands_that_init_prints_lead_to_an_order_and_a_replanning(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", ".", "--kind", "heat-only"]) == 0
    for command in re.findall("(?m)^  biochp (.*)", capsys.readouterr().out):
        assert main(shlex.split(command)) == 0
    assert list(tmp_path.glob("outputs/week_*/order_*")) and list(tmp_path.glob("outputs/replan_*/*.html"))


def test_the_week_honours_notice_and_unavailable_suppliers(case):
    late, away = (
        planner.plan_week(case, V3 / "plan.csv", in_week(case, n, flis=0), method="P", horizon=1)
        for n in (3, 6)
    )
    assert late.deliveries["local_time"].min() > "2025-09-17" and len(late.deliveries) == 6
    assert late.operation.window.due_deliveries.earliest[0].hour == 48 + 7
    assert away.deliveries.empty and any("skov is unavailable, so 4 of its" in text for text in away.cautions)


def test_the_reserve_is_used_unless_its_price_says_otherwise(case):
    short = case.changed(fuels={"halm": {"safety_mwh": 1000}})
    used, kept = (
        planner.plan_week(
            each, V3 / "plan.csv", in_week(case, 10, halm=900, flis=0), method="P", policy="paper"
        )
        for each in (short, short.changed(penalties={"reserve_eur_mwh": 1000}))
    )
    assert used.dispatch["halm_store_mwh"].iloc[-1] < 10 and kept.dispatch["halm_store_mwh"].iloc[-1] > 890
    assert any("halm kedel is held back in" in text and "DKK more" in text for text in kept.cautions)


def test_scenarios_may_be_in_the_cases_currency(case, tmp_path):
    times = pd.date_range("2025-09-07 22:00", periods=168, freq="h", tz="UTC")
    table = pd.DataFrame(
        {"scenario": "a", "time": times, "demand_mwh": 5, "electricity_dkk_mwh": 750, "gas_dkk_mwh": 300}
    )
    table.to_csv(tmp_path / "own.csv", index=False)
    data = planner.plan_week(
        case, V3 / "plan.csv", V3 / "state.toml", tmp_path / "own.csv"
    ).operation.window.data
    assert (data.electricity == 100).all() and (data.gas == 40).all() and np.isfinite(data.temperature).all()


def test_demand_follows_a_forecast_of_the_temperature(case):
    def demand(celsius, hours=168):
        forecast = pd.Series(
            celsius, pd.date_range("2025-09-07 22:00", periods=hours // 3 + 1, freq="3h", tz="UTC")
        )
        plan = planner.plan_week(
            case, V3 / "plan.csv", V3 / "state.toml", method="P", horizon=1, temperature=forecast
        )
        return plan.operation.window.data.demand[0]

    cold, short, past = demand(0.0), demand(0.0, 48), load_sample(case).history
    assert cold.mean() > 1.5 * past.weeks(2).demand.mean()
    assert short[:48] == pytest.approx(cold[:48]) and short[50:] == pytest.approx(
        past.weeks(2).demand[0, 50:], abs=1e-3
    )
    with pytest.raises(InputError, match="expected °C"):
        demand(280.0)
    with pytest.raises(InputError, match="should cover the day from 2025-09-08"):
        demand(5.0, 6)


@pytest.mark.parametrize(
    ("heading", "step"), [("temperature (°C)", "8h"), ("temperature (°C)", "12h"), ("temperature", "h")]
)
def test_a_forecast_may_have_long_steps_or_no_unit(case, tmp_path, heading, step):
    times = pd.date_range("2025-09-01", "2025-09-04", freq=step)
    pd.DataFrame({"time": times, heading: 9.0}).to_csv(path := tmp_path / "forecast.csv", index=False)
    assert read_forecast(case, path, 1, 1, notes := []).tolist() == [9] * 73
    assert any(map(needs_attention, notes)) == (heading == "temperature")
    path.write_text("time,north,south\n2025-09-01 00:00,1,2\n2025-09-02 00:00,1,2\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"under \[data.forecast\]"):
        read_forecast(case, path, 1, 1, [])
    assert set(read_forecast(case.changed(data={"forecast": {"column": "south"}}), path, 1, 1, [])) == {2}


def test_a_states_fuels_go_by_any_letter_case_and_its_thousands_are_doubted(case, tmp_path):
    text = re.sub(r'(?m)^"?halm"? = \S+', '"HALM" = 1.500', (V3 / "state.toml").read_text("utf-8"))
    (tmp_path / "state.toml").write_text(text, encoding="utf-8")
    with pytest.warns(Doubt, match="is read as 1.5. If you mean thousands"):
        assert planner.read_state(case, tmp_path / "state.toml").stocks_mwh["halm"] == 1.5


def test_on_day_one_the_paths_stay_in_the_stores_and_near_the_year_plan(case, year):
    outlook = planner.replan(case, year.plan, "2025-09-01", {"halm": 900, "flis": 400})
    assert outlook.risks["overflows"].max() < 0.5 and outlook.stock["options_high_mwh"].max() <= 3000
    need = outlook.risks.query("course == 'as signed'")["mean_need_mwh"].sum()
    burn = year.selection.weekly["burn_mwh"].groupby("scenario").sum()
    assert need == pytest.approx(burn @ year.selection.costs["probability"], rel=0.15)


def test_nothing_is_bought_where_loads_were_struck_out(case, year, tmp_path):
    table = plan_table(case, year.plan)
    mark = table[table["contract"] == "mark"].tail(3)
    gone = table.index.isin(mark.index[1:])
    weeks = set(range(mark["week"].iloc[0] + 1, 13))
    table[~gone].to_csv(tmp_path / "plan.csv", index=False)
    usual, forced = (
        planner.replan(case, tmp_path / "plan.csv", "2025-10-20", STOCKS, buy_struck_out=on)
        for on in (False, True)
    )
    bought = [set(each.purchases.query("contract == 'mark'")["week"]) & weeks for each in (usual, forced)]
    assert gone.sum() == 2 and not bought[0] and bought[1]
    assert any("mark were struck out" in text and f"weeks {min(weeks)}-12" in text for text in usual.cautions)
    planner.write_replan(usual, tmp_path)
    again = planner.replan(case, tmp_path / "new_plan.csv", "2025-10-20", {"halm": 0, "flis": 0})
    assert (again.plan.struck == usual.plan.struck).all() and again.plan.struck.any()
    assert not set(again.purchases.query("contract == 'mark'")["week"]) & weeks


def test_a_contract_that_stops_about_now_seems_struck_out_of_a_plan_that_cannot_tell(case, year):
    plan = replace(year.plan, deliveries=np.array([[5] * 5 + [0] * 7, [2] * 12]))
    assert np.argwhere(struck_out(case, plan, 6)[0]).tolist() == [[0, week] for week in range(5, 12)]
    assert not struck_out(case, plan, 11)[0].any()


def test_replanning_honours_unavailable_suppliers_and_passes_its_notice_on(case, tmp_path):
    failed = case.changed(unavailable=[{"contract": "mark", "days": ["2025-10-27", "2025-11-30"]}])
    outlook = planner.replan(failed, V3 / "plan.csv", "2025-10-27", STOCKS, notice_days=2)
    assert set(outlook.purchases["contract"]) == {"skov"} and outlook.purchases["week"].min() == 9
    plan = planner.write_replan(outlook, tmp_path).with_name("new_plan.csv")
    week = planner.plan_week(failed, plan, in_week(case, 9, **STOCKS), method="P", horizon=1)
    assert week.operation.window.due_deliveries.earliest[0].hour == 48 + 7
    assert "falls below the safety stock with a probability of over 99%" in (
        tmp_path / "replan.html"
    ).read_text("utf-8")


def test_a_replay_without_the_years_data_is_refused_before_any_solve(folder, monkeypatch, capsys):
    monkeypatch.setattr("biochp.study.runs.compute_plan", None)
    later = (folder / "case.toml").read_text("utf-8").replace("start = 2025-09-01", "start = 2026-08-03")
    (folder / "later.toml").write_text(later, "utf-8")
    assert main(["simulate", "--case", str(folder / "later.toml"), "--out", str(folder / "replay")]) == 1
    assert "a simulation needs the year's real data" in capsys.readouterr().err


def test_a_year_plan_beyond_the_stated_size_is_refused_at_once(case):
    offers = tuple(case.contracts[0].model_copy(update={"name": str(n)}) for n in range(2000))
    with pytest.raises(InputError, match="12,000, but the limit is 10,000"):
        planner.plan_year(case.changed(contracts=offers, unavailable=[], year={"history_years": 6}))


@pytest.mark.parametrize("name", ["a;b", "a|b", "'=a", "a, b"])
def test_a_plan_reads_back_whatever_its_only_contract_is_called(case, year, tmp_path, name):
    case = case.model_copy(
        update={"contracts": (case.contracts[0].model_copy(update={"name": name}), case.contracts[1])}
    )
    amounts = {
        n: getattr(year.plan, n) * [[1], [0]] for n in ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
    }
    plan = replace(year.plan, names=(name, "skov"), **amounts)
    planner.write_year_plan(replace(year, case=case, selection=replace(year.selection, plan=plan)), tmp_path)
    assert planner.read_plan(case, tmp_path / "contract_plan.csv").tonnes == pytest.approx(plan.tonnes)
