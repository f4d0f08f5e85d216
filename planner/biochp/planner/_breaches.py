"""Where a plan breaches its contracts' terms, as it does once a delivery is missed, late or made up."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.plan import ContractPlan, State, terms, tidy_plan
from biochp.plan.gate import weekly_limits, weekly_room
from biochp.plan.timetable import timetable
from biochp.planner._calendar import week_date, week_list
from biochp.series import WEEK
from biochp.settings import Unavailable

_ABOUT_NOW_WEEKS = 2


def breaches(case: Case, plan: ContractPlan, week: int) -> Iterator[str]:
    """A sentence on each count that the terms do not allow. A plan may begin with ``week``."""
    whole, ahead = week == 1 or plan.deliveries[:, : week - 1].any(), np.arange(case.year.weeks) >= week - 1
    for contract, counts, fewest in zip(case.contracts, plan.deliveries, weekly_limits(case)[0], strict=True):
        total, name = counts.sum(), f"contract {contract.name}"
        if total > contract.max_deliveries or (whole and 0 < total < contract.min_deliveries):
            yield (
                f"The plan has {total} deliveries of {name}, whose terms ask for {contract.min_deliveries} "
                f"to {contract.max_deliveries} in the year. It is taken as it stands."
            )
        for word, beyond in (("max", counts > (contract.max_per_week or np.inf)), ("min", counts < fewest)):
            if total and (beyond & ahead).any():
                yield f"The plan passes the {word}_per_week of {name} in {week_list(beyond & ahead)}."


def as_available(case: Case, plan: ContractPlan, week: int) -> tuple[Case, ContractPlan, list[str]]:
    """The case with the notice of late orders, and the plan without what cannot come from ``week`` on."""
    notice = tuple(
        Unavailable(contract=name, days=(week_date(case, ordered), day - dt.timedelta(days=1)))
        for (name, ordered), day in plan.not_before.items()
        if day > week_date(case, ordered)
    )
    case = case.model_copy(update={"unavailable": case.unavailable + notice})
    if not case.unavailable:
        return case, plan, []
    room, usual = (weekly_room(each) for each in (case, case.model_copy(update={"unavailable": ()})))
    cut = (room < usual) & (np.arange(case.year.weeks) >= week - 1)
    counts = np.where(cut, np.minimum(plan.deliveries, room), plan.deliveries)
    kept = counts / plan.deliveries.clip(1)
    said = [
        f"Contract {name} is unavailable, so {lost.sum():.0f} of its deliveries in {week_list(lost)} are "
        f"left out, with {tonnes.sum():,.0f} t."
        for name, lost, tonnes in zip(
            plan.names, plan.deliveries - counts, plan.tonnes * (1 - kept), strict=True
        )
        if lost.any()
    ]
    up = np.where(
        cut,
        np.minimum(plan.up_tonnes * kept, room * terms(case, "max_tonnes")[:, None] - plan.tonnes * kept),
        plan.up_tonnes,
    )
    left = tidy_plan(case, counts, plan.tonnes * kept, up, plan.down_tonnes * kept)
    return case, replace(left, struck=plan.struck, not_before=plan.not_before), said


def struck_out(case: Case, plan: ContractPlan, week: int) -> tuple[NDArray[np.bool_], list[str]]:
    """By [contract, week]: where loads were struck out of the plan, and a sentence on each such contract.

    A plan that cannot tell is taken to have lost them where a contract stops about now, and others go on.
    """
    counts, weeks = plan.deliveries, np.arange(case.year.weeks)
    ahead, struck, seems = weeks >= week - 1, plan.struck, "were"
    if struck is None:
        last = np.where(counts > 0, weeks, -_ABOUT_NOW_WEEKS - 1).max(axis=1, keepdims=True)
        regular = np.array(
            [(row[max(n - 3, 0) : n + 1] > 0).sum() > 2 for row, (n,) in zip(counts, last, strict=True)]
        )
        stops = (
            regular[:, None]
            & (abs(last + 2 - week) <= _ABOUT_NOW_WEEKS)
            & (last + 2 * _ABOUT_NOW_WEEKS < last.max())
        )
        too_few = (counts.sum(axis=1) < terms(case, "min_deliveries")) & counts[:, : week - 1].any(axis=1)
        struck, seems = (stops & (weeks > last)) | (too_few[:, None] & (counts == 0)), "seem to have been"
    return struck & ahead, [
        f"Loads of contract {name} {seems} struck out of the plan, so none is bought from it in "
        f"{week_list(its)}. If it can deliver, add --buy-struck-out."
        for name, its in zip(plan.names, struck & ahead, strict=True)
        if its.any()
    ]


def with_gaps(case: Case, share: float, contracts: NDArray[np.bool_]) -> Case:
    """The case with these contracts' own spacing cut to a share of it."""
    closer = tuple(
        contract.model_copy(
            update={"gap_hours": max(int(share * contract.gap_hours), min(contract.gap_hours, 1))}
        )
        if cut
        else contract
        for contract, cut in zip(case.contracts, contracts, strict=True)
    )
    return case.model_copy(update={"contracts": closer})


def weeks_that_fit(case: Case, counts: NDArray[np.int64], state: State | None = None) -> int:
    """For how many weeks all ``counts`` can be given an hour, from the state's week or the year's start."""
    week, since = (state.week, state.hours_since_delivery) if state else (1, {})

    def fails(weeks: int) -> bool:
        return timetable(case, counts[:, :weeks], since, WEEK, week) is None

    weeks = counts.shape[1]
    return bisect_left(range(1, weeks + 1), True, key=fails) if fails(weeks) else weeks


def schedulable(
    case: Case, plan: ContractPlan, state: State, weeks: int
) -> tuple[Case, ContractPlan, list[str]]:
    """A case and a plan in which the next ``weeks`` weeks have a timetable, and what had to give for that.

    Deliveries of a contract come closer than its spacing only if those weeks leave no other way.
    """
    rest, said = plan.deliveries[:, state.week - 1 :], []
    if (fitting := weeks_that_fit(case, rest, state)) < weeks:
        near, one = rest[:, :weeks], np.eye(len(rest), dtype=np.int64)[:, :, None]
        tight = np.array(
            [row.any() and weeks_that_fit(case, near * one[j], state) < weeks for j, row in enumerate(near)]
        )
        for contracts, share in (
            (c, s) for c in (tight, near.sum(axis=1) > 0) for s in np.arange(23, -1, -1) / 24
        ):
            if weeks_that_fit(closer := with_gaps(case, share, contracts), near, state) == weeks:
                said = [
                    f"To fit the plan, deliveries of contract {old.name} may come {new.gap_hours} h apart, "
                    f"where its terms ask for {old.gap_hours} h. Agree that with the supplier."
                    for old, new in zip(case.contracts, closer.contracts, strict=True)
                    if old != new
                ]
                case, fitting = closer, weeks_that_fit(closer, rest, state)
                break
    if weeks <= fitting < rest.shape[1]:
        week = state.week + fitting
        said.append(f"In week {week}, the plan's deliveries will have to come closer than their terms allow.")
        plan = replace(plan, deliveries=plan.deliveries * (np.arange(case.year.weeks) < week - 1))
    return case, plan, said
