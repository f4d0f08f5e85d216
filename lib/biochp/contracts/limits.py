"""Limits that phase 1's constraints imply. Stating them speeds up the search and explains its failures."""

import numpy as np

from biochp.case import Case
from biochp.models import physics
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import terms
from biochp.plan.gate import has_rules, weekly_limits
from biochp.series import WEEK, Floats


def most_burn_mwh(case: Case, demand: Floats) -> Floats:
    """The most fuel that the unit can burn in each week, in the scenario where that is least."""
    chp = case.chp
    heat = np.minimum(demand.min(axis=0) / WEEK, physics.region_corners(chp)[3, 0])
    with_heat = physics.fuel_burn(chp, chp.max_power_mw + chp.power_per_heat * heat, heat)
    hourly = np.maximum(with_heat, physics.fuel_burn(chp, chp.max_power_mw, 0.0))
    return WEEK * np.minimum(hourly, case.biomass_store.max_outflow_mw)


def most_deliveries(case: Case, demand: Floats) -> Floats:
    """By contract and week: how many of the smallest deliveries the frequency, gate and store allow."""
    store = case.biomass_store
    lowest = np.concatenate([[store.initial_mwh], case.safety_levels()[:-1]])
    room_tonnes = (store.max_mwh - lowest + most_burn_mwh(case, demand)) / store.mwh_per_tonne
    fitting = room_tonnes / np.maximum(terms(case, "min_tonnes"), 1e-9)[:, None]
    most = weekly_limits(case)[1] if has_rules(case) else deliveries_per_window(case)[0][:, None]
    return np.minimum(np.floor(fitting + 1e-9), most)
