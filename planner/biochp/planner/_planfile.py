"""The signed contracts as a table that a person may edit, and its check against the case."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp import reading
from biochp.case import Case
from biochp.errors import Doubt, InputError
from biochp.plan import ContractPlan, tidy_plan
from biochp.plan.dock import dock_rule
from biochp.plan.signed import SLACK_TONNES
from biochp.planner._breaches import weeks_that_fit, with_gaps
from biochp.planner._calendar import week_date
from biochp.series import WEEK
from biochp.settings import MAX_CONTRACTS, Contract
from biochp.validation import suggestion

_FORMAT = 1
_AMOUNTS = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
_COLUMNS: dict[str, Literal["text", "number", "time"]] = {
    "week": "number",
    "contract": "text",
    **dict.fromkeys(_AMOUNTS, "number"),
    "week_start": "time",
    "format": "number",
    "deliveries_from_here": "number",
    "not_before": "time",
}


def plan_table(case: Case, plan: ContractPlan) -> pd.DataFrame:
    """The content of a plan file. A week that is struck out has a row, and counts one load too many."""
    struck = np.zeros(plan.deliveries.shape, bool) if plan.struck is None else plan.struck
    table = replace(plan, deliveries=plan.deliveries + struck).table().round(3)
    table = table.assign(week_start=[str(week_date(case, week)) for week in table["week"]], format=_FORMAT)
    table["deliveries_from_here"] = table[::-1].groupby("contract")["deliveries"].cumsum()
    table["deliveries"] -= struck.T[(plan.deliveries + struck).T > 0]
    if plan.not_before:
        table["not_before"] = [
            str(plan.not_before.get(row, "")) for row in zip(table["contract"], table["week"], strict=True)
        ]
    return table


def read_plan(case: Case, path: str | Path, **settings: Any) -> ContractPlan:
    """The plan in a CSV or xlsx file, checked against the case's year and contracts.

    ``settings`` are ``decimal``, ``date_order``, ``encoding`` and ``sheet``, for files that need them.
    """
    table = reading.read_records(
        Path(path).expanduser(),
        _COLUMNS,
        optional=("week_start", "format"),
        extras=("deliveries_from_here", "not_before"),
        names=[contract.name for contract in case.contracts],
        max_rows=52 * MAX_CONTRACTS,
        timezone="UTC",
        **settings,
    )
    check_format(table, _FORMAT, str(path))
    warn_of_doubts(table, path, ("data", "status"))
    late = table[table["not_before"].notna()].to_dict("records") if "not_before" in table else []
    return replace(
        _checked(case, table, str(path), "line"),
        struck=_struck(case, table),
        not_before={(row["contract"], int(row["week"])): row["not_before"].date() for row in late},
    )


def warn_of_doubts(table: pd.DataFrame, path: str | Path, ours: Collection[str] = ()) -> None:
    """Repeat the reader's notes that need attention, except on the columns that biochp itself adds."""
    for note in table.attrs["notes"]:
        if note.startswith("Check") and not note.startswith(tuple(f"Check column {name!r}" for name in ours)):
            warnings.warn(f"{path}: {note}", Doubt, stacklevel=3)


def _struck(case: Case, table: pd.DataFrame) -> NDArray[np.bool_] | None:
    """The weeks of rows without deliveries, and of those that ``deliveries_from_here`` shows to be gone."""
    names, weeks = [contract.name for contract in case.contracts], case.year.weeks
    struck = np.zeros((len(names), weeks), bool)
    for name, rows in table.sort_values("week").groupby("contract"):
        its, week = struck[names.index(str(name))], rows["week"].to_numpy(int) - 1
        its[week[rows["deliveries"] == 0]] = True
        written = rows.get("deliveries_from_here", np.nan * rows["week"]).to_numpy(float)
        week, count, written = (
            part[np.isfinite(written)] for part in (week, rows["deliveries"].to_numpy(), written)
        )
        gone = written - count > np.append(written[1:], 0)
        for first, following in zip(week[gone], np.append(week[1:], weeks)[gone], strict=True):
            its[min(first + 1, following - 1) : following] = True
    return struck if "deliveries_from_here" in table or struck.any() else None


