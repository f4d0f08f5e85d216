"""Solve each course of the later weeks once."""

from dataclasses import replace

import numpy as np

from biochp.plan import Window


def without_repeats(window: Window) -> Window:
    """An evaluation window in which scenarios that differ only in the first week are one.

    The real data replaces that week, so the optimum stays. Method F1+P has each past year twice in this way.
    """
    given = window.scenarios
    if window.actual is None or window.weeks == 1:
        return window
    later = np.hstack([part[:, window.week_hours :] for part in given.arrays.values()])
    firsts: dict[bytes, int] = {}
    first = [firsts.setdefault(row.tobytes(), scenario) for scenario, row in enumerate(later)]
    if len(kept := list(firsts.values())) == given.count:
        return window
    probability = np.bincount(first, given.probability)[kept].astype(float)
    return replace(window, scenarios=given.map(lambda values: values[kept], probability))
