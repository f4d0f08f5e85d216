"""Shifts and sums along the last axis, which is time, for the variables of either solver."""

import numpy as np

from biochp.solvers.expressions import Expression
from biochp.solvers.solving import Linear


def previous(values: Linear, opening: float) -> Linear:
    """Each period's value a period earlier, and ``opening`` in the first.

    ``built.stock - previous(built.stock, 500)`` is the change of a stock that opens with 500 MWh.
    """
    period = np.arange(values.shape[-1])
    return values[..., np.maximum(period - 1, 0)] * (1.0 * (period > 0)) + opening * (period == 0)


def trailing_sum(values: Linear, periods: int) -> Linear:
    """Each period's value plus those before it, over ``periods`` periods or back to the first.

    ``trailing_sum(built.start, 24) <= 1`` allows one start in any 24 hours.
    """
    if isinstance(values, Expression) and not values.column.size:  # known numbers need no table of terms
        total = values.constant.cumsum(axis=-1)
        total[..., periods:] -= total[..., :-periods].copy()
        return 0.0 * values + total
    back = np.arange(values.shape[-1])[:, None] - np.arange(min(periods, values.shape[-1]))
    return (values[..., np.maximum(back, 0)] * (1.0 * (back >= 0))).sum(axis=values.ndim)


def weekly_sum(values: Linear, week_hours: int) -> Linear:
    """The sum over each week's hours, of which there are ``week_hours``.

    ``weekly_sum(built.power, 168)`` is the power by [scenario, week].
    """
    return values[..., np.arange(values.shape[-1]).reshape(-1, week_hours)].sum(axis=values.ndim)
