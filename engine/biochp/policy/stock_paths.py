"""Will the fuel last? The stock on many paths through the rest of the year, week by week."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from biochp.case import Case
from biochp.errors import InputError
from biochp.plan import ContractPlan
from biochp.plan.gate import closed_tail
from biochp.policy import levels
from biochp.policy.prices import LEAST_DEVIATION, as_seen
from biochp.policy.values import Valuation, value_stock, weekly_offers
from biochp.series import WEEK, Floats, Sample, rounded

PATHS = 2000
NEARLY = 0.9
"""A stock above this share of the safety level counts as at it: the paths are no finer than that."""
SLIGHT = 0.01
"""Likewise, less than this share of the store does not count as lacking, or as an overflow."""
_SCATTER_MEMORY = 0.5
"""The part of a week's scatter that is left in the next."""


@dataclass(frozen=True, eq=False)
class Paths:
    """MWh by [path, week], from the week in which they start."""

    demand: Floats
    factor: np.ndarray
    """Each path's position in ``levels.FACTORS``, by week."""
    year: np.ndarray
    """Each path's past year."""
    scatter: Floats
    """A further factor on each week's demand, since a few past years show too little of the weather."""
    prices: Floats
    """By path: a factor on the prices of power and gas."""
    left: Floats
    """By week: the share of it that lies ahead."""


