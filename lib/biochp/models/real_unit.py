"""The corners of a data-sheet unit's region, for the programmes that choose its hours without a solver."""

import numpy as np

from biochp.case import Case
from biochp.series import Floats


def _most_load(case: Case) -> float:
    return min(case.chp.max_power_mw, case.biomass_store.max_outflow_mw * case.chp.power_efficiency)


def heat_knots(case: Case) -> Floats:
    """The amounts of heat supplied, rising from 0, between which the unit's choices change linearly."""
    chp, least, most = case.chp, case.chp.min_power_mw, _most_load(case)
    highest = case.unit.most_power_to_heat if case.unit else None
    ratios = np.array([chp.min_power_to_heat, *([] if highest is None else [highest])]) - chp.power_per_heat
    return np.unique(np.minimum([0.0, *(least / ratios), *(most / ratios)], chp.max_heat_mw))


def choices(case: Case, supplied: Floats) -> tuple[Floats, Floats]:
    """Heat made and power, by [choice, ...], of a running unit that supplies this much heat.

    The choices are the least fuel, the most power with no more cooling than that needs, and full load.
    """
    chp, least, most = case.chp, case.chp.min_power_mw, _most_load(case)
    loss, highest = -chp.power_per_heat, case.unit.most_power_to_heat if case.unit else None
    low = high = supplied
    if highest is not None:
        low, high = (
            np.clip(supplied, min(x / (loss + highest), chp.max_heat_mw), None) for x in (least, most)
        )
    heat = np.array([low, low, high])
    power = most - loss * heat if highest is None else np.minimum(most - loss * heat, highest * heat)
    power[0] = np.maximum(chp.min_power_to_heat * low, least - loss * low)
    return heat, power
