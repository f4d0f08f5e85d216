"""What one hour can make and cost, for all that plans without a solver: programmes, policy and bounds.

The main unit is at one of a few points of its region, and the peak units supply the rest, cheapest first.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from biochp.plant.parts import Market, Plant, heat_price
from biochp.plant.region import Rate, Region
from biochp.series import Floats

LEAST_POWER, MOST_POWER, FULL_LOAD = range(3)


class Prices(NamedTuple):
    """In EUR, each for any array of hours."""

    on: Floats
    """An hour in which the main unit runs."""
    made: Rate
    """Its heat and power, without its fuel."""
    peak_mw: Floats
    peak_heat: Floats
    """The capacity and the price by [peak unit, ...], cheapest first."""
    missed_heat: Floats

    def of_peak_heat(self, heat: Floats) -> Floats:
        """What this much heat costs without the main unit."""
        cost = 0.0
        for mw, eur in zip(self.peak_mw, self.peak_heat, strict=True):
            cost, heat = cost + eur * np.minimum(heat, mw), np.maximum(heat - mw, 0.0)
        return cost + self.missed_heat * heat


def hour_prices(
    plant: Plant,
    hours: Any,
    market: Market,
    more: Mapping[str, Any] | None = None,
) -> Prices:
    """For some ``hours`` of the year. ``more`` has further prices, by the names of the model's variables."""
    more = dict.fromkeys(("on", "power", "chp_heat", "boiler_heat", "missed_heat"), 0.0) | dict(more or {})
    zero, made = 0 * market["electricity"], plant.main.cost(market)
    price = np.array([heat_price(unit, market) for unit in plant.peak_units] or [zero])
    mw = np.array(
        [u.region.most_heat() * u.serving(hours, market) + zero for u in plant.peak_units] or [zero]
    )
    if len(price) > 1:
        order = price.argsort(axis=0, kind="stable")
        mw, price = (np.take_along_axis(part, order, axis=0) for part in (mw, price))
    return Prices(
        zero + more["on"],
        Rate(made.per_heat + more["chp_heat"], made.per_power + more["power"]),
        mw,
        price + more["boiler_heat"],
        zero + plant.missed_heat_eur_mwh + more["missed_heat"],
    )


def made_for(region: Region, supplied: Any, choice: int) -> tuple[Floats, Floats]:
    """The heat and the power that a running unit makes to supply this much heat. Any surplus is cooled."""
    steps = lowest = region.heat_steps
    if choice == FULL_LOAD:
        lowest = steps[region.most_power(steps) >= region.most_power_mw - 1e-9][-1:]
    heat = np.clip(supplied, lowest[0], steps[-1])
    return heat, region.least_power(heat) if choice == LEAST_POWER else region.most_power(heat)


def choices(plant: Plant) -> tuple[int, ...]:
    """What the main unit can choose from, once the heat that it supplies is settled."""
    return (
        (LEAST_POWER, MOST_POWER) if plant.cooling_eur_mwh is None else (LEAST_POWER, MOST_POWER, FULL_LOAD)
    )


def corner_hours(plant: Plant, prices: Prices, region: Region) -> tuple[Floats, Floats, Floats]:
    """The heat supplied by step, rising from 0, and the fuel and the cost by [choice, step, ...].

    Every hour of the main unit within ``region`` is a mix of these.
    """
    steps = np.union1d(0.0, region.heat_steps)
    supplied = steps.reshape(-1, *[1] * prices.on.ndim)
    hours = [_running_hour(plant, prices, supplied, *made_for(region, supplied, c)) for c in choices(plant)]
    return steps, np.array([fuel for fuel, _ in hours]), np.array([cost for _, cost in hours])


def operating_points(
    plant: Plant,
    prices: Prices,
    demand: Floats,
    power_mw: tuple[Any, Any] = (0.0, np.inf),
    part_time: bool = False,
) -> tuple[Floats, Floats]:
    """Fuel, and cost above that of an hour off, by [point, ...], with the least and the most ``power_mw``.

    The first point supplies nothing, and the last burns most. In between, the unit supplies what its least
    load gives, what the peak units leave, or everything. With ``part_time`` it can supply less than its least
    heat, by running for part of the time and storing the surplus.
    """
    region, tank, steps = plant.fed_region, plant.tank, plant.fed_region.heat_steps
    least_load = region.most_heat(region.least_power(steps).min()) if region.condenses else steps[0]
    beyond_all, beyond_cheapest = demand - prices.peak_mw.sum(axis=0), demand - prices.peak_mw[0]
    points = [(0 * demand, LEAST_POWER), (0 * demand, LEAST_POWER), (beyond_all, LEAST_POWER)]
    if len(prices.peak_mw) > 1:
        points.append((beyond_cheapest, LEAST_POWER))
    if region.makes_power and not region.condenses:
        points.append((beyond_cheapest, MOST_POWER))
    points += [(demand, choice) for choice in choices(plant)]

    least, most = np.minimum(demand, least_load), region.most_heat(power_mw[1])
    fuels, costs, off = [], [], prices.of_peak_heat(demand)
    for number, (wanted, choice) in enumerate(points):
        supplied = np.minimum(np.maximum(wanted, least) if number else wanted, most)
        heat, power = made_for(region, supplied, choice)
        share: Any = 1.0
        while_on, switching = supplied, 0.0
        if part_time and steps[0] and tank.size_mwh:
            surplus = steps[0] - wanted
            fits = (wanted > 0) & (surplus > 0) & (surplus <= tank.surplus_mw(plant.commitment.min_up_hours))
            share, switching = np.where(fits, wanted / steps[0], 1.0), fits * surplus / tank.size_mwh
            supplied, while_on = np.where(fits, wanted, supplied), np.where(fits, steps[0], supplied)
        fuel, cost = _running_hour(plant, prices, while_on, heat, np.clip(power, *power_mw))
        cost = share * (cost + switching * plant.commitment.restart_eur)
        fuels.append(share * fuel)
        costs.append(cost + prices.of_peak_heat(demand - supplied) - off)
    return np.array(fuels), np.array(costs)


def _running_hour(
    plant: Plant, prices: Prices, supplied: Floats, heat: Floats, power: Floats
) -> tuple[Floats, Floats]:
    """The fuel and the cost of an hour in which the main unit makes this, and supplies part of the heat."""
    cost = prices.on + prices.made.at(heat, power)
    if plant.cooling_eur_mwh is not None:
        cost = cost + plant.cooling_eur_mwh * (heat - supplied)
    return plant.main.burn.at(heat, power), cost
