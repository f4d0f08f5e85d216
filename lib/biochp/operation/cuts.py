"""Inequalities that every plan meets, but not a unit that is "partly on". They tighten the relaxation."""

import math

from biochp.models.weekly_operation import OperationModel
from biochp.solvers import Model, previous


def add_cuts(model: Model, built: OperationModel) -> None:
    add_heat_while_on(model, built)
    if built.window.case.unit is None:
        add_power_near_switches(model, built)


def add_heat_while_on(model: Model, built: OperationModel) -> None:
    """q^CHP ≤ (D + S^F) x
    u_t ≥ u_{t-1} + q^CHP - D x - (S max - S min) z,  u ≤ (S max - S min) x

    The unit's heat beyond the demand of its own hours has to fit the store. u stands for x (s - S min).
    """
    window, store = built.window, built.window.case.heat_store
    size, surplus = store.max_mwh - store.min_mwh, built.production.supplied - window.data.demand * built.on
    model.addConstr(surplus <= min(store.max_flow_mw, size) * built.on, name="heat_while_on")
    if size > 0:
        stored = window.tree.variables(model, "stored_while_on")
        opening = (window.state.heat_mwh - store.min_mwh) * window.state.on
        model.addConstr(stored >= previous(stored, opening) + surplus - size * built.stop, name="stored")
        model.addConstr(stored <= size * built.on, name="stored_limit")


def add_power_near_switches(model: Model, built: OperationModel) -> None:
    """p_t ≤ P max x_t - Σ_k (P max - P min - k R^U) y_{t-k}, over the hours that a start binds
    p_{t-1} ≤ P max x_{t-1} - (P max - P min) z_t, except in the hour of a trip
    """
    chp, hours = built.window.case.chp, built.window.hours
    span = chp.max_power_mw - chp.min_power_mw
    room, started = chp.max_power_mw * built.on - built.power, built.start
    withheld = span * started
    for k in range(1, min(chp.min_up_hours, math.ceil(span / chp.ramp_up_mw))):
        started = previous(started, 0.0)
        withheld = withheld + (span - k * chp.ramp_up_mw) * started
    model.addConstr(room >= withheld, name="power_after_start")
    bound = span * (hours != built.window.carry_over.trip_hour)
    model.addConstr(previous(room, span) >= bound * built.stop, name="power_before_stop")
