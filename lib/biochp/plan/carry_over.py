"""What the last week leaves the unit bound to do, and the trip that follows if the fuel is not there."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from biochp.plan.tree import Integers
from biochp.series import Floats

if TYPE_CHECKING:
    from biochp.plan.window import Window


class CarryOver(NamedTuple):
    wind_down: Floats
    """The least power in each first hour that the ramp or the minimum up time keeps the unit on."""
    trip_hour: int | None
    """The hour in which the store runs dry during the wind-down, even with the earliest deliveries."""
    must_run: Integers
    """By hour: the least status x."""
    may_run: Integers
    """By hour: the greatest status x."""


def carry_over(window: Window) -> CarryOver:
    case, chp, state, hour = window.case, window.case.chp, window.state, window.hours
    ramp_hours = math.ceil((state.power_mw - chp.min_power_mw) / chp.ramp_down_mw - 1e-9)
    bound_hours = min(max(ramp_hours, chp.min_up_hours - state.hours_in_status, 0) * state.on, len(hour))
    serving = case.in_service()[window.hours_of_year]
    if not serving.all():  # an outage cuts a minimum up time short
        bound_hours = min(bound_hours, int(serving.argmin()))
    wind_down = np.maximum(
        state.power_mw - chp.ramp_down_mw * np.arange(1, bound_hours + 1), chp.min_power_mw
    )

    change = window.due.settled_mwh[:bound_hours] - wind_down / chp.power_efficiency
    stock = state.biomass_mwh + change.cumsum()
    for delivery in window.due.earliest:
        stock[delivery.hour :] += delivery.tonnes * case.biomass_store.mwh_per_tonne
    dry = np.flatnonzero(stock < -1e-8)
    trip = int(dry[0]) if dry.size else None

    must_run = hour < (bound_hours if trip is None else trip)
    must_rest = hour < (0 if state.on else chp.min_down_hours - state.hours_in_status)
    return CarryOver(wind_down, trip, must_run * 1, 1 - (must_rest | (hour == trip) | ~serving))
