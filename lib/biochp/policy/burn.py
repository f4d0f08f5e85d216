"""How much fuel the plant would burn in a week if fuel had a given price."""

import numpy as np

from biochp.case import Case
from biochp.models import physics
from biochp.operation import unit_points
from biochp.operation.points import production_costs
from biochp.policy.share import share_price
from biochp.series import WEEK, Floats, Scenarios


def weekly_burn(case: Case, years: Scenarios, factors: Floats, prices: Floats, fuel_eur_mwh: float) -> Floats:
    """MWh by [week, factor on demand, year, price of fuel], for falling prices and with fuel to spare.

    Each hour the unit runs at its cheapest operating point, or stops where that pays for the next start.
    Ramps, minimum times and the heat store are left out. ``fuel_eur_mwh`` is the contract price.
    """
    demand, electricity, gas = (
        series.reshape(years.count, -1, WEEK).swapaxes(0, 1)[:, None]
        for series in (years.demand, years.electricity, years.gas)
    )
    share = share_price(case, electricity.mean(axis=(0, 3), keepdims=True), gas, fuel_eur_mwh)
    points = (_unit_points if case.unit else _points)(
        case, demand * factors[:, None, None], electricity, gas, share
    )
    fuel, cost = (np.ascontiguousarray(np.moveaxis(p, -1, 0)[..., None], np.float32) for p in points)
    price, restart = prices.astype(np.float32), np.float32(case.costs.start_eur + case.costs.stop_eur)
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
    return np.maximum.accumulate(np.where(on_eur <= off_eur, on_mwh, off_mwh), axis=-1).astype(float)


def _unit_points(
    case: Case, demand: Floats, electricity: Floats, gas: Floats, share: Floats
) -> tuple[Floats, Floats]:
    """The same as ``_points`` for a data-sheet unit, which burns nothing in its outages."""
    hours = np.arange(len(demand) * WEEK).reshape(-1, 1, 1, WEEK)
    prices, serving = production_costs(case, electricity, gas, share), case.in_service()[hours]
    peaks = unit_points.merit_order(case, hours, electricity, gas, prices["boiler_heat"])
    fuel, cost = unit_points.points(case, demand, peaks, prices, with_stops=True)
    return fuel * serving, cost * serving


def _points(
    case: Case, demand: Floats, electricity: Floats, gas: Floats, share: Floats
) -> tuple[Floats, Floats]:
    """Fuel, and cost above an hour off: at minimum load, the boiler's excess, all heat and full load."""
    chp, corners, feed_mw = case.chp, physics.region_corners(case.chp), case.biomass_store.max_outflow_mw
    beyond_boiler = np.maximum(demand - case.boiler.max_heat_mw, 0.0)
    least = np.minimum(demand, corners[1, 0])
    heat = np.minimum([least, np.maximum(least, beyond_boiler), demand, demand], corners[3, 0])
    power = np.maximum(chp.min_power_to_heat * heat, chp.min_power_mw + chp.power_per_heat * heat)
    spare = np.maximum(feed_mw - physics.fuel_burn(chp, power[3], heat[3]), 0.0)
    most_power = chp.max_power_mw + chp.power_per_heat * heat[3]
    power[3] = np.minimum(most_power, power[3] + spare * chp.power_efficiency)

    def cost(power: Floats, heat: Floats) -> Floats:
        missed = np.maximum(beyond_boiler - heat, 0.0)
        made = physics.Production(power, heat, demand - heat - missed, missed)
        penalties = case.penalties.missed_heat_eur_mwh * missed + share * made.boiler_heat
        return physics.running_cost(case, made, electricity, gas) + penalties

    fuel = physics.fuel_burn(chp, power, heat)
    # Where the feed cannot bring a point's fuel, the unit gets as far towards it as the feed allows.
    limit = np.maximum(feed_mw, fuel[0])
    part = np.minimum((limit - fuel[0]) / np.maximum(fuel - fuel[0], 1e-9), 1.0)
    power, heat = power[0] + part * (power - power[0]), heat[0] + part * (heat - heat[0])
    return physics.fuel_burn(chp, power, heat), cost(power, heat) - cost(0 * demand, 0 * demand)