def _belief(sample: Sample, week: int) -> Floats:
    """The chance of each level of demand, from what the whole weeks before this one, from 0, have shown."""
    seen = (
        sample.actual.weeks(1, min(week, sample.actual.periods // WEEK)).demand.reshape(-1, WEEK).sum(axis=1)
    )
    usual = sample.history.weekly().mean().demand[0]
    return levels.belief(levels.FACTORS, usual, seen, week + 1, sample.year_deviation)


def expected_level(sample: Sample, week: int) -> Floats:
    """By week of the year: the factor on the past years' demand, as it is expected in this week, from 0."""
    now = (_belief(sample, week) * levels.FACTORS).sum()
    return rounded(1 + (now - 1) * levels.MEMORY ** (np.arange(sample.weeks) - week).clip(0))


def draw_paths(sample: Sample, hour: int, seed: int, price_deviation: float = 0.0) -> Paths:
    """From an hour of the year on. Each path is a past year times a level that drifts.

    The first level is drawn from what the whole weeks before that hour have shown. Prices may rise by the
    year plan's deviation. They fall only as in a calm market, since the taxes in a unit's cost stay.
    """
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    first, weekly, random = hour // WEEK, sample.history.weekly(), np.random.default_rng(seed)
    chances = np.tile(_belief(sample, first), (PATHS, 1))
    year = random.choice(weekly.count, (PATHS, 1), p=weekly.probability)
    weeks, drift, steps = np.arange(first, sample.weeks), levels.transitions(levels.FACTORS), []
    for _ in weeks:
        steps.append((random.random((PATHS, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1))
        chances = drift[steps[-1]]
    factor, left = np.transpose(steps), np.minimum(weeks + 1 - hour / WEEK, 1.0)
    shocks = (
        random.standard_normal(factor.shape) * levels.scatter(weekly.count) * np.sqrt(1 - _SCATTER_MEMORY**2)
    )
    scatter = np.maximum(1 + lfilter([1.0], [1.0, -_SCATTER_MEMORY], shocks), 0.1)
    moves = random.standard_normal(PATHS)
    return Paths(
        left * scatter * levels.FACTORS[factor] * weekly.demand[year, weeks],
        factor,
        year[:, 0],
        scatter,
        np.exp(moves * np.maximum(LEAST_DEVIATION, price_deviation * (moves > 0))),
        left,
    )


class Course(NamedTuple):
    """MWh of one fuel, by [path, week]."""

    stock: Floats
    """At the week's end."""
    lacking: Floats
    """What the units would have burnt at the contract price, had the store not been empty."""
    surplus: Floats
    """What does not fit."""
    need: Floats
    """What the units would burn at the contract price."""
    burn: Floats
    runs_out: NDArray[np.bool_]
    below_safety: NDArray[np.bool_]
    overflows: NDArray[np.bool_]
    """By path: whether that happens in any week."""


def follow_stocks(
    policy: str,
    case: Case,
    sample: Sample,
    signed: ContractPlan,
    to_come: ContractPlan,
    stocks_mwh: Floats,
    paths: Paths,
) -> list[Course]:
    """Each fuel's course from these stocks, as the weekly plans of this policy would run it."""
    week = case.year.weeks - len(paths.left) + 1
    first = value_stock(case, as_seen(policy, case, sample, week), signed, from_week=week)
    return [
        run_paths(each, k, to_come, stocks_mwh[k], paths) for k, each in enumerate((first, *first.others))
    ]


def run_paths(
    valuation: Valuation, position: int, plan: ContractPlan, stock_mwh: float, paths: Paths
) -> Course:
    """Follow the store at this ``position``, which the plant runs as the weekly plan would.

    It burns the amount at which its last MWh is worth as much in use as in store. Before each week it calls
    the options of ``plan`` while fuel is worth more than their price.
    """
    case, count = valuation.case, len(paths.factor)
    store, first = case.plant.stores[position], case.year.weeks - len(paths.left)
    stocks, prices, tail = valuation.stock_mwh[::2], valuation.prices_eur_mwh, closed_tail(case)[first:]
    offered, per_tonne = weekly_offers(case, valuation.sample.history, position)
    most_mw = min(case.plant.most_burn_mw(store), store.max_outflow_mw)
    stock, lacking, surplus, need, burnt = np.zeros((5, *paths.factor.shape))
    level = np.full(count, float(stock_mwh))
    for week, (factor, left) in enumerate(zip(paths.factor.T, paths.left, strict=True)):
        curves, worth = left * valuation.burn_mwh[week], valuation.closing_eur_mwh[first + week, :, ::2]
        level = (
            store.kept_per_hour ** (WEEK * left) * level
            + (per_tonne * (plan.tonnes - plan.down_tonnes))[:, first + week].sum()
        )
        reach = (per_tonne * (plan.up_tonnes + plan.down_tonnes))[:, first + week]
        for j in sorted(np.flatnonzero(reach), key=offered[:, first + week].__getitem__):
            level += np.clip(valuation.wanted_mwh[first + week, factor, j] - level, 0, reach[j])
        curve = levels.at_demand(curves, paths.year, levels.FACTORS[factor] * paths.scatter[:, week])
        curve = np.minimum(curve, left * WEEK * most_mw)
        dearer = paths.prices[:, None]  # a path on which all else is dearer burns as if its fuel were cheaper
        at_hand = stocks + _burn_at(curve, prices, worth[factor] / dearer)
        above = np.clip((at_hand < level[:, None]).sum(axis=1, keepdims=True), 1, len(stocks) - 1)
        low, high = (np.take_along_axis(at_hand, above - k, axis=1)[:, 0] for k in (1, 0))
        kept = stocks[above[:, 0] - 1] + (stocks[1] - stocks[0]) * np.clip(
            (level - low) / (high - low).clip(1e-9), 0, 1
        )
        least_eur = prices[-1] if store.refusal_eur_mwh is None else -store.refusal_eur_mwh
        burn = np.minimum(level - kept, np.maximum(_burn_at(curve, prices, np.array([least_eur]))[:, 0], 0))
        need[:, week], burnt[:, week] = _burn_at(curve, prices, valuation.price_eur_mwh / dearer)[:, 0], burn
        lacking[:, week] = (kept < 0.5) * (need[:, week] - burn).clip(0)
        surplus[:, week] = (level - (1 - tail[week]) * burn - store.max_mwh).clip(0)
        level = stock[:, week] = level - burn - surplus[:, week] * (store.refusal_eur_mwh is not None)
    slight = SLIGHT * store.max_mwh
    low = (stock < NEARLY * store.safety_mwh[first:]).any(axis=1)
    return Course(
        stock,
        lacking,
        surplus,
        need,
        burnt,
        lacking.sum(axis=1) > slight,
        low,
        surplus.sum(axis=1) > slight,
    )


def _burn_at(curves: Floats, prices: Floats, eur_mwh: Floats) -> Floats:
    """Each of the ``curves`` over the falling ``prices``, at its own row of ``eur_mwh`` or at the same."""
    place = np.interp(-eur_mwh, -prices, np.arange(len(prices))) + np.zeros((len(curves), 1))
    below = np.minimum(place.astype(int), len(prices) - 2)
    low, high = (np.take_along_axis(curves, below + k, axis=1) for k in (0, 1))
    return low + (place - below) * (high - low)
