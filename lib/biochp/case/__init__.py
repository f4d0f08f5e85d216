"""What a plant is, and how it is read from a case file."""

from biochp.case.calendar import Deliveries, Unavailable, Year
from biochp.case.file import load_case
from biochp.case.parts import (
    BiomassStore,
    Boiler,
    Chp,
    Contract,
    Costs,
    Data,
    Fuel,
    HeatStore,
    Penalties,
    Planning,
    SeriesFiles,
)
from biochp.case.sections import MAX_CONTRACTS, Case
from biochp.case.units import NamedUnit, PeakUnit, Unit

__all__ = [
    "BiomassStore",
    "Boiler",
    "Case",
    "Chp",
    "Contract",
    "Costs",
    "Data",
    "Deliveries",
    "Fuel",
    "HeatStore",
    "MAX_CONTRACTS",
    "NamedUnit",
    "PeakUnit",
    "Penalties",
    "Planning",
    "SeriesFiles",
    "Unavailable",
    "Unit",
    "Year",
    "load_case",
]
