"""Limits that phase 1's constraints imply. Stating them speeds up the search and explains its failures."""

import numpy as np

from biochp.case import Case
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import terms
from biochp.plan.gate import weekly_limits
from biochp.plant.hour import choices, made_for
from biochp.series import WEEK, Floats


def most_burn_mwh(case: Case, demand: Floats) -> Floats:
    """The most fuel that the unit can burn in each week, in the scenario where that is least."""
    plant = case.plant
    heat = np.minimum(demand.min(axis=0) / WEEK, plant.fed_region.heat_steps[:, None])
    return WEEK * plant.main.burn.at(*made_for(plant.fed_region, heat, choices(plant)[-1])).max(axis=0)


def most_deliveries(case: Case, demand: Floats) -> Floats:
    """By contract and week: how many of the smallest deliveries the frequency, gate and store allow."""
    store = case.plant.store
    lowest = np.concatenate([[store.initial_mwh], store.safety_mwh[:-1]])
    room_tonnes = (store.max_mwh - lowest + most_burn_mwh(case, demand)) / store.mwh_per_tonne
    fitting = room_tonnes / np.maximum(terms(case, "min_tonnes"), 1e-9)[:, None]
    most = weekly_limits(case)[1] if case.has_delivery_rules else deliveries_per_window(case)[0][:, None]
    return np.minimum(np.floor(fitting + 1e-9), most)
