"""Units, fuels and stores. Every format of case file becomes these, and all models and programmes read them.

Amounts are MWh in a period, and the formulas take a model's variables or plain arrays alike.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.plant.region import Limit, Rate, Region
from biochp.series import Floats


class Commitment(NamedTuple):
    """What binds a unit that is either on or off."""

    min_up_hours: int
    """M^U"""
    min_down_hours: int
    """M^D"""
    start_eur: float
    """C^SU"""
    stop_eur: float
    """C^SD"""

    @property
    def restart_eur(self) -> float:
        return self.start_eur + self.stop_eur


class Ramps(NamedTuple):
    up_mw: float
    """R^U"""
    down_mw: float
    """R^D"""
    switch_mw: float
    """The most power just after a start and just before a stop: P min."""


@dataclass(frozen=True, eq=False)
class Unit:
    name: str
    """For people."""
    key: str
    """For variables and columns: its heat is ``{key}_heat``."""
    fuel: str
    """The name of a ``FuelStore``, or "gas" or "electricity", which are bought by the hour."""
    region: Region
    burn: Rate
    """(15), (39)  Its fuel. In the paper, δ⁻ = p / E_P - Θ q / E_Q."""
    running_eur: Rate
    """Its running cost, taxes on heat and charges on fuel."""
    in_service: NDArray[np.bool_]
    """By hour of the year: whether it is outside its outages."""
    power_tax_eur_mwh: float = 0.0
    """T^EP - I"""
    commitment: Commitment | None = None
    """Without one, the unit is free to take any point of its region in any hour."""
    ramps: Ramps | None = None

    def cost(self, electricity: Floats, gas: Floats) -> Rate:
        """In (1b), (22b), (22c): EUR at these prices, net of power sales and without fuel from a store.

        That is C^CHP (p - Θ q) + (T^EP - I - L^E) p for the paper's unit, and C^AUX q / E^AUX for its boiler.
        """
        fuel = self.burn.times({"gas": gas, "electricity": electricity}.get(self.fuel, 0 * electricity))
        sales = electricity - self.power_tax_eur_mwh if self.region.makes_power else 0.0
        running = self.running_eur
        return Rate(running.per_heat + fuel.per_heat, running.per_power + fuel.per_power - sales)

    @property
    def most_burn_mw(self) -> float:
        return float(self.burn.at(*self.region.corners.T).max())

    def idle_burn(self, power_mw: Any = 0.0) -> Floats:
        """The fuel that keeps it running for an hour when no heat is wanted, with at least this power."""
        heat, power = self.region.corners[0]
        return self.burn.at(heat + 0 * power_mw, np.maximum(power, power_mw))


@dataclass(frozen=True, eq=False)
class FuelStore:
    name: str
    mwh_per_tonne: float
    """E^B"""
    initial_mwh: float
    """Δ^0"""
    max_mwh: float
    """Δ max"""
    max_outflow_mw: float
    """Δ^F"""
    safety_mwh: Floats
    """Δ min, by week of the year."""
    inventory_eur_mwh_hour: float
    """C^I"""
    penalty_eur_mwh: float
    """φ^Sto"""
    refusal_eur_mwh: float | None = None
    """What it costs to turn away fuel that does not fit. With None it is taken in and fined, as in print."""

    def after(self, stock: Any, inflow: Any, burn: Any) -> Any:
        """(11), (34)  δ_t = δ_{t-1} + δ⁺ - δ⁻"""
        return stock + inflow - burn

    def levels(self, opening: Any, inflow: Any, burn: Any = 0.0) -> Floats:
        """The stock at the end of each period, which is the last axis."""
        return opening + np.cumsum(self.after(0.0, inflow, burn), axis=-1)


class HeatTank(NamedTuple):
    """The heat store."""

    initial_mwh: float
    """S^0"""
    min_mwh: float
    """S min"""
    max_mwh: float
    """S max"""
    max_flow_mw: float
    """S^F"""

    @property
    def size_mwh(self) -> float:
        return self.max_mwh - self.min_mwh

    def surplus_mw(self, hours: int) -> float:
        """The most heat that it can take in each of so many hours."""
        return min(self.max_flow_mw, self.size_mwh / hours)


@dataclass(frozen=True, eq=False)
class Plant:
    units: tuple[Unit, ...]
    stores: tuple[FuelStore, ...]
    tank: HeatTank
    missed_heat_eur_mwh: float
    """φ^Miss"""
    cooling_eur_mwh: float | None
    """What it costs to cool heat away, or None if that cannot be done."""

    @property
    def main(self) -> Unit:
        """The paper's CHP unit, or what takes its place. A ``State`` holds its status."""
        return self.units[0]

    @property
    def commitment(self) -> Commitment:
        """That of the main unit."""
        assert self.main.commitment is not None
        return self.main.commitment

    @property
    def store(self) -> FuelStore:
        """The main unit's store, to which the contracts deliver."""
        return next(store for store in self.stores if store.name == self.main.fuel)

    @property
    def peak_units(self) -> tuple[Unit, ...]:
        """Those that buy their fuel by the hour: the paper's boiler, or what takes its place."""
        stocked = [store.name for store in self.stores]
        return tuple(unit for unit in self.units if unit.fuel not in stocked)

    @property
    def burns_gas(self) -> bool:
        return any(unit.fuel == "gas" for unit in self.units)

    @property
    def fed_region(self) -> Region:
        """The part of the main unit's region for which the store can give fuel fast enough."""
        return self.main.region.within(Limit("outflow", self.main.burn, most_mw=self.store.max_outflow_mw))

    def peak_mw(self) -> Floats:
        """The heat that is in service, by [peak unit, hour of the year]."""
        rows = [unit.region.most_heat() * unit.in_service for unit in self.peak_units]
        return np.array(rows).reshape(-1, len(self.main.in_service))
