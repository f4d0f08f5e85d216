"""Replanning from any day."""

import numpy as np
import pandas as pd
import pytest
from plants import hours, plan_of, sample_of, scenarios

from biochp.cli import main
from biochp.errors import InputError
from biochp.planner import read_plan, replan, write_year_plan
from biochp.planner._delivered import progress, read_delivered
from biochp.planner._replan_page import risk_warnings, verdict
from biochp.policy.stock_paths import draw_paths

pytestmark = pytest.mark.slow

DAY = "2025-11-19"  # the Wednesday of week 12


def test_the_paths_start_in_the_middle_of_a_week():
    paths = draw_paths(sample_of(scenarios(hours(3, 10))), 84, 0)
    assert paths.demand.mean(axis=0) == pytest.approx([840, 1680, 1680], rel=0.01)


def test_a_cold_autumn_raises_the_need_of_the_winter():
    usual = scenarios(hours(20, 10))
    needs = []
    for mw in (9, 11.5):
        sample = sample_of(scenarios(np.append(hours(12, mw), hours(8, 1000 * mw))), usual)
        needs.append(draw_paths(sample, 12 * 168, 0).demand.mean() / 1680)
    assert 0.9 < needs[0] < 0.97 and 1.05 < needs[1] < 1.15


def test_ample_fuel_lasts_and_needs_no_purchases(danish_year):
    ample = replan(danish_year.case, danish_year.plan, DAY, 9000)
    assert (ample.risks["runs_out"] < 0.01).all() and ample.purchases.empty
    assert (ample.plan.deliveries == danish_year.plan.deliveries).all() and ample.extra_cost_eur == 0


def test_a_short_plan_is_topped_up_within_the_terms_and_the_notice(danish_year):
    plan = plan_of(danish_year.case, *[(0, week, 20, 600) for week in range(1, 21)])
    short = replan(danish_year.case, plan, DAY, 3000)
    assert short.risks["runs_out"].iloc[0] > 0.5 and short.risks["runs_out"].iloc[-1] < 0.4
    assert "has to go without" in verdict(short)[0]
    assert short.purchases["week"].min() >= 13 and short.plan.deliveries[0].max() <= 40
    assert (short.plan.tonnes - plan.tonnes).sum() == pytest.approx(short.purchases["tonnes"].sum())
    assert short.cautions == () and short.extra_cost_eur < 0 and short.stock["year_plan_mwh"].isna().all()
    assert short.stock["options_mwh"].notna().tolist() == [False] * 11 + [True] * 9
    too_late = replan(danish_year.case, plan, DAY, 3000, notice_days=70)
    assert too_late.purchases.empty and "the fuel runs out" in risk_warnings(too_late)[0]


def test_options_on_more_lower_the_lack_and_what_is_left_to_buy(danish_year):
    plans = (plan_of(danish_year.case, *[(0, week, 20, 600, up) for week in range(1, 21)]) for up in (0, 80))
    without, held = (replan(danish_year.case, plan, DAY, 3000) for plan in plans)
    signed, called, _ = held.risks.to_dict("records")
    assert called["runs_out"] <= signed["runs_out"] and called["mean_burn_mwh"] > signed["mean_burn_mwh"]
    assert without.extra_cost_eur < held.extra_cost_eur <= 0


def test_a_contract_that_is_used_up_leaves_a_further_one(danish_year):
    forest, spot = danish_year.case.contracts
    plan = plan_of(danish_year.case, *[(0, week, 20, 600) for week in range(1, 21)])
    case = danish_year.case.changed(contracts=[forest.model_copy(update={"max_deliveries": 400}), spot])
    bought = replan(case, plan, DAY, 1000).purchases
    assert set(zip(bought["contract"], bought["kind"], strict=True)) == {("spot", "further contract")}
    large = case.changed(contracts=[case.contracts[0], spot.model_copy(update={"min_deliveries": 290})])
    result = replan(large, plan, DAY, 1000)
    assert result.purchases.empty and any("min_deliveries of contract spot" in note for note in result.notes)


def test_missed_loads_are_named_and_this_weeks_are_counted(danish_year):
    case = danish_year.case
    plan = plan_of(case, (0, 1, 2, 60), (0, 2, 3, 93, 6, 3), (0, 3, 2, 60))
    came = read_delivered(case, case.data.heat.files[0].replace("synthetic_heat", "delivered"))
    done = progress(case, plan, 9 * 24, came)
    assert done.table.to_numpy().tolist() == [["forest", 2, 1, 60, 30.5]]
    assert "missed 1 of its deliveries, in week 1" in done.notes[0]
    assert done.to_come.table().to_numpy().tolist() == [
        [2, "forest", 2, 62, 6, 3],
        [3, "forest", 2, 60, 0, 0],
    ]
    assert progress(case, plan, 9 * 24, None).to_come.deliveries[0, :3].tolist() == [0, 0, 2]
    assert progress(case, plan, 7 * 24, None).to_come.tonnes[0, 1] == 93
    with pytest.raises(InputError, match="line 2: there is no contract 'forrest'; did you mean forest"):
        progress(case, plan, 9 * 24, came.assign(contract="forrest"))
    with pytest.raises(InputError, match="line 2: found 30,500 t"):
        progress(case, plan, 9 * 24, came.assign(tonnes=30_500))


@pytest.mark.parametrize("day", ["2025-09-01", "2026-01-18"])
def test_the_first_and_the_last_day_will_do(danish_year, day):
    assert replan(danish_year.case, danish_year.plan, day, 5000).risks["runs_out"].iloc[-1] < 0.2


@pytest.mark.parametrize(
    ("day", "stock", "message"),
    [
        ("2026-01-19", 1, "outside the year"),
        ("19/11/2025", 1, "expected a date"),
        (DAY, 1e6, "the store holds"),
    ],
)
def test_wrong_arguments_are_refused(danish_year, day, stock, message):
    with pytest.raises(InputError, match=message):
        replan(danish_year.case, danish_year.plan, day, stock)


def test_the_command_takes_the_remaining_weeks_and_writes_a_plan_that_reads_back(
    danish, danish_year, tmp_path, capsys
):
    write_year_plan(danish_year, tmp_path)
    pd.read_csv(tmp_path / "contract_plan.csv").query("week >= 12").to_csv(tmp_path / "rest.csv", index=False)
    command = [
        "replan",
        str(danish),
        "--plan",
        str(tmp_path / "rest.csv"),
        "--date",
        DAY,
        "--out",
        str(tmp_path),
    ]
    assert main([*command, "--stock-tonnes", "10", "--year-plan", str(tmp_path / "weekly.csv")]) == 0
    said = capsys.readouterr().out
    assert "is 30 MWh" in said and "Order extra loads on contract forest" in said and "DKK" in said
    stock = pd.read_csv(tmp_path / "stock.csv")["year_plan_mwh"]
    median = danish_year.selection.weekly["stock_mwh"].groupby("week").median()
    assert stock.to_numpy() == pytest.approx(median.to_numpy(), abs=0.1)
    assert (
        read_plan(danish_year.case, tmp_path / "new_plan.csv").tonnes.sum()
        > danish_year.plan.tonnes[:, 11:].sum()
    )
    with pytest.raises(SystemExit):
        main([*command, "--stock-mwh", "3.000"])
    assert "no mark for thousands" in capsys.readouterr().err
