"""What a plant is, and how it is read from a case file."""

from biochp.case.calendar import Deliveries, Year
from biochp.case.file import load_case
from biochp.case.parts import (
    BiomassStore,
    Boiler,
    Chp,
    Contract,
    Costs,
    Data,
    HeatStore,
    Penalties,
    Planning,
    SeriesFiles,
)
from biochp.case.sections import MAX_CONTRACTS, Case
from biochp.case.units import PeakUnit, Unit

__all__ = [
    "BiomassStore",
    "Boiler",
    "Case",
    "Chp",
    "Contract",
    "Costs",
    "Data",
    "Deliveries",
    "HeatStore",
    "MAX_CONTRACTS",
    "PeakUnit",
    "Penalties",
    "Planning",
    "SeriesFiles",
    "Unit",
    "Year",
    "load_case",
]
