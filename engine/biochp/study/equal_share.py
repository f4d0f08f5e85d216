"""What a share of heat from biomass costs, so that runs with different shares can be compared."""

from collections.abc import Collection

import numpy as np

from biochp.case import Case
from biochp.plant.parts import heat_prices
from biochp.series import Scenarios


def share_cost_eur(case: Case, actual: Scenarios, share: float, signed: Collection[str]) -> float:
    """The least that ``share`` adds to a year's cost, for a planner who knows the year and can stop at will.

    The unit takes over from the cheapest peak unit in the hours in which that costs least, with fuel at the
    mean price of the contracts ``signed``. Hours in which the unit is cheaper anyway add nothing.
    """
    plant, demand = case.plant, actual.demand[0]
    prices = [eur for each, eur in zip(case.contracts, case.usual_prices, strict=True) if each.name in signed]
    fuel_eur_mwh = float(np.mean(prices or [0.0])) / plant.store.mwh_per_tonne
    market = {name: values[0] for name, values in plant.timed(actual).arrays.items()}
    unit, *peaks = heat_prices(plant, market, fuel_eur_mwh)
    most = np.minimum(demand, plant.fed_region.most_heat()) * plant.main.in_service
    needed = np.minimum(
        (demand - sum(u.region.most_heat() * u.serving(slice(None), market) for u in plant.peak_units)).clip(
            0
        ),
        most,
    )
    extra = (unit - np.min(peaks or [unit], axis=0)).clip(0)
    order = np.argsort(extra, kind="stable")
    mwh, eur = (np.append(0.0, part[order].cumsum()) for part in (most - needed, (most - needed) * extra))
    return float(np.interp(share * demand.sum() - needed.sum(), mwh, eur))
