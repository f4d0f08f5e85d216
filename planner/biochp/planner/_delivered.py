"""What has been delivered so far, and what that leaves of the signed plan."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp import reading
from biochp.case import Case
from biochp.errors import InputError
from biochp.plan import ContractPlan, terms
from biochp.plan.dock import Dock
from biochp.planner._calendar import week_date, week_list
from biochp.planner._planfile import check_format, warn_of_doubts
from biochp.series import WEEK, Floats
from biochp.validation import suggestion


class Progress(NamedTuple):
    to_come: ContractPlan
    """With nothing in the weeks that are past."""
    booked: Floats
    """The deliveries by [contract, week of the year]: those that came, and those to come."""
    table: pd.DataFrame
    """By contract, over the past weeks that the list covers: what was planned, and what came."""
    notes: list[str]


def read_delivered(case: Case, path: str | Path, **settings: Any) -> pd.DataFrame:
    """The ``time``, ``contract`` and ``tonnes`` of each delivery in a CSV or xlsx file."""
    table = reading.read_records(
        Path(path).expanduser(),
        {"time": "time", "contract": "text", "tonnes": "number", "format": "number"},
        extras=["format"],
        names=[contract.name for contract in case.contracts],
        timezone=case.year.timezone,
        **settings,
    )
    check_format(table, 1, str(path))
    warn_of_doubts(table, path, ("week", "local_time", "data"))
    table.attrs["source"] = str(path)
    return table


def progress(case: Case, plan: ContractPlan, hour: int, delivered: pd.DataFrame | None) -> Progress:
    """At an hour of the year. Weeks before the list's first delivery, or without a list, went as planned."""
    now, elapsed = divmod(hour, WEEK)
    counts, tonnes, notes = plan.deliveries.astype(float), plan.tonnes.copy(), []
    planned, first = plan.deliveries[:, now], now
    if delivered is None:
        counts[:, now] = _fitting(case, planned, now * WEEK, elapsed)
        tonnes[:, now] *= counts[:, now] / np.maximum(planned, 1)
        if counts[:, now].any():
            notes.append(
                f"Of this week's {planned.sum()} deliveries, {counts[:, now].sum():.0f} could have come by "
                "now, and are taken to be in the stock. A list of deliveries would settle that."
            )
    else:
        contract, week, amounts = _checked(case, delivered, hour, notes)
        first = int(week.min(initial=now))
        counts[:, first : now + 1] = tonnes[:, first : now + 1] = 0
        np.add.at(counts, (contract, week), 1)
        np.add.at(tonnes, (contract, week), amounts)

    past = slice(first, now)
    table = pd.DataFrame(
        {
            "contract": plan.names,
            "planned_deliveries": plan.deliveries[:, past].sum(axis=1),
            "deliveries": counts[:, past].sum(axis=1).astype(int),
            "planned_tonnes": plan.tonnes[:, past].sum(axis=1),
            "delivered_tonnes": tonnes[:, past].sum(axis=1),
        }
    )
    for j in np.flatnonzero(table["deliveries"] < table["planned_deliveries"]):
        fewer = (counts[j] < plan.deliveries[j]) & (np.arange(case.year.weeks) < now)
        notes.append(
            f"Contract {plan.names[j]} has missed {table['planned_deliveries'][j] - table['deliveries'][j]} "
            f"of its deliveries, in {week_list(fewer)}. Add to the plan any that will be made up."
        )
    if now and not counts[:, :now].any():
        notes.append(
            "No earlier delivery is known, so all of each contract's yearly number counts as unused."
        )

    due = (
        _fitting(case, (planned - counts[:, now]).clip(0).astype(int), hour, WEEK - elapsed)
        if elapsed
        else planned
    )
    if (late := (planned - counts[:, now]).clip(0).sum() - due.sum()) > 0:
        notes.append(
            f"The rest of this week has no room for {late:.0f} of its deliveries, which are left out."
        )
    parts: list[NDArray] = [
        part * (np.arange(case.year.weeks) >= now)
        for part in (plan.deliveries, plan.tonnes, plan.up_tonnes, plan.down_tonnes)
    ]
    low, base, high = (
        np.clip(
            parts[1][:, now] + change - tonnes[:, now],
            due * terms(case, "min_tonnes"),
            due * terms(case, "max_tonnes"),
        )
        for change in (-parts[3][:, now], 0.0, parts[2][:, now])
    )
    for part, this_week in zip(parts, (due, base, high - base, base - low), strict=True):
        part[:, now] = this_week if elapsed else part[:, now]
    counts[:, now] += due
    used = table["planned_deliveries"] + table["deliveries"] > 0
    to_come = ContractPlan(plan.names, parts[0], parts[1], parts[2], parts[3])
    return Progress(to_come, counts, table[used].reset_index(drop=True), notes)


def _fitting(case: Case, counts: NDArray[np.int64], first_hour: int, hours: int) -> NDArray[np.int64]:
    """How many of each contract's ``counts`` come within so many hours, if each comes as soon as it can."""
    dock, come = Dock(case, {}, first_hour), 0 * counts
    while waiting := [(dock.earliest(j), j) for j in np.flatnonzero(come < counts).tolist()]:
        hour, j = min(waiting)
        if hour >= hours:
            break
        dock.receive(j, hour)
        come[j] += 1
    return come


def _checked(case: Case, table: pd.DataFrame, hour: int, notes: list[str]) -> tuple[NDArray, NDArray, Floats]:
    """The position of the contract, the week from 0 and the tonnes of each delivery before the hour."""
    where, row = table.attrs.get("source", "the deliveries"), table.index.name or "row"
    if {"time", "contract", "tonnes"} - set(table) or not isinstance(table["time"].dtype, pd.DatetimeTZDtype):
        raise InputError(f"{where}: expected the columns contract, tonnes and time, with a time zone")
    names = [contract.name for contract in case.contracts]
    for line, name, tonnes in zip(table.index, table["contract"], table["tonnes"], strict=True):
        if name not in names:
            raise InputError(
                f"{where}, {row} {line}: there is no contract {name!r}; {suggestion(str(name), names)}"
            )
        if not 0 <= tonnes <= 2 * (most := case.contracts[names.index(name)].max_tonnes):
            raise InputError(
                f"{where}, {row} {line}: found {tonnes:,g} t, but a delivery of {name} has up to {most:,g} t"
            )
    day = table["time"].dt.tz_convert(case.year.timezone).dt.tz_localize(None) - pd.Timestamp(
        week_date(case, 1)
    )
    inside = day.dt.days.between(0, round(hour / 24) - 1)
    if not inside.all():
        notes.append(f"{where}: {(~inside).sum()} deliveries before the year or from today on are left out.")
    kept = table[inside & (table["tonnes"] > 0)]
    weeks = day[inside & (table["tonnes"] > 0)].dt.days.to_numpy(int) // 7
    return pd.Index(names).get_indexer(kept["contract"]), weeks, kept["tonnes"].to_numpy(float)
