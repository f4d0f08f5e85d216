"""Case files, their validation, and the page that lists their settings."""

import json
from pathlib import Path
from typing import get_args, get_origin

import pandas as pd
import pytest

from biochp.case import Case, load_case
from biochp.case.data_sheet import DataSheet, PeakUnit
from biochp.errors import InputError
from biochp.files import bundled
from biochp.settings import MAX_CONTRACTS, Contract
from biochp.settings.forward import Forward
from biochp.settings.sections import BiomassStore, SeriesFiles

TOML = (bundled("data") / "A.toml").read_text(encoding="utf-8")
CONTRACTS = (bundled("data") / "contracts.csv").read_text(encoding="utf-8")
SHORT = "name,price_eur_per_tonne,max_tonnes,min_tonnes,gap_hours,max_deliveries,min_deliveries"


@pytest.fixture
def load(tmp_path):
    def load(toml=TOML, contracts=CONTRACTS, encoding="utf-8"):
        (tmp_path / "contracts.csv").write_text(contracts, encoding="utf-8")
        (tmp_path / "my.toml").write_bytes(toml.encode(encoding))
        return load_case(tmp_path / "my.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_on_windows(load, encoding):
    contracts = CONTRACTS.replace(",", ";").replace(".", ",")
    assert load(TOML.replace("\n", "\r\n"), contracts, encoding) == load_case("A")


def test_old_encoding_is_refused(load):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load(TOML.replace('"A"', '"Værket"'), encoding="cp1252")


def test_contracts_in_a_workbook(load, tmp_path):
    pd.read_csv(bundled("data") / "contracts.csv").to_excel(
        tmp_path / "c.xlsx", sheet_name="Bids", index=False
    )
    assert load(TOML.replace('"contracts.csv"', '{file = "c.xlsx", sheet = "Bids"}')) == load_case("A")


def test_contracts_inline(load):
    lines = "".join(
        f"{key} = {n}\n" for key, n in zip(SHORT.split(","), [7, 150, 9, 8, 24, 5, 0], strict=True)
    )
    inline = load(TOML.replace('contracts = "contracts.csv"', "") + "[[contracts]]\n" + lines)
    assert inline.contracts[0].name == "7"
    assert inline == load(contracts=f"{SHORT},supplier\n7,150,9,8,24,5,0,Pellets Ltd")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 4", "format = 5\nnew = 1", "format 5.*Upgrade"),
        ("max_power_mw", "max_powr_mw", "chp.max_powr_mw is not a setting; did you mean max_power_mw"),
        ("[costs]", "[cost]", "did you mean costs"),
        ("= -0.18", "= 0.18", "chp.power_per_heat should be less than or equal to 0, found 0.18"),
        ("= 14250", '= "14.250"', "costs.start_eur: expected a number"),
        ("= 14250", "= true", "costs.start_eur: expected a number"),
        ("= 14250", "= nan", "finite"),
        ("= 13.24", "= 13,24", "not valid TOML.*line"),
        ("= 13.24", "= 3", "minimum load is above its maximum"),
        ("ramp_up_mw = 3.7", "ramp_up_mw = 0.9", "could not shed its heat"),
        ("max_outflow_mw = 35", "max_outflow_mw = 6", "cannot feed the unit.*6.129"),
        ("initial_mwh = 5\n", "initial_mwh = 8\n", "heat_store: the store starts with more"),
        ("min_mwh = 0", "min_mwh = 6", "starts below"),
        ("max_mwh = 20000", "max_mwh = 3000", "safety stock does not fit"),
        ("[20, 45]", "[45, 20]", "season_weeks"),
        ("history_years = 5", "history_years = 4", "5 weights for 4"),
        ("0.275, 0.275", "0.3, 0.3", "sum to 1"),
        ("Europe/Copenhagen", "Europe/Aarhus", "unknown time zone"),
        ("2016-06-01", "2016", "expected a date"),
        ('"case-study"', '"files"', r"\[data.heat\] is missing"),
        ('"contracts.csv"', "[]", "found 0"),
        ('"contracts.csv"', '"gone.csv"', "gone.csv cannot be read"),
    ],
)
def test_faults_are_named(load, old, new, message):
    assert old in TOML
    with pytest.raises(InputError, match=message):
        load(TOML.replace(old, new))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("\na,1,5,9,24,5,0", "line 2: contract a's smallest delivery is above"),
        ("\na,1,9,5,24,5,6", "more deliveries than it allows"),
        ("\na,1,9,5,24.5,5,0", "line 2: gap_hours should be a valid integer"),
        ("\na,1,9,5,24,5,0" * 2, "2 contracts are named 'a'"),
        (",more\na,1,9,5,24,5,0,0.2", "unknown column 'more'"),
        ("", "no contracts"),
        pytest.param("\na,1,9,5,24,5,0" * (MAX_CONTRACTS + 1), "limit of 2,000", id="too many"),
    ],
)
def test_faults_in_contract_tables(load, rows, message):
    with pytest.raises(InputError, match=message):
        load(contracts=SHORT + rows)


