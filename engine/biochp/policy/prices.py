"""The price-following policy: the stock-value policy, on past years moved to the prices of the day.

Nothing here reads a price of the week that is planned, or of a later one. Notebook 16 derives the settings.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.data.forward import quoted
from biochp.plan import ContractPlan, Window
from biochp.policy.values import Valuation, value_stock
from biochp.series import WEEK, Floats, Sample, rounded
from biochp.settings.calendar import local_hours

MEMORY_WEEKS = 8
"""Power is expected to cost what it did over so many weeks."""
LEAST_DEVIATION = 0.17
"""How far a year's mean power price strayed from that in 2011-2016, as a standard deviation of its log."""
_MOST_DEVIATION = 0.8
_SMALL_EUR_MWH = 10.0
"""Changes in a price count against the price plus this, since it may be near zero."""
_STALE = 0.1
"""The stock is valued again once prices have changed by this fraction."""


class PriceLevel(NamedTuple):
    """EUR/MWh, or NaN where nothing is known."""

    electricity: float
    swing: float
    """The mean distance of an hour's power price from that."""
    gas: float


def price_level(case: Case, sample: Sample, week: int) -> PriceLevel:
    """Power as in the last weeks known, and gas as in the last month known that has ended."""
    power, gas = sample.prices_before("electricity", week), sample.prices_before("gas", week)
    power, gas = power.tail(MEMORY_WEEKS * WEEK), gas.tail(10 * WEEK)
    times = sample.start + pd.to_timedelta(np.append(gas.index, (week - 1) * WEEK), unit="h")
    months = times.tz_convert(case.year.timezone).tz_localize(None).to_period("M")
    ended = months[:-1][months[:-1] < months[-1]]
    last_month = gas[months[:-1] == ended[-1]].mean() if len(ended) else np.nan
    found = np.array([power.mean(), (power - power.mean()).abs().mean(), last_month])
    return PriceLevel(*rounded(found, 2).tolist())


def followed(case: Case, sample: Sample, week: int = 1) -> Sample:
    """The sample with each month of its past years at the ``price_level``, except where forward prices stand.

    The hours keep their pattern within the month, at the size of the recent swings.
    """
    level, forward = price_level(case, sample, week), case.data.forward
    past, months = sample.source_history.weeks(1, case.year.weeks), local_hours(case.year).to_period("M")
    monthly = pd.DataFrame(past.electricity.T).groupby(months.factorize()[0]).transform("mean")
    pattern = past.electricity - monthly.T.to_numpy()
    pattern /= np.maximum(np.abs(pattern).mean(axis=1, keepdims=True), 1e-6)
    moved = {}
    for name, price in (("electricity", level.electricity + level.swing * pattern), ("gas", level.gas)):
        free = np.isnan(quoted(case.year, getattr(forward, f"{name}_eur_mwh"))) & np.isfinite(price)
        moved[name] = np.where(free, rounded(np.asarray(price), 2), getattr(past, name))
    return replace(sample, source_history=past.having(moved))


def price_deviation(case: Case, sample: Sample) -> float:
    """How far the coming year's prices may stray: as far as they did from each past year to the next."""
    if case.planning.price_deviation is not None:
        return case.planning.price_deviation
    known = sample.prices_before("electricity", 1).tail(MEMORY_WEEKS * WEEK)
    means = np.append(sample.source_history.electricity.mean(axis=1), known.mean() if len(known) else [])
    steps = np.diff(np.log(np.maximum(means, _SMALL_EUR_MWH)))
    found = np.sqrt(np.mean(steps**2)) if len(steps) else 0.0
    return float(rounded(np.clip(found, LEAST_DEVIATION, _MOST_DEVIATION), 2))


@dataclass(eq=False)
class FollowingValuation:
    """The value of the stock at the prices of each window's week. It stands in for a ``Valuation``."""

    case: Case
    sample: Sample
    plan: ContractPlan
    _last: list[tuple[int, Floats, Valuation]] = field(default_factory=list, repr=False)

    def at(self, week: int) -> Valuation:
        level = np.nan_to_num(price_level(self.case, self.sample, week)) * [1, 1, self.case.plant.burns_gas]
        for since, then, valuation in self._last:
            if since <= week and (np.abs(level - then) <= _STALE * (np.abs(then) + _SMALL_EUR_MWH)).all():
                return valuation
        valuation = value_stock(self.case, followed(self.case, self.sample, week), self.plan, from_week=week)
        self._last = [(week, level, valuation)]
        return valuation

    def valued(self, window: Window) -> Window:
        return self.at(window.state.week).valued(window)


def as_seen(policy: object, case: Case, sample: Sample, week: int = 1) -> Sample:
    """The sample from which a policy makes that week's scenarios."""
    return followed(case, sample, week) if policy == "price-following" else sample


def valuation_for(
    policy: object, case: Case, sample: Sample, plan: ContractPlan, foresight: bool = False
) -> Valuation | FollowingValuation | None:
    """What gives the policy's windows the value of their closing stock, if anything does."""
    if policy == "price-following" and not foresight:
        return FollowingValuation(case, sample, plan)
    valued = policy in ("stock-value", "price-following")
    return value_stock(case, sample, plan, foresight=foresight) if valued else None
