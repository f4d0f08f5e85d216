"""Scenarios that keep more of the spread: resampled years for phase 1, and another reduction for phase 2."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from biochp.errors import InputError
from biochp.scenarios.forecast import fit_week, simulate_paths
from biochp.series import Floats, Sample, Scenarios

_PRICE_RANKS = [1, 4, 2, 0, 3]
"""Uncorrelated with 0, 1, 2, 3, 4."""


def resample_years(weekly: Scenarios, count: int = 50, block_weeks: int = 4, seed: int = 0) -> Scenarios:
    """``count`` equally likely years, each pieced together from blocks of the past years' weeks.

    A block keeps its place in the calendar, and a past year is drawn by its probability. The cuts between
    blocks fall differently in each new year. Prices and further series stay at their expected values.
    """
    if count < 1 or block_weeks < 1:
        raise InputError(f"Cannot resample {count} years in blocks of {block_weeks} weeks.")
    rng, week, mean = np.random.default_rng(seed), np.arange(weekly.periods), weekly.mean()
    block = (week + rng.integers(block_weeks, size=(count, 1))) // block_weeks
    drawn = rng.choice(weekly.count, (count, block.max() + 1), p=weekly.probability)
    years = mean.map(lambda values: values.repeat(count, axis=0), np.full(count, 1 / count))
    return replace(years, demand=weekly.demand[np.take_along_axis(drawn, block, axis=1), week])


def keep_spread(paths: Scenarios) -> Scenarios:
    """Five equally likely paths whose total demand and mean price keep the mean and spread of all ``paths``.

    The targets are the means of each fifth of the values, stretched to the full standard deviation. Price
    is taken net of its regression on demand, so that their correlation is kept too.
    """
    if paths.count < 5:
        raise InputError(f"Cannot choose 5 scenarios from {paths.count} paths.")
    demand, price = (_standardised(values.mean(axis=1)) for values in (paths.demand, paths.electricity))
    price = _standardised(price - (price * demand).mean() * demand)
    misses = (demand - _fifths(demand)[:, None]) ** 2 + (price - _fifths(price)[_PRICE_RANKS, None]) ** 2
    rows = misses.argmin(axis=1)
    return Scenarios(paths.demand[rows], paths.electricity[rows], paths.gas[rows], np.full(5, 0.2))


def spread_forecast(sample: Sample, week: int, lengths: Iterable[int], seed: int = 0) -> dict[int, Scenarios]:
    """Like ``scenarios.forecast_week``, from the same paths, but reduced by ``keep_spread``."""
    lengths = tuple(lengths)
    paths = simulate_paths(sample, fit_week(sample, week), max(lengths), seed)
    return {length: keep_spread(paths.weeks(1, length)) for length in lengths}


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() if values.std() > 1e-9 else np.inf)


def _fifths(values: Floats) -> Floats:
    return _standardised(np.array([part.mean() for part in np.array_split(np.sort(values), 5)]))
