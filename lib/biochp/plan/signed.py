"""The signed plan, a delivery, and the plant's state between two weeks."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.case import Case, Contract
from biochp.errors import InputError
from biochp.plant import FuelStore, Plant, Unit
from biochp.series import Floats
from biochp.validation import suggestion

SLACK_TONNES = 0.02
"""What a spreadsheet's rounding to two decimals can add up to."""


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
    struck: NDArray[np.bool_] | None = None
    """Where loads were struck out of the plan's file after it was written, if that is known."""
    not_before: Mapping[tuple[str, int], dt.date] = field(default_factory=dict)
    """By contract and week: the first day on which its loads can come, where they were ordered late."""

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

    def load_range(self, case: Case) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The deliveries with all down options used, and with all up options."""
        least, most = (terms(case, name)[:, None] for name in ("min_tonnes", "max_tonnes"))
        fewest = np.floor((self.tonnes - self.down_tonnes + SLACK_TONNES) / least.clip(1e-9))
        fullest = np.ceil((self.tonnes + self.up_tonnes - SLACK_TONNES) / most)
        found = np.minimum(fewest, self.deliveries), np.maximum(fullest, self.deliveries)
        low, high = (np.where(case.load_options[:, None], n, self.deliveries).astype(np.int64) for n in found)
        return low, high

    def premiums_eur(self, case: Case) -> Floats:
        """What each week's options cost, used or not."""
        up, down = (terms(case, f"{kind}_premium_eur_per_tonne")[:, None] for kind in ("up", "down"))
        return (up * self.up_tonnes + down * self.down_tonnes).sum(axis=0)

    def mean_price_eur_mwh(self, case: Case, fuel: str | None = None) -> float:
        """The contract price of a MWh, averaged over the signed tonnes of a fuel or of all; 0 without any."""
        eur, mwh, price = 0.0, 0.0, terms(case, "price_eur_per_tonne")[:, None]
        for store, its in zip(case.stores, supplying(case), strict=True):
            if fuel in (None, store.name):
                eur += (price * self.tonnes)[its].sum()
                mwh += self.tonnes[its].sum() * store.mwh_per_tonne
        return float(eur / mwh) if mwh else 0.0


class Delivery(NamedTuple):
    """One load of fuel."""

    hour: int
    """Hours from the start of the week being planned."""
    contract: int
    """Position in ``case.contracts``."""
    tonnes: float
    """As delivered, options included."""


class UnitState(NamedTuple):
    """A unit that is either on or off, at the start of a week."""

    on: bool
    hours_in_status: int
    load_mw: float = 0.0
    """In the hour just ended, as its ramps count it. It binds only a unit with ramps."""


@dataclass(frozen=True)
class State:
    """The plant at the start of a week.

    A plant of several units or fuels has them by name in ``units`` and ``stocks_mwh``, and is changed by
    ``with_parts``. Its other fields then hold the sum of the stocks, and the state of its first unit.
    """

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
    stocks_mwh: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, UnitState] = field(default_factory=dict)

    def stocks(self, plant: Plant) -> Floats:
        """In the order of ``plant.stores``."""
        return np.array(self._parts(plant.stores, self.stocks_mwh, self.biomass_mwh), float)

    def statuses(self, plant: Plant) -> list[UnitState]:
        """In the order of ``plant.committed``."""
        return self._parts(
            plant.committed, self.units, UnitState(self.on, self.hours_in_status, self.power_mw)
        )

    def _parts(self, parts: Sequence[FuelStore | Unit], by_name: Mapping[str, Any], alone: Any) -> list[Any]:
        names = [part.name for part in parts]
        if not by_name and len(names) == 1:
            return [alone]
        if set(by_name) != set(names):
            raise InputError(f"the state needs {', '.join(names)} by name, found {list(by_name)}")
        found = [by_name[name] for name in names]
        if alone != (found[0] if isinstance(alone, UnitState) else sum(found)):
            raise InputError(f"the state of {', '.join(names)} goes by name; change it with `with_parts`")
        return found

    def with_parts(
        self,
        plant: Plant,
        stocks_mwh: Mapping[str, float] | None = None,
        units: Mapping[str, UnitState] | None = None,
    ) -> State:
        """The state with other stocks of some fuels, and with some units in another state."""
        for given, parts in ((stocks_mwh, plant.stores), (units, plant.committed)):
            for name in set(given or ()) - set(names := [part.name for part in parts]):
                raise InputError(f"the state has no {name!r}; {suggestion(str(name), names)}")
        stocks = zip(plant.stores, self.stocks(plant).tolist(), strict=True)
        statuses = zip(plant.committed, self.statuses(plant), strict=True)
        return state_of(
            plant,
            self.week,
            [(stocks_mwh or {}).get(store.name, mwh) for store, mwh in stocks],
            self.heat_mwh,
            [(units or {}).get(unit.name, status) for unit, status in statuses],
            self.hours_since_delivery,
        )


