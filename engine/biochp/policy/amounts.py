"""Phase 1 for the policies that value stock: planned in money, for a wider range of years."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.contracts import Selection, rank_contracts, select_contracts
from biochp.plan import supplying, terms
from biochp.plan.opening import before_the_year
from biochp.policy.levels import NOISE
from biochp.policy.prices import MOVING, price_deviation
from biochp.policy.share import share_price
from biochp.policy.values import check_policy
from biochp.series import WEEK, YEAR_DEVIATION, Floats, Sample, Scenarios, rounded

_GAP_EUR = 200.0
_SPELL_WEEKS = 26
"""From one cold spell to the next."""
_STRAYING = 0.03
"""Of the fuel's price: a week of a MWh that strays from the expected stock."""
_HAIRCUT = 0.05
"""Under the plant's rules, stock above the opening one earns this share less: none is bought to be kept."""


class Uncertainty(NamedTuple):
    """The standard deviations of a year's demand and of the log of its prices, around the mean year's."""

    demand: float = YEAR_DEVIATION
    prices: float = 0.0
    spells: float = 0.0
    """That of a week's demand around its year's. The paper's rules have none."""

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """By scenario: the factors on demand and on prices, and the chance, by the Gauss-Hermite rule.

        With spells, only the mean year's prices vary, which leaves room for very mild and very cold years.
        """
        both = bool(self.spells or (self.demand and self.prices))
        heat, heat_chances = _levels(1 if not self.demand else 3 if both and not self.spells else 5)
        price, price_chances = _levels(3 if both else 5 if self.prices else 1)
        price = np.exp(self.prices * price)
        price /= (price * price_chances).sum()
        chances = np.outer(heat_chances, price_chances)
        if self.spells:
            usual_heat, usual_price = (np.arange(n) == n // 2 for n in chances.shape)
            chances = np.outer(heat_chances - usual_heat, usual_price) + np.outer(usual_heat, price_chances)
        on_demand, on_prices = np.meshgrid(1 + self.demand * heat, price, indexing="ij")
        on_demand, on_prices, chances = (rounded(x[chances > 0]) for x in (on_demand, on_prices, chances))
        return on_demand, on_prices, chances / chances.sum()

    def years(self, mean: Scenarios) -> Scenarios:
        """The weekly ``mean`` year at each of those factors. Its cold and mild spells come at other times."""
        heat, price, chances = self.factors()
        turn = np.arange(mean.periods) / _SPELL_WEEKS + (chances.cumsum() - chances / 2)[:, None]
        wave = np.sqrt(2) * self.spells * np.sin(2 * np.pi * turn)
        wave -= (chances[:, None] * wave).sum(axis=0)
        wave -= np.average(wave, axis=1, weights=mean.demand[0] + 1e-9, keepdims=True)
        demand, price = heat[:, None] * mean.demand * (1 + rounded(wave)), price[:, None]
        years = mean.map(lambda values: np.ones(demand.shape) * values, chances)
        return replace(years, demand=demand, electricity=price * mean.electricity, gas=price * mean.gas)


def _levels(count: int) -> tuple[Floats, Floats]:
    levels, weights = np.polynomial.hermite_e.hermegauss(count)
    return levels, weights / weights.sum()


def uncertainty(policy: str, case: Case, sample: Sample, certain: bool = False) -> Uncertainty | None:
    """What the policy's amounts allow for, from what is known before the year. The paper's allow for none."""
    check_policy(policy)
    prices = price_deviation(case, sample) if policy in MOVING else 0.0
    allowed = (
        Uncertainty(0.0)
        if certain
        else Uncertainty(sample.year_deviation, prices, NOISE * (case.rules == "plant"))
    )
    return None if policy == "paper" else allowed


def in_money(
    case: Case, weekly: Scenarios, uncertain: Uncertainty, sign: Collection[str] | None = None
) -> tuple[Case, Scenarios]:
    """The case with the policy's prices for the paper's virtual costs, and the years around the mean one.

    Under the paper's rules the share costs ``share_price``. Options get no incentive. Closing stock earns the
    cheapest price among the contracts ``sign``, or among all, less half a year's storage.
    """
    mean, offered = weekly.mean(), [contract.name for contract in case.contracts]
    signed = np.isin(offered, offered if sign is None else case.named_contracts(sign))
    prices = [
        (terms(case, "price_eur_per_tonne")[its] if its.any() else np.zeros(1)) / per_tonne
        for per_tonne, its in zip(case.usual_mwh_per_tonne, signed & supplying(case), strict=True)
    ]
    share = share_price(case, mean.electricity.mean(), mean.gas.mean(), np.concatenate(prices).mean())
    if case.rules == "plant" and case.planning.share_price_eur_mwh is None:
        share = np.array(case.penalties.biomass_share_eur_mwh)
    cheapest = np.array([of_fuel.min() for of_fuel in prices])
    credits = np.maximum(cheapest - 26 * WEEK * case.costs.inventory_eur_mwh_hour, cheapest.clip(max=0))
    leftover = float(rounded(_HAIRCUT * np.abs(cheapest).mean(), 2)) * (case.rules == "plant")
    planning = {"option_incentive_eur_per_tonne": 0.0, "price_scenarios": bool(uncertain.prices)}
    if uncertain.spells and case.planning.straying_eur_mwh is None:
        planning["straying_eur_mwh"] = float(rounded(_STRAYING * np.abs(cheapest).mean(), 2))
    priced = case.changed(
        penalties={"biomass_share_eur_mwh": float(rounded(share, 2)), "leftover_eur_mwh": leftover},
        planning=planning,
        fuels={
            fuel.name: {"closing_eur_mwh": credit}
            for fuel, credit in zip(case.fuels, credits.tolist(), strict=True)
            if fuel.closing_eur_mwh is None
        },
    )
    return priced, uncertain.years(mean)


def rank_for_policy(
    case: Case,
    weekly: Scenarios,
    uncertain: Uncertainty | None,
    count: int = 1,
    sign: Collection[str] | None = None,
    **settings: Any,
) -> tuple[Selection, list[Selection]]:
    """The plan to sign, and the ``count`` best sets of contracts. ``settings`` are the search's.

    The policies plan ``in_money``. Under the paper's rules, its own phase 1 chooses the contracts for them.
    """

    def ranked(case: Case, years: Scenarios, **more: Any) -> list[Selection]:
        if sign is None:
            return rank_contracts(case, years, count, **settings, **more)
        return [select_contracts(case, years, sign=sign, **settings, **more)]

    if not case.contracts:
        nothing = Selection(before_the_year(case).to_come, 0.0, 0.0, pd.DataFrame(), pd.DataFrame(), 0.0)
        return nothing, [nothing]
    if uncertain is None:
        return (found := ranked(case, weekly))[0], found
    gap_eur = None if case.sees_hours else _GAP_EUR
    if case.rules == "plant":
        return (found := ranked(*in_money(case, weekly, uncertain), gap_eur=gap_eur))[0], found
    found = ranked(case, weekly) if sign is None else []
    if found and found[0].stopped_by == "Ctrl-C":
        return found[0], found
    sign = found[0].plan.signed if sign is None else sign
    best = ranked(*in_money(case, weekly, uncertain, sign), gap_eur=gap_eur)[0]
    return replace(best, seconds=best.seconds + sum(each.seconds for each in found[:1])), found or [best]
