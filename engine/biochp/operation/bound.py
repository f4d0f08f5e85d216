"""A lower bound on a window's objective that needs no solver, for when there is no time for a better one."""

import numpy as np

from biochp.models.plant_rules import refill_price
from biochp.plan import Window, supplying
from biochp.series import Floats

_FUEL_EUR_MWH = (0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)
_HEAT_EUR_MWH = (-20, 0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)


def hourly_bound(window: Window) -> float:
    """Let each scenario trade heat and fuel at constant prices, without starts, ramps or the stores' limits.

    Then every hour is a problem of its own. Any two prices give a bound, and each scenario takes its best.
    """
    case, plant, data, tank = window.case, window.plant, window.data, window.plant.tank
    stored, spare = window.state.heat_mwh - tank.min_mwh, tank.max_mwh - window.state.heat_mwh
    lost = tank.loss_mw(tank.max_mwh) * data.periods
    refill, lowest = (
        refill_price(window),
        -np.inf if plant.cooling_eur_mwh is None else -plant.cooling_eur_mwh,
    )

    best = np.full(data.count, -np.inf)
    for fuel_price in _FUEL_EUR_MWH:
        supply = sum(_of_store(window, position, fuel_price) for position in range(len(plant.stores)))
        for heat_price in np.maximum(_HEAT_EUR_MWH, lowest):
            hourly = (
                _of_units(window, fuel_price, heat_price)
                + heat_price * data.demand
                + min(plant.missed_heat_eur_mwh - heat_price, 0) * (data.demand + tank.loss_mw(tank.min_mwh))
            )
            kept = min(0, (refill - heat_price) * stored, heat_price * spare) * case.values_closing_heat
            best = np.maximum(best, supply + kept + min(heat_price, 0) * lost + hourly.sum(axis=1))
    price = _lowest_prices(window)
    settled = sum(price[delivery.contract] * delivery.tonnes for delivery in window.fixed or ())
    premiums = window.plan.premiums_eur(case)[window.span].sum()
    return float((data.probability * best).sum() + settled + premiums)


def _of_units(window: Window, fuel_price: float, heat_price: float) -> Floats:
    """By [scenario, hour]: the least that the units cost, each off or at a corner of its region."""
    plant, data, total = window.plant, window.data, 0 * window.data.demand
    share = window.closing_value.share_eur_mwh if window.closing_value else 0.0
    for unit in plant.units:
        heat, power = plant.fed(unit).corners.T[..., None, None]
        more = share * heat if unit in plant.peak_units else fuel_price * unit.burn.at(heat, power)
        cost = unit.cost(data.arrays).at(heat, power) + more - heat_price * heat
        total = total + cost.min(axis=0, initial=0.0) * unit.serving(window.hours_of_year, data.arrays)
    return total


def _lowest_prices(window: Window) -> Floats:
    return np.array([np.min(eur) for eur in window.eur_per_tonne])


def _of_store(window: Window, position: int, fuel_price: float) -> float:
    """The least that a store's deliveries cost, less what its fuel fetches."""
    case, due, store = window.case, window.due_deliveries, window.plant.stores[position]
    per_tonne = supplying(case)[position] * np.max(store.per_tonne(window.data.arrays))
    least, most = (
        (per_tonne > 0) * (due.plan.tonnes + change).sum(axis=1)
        for change in (-due.plan.down_tonnes, due.plan.up_tonnes)
    )
    worth = window.closing_values[position] if window.closing_value else None
    held = window.stocks_mwh[position] + due.settled[position].sum()
    fullest = held + (most * per_tonne).sum()
    closing = np.append(worth.levels_mwh.clip(max=fullest) if worth else 0.0, fullest)
    credit = case.planning.stock_value_eur_mwh * closing + (worth.total_eur(closing) if worth else 0.0)
    margin = _lowest_prices(window) - fuel_price * per_tonne
    sold = (
        min((window.refusal_price(position) or 0.0) + fuel_price, 0.0) * fullest
    )  # refused fuel may be sold
    return (
        np.minimum(margin * least, margin * most).sum()
        + (fuel_price * (closing - held) - credit).min()
        + sold
    )
