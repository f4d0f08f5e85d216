"""Fit ARMAX models to the last weeks of heat and prices, and simulate joint paths from them.

A series is a weekly Fourier shape plus an error e, with a(B) e = m(B) u in the lag operator B and white
noise u. The autoregression a reaches a day and p hours back, so that the level of the last days carries
over. Heat is modelled as its square root, and its a has the further factor 1 - B: the weather and the
season move its level for good, while prices return to their mean.
"""

import warnings
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen
from statsmodels.tsa.arima.estimators.yule_walker import yule_walker
from threadpoolctl import ThreadpoolController

from biochp.errors import InputError
from biochp.scenarios.kernels import respond
from biochp.series import WEEK, Floats, Sample, Scenarios

PATHS = 2500
_WINDOW_WEEKS = 8
_LEAST_WEEKS = 2
_DAY = 24
_HARMONICS = (1, 2, 3, 4, 5, 6, 7, 14, 21, 28, 35, 42)
"""Cycles per week: the shape of the week, then the day and its overtones down to four hours."""
_WARM_UP = 2 * _DAY
"""Residuals that still show the filter's start from zero."""


@dataclass(frozen=True, eq=False)
class Armax:
    """The fitted model of one series, in the units in which it is modelled."""

    order: tuple[int, int]
    """(p, q) as fitted. q is 0 where the chosen order gave an explosive or non-invertible fit."""
    shape: Floats
    """The Fourier regression over the 168 hours of the week."""
    ar: Floats
    """The coefficients of a(B), starting with 1."""
    ma: Floats
    """The coefficients of m(B), starting with 1."""
    shocks: Floats
    """u in every hour of the window."""

    @property
    def residuals(self) -> Floats:
        """The one-hour forecast errors after the first two days, centred."""
        return self.shocks[_WARM_UP:] - self.shocks[_WARM_UP:].mean()


@dataclass(frozen=True, eq=False)
class Fit:
    """Both models as they stand at the start of a week."""

    week: int
    heat: Armax
    """Of the square root of demand, in source units."""
    electricity: Armax
    demand_limits: tuple[float, float]
    """The lowest and highest value seen before the week, history included. Paths stay between them."""
    electricity_limits: tuple[float, float]


def fit_week(sample: Sample, week: int) -> Fit:
    """Fit to the eight weeks before ``week``, with orders chosen from the lead-in alone."""
    if not 1 <= week <= sample.weeks:
        raise InputError(f"There is no week {week}: the year has weeks 1-{sample.weeks}.")
    lead_in, actual, known = sample.source_lead_in, sample.source_actual, (week - 1) * WEEK
    if actual.periods < known:
        raise InputError(
            f"Forecasting week {week} needs the year's first {known} hours, "
            f"but the data ends after {actual.periods}."
        )
    if lead_in.periods < _LEAST_WEEKS * WEEK:
        raise InputError(
            f"Forecasts need at least {_LEAST_WEEKS} weeks of data just before the year's start, "
            f"but there are {lead_in.periods} hours. Method P needs none."
        )
    demand = np.append(lead_in.demand, actual.demand[:, :known]).clip(0)
    price = np.append(lead_in.electricity, actual.electricity[:, :known])
    with _one_thread():
        return Fit(
            week,
            _fit(np.sqrt(demand), lead_in.periods, differences=1),
            _fit(price, lead_in.periods, differences=0),
            _limits(demand, sample.source_history.demand.clip(0)),
            _limits(price, sample.source_history.electricity),
        )


