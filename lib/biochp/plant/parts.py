"""Units, fuels and stores. Every case becomes these, and all models and programmes read them.

Amounts are MWh in a period, and the formulas take a model's variables or plain arrays alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.plant.region import Limit, Rate, Region
from biochp.series import WEEK, Floats, Scenarios, weekly_mean

_RELUCTANCE_EUR_MWH = 1.0
BIOMASS = "biomass"
"""The name of the paper's one stocked fuel."""


Market = Mapping[str, Any]
"""Like ``Scenarios.arrays``: the prices and the other series by name, for any array of hours."""


class Varying(NamedTuple):
    """A figure that follows a series."""

    series: str
    factor: float
    usual: float
    """The series' mean."""

    def at(self, market: Market) -> Floats:
        if self.series not in market:
            raise InputError(
                f"the case has a figure that follows the series {self.series}, which the data lacks"
            )
        return self.factor * market[self.series]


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
    """Limits on a unit's load, which in the paper is its power."""

    up_mw: float
    """R^U"""
    down_mw: float
    """R^D"""
    start_mw: float
    stop_mw: float
    """The most load just after a start, and just before a stop. Both are the paper's P min."""
    load: Rate = Rate(0, 1)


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
    """Its running cost and its taxes on heat."""
    in_service: NDArray[np.bool_]
    """By hour of the year: whether it is outside its outages."""
    power_tax_eur_mwh: float = 0.0
    """T^EP - I"""
    commitment: Commitment | None = None
    """Without one, the unit is free to take any point of its region in any hour."""
    ramps: Ramps | None = None
    fuel_charges_eur_mwh: float = 0.0
    efficiency_by_temperature: tuple[tuple[float, float], ...] = ()
    """Pairs of °C and heat per fuel, which take the place of ``burn``."""
    on_at_start: bool = True
    charges: tuple[tuple[str, Varying], ...] = ()
    """Further EUR that change with time, each per MWh of "fuel", "heat" or "power"."""
    capacity: Varying | None = None
    """The share of its region that it can use."""
    rest_eur: float = 0.0
    """The virtual cost of an hour off, for a unit that must run."""

    def share(self, market: Market) -> Any:
        return 1.0 if self.capacity is None else self.capacity.at(market).clip(0)

    def serving(self, hours: Any, market: Market) -> Floats:
        """The share of its region that it has in these hours of the year."""
        return self.in_service[hours] * self.share(market)

    def cost(self, market: Market) -> Rate:
        """In (1b), (22b), (22c): EUR at these prices, net of power sales and without fuel from a store.

        That is C^CHP (p - Θ q) + (T^EP - I - L^E) p for the paper's unit, and C^AUX q / E^AUX for its boiler.
        """
        electricity, more = market["electricity"], dict[str, Any](fuel=0.0, heat=0.0, power=0.0)
        for per, charge in self.charges:
            more[per] = more[per] + charge.at(market)
        price = market[self.fuel] if self.fuel in ("gas", "electricity") else 0 * electricity
        fuel = self.burn_at(market.get("temperature")).times(price + self.fuel_charges_eur_mwh + more["fuel"])
        sales = electricity - self.power_tax_eur_mwh - more["power"] if self.region.makes_power else 0.0
        running = self.running_eur
        return Rate(
            running.per_heat + fuel.per_heat + more["heat"], running.per_power + fuel.per_power - sales
        )

    def burn_at(self, temperature: Floats | None) -> Rate:
        if not self.efficiency_by_temperature:
            return self.burn
        if temperature is None:
            raise InputError(f"the efficiency of {self.name} follows the temperature, which the data lacks")
        celsius, efficiency = np.transpose(self.efficiency_by_temperature)
        return Rate(1 / np.interp(temperature, celsius, efficiency))

    @property
    def times(self) -> Commitment:
        """Its ``commitment``, or one that binds nothing."""
        return self.commitment or Commitment(1, 1, 0.0, 0.0)

    @property
    def most_burn_mw(self) -> float:
        return float(self.burn.at(*self.region.corners.T).max())

    @property
    def loads_mw(self) -> Floats:
        """What its ramps limit, at each corner of its region. The first is that of an idle unit."""
        return (self.ramps.load if self.ramps else Rate(0, 1)).at(*self.region.corners.T)

    def idle_burn(self, load_mw: Any = 0.0) -> Floats:
        """The fuel that keeps it running for an hour when no heat is wanted, with at least this load."""
        heat, power = self.region.corners[0]
        if self.ramps and self.ramps.load.per_heat:  # such a load is in proportion to the fuel
            return np.maximum(self.loads_mw[0], load_mw) * self.burn.per_heat / self.ramps.load.per_heat
        return self.burn.at(heat + 0 * load_mw, np.maximum(power, load_mw))


