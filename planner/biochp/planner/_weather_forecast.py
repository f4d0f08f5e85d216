"""The demand that goes with a forecast of the temperature."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from biochp.errors import InputError
from biochp.series import WEEK, Floats, Sample, Scenarios

_DAY = 24
_KINKS_CELSIUS = (5.0, 11.0, 17.0)
_RECENT_HOURS = 7 * _DAY
ERROR_CELSIUS = (0.7, 0.3, 3.5)
"""The assumed standard error of a forecast: at its start, its growth by the day, and its most."""


def forecast_error(hours: int) -> Floats:
    """The standard error in °C, by hour ahead."""
    first, daily, most = ERROR_CELSIUS
    return np.minimum(first + daily * np.arange(hours) / _DAY, most)


def following_forecast(scenarios: Scenarios, sample: Sample, week: int, celsius: Floats) -> Scenarios:
    """The scenarios with the demand that a forecast implies, for as many first hours as it has.

    Demand is a regression on the past years' temperatures and hours of the day, corrected by its error in
    the last week known. Each scenario keeps its prices, and its rank from mild to cold within the error.
    """
    past, hours = sample.history, min(len(celsius), scenarios.periods)
    if past.temperature is None or scenarios.temperature is None:
        raise InputError("a forecast of the temperature needs the past temperatures, in [data.temperature]")
    terms = _terms(past.temperature)
    weights = np.linalg.lstsq(terms.reshape(-1, terms.shape[-1]), past.demand.ravel(), rcond=None)[0]

    demand, before = np.empty((2, 0))
    if sample.actual.periods >= (known := (week - 1) * WEEK) and sample.lead_in.periods:
        demand, before = (
            np.append(sample.lead_in.arrays[name], sample.actual.arrays[name][:, :known])[
                -2 * _RECENT_HOURS :
            ]
            for name in ("demand", "temperature")
        )
    order = np.argsort(-scenarios.demand[:, :hours].sum(axis=1), kind="stable")
    middle = np.empty(scenarios.count)
    middle[order] = scenarios.probability[order].cumsum() - scenarios.probability[order] / 2
    ahead = celsius[:hours] + ndtri(middle.clip(0.01, 0.99))[:, None] * forecast_error(hours)
    fitted = _terms(np.hstack([np.tile(before, (scenarios.count, 1)), ahead])) @ weights
    bias = (demand - fitted[0, : len(before)])[-_RECENT_HOURS:].mean() if len(before) else 0.0
    new = (fitted[:, len(before) :] + bias).clip(0).round(2), ahead.round(1)
    old = scenarios.demand[:, hours:], scenarios.temperature[:, hours:]
    demand, temperature = map(np.hstack, zip(new, old, strict=True))
    return replace(scenarios, demand=demand, temperature=temperature)


def _terms(celsius: Floats) -> Floats:
    """By [course, hour, term]. Each course starts at the hour of the day at which the weeks do."""
    start = celsius[:, :_DAY].mean(axis=1, keepdims=True)
    felt = start + lfilter([1 / _DAY], [1.0, 1 / _DAY - 1], celsius - start)  # buildings cool slowly
    cold = [np.maximum(kink - degrees, 0) for degrees in (celsius, felt) for kink in _KINKS_CELSIUS]
    of_day = np.eye(_DAY)[np.arange(celsius.shape[1]) % _DAY] + 0 * celsius[..., None]
    return np.concatenate([np.stack(cold, axis=-1), of_day, of_day[..., 1:] * cold[-1][..., None]], axis=-1)
