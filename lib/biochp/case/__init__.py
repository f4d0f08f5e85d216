"""What a plant is, and how it is read from a case file."""

from biochp.case.file import load_case
from biochp.case.sections import (
    MAX_CONTRACTS,
    BiomassStore,
    Boiler,
    Case,
    Chp,
    Contract,
    Costs,
    Data,
    HeatStore,
    Penalties,
    Planning,
    SeriesFiles,
    Year,
)

__all__ = [
    "BiomassStore",
    "Boiler",
    "Case",
    "Chp",
    "Contract",
    "Costs",
    "Data",
    "HeatStore",
    "MAX_CONTRACTS",
    "Penalties",
    "Planning",
    "SeriesFiles",
    "Year",
    "load_case",
]
