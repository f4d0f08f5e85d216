"""The mean of paired differences, with confidence intervals that allow for what the years share."""

import tomllib
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, stats

from biochp.files import bundled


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
    values, count = differences.to_numpy(float), len(set(clusters))
    mean = float(values.mean()) if count else np.nan
    if count < 2:
        return Interval(mean, np.nan, np.nan, count)
    without = [values[clusters != cluster].mean() for cluster in np.unique(clusters)]
    reach = float(stats.t.ppf(0.975, count - 1) * np.sqrt((count - 1) * np.var(without)))
    return Interval(mean, mean - reach, mean + reach, count)


def series_interval(differences: pd.Series) -> Interval:
    """The mean of values indexed by year, and a 95% interval that allows for ties between nearby years.

    The variance comes from the series' slowest cosine waves, which take in whatever neighbours share. Their
    number, 0.4 n^(2/3), is also the degrees of freedom.
    """
    values = differences.sort_index().to_numpy(float)
    count, mean = len(values), float(values.mean()) if len(values) else np.nan
    if count < 2:
        return Interval(mean, np.nan, np.nan, count)
    waves = fft.dct(values, norm="ortho")[1 : 1 + round(0.4 * count ** (2 / 3))]
    reach = float(stats.t.ppf(0.975, len(waves)) * np.sqrt(np.mean(waves**2) / count))
    return Interval(mean, mean - reach, mean + reach, count)
