"""Phase 1 for the stock-value policy: amounts planned in money, for a wider range of years."""

import time
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from biochp.case import Case
from biochp.contracts import Selection, select_contracts
from biochp.models.variables import ContractModel
from biochp.policy.levels import YEAR_DEVIATION
from biochp.policy.share import share_price
from biochp.policy.values import check_policy
from biochp.series import WEEK, Floats, Scenarios, rounded
from biochp.solvers import Model

_GAP_EUR = 200.0


def year_factors() -> tuple[Floats, Floats]:
    """Five factors on the mean year's demand and their chances, by the Gauss-Hermite rule."""
    points, weights = np.polynomial.hermite_e.hermegauss(5)
    weights = rounded(weights / weights.sum())
    return rounded(1 + YEAR_DEVIATION * points), weights / weights.sum()


def in_money(case: Case, mean: Scenarios, sign: Collection[str]) -> tuple[Case, float]:
    """The case with the policy's prices for the paper's virtual costs, and the credit on closing stock."""
    tonne_eur = [contract.price_eur_per_tonne for contract in case.contracts if contract.name in sign]
    prices = np.array(tonne_eur or [0.0]) / case.biomass_store.mwh_per_tonne
    share = share_price(case, mean.electricity.mean(), mean.gas.mean(), prices.mean())
    credit = max(prices.min() - 26 * WEEK * case.costs.inventory_eur_mwh_hour, 0.0)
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
    extend: Callable[[Model, ContractModel], object] | None = None,
    **settings: Any,
) -> Selection:
    """Plan the contracts ``sign`` for the mean of ``weekly``, also milder and colder unless ``certain``.

    The paper's virtual costs give way to the policy's prices: the share costs ``share_price``, options get no
    incentive, and closing stock earns the cheapest signed price, less half a year's storage. ``settings`` are
    those of ``select_contracts``.
    """
    mean = weekly.mean()
    factors, chances = (np.ones(1), np.ones(1)) if certain else year_factors()
    same = np.ones((len(factors), 1))
    years = Scenarios(factors[:, None] * mean.demand, same * mean.electricity, same * mean.gas, chances)
    priced, credit = in_money(case, mean, sign)

    def credit_closing_stock(model: Model, built: ContractModel) -> None:
        built.ledger.steer(closing_stock=-credit * built.stock[:, -1:])
        if extend is not None:
            extend(model, built)

    return select_contracts(
        priced, years, sign=sign, gap_eur=_GAP_EUR, extend=credit_closing_stock, **settings
    )


def plan_for_policy(
    case: Case,
    weekly: Scenarios,
    sign: tuple[str, ...] | None,
    solver: str,
    extend: Any,
    policy: str,
    certain: bool,
    **settings: Any,
) -> Selection:
    """The paper's phase 1 chooses the contracts. The stock-value policy plans their amounts anew."""
    check_policy(policy)
    began, settings = (
        time.perf_counter(),
        settings | {"solver": solver, "extend": extend, "keep_on_interrupt": False},
    )
    if policy == "paper":
        return select_contracts(case, weekly, sign=sign, **settings)
    if sign is None:
        sign = select_contracts(case, weekly, **settings).plan.signed
    selection = plan_amounts(case, weekly, sign, certain=certain, **settings)
    return replace(selection, seconds=time.perf_counter() - began)
