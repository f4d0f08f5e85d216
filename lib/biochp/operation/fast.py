"""The fast route: delivery hours by rule, the commitment by dynamic programming, and the rest by an LP."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from biochp.operation.commitment import choose_commitment
from biochp.operation.cycling import cycling_commitment, may_cycle
from biochp.operation.lp import solve_lp
from biochp.operation.points import Supply
from biochp.operation.result import Operation
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.plan import Window
from biochp.series import Floats
from biochp.solvers import Infeasible


def fast_route(
    window: Window, solver: str, prices: Mapping[str, Floats] | None = None, wanted: Floats | None = None
) -> Operation:
    """``prices`` are further costs per unit of the model's hourly variables, by name and [scenario, hour].

    ``wanted`` is 1 in the hours in which the unit has to run, -1 where it must not, and else 0.
    """
    steering = dict(prices or {})
    if wanted is not None and wanted.any():
        steering["on"] = steering.get("on", 0.0) - wanted * np.where(wanted > 0, 1e5, 1e8)
    schedules = schedule_deliveries(window)
    supplies = [supply(window, schedule) for schedule in schedules]
    best = solve_lp(window, choose_commitment(window, supplies, steering), schedules, solver, prices)

    def better(on: Floats) -> Operation:
        if (on != best.flows["on"]).any():
            with suppress(Infeasible):  # this commitment lacks fuel, and the first one stands
                other = solve_lp(window, on, schedules, solver, prices)
                return min(best, other, key=lambda plan: plan.objective_eur)
        return best

    def called() -> list[Supply]:
        return [supply(window, schedule, best.deliveries) for schedule in schedules]

    # The programmes act as if each scenario could call its own options, until an LP has settled them.
    first = [slot.week == 0 for slot in window.due.slots]
    calls = len(schedules) > 1 and np.ptp(window.due.slot_tonnes[first], axis=1).any()
    if calls:
        best = better(choose_commitment(window, called(), steering))
    if may_cycle(best):
        best = better(cycling_commitment(window, supplies, steering))
        if calls:
            best = better(cycling_commitment(window, called(), steering))
    return best
