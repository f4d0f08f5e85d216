"""The signed plan, a delivery, and the plant's state between two weeks."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.plant import FuelStore, Plant, Unit
from biochp.plant.parts import Market, Varying
from biochp.series import Floats, snapped
from biochp.settings import Case, Contract
from biochp.validation import suggestion

SLACK_TONNES = 0.02
"""What a spreadsheet's rounding to two decimals can add up to."""


@dataclass(frozen=True, eq=False)
class ContractPlan:
    """The signed contracts. Arrays are shaped (contract, week), in the order of ``case.contracts``."""

    names: tuple[str, ...]
    """Those of all contracts on offer, signed or not."""
    deliveries: NDArray[np.int64]
    """U, the number of loads."""
    tonnes: Floats
    """B, the amount signed for."""
    up_tonnes: Floats
    """B⁺, the option on more."""
    down_tonnes: Floats
    """B⁻, the option on less."""
    struck: NDArray[np.bool_] | None = None
    """Where loads were struck out of the plan's file after it was written, if that is known."""
    not_before: Mapping[tuple[str, int], dt.date] = field(default_factory=dict)
    """By contract and week: the first day on which its loads can come, where they were ordered late."""
    decisions: Mapping[str, float] = field(default_factory=dict)
    """The values of what phase 1 was given by ``add_decision``."""
    once_eur: Mapping[str, float] = field(default_factory=dict)
    """The costs of phase 1 that the year pays once, from ``book_once``."""
    changed: frozenset[str] = frozenset()
    """The paper's constraints that phase 1 did not have as written, by their names."""

    @property
    def signed(self) -> tuple[str, ...]:
        """The names of the contracts that have deliveries."""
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

    def in_whole_loads(self, case: Case, wanted: Floats) -> tuple[NDArray[np.int64], Floats]:
        """The deliveries and tonnes nearest to those ``wanted``; of equals, the nearest to those signed."""
        least, most = (terms(case, name)[:, None] for name in ("min_tonnes", "max_tonnes"))
        edges = [whole(wanted / size) for size in (least.clip(1e-9), most) for whole in (np.floor, np.ceil)]
        choices = np.array([self.deliveries, *edges])
        choices = choices.clip(*self.load_range(case))
        brought = np.clip(wanted, choices * least, choices * most)
        order = np.lexsort((choices, abs(choices - self.deliveries), abs(brought - wanted).round(3)), axis=0)
        counts, tonnes = (np.take_along_axis(each, order[:1], axis=0)[0] for each in (choices, brought))
        return counts.astype(np.int64), tonnes

    def premiums_eur(self, case: Case) -> Floats:
        """What each week's options cost, used or not."""
        up, down = (terms(case, f"{kind}_premium_eur_per_tonne")[:, None] for kind in ("up", "down"))
        return (up * self.up_tonnes + down * self.down_tonnes).sum(axis=0)

    def mean_price_eur_mwh(self, case: Case, fuel: str | None = None) -> float:
        """The contract price of a MWh, averaged over the signed tonnes of a fuel or of all; 0 without any."""
        eur, mwh, price = 0.0, 0.0, terms(case, "price_eur_per_tonne")[:, None]
        for store, its, per_tonne in zip(case.fuels, supplying(case), case.usual_mwh_per_tonne, strict=True):
            if fuel in (None, store.name):
                eur += (price * self.tonnes)[its].sum()
                mwh += self.tonnes[its].sum() * per_tonne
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
    """Whether it runs."""
    hours_in_status: int
    """How long it has been on, or off."""
    load_mw: float = 0.0
    """In the hour just ended, as its ramps count it. It binds only a unit with ramps."""


