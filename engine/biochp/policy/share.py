"""The price of the biomass share."""

from functools import reduce

import numpy as np

from biochp.case import Case
from biochp.plant.parts import heat_prices
from biochp.series import Floats

MARGIN = 0.2
"""How much dearer than biomass heat the boiler's heat is made to look."""
_USUAL_CELSIUS = 5.0
"""That of the heating season, at which a heat pump is compared."""


def share_price(case: Case, electricity: Floats, gas: Floats, fuel_eur_mwh: float) -> Floats:
    """λ = max(0, (1 + margin · P^B) · the cost of CHP heat - the cost of boiler heat), EUR/MWh.

    A plant whose boiler is clearly the dearer source has no charge, nor has one that pursues no share. The
    charge is never above the case's penalty.
    """
    plant, market = (
        case.plant,
        {"electricity": electricity, "gas": gas, "temperature": np.array(_USUAL_CELSIUS)},
    )
    prices = heat_prices(plant, market | plant.usual_series, fuel_eur_mwh)
    stocked = len(prices) - len(plant.peak_units)
    biomass, boiler = (
        reduce(np.minimum, prices[:stocked]),
        reduce(np.minimum, prices[stocked:] or [electricity]),
    )
    if case.planning.share_price_eur_mwh is not None:
        return np.full(np.shape(biomass - boiler), case.planning.share_price_eur_mwh)
    share = case.planning.biomass_share
    charge = (1 + MARGIN * share) * biomass - np.maximum(boiler, 0.0)
    return np.clip(charge, 0.0, case.penalties.biomass_share_eur_mwh * (share > 0))
