"""The mean of paired differences, with a confidence interval that treats each heat year as one draw."""

import tomllib
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from biochp.files import bundled


class Interval(NamedTuple):
    mean: float
    low: float
    """NaN, like ``high``, with fewer than two heat years."""
    high: float
    heat_years: int


@cache
def heat_year(sample: int) -> int:
    """The number of the first sample with the same heat demand."""
    text = (bundled("data") / "samples.toml").read_text(encoding="utf-8")
    heat = [(entry["town"], entry["heat_year"]) for entry in tomllib.loads(text)["samples"]]
    return heat.index(heat[sample])


def one_per_heat_year(samples: Iterable[int]) -> list[int]:
    """The first of ``samples`` in each heat year."""
    return sorted({heat_year(sample): sample for sample in sorted(samples, reverse=True)}.values())


def mean_interval(differences: pd.Series) -> Interval:
    """The mean of values indexed by sample, and its 95% interval by the leave-one-heat-year-out jackknife."""
    clusters = np.array([heat_year(sample) for sample in differences.index])
    values, count = differences.to_numpy(float), len(set(clusters))
    mean = float(values.mean()) if count else np.nan
    if count < 2:
        return Interval(mean, np.nan, np.nan, count)
    without = [values[clusters != cluster].mean() for cluster in np.unique(clusters)]
    reach = float(stats.t.ppf(0.975, count - 1) * np.sqrt((count - 1) * np.var(without)))
    return Interval(mean, mean - reach, mean + reach, count)