@dataclass(frozen=True, init=False)
class State:
    """The plant at the start of a week.

    ``initial_state`` gives the first, and ``Operation.next_state`` each later one. Make another with
    ``dataclasses.replace``, as in ``replace(state, week=20, stocks_mwh={"straw": 4000})``. The paper's
    ``biomass_mwh``, ``on``, ``hours_in_status`` and ``power_mw`` may be given too, for its store and unit.
    """

    week: int
    """Counted from 1."""
    stocks_mwh: Mapping[str, float]
    """By the name of each stocked fuel. That of a ``[biomass_store]`` is "biomass"."""
    heat_mwh: float
    """The heat store's level."""
    units: Mapping[str, UnitState]
    """By the name of each unit that is either on or off, the main one first. The paper's is "CHP"."""
    hours_since_delivery: Mapping[str, int]
    """By contract name; 1 for a delivery in the hour just ended. Absent if there has been none."""
    levels: Mapping[str, float]
    """Where each sum of ``add_level`` stands."""

    def __init__(
        self,
        week: int,
        stocks_mwh: Mapping[str, float],
        heat_mwh: float,
        units: Mapping[str, UnitState],
        hours_since_delivery: Mapping[str, int] | None = None,
        levels: Mapping[str, float] | None = None,
        **of_the_paper: Any,
    ) -> None:
        if "biomass_mwh" in of_the_paper:
            if len(stocks_mwh) > 1:
                raise InputError(f"the stocks of {', '.join(stocks_mwh)} go by name, in stocks_mwh")
            stocks_mwh = dict.fromkeys(stocks_mwh, of_the_paper.pop("biomass_mwh"))
        main, changes = next(iter(units)), {n.replace("power", "load"): x for n, x in of_the_paper.items()}
        units = {**units, main: units[main]._replace(**changes)}
        vars(self).update(week=week, stocks_mwh=stocks_mwh, heat_mwh=heat_mwh, units=units)
        vars(self).update(hours_since_delivery=hours_since_delivery or {}, levels=levels or {})

    @property
    def biomass_mwh(self) -> float:
        """The stock of all fuels together."""
        return sum(self.stocks_mwh.values())

    @property
    def on(self) -> bool:
        """Whether the main unit runs."""
        return next(iter(self.units.values())).on

    @property
    def hours_in_status(self) -> int:
        """How long the main unit has been on, or off."""
        return next(iter(self.units.values())).hours_in_status

    @property
    def power_mw(self) -> float:
        """The main unit's ``load_mw``, which in the paper is its power."""
        return next(iter(self.units.values())).load_mw

    def stocks(self, plant: Plant) -> Floats:
        """In the order of ``plant.stores``."""
        return np.array(_in_order(self.stocks_mwh, plant.stores), float)

    def statuses(self, plant: Plant) -> list[UnitState]:
        """In the order of ``plant.committed``."""
        return _in_order(self.units, plant.committed)

    def with_parts(
        self,
        plant: Plant,
        stocks_mwh: Mapping[str, float] | None = None,
        units: Mapping[str, UnitState] | None = None,
    ) -> State:
        """The state with other stocks of some fuels, and with some units in another state."""
        stocks = _in_order({**self.stocks_mwh, **(stocks_mwh or {})}, plant.stores)
        statuses = _in_order({**self.units, **(units or {})}, plant.committed)
        return state_of(
            plant, self.week, stocks, self.heat_mwh, statuses, self.hours_since_delivery, self.levels
        )


def _in_order(by_name: Mapping[str, Any], parts: Sequence[FuelStore | Unit]) -> list[Any]:
    names = [part.name for part in parts]
    for name in by_name.keys() - names:
        raise InputError(f"the plant has no {name!r} that needs a state; {suggestion(str(name), names)}")
    for name in names - by_name.keys():
        raise InputError(f"the state lacks {name!r}")
    return [by_name[name] for name in names]


def state_of(
    plant: Plant,
    week: int,
    stocks_mwh: Sequence[float],
    heat_mwh: float,
    statuses: Sequence[UnitState],
    hours_since_delivery: Mapping[str, int],
    levels: Mapping[str, float] | None = None,
) -> State:
    """From a stock for each of ``plant.stores``, and a status for each of ``plant.committed``."""
    stocks = {store.name: mwh for store, mwh in zip(plant.stores, stocks_mwh, strict=True)}
    units = {unit.name: status for unit, status in zip(plant.committed, statuses, strict=True)}
    return State(week, stocks, heat_mwh, units, hours_since_delivery, levels)


