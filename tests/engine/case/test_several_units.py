"""Case format 3: what it describes, and what it refuses."""

from pathlib import Path

import numpy as np
import pytest
from plants import boiler, contract, fuel, named_plant

from biochp.case import load_case
from biochp.errors import Doubt, InputError
from biochp.plan import UnitState, initial_state
from biochp.planner import read_plan, read_state
from biochp.planner._statefile import state_text
from biochp.study.comparison import study_cases

V3 = Path(__file__).parents[2] / "formats" / "v3"
STRAW, CHIPS = boiler("straw boiler", "straw", 6, 2), boiler("chip boiler", "chips", 4, 2)
CURVE = {"heat_efficiency": None, "heat_efficiency_by_temperature": [[0, 2], [10, 4]]}


def test_the_stored_files_of_format_3_open():
    case = load_case(V3 / "case.toml")
    assert [unit.name for unit in case.plant.committed] == ["halm kedel", "flis kedel", "motor"]
    assert case.contracts[1].price_eur_per_tonne == pytest.approx(54 / 7.5 * 3.6 * 2.5)
    state, plan = read_state(case, V3 / "state.toml"), read_plan(case, V3 / "plan.csv")
    assert state.stocks_mwh == {"halm": 900, "flis": 400} and state.biomass_mwh == 1300
    assert state.units["flis kedel"] == UnitState(True, 30, 3.0)
    assert np.argwhere(plan.struck).tolist() == [[0, 2]] and str(plan.not_before["skov", 3]) == "2025-09-17"


def test_a_state_reads_back_whatever_the_names(tmp_path):
    case = named_plant(units=[STRAW | {"name": 'a "b" = [c]', "ramp_up_mw": 1}, CHIPS | {"name": "æ.ø"}])
    state = initial_state(case).with_parts(case.plant, {"chips": 5.5}, {"æ.ø": UnitState(False, 7)})
    (tmp_path / "state.toml").write_text(state_text(case, state, "test"), encoding="utf-8")
    assert read_state(case, tmp_path / "state.toml") == state


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("flis = 400", "fils = 400", "has 'fils'.*did you mean flis"),
        ("flis = 400", "", "lacks 'flis'"),
        ("flis = 400", "flis = 40000", 'stock_mwh."flis" is 40,000'),
        ("load_mw = 3", "", 'units."flis kedel".load_mw is missing'),
        ("load_mw = 3", "load_mw = 9", "the running unit makes 2 to 5"),
        ("format = 2", "format = 1", r"(?s)needs a state by the names.*\[stock_mwh\]"),
    ],
)
def test_a_wrong_state_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "state.toml").write_text((V3 / "state.toml").read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        read_state(load_case(V3 / "case.toml"), tmp_path / "state.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": [STRAW, CHIPS | {"name": "straw  boiler"}]}, "named 'straw_boiler'"),
        ({"units": [STRAW]}, "no unit burns the fuel 'chips'"),
        ({"units": [STRAW, CHIPS, boiler("x", "stra", 1)]}, "no fuel 'stra'; did you mean straw"),
        ({"units": [STRAW, CHIPS | {"name": "missed"}]}, "cannot be named 'missed'"),
        ({"units": [STRAW, CHIPS, boiler("x", "gas", 1, start_eur=5)]}, "start_eur needs a min_heat_mw"),
        (
            {"units": [STRAW, CHIPS, boiler("pump", "electricity", 1, **CURVE)]},
            "data.temperature.* is missing",
        ),
        ({"units": [STRAW | CURVE, CHIPS]}, "only in a heat-only unit on gas or electricity"),
        ({"fuels": [fuel("straw", max_outflow_mw=1), fuel("chips")]}, "cannot feed the unit"),
        ({"contracts": [contract("farm")]}, "contract farm needs a fuel"),
        ({"contracts": [contract("farm", fuel="chips", price_eur_per_gj=5)]}, "the same price"),
        ({"unavailable": [{"contract": "farn", "days": ["2016-06-06"] * 2}]}, "did you mean farm"),
        ({"costs": {"start_eur": 5}}, r"start_eur does not go with \[\[units\]\]"),
    ],
)
def test_what_the_model_cannot_honour_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        named_plant(**settings)


@pytest.mark.parametrize(("name", "price"), [("per_tonne", 36), ("per_mwh", 18), ("mwh", 18), ("per_gj", 5)])
def test_a_price_may_be_by_the_tonne_the_mwh_or_the_gj(name, price):
    offer = {k: v for k, v in contract(fuel="chips").items() if k != "price_eur_per_tonne"}
    case = named_plant(contracts=[offer | {f"price_eur_{name}": price}])
    assert case.contracts[0].price_eur_per_tonne == pytest.approx(36)


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_column_of_the_contracts_that_is_not_used_is_named(tmp_path, version):
    (tmp_path / "case.toml").write_bytes((V3.with_name(version) / "case.toml").read_bytes())
    heading, *rows = (V3.with_name(version) / "contracts.csv").read_text("utf-8").splitlines()
    mark = ";" if ";" in heading else ","
    lines = [f"{heading}{mark}mwh_per_tonne", *(f"{row}{mark}3" for row in rows)]
    (tmp_path / "contracts.csv").write_text("\n".join(lines), "utf-8")
    expected = pytest.raises(InputError) if version == "v3" else pytest.warns(Doubt)
    with expected as said:
        load_case(tmp_path / "case.toml")
    assert "mwh_per_tonne" in str(said.value if version == "v3" else said[0].message)


def test_the_further_studies_refuse_a_plant_of_several_units():
    with pytest.raises(InputError, match="Værket has .*units.* one unit and one fuel"):
        study_cases(f"A,{V3 / 'case.toml'}", "all")
