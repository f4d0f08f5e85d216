"""How many deliveries each week can take, given the gate's opening hours and the contracts' limits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from biochp.plan.dock import Dock
from biochp.plan.signed import terms
from biochp.series import WEEK, Floats
from biochp.settings import Case, Contract
from biochp.settings.calendar import gate_hours


def dock_limit(case: Case) -> int:
    """The most deliveries in a week, if the gate is always open."""
    return case.deliveries.trucks_per_hour * (WEEK // case.delivery_gap_hours)


def _room(case: Case, contract: Contract) -> Floats:
    """By week: the contract's deliveries if each takes the first open hour. Any fewer fit too."""
    gap, is_open = max(contract.gap_hours, case.delivery_gap_hours), case.gate_hours(contract)
    usual = max(WEEK // gap, 1) if contract.gap_hours else dock_limit(case)
    if is_open is None:
        return np.full(case.year.weeks, float(usual))
    if gap >= WEEK:
        return is_open.reshape(-1, WEEK).max(axis=1).astype(float)
    dock = Dock(case.model_copy(update={"contracts": (contract,)}), {})
    return np.minimum(
        [dock.fill(0, first, first + WEEK) for first in range(0, len(is_open), WEEK)], 1.0 * usual
    )


def weekly_room(case: Case) -> Floats:
    """By [contract, week]: the deliveries for which its spacing and its open hours leave room."""
    rooms: dict[tuple, Floats] = {}
    found = []
    for contract in case.contracts:
        is_open = case.gate_hours(contract)
        alike = contract.gap_hours, contract.max_per_day, None if is_open is None else is_open.tobytes()
        if alike not in rooms:
            rooms[alike] = _room(case, contract)
        found.append(rooms[alike])
    return np.reshape(found, (len(found), case.year.weeks))


def weekly_limits(case: Case) -> tuple[Floats, Floats]:
    """The fewest and the most deliveries by [contract, week]. A week without room is excused the fewest."""
    most = np.minimum(weekly_room(case), np.nan_to_num(terms(case, "max_per_week"), nan=np.inf)[:, None])
    fewest = terms(case, "min_per_week")[:, None]
    absent = np.isin([each.name for each in case.contracts], [spell.contract for spell in case.unavailable])
    excused = (fewest <= most.max(axis=1, keepdims=True)) | absent[:, None]
    return np.where(excused, np.minimum(fewest, most), fewest), most


def gated(case: Case) -> NDArray[np.bool_]:
    """By contract: whether the gate's opening hours bind it."""
    has_hours = gate_hours(case.year, case.deliveries) is not None
    return np.array([has_hours and each.name not in case.deliveries.any_time for each in case.contracts])


def _gate(case: Case) -> NDArray[np.bool_]:
    is_open = gate_hours(case.year, case.deliveries) if gated(case).any() else None
    return np.ones(case.year.weeks * WEEK, bool) if is_open is None else is_open


def dock_room(case: Case) -> Floats:
    """By week: the most deliveries of all contracts that the opening hours bind."""
    anyone = {"name": "", "gap_hours": 0, "max_per_day": None}
    return _room(case, case.contracts[0].model_copy(update=anyone))


def closed_tail(case: Case) -> Floats:
    """By week: the share of it that follows its last open hour."""
    return _gate(case).reshape(-1, WEEK)[:, ::-1].argmax(axis=1) / WEEK
