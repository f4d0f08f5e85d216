"""Read a case from its TOML file."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from biochp import reading
from biochp.case.data_sheet import with_units
from biochp.errors import Doubt, InputError
from biochp.files import bundled
from biochp.settings import case_from
from biochp.settings.case import MAX_CONTRACTS, Case, stocked_fuels
from biochp.settings.money import Currency
from biochp.settings.prices import OTHER_PRICES, by_the_tonne
from biochp.settings.reading import DecimalMark
from biochp.settings.sections import Contract
from biochp.validation import Section, validated

_FORMAT = 4
_MAX_BYTES = 2_000_000
_THREE_DECIMALS = r"""("[^"]*"|'[^']*'|[-\w]+)\s*=\s*([1-9]\d{0,2}\.\d{3})(?![\w.])"""
_LARGE = r"(_eur|^st(art|op)_[a-z]{3}|_tonnes|(biomass|safety|max|initial)_mwh)$"
_REMARK_COLUMNS = ("supplier", "note", "notes", "comment", "comments", "remark", "remarks")


class _ContractsFile(Section):
    file: str = Field(min_length=1, description="a CSV or xlsx file, relative to the case file")
    sheet: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None


def load_case(case: str | Path) -> Case:
    """The paper's case ``"A"`` or ``"B"``, or the case in a TOML file of any format.

    The data files' paths are made absolute. Only a series that stands for a price or a size is read yet. A
    wrong setting raises ``InputError``, which names the file and the setting.
    """
    path = case_path(case)
    written = read_toml(path, _FORMAT)
    currency = validated(Currency, written.get("currency", {}), f"{path}: currency")
    fields = currency.in_eur(written, str(path)) | {"currency": currency}
    contracts = fields.get("contracts")
    if isinstance(contracts, str):
        contracts = {"file": contracts}
    if isinstance(contracts, dict):
        if "name" in contracts:
            raise InputError(f"{path}: each contract needs double brackets, [[contracts]]")
        rows = _read_contracts(
            path, validated(_ContractsFile, contracts, f"{path}: contracts"), currency, "units" in fields
        )
        fuels = stocked_fuels(fields, str(path))
        fields["contracts"] = [
            validated(Contract, by_the_tonne(row, fuels, place), place) for place, row in rows.items()
        ]
    elif contracts is None:
        for name, section in fields.items():
            if isinstance(section, dict) and "contracts" in section:
                raise InputError(
                    f"{path}: contracts stands under [{name}]; move it above the first [section]"
                )
    try:
        return _with_data_paths(case_from(with_units(fields, str(path)), str(path)), path)
    except InputError as error:
        if currency.code == "EUR" or "_eur" not in str(error):
            raise
        raise InputError(
            f"{error}\nHere, each setting in {currency.code} has the name and the value that it has in EUR."
        ) from None


def case_path(case: str | Path) -> Path:
    """Where ``load_case`` finds a case. ``"b"`` is the paper's case B too, unless a file has that name."""
    path = Path(str(case)).expanduser()
    if case in ("A", "B") or (str(case).strip().upper() in ("A", "B") and not path.is_file()):
        return bundled("data") / f"{str(case).strip().upper()}.toml"
    if not path.suffix and len(path.parts) < 2 and not path.is_file():
        raise InputError(f"there is no case {str(case)!r}: expected A, B or the path of a TOML file")
    return path


def as_printed(case: Case) -> Case:
    """The case for the paper's equations alone. Case A stands in for one that they cannot describe."""
    if case.units or case.has_delivery_rules or not case.plant.has_one_unit:
        warnings.warn(
            f"The paper's equations cannot describe case {case.name}, so case A stands in.", stacklevel=2
        )
        return load_case("A")
    case = case if case.overflow == "fine" else case.with_overflow("fine")
    if (
        case.may_stop
        or case.sees_hours
        or case.load_options.any()
        or case.values_closing_heat
        or case.penalties.leftover_eur_mwh is not None
    ):
        printed = {
            "unit_may_stop": False,
            "hourly_shape": None,
            "value_closing_heat": False,
            "options_in_loads": False,
        }
        return case.changed(planning=printed, penalties={"leftover_eur_mwh": None})
    return case


def read_toml(path: Path, newest: int = 1) -> dict[str, Any]:
    text = reading.read_text(path, max_bytes=_MAX_BYTES)
    # Text copied from a web page has no-break spaces, which TOML allows only inside quotes.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)
    if not text.strip():
        raise InputError(f"{path} is empty")
    # TOML 1.0 insists on a time's seconds.
    text = re.sub(r"(?m)(=\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d)(?=Z|[+-]\d|[ \t]*(?:[#,}]|\r?$))", r"\1:00", text)
    try:
        fields = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Write numbers like 1234.5, text in "straight quotes" '
            "and paths with /."
        ) from None
    version = fields.get("format", 1)
    if type(version) is int and version > newest:
        raise InputError(
            f"{path} has format {version}, but this biochp reads up to format {newest}. Upgrade biochp."
        )
    if type(version) is not int:
        raise InputError(f"{path}: format should be a number up to {newest}, found {version!r}")
    _warn_of_thousands(path, text)
    return fields


