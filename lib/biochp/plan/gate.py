"""How many deliveries each week can take, given the gate's opening hours and the contracts' weekly limits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.series import WEEK, Floats


def next_open(is_open: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each hour, the first open one from it on; the year's length if there is none."""
    return np.minimum.accumulate(np.where(is_open, np.arange(len(is_open)), len(is_open))[::-1])[::-1]


def _room(is_open: NDArray[np.bool_], gap: int) -> Floats:
    """By week: the deliveries that come if each takes the first open hour. Any fewer fit too."""
    if gap >= WEEK:
        return is_open.reshape(-1, WEEK).max(axis=1).astype(float)
    following, hour, counts = next_open(is_open), 0, np.zeros(len(is_open) // WEEK)
    while hour < len(is_open) and (hour := int(following[hour])) < len(is_open):
        counts[hour // WEEK] += 1
        hour += gap
    return counts


def weekly_limits(case: Case) -> tuple[Floats, Floats]:
    """The fewest and the most deliveries by [contract, week]. A week without room is excused the fewest."""
    rooms: dict[int, Floats] = {}
    fewest, most = np.zeros((2, len(case.contracts), case.year.weeks))
    for j, contract in enumerate(case.contracts):
        gap = max(contract.gap_hours, case.biomass_store.delivery_gap_hours)
        most[j] = usual = min(max(WEEK // gap, 1), contract.max_per_week or WEEK)
        if (is_open := case.gate_hours(contract)) is not None:
            if gap not in rooms:
                rooms[gap] = _room(is_open, gap)
            most[j] = np.minimum(rooms[gap], usual)
        fewest[j] = contract.min_per_week
        if contract.min_per_week <= most[j].max():
            fewest[j] = np.minimum(fewest[j], most[j])
    return fewest, most


def _gate(case: Case) -> NDArray[np.bool_]:
    masks = (case.gate_hours(contract) for contract in case.contracts)
    return next((mask for mask in masks if mask is not None), np.ones(case.year.weeks * WEEK, bool))


def dock_room(case: Case) -> Floats:
    """By week: the most deliveries of all contracts that the opening hours bind."""
    return _room(_gate(case), case.biomass_store.delivery_gap_hours)


def closed_tail(case: Case) -> Floats:
    """By week: the share of it that follows its last open hour."""
    return _gate(case).reshape(-1, WEEK)[:, ::-1].argmax(axis=1) / WEEK
