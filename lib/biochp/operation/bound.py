"""A lower bound on a window's objective that needs no solver, for when there is no time for a better one."""

import numpy as np

from biochp.models import physics
from biochp.models.own_plant import refill_price
from biochp.models.real_unit import heat_knots
from biochp.operation.points import hourly_cost, peak_steps
from biochp.operation.unit_points import unit_costs
from biochp.plan import Window, terms

_FUEL_EUR_MWH = (0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)
_HEAT_EUR_MWH = (-20, 0, 10, 20, 30, 45, 65, 100, 150, 300, 1000)


def hourly_bound(window: Window) -> float:
    """Let each scenario trade heat and fuel at constant prices, without starts, ramps or the stores' limits.

    Then every hour is a problem of its own. Any two prices give a bound, and each scenario takes its best.
    """
    case, due, demand, worth = window.case, window.due, window.data.demand, window.worth
    unit = {name: cost[window.tree.paths] for name, cost in hourly_cost(window, None).items()}
    heat, power = physics.region_corners(case.chp).T[:, :, None, None]
    running, fuel = unit["power"] * power + unit["chp_heat"] * heat, physics.fuel_burn(case.chp, power, heat)
    if case.unit:
        knots = heat_knots(case)[:, None, None]
        fuel, running = (np.concatenate(part) for part in unit_costs(case, knots, unit))
        heat = np.concatenate([knots] * (len(fuel) // len(knots)))
    peak_mw, peak_eur = peak_steps(window, hourly_cost(window, None))[:, :, window.tree.paths]
    serving, stored = case.in_service()[window.hours_of_year], window.state.heat_mwh - case.heat_store.min_mwh
    spare = case.heat_store.max_mwh - window.state.heat_mwh
    refill = refill_price(window)

    mwh_per_tonne, price = case.biomass_store.mwh_per_tonne, terms(case, "price_eur_per_tonne")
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
        for heat_price in _HEAT_EUR_MWH:
            hourly = (
                (running + fuel_price * fuel - heat_price * heat).min(axis=0, initial=0.0) * serving
                + (np.minimum(peak_eur - heat_price, 0) * peak_mw).sum(axis=0)
                + np.minimum(unit["missed_heat"], heat_price) * demand
            )
            tank = min(0, (refill - heat_price) * stored, heat_price * spare) * case.values_closing_heat
            best = np.maximum(best, supply + tank + hourly.sum(axis=1))
    settled = sum(price[delivery.contract] * delivery.tonnes for delivery in window.fixed or ())
    premiums = window.plan.premiums_eur(case)[window.span].sum()
    return float((window.data.probability * best).sum() + settled + premiums)
