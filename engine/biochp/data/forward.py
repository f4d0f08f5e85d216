"""Move past years' prices to the level of a forward curve."""

import numpy as np
import pandas as pd

from biochp.series import Floats
from biochp.settings.calendar import Year, local_hours
from biochp.settings.forward import Quotes

_MOST_STRETCH = 2.0


def quoted(year: Year, quotes: Quotes) -> Floats:
    """The curve by hour of the year, NaN where it has no price."""
    months, prices = local_hours(year).to_period("M"), monthly_prices(quotes)
    return np.array([prices.get(month, np.nan) for month in months.unique()])[months.factorize()[0]]


def at_forward_level(past: Floats, year: Year, quotes: Quotes, flat: bool = False) -> Floats:
    """``past``, by [year, hour], with each quoted month's mean at its forward price.

    Unless ``flat``, the hours keep their swings around that mean, in proportion to its change.
    """
    moved, curve, months = past.copy(), quoted(year, quotes), local_hours(year).month
    for hours in np.split(np.arange(len(curve)), np.flatnonzero(np.diff(months)) + 1):
        if np.isfinite(price := curve[hours[0]]):
            mean = past[:, hours].mean(axis=1, keepdims=True)
            stretch = 0.0 if flat else np.minimum(abs(price) / np.maximum(np.abs(mean), 1e-9), _MOST_STRETCH)
            moved[:, hours] = price + stretch * (past[:, hours] - mean)
    return moved


def monthly_prices(quotes: Quotes) -> dict[pd.Period, float]:
    """A price for each quoted month. Those left of a longer period get the price that keeps its mean."""
    prices: dict[pd.Period, float] = {}
    periods = [(pd.Period(name), price) for name, price in quotes]
    spans = [(pd.period_range(p.start_time, p.end_time, freq="M"), price) for p, price in periods]
    for months, price in sorted(spans, key=lambda span: len(span[0])):
        rest = [month for month in months if month not in prices]
        owed = sum((price - prices[month]) * month.days_in_month for month in months if month in prices)
        prices |= {month: price + owed / sum(m.days_in_month for m in rest) for month in rest}
    return prices
