"""How much fuel the plant would burn in a week if fuel had a given price."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.hour import Prices, hour_prices, operating_points
from biochp.plant import FuelStore, HeatTank, Plant, Unit
from biochp.plant.parts import Market, heat_price
from biochp.policy.share import share_price
from biochp.series import WEEK, Floats, Scenarios

_SUBSTITUTION = (0.0, 0.5, 1.5, 3.0)
"""Multiples of a fuel's contract price: at the first it displaces the other stocked fuels, between the next
two it keeps its share, and at the last it gives way to them."""


def weekly_burn(
    case: Case,
    years: Scenarios,
    factors: Floats,
    prices: Floats,
    fuel_eur_mwh: float,
    from_week: int = 1,
    position: int = 0,
    shares: Floats | float = 1.0,
) -> Floats:
    """MWh by [week from ``from_week``, factor on demand, year, price of fuel], for falling prices.

    There is fuel to spare in the store at this ``position``, whose contract price is ``fuel_eur_mwh``.
    ``shares`` is its usual part of the heat from stocked fuels, by week of the year.
    """
    plant = case.plant
    market = {
        name: series.reshape(years.count, -1, WEEK).swapaxes(0, 1)[:, None]
        for name, series in plant.timed(years).arrays.items()
    }
    usual = market["electricity"].mean(axis=(0, 3), keepdims=True)
    market = {name: series[from_week - 1 :] for name, series in market.items()}
    demand, store = market["demand"] * factors[:, None, None], plant.stores[position]
    hours = (from_week - 1) * WEEK + np.arange(len(demand) * WEEK).reshape(-1, 1, 1, WEEK)
    more = {"boiler_heat": share_price(case, usual, market["gas"], fuel_eur_mwh), "on": -plant.main.rest_eur}
    hourly = hour_prices(plant, hours, market, more)
    multiples = (
        prices / max(fuel_eur_mwh, 1.0) if fuel_eur_mwh >= 0 else 2 - prices / min(fuel_eur_mwh, -10.0)
    )

    def by_merit(plant: Plant) -> Floats:
        part = np.broadcast_to(shares, case.year.weeks)[from_week - 1 :, None, None]
        offers = zip(prices, multiples, strict=True)
        return np.stack(
            [_by_merit(plant, store, hours, hourly, market, demand, *each, part) for each in offers], axis=-1
        )

    if not plant.has_one_unit:
        burn = by_merit(plant)
    else:
        burn = _starting_and_stopping(plant, hours, hourly, demand, prices)
        if (
            case.rules == "plant"
            and plant.tank.size_mwh
            and any(unit.fuel == "electricity" for unit in plant.units)
        ):
            burn = (burn + by_merit(plant) - by_merit(replace(plant, tank=HeatTank(0, 0, 0, 0, 0)))).clip(0)
    return np.maximum.accumulate(burn, axis=-1).astype(float)


def _by_merit(
    plant: Plant,
    store: FuelStore,
    hours: NDArray,
    hourly: Prices,
    market: Market,
    demand: Floats,
    fuel_eur_mwh: float,
    multiple: float,
    part: Floats,
) -> Floats:
    """The stocked fuels make the heat that cheaper units cannot, even with the heat store's help.

    Least loads and starts are left out. A unit also burns for its power alone, where that pays.
    """
    own, tank = plant.burning(store), plant.tank
    others = [unit for unit in plant.units if unit not in (*own, *plant.peak_units)]
    price = np.min([heat_price(unit, market, fuel_eur_mwh) for unit in own], axis=0)
    lacking = demand - (hourly.peak_mw * (hourly.peak_heat < price)).sum(axis=0)
    own_mw, other_mw = (
        sum(u.region.most_heat() * u.serving(hours, market) for u in units) for units in (own, others)
    )

    def unmet(more_mw: Any) -> Floats:
        """In a week whose end joins its start."""
        by_hour: NDArray = np.ascontiguousarray(np.moveaxis(lacking - more_mw, -1, 0), np.float32)
        return tank.unmet_mwh(by_hour, tank.unmet_mwh(by_hour[WEEK // 2 :], tank.min_mwh)[1])[0]

    wanted = unmet(0.0)
    heat = wanted - unmet(own_mw)
    if others:
        rest = unmet(own_mw + other_mw)
        least, most = unmet(other_mw) - rest, heat
        if np.any(floor := sum(u.region.heat_steps[0] * u.in_service[hours] for u in others if u.rest_eur)):
            most = unmet(floor) - unmet(floor + own_mw)
        more, less = (np.interp(multiple, _SUBSTITUTION, ends) for ends in ((1, 0, 0, 0), (0, 0, 0, 1)))
        heat = more * most + less * least + (1 - more - less) * np.clip(part * (wanted - rest), least, most)
    per_heat = np.mean([unit.burn.at(1.0, unit.region.power_to_heat) for unit in own])
    regardless = sum(_for_power(plant, unit, market, fuel_eur_mwh) * unit.in_service[hours] for unit in own)
    in_full = plant.most_burn_mw(store)
    burn = per_heat * heat * (1 - np.mean(regardless, axis=-1) / in_full) + np.sum(regardless, axis=-1)
    if any(unit.rest_eur for unit in own):  # its least load makes the heat that is wanted first
        burn = np.maximum(per_heat * heat, np.sum(regardless, axis=-1))
    return np.minimum(burn, WEEK * store.max_outflow_mw)


def _for_power(plant: Plant, unit: Unit, market: Market, eur_mwh: float) -> Floats:
    """By hour: what the unit burns even if all its heat is cooled."""
    heat, power = unit.region.corners.T.reshape(2, -1, 1, 1, 1, 1)
    fuel, cooling = unit.burn.at(heat, power), plant.cooling_eur_mwh
    cost = unit.cost(market).at(heat, power) + eur_mwh * fuel + (1e6 if cooling is None else cooling) * heat
    return (cost.min(axis=0) < unit.rest_eur) * fuel.ravel()[cost.argmin(axis=0)]


def _starting_and_stopping(
    plant: Plant, hours: NDArray, hourly: Prices, demand: Floats, prices: Floats
) -> Floats:
    """Each hour the one unit runs at its cheapest point, or stops where that pays for the next start.

    Ramps, minimum times and the heat store are left out.
    """
    fuel, cost = (
        np.ascontiguousarray(
            np.moveaxis(part[1:] * plant.main.in_service[hours], -1, 0)[..., None], np.float32
        )
        for part in operating_points(plant, hourly, demand, part_time=True)
    )  # the first point is of use only when fuel is running out
    price, restart = prices.astype(np.float32), np.float32(plant.commitment.restart_eur)
    # The cheapest way to be on, and to be off, at each hour's end, and the fuel that it took.
    on_eur, off_eur, on_mwh, off_mwh = np.zeros((4, *fuel.shape[2:-1], len(prices)), np.float32)
    for hour_fuel, hour_cost in zip(fuel, cost, strict=True):
        best_eur, best_mwh = hour_cost[0] + price * hour_fuel[0], hour_fuel[0]
        for point_fuel, point_cost in zip(hour_fuel[1:], hour_cost[1:], strict=True):
            eur = point_cost + price * point_fuel
            best_eur, best_mwh = np.minimum(eur, best_eur), np.where(eur < best_eur, point_fuel, best_mwh)
        on_eur, off_eur, on_mwh, off_mwh = (
            np.minimum(on_eur, off_eur + restart / 2) + best_eur,
            np.minimum(off_eur, on_eur + restart / 2),
            np.where(on_eur <= off_eur + restart / 2, on_mwh, off_mwh) + best_mwh,
            np.where(off_eur <= on_eur + restart / 2, off_mwh, on_mwh),
        )
    return np.where(on_eur <= off_eur, on_mwh, off_mwh)
