"""Other plans of phase 1 that cost all but the same as the best."""

from collections.abc import Callable
from functools import partial

import numpy as np

from biochp.models.variables import ContractModel
from biochp.solvers import Model

_TONNES_PER_DELIVERY = 300


def nudged(seed: int, eur: float) -> Callable[[Model, ContractModel], None]:
    """Terms for ``extend_contracts``: random prices of about ``eur`` on each week's deliveries and tonnes."""
    return partial(add_nudges, seed, eur)


def add_nudges(seed: int, eur: float, model: Model, built: ContractModel) -> None:
    prices = (eur * np.random.default_rng(seed).standard_normal((3, built.case.year.weeks))).round(2)
    amounts = (
        built.deliveries,
        *((built.tonnes + part) * (0.5 / _TONNES_PER_DELIVERY) for part in (built.up, -built.down)),
    )
    by_week = sum((price * amount).sum(axis=0) for price, amount in zip(prices, amounts, strict=True))
    built.ledger.steer(nudges=np.ones((built.weekly.count, 1)) * by_week)