def _warn_of_thousands(path: Path, text: str) -> None:
    """In much of Europe 12.000 is twelve thousand. A last 0 suggests that, as does a large kind of amount."""
    section = ""
    for number, line in enumerate(text.splitlines(), 1):
        section = line if line.lstrip().startswith("[") else section
        for key, digits in re.findall(_THREE_DECIMALS, line.partition("#")[0]):
            if (
                re.search(_LARGE, key)
                or "stock_mwh" in section + line
                or (digits.endswith("0") and not key.endswith(("efficiency", "per_tonne")))
            ):
                warnings.warn(
                    f"{path}, line {number}: {key} = {digits} is read as {float(digits):g}. If you mean "
                    f"thousands, write {digits.replace('.', '')}; if not, change the number of decimals.",
                    Doubt,
                    stacklevel=4,
                )


def _read_contracts(
    case_file: Path, source: _ContractsFile, currency: Currency, strict: bool
) -> dict[str, dict]:
    """Each row's settings in EUR, by its place in the file. ``strict`` refuses a column that is not used."""
    path, fields = _beside(case_file, source.file), Contract.model_fields
    columns: dict[str, Literal["text", "number"]] = {
        name: "text" if name in ("name", "fuel") else "number" for name in (*fields, *OTHER_PRICES)
    }
    local = {currency.name(name): name for name in columns if currency.name(name) != name}
    rare = ["fuel", "min_per_week", "max_per_week", "max_per_day", "price_eur_per_tonne", *OTHER_PRICES]
    table = reading.read_records(
        path,
        columns | dict.fromkeys(local, "number"),
        optional=[name for name, field in fields.items() if not field.is_required()],
        extras=[*rare, *local, *local.values()],
        zero_if_empty=[
            spelt
            for name in columns
            for spelt in (name, currency.name(name))
            if re.match("up_|down_|min_", name)
        ],
        others=_REMARK_COLUMNS,
        max_rows=MAX_CONTRACTS,
        **source.model_dump(exclude={"file"}),
    )
    for note in table.attrs["notes"]:
        if strict and note.startswith("Check column"):
            raise InputError(f"{path}: {note} A remark may stand under {' or '.join(_REMARK_COLUMNS[:2])}.")
        if note.startswith("Check") or "setting:" in note:
            warnings.warn(f"{path}: {note}", Doubt, stacklevel=3)
    if table.empty:
        raise InputError(f"{path} has headings but no contracts")
    rows = {
        f"{path}, line {line}": {name: cell for name, cell in row.items() if pd.notna(cell) and cell != ""}
        for line, row in table.to_dict("index").items()
    }
    return {place: currency.in_eur(row, place) for place, row in rows.items()}


def _with_data_paths(case: Case, path: Path) -> Case:
    sources = {name: getattr(case.data, name) for name in ("heat", "electricity", "gas", "temperature")}

    def located(named: dict[str, Any]) -> dict[str, Any]:
        return {name: {"files": [_beside(path, file) for file in s.files]} for name, s in named.items() if s}

    case = _with_series_read(case.changed(data=located(sources) | {"series": located(case.data.series)}))
    needed = ["heat", "electricity", *["gas"] * case.plant.burns_gas]
    for name, source in sources.items():
        if case.data.source != "files" and source:
            raise InputError(f'{path}: [data.{name}] would not be read; set data.source = "files"')
        if case.data.source == "files" and not source and name in needed:
            raise InputError(f'{path}: [data.{name}] is missing; expected it with files = "{name}.csv"')
    return case


def _with_series_read(case: Case) -> Case:
    """Each figure that needs them gets its series' mean before the year, and its greatest value."""
    found = {}
    for name in sorted(case.unread_series):
        settings = case.data.series[name].model_dump()
        values = reading.read_series(
            quantity=None, averaged=True, local_timezone=case.year.timezone, **settings
        ).values
        if (before := values[values.index < case.year.first_hour]).empty:
            raise InputError(f"[data.series.{name}] has no values before the year starts")
        found[name] = {"usual": round(before.mean(), 6), "most": max(values.max(), 1e-6)}

    def completed(part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(completed, part))
        if not isinstance(part, dict):
            return part
        read = found.get(part["series"], {}) if isinstance(part.get("series"), str) else {}
        return {key: read.get(key) if each is None else completed(each) for key, each in part.items()}

    return (
        case.changed(**completed(case.model_dump(include={"units", "fuels", "contracts"}))) if found else case
    )


def _beside(case_file: Path, file: str) -> Path:
    return (case_file.parent / Path(file.replace("\\", "/")).expanduser()).absolute()
