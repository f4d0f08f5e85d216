"""The signed plan, a delivery, and the plant's state between two weeks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case import Case, Contract
from biochp.series import Floats


@dataclass(frozen=True, eq=False)
class ContractPlan:
    """The signed contracts. Arrays are shaped (contract, week), in the order of ``case.contracts``."""

    names: tuple[str, ...]
    deliveries: NDArray[np.int64]
    """U"""
    tonnes: Floats
    """B"""
    up_tonnes: Floats
    """B⁺"""
    down_tonnes: Floats
    """B⁻"""

    @property
    def signed(self) -> tuple[str, ...]:
        return tuple(name for name, row in zip(self.names, self.deliveries, strict=True) if row.any())

    def table(self) -> pd.DataFrame:
        """A row for each week and contract with deliveries."""
        week, contract = np.nonzero(self.deliveries.T)
        amounts = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
        return pd.DataFrame(
            {"week": week + 1, "contract": np.array(self.names)[contract]}
            | {name: getattr(self, name)[contract, week] for name in amounts}
        )

    def premiums_eur(self, case: Case) -> Floats:
        """What each week's options cost, used or not."""
        up, down = (terms(case, f"{kind}_premium_eur_per_tonne")[:, None] for kind in ("up", "down"))
        return (up * self.up_tonnes + down * self.down_tonnes).sum(axis=0)

    def mean_price_eur_mwh(self, case: Case) -> float:
        """The contract price of a MWh of fuel, averaged over the signed tonnes; 0 if there are none."""
        mwh = self.tonnes.sum() * case.plant.store.mwh_per_tonne
        return float((terms(case, "price_eur_per_tonne")[:, None] * self.tonnes).sum() / mwh) if mwh else 0.0


class Delivery(NamedTuple):
    """One load of fuel."""

    hour: int
    """Hours from the start of the week being planned."""
    contract: int
    """Position in ``case.contracts``."""
    tonnes: float
    """As delivered, options included."""


@dataclass(frozen=True)
class State:
    """The plant at the start of a week."""

    week: int
    biomass_mwh: float
    heat_mwh: float
    on: bool
    power_mw: float
    """Power in the hour just ended. It binds only a unit with ramps."""
    hours_in_status: int
    """How long the unit has been on, or off."""
    hours_since_delivery: Mapping[str, int] = field(default_factory=dict)
    """By contract name; 1 for a delivery in the hour just ended. Absent if there has been none."""


def initial_state(case: Case) -> State:
    """The paper's opening stores, with the unit on at minimum power and free to stop."""
    plant = case.plant
    power_mw = plant.main.ramps.switch_mw if plant.main.ramps else 0.0
    return State(
        1, plant.store.initial_mwh, plant.tank.initial_mwh, True, power_mw, plant.commitment.min_up_hours
    )


def terms(case: Case, name: str) -> Floats:
    """One term of every contract, e.g. ``terms(case, "max_tonnes")``."""
    return np.array([getattr(contract, name) for contract in case.contracts], dtype=float)


def tidy_plan(case: Case, deliveries: Floats, tonnes: Floats, up: Floats, down: Floats) -> ContractPlan:
    """A plan in whole kilograms, clipped so that rounding breaks none of the contracts' limits."""
    count = np.rint(deliveries).astype(np.int64)
    least, most, up_share, down_share = (
        terms(case, name)[:, None] for name in ("min_tonnes", "max_tonnes", "up_share", "down_share")
    )
    tonnes = np.clip(tonnes.round(3), least * count, most * count)
    up = np.clip(up.round(3), 0, np.minimum(up_share * tonnes, most * count - tonnes))
    down = np.clip(down.round(3), 0, np.minimum(down_share * tonnes, tonnes - least * count))
    return ContractPlan(tuple(c.name for c in case.contracts), count, tonnes + 0.0, up + 0.0, down + 0.0)


def front_loaded(contract: Contract, count: int, tonnes: float) -> list[float]:
    """Split a week's ``tonnes`` over ``count`` deliveries, as much as possible first."""
    spare, room = tonnes - count * contract.min_tonnes, contract.max_tonnes - contract.min_tonnes
    return [contract.min_tonnes + min(max(spare - i * room, 0.0), room) for i in range(count)]
