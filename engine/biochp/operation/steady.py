"""What the unit does at one price of fuel throughout. That often shows that no stop can pay."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from biochp.operation import kernels
from biochp.operation.points import Supply, operating_points, safety_floor, stock_value
from biochp.plan import Window
from biochp.series import Floats

_HALVINGS = 8


def stays_on(window: Window, supplies: Sequence[Supply], prices: Mapping[str, Floats] | None) -> bool:
    """Whether there is a price at which the fuel lasts in every scenario, and still no stop pays.

    A MWh that a stop saves is worth no more than such a price, so the dynamic programme would find no stop.
    """
    if not window.state.on or not window.carry_over.may_run.all():
        return False
    paths, costs = window.tree.paths, window.plant.commitment
    at_price = _steady(window, prices)
    least, most, option_price = map(np.array, zip(*supplies, strict=True))
    option_price -= stock_value(window, prices)[paths]
    floor = safety_floor(window, supplies)[paths].clip(0)

    def lasts(price: float, burn: Floats) -> bool:
        inflow = np.where(option_price <= price, most, least)
        stock = window.plant.store.levels(window.state.biomass_mwh, inflow, burn)
        wanted = (
            window.closing_value is not None
            and window.closing_value.marginal_eur_mwh(stock[:, -1].min()) > price
        )
        return bool((stock >= floor).all()) and not wanted

    # A higher price saves fuel but favours stops, so each trial tells on which side to look.
    low = min(float(window.closing_value.eur_mwh[-1]), 0.0) if window.closing_value else 0.0
    price, high = max(option_price[most > least].max(initial=0.0), 0.0), 256.0
    for trial in range(_HALVINGS):
        burn, saving = at_price(price)
        stops, enough = (
            kernels.paying_stops(saving, costs.start_eur, costs.stop_eur).any(),
            lasts(price, burn),
        )
        if stops != enough:
            return enough
        low, high = (low, price) if stops else (price, high)
        price = 0.0 if stops and not trial else (low + high) / 2
    return False


def natural_burn(window: Window, inflow_mwh: float) -> Floats:
    """Fuel by (scenario, hour) of a unit that runs at its cheapest, with fuel to spare.

    It stops where that pays. If the closing stock has a worth, fuel costs what it is then worth.
    """
    at_price, worth, costs = _steady(window, None, True), window.closing_value, window.plant.commitment
    serving = window.plant.main.in_service[window.hours_of_year]

    def burn(price: float) -> Floats:
        fuel, saving = at_price(float(price))
        return fuel * serving * ~kernels.paying_stops(saving, costs.start_eur, costs.stop_eur)

    if worth is None:
        return burn(0.0)

    # The last step that the fullest scenario still reaches at that step's own price.
    low, high = 0, len(worth.eur_mwh) - 1
    while low < high:
        step = (low + high + 1) // 2
        closing = window.state.biomass_mwh + inflow_mwh - burn(worth.eur_mwh[step]).sum(axis=1).min()
        low, high = (step, high) if closing >= worth.levels_mwh[step] else (low, step - 1)
    return burn(worth.eur_mwh[low])


def _steady(
    window: Window, prices: Mapping[str, Floats] | None, part_time: bool = False
) -> Callable[[float], tuple[Floats, Floats]]:
    """From a price of fuel to what a running unit burns, and what a stop would save, by (scenario, hour)."""
    fuel, cost = operating_points(window, np.array([np.inf]), prices, 0.0, part_time)
    fuel, cost, paths = fuel.reshape(len(fuel), -1), cost.reshape(len(cost), -1), window.tree.paths

    def at_price(price: float) -> tuple[Floats, Floats]:
        burn, saving = kernels.cheapest_points(fuel, cost, price)
        return burn[paths], saving[paths]

    return at_price
