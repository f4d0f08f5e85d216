"""The plan, state and scenario files: the stored examples of each format, and what is refused."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.case import load_case
from biochp.errors import InputError
from biochp.files import write_csv
from biochp.plan import State, UnitState
from biochp.planner import read_plan, read_scenarios, read_state
from biochp.planner._planfile import plan_table
from biochp.planner._statefile import state_text

V1 = Path(__file__).parents[1] / "formats" / "v1"
CASE = load_case(V1 / "case.toml")


def edited(tmp_path, name, old, new):
    text = (V1 / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


def test_version_1_files_open():
    assert (CASE.chp.max_power_mw, [c.name for c in CASE.contracts]) == (12, ["ship", "rail", "truck"])
    assert read_plan(CASE, V1 / "plan.csv").table().values.tolist() == [
        [1, "rail", 1, 400.5, 0, 0],
        [2, "truck", 2, 250.25, 100, 50.5],
        [3, "rail", 1, 512.125, 0, 0],
        [4, "truck", 3, 600, 0, 125],
    ]
    assert read_state(CASE, V1 / "state.toml") == State(
        2, {"biomass": 3456.5}, 12.5, {"CHP": UnitState(True, 30, 4.25)}, {"rail": 6}
    )
    table = read_scenarios(CASE, V1 / "scenarios.csv")
    assert table.groupby("scenario")["demand_mwh"].mean().to_dict() == {"mild": 6.875, "cold": 10.875}
    assert table["time"].min() == pd.Timestamp("2025-09-07 22:00Z")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,rail", "1,rial", "line 2: case Example has no contract 'rial'; did you mean rail"),
        ("4,truck", "5,truck", "line 5: expected a week from 1 to 4"),
        ("4,truck", "3.5,truck", "line 5: expected a week"),
        ("2025-", "2024-", "line 2: week_start is 2024-09-01.*another year"),
        ("3,rail,1,512.125,0,0,2025-09-15", "1,rail,1,400,0,0,", "line 4: .* is also in line 2"),
        ("400.5", "700.5", "line 2: .*rail brings 300.00 to 700.00 t"),
        ("400.5,0,0", "310,0,20", "asks for 290.00 to 310.00 t"),
        ("400.5,0,0", "400,90,0", "up_tonnes is 90.00, but contract rail offers at most 80.00"),
        ("400.5,0,0", "400,0,-1", "down_tonnes should be 0 or more"),
        ("truck,2,", "truck,2.5,", "whole number"),
        ("truck,3,", "truck,8,", "8 deliveries of contract truck do not fit a week"),
        ("truck,2,", "truck,0,", "brings 0.00 to 0.00 t"),
        ("2025-09-22,1", "2025-09-22,2", "format 2.*Upgrade"),
    ],
)
def test_a_wrong_plan_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_plan(CASE, edited(tmp_path, "plan.csv", old, new))


def test_a_plan_that_cannot_be_scheduled_names_the_week():
    closed = CASE.changed(deliveries={"weekdays": ["Mon"], "holidays": ["2025-09-15"], "any_time": ["truck"]})
    with pytest.raises(InputError, match="deliveries of week 3 cannot all be given an hour"):
        read_plan(closed, V1 / "plan.csv")


def test_plans_survive_formula_like_names_a_workbook_and_the_simulations_columns(tmp_path):
    names = ("ship", "=1+1", "-007")
    case = CASE.changed(
        contracts=[c.model_copy(update={"name": n}) for c, n in zip(CASE.contracts, names, strict=True)]
    )
    plan = replace(read_plan(CASE, V1 / "plan.csv"), names=names)
    write_csv(tmp_path / "full.csv", plan_table(case, plan))
    write_csv(tmp_path / "simulated.csv", plan.table())
    assert "'=1+1" in (tmp_path / "full.csv").read_text()
    pd.read_csv(tmp_path / "full.csv", parse_dates=["week_start"]).to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("full.csv", "simulated.csv", "a.xlsx"):
        assert read_plan(case, tmp_path / name).table().equals(plan.table())


def test_a_spreadsheets_rounding_is_clipped_to_the_contract(tmp_path):
    plan = read_plan(CASE, edited(tmp_path, "plan.csv", "400.5", "700.01"))
    assert np.max(plan.tonnes) == 700


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 3", "Upgrade biochp"),
        (
            "week = 2025-09-08",
            "week = 2025-09-10",
            "no week starts on 2025-09-10; week 2 starts on 2025-09-08",
        ),
        ("week = 2025-09-08", "week = 2024-09-09", "from 2025-09-01 to 2025-09-22"),
        ("week = 2025-09-08", "week = 5", "from 1 to 4"),
        ("week = 2025-09-08", "week = true", "from 1 to 4"),
        ("biomass_mwh", "biomas_mwh", "did you mean biomass_mwh"),
        ("3456.5", "-1", "the store holds 0 to 15,000 MWh"),
        ("3456.5", "nan", "finite"),
        ("12.5", "41", "the heat store holds 0 to 40 MWh"),
        ("on = true", "on = false", "the unit is off; expected 0"),
        ("4.25", "0", "the running unit makes 2.63699 to 12 MW"),
        ("4.25", "12.5", "the running unit makes"),
        ("= 30", "= 0", "hours_in_status"),
        ("rail =", "rails =", "did you mean rail"),
        ("09-07 18:00:00", "09-08 00:00:00", "expected a time before week 2 starts"),
        (" 18:00:00", "", "expected a date and time"),
        ("09-07 18:00:00", "03-30 02:30:00", "Add an offset"),
    ],
)
def test_a_wrong_state_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_state(CASE, edited(tmp_path, "state.toml", old, new))


def test_power_is_limited_by_what_the_store_can_feed():
    with pytest.raises(InputError, match="3.6 MW, all that the store can feed"):
        read_state(CASE.changed(biomass_store={"max_outflow_mw": 6}), V1 / "state.toml")


def test_states_round_trip_over_the_autumn_clock_change(tmp_path):
    name = 'Søren\'s "chips"'
    case = CASE.changed(year={"weeks": 52}, contracts=[CASE.contracts[1].model_copy(update={"name": name})])
    for hours in (1, 20, 21, 22, 23):  # 21 and 22 hours before week 9 are both 02:00
        state = State(9, {"biomass": 100.0}, 0.0, {"CHP": UnitState(False, 2, 0.0)}, {name: hours})
        (tmp_path / "state.toml").write_text(state_text(case, state, ""), encoding="utf-8")
        assert read_state(case, tmp_path / "state.toml") == state
