"""The mean of paired differences, with confidence intervals that allow for what the years share."""

import tomllib
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, stats

from biochp.data.more_years import price_year
from biochp.files import bundled
from biochp.series import Floats

_UNSEEN_PRICE_YEARS = 1.5
"""Set by ``coverage`` on our own savings. With 1, the lowest is about 92%, which leaves no margin."""


class Interval(NamedTuple):
    mean: float
    low: float
    """NaN, like ``high``, with fewer than two winters."""
    high: float
    heat_years: int
    """How many winters the mean rests on."""


@cache
def heat_year(sample: int) -> int:
    """The number of the first sample with the same heat demand."""
    heat = [(entry["town"], entry["heat_year"]) for entry in _samples()]
    return heat.index(heat[sample])


def winter(sample: int) -> int:
    """The year in which the sample's heat year starts. Neighbouring towns share their weather."""
    return _samples()[sample]["heat_year"]


@cache
def _samples() -> list[dict[str, Any]]:
    return tomllib.loads((bundled("data") / "samples.toml").read_text(encoding="utf-8"))["samples"]


def one_per_heat_year(samples: Iterable[int]) -> list[int]:
    """The first of ``samples`` in each heat year."""
    return sorted({heat_year(sample): sample for sample in sorted(samples, reverse=True)}.values())


def mean_interval(differences: pd.Series) -> Interval:
    """The mean of values indexed by sample, and its 95% interval by the leave-one-winter-out jackknife."""
    clusters = np.array([winter(sample) for sample in differences.index])
    return _interval(differences.to_numpy(float), len(set(clusters)), partial(_by_cluster, clusters=clusters))


def series_interval(differences: pd.Series) -> Interval:
    """The mean of values indexed by year, and a 95% interval that allows for ties between nearby years."""
    return _interval(differences.sort_index().to_numpy(float), len(differences), _by_waves)


def weather_interval(differences: pd.Series) -> Interval:
    """The mean of values indexed by weather year, and an interval that holds it in 95% of cases or more.

    It allows for ties between nearby years, for shared price years, and for rare years that carry the mean.
    """
    differences = differences.sort_index()
    reach = partial(_by_weather_and_prices, prices=np.array([price_year(year) for year in differences.index]))
    return _interval(differences.to_numpy(float), len(differences), reach)


def coverage(differences: pd.Series, draws: int = 2000, seed: int = 0) -> dict[str, float]:
    """How often ``weather_interval`` holds the mean of ``differences`` when these are drawn again.

    They are drawn as single years, as runs of six years, and as whole price years.
    """
    values, random = differences.sort_index().to_numpy(float), np.random.default_rng(seed)
    prices, count = np.array([price_year(year) for year in sorted(differences.index)]), len(values)
    members = [np.flatnonzero(prices == each) for each in np.unique(prices)]

    def runs(length: int) -> tuple[Floats, np.ndarray]:
        starts = random.integers(count, size=(-(-count // length), 1))
        drawn = (starts + np.arange(length)).ravel()[:count] % count
        return values[drawn], prices if length == 1 else prices[drawn]

    def price_years() -> tuple[Floats, np.ndarray]:
        drawn = np.empty(count, int)
        for places in members:
            drawn[places] = np.resize(members[random.integers(len(members))], len(places))
        return values[drawn], prices

    def holds(drawn: Floats, their_prices: np.ndarray) -> bool:
        return bool(abs(drawn.mean() - values.mean()) <= _by_weather_and_prices(drawn, their_prices))

    ways: dict[str, Any] = {"years": partial(runs, 1), "runs": partial(runs, 6), "price_years": price_years}
    return {name: float(np.mean([holds(*draw()) for _ in range(draws)])) for name, draw in ways.items()}


def _interval(values: Floats, count: int, reach_of: Callable[[Floats], float]) -> Interval:
    mean, reach = float(values.mean()) if count else np.nan, reach_of(values) if count > 1 else np.nan
    return Interval(mean, mean - reach, mean + reach, count)


def _by_cluster(values: Floats, clusters: np.ndarray) -> float:
    """The jackknife that leaves out one cluster at a time."""
    _, which, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return np.nan
    without = (values.sum() - np.bincount(which, values)) / (len(values) - sizes)
    return float(_t(len(sizes) - 1) * np.sqrt((len(sizes) - 1) * without.var()))


def _by_waves(values: Floats) -> float:
    """The variance comes from the slowest cosine waves, which take in whatever neighbours share.

    Their number, 0.4 n^(2/3), is also the degrees of freedom.
    """
    waves = fft.dct(values, norm="ortho")[1 : 1 + round(0.4 * len(values) ** (2 / 3))]
    return float(_t(len(waves)) * np.sqrt(np.mean(waves**2) / len(values)))


def _by_weather_and_prices(values: Floats, prices: np.ndarray) -> float:
    """The widest of three reaches, plus room for unseen price years made of the most extreme year."""
    reaches = [_by_waves(values), _by_cluster(values, prices), _by_cluster(values, np.arange(len(values)))]
    extreme = np.abs(values - values.mean()).max()
    return float(np.max(reaches) + _UNSEEN_PRICE_YEARS * extreme / len(np.unique(prices)))


@cache
def _t(degrees: int) -> float:
    return float(stats.t.ppf(0.975, degrees))
