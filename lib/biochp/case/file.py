"""Read a case from its TOML file."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from biochp import reading
from biochp.case.sections import MAX_CONTRACTS, Case, Contract
from biochp.errors import InputError
from biochp.files import bundled
from biochp.reading.settings import DecimalMark
from biochp.validation import Section, validated

_FORMAT = 1
_MAX_BYTES = 2_000_000
_REMARK_COLUMNS = ("supplier", "note", "notes", "comment", "comments")


class _ContractsFile(Section):
    file: str = Field(min_length=1, description="a CSV or xlsx file, relative to the case file")
    sheet: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None


def load_case(case: str | Path) -> Case:
    """The paper's case ``"A"`` or ``"B"``, or the case in a TOML file.

    The data files are not read yet, but their paths are made absolute.
    """
    path = bundled("data") / f"{case}.toml" if case in ("A", "B") else Path(case).expanduser()
    fields = read_toml(path)
    contracts = fields.get("contracts")
    if isinstance(contracts, str):
        contracts = {"file": contracts}
    if isinstance(contracts, dict):
        if "name" in contracts:
            raise InputError(f"{path}: each contract needs double brackets, [[contracts]]")
        fields["contracts"] = _read_contracts(
            path, validated(_ContractsFile, contracts, f"{path}: contracts")
        )
    elif contracts is None:
        for name, section in fields.items():
            if isinstance(section, dict) and "contracts" in section:
                raise InputError(
                    f"{path}: contracts stands under [{name}]; move it above the first [section]"
                )
    return _with_data_paths(validated(Case, fields, str(path)), path)


def read_toml(path: Path) -> dict[str, Any]:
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
    version = fields.get("format", _FORMAT)
    if type(version) is int and version > _FORMAT:
        raise InputError(
            f"{path} has format {version}, but this biochp reads format {_FORMAT}. Upgrade biochp."
        )
    if type(version) is not int:
        raise InputError(f"{path}: format should be {_FORMAT}, found {version!r}")
    _warn_of_thousands(path, text)
    return fields


def _warn_of_thousands(path: Path, text: str) -> None:
    """In much of Europe 12.000 is twelve thousand. A last 0 suggests that, as does a large kind of amount."""
    for number, line in enumerate(text.splitlines(), 1):
        for key, digits in re.findall(r"(\w+)\s*=\s*([1-9]\d{0,2}\.\d{3})(?![\w.])", line.partition("#")[0]):
            if re.search(r"(_eur|_tonnes|(biomass|safety|max|initial)_mwh)$", key) or (
                digits.endswith("0") and not key.endswith(("efficiency", "per_tonne"))
            ):
                warnings.warn(
                    f"{path}, line {number}: {key} = {digits} is read as {float(digits):g}. If you mean "
                    f"thousands, write {digits.replace('.', '')}; if not, change the number of decimals.",
                    stacklevel=4,
                )


def _read_contracts(case_path: Path, source: _ContractsFile) -> list[Contract]:
    path, fields = _beside(case_path, source.file), Contract.model_fields
    columns: dict[str, Literal["text", "number"]] = {n: "text" if n == "name" else "number" for n in fields}
    table = reading.read_records(
        path,
        columns,
        optional=[name for name, field in fields.items() if not field.is_required()],
        others=_REMARK_COLUMNS,
        max_rows=MAX_CONTRACTS,
        **source.model_dump(exclude={"file"}),
    )
    for note in table.attrs["notes"]:
        if "setting:" in note:
            warnings.warn(f"{path}: {note}", stacklevel=3)
    if table.empty:
        raise InputError(f"{path} has headings but no contracts")
    return [
        validated(Contract, {name: v for name, v in row.items() if pd.notna(v)}, f"{path}, line {line}")
        for line, row in table.to_dict("index").items()
    ]


def _with_data_paths(case: Case, path: Path) -> Case:
    sources = {name: getattr(case.data, name) for name in ("heat", "electricity", "gas")}
    for name, source in sources.items():
        if case.data.source != "files" and source:
            raise InputError(f'{path}: [data.{name}] would not be read; set data.source = "files"')
        if case.data.source == "files" and not source and (name != "gas" or case.boiler.fuel == "gas"):
            raise InputError(f'{path}: [data.{name}] is missing; expected it with files = "{name}.csv"')
    return case.changed(
        data={
            name: {"files": [_beside(path, file) for file in source.files]}
            for name, source in sources.items()
            if source
        }
    )


def _beside(case_path: Path, file: str) -> Path:
    return (case_path.parent / Path(file.replace("\\", "/")).expanduser()).absolute()
