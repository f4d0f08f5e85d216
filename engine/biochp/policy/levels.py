"""How mild or cold the year is: a drifting factor on the past years' demand, seen through noise."""

import numpy as np

from biochp.series import YEAR_DEVIATION, Floats

FACTORS = np.linspace(0.8, 1.2, 9)
MEMORY = 0.97
"""The part of its distance from 1 that the factor keeps from one week to the next."""
DRIFT = 0.022
"""The standard deviation of its weekly step."""
NOISE = 0.15
"""A week's scatter around the factor, as a fraction of its usual demand."""


def transitions(factors: Floats) -> Floats:
    """The chance of going from one week's factor (row) to the next week's (column)."""
    return _normal(factors - 1, MEMORY * (factors[:, None] - 1), DRIFT)


def belief(
    factors: Floats, usual_mwh: Floats, seen_mwh: Floats, week: int, deviation: float = YEAR_DEVIATION
) -> Floats:
    """The chance of each factor in ``week``, given the demand ``seen_mwh`` of the year's first weeks."""
    chance, drift = _normal(factors, 1.0, deviation), transitions(factors)
    for earlier in range(week - 1):
        if earlier < len(seen_mwh) and usual_mwh[earlier] > 0:
            # A week far outside all factors, such as one with a meter fault, counts as one near their edge.
            ratio = np.clip(seen_mwh[earlier] / usual_mwh[earlier], factors[0] - NOISE, factors[-1] + NOISE)
            chance = chance * _normal(factors, ratio, NOISE)
        chance = (chance[:, None] / chance.sum() * drift).sum(axis=0)
    return chance


def _normal(values: Floats, mean: Floats | float, deviation: float) -> Floats:
    density = np.exp(-0.5 * ((values - mean) / deviation) ** 2).round(
        10
    )  # exp's last bits differ by processor
    return density / density.sum(axis=-1, keepdims=True)
