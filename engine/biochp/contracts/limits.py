"""Limits that phase 1's constraints imply. Stating them speeds up the search and explains its failures."""

import numpy as np

from biochp.case import Case
from biochp.hour import choices, made_for
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import mwh_per_tonne, supplying, terms
from biochp.plan.gate import weekly_limits
from biochp.series import WEEK, Floats


def most_burn_mwh(case: Case, demand: Floats) -> Floats:
    """The most that can leave each store in each week, in the scenario where that is least."""
    plant = case.plant
    if plant.has_one_unit:
        heat = np.minimum(demand.min(axis=0) / WEEK, plant.fed_region.heat_steps[:, None])
        return (
            WEEK * plant.main.burn.at(*made_for(plant.fed_region, heat, choices(plant)[-1])).max(axis=0)[None]
        )
    most = [
        WEEK * plant.most_burn_mw(store) + store.max_mwh * (1 - store.kept_per_hour**WEEK)
        for store in plant.stores
    ]
    return np.outer(most, np.ones(demand.shape[1]))


def most_deliveries(case: Case, demand: Floats) -> Floats:
    """By contract and week: how many of the smallest deliveries the frequency, gate and store allow."""
    empty = [s.max_mwh - np.append(s.initial_mwh, s.safety_mwh[:-1]) for s in case.plant.stores]
    if case.rules == "plant":  # the reserve may be used, and a milder year may refuse what a colder one burns
        empty, demand = [np.array([s.max_mwh]) for s in case.plant.stores], demand.max(axis=0, keepdims=True)
    room_mwh = (empty + most_burn_mwh(case, demand))[supplying(case).argmax(axis=0)]
    room_tonnes = room_mwh / mwh_per_tonne(case).sum(axis=0)[:, None]
    fitting = room_tonnes / np.maximum(terms(case, "min_tonnes"), 1e-9)[:, None]
    most = weekly_limits(case)[1] if case.has_delivery_rules else deliveries_per_window(case)[0][:, None]
    return np.minimum(np.floor(fitting + 1e-9), most)