def simulate_paths(sample: Sample, fit: Fit, weeks: int, seed: int = 0, count: int = PATHS) -> Scenarios:
    """``count`` equally likely paths over ``weeks`` weeks, in source units, with gas at its expected value.

    Each hour's shocks are the residuals of one past hour, drawn for heat and price together. That keeps their
    heavy tails and their correlation. A longer path begins with the shorter one. Values are rounded to kWh
    and cents, like the data, because the last bits of a fit differ between processors.
    """
    if not 1 <= weeks <= sample.weeks - fit.week + 1:
        raise InputError(f"A forecast of {weeks} weeks from week {fit.week} does not fit the year.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    rng = np.random.default_rng([seed, sample.number, fit.week])
    draws = np.hstack([rng.integers(len(fit.heat.residuals), size=(count, WEEK)) for _ in range(weeks)])
    demand, price = _continue(fit.heat, draws), _continue(fit.electricity, draws)
    demand.clip(0, out=demand)
    demand *= demand
    gas = sample.source_history.weeks(fit.week, weeks).mean().gas
    return Scenarios(
        demand.round(3, out=demand).clip(*fit.demand_limits, out=demand),
        price.round(2, out=price).clip(*fit.electricity_limits, out=price),
        np.broadcast_to(gas, price.shape),
        np.full(count, 1 / count),
    )


def _continue(model: Armax, draws: np.ndarray) -> Floats:
    """The expected course plus the response to the drawn shocks."""
    hours = draws.shape[1]
    expected = lfilter(model.ma, model.ar, np.append(model.shocks, np.zeros(hours)))[-hours:]
    ar, ma = (np.array(polynomial, float) for polynomial in (model.ar, model.ma))
    return respond(ar, ma, model.residuals, draws, expected + np.resize(model.shape, hours))


def _fit(series: Floats, lead_in_hours: int, differences: int) -> Armax:
    shape, error = _regress(series)
    stationary = np.diff(error, differences)
    if stationary.std() <= 1e-9 * max(1, np.abs(shape).max()):
        return Armax((0, 0), shape, np.ones(1), np.ones(1), np.zeros(len(error)))
    p, q = _order(np.diff(_regress(series[:lead_in_hours])[1], differences).tobytes())
    ar, ma = _estimate(stationary, _DAY + p, q)
    shocks = np.append(error[:differences], lfilter(ar, ma, stationary))
    if differences:  # the first error is a level to start from, not a shock
        shape, shocks[0] = shape + error[0], 0
        ar = np.convolve(ar, [1, -1])
    return Armax((p, len(ma) - 1), shape, ar, ma, shocks)


def _regress(series: Floats) -> tuple[Floats, Floats]:
    """The weekly shape by least squares, and what it leaves of the window. Both are whole weeks long."""
    weeks = min(len(series) // WEEK, _WINDOW_WEEKS)
    window = series[-weeks * WEEK :].reshape(weeks, WEEK)
    angle = 2 * np.pi * np.outer(np.arange(WEEK), _HARMONICS) / WEEK
    terms = np.column_stack([np.ones(WEEK), np.cos(angle), np.sin(angle)])
    shape = terms @ np.linalg.lstsq(terms, window.mean(axis=0), rcond=None)[0]
    return shape, (window - shape).ravel()


@lru_cache(maxsize=64)
def _order(error_bytes: bytes) -> tuple[int, int]:
    """The p <= 2 and q <= 1 with the best BIC."""
    from pmdarima import auto_arima  # noqa: PLC0415  (it takes a second, which method P can do without)

    error = np.frombuffer(error_bytes)
    if error.std() <= 1e-9:
        return 1, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a candidate that does not converge just loses
        best = auto_arima(
            error / error.std(), d=0, start_p=0, start_q=0, max_p=2, max_q=1, seasonal=False, stepwise=False,
            with_intercept=False, information_criterion="bic", error_action="ignore", cov_type="none",
        )  # fmt: skip
    return best.order[0], best.order[2]


def _estimate(error: Floats, lags: int, q: int) -> tuple[Floats, Floats]:
    """Hannan-Rissanen. If that is explosive or hardly invertible, Yule-Walker, which is always stable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the roots are checked here
        start = 2 * lags if q else None
        fit, _ = hannan_rissanen(error, lags, q, demean=False, initial_ar_order=start, unbiased=False)
        if not (_roots_within(fit.ar_poly.coef, 0.999) and _roots_within(fit.ma_poly.coef, 0.95)):
            fit, _ = yule_walker(error, lags, demean=False)
    return fit.ar_poly.coef, fit.ma_poly.coef


def _roots_within(polynomial: Floats, radius: float) -> bool:
    return bool(np.isfinite(polynomial).all() and (np.abs(np.roots(polynomial)) < radius).all())


def _limits(recent: Floats, history: Floats) -> tuple[float, float]:
    return float(min(recent.min(), history.min())), float(max(recent.max(), history.max()))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """A context in which sums are taken in one order, whatever the number of cores."""
    return _thread_pools().limit(limits=1)
