"""Data-sheet units, the gate, currencies and forward curves in a case."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plants import GAS_BOILER, round_plant, sheet_plant

from biochp.case import load_case
from biochp.case.doubts import doubts
from biochp.data.forward import at_forward_level, monthly_prices
from biochp.errors import Doubt, InputError
from biochp.settings import case_from

FORMATS = Path(__file__).parents[2] / "formats"


def edited(tmp_path, old, new, name="case.toml", version="v2"):
    shutil.copytree(FORMATS / version, tmp_path, dirs_exist_ok=True)
    text = (tmp_path / name).read_text(encoding="utf-8")
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new), encoding="utf-8")
    return load_case(tmp_path / "case.toml")


def test_format_2_opens_with_its_money_in_eur():
    case = load_case(FORMATS / "v2" / "case.toml")
    forest, spot = case.contracts
    main, peak = case.units[:2]
    assert (main.start_eur, main.running_eur_mwh, peak.running_eur_mwh) == (1000, 2, 30)
    assert (
        forest.price_eur_per_tonne,
        forest.up_premium_eur_per_tonne,
        forest.down_premium_eur_per_tonne,
    ) == (72, 2, 2)
    assert (forest.min_per_week, forest.max_per_week, spot.min_per_week, spot.max_per_week) == (
        2,
        40,
        0,
        None,
    )
    assert dict(case.data.forward.electricity_eur_mwh) == {
        "2025-09": 40,
        "2025-10": 50,
        "2025-Q4": 60,
        "2026": 80,
    }
    assert np.flatnonzero(~case.plant.main.in_service).tolist() == list(range(9 * 24, 12 * 24))
    assert case.gate_hours(forest).sum() == 12 * (20 * 5 - 2)
    assert case.changed() == case and not doubts(case)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("heat_efficiency = 0.95\n", "", "unit: heat_efficiency is missing"),
        ('"back-pressure"', '"heat-only"', "power_efficiency does not apply"),
        ("= 0.95", "= 95", "unit.heat_efficiency should be less than"),
        ("min_load", "minload", "did you mean min_load"),
        ("bypass = true", "max_heat_mw = 1", "minimum load makes 3.8 MW"),
        ("[[2025-09-10, 2025-09-12]]", "[2025-09-10, 2025-09-12]", "each outage's first and last day"),
        ("2025-09-12]]", "2025-09-02]]", "ends before it starts"),
        ("[heat_store]", "[boiler]\nefficiency = 1\n[heat_store]", r"boiler does not go with \[unit\]"),
        ("start_dkk", "chp_eur_mwh = 3\nstart_dkk", "chp_eur_mwh does not go with"),
        ("start_dkk", "start_eur = 1\nstart_dkk", "start_dkk and start_eur are the same setting"),
        ("start_dkk", "start_sek", "start_sek is not a setting"),
        ("per_eur = 7.5\n", "", "per_eur is missing"),
        ('"Tue"', '"Tirsdag"', "expected days like"),
        ("closes = 18", "closes = 6", "opens at 6 and closes at 6"),
        ("opens", 'any_time = ["sport"]\nopens', "no contract 'sport'; did you mean spot"),
        ("2025-Q4", "Q4-25", "expected a period like"),
        ("= 450", '= "450"', "without quotes"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(tmp_path, old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_per_week", "max_pr_week", "did you mean max_per_week"),
        (",2,40", ",41,40", "line 2: .*more a week"),
    ],
)
def test_faults_in_the_weekly_limits(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(tmp_path, old, new, "contracts.csv")


def test_a_format_1_table_with_all_its_columns_may_still_have_others(tmp_path):
    assert len(edited(tmp_path, ",note", ",phone", "contracts.csv", "v1").contracts) == 3


def test_a_boiler_in_chp_is_pointed_to_unit():
    with pytest.raises(InputError, match='kind = "heat-only"'):
        round_plant(chp={"max_power_mw": 0, "min_power_mw": 0})


def test_a_data_sheet_becomes_units_and_fuels():
    case = sheet_plant("back-pressure").changed(units={"CHP": {"max_heat_mw": 32}})
    assert case.chp is case.boiler is None and [fuel.name for fuel in case.fuels] == ["biomass"]
    assert [(unit.key, unit.region.most_heat()) for unit in case.plant.units] == [("chp", 32), ("gas", 10)]
    with pytest.raises(InputError, match="chp does not go with"):
        case.changed(chp=load_case("A").chp)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        (sheet_plant("heat-only", unit={"heat_efficiency": 1.1475}), None),
        (sheet_plant("heat-only", unit={"heat_efficiency": 1.35}), "135% of its fuel"),
        (sheet_plant("back-pressure", unit={"heat_efficiency": 0.2}), "40% of its fuel"),
        (
            sheet_plant(
                "extraction", unit={"power_efficiency": 0.6, "power_to_heat": 0.5, "power_loss": 0.3}
            ),
            "60%",
        ),
        (sheet_plant("bypass", peak_units=[GAS_BOILER | {"efficiency": 3.5}]), "efficiency of gas"),
        (sheet_plant("bypass", peak_units=[GAS_BOILER | {"efficiency": 3.5, "fuel": "electricity"}]), None),
        (sheet_plant("bypass", unit={"outages": [["2015-06-01", "2015-06-02"]]}), "none falls in the year"),
        (
            round_plant(chp={"power_per_heat": 0, "power_efficiency": 0.3}, rules="plant"),
            "condenser",
        ),
        (load_case("A"), None),
    ],
)
def test_figures_that_no_plant_has_are_doubted(case, said):
    assert [said in text for text in doubts(case)] == [True] * bool(said)


def test_the_months_of_a_quarter_keep_its_mean():
    prices = monthly_prices((("2025-Q4", 60.0), ("2025-10", 121.0)))
    assert [prices[pd.Period(f"2025-{month}")] for month in (10, 11, 12)] == [121, 29, 29]


def test_a_forward_curve_sets_the_level_and_scales_the_swings():
    year = round_plant(weeks=6).year  # 720 hours of June, then July
    past = np.array([[400.0], [20.0]]) * np.tile([0.5, 1.5], 504)
    moved = at_forward_level(past, year, (("2016-06", 80.0),))
    assert moved[:, 718:722].tolist() == [[40, 120, 200, 600], [60, 100, 10, 30]]
    assert (at_forward_level(past, year, (("2016", 80.0),), flat=True) == 80).all()


@pytest.mark.parametrize(
    ("names", "keys"),
    [(["boiler", "gas"], ["boiler_1", "gas"]), (["a b", "a  b", "CHP"], ["a_b_1", "a_b_2", "CHP_3"])],
)
def test_peak_units_open_whatever_their_names(names, keys):
    case = sheet_plant("bypass", peak_units=[GAS_BOILER | {"name": name} for name in names])
    assert [unit.key for unit in case.plant.peak_units] == keys


def test_a_tax_on_power_that_a_boiler_never_makes_is_remarked_on():
    with pytest.warns(Doubt, match="power_tax_eur_mwh has no effect"):
        sheet_plant("heat-only", costs={"power_tax_eur_mwh": 5})


def test_the_rules_are_a_setting_that_the_data_does_not_change():
    paper = load_case("A").changed(data={"source": "files"})
    assert (paper.rules, paper.overflow, paper.plant.store.shortfall_eur_mwh) == ("paper", "fine", 1000)
    plant = paper.changed(rules="plant")
    assert plant.overflow == "refuse" and plant.may_stop and plant.plant.store.shortfall_eur_mwh < 4
    with pytest.raises(InputError, match='rules = "paper" needs'):
        sheet_plant("bypass", rules="paper")


@pytest.mark.parametrize(("source", "rules"), [("case-study", "paper"), ("files", "plant")])
def test_a_file_without_rules_gets_those_of_its_data(source, rules):
    fields = load_case("A").changed(data={"source": source}).model_dump(exclude={"rules"})
    assert case_from(fields, "test").rules == rules