@dataclass(frozen=True, eq=False)
class FuelStore:
    name: str
    mwh_per_tonne: float
    """E^B, or its mean if what arrives has a ``heating_value`` that changes."""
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
    shortfall_eur_mwh: float
    """The virtual cost of each week's deepest fall below the safety stock. In the paper that is φ^Sto."""
    refusal_eur_mwh: float | None = None
    """What it costs to turn away fuel that does not fit. With None it is taken in and fined, as in print."""
    kept_per_hour: float = 1.0
    """The share of the stock that is not lost."""
    closing_eur_mwh: float | None = None
    """What the stock at the year's end is worth, if that is given."""
    heating_value: Varying | None = None

    def per_tonne(self, market: Market) -> Any:
        return self.mwh_per_tonne if self.heating_value is None else self.heating_value.at(market)

    @property
    def key(self) -> str:
        """For variables and columns: its stock is ``{key}_store``."""
        return key_of(self.name)

    @property
    def has_name(self) -> bool:
        """Whether messages and tables have to say which fuel it is."""
        return self.name != BIOMASS

    def reluctance_eur_mwh(self, kept_eur_mwh: float) -> float:
        """The price at which a plan refuses fuel: a little worse than keeping it, at that value."""
        return max(self.refusal_eur_mwh or 0.0, -kept_eur_mwh) + _RELUCTANCE_EUR_MWH

    def words(self, mwh: float) -> str:
        """Such as "2,900 MWh (1,000 t)"."""
        return f"{mwh:z,.0f} MWh ({mwh / self.mwh_per_tonne:z,.0f} t)"

    def after(self, stock: Any, inflow: Any, burn: Any, hours: int = 1) -> Any:
        """(11), (34)  δ_t = δ_{t-1} + δ⁺ - δ⁻"""
        return self.kept_per_hour**hours * stock + inflow - burn

    def levels(self, opening: Any, inflow: Any, burn: Any = 0.0, hours: int = 1) -> Floats:
        """The stock at the end of each period of so many hours, which is the last axis."""
        change = self.after(0.0, inflow, burn)
        kept = self.kept_per_hour ** (hours * np.arange(1, np.shape(change)[-1] + 1))
        return kept * (opening + np.cumsum(change / kept, axis=-1))


class HeatTank(NamedTuple):
    """The heat store."""

    initial_mwh: float
    """S^0"""
    min_mwh: float
    """S min"""
    max_mwh: float
    """S max"""
    max_in_mw: float
    max_out_mw: float
    """Both are the paper's S^F."""
    kept_per_hour: float = 1.0
    """The share of the level that is not lost."""

    @property
    def size_mwh(self) -> float:
        return self.max_mwh - self.min_mwh

    def loss_mw(self, level_mwh: float) -> float:
        return (1 - self.kept_per_hour) * level_mwh

    def surplus_mw(self, hours: int) -> float:
        """The most heat that it can take in each of so many hours."""
        return min(self.max_in_mw, self.size_mwh / hours)

    def unmet_mwh(self, lacking_mw: Floats, opening_mwh: Any) -> tuple[Floats, Floats]:
        """What it cannot give of the heat ``lacking_mw`` by [hour, ...], and its closing level.

        It takes all that it can of any surplus, which is negative.
        """
        level, unmet = opening_mwh, 0 * lacking_mw[0]
        for lacking in lacking_mw:
            level = self.kept_per_hour * level
            after = np.clip(
                level - np.clip(lacking, -self.max_in_mw, self.max_out_mw), self.min_mwh, self.max_mwh
            )
            level, unmet = after, unmet + np.maximum(lacking + after - level, 0.0)
        return unmet, level