def test_changed():
    case = load_case("A")
    assert case.changed(year={"weeks": 3}).year == case.year.model_copy(update={"weeks": 3})
    with pytest.raises(InputError, match="did you mean planning"):
        case.changed(planing={"biomass_share": 0.9})


TOP_LEVEL = ("format", "name", "rules", "contracts")


def documented_row(name, field):
    meaning, unit, symbol = (field.description.split("; ") + ["", ""])[:3]
    default = (
        "required" if field.is_required() else f"`{json.dumps(field.default)}`".replace("`null`", "none")
    )
    default = "as below" if name == "rules" else default
    return f"| `{name}` | {meaning} | {unit} | {symbol} | {default} |"


SERIES = "heat", "electricity", "gas", "temperature"


def documented_tables():
    sections = {
        "unit": DataSheet,
        "[peak_units]": PeakUnit,
        "biomass_store": BiomassStore,
        "data.forward": Forward,
    }
    for name, field in Case.model_fields.items():
        if name not in TOP_LEVEL:
            listed = get_origin(field.annotation) is tuple
            sections[f"[{name}]" if listed else name] = (*get_args(field.annotation), field.annotation)[0]
    models = {"Top level": Case} | {f"`[{name}]`": model for name, model in sections.items()}
    models |= {
        ", ".join(f"`[data.{name}]`" for name in (*SERIES, "series.NAME")): SeriesFiles,
        "Contracts": Contract,
    }
    return {
        title: [
            documented_row(name, field)
            for name, field in model.model_fields.items()
            if field.description and (model is not Case or name in TOP_LEVEL)
        ]
        for title, model in models.items()
    }


def test_docs_list_every_setting():
    page = (Path(__file__).parents[3] / "docs" / "case.md").read_text(encoding="utf-8")
    parts = {part.split("\n")[0]: part.split("\n") for part in page.split("\n## ")}
    for title, rows in documented_tables().items():
        assert [line for line in parts[title] if line.startswith("| `")] == rows


@pytest.mark.parametrize("name", ["b", " B", "B "])
def test_the_papers_cases_are_found_however_they_are_typed(name):
    assert load_case(name) == load_case("B")


@pytest.mark.parametrize("name", ["C", "case B", "A B", 1])
def test_an_unknown_case_is_not_called_a_missing_file(name):
    with pytest.raises(InputError, match="there is no case .* expected A, B or the path"):
        load_case(name)


@pytest.mark.parametrize("names", [12, "12", [12], [" 12", "12"], {12}])
def test_a_contract_is_found_by_its_name_or_number(names):
    assert load_case("A").named_contracts(names) == ("12",)
    with pytest.raises(InputError, match="has no contract 99"):
        load_case("A").named_contracts([12, 99])