def check_format(table: pd.DataFrame, version: int, where: str) -> None:
    """Refuse a table whose ``format`` column, if it has one, names another version."""
    for found in set(table["format"].dropna() if "format" in table else ()) - {version}:
        advice = " Upgrade biochp." if isinstance(found, int | float) and found > version else ""
        raise InputError(f"{where} has format {found}, but this biochp reads format {version}.{advice}")


def checked_plan(case: Case, plan: ContractPlan) -> ContractPlan:
    """A plan from Python, held to the same rules as one from a file."""
    if plan.deliveries.shape[1] != case.year.weeks:
        raise InputError(
            f"the plan has {plan.deliveries.shape[1]} weeks, but case {case.name} has {case.year.weeks}"
        )
    checked = _checked(case, plan.table(), "the plan", "row")
    order = pd.Index(plan.names).get_indexer(pd.Index(checked.names))
    struck = None if plan.struck is None else plan.struck[order] & (order >= 0)[:, None]
    return replace(checked, struck=struck, not_before=plan.not_before)


def _checked(case: Case, table: pd.DataFrame, where: str, row_word: str) -> ContractPlan:
    position = {contract.name: j for j, contract in enumerate(case.contracts)}
    amounts = np.zeros((len(_AMOUNTS), len(position), case.year.weeks))
    seen: dict[tuple[str, int], Any] = {}
    in_loads = case.load_options
    for line, row in table.to_dict("index").items():
        at, name = f"{where}, {row_word} {line}", row["contract"]
        if row["week"] not in range(1, case.year.weeks + 1):
            raise InputError(f"{at}: expected a week from 1 to {case.year.weeks}, found {row['week']:g}")
        week = int(row["week"])
        if pd.notna(day := row.get("week_start")) and day.date() != week_date(case, week):
            raise InputError(
                f"{at}: week_start is {day.date()}, but week {week} of case {case.name} starts on "
                f"{week_date(case, week)}. Is this plan for another year? If the "
                "row was moved, empty that cell."
            )
        if name not in position:
            raise InputError(f"{at}: case {case.name} has no contract {name!r}; {suggestion(name, position)}")
        if seen.setdefault((name, week), line) != line:
            raise InputError(f"{at}: week {week} of contract {name} is also in {row_word} {seen[name, week]}")
        values = [row[column] for column in _AMOUNTS]
        if fault := _week_fault(case, case.contracts[position[name]], in_loads[position[name]], *values):
            raise InputError(f"{at}: {fault}")
        amounts[:, position[name], week - 1] = values

    plan = tidy_plan(case, *amounts)
    # A contract's own spacing and yearly number are between the parties, who may agree on a make-up delivery.
    # The jobs leave out what a supplier who is unavailable cannot bring.
    lenient = with_gaps(case.model_copy(update={"unavailable": ()}), 0, np.full(len(position), True))
    if (weeks := weeks_that_fit(lenient, plan.deliveries)) < case.year.weeks:
        raise InputError(
            f"{where}: the deliveries of week {weeks + 1} cannot all be given an hour. {dock_rule(case)}"
        )
    return plan


def _week_fault(
    case: Case, contract: Contract, in_loads: bool, count: float, tonnes: float, up: float, down: float
) -> str:
    """What is wrong with one week of one contract, if anything."""
    for column, amount in zip(_AMOUNTS, (count, tonnes, up, down), strict=True):
        if not amount >= 0:
            return f"{column} should be 0 or more, found {amount:g}"
    name, gap = f"contract {contract.name}", case.delivery_gap_hours
    if count % 1:
        return f"deliveries should be a whole number, found {count:g}"
    if (count - 1) // case.deliveries.trucks_per_hour * gap >= WEEK:
        return f"{count:g} deliveries of {name} do not fit a week, as they must be {gap} h apart"
    least, most = count * contract.min_tonnes, count * contract.max_tonnes
    low, high = (tonnes, tonnes) if in_loads else (tonnes - down, tonnes + up)
    if low < least - SLACK_TONNES or high > most + SLACK_TONNES:
        return (
            f"with deliveries = {count:g}, {name} brings {least:,.2f} to {most:,.2f} t, but the row with "
            f"its options asks for {low:,.2f} to {high:,.2f} t"
        )
    for column, amount, share in (("up", up, contract.up_share), ("down", down, contract.down_share)):
        if amount > share * tonnes + SLACK_TONNES:
            return f"{column}_tonnes is {amount:,.2f}, but {name} offers at most {share * tonnes:,.2f} t"
    return ""
