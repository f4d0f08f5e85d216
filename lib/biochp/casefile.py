"""Read a case from its TOML file."""

import tomllib
from pathlib import Path

import pandas as pd

from biochp.case import Case
from biochp.files import bundled


def load_case(case: str | Path) -> Case:
    """The paper's case ``"A"`` or ``"B"``, or the case in a TOML file."""
    path = bundled("data") / f"{case}.toml" if case in ("A", "B") else Path(case)
    fields = tomllib.loads(path.read_text(encoding="utf-8"))
    if isinstance(fields["contracts"], str):
        fields["contracts"] = pd.read_csv(path.parent / fields["contracts"], dtype={"name": str}).to_dict(
            "records"
        )
    return Case.model_validate(fields)