def state_of(
    plant: Plant,
    week: int,
    stocks_mwh: Sequence[float],
    heat_mwh: float,
    statuses: Sequence[UnitState],
    hours_since_delivery: Mapping[str, int],
) -> State:
    """From a stock for each of ``plant.stores``, and a status for each of ``plant.committed``."""
    (on, hours, load_mw), parts = statuses[0], ((plant.stores, stocks_mwh), (plant.committed, statuses))
    stocks, units = (
        {part.name: value for part, value in zip(*pair, strict=True)} if len(pair[0]) > 1 else {}
        for pair in parts
    )
    return State(week, sum(stocks_mwh), heat_mwh, on, load_mw, hours, hours_since_delivery, stocks, units)


def initial_state(case: Case) -> State:
    """The opening stores. A unit that is on is at its least load, and every unit is free to start or stop."""
    plant, statuses = case.plant, []
    for unit in plant.committed:
        on, times = unit.on_at_start, unit.times
        load_mw = round(float(unit.loads_mw[0]), 9) if on and unit.ramps else 0.0
        statuses.append(UnitState(on, times.min_up_hours if on else times.min_down_hours, load_mw))
    stocks = [store.initial_mwh for store in plant.stores]
    return state_of(plant, 1, stocks, plant.tank.initial_mwh, statuses, {})


def supplying(case: Case) -> NDArray[np.bool_]:
    """By [fuel, contract]: whether the contract brings that fuel."""
    return np.array([[each.fuel in (None, store.name) for each in case.contracts] for store in case.stores])


def mwh_per_tonne(case: Case) -> Floats:
    """By [fuel, contract]: what a tonne of the contract puts into that fuel's store."""
    return supplying(case) * np.array([[store.mwh_per_tonne] for store in case.stores])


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
    up, down = np.clip(up.round(3), 0, up_share * tonnes), np.clip(down.round(3), 0, down_share * tonnes)
    plan = ContractPlan(tuple(c.name for c in case.contracts), count, tonnes + 0.0, up, down)
    low, high = plan.load_range(case)
    # An option ends at an amount that whole loads can bring.
    high = high - ((high > count) & (tonnes + up < least * high - SLACK_TONNES))
    low = low + ((low < count) & (tonnes - down > most * low + SLACK_TONNES))
    up, down = np.minimum(up, most * high - tonnes), np.minimum(down, tonnes - least * low)
    return replace(plan, up_tonnes=up + 0.0, down_tonnes=down + 0.0)


def front_loaded(contract: Contract, count: int, tonnes: float) -> list[float]:
    """Split a week's ``tonnes`` over ``count`` deliveries, as much as possible first."""
    spare, room = tonnes - count * contract.min_tonnes, contract.max_tonnes - contract.min_tonnes
    return [contract.min_tonnes + min(max(spare - i * room, 0.0), room) for i in range(count)]
