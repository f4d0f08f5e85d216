"""Inequalities that every plan meets, but not a unit that is "partly on". They tighten the relaxation."""

import math

import numpy as np

from biochp.models.variables import OperationModel, Output
from biochp.operation.implied import least_values
from biochp.series import Floats
from biochp.solvers import Model, previous

_FILLING_HOURS = 48
"""Where a unit takes longer to fill the heat store, its cuts cost more time than they gain."""


def add_cuts(model: Model, built: OperationModel) -> None:
    demand = built.data.demand
    if "heat" in built.added:  # a loss is more demand, at worst
        demand = demand - least_values(model, built.added["heat"]).clip(max=0)
    for out, before, carried in zip(
        built.committed, built.window.statuses, built.window.carried, strict=True
    ):
        if np.isfinite(demand).all():
            add_heat_while_on(model, built, out, before.on, demand)
        add_load_near_switches(model, built, out, carried.trip_hour)
    model.update()


def add_heat_while_on(model: Model, built: OperationModel, out: Output, was_on: bool, demand: Floats) -> None:
    """q^CHP ≤ (D + S^F) x
    u_t ≥ u_{t-1} + q^CHP - D x - (S max - S min) z,  u ≤ (S max - S min) x

    The unit's heat beyond the demand of its hours on has to fit the store. u stands for x (s - S min).
    """
    window, tank = built.window, built.plant.tank
    demand = demand + (1 - tank.kept_per_hour) * tank.max_mwh
    if _FILLING_HOURS * (out.unit.region.most_heat() - demand.min()) <= tank.size_mwh:
        return
    used = out.heat if built.cooled_heat is None else out.heat - built.cooled_heat
    size, surplus = tank.size_mwh, used - demand * out.on
    model.addConstr(surplus <= tank.surplus_mw(1) * out.on, name="heat_while_on")
    if size > 0:
        stored = built.new_variables("stored_while_on")
        opening = (window.state.heat_mwh - tank.min_mwh) * was_on
        model.addConstr(stored >= previous(stored, opening) + surplus - size * out.stop, name="stored")
        model.addConstr(stored <= size * out.on, name="stored_limit")


def add_load_near_switches(model: Model, built: OperationModel, out: Output, trip_hour: int | None) -> None:
    """p_t ≤ P max x_t - Σ_k (P max - P min - k R^U) y_{t-k}, over the hours that a start binds
    p_{t-1} ≤ P max x_{t-1} - (P max - P min) z_t, except in the hour of a trip or an outage
    """
    if (ramps := out.unit.ramps) is None:
        return
    window, most_mw = built.window, float(out.unit.loads_mw.max())
    span, room, started = (
        most_mw - ramps.start_mw,
        most_mw * out.on - ramps.load.at(out.heat, out.power),
        out.start,
    )
    withheld = span * started
    for k in range(1, min(out.unit.times.min_up_hours, math.ceil(span / ramps.up_mw))):
        started = previous(started, 0.0)
        withheld = withheld + (span - k * ramps.up_mw) * started
    model.addConstr(room >= withheld, name="load_after_start")
    span, orderly = (
        most_mw - ramps.stop_mw,
        (window.hours != trip_hour) & out.unit.in_service[window.hours_of_year],
    )
    model.addConstr(previous(room, max(span, 0.0)) >= span * orderly * out.stop, name="load_before_stop")
