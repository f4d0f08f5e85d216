"""Two-phase stochastic planning of biomass supply for combined heat and power plants."""

import sys

from biochp.compat import Importer

__version__ = "0.1.0"

sys.meta_path.insert(0, Importer())
