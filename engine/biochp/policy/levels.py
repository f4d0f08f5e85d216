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


def scatter(years: int) -> float:
    """What a new year's weeks have of that beyond so many past years.

    Against their own mean, n years vary by (n - 1) / n of the true variance, and a new one by (n + 1) / n.
    """
    return NOISE * (2 / years) ** 0.5


def at_demand(curves: Floats, year: np.ndarray, demand: Floats) -> Floats:
    """The curve of each ``year`` at its factor on ``demand``, from ``curves`` by [factor, year, price].

    Beyond the outermost factors the burn goes on as it ends there, so a unit at full load stays at it.
    """
    place = (demand - FACTORS[0]) / (FACTORS[1] - FACTORS[0])
    below = place.astype(int).clip(0, len(curves) - 2)
    low, high = curves[below, year], curves[below + 1, year]
    return np.maximum.accumulate(low + (place - below)[..., None] * (high - low), axis=-1).clip(0)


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