def initial_state(case: Case) -> State:
    """The plant as the case's year starts.

    The stores hold what the case says. A unit that is on is at its least load, and every unit is free to
    start or stop. No contract has delivered yet.
    """
    plant, statuses = case.plant, []
    for unit in plant.committed:
        on, times = unit.on_at_start, unit.times
        load_mw = round(float(unit.loads_mw[0]), 9) if on and unit.ramps else 0.0
        statuses.append(UnitState(on, times.min_up_hours if on else times.min_down_hours, load_mw))
    stocks = [store.initial_mwh for store in plant.stores]
    return state_of(plant, 1, stocks, plant.tank.initial_mwh, statuses, {})


def supplying(case: Case) -> NDArray[np.bool_]:
    """By [fuel, contract]: whether the contract brings that fuel."""
    return np.array(
        [[each.fuel in (None, store.name) for each in case.contracts] for store in case.fuels], bool
    )


def mwh_per_tonne(case: Case) -> Floats:
    """By [fuel, contract]: what a tonne of the contract usually puts into that fuel's store."""
    return supplying(case) * case.usual_mwh_per_tonne[:, None]


def terms(case: Case, name: str) -> Floats:
    """One term of every contract, e.g. ``terms(case, "max_tonnes")``. A price that changes has its mean."""
    if name == "price_eur_per_tonne":
        return np.array(case.usual_prices, float)
    return np.array([getattr(contract, name) for contract in case.contracts], dtype=float)


def eur_per_tonne(case: Case, plant: Plant, market: Market) -> list[Any]:
    """By contract: its price, as a number or for the market's hours."""
    prices: list[Any] = case.usual_prices
    for j, contract in enumerate(case.contracts):
        if contract.name in plant.prices:
            price, by_energy = plant.prices[contract.name]
            store = plant.stores[case.fuels.index(case.fuel_of(contract))]
            prices[j] = price.at(market) if isinstance(price, Varying) else price
            prices[j] = prices[j] * (store.per_tonne(market) if by_energy else 1)
    return prices


def tidy_plan(
    case: Case, deliveries: Floats, tonnes: Floats, up: Floats, down: Floats, *, by_tonnes: float = np.inf
) -> ContractPlan:
    """A plan in whole kilograms. What is up to ``by_tonnes`` beyond a contract's limit is cut to it."""
    count = np.rint(deliveries).astype(np.int64)
    least, most, up_share, down_share = (
        terms(case, name)[:, None] for name in ("min_tonnes", "max_tonnes", "up_share", "down_share")
    )
    tonnes = snapped(tonnes.round(3), least * count, most * count, by_tonnes)
    up = snapped(up.round(3), 0, up_share * tonnes, by_tonnes)
    down = snapped(down.round(3), 0, down_share * tonnes, by_tonnes)
    plan = ContractPlan(tuple(c.name for c in case.contracts), count, tonnes + 0.0, up, down)
    low, high = plan.load_range(case)
    # An option ends at an amount that whole loads can bring.
    high = high - ((high > count) & (tonnes + up < least * high - SLACK_TONNES))
    low = low + ((low < count) & (tonnes - down > most * low + SLACK_TONNES))
    reach = np.where(case.load_options[:, None], np.inf, by_tonnes)
    up = snapped(up, -np.inf, most * high - tonnes, reach)
    down = snapped(down, -np.inf, tonnes - least * low, reach)
    return replace(plan, up_tonnes=up + 0.0, down_tonnes=down + 0.0)


def front_loaded(contract: Contract, count: int, tonnes: float) -> list[float]:
    """Split a week's ``tonnes`` over ``count`` deliveries, as much as possible first."""
    spare, room = tonnes - count * contract.min_tonnes, contract.max_tonnes - contract.min_tonnes
    return [contract.min_tonnes + min(max(spare - i * room, 0.0), room) for i in range(count)]
