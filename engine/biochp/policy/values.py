"""The value of a MWh in store, by week and level: a dynamic programme over the rest of the year.

The programme works with marginal values. If the last MWh left at a week's end is worth μ, the plant burns
during that week what it would burn at a fuel price of μ. That burn plus the stock left is the fuel at hand at
which a MWh is worth μ a week earlier.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from biochp.case import Case
from biochp.errors import InputError
from biochp.plan import ClosingStockValue, ContractPlan, Window, eur_per_tonne, mwh_per_tonne, supplying
from biochp.plan.gate import closed_tail
from biochp.policy import levels
from biochp.policy.burn import weekly_burn
from biochp.policy.share import share_price
from biochp.series import WEEK, Floats, Sample, Scenarios, rounded

POLICIES = ("paper", "stock-value", "price-following", "price-fading")

_CELLS = 140
_RECENT_WEEKS = 4
_SHARE_WEEKS = 7
# These count in multiples of the plan's mean price.
_PRICES = np.r_[200, 10, 5, 3, 2.5, 2, 1.75, np.arange(15, 5, -1) / 10, np.arange(2, -4, -1) / 5, -1, -3]
_COARSE, _HALVINGS = 0.03, 8
"""A step between prices is halved while its relative width times its share of the burn is above the first."""
_SHORTFALL = 3.0
"""Under the paper's rules, whose penalty is meant to forbid it: a week's use of a MWh of safety stock."""
_SCATTER, _SCATTER_CHANCES = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
"""Under the plant's rules, each week of a past year also counts at these deviations of its demand."""
_NUDGE_EUR_MWH = 0.01
_STEP = 1 / 80
"""A window gets the values rounded to this, which keeps its LP small."""


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InputError(f"the policy should be one of {', '.join(POLICIES)}, not {policy!r}")


def chosen_policy(case: Case, policy: str | None, of_the_paper: str = "paper") -> str:
    """All jobs have one default under the plant's rules."""
    policy = policy or ("price-fading" if case.rules == "plant" else of_the_paper)
    check_policy(policy)
    return policy


