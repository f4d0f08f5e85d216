"""Hourly heat load from daily temperatures: a fitted curve, plus what it leaves of a measured year."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from biochp.errors import InputError
from biochp.series import Floats, rounded

_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class HeatModel:
    """A day's mean load: a base, one slope below a mild temperature, and another below a cold one.

    The two corners are rounded. The temperature is smoothed exponentially first, because buildings are slow
    to warm and to cool.
    """

    base_mw: float
    mild_celsius: float
    mild_mw_per_degree: float
    cold_celsius: float
    cold_mw_per_degree: float
    bend_degrees: float
    weight_of_today: float
    levels_mw: tuple[float, ...] = ()
    spreads_mw: tuple[float, ...] = ()
    """How far the measured hours stray from the curve at each of ``levels_mw``, as a root mean square."""

    def daily_mw(self, celsius: pd.Series) -> pd.Series:
        felt = celsius.ewm(alpha=self.weight_of_today).mean()
        mild, cold = (
            self.bend_degrees * np.logaddexp(0, (corner - felt) / self.bend_degrees)
            for corner in (self.mild_celsius, self.cold_celsius)
        )
        return self.base_mw + self.mild_mw_per_degree * (mild - cold) + self.cold_mw_per_degree * cold

    def curve_mw(self, celsius: pd.Series, hours: pd.Index) -> Floats:
        """The daily loads, joined by straight lines from noon to noon."""
        days = ((pd.DatetimeIndex(hours) - celsius.index[0]) / _DAY).to_numpy()
        if days.min() < 0 or days.max() >= len(celsius):
            raise InputError(f"The temperatures do not cover {hours[0]:%Y-%m-%d} to {hours[-1]:%Y-%m-%d}.")
        return np.interp(days, np.arange(len(celsius)) + 11.5 / 24, self.daily_mw(celsius))


def fit_heat_model(celsius: pd.Series, heat_mw: pd.Series) -> HeatModel:
    """Least squares on the days that both series have. ``heat_mw`` is hourly, and may have gaps.

    The parameters are rounded, so that they are the same on every processor.
    """
    heat_mw = heat_mw[pd.DatetimeIndex(heat_mw.index).floor("D").isin(celsius.index)].dropna()
    daily = heat_mw.resample("D").mean().dropna()
    if len(daily) < 364:
        raise InputError(f"The heat model needs a year of load with temperatures, but has {len(daily)} days.")
    recent = celsius.loc[daily.index[0] - 60 * _DAY :]
    slope = daily.std() / recent.std()
    fit = least_squares(
        lambda values: (HeatModel(*values).daily_mw(recent) - daily).dropna(),
        ftol=1e-14,
        xtol=1e-12,
        x0=(daily.min(), 15, slope, 5, slope, 2, 0.5),
        bounds=((0, 10, 0, 0, 0, 0.1, 0.05), (np.inf, 30, np.inf, 10, np.inf, 10, 1)),
    )
    if not fit.success:
        raise InputError(f"The heat model could not be fitted to the load: {fit.message}")
    model = HeatModel(*rounded(fit.x, 2).tolist())
    fitted = model.curve_mw(celsius, heat_mw.index)
    hours = pd.DataFrame({"load": fitted, "squared": (heat_mw.to_numpy() - fitted) ** 2})
    tenths = hours.groupby(pd.qcut(hours["load"], 10, duplicates="drop")).mean()
    levels, spreads = (
        tuple(rounded(each, 1).tolist()) for each in (tenths["load"], tenths["squared"] ** 0.5)
    )
    return replace(model, levels_mw=levels, spreads_mw=spreads)


def warming_per_year(celsius: pd.Series) -> float:
    """The slope of a straight line through the means of the whole calendar years, in degrees."""
    years = celsius.groupby(pd.DatetimeIndex(celsius.index).year).agg(["mean", "size"]).query("size >= 365")
    return float(rounded(np.polyfit(years.index, years["mean"], 1)[0]))


def without_trend(celsius: pd.Series, climate_of: pd.Timestamp) -> pd.Series:
    """The same weather, moved to the climate of one date."""
    years = ((pd.DatetimeIndex(celsius.index) - climate_of) / _DAY).to_numpy() / 365.25
    return celsius - warming_per_year(celsius) * years


def hourly_load(model: HeatModel, curve_mw: Floats, donor_mw: Floats, donor_curve_mw: Floats) -> Floats:
    """A curve with the residuals of measured hours, the donor, resized to the spread at its load.

    The residuals hold all that the temperature does not explain: the shape of days and weeks, sun, wind
    and the year's own level. No hour falls below the donor's lowest.
    """
    own, donors = (np.interp(mw, model.levels_mw, model.spreads_mw) for mw in (curve_mw, donor_curve_mw))
    residuals = (donor_mw - donor_curve_mw) * own / donors
    return rounded(np.maximum(curve_mw + residuals, donor_mw.min()), 3)
