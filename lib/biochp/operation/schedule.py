"""Choose delivery hours: each as early as the spacing rules allow, unless the store would overflow."""

from collections.abc import Sequence

import numpy as np

from biochp.operation.points import Supply
from biochp.operation.steady import natural_burn
from biochp.plan import Delivery, Window, terms
from biochp.series import Floats


def schedule_deliveries(window: Window, burn: Floats | None = None) -> list[list[Delivery]]:
    """Each scenario's undecided deliveries, as contracted. All share the first week's hours.

    A delivery waits until the store has room for it, less its down option, at this ``burn`` by [scenario,
    hour] or else the natural one; but no longer than the stock lasts or the timetable allows.
    """
    store, count = window.plant.store, len(window.tree.paths)
    schedules: list[list[Delivery]] = [[] for _ in range(count)]
    docks = [window.due.dock() for _ in range(count)]
    opening = window.state.biomass_mwh
    coming = window.due.settled_mwh.sum() + store.mwh_per_tonne * window.due.slot_tonnes[:, 0].sum()
    crowded = bool(window.due.slots) and (window.late or opening + coming > store.max_mwh)
    # A unit that cannot wind down on its stock gets every delivery at once, as ``trip_hour`` assumes.
    may_wait = crowded and window.plant.main.idle_burn(window.carry_over.wind_down).sum() <= opening
    stock = np.zeros(window.tree.paths.shape)
    if may_wait:
        burn = natural_burn(window, coming) if burn is None else burn
        stock = store.levels(opening, window.due.settled_mwh, burn)

    for slot, (least, tonnes, _) in zip(window.due.slots, window.due.slot_tonnes, strict=True):
        together = [np.arange(count)] if slot.week == 0 else np.arange(count)[:, None]
        for group in together:
            dock = docks[group[0]]
            hour = dock.earliest(slot.contract, slot.week * window.week_hours)
            if may_wait:
                ahead = stock[group, hour : slot.latest + 1]
                fits = (ahead.max(axis=0) + least * store.mwh_per_tonne <= store.max_mwh) & (not window.late)
                room, dry = (
                    hour + int(hit.argmax()) if hit.any() else slot.latest
                    for hit in (fits, ahead.min(axis=0) < 0)
                )
                hour = min(dock.open_from(slot.contract, room), dock.open_until(slot.contract, dry))
                stock[group, hour:] += least * store.mwh_per_tonne
            for scenario in group:
                docks[scenario].receive(slot.contract, hour)
                schedules[scenario].append(Delivery(hour, slot.contract, tonnes))
    return schedules


def supply(window: Window, schedule: Sequence[Delivery], called: Sequence[Delivery] = ()) -> Supply:
    """The fuel that ``schedule`` can bring. Its first deliveries have the amounts of ``called``."""
    amounts = window.due.slot_tonnes.copy()
    amounts[: len(called)] = np.array([delivery.tonnes for delivery in called])[:, None]
    mwh_per_tonne, hours = window.plant.store.mwh_per_tonne, [delivery.hour for delivery in schedule]
    least, most, price = np.zeros((3, window.scenarios.periods))
    least[hours], most[hours] = amounts[:, 0] * mwh_per_tonne, amounts[:, 2] * mwh_per_tonne
    price[hours] = (
        terms(window.case, "price_eur_per_tonne")[[delivery.contract for delivery in schedule]]
        / mwh_per_tonne
    )
    return Supply(least + window.due.settled_mwh, most + window.due.settled_mwh, price)
