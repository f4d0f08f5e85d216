"""The LP that is left of a window once the unit's status and the deliveries' hours are chosen."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from biochp.models.own_plant import add_unit_variables
from biochp.models.weekly_operation import Arrivals, OperationModel, build_operation_model
from biochp.operation.result import Operation, Schedules, binaries, read_operation
from biochp.plan import Window
from biochp.series import Floats
from biochp.solvers import Model, solve
from biochp.solvers.compact import Store
from biochp.solvers.solving import known, open_model


def build_lp(model: Model, window: Window, on: Floats, schedules: Schedules) -> OperationModel:
    """The paper's model with numbers for its binaries: the status by node, and the deliveries' hours."""
    chp, hourly = window.case.chp, partial(window.tree.variables, model)
    status, comes = binaries(window, on, schedules)

    def arrivals(contract: int, comes: Floats) -> Arrivals:
        position = ((comes.cumsum().reshape(comes.shape) - 1) * comes).astype(int)
        most = window.case.contracts[contract].max_tonnes  # with a bound, the simplex needs no first phase
        amounts = (model.addMVar(int(comes.sum()), ub=most)[position] * comes for _ in range(3))
        return Arrivals(known(model, comes), *amounts)

    # With power as Ξ q^CHP plus a rest, the back-pressure line is a bound rather than a row.
    heat = hourly("chp_heat")
    power = chp.min_power_to_heat * heat + hourly("condensing_power", ub=chp.max_power_mw)
    on, start, stop = (known(model, values) for values in status)
    others = ("boiler_heat", "missed_heat", "heat_level", "stock", "overflow")
    built = OperationModel(
        window,
        {j: arrivals(j, c) for j, c in comes.items()},
        on,
        start,
        stop,
        power,
        heat,
        **{name: hourly(name) for name in others},
        shortfall=model.addMVar((window.data.count, window.weeks), name="shortfall"),
        own=add_unit_variables(window.case, hourly),
    )
    return build_operation_model(model, window, built)


def watched_stock(window: Window, schedules: Schedules) -> Store:
    """Between deliveries the stock can only fall, so their hours and each week's end are enough to follow."""
    arriving = np.tile(window.due.settled_mwh != 0, (window.data.count, 1))
    for scenario, schedule in enumerate(schedules):
        arriving[scenario, [delivery.hour for delivery in schedule]] = True
    watched = arriving | np.roll(arriving, -1, axis=1)
    watched[:, 0] = watched[:, window.week_hours - 1 :: window.week_hours] = True
    return Store("biomass_balance", window.tree.by_node(watched))


def solve_lp(
    window: Window, on: Floats, schedules: Schedules, solver: str, prices: Mapping[str, Floats] | None
) -> Operation:
    with open_model(solver) as model:
        built = build_lp(model, window, on, schedules)
        if prices:
            weight = window.data.probability[:, None]
            own = sum((weight * price * getattr(built, name)).sum() for name, price in prices.items())
            model.setObjective(sum(built.costs.values()) + own)
        return read_operation(model, built, solve(model, window.name, store=watched_stock(window, schedules)))
