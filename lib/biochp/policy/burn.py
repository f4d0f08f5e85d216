"""How much fuel the plant would burn in a week if fuel had a given price."""

import numpy as np

from biochp.case import Case
from biochp.plant.hour import hour_prices, operating_points
from biochp.policy.share import share_price
from biochp.series import WEEK, Floats, Scenarios


def weekly_burn(
    case: Case, years: Scenarios, factors: Floats, prices: Floats, fuel_eur_mwh: float, from_week: int = 1
) -> Floats:
    """MWh by [week from ``from_week``, factor on demand, year, price of fuel], for falling prices.

    There is fuel to spare. Each hour the unit runs at its cheapest operating point, or stops where that pays
    for the next start. Ramps, minimum times and the heat store are left out. ``fuel_eur_mwh`` is the
    contract price.
    """
    demand, electricity, gas = (
        series.reshape(years.count, -1, WEEK).swapaxes(0, 1)[:, None]
        for series in (years.demand, years.electricity, years.gas)
    )
    usual = electricity.mean(axis=(0, 3), keepdims=True)
    demand, electricity, gas = (series[from_week - 1 :] for series in (demand, electricity, gas))
    share = share_price(case, usual, gas, fuel_eur_mwh)
    plant, hours = case.plant, (from_week - 1) * WEEK + np.arange(len(demand) * WEEK).reshape(-1, 1, 1, WEEK)
    hourly = hour_prices(plant, hours, electricity, gas, {"boiler_heat": share})
    fuel, cost = (
        np.ascontiguousarray(
            np.moveaxis(part[1:] * plant.main.in_service[hours], -1, 0)[..., None], np.float32
        )
        for part in operating_points(plant, hourly, demand * factors[:, None, None], part_time=True)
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
    return np.maximum.accumulate(np.where(on_eur <= off_eur, on_mwh, off_mwh), axis=-1).astype(float)
