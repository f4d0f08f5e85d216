"""The stock-value policy on past years that are moved to the prices of the day, for good or for a while.

Nothing here reads a price of the week that is planned, or of a later one. Notebook 16 derives the settings.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.data.forward import quoted
from biochp.plan import ContractPlan, Window
from biochp.policy.values import POLICIES, Valuation, value_stock
from biochp.series import WEEK, Floats, Sample, past_starts, rounded
from biochp.settings.calendar import local_hours

MEMORY_WEEKS = 8
"""Power is expected to cost what it did over so many weeks."""
HALF_LIFE_WEEKS = 52
"""In so many weeks, half of the recent prices' distance from the usual ones is expected to fade."""
LEAST_DEVIATION = 0.17
"""How far a year's mean power price strayed from that in 2011-2016, as a standard deviation of its log."""
_MOST_DEVIATION = 0.8
SMALL_EUR_MWH = 10.0
"""Changes in a price count against the price plus this, since it may be near zero."""
_STALE = 0.1
"""The stock is valued again once prices have changed by this fraction."""


class PriceLevel(NamedTuple):
    """EUR/MWh, or NaN where nothing is known."""

    electricity: float
    swing: float
    """The mean distance of an hour's power price from that."""
    gas: float


def recent_prices(case: Case, sample: Sample, week: int) -> dict[str, pd.Series]:
    """By hour from the year's start: power in the last weeks known, and gas in the last full month."""
    power, gas = sample.prices_before("electricity", week), sample.prices_before("gas", week).tail(10 * WEEK)
    times = sample.start + pd.to_timedelta(np.append(gas.index, (week - 1) * WEEK), unit="h")
    months = times.tz_convert(case.year.timezone).tz_localize(None).to_period("M")
    ended = months[:-1][months[:-1] < months[-1]]
    return {"electricity": power.tail(MEMORY_WEEKS * WEEK), "gas": gas[months[:-1].isin(ended[-1:])]}


def price_level(case: Case, sample: Sample, week: int) -> PriceLevel:
    power, gas = recent_prices(case, sample, week).values()
    found = np.array([power.mean(), (power - power.mean()).abs().mean(), gas.mean()])
    return PriceLevel(*rounded(found, 2).tolist())


def followed(case: Case, sample: Sample, week: int = 1) -> Sample:
    """The sample with each month of its past years at the ``price_level``.

    The hours keep their pattern within the month, at the size of the recent swings.
    """
    level, past = price_level(case, sample, week), sample.source_history.weeks(1, case.year.weeks)
    months = local_hours(case.year).to_period("M")
    monthly = pd.DataFrame(past.electricity.T).groupby(months.factorize()[0]).transform("mean")
    pattern = past.electricity - monthly.T.to_numpy()
    pattern /= np.maximum(np.abs(pattern).mean(axis=1, keepdims=True), 1e-6)
    return _at_prices(
        case, sample, {"electricity": level.electricity + level.swing * pattern, "gas": level.gas}
    )


def faded(case: Case, sample: Sample, week: int = 1, half_life_weeks: float = HALF_LIFE_WEEKS) -> Sample:
    """The sample with its past years times the recent prices' ratio to theirs of the same weeks, fading."""
    past, moved = sample.source_history.weeks(1, case.year.weeks), {}
    for name, recent in recent_prices(case, sample, week).items():
        if len(recent):
            now, then = np.maximum([recent.mean(), _in_past_years(sample, name, recent)], 0) + SMALL_EUR_MWH
            weeks = (np.arange(past.periods) - recent.index[-1]).clip(0) / WEEK
            ratio = rounded((now / then) ** 0.5 ** (weeks / half_life_weeks))
            moved[name] = ratio * (past.arrays[name] + SMALL_EUR_MWH) - SMALL_EUR_MWH
    return _at_prices(case, sample, moved)


def _in_past_years(sample: Sample, name: str, recent: pd.Series) -> float:
    """The past years' mean price in the same hours, or in as many from the next one that is known."""
    past = sample.source_history
    starts = past_starts(past.count)
    if (known := sample.prices.get(name)) is None:
        known = pd.Series(past.arrays[name].ravel(), np.add.outer(starts, np.arange(past.periods)).ravel())
    firsts = known.index.searchsorted(recent.index[0] + starts)
    return float(
        (past.probability * [known.iloc[first : first + len(recent)].mean() for first in firsts]).sum()
    )


def _at_prices(case: Case, sample: Sample, prices: Mapping[str, Any]) -> Sample:
    """A forward price comes first, and the past years stand where nothing is known."""
    past, moved = sample.source_history.weeks(1, case.year.weeks), {}
    for name, price in prices.items():
        free = np.isnan(quoted(case.year, getattr(case.data.forward, f"{name}_eur_mwh"))) & np.isfinite(price)
        moved[name] = np.where(free, rounded(np.asarray(price), 2), past.arrays[name])
    return replace(sample, source_history=past.having(moved))


MOVING: dict[object, Callable[[Case, Sample, int], Sample]] = {
    "price-following": followed,
    "price-fading": faded,
}
"""The policies that learn from recent prices, and how each sees a week's past years."""


def price_deviation(case: Case, sample: Sample) -> float:
    """How far the coming year's prices may stray: as far as they did from each past year to the next."""
    if case.planning.price_deviation is not None:
        return case.planning.price_deviation
    if not (traded := case.plant.traded):
        return 0.0
    known = sample.prices_before(traded[0], 1).tail(MEMORY_WEEKS * WEEK)
    means = np.append(
        sample.source_history.arrays[traded[0]].mean(axis=1), known.mean() if len(known) else []
    )
    steps = np.diff(np.log(np.maximum(means, SMALL_EUR_MWH)))
    found = np.sqrt(np.mean(steps**2)) if len(steps) else 0.0
    return float(rounded(np.clip(found, LEAST_DEVIATION, _MOST_DEVIATION), 2))


@dataclass(eq=False)
class FollowingValuation:
    """The value of the stock at the prices of each window's week. It stands in for a ``Valuation``."""

    case: Case
    sample: Sample
    plan: ContractPlan
    seen: Callable[[Case, Sample, int], Sample] = followed
    _last: list[tuple[int, Floats, Valuation]] = field(default_factory=list, repr=False)

    def at(self, week: int) -> Valuation:
        counts = np.isin(["electricity", "electricity", "gas"], self.case.plant.traded)
        level = np.nan_to_num(price_level(self.case, self.sample, week)) * counts
        for since, then, valuation in self._last:
            if since <= week and (np.abs(level - then) <= _STALE * (np.abs(then) + SMALL_EUR_MWH)).all():
                return valuation
        valuation = value_stock(self.case, self.seen(self.case, self.sample, week), self.plan, from_week=week)
        self._last = [(week, level, valuation)]
        return valuation

    def valued(self, window: Window) -> Window:
        return self.at(window.state.week).valued(window)


def as_seen(policy: object, case: Case, sample: Sample, week: int = 1) -> Sample:
    """The sample from which a policy makes that week's scenarios."""
    return MOVING[policy](case, sample, week) if isinstance(policy, str) and policy in MOVING else sample


def valuation_for(
    policy: object, case: Case, sample: Sample, plan: ContractPlan, foresight: bool = False
) -> Valuation | FollowingValuation | None:
    """What gives the policy's windows the value of their closing stock, if anything does."""
    if policy not in POLICIES[1:] or not case.stocks_fuel:
        return None
    if policy in MOVING and not foresight:
        return FollowingValuation(case, sample, plan, MOVING[policy])
    return value_stock(case, sample, plan, foresight=foresight)
