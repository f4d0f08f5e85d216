"""Choose delivery hours: each as early as the spacing rules allow, unless the store would overflow."""

from collections.abc import Sequence

import numpy as np

from biochp.operation.points import Supply
from biochp.operation.steady import natural_burn
from biochp.plan import Delivery, Window, mwh_per_tonne
from biochp.series import Floats


def schedule_deliveries(window: Window, burn: Floats | None = None) -> list[list[Delivery]]:
    """Each scenario's undecided deliveries, as contracted. All share the first week's hours.

    A delivery waits until its store has room for it, less its down option, at this ``burn`` by [store,
    scenario, hour] or else the natural one; but no longer than the stocks last or the timetable allows.
    """
    plant, due, count = window.plant, window.due_deliveries, len(window.tree.paths)
    schedules: list[list[Delivery]] = [[] for _ in range(count)]
    docks = [due.dock() for _ in range(count)]
    opening, capacity = window.stocks_mwh, np.array([store.max_mwh for store in plant.stores])
    mwh = mwh_per_tonne(window.case)[:, [slot.contract for slot in due.slots]]
    coming = due.settled.sum(axis=1) + (mwh * due.slot_tonnes[:, 0]).sum(axis=1) * due.heating.max(axis=1)
    crowded = bool(due.slots) and (window.late or (opening + coming > capacity).any())
    # A unit that cannot wind down on its stock gets every delivery at once, as ``trip_hour`` assumes.
    may_wait = crowded and (window.wind_down_mwh <= opening).all()
    if may_wait:
        burn = (natural_burn(window, coming[0]) if burn is None else burn).reshape(len(opening), count, -1)
        by_store = zip(plant.stores, opening, due.settled, burn, strict=True)
        stock = np.array([store.levels(first, inflow, burnt) for store, first, inflow, burnt in by_store])

    for slot, (least, tonnes, _), fuel in zip(due.slots, due.slot_tonnes, mwh.T, strict=True):
        together, k = [np.arange(count)] if slot.week == 0 else np.arange(count)[:, None], fuel.argmax()
        for group in together:
            dock = docks[group[0]]
            hour = dock.earliest(slot.contract, slot.week * window.week_hours)
            if may_wait:
                ahead = stock[:, group, hour : slot.latest + 1]
                fits = (
                    ahead[k].max(axis=0) + least * fuel[k] * due.heating[k, hour : slot.latest + 1]
                    <= capacity[k]
                ) & (not window.late)
                room, dry = (
                    hour + int(hit.argmax()) if hit.any() else slot.latest
                    for hit in (fits, ahead.min(axis=(0, 1)) < 0)
                )
                hour = min(dock.open_from(slot.contract, room), dock.open_until(slot.contract, dry))
                stock[k, group, hour:] += least * fuel[k] * due.heating[k, hour]
            for scenario in group:
                docks[scenario].receive(slot.contract, hour)
                schedules[scenario].append(Delivery(hour, slot.contract, tonnes))
    return schedules


def supply(
    window: Window, schedule: Sequence[Delivery], called: Sequence[Delivery] = (), position: int = 0
) -> Supply:
    """What ``schedule`` can bring to a store. Its first deliveries have the amounts of ``called``."""
    amounts, settled = window.due_deliveries.slot_tonnes.copy(), window.due_deliveries.settled[position]
    amounts[: len(called)] = np.array([delivery.tonnes for delivery in called])[:, None]
    hours, contracts = np.array([delivery[:2] for delivery in schedule], int).reshape(-1, 2).T
    per_tonne = mwh_per_tonne(window.case)[position, contracts] * window.heating[position, hours]
    least, most = (np.bincount(hours, amounts[:, k] * per_tonne, len(settled)) for k in (0, 2))
    price, its = np.zeros(len(settled)), per_tonne > 0
    offered = {
        j: np.atleast_2d(window.eur_per_tonne[j]).mean(axis=0) + price for j in set(contracts.tolist())
    }
    price[hours[its]] = (np.array([offered[j][hour] for hour, j, _ in schedule]) / per_tonne.clip(1e-9))[its]
    return Supply(least + settled, most + settled, price)
