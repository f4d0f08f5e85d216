"""Plan each scenario by itself, where the whole window is too much for the solver.

Only the first week's deliveries tie the scenarios together. Without that tie their bounds add up to a bound
on the window, and their statuses are a proposal for it.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from biochp.operation.bound import hourly_bound
from biochp.operation.check import Effort
from biochp.operation.fast import Judge
from biochp.operation.proposals import best
from biochp.operation.schedule import schedule_deliveries
from biochp.plan import Operation, Window

_GRACE_S = 10.0


def scenario_by_scenario(
    window: Window,
    plan: Operation | None,
    effort: Effort,
    solve: Callable[[Window, Effort], Operation],
    judge: Judge,
) -> Operation | None:
    """A plan no worse than ``plan``, with a bound. Each scenario gets one, and its share of the time.

    A rough plan is taken as it comes, so its bound proves nothing.
    """
    deadline, alone = (
        time.perf_counter() + effort.seconds,
        [_only(window, s) for s in range(window.data.count)],
    )

    def each(windows: list[Window]) -> list[Operation]:
        shares = ((deadline - time.perf_counter()) / left for left in range(len(windows), 0, -1))
        return [
            solve(one, replace(effort, seconds=max(seconds, 0.0), whole_nodes=0, grace_s=_GRACE_S))
            for one, seconds in zip(windows, shares, strict=True)
        ]

    if effort.is_rough:  # the status that suits the mean scenario will do for all, if they have the fuel
        mean = solve(replace(alone[0], scenarios=window.data.mean()), effort)
        burn = np.stack([mean.burn_mwh] * len(alone), axis=1)
        if found := judge(np.tile(mean.status, len(alone)), schedule_deliveries(window, burn)):
            return replace(found, bound_eur=found.objective_eur)

    plans = each(alone)
    bounds = np.array([hourly_bound(one.window) if one.gap_eur == np.inf else one.bound_eur for one in plans])
    schedules = schedule_deliveries(window, np.stack([one.burn_mwh for one in plans], axis=1))
    plan = best(plan, judge(np.hstack([one.status for one in plans]), schedules))
    if plan is None:  # the scenarios want different deliveries, so all get those of the one that burns most
        first = max(plans, key=lambda one: one.burn_mwh.sum()).deliveries
        plans = each([replace(one, fixed=tuple(first)) for one in alone])
        plan = judge(np.hstack([one.status for one in plans]), [first + one.schedules[0] for one in plans])
    return plan and replace(
        plan, bound_eur=min(float((window.data.probability * bounds).sum()), plan.objective_eur)
    )


def _only(window: Window, scenario: int) -> Window:
    """With the first week's number of loads as it is."""
    loads = window.loads or tuple(window.due_deliveries.plan.deliveries[:, 0].tolist())
    return replace(
        window, scenarios=window.data.map(lambda values: values[[scenario]], np.ones(1)), loads=loads
    )
