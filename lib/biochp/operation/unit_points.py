"""The operating points of a data-sheet unit beside several peak units, as the dynamic programmes see them."""

from collections.abc import Mapping

import numpy as np

from biochp.case import Case
from biochp.models import physics
from biochp.models.real_unit import choices, heat_knots
from biochp.plan.tree import Integers
from biochp.series import Floats

Prices = Mapping[str, Floats]
"""EUR for an hour ``on``, and per MWh of ``power``, ``chp_heat``, ``boiler_heat`` and ``missed_heat``."""


def merit_order(case: Case, hours: Integers, electricity: Floats, gas: Floats, cheapest: Floats) -> Floats:
    """MW and EUR/MWh, each by [peak unit, ...] with the cheapest first. ``hours`` are of the year.

    ``cheapest`` is the lowest price with all that a policy or the user adds to it.
    """
    price = np.array(physics.peak_prices(case, electricity, gas))
    order = price.argsort(axis=0, kind="stable")
    mw = np.array([np.broadcast_to(row[hours], price.shape[1:]) for row in case.peak_mw()])
    price = cheapest + (price - price.min(axis=0))
    return np.array([np.take_along_axis(part, order, axis=0) for part in (mw, price)])


def unit_costs(case: Case, supplied: Floats, prices: Prices) -> tuple[Floats, Floats]:
    """Fuel and cost, by [choice, ...], of a running unit that supplies this much heat."""
    heat, power = choices(case, supplied)
    cost = prices["on"] + prices["power"] * power + prices["chp_heat"] * heat
    cooling = case.penalties.cooled_heat_eur_mwh * (heat - supplied)
    return physics.fuel_burn(case.chp, power, heat), cost + cooling


def points(
    case: Case, demand: Floats, peaks: Floats, prices: Prices, with_stops: bool = False
) -> tuple[Floats, Floats]:
    """Fuel, and cost above that of an hour off, by [point, ...]. The first point takes the least fuel.

    The unit supplies its least, what all peak units leave, what the cheapest leaves, or everything.
    ``with_stops`` lets it supply less than its least by running part of the time, through the heat store.
    """
    (peak_mw, peak_eur), knots, tank = peaks, heat_knots(case), case.heat_store

    def from_others(heat: Floats) -> Floats:
        cost = 0 * heat
        for mw, eur in zip(peak_mw, peak_eur, strict=True):
            cost, heat = cost + eur * np.minimum(heat, mw), np.maximum(heat - mw, 0.0)
        return cost + prices["missed_heat"] * heat

    wanted = np.array([0 * demand, demand - peak_mw.sum(axis=0), demand - peak_mw[0], demand])
    supplied = running = np.minimum(np.maximum(wanted, np.minimum(demand, knots[1])), knots[-1])
    part, least, size = (
        np.ones(wanted.shape),
        choices(case, np.zeros(1))[0][0, 0],
        tank.max_mwh - tank.min_mwh,
    )
    if with_stops and least and size:
        surplus = least - wanted
        cycles = (
            (wanted > 0) & (surplus > 0) & (surplus <= min(tank.max_flow_mw, size / case.chp.min_up_hours))
        )
        supplied, running = np.where(cycles, wanted, supplied), np.where(cycles, least, running)
        part = np.where(cycles, wanted / least, 1.0)
        switching = (case.costs.start_eur + case.costs.stop_eur) * cycles * surplus / size
        prices = {**prices, "on": prices["on"] + switching}
    fuel, cost = unit_costs(case, running, prices)
    kept = [0, 0, 0, 0, 1, 1, 2], [0, 1, 2, 3, 2, 3, 3]
    return (part * fuel)[kept], (part * cost + from_others(demand - supplied) - from_others(demand))[kept]
