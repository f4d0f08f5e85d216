"""The one description of a plant: its units, fuels and stores."""

from biochp.plant.parts import Commitment, FuelStore, HeatTank, Plant, Ramps, Unit
from biochp.plant.region import Limit, Rate, Region

__all__ = ["Commitment", "FuelStore", "HeatTank", "Limit", "Plant", "Ramps", "Rate", "Region", "Unit"]
