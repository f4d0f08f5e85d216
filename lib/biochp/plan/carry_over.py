"""What the last week leaves a unit bound to do, and the trip that follows if the fuel is not there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from biochp.plan.signed import State, UnitState
from biochp.plan.tree import Integers
from biochp.plant import Plant, Unit
from biochp.series import Floats


class CarryOver(NamedTuple):
    wind_down: Floats
    """The least load in each first hour that the ramp or the minimum up time keeps the unit on."""
    trip_hour: int | None
    """The hour in which the store runs dry during the wind-down, even with the earliest deliveries."""
    must_run: Integers
    """By hour: the least status x."""
    may_run: Integers
    """By hour: the greatest status x."""
    most_load: Floats
    """By hour: the greatest load from which the ramp still stops the unit before its next outage."""


def carry_over(
    plant: Plant,
    state: State,
    hours: Integers,
    inflow: Floats,
    fed_hours: Sequence[int | None],
    ramps_hold: bool,
) -> list[CarryOver]:
    """For each committed unit, over these ``hours`` of the year.

    The greatest ``inflow`` is by [store, hour]. ``fed_hours`` may say for each store how long its fuel lasts.
    A store that runs dry trips all units that are still bound to burn from it.
    """
    statuses, hour = dict(zip(plant.committed, state.statuses(plant), strict=True)), np.arange(len(hours))
    wind_down = {unit: _wind_down(unit, status, hours) for unit, status in statuses.items()}
    fed = {}
    for store, opening, arriving, given in zip(
        plant.stores, state.stocks(plant), inflow, fed_hours, strict=True
    ):
        burn = np.zeros(len(hours))
        for unit in plant.burning(store):
            loads = wind_down.get(unit, np.empty(0))
            burn[: len(loads)] += unit.idle_burn(loads)
        dry = np.append((store.levels(opening, arriving, burn) < -1e-8) & (burn > 0), True)
        fed[store.name] = int(dry.argmax()) if given is None else given

    carried = []
    for unit, status in statuses.items():
        bound_hours, lasts = len(wind_down[unit]), fed.get(unit.fuel, len(hours))
        trip = lasts if lasts < bound_hours else None
        must_rest = hour < (0 if status.on else unit.times.min_down_hours - status.hours_in_status)
        may_run = 1 - (must_rest | (hour == trip) | ~unit.in_service[hours])
        running = min(
            bound_hours, lasts, len(hours) if ramps_hold else unit.times.min_up_hours - status.hours_in_status
        )
        most_load = _before_outage(unit, hours, wind_down[unit])
        carried.append(CarryOver(wind_down[unit], trip, (hour < running) * 1, may_run, most_load))
    return carried


def _before_outage(unit: Unit, hours: Integers, wind_down: Floats) -> Floats:
    """The outage may lie beyond these hours. One that is too near for the ramp cuts the unit off."""
    if unit.ramps is None:
        return np.full(len(hours), np.inf)
    outages = np.append(np.flatnonzero(~unit.in_service), np.inf)
    hours_left = outages[np.searchsorted(outages, hours, side="right")] - hours - 1
    most = unit.ramps.stop_mw + unit.ramps.down_mw * hours_left
    return np.maximum(most, np.pad(wind_down, (0, len(hours) - len(wind_down))))


def _wind_down(unit: Unit, status: UnitState, hours: Integers) -> Floats:
    ramps, serving = unit.ramps, np.append(unit.in_service[hours], False)
    ramp_hours = math.ceil((status.load_mw - ramps.stop_mw) / ramps.down_mw - 1e-9) if ramps else 0
    bound_hours = max(ramp_hours, unit.times.min_up_hours - status.hours_in_status, 0) * status.on
    hour = np.arange(min(bound_hours, int(serving.argmin())))  # an outage cuts a minimum up time short
    if ramps is None:
        return np.zeros(len(hour))
    return np.maximum(status.load_mw - ramps.down_mw * (hour + 1), round(unit.loads_mw[0], 9))
