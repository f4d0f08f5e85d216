"""Two-phase stochastic planning of biomass supply for combined heat and power plants."""

import sys

from biochp._moved import Importer

__version__ = "0.1.0"

sys.meta_path.append(Importer())
