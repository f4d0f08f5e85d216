"""The mean of paired differences, with an interval that allows for what the years share."""

import tomllib
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from biochp.files import bundled


@cache
def winter(sample: int) -> int:
    """The year in which the sample's heat year starts. Neighbouring towns share their weather."""
    listed = tomllib.loads((bundled("data") / "samples.toml").read_text(encoding="utf-8"))
    return listed["samples"][sample]["heat_year"]


def one_per_winter(samples: Iterable[int]) -> list[int]:
    """The first of ``samples`` in each."""
    return sorted({winter(sample): sample for sample in sorted(samples, reverse=True)}.values())


def mean_interval(differences: pd.Series, cluster: Callable[[int], int] = winter) -> pd.Series:
    """The ``mean`` of values by ``sample``, and the ``low`` and ``high`` end of its 95% interval.

    That is statsmodels' jackknife, which leaves out one cluster of samples at a time. It needs two.
    """
    values, ends = differences.dropna(), [np.nan, np.nan]
    clusters = np.array([cluster(sample) for sample in values.index.get_level_values("sample")])
    if len(set(clusters)) > 1:
        model = OLS(values.to_numpy(float), np.ones(len(values)))
        ends = model.fit(cov_type="cluster-jk", cov_kwds={"groups": clusters}, use_t=True).conf_int()[0]
    return pd.Series([values.mean(), *ends], ["mean", "low", "high"])
