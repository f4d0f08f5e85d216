"""Two-phase stochastic planning of biomass supply for combined heat and power plants."""

__version__ = "0.1.0"
