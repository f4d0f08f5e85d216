"""What the last week leaves a unit bound to do, and the trip that follows if the fuel is not there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.plan.signed import State
from biochp.plan.tree import Integers
from biochp.plant import Plant
from biochp.series import Floats


class CarryOver(NamedTuple):
    wind_down: Floats
    """The least power in each first hour that the ramp or the minimum up time keeps the unit on."""
    trip_hour: int | None
    """The hour in which the store runs dry during the wind-down, even with the earliest deliveries."""
    must_run: Integers
    """By hour: the least status x."""
    may_run: Integers
    """By hour: the greatest status x."""


def carry_over(
    plant: Plant, state: State, serving: NDArray[np.bool_], inflow: Floats, fed_hours: int | None
) -> CarryOver:
    """``serving`` and the greatest ``inflow`` are by hour. ``fed_hours`` says how long the fuel lasts."""
    ramps, times, hour = plant.main.ramps, plant.commitment, np.arange(len(serving))
    ramp_hours = math.ceil((state.power_mw - ramps.switch_mw) / ramps.down_mw - 1e-9) if ramps else 0
    bound_hours = min(max(ramp_hours, times.min_up_hours - state.hours_in_status, 0) * state.on, len(hour))
    if not serving.all():  # an outage cuts a minimum up time short
        bound_hours = min(bound_hours, int(serving.argmin()))
    wind_down = np.zeros(bound_hours)
    if ramps:
        wind_down = np.maximum(state.power_mw - ramps.down_mw * (hour[:bound_hours] + 1), ramps.switch_mw)

    if fed_hours is None:
        stock = plant.store.levels(state.biomass_mwh, inflow[:bound_hours], plant.main.idle_burn(wind_down))
        fed_hours = int(np.append(stock < -1e-8, True).argmax())
    trip = fed_hours if fed_hours < bound_hours else None

    must_run = hour < min(bound_hours, fed_hours)
    must_rest = hour < (0 if state.on else times.min_down_hours - state.hours_in_status)
    return CarryOver(wind_down, trip, must_run * 1, 1 - (must_rest | (hour == trip) | ~serving))
