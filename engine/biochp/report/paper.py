"""The paper's published results, in the layout of our own tables."""

from collections.abc import Iterable
from typing import Literal

import pandas as pd

from biochp.case import Case, load_case
from biochp.files import bundled

CONTRACTS = {"A": "12", "B": "7"}
"""The contract that the paper signs in each case."""


def paper_table(name: Literal["horizons", "approaches", "methods", "model_sizes"]) -> pd.DataFrame:
    """The paper's table 8, 9, 11 or 10, with its costs in EUR."""
    return pd.read_csv(bundled("data") / "paper" / f"{name}.csv")


def paper_cases(cases: Iterable[Case]) -> list[str]:
    """The names of those cases that are the paper's in every setting, not in name only."""
    return [case.name for case in cases if case.name in CONTRACTS and case == load_case(case.name)]