@dataclass(frozen=True, eq=False)
class Plant:
    units: tuple[Unit, ...]
    """Those on a stored fuel come first."""
    stores: tuple[FuelStore, ...]
    tank: HeatTank
    missed_heat_eur_mwh: float
    """φ^Miss"""
    cooling_eur_mwh: float | None
    """What it costs to cool heat away, or None if that cannot be done."""
    prices: Mapping[str, tuple[Any, bool]] = field(default_factory=dict)
    """By contract, where it is no plain number: a number or a ``Varying``, and whether that is per MWh."""
    timetables: Mapping[str, Floats] = field(default_factory=dict)
    """The series that rules give, by hour of the year."""

    def timed(self, data: Scenarios, hours: Any = None) -> Scenarios:
        """The data with those series. It is for these hours, or else for the year's first hours or weeks."""
        if not self.timetables:
            return data
        weekly = hours is None and data.periods < WEEK
        series = {
            name: (weekly_mean(values) if weekly else values)[slice(data.periods) if hours is None else hours]
            + 0 * data.demand
            for name, values in self.timetables.items()
        }
        return replace(data.having(series), hours=self.timed(data.hours) if weekly and data.hours else None)

    @property
    def usual_series(self) -> dict[str, float]:
        """Those of the units' charges."""
        return {charge.series: charge.usual for unit in self.units for _, charge in unit.charges}

    @property
    def main(self) -> Unit:
        """The paper's CHP unit, or the first that takes its place. The column ``on`` is its status."""
        return self.units[0]

    @property
    def commitment(self) -> Commitment:
        """That of the main unit."""
        return self.main.times

    @property
    def committed(self) -> tuple[Unit, ...]:
        """The units that are either on or off."""
        return tuple(unit for unit in self.units if unit.commitment)

    @property
    def store(self) -> FuelStore:
        """The only store, for all that is written for one."""
        if len(self.stores) > 1:
            names = " and ".join(store.name for store in self.stores)
            raise InputError(f"this needs a plant with one stocked fuel, but the case has {names}")
        return self.stores[0]

    def burning(self, store: FuelStore) -> tuple[Unit, ...]:
        return tuple(unit for unit in self.units if unit.fuel == store.name)

    def most_burn_mw(self, store: FuelStore) -> float:
        """What its units burn at full load, whether or not it can feed them."""
        return sum(unit.most_burn_mw for unit in self.burning(store))

    @property
    def peak_units(self) -> tuple[Unit, ...]:
        """Those that buy their fuel by the hour: the paper's boiler, or what takes its place."""
        stocked = [store.name for store in self.stores]
        return tuple(unit for unit in self.units if unit.fuel not in stocked)

    @property
    def has_one_unit(self) -> bool:
        """Whether it has one unit that is on or off, on one fuel, beside boilers and stores without loss."""
        tank, ramps = self.tank, self.main.ramps
        return (
            len(self.committed) == 1 == len(self.units) - len(self.peak_units)
            and not any(unit.region.makes_power for unit in self.peak_units)
            and float(self.main.idle_burn()) > 0
            and self.main.capacity is None
            and not (ramps and ramps.load.per_heat)
            and tank.max_in_mw == tank.max_out_mw
            and tank.kept_per_hour == 1 == self.store.kept_per_hour
        )

    @property
    def burns_gas(self) -> bool:
        return any(unit.fuel == "gas" for unit in self.units)

    @property
    def traded(self) -> list[str]:
        """The prices that it pays or earns by the hour."""
        return ["electricity"] * self.trades_power + ["gas"] * self.burns_gas

    @property
    def trades_power(self) -> bool:
        return any(unit.region.makes_power or unit.fuel == "electricity" for unit in self.units)

    def fed(self, unit: Unit) -> Region:
        """The part of a unit's region for which its store, if it has one, can give fuel fast enough."""
        limits = [s.max_outflow_mw for s in self.stores if s.name == unit.fuel and s.max_outflow_mw < np.inf]
        return unit.region.within(Limit("outflow", unit.burn, most_mw=limits[0])) if limits else unit.region

    @property
    def fed_region(self) -> Region:
        """That of the main unit."""
        return self.fed(self.main)

    def most_stocked_heat_mwh(self, demand: Floats) -> Floats:
        """How much of each week's demand the units on stocked fuels can meet."""
        units = [unit for unit in self.units if unit not in self.peak_units]
        most = (np.minimum(demand, WEEK * self.fed(u).most_heat()) * weekly_mean(u.in_service) for u in units)
        return np.minimum(demand, sum(most))


def key_of(name: str) -> str:
    """A name as it stands in the columns of a table."""
    return "_".join(name.split())


def heat_price(unit: Unit, market: Market, stored_eur_mwh: Any = 0.0) -> Floats:
    """What a MWh of heat costs at back pressure, net of its power, at this price of fuel from a store."""
    made = 1.0, unit.region.power_to_heat
    return unit.cost(market).at(*made) + stored_eur_mwh * unit.burn.at(*made)


def heat_prices(plant: Plant, market: Market, fuel_eur_mwh: float) -> list[Floats]:
    """The ``heat_price`` of each unit."""
    return [
        heat_price(unit, market, 0.0 if unit in plant.peak_units else fuel_eur_mwh) for unit in plant.units
    ]
