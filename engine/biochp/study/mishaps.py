"""Deliveries that come late, short or wet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from biochp.case import Case
from biochp.errors import InputError
from biochp.plan import Delivery
from biochp.series import WEEK, Floats


@dataclass(frozen=True)
class Unreliability:
    """How often each mishap strikes a delivery, and how hard at worst. The defaults are assumptions.

    The three strike independently, and each one's size is uniform from nothing up to its worst.
    """

    late_share: float = 0.15
    most_delay_hours: int = 120
    short_share: float = 0.10
    most_shortfall: float = 0.30
    """Fraction of the tonnes."""
    wet_share: float = 0.20
    most_energy_loss: float = 0.15
    """Fraction of the calorific value."""

    def __post_init__(self) -> None:
        for name, amount in vars(self).items():
            most = 2 * WEEK if name == "most_delay_hours" else 1
            if not 0 <= amount <= most:
                raise InputError(f"unreliable deliveries: {name} should be from 0 to {most}, found {amount}")


def draw_mishaps(
    case: Case, rates: Unreliability, seed: int, sample: int, week: int, deliveries: Sequence[Delivery]
) -> Floats:
    """By hour from the week's start: the MWh that arrive beyond those promised, negative where they fail to.

    A week's first delivery meets the same luck under every plan, as does its second, and so on.
    """
    rng, change = np.random.default_rng([seed, sample, week, 1]), np.zeros(3 * WEEK)
    store = case.plant.store
    for delivery in sorted(deliveries):
        struck = rng.random(3) < (rates.late_share, rates.short_share, rates.wet_share)
        worst = rates.most_delay_hours, rates.most_shortfall, rates.most_energy_loss
        delay, short, wet = struck * rng.random(3) * worst
        promised_mwh = delivery.tonnes * store.mwh_per_tonne
        change[delivery.hour] -= promised_mwh
        change[delivery.hour + int(np.ceil(delay))] += promised_mwh * (1 - short) * (1 - wet)
    return change
