"""Phase 1 for the policies that value stock: amounts planned in money, for a wider range of years."""

import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from biochp.case import Case
from biochp.contracts import Selection, select_contracts
from biochp.contracts.task import has_many_loads
from biochp.models.variables import ContractModel
from biochp.plan import supplying, terms
from biochp.policy.prices import price_deviation
from biochp.policy.share import share_price
from biochp.policy.values import check_policy
from biochp.series import WEEK, YEAR_DEVIATION, Floats, Sample, Scenarios, rounded
from biochp.solvers import Model

_GAP_EUR = 200.0


class Uncertainty(NamedTuple):
    """The standard deviations of a year's demand and of the log of its prices, around the mean year's."""

    demand: float = YEAR_DEVIATION
    prices: float = 0.0

    def factors(self) -> tuple[Floats, Floats, Floats]:
        """By scenario: the factors on demand and on prices, and the chance, by the Gauss-Hermite rule."""
        count = 3 if all(self) else 5
        (heat, heat_weights), (price, price_weights) = (
            np.polynomial.hermite_e.hermegauss(count if deviation else 1) for deviation in self
        )
        price = np.exp(self.prices * price)
        price /= (price * price_weights).sum() / price_weights.sum()
        weights = np.outer(heat_weights, price_weights).ravel()
        weights = rounded(weights / weights.sum())
        on_demand, on_prices = np.meshgrid(1 + self.demand * heat, price, indexing="ij")
        return rounded(on_demand.ravel()), rounded(on_prices.ravel()), weights / weights.sum()


def uncertainty(policy: str, case: Case, sample: Sample) -> Uncertainty | None:
    """What the policy's amounts allow for, from what is known before the year. The paper's allow for none."""
    prices = price_deviation(case, sample) if policy == "price-following" else 0.0
    return None if policy == "paper" else Uncertainty(sample.year_deviation, prices)


def in_money(case: Case, mean: Scenarios, sign: Collection[str]) -> tuple[Case, Floats]:
    """The case with the policy's prices for the paper's virtual costs, and each closing stock's credit."""
    signed = np.isin([contract.name for contract in case.contracts], case.named_contracts(sign))
    prices = [
        (terms(case, "price_eur_per_tonne")[its] if its.any() else np.zeros(1)) / store.mwh_per_tonne
        for store, its in zip(case.fuels, signed & supplying(case), strict=True)
    ]
    share = share_price(case, mean.electricity.mean(), mean.gas.mean(), np.concatenate(prices).mean())
    cheapest = np.array([of_fuel.min() for of_fuel in prices])
    credit = np.maximum(cheapest - 26 * WEEK * case.costs.inventory_eur_mwh_hour, 0.0)
    priced = case.model_copy(
        update={
            "penalties": case.penalties.model_copy(
                update={"biomass_share_eur_mwh": float(rounded(share, 2)), "leftover_eur_mwh": 0.0}
            ),
            "planning": case.planning.model_copy(update={"option_incentive_eur_per_tonne": 0.0}),
        }
    )
    return priced, credit


def plan_amounts(
    case: Case,
    weekly: Scenarios,
    sign: Collection[str],
    *,
    certain: bool = False,
    uncertain: Uncertainty | None = None,
    extend: Callable[[Model, ContractModel], object] | None = None,
    **settings: Any,
) -> Selection:
    """Plan the contracts ``sign`` for the mean of ``weekly``, and unless ``certain`` for years around it.

    The paper's virtual costs give way to the policy's prices: the share costs ``share_price``, options get no
    incentive, and closing stock earns the cheapest signed price, less half a year's storage. ``settings`` are
    those of ``select_contracts``.
    """
    mean = weekly.mean()
    heat, price, chances = (Uncertainty(0.0) if certain else uncertain or Uncertainty()).factors()
    heat, price = heat[:, None], price[:, None]
    years = mean.map(lambda values: np.ones(heat.shape) * values, chances)
    years = replace(
        years, demand=heat * mean.demand, electricity=price * mean.electricity, gas=price * mean.gas
    )
    priced, credit = in_money(case.changed(planning={"price_scenarios": bool(np.ptp(price))}), mean, sign)

    def add_policy(model: Model, built: ContractModel) -> None:
        closing = (-eur * each.stock[:, -1:] for eur, each in zip(credit.tolist(), built.stored, strict=True))
        built.ledger.steer(closing_stock=sum(closing))
        if extend is not None:
            extend(model, built)

    gap_eur = (
        None if case.sees_hours and has_many_loads(case) else _GAP_EUR
    )  # a share of the cost suits trucks
    return select_contracts(priced, years, sign=sign, gap_eur=gap_eur, extend=add_policy, **settings)


def plan_for_policy(
    case: Case,
    weekly: Scenarios,
    sign: tuple[str, ...] | None,
    solver: str,
    extend: Any,
    policy: str,
    certain: bool,
    uncertain: Uncertainty | None = None,
    **settings: Any,
) -> Selection:
    """The paper's phase 1 chooses the contracts. The other policies plan their amounts anew."""
    check_policy(policy)
    began, settings = (
        time.perf_counter(),
        settings | {"solver": solver, "extend": extend, "keep_on_interrupt": False},
    )
    if policy == "paper":
        return select_contracts(case, weekly, sign=sign, **settings)
    if sign is None:
        sign = select_contracts(case, weekly, **settings).plan.signed
    selection = plan_amounts(case, weekly, sign, certain=certain, uncertain=uncertain, **settings)
    return replace(selection, seconds=time.perf_counter() - began)
