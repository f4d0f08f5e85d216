"""The fast route: delivery hours by rule, the commitment by dynamic programming, and the rest by an LP."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from biochp.operation.commitment import choose_commitment
from biochp.operation.cycling import cycling_commitment, may_cycle
from biochp.operation.points import Supply
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.plan import Operation, State, Window
from biochp.plan.result import Schedules
from biochp.series import Floats

Judge = Callable[[Floats, Schedules], Operation | None]
"""From the status by node and the deliveries to the model's best plan with them, if it has one."""


class Hints(NamedTuple):
    """What the whole model can tell the programmes. Amounts are by [scenario, hour]."""

    prices: Mapping[str, Floats] = {}
    """Further EUR per unit of the variables in ``PRICED``."""
    fuel_mwh: Floats | None = None
    """What is added to the store."""
    heat_mwh: Floats | None = None
    """What is added to the supply of heat."""
    schedules: Schedules | None = None
    """Delivery hours to use in place of the rule's."""


def fast_route(
    window: Window, judge: Judge, hints: Hints | None = None, rough: bool = False
) -> Operation | None:
    """The best of the programmes' proposals. None proves nothing of other hours or another commitment.

    A ``rough`` plan, of which only the amounts of fuel are kept, goes without the programme for cycling.
    """
    prices, added, heat, given = hints or Hints()
    window = replace(window, state=within_the_tank(window)) if window.changed else window
    window = window if heat is None else _with_less_demand(window, heat)
    schedules = given or schedule_deliveries(window)

    def supplies(called: Operation | None = None) -> list[Supply]:
        found = [supply(window, schedule, called.deliveries if called else ()) for schedule in schedules]
        if added is None:
            return found
        return [
            Supply(s.least + mwh, s.most + mwh, s.price_eur_mwh) for s, mwh in zip(found, added, strict=True)
        ]

    def better(plan: Operation, on: Floats) -> Operation:
        other = judge(on, schedules) if (on != plan.flows["on"]).any() else None
        return other if other and other.objective_eur < plan.objective_eur else plan

    if (best := judge(choose_commitment(window, supplies(), prices), schedules)) is None:
        return None
    # The programmes act as if each scenario could call its own options, until an LP has settled them.
    first = [slot.week == 0 for slot in window.due_deliveries.slots]
    calls = len(schedules) > 1 and np.ptp(window.due_deliveries.slot_tonnes[first], axis=1).any()
    if calls:
        best = better(best, choose_commitment(window, supplies(best), prices))
    if not rough and may_cycle(best):
        best = better(best, cycling_commitment(window, supplies(), prices))
        if calls:
            best = better(best, cycling_commitment(window, supplies(best), prices))
    return best


def within_the_tank(window: Window) -> State:
    """The state as the programmes can take it. A changed model may have left more heat than fits."""
    state, tank = window.state, window.plant.tank
    return replace(state, heat_mwh=min(max(state.heat_mwh, tank.min_mwh), tank.max_mwh))


def _with_less_demand(window: Window, heat_mwh: Floats) -> Window:
    data = replace(window.data, demand=(window.data.demand - heat_mwh).clip(0))
    actual = window.actual and replace(window.actual, demand=data.demand[:1, : window.week_hours])
    return replace(window, scenarios=data, actual=actual)
