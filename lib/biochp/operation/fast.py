"""The fast route: delivery hours by rule, the commitment by dynamic programming, and the rest by an LP."""

from collections.abc import Mapping

import numpy as np

from biochp.operation.commitment import choose_commitment
from biochp.operation.lp import solve_lp
from biochp.operation.result import Operation
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.plan import Window
from biochp.series import Floats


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
    on = choose_commitment(window, [supply(window, schedule) for schedule in schedules], steering)
    best = solve_lp(window, on, schedules, solver, prices)
    first = [slot.week == 0 for slot in window.due.slots]
    if len(schedules) > 1 and np.ptp(window.due.slot_tonnes[first], axis=1).any():
        # The commitment was chosen as if each scenario could call its own options. Now they are settled.
        called = [supply(window, schedule, best.deliveries) for schedule in schedules]
        again = choose_commitment(window, called, steering)
        if (again != on).any():
            other = solve_lp(window, again, schedules, solver, prices)
            best = min(best, other, key=lambda plan: plan.objective_eur)
    return best
