"""The LP that is left of a window once the unit's status and the deliveries' hours are chosen."""

from contextlib import suppress

import numpy as np

from biochp.compact.solving import Store
from biochp.models.milp import read_operation
from biochp.models.variables import OperationModel, named
from biochp.models.weekly_operation import add_variables, build_operation_model
from biochp.plan import Operation, Window
from biochp.plan.result import Schedules, binaries
from biochp.series import Floats
from biochp.solvers import Infeasible, Model, solve
from biochp.solvers.solving import known, open_model


def build_lp(model: Model, window: Window, on: Floats, schedules: Schedules) -> OperationModel:
    """The paper's model with numbers for its binaries: the units' status and the deliveries' hours."""
    plant, given = window.plant, {}
    for unit in plant.units:
        if (
            unit.region.makes_power
        ):  # with power as Ξ q plus a rest, the back-pressure line is a bound, not a row
            heat = given[f"{unit.key}_heat"] = window.tree.variables(model, f"{unit.key}_heat")
            rest = window.tree.variables(model, "condensing_power", ub=unit.region.most_power_mw)
            given[named("power", unit)] = unit.region.power_to_heat * heat + rest
    status, arriving = binaries(window, on, schedules)
    for kind, by_unit in zip(("on", "start", "stop"), status, strict=True):
        given |= {
            named(kind, unit): known(model, x) for unit, x in zip(plant.committed, by_unit, strict=True)
        }
    for j, comes in arriving.items():
        position = ((comes > 0).cumsum().reshape(comes.shape) - 1) * (comes > 0)
        most = window.due_deliveries.sizes[1][j].max()  # with a bound, the simplex needs no first phase
        for name in ("base", "up", "down"):
            given[f"{name}_{j}"] = model.addMVar(np.count_nonzero(comes), ub=most)[position] * comes
        given[f"comes_{j}"] = known(model, comes)
    return build_operation_model(model, window, built=add_variables(model, window, given))


def watched_stock(window: Window, schedules: Schedules | None) -> Store:
    """Between deliveries the stock can only fall, so their hours and each week's end are enough to follow.

    Without ``schedules``, fuel may come in any hour. Only the first store is followed in this way.
    """
    arriving = np.tile((window.due_deliveries.settled_mwh != 0) | (schedules is None), (window.data.count, 1))
    for scenario, schedule in enumerate(schedules or ()):
        arriving[scenario, [delivery.hour for delivery in schedule]] = True
    watched = arriving | np.roll(arriving, -1, axis=1)
    watched[:, 0] = watched[:, window.week_hours - 1 :: window.week_hours] = True
    return Store(f"{window.plant.stores[0].name}_balance", window.tree.by_node(watched))


def solve_lp(window: Window, on: Floats, schedules: Schedules, solver: str) -> Operation | None:
    """None if these binaries leave no solution."""
    with open_model(solver) as model, suppress(Infeasible):
        built = build_lp(model, window, on, schedules)
        return read_operation(built, solve(model, window.name, method=watched_stock(window, schedules).solve))
    return None