@dataclass(frozen=True, eq=False)
class Valuation:
    """What ``value_stock`` found."""

    case: Case
    sample: Sample
    price_eur_mwh: float
    """The signed fuel's mean price, which the year's closing stock earns."""
    factors: Floats
    """The levels that the year's demand may have, against the past years'."""
    stock_mwh: Floats
    eur_mwh: Floats
    """The value of one more MWh at a week's end, by [week, factor, stock]."""
    prices_eur_mwh: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    burn_mwh: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    """Falling prices of fuel, and the ``weekly_burn`` at each, from the first week that has a value."""
    closing_eur_mwh: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    """``eur_mwh`` as a week's plan sees it, with the next week's safety stock and the closed gate."""
    wanted_mwh: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    """By [week, factor, contract]: the fuel at hand for that week up to which more is worth that price."""
    others: tuple["Valuation", ...] = ()
    """This one is of the plant's first fuel, and these are of its further ones."""

    def chances(self, week: int, later: int | None = None) -> Floats:
        """The chance of each factor in ``week`` or a ``later`` one, from the demand before ``week``."""
        known = min(week - 1, self.sample.actual.periods // WEEK)
        seen = self.sample.actual.demand[0, : known * WEEK].reshape(known, WEEK).sum(axis=1)
        usual = self.sample.history.mean().weekly().demand[0]
        return levels.belief(self.factors, usual, seen, later or week, self.sample.year_deviation)

    def table(self, week: int = 1) -> pd.DataFrame:
        """EUR/MWh at the end of each week (rows) by stock (columns), as seen at the start of ``week``."""
        weeks = pd.RangeIndex(week, self.case.year.weeks + 1, name="week")
        rows = [self._expected(week, later) for later in weeks]
        return pd.DataFrame(rows, weeks, pd.Index(self.stock_mwh, name="stock_mwh"))

    def valued(self, window: Window) -> Window:
        """The window with its ``worth``. That rests on the window's own data and on the weeks before it."""
        gas = window.data.mean().gas[0, : window.week_hours].mean()
        share = share_price(self.case, self._recent_electricity(window), gas, self.price_eur_mwh)
        others = tuple(ClosingStockValue(*other._steps(window)) for other in self.others)
        return replace(
            window, closing_value=ClosingStockValue(*self._steps(window), float(rounded(share, 2)), others)
        )

    def _steps(self, window: Window) -> tuple[Floats, Floats]:
        week, step = window.state.week, _STEP * _scale(self.price_eur_mwh)
        value = self._expected(week, week + window.weeks - 1)
        exact = (value[:-1] + value[1:]) / 2 / step
        steps, near = rounded(exact, 0), rounded(exact - self.price_eur_mwh / step)
        if window.case.rules == "plant":  # at exactly the price, a plan would call down all that it can
            steps += np.sign(near) * (np.abs(near) < 0.5)
        steps = np.minimum.accumulate(steps) * step
        steps -= window.case.planning.stock_value_eur_mwh  # the model credits that much already
        first = np.flatnonzero(np.diff(steps, prepend=np.inf))
        return self.stock_mwh[first], steps[first]

    def _expected(self, week: int, later: int) -> Floats:
        return (self.chances(week, later)[:, None] * self.eur_mwh[later - 1]).sum(axis=0)

    def _recent_electricity(self, window: Window) -> Floats:
        """The last weeks' mean price. At the window's own, the share's price would undo each cheap spell."""
        sample, hours = self.sample, (window.state.week - 1) * WEEK
        known = np.append(sample.lead_in.electricity[0], sample.actual.electricity[0, :hours])
        if sample.actual.periods < hours or not len(known):
            return window.data.mean().electricity.mean()
        return known[-_RECENT_WEEKS * WEEK :].mean()


def value_stock(
    case: Case, sample: Sample, plan: ContractPlan, *, foresight: bool = False, from_week: int = 1
) -> Valuation:
    """Value the stock from the sample's past years, each also milder and colder than it was.

    With ``foresight`` the year itself takes their place, which only a study of information can do. The
    weeks before ``from_week`` get no value.
    """
    years, factors = (sample.actual, np.ones(1)) if foresight else (sample.history, levels.FACTORS)
    if years.periods < case.year.weeks * WEEK:
        raise InputError(f"case {case.name}: valuing the stock needs data for all {case.year.weeks} weeks")
    years, shares = years.weeks(1, case.year.weeks).rounded(), _shares(case, plan)
    first, *others = (
        _value_store(case, sample, plan, years, factors, from_week, k, share)
        for k, share in enumerate(shares)
    )
    return replace(first, others=tuple(others))


def _shares(case: Case, plan: ContractPlan) -> Floats:
    """By [store, week]: its part of the fuel that the plan brings in the weeks around."""
    mwh = (mwh_per_tonne(case)[:, :, None] * plan.tonnes).sum(axis=1)
    around = uniform_filter1d(mwh, _SHARE_WEEKS, axis=1).clip(0) + 1e-3
    return rounded(around / around.sum(axis=0))


def weekly_offers(case: Case, years: Scenarios, position: int) -> tuple[Floats, Floats]:
    """By [contract, week], for this store: the expected price of a MWh, and the MWh in a tonne."""
    plant, nothing = case.plant, np.zeros((1, case.year.weeks))
    market = plant.timed(years.weeks(1, case.year.weeks).mean().weekly()).arrays
    per_tonne = plant.stores[position].per_tonne(market) + nothing
    prices = np.vstack([eur + nothing for eur in eur_per_tonne(case, plant, market)])
    return prices / per_tonne, supplying(case)[position, :, None] * per_tonne


def _value_store(
    case: Case,
    sample: Sample,
    plan: ContractPlan,
    years: Scenarios,
    factors: Floats,
    from_week: int,
    position: int,
    shares: Floats,
) -> Valuation:
    store = case.plant.stores[position]
    offered, per_tonne = weekly_offers(case, years, position)
    price, kept = plan.mean_price_eur_mwh(case, store.name), store.kept_per_hour**WEEK
    prices, burn = _burn_curves(
        lambda prices: weekly_burn(case, years, factors, prices, price, from_week, position, shares),
        _scale(price) * _PRICES + 2 * min(price, 0.0),
        _HALVINGS if case.rules == "plant" else 0,
    )
    stock, drift = np.linspace(0, store.max_mwh, _CELLS + 1), levels.transitions(factors)
    shortfall_eur = min(
        store.shortfall_eur_mwh, _SHORTFALL * _scale(price) if case.rules == "paper" else np.inf
    )
    credit = price if store.closing_eur_mwh is None else store.closing_eur_mwh
    values, tail = np.full((case.year.weeks, len(factors), len(stock)), credit), closed_tail(case)
    if case.rules == "plant":  # where money does not decide, the year ends with the stock that it began with
        values += _NUDGE_EUR_MWH * np.sign(max(store.initial_mwh, store.safety_mwh[-1]) - stock)
    values[: from_week - 1], closings = np.nan, np.full(values.shape, np.nan)
    # A window guards the safety stock from its second week on, whose first hour may bring a load.
    loads = (per_tonne * plan.tonnes / plan.deliveries.clip(1)).max(axis=0)
    guarded = np.append((store.safety_mwh - loads * (tail == 0))[1:], 0.0)
    least_eur = -np.inf if store.refusal_eur_mwh is None else -store.refusal_eur_mwh
    wanted = np.zeros((case.year.weeks, len(factors), len(offered)))
    scatters, chances = case.rules == "plant" and len(factors) > 1, years.probability
    year, scatter = np.repeat(np.arange(years.count), 3), np.tile(_SCATTER, years.count)
    scatter, most_burn = 1 + levels.scatter(years.count) * scatter, WEEK * case.plant.most_burn_mw(store)
    chances = np.outer(chances, _SCATTER_CHANCES).ravel() if scatters else chances
    for week in range(case.year.weeks - 1, from_week - 2, -1):
        curves_of_week = burn[week - from_week + 1]
        most_mwh = (plan.tonnes + plan.up_tonnes)[per_tonne[:, week] > 0, week].sum() * per_tonne[
            :, week
        ].max()
        at_hand = np.arange(0, store.max_mwh + most_mwh + stock[1], stock[1])
        closing = np.minimum(values[week] + shortfall_eur * (stock < store.safety_mwh[week]), prices[0])
        # What is burnt after the gate's last closing of the week must have been in store by then.
        closing[:, stock > store.max_mwh - tail[week] * curves_of_week[..., -1].mean()] = prices[-1]
        as_run = np.minimum(values[week] + shortfall_eur * (stock < guarded[week]), prices[0])
        closings[week] = np.where(closing == prices[-1], closing, as_run)
        if scatters:
            curves_of_week = levels.at_demand(curves_of_week, year, factors[:, None] * scatter).clip(
                max=most_burn
            )
        by_year = np.array(
            [
                [_before_burning(at_hand, stock, value, prices, curve) for curve in curves]
                for value, curves in zip(closing, curves_of_week, strict=True)
            ]
        ).clip(least_eur)  # fuel that would be worth less is refused
        by_factor = (chances[:, None] * by_year).sum(axis=1)
        wanted[week] = stock[1] * (by_factor[:, None] > offered[:, week, None]).sum(axis=2)
        if week < from_week:
            break
        expected = (drift[:, :, None] * by_factor).sum(axis=1)
        ordering = partial(_before_ordering, plan, offered, per_tonne, week, kept * stock, at_hand)
        values[week - 1] = [kept * ordering(value) for value in expected]
    return Valuation(case, sample, price, factors, stock, values, prices, burn, closings, wanted)


def _burn_curves(burn_at: Callable[[Floats], Floats], prices: Floats, halvings: int) -> tuple[Floats, Floats]:
    """The falling ``prices`` with more of them where the burn drops, and the burn at each.

    The burn counts as straight between two prices. Where it really drops at once, as when gas takes over,
    scarce fuel would be valued above all that it can save.
    """
    burn = burn_at(prices)
    for _ in range(halvings):
        total = burn.reshape(-1, len(prices)).sum(axis=0)
        ratio = np.where(prices[1:] > 0, prices[:-1] / prices[1:].clip(1e-9), 1.0)
        if not (coarse := np.diff(total) * (ratio - 1) > _COARSE * total.max()).any():
            break
        more = rounded(prices[1:][coarse] * np.sqrt(ratio[coarse]), 2)
        places = np.flatnonzero(coarse) + 1
        prices, burn = np.insert(prices, places, more), np.insert(burn, places, burn_at(more), axis=-1)
    return prices, np.maximum.accumulate(burn, axis=-1)


def _scale(price_eur_mwh: float) -> float:
    """Fuel that is free, or not signed for, still has a value in use."""
    return max(abs(price_eur_mwh), 10.0)


def _before_burning(at_hand: Floats, stock: Floats, value: Floats, prices: Floats, burn: Floats) -> Floats:
    """The value of a MWh ``at_hand`` in a week, from its ``value`` in ``stock`` at the end and the ``burn``.

    At prices above all of ``value`` the store ends empty, and below them full.
    """
    dearer, cheaper = prices[prices > value[0]], prices[prices < value[-1]]
    price = np.concatenate([dearer, value, cheaper])
    left = np.pad(stock, (len(dearer), len(cheaper)), mode="edge")
    return np.interp(at_hand, left + np.interp(-price, -prices, burn), price)


def _before_ordering(
    plan: ContractPlan, offered: Floats, mwh: Floats, week: int, stock: Floats, at_hand: Floats, value: Floats
) -> Floats:
    """The value of a MWh in ``stock`` at a week's start, from that of a MWh ``at_hand``.

    Options are called before the week's demand is known, for as long as fuel is worth more than its price.
    """
    its, per_tonne = mwh[:, week] > 0, mwh[:, week].max()
    ranges = its * (plan.up_tonnes + plan.down_tonnes)[:, week] * per_tonne
    for price, reach in zip(offered[:, week], ranges, strict=True):
        if reach:
            value = np.clip(price, np.interp(at_hand + reach, at_hand, value), value)
    return np.interp(stock + (plan.tonnes - plan.down_tonnes)[its, week].sum() * per_tonne, at_hand, value)
