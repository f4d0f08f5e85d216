"""Solve a window with the user's own constraints and costs, by the fast route as far as it honours them.

The function runs on the full MILP, and what it changed is read from there. The fast route can plan with
further prices on the hourly flows, and with hours in which the unit must be on or off. Anything else it can
only try out: its plan stands if the rest leaves its cost as it is, and otherwise the MILP takes over.
"""

import logging
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from biochp.models.weekly_operation import OperationModel, build_operation_model
from biochp.operation.fast import fast_route
from biochp.operation.milp import TOLERANCE, Extend, search, with_binaries_of
from biochp.operation.points import PRICED
from biochp.operation.result import Operation, binaries
from biochp.plan import Window
from biochp.series import Floats
from biochp.solvers import Infeasible, Model, standin
from biochp.solvers.implied import columns, implied_bounds
from biochp.solvers.solving import open_model

_FLOWS = {
    "on": "on",
    "power": "power_mwh",
    "chp_heat": "chp_heat_mwh",
    "boiler_heat": "boiler_heat_mwh",
    "missed_heat": "missed_heat_mwh",
    "heat_level": "heat_store_mwh",
    "stock": "biomass_store_mwh",
}
_HOURLY = (*_FLOWS, "start", "stop")
_SIZES = "NumVars", "NumConstrs", "ObjCon", "ModelSense"
_GUROBI_SIZES = "NumNZs", "NumQNZs", "NumQConstrs", "NumGenConstrs", "NumSOS", "NumObj", "NumPWLObjVars"


class Changes(NamedTuple):
    prices: dict[str, Floats]
    """EUR per unit of each hourly variable whose cost changed, by [scenario, hour]."""
    beyond_prices: bool
    """Whether anything changed that the fast route cannot plan with."""
    rewards: bool
    """Whether any of that can lower the cost, and so favour another plan without touching the fast one."""


def changes_anything(window: Window, extend: Extend, solver: str) -> bool:
    with open_model(solver) as model:
        return any(_extend(model, build_operation_model(model, window), extend))


def solve_with_own_terms(
    window: Window, extend: Extend | None, exact: bool, solver: str, time_limit_s: float, gap_eur: float
) -> Operation:
    """Without ``extend``, the terms are edits of ``models`` that left the fast route without a plan."""
    with open_model(solver) as model:
        built = build_operation_model(model, window)
        model.update()
        first_own_row = model.NumConstrs
        prices, beyond_prices, rewards = (
            _extend(model, built, extend) if extend else Changes({}, False, False)
        )
        wanted = _wanted_status(model, built, first_own_row) if beyond_prices else None
        try:
            fast = fast_route(
                window, solver, {name: prices[name] for name in PRICED if name in prices}, wanted
            )
        except Infeasible:
            fast = None
        plan, tolerance = fast, gap_eur
        if fast is not None:
            at_stake = abs(fast.costs["biomass"]) + abs(fast.costs["running"])
            tolerance = max(gap_eur, TOLERANCE * at_stake)
            plan = with_binaries_of(fast, model, built, time_limit_s) if beyond_prices else fast
        takes_over = not (fast and plan and abs(plan.objective_eur - fast.objective_eur) <= tolerance)
        takes_over |= rewards
        if takes_over and not exact:
            if plan is not None:  # with a plan in hand, most of the time would go to the proof
                time_limit_s /= 4
            stage = "planning" if window.actual is None else "evaluation"
            logging.getLogger(__name__).warning(
                f"{window.name}, {stage}: the added terms need the MILP, for up to {time_limit_s:g} s"
            )
        if plan is None or takes_over or exact:
            plan = search(model, built, plan, time_limit_s, gap_eur if exact else tolerance)
    return replace(plan, milp_took_over=takes_over, own_terms_eur=extend and _first_week_eur(plan, prices))


def _extend(model: Model, built: OperationModel, extend: Extend) -> Changes:
    tree = built.window.tree
    shape, costs, hourly = _state(model, built)
    extend(model, built)
    new_shape, new_costs, new_hourly = _state(model, built)
    added = {name: change for name in _HOURLY if (change := new_hourly[name] - hourly[name]).any()}
    prices = {name: change / np.maximum(tree.weight[tree.paths], 1e-12) for name, change in added.items()}
    unseen = new_costs - np.append(costs, np.zeros(len(new_costs)))[: len(new_costs)]
    for name in PRICED:
        unseen[columns(getattr(built, name))] = 0.0
    same_shape = all(np.array_equal(old, new) for old, new in zip(shape, new_shape, strict=True))
    rewards = unseen.any() and ((unseen < 0) | (unseen > 0) & (np.array(model.getAttr("LB")) < 0)).any()
    return Changes(prices, not same_shape or bool(unseen.any()), bool(rewards))


def _wanted_status(model: Model, built: OperationModel, first_own_row: int) -> Floats:
    """1 where the user's constraints and bounds keep the unit on, and -1 where they keep it off."""
    on, power, heat = implied_bounds(model, first_own_row, built.on, built.power, built.chp_heat)
    return 1.0 * (np.maximum.reduce([on[0], power[0], heat[0]]) > 1e-6) - (
        (on[1] < 1 - 1e-6) | (power[1] < 1e-6)
    )


def _state(model: Model, built: OperationModel) -> tuple[list[Any], Floats, dict[str, Floats]]:
    """The model apart from its costs, the costs of all variables, and those of the hourly ones."""
    model.update()
    hourly = {name: getattr(built, name).Obj for name in _HOURLY}
    shape = [getattr(model, name) for name in _SIZES]
    if isinstance(model, standin.Model):
        shape += [model.of_variables(name).copy() for name in ("LB", "UB", "VType")]
        return shape, model.of_variables("Obj").copy(), hourly
    shape += [getattr(model, name) for name in _GUROBI_SIZES] + [model.getA().data]
    shape += [model.getAttr(name, model.getVars()) for name in ("LB", "UB", "VType")]
    shape += [model.getAttr(name, model.getConstrs()) for name in ("RHS", "Sense")]
    return shape, np.array(model.getAttr("Obj", model.getVars())), hourly


def _first_week_eur(plan: Operation, prices: dict[str, Floats]) -> float:
    hours = plan.window.week_hours
    (_, start, stop), _ = binaries(plan.window, plan.flows["on"], plan.schedules)
    flows = {name: plan.flows[column] for name, column in _FLOWS.items()} | {
        "start": start[0],
        "stop": stop[0],
    }
    return float(sum((price[0, :hours] * flows[name][:hours]).sum() for name, price in prices.items()))
