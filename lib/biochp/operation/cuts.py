"""Inequalities that every plan meets, but not a unit that is "partly on". They tighten the relaxation."""

import math

import numpy as np

from biochp.models.variables import OperationModel
from biochp.series import Floats
from biochp.solvers import Model, previous
from biochp.solvers.matrix import least_values


def add_cuts(model: Model, built: OperationModel) -> None:
    demand = built.data.demand
    if "heat" in built.added:  # a loss is more demand, at worst
        demand = demand - least_values(model, built.added["heat"]).clip(max=0)
    if np.isfinite(demand).all():
        add_heat_while_on(model, built, demand)
    add_power_near_switches(model, built)
    model.update()


def add_heat_while_on(model: Model, built: OperationModel, demand: Floats) -> None:
    """q^CHP ≤ (D + S^F) x
    u_t ≥ u_{t-1} + q^CHP - D x - (S max - S min) z,  u ≤ (S max - S min) x

    The unit's heat beyond the demand of its hours on has to fit the store. u stands for x (s - S min).
    """
    window, tank = built.window, built.plant.tank
    size, surplus = tank.size_mwh, built.supplied - demand * built.on
    model.addConstr(surplus <= tank.surplus_mw(1) * built.on, name="heat_while_on")
    if size > 0:
        stored = built.new_variables("stored_while_on")
        opening = (window.state.heat_mwh - tank.min_mwh) * window.state.on
        model.addConstr(stored >= previous(stored, opening) + surplus - size * built.stop, name="stored")
        model.addConstr(stored <= size * built.on, name="stored_limit")


def add_power_near_switches(model: Model, built: OperationModel) -> None:
    """p_t ≤ P max x_t - Σ_k (P max - P min - k R^U) y_{t-k}, over the hours that a start binds
    p_{t-1} ≤ P max x_{t-1} - (P max - P min) z_t, except in the hour of a trip
    """
    if (ramps := built.plant.main.ramps) is None:
        return
    most_mw = built.plant.main.region.most_power_mw
    span, room, started = most_mw - ramps.switch_mw, most_mw * built.on - built.power, built.start
    withheld = span * started
    for k in range(1, min(built.plant.commitment.min_up_hours, math.ceil(span / ramps.up_mw))):
        started = previous(started, 0.0)
        withheld = withheld + (span - k * ramps.up_mw) * started
    model.addConstr(room >= withheld, name="power_after_start")
    bound = span * (built.window.hours != built.window.carry_over.trip_hour)
    model.addConstr(previous(room, span) >= bound * built.stop, name="power_before_stop")
