"""Call options in whole loads: plan with elastic loads, round their number, and let the model judge that."""

from dataclasses import replace

import numpy as np

from biochp.errors import SolveError
from biochp.plan import Operation, Window


def has_load_options(window: Window) -> bool:
    """Whether the number of the first week's deliveries is still to be chosen."""
    if window.fixed is not None or window.loads is not None:
        return False
    return bool(np.subtract(*window.plan.load_range(window.case))[:, window.state.week - 1].any())


def with_whole_loads(window: Window, elastic: Operation) -> Window:
    """The window with as many loads as bring the tonnes nearest to those of the ``elastic`` plan.

    Of equal numbers it takes the nearest to the signed one, as it does where the dock has no room for more.
    """
    case, week = window.case, window.state.week - 1
    signed, wanted = window.plan.deliveries[:, week], 0 * window.plan.tonnes
    for delivery in elastic.deliveries:
        wanted[delivery.contract, week] += delivery.tonnes
    counts = window.plan.in_whole_loads(case, wanted)[0][:, week]
    while True:
        settled = replace(window, loads=tuple(counts.tolist()))
        try:
            settled.due_deliveries.slots  # noqa: B018
        except SolveError:
            if (counts <= signed).all():
                raise
            counts[(counts - signed).argmax()] -= 1
        else:
            return settled
