"""The settings of a case, and the plant that they describe. ``biochp.case`` reads them from a file."""

from biochp.settings.calendar import Deliveries, Unavailable, Year
from biochp.settings.case import MAX_CONTRACTS, Case, case_from
from biochp.settings.sections import Boiler, Chp, Contract, Costs, Data, Fuel, HeatStore, Penalties, Planning
from biochp.settings.units import NamedUnit

__all__ = [
    "MAX_CONTRACTS",
    "Boiler",
    "Case",
    "Chp",
    "Contract",
    "Costs",
    "Data",
    "Deliveries",
    "Fuel",
    "HeatStore",
    "NamedUnit",
    "Penalties",
    "Planning",
    "Unavailable",
    "Year",
    "case_from",
]
