"""Check the deliveries that a user's policy orders, before the week is run with them."""

from typing import Any

import numpy as np

from biochp.errors import InputError
from biochp.plan.signed import Delivery
from biochp.plan.window import Window

_TOLERANCE_TONNES = 1e-4


def checked_deliveries(window: Window, given: Any) -> list[Delivery]:
    """The first week's deliveries in the order of their hours, if the plan and the dock allow them."""
    where, contracts = f"{window.name}: the policy", window.case.contracts
    try:
        rows = np.array([tuple(each) for each in given], float).reshape(len(given), 3)
        valid = np.isfinite(rows).all() and not (rows[:, :2] % 1).any() and (rows[:, :2] >= 0).all()
    except (TypeError, ValueError):
        valid = False
    if not valid or (rows[:, :2] >= (window.week_hours, len(contracts))).any():
        raise InputError(
            f"{where} should give a list of Delivery(hour, contract, tonnes), with whole hours from 0 to "
            f"{window.week_hours - 1} and positions in case.contracts, found {repr(given)[:80]}"
        )
    deliveries, dock = (
        sorted(Delivery(int(h), int(j), t) for h, j, t in rows.tolist()),
        window.due_deliveries.dock(),
    )
    for hour, j, tonnes in deliveries:
        contract, what = contracts[j], f"{where} orders {tonnes:g} t of contract {contracts[j].name}"
        if (earliest := dock.earliest(j, hour)) > hour:
            raise InputError(f"{what} for hour {hour}, but the gaps and the gate allow none until {earliest}")
        if not contract.min_tonnes - _TOLERANCE_TONNES <= tonnes <= contract.max_tonnes + _TOLERANCE_TONNES:
            raise InputError(f"{what}, which delivers {contract.min_tonnes:g} to {contract.max_tonnes:g} t")
        dock.receive(j, hour)
    signed, week = window.plan, window.state.week - 1
    fewest, fullest = (counts[:, week] for counts in signed.load_range(window.case))
    for j, name in enumerate(signed.names):
        loads = [delivery.tonnes for delivery in deliveries if delivery.contract == j]
        least, most = (
            signed.tonnes[j, week] + t for t in (-signed.down_tonnes[j, week], signed.up_tonnes[j, week])
        )
        within = least - _TOLERANCE_TONNES <= sum(loads) <= most + _TOLERANCE_TONNES
        if not fewest[j] <= len(loads) <= fullest[j] or not within:
            raise InputError(
                f"{where} orders {len(loads)} deliveries and {sum(loads):g} t of contract {name}, but the "
                f"plan has {signed.deliveries[j, week]}, with {least:g} to {most:g} t"
            )
    return deliveries
