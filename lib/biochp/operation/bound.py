"""A lower bound on a window's objective that needs no solver, for when there is no time for a better one."""

import numpy as np

from biochp.models.beyond import refill_price
from biochp.operation.points import hourly_prices
from biochp.plan import Window, terms
from biochp.plant.hour import corner_hours

_FUEL_EUR_MWH = (0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)
_HEAT_EUR_MWH = (-20, 0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)


def hourly_bound(window: Window) -> float:
    """Let each scenario trade heat and fuel at constant prices, without starts, ramps or the stores' limits.

    Then every hour is a problem of its own. Any two prices give a bound, and each scenario takes its best.
    """
    case, due, demand, worth = window.case, window.due, window.data.demand, window.worth
    plant, paths, prices = window.plant, window.tree.paths, hourly_prices(window)
    heat, fuel, running = corner_hours(plant, prices, plant.fed_region)
    peak_mw, peak_eur = prices.peak_mw[:, paths], prices.peak_heat[:, paths]
    serving, stored = plant.main.in_service[window.hours_of_year], window.state.heat_mwh - plant.tank.min_mwh
    spare = plant.tank.max_mwh - window.state.heat_mwh
    refill = refill_price(window)

    mwh_per_tonne, price = plant.store.mwh_per_tonne, terms(case, "price_eur_per_tonne")
    least, most = (
        (due.plan.tonnes + change).sum(axis=1) for change in (-due.plan.down_tonnes, due.plan.up_tonnes)
    )
    held = window.state.biomass_mwh + due.settled_mwh.sum()
    fullest = held + most.sum() * mwh_per_tonne
    closing = np.append(worth.levels_mwh.clip(max=fullest) if worth else 0.0, fullest)
    credit = case.planning.stock_value_eur_mwh * closing + (worth.total_eur(closing) if worth else 0.0)

    best = np.full(len(demand), -np.inf)
    for fuel_price in _FUEL_EUR_MWH:
        margin = price - fuel_price * mwh_per_tonne
        supply = (
            np.minimum(margin * least, margin * most).sum() + (fuel_price * (closing - held) - credit).min()
        )
        supply += min((window.refusal_eur_mwh or 0.0) + fuel_price, 0.0) * fullest  # refused fuel may be sold
        for heat_price in _HEAT_EUR_MWH:
            unit = (running + fuel_price * fuel - heat_price * heat[:, None]).min(axis=(0, 1), initial=0.0)
            hourly = (
                unit[paths] * serving
                + (np.minimum(peak_eur - heat_price, 0) * peak_mw).sum(axis=0)
                + np.minimum(prices.missed_heat[paths], heat_price) * demand
            )
            tank = min(0, (refill - heat_price) * stored, heat_price * spare) * case.values_closing_heat
            best = np.maximum(best, supply + tank + hourly.sum(axis=1))
    settled = sum(price[delivery.contract] * delivery.tonnes for delivery in window.fixed or ())
    premiums = window.plan.premiums_eur(case)[window.span].sum()
    return float((window.data.probability * best).sum() + settled + premiums)
