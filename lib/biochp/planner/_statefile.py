"""The plant at the start of a week, as a TOML file that a person edits, and its check against the case."""

import datetime as dt
import json
import math
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field, StrictBool

from biochp.case import Case
from biochp.case.file import read_toml
from biochp.errors import InputError
from biochp.plan import State
from biochp.planner._calendar import HOUR, local, week_date, week_start
from biochp.validation import Section, suggestion, validated

_SLACK_MW = 1e-6


class _StateFile(Section):
    format: Literal[1] = Field(1, description="version of the state file's format")
    week: Any = Field(description="the week to plan: its number, or its first day like 2025-09-01")
    biomass_mwh: float = Field(description="stock in the biomass store; MWh")
    heat_mwh: float = Field(description="level of the heat store; MWh")
    on: StrictBool = Field(description="true if the unit is running, else false")
    power_mw: float | None = Field(None, description="power in the hour just ended; MW")
    hours_in_status: int = Field(description="how long the unit has been on, or off; h")
    last_delivery: dict[str, Any] = Field({}, description="local time of each contract's last delivery")


def read_state(case: Case, path: str | Path) -> State:
    """The state in a TOML file, checked against the plant."""
    given = validated(_StateFile, read_toml(Path(path).expanduser()), str(path))
    if given.power_mw is None and case.plant.main.ramps:
        raise InputError(f"{path}: power_mw is missing (power in the hour just ended; MW)")
    week = _week_number(case, given.week, str(path))
    start, since = week_start(case, week), {}
    for name, time in given.last_delivery.items():
        at = f"{path}: last_delivery.{name}"
        if (moment := _moment(case, time, at)) >= start:
            raise InputError(
                f"{at} is {local(case, moment)}; expected a time before week {week} "
                f"starts, {local(case, start)}"
            )
        since[name] = math.ceil((start - moment) / HOUR)
    state = State(
        week,
        given.biomass_mwh,
        given.heat_mwh,
        given.on,
        (given.power_mw or 0.0) if case.plant.main.ramps else 0.0,
        given.hours_in_status,
        since,
    )
    check_state(case, state, str(path))
    return state


def state_text(case: Case, state: State, heading: str) -> str:
    """The content of a state file, under the comment ``heading``."""
    start = week_start(case, state.week)
    lines = [
        f"# {heading}",
        "format = 1",
        f"week = {week_date(case, state.week)}  # first day of the week to plan, or its number",
        f"biomass_mwh = {round(state.biomass_mwh, 1)}  # stock in the biomass store",
        f"heat_mwh = {state.heat_mwh}  # level of the heat store",
        f"on = {str(state.on).lower()}  # is the unit running?",
        *[f"power_mw = {state.power_mw}  # in the hour before the week; 0 if off"]
        * bool(case.plant.main.ramps),
        f"hours_in_status = {state.hours_in_status}  # how long it has been on, or off",
        "",
        "# Local time of each contract's last delivery, like:  truck = 2025-09-05 06:00:00",
        "[last_delivery]",
    ]
    for name, hours in state.hours_since_delivery.items():
        moment = (start - hours * HOUR).tz_convert(case.year.timezone)
        clear = moment.tz_localize(None).tz_localize(case.year.timezone, ambiguous="NaT") is not pd.NaT
        time = (moment.tz_localize(None) if clear else moment).isoformat(sep=" ")
        lines.append(f"{json.dumps(name, ensure_ascii=False)} = {time}")
    return "\n".join(lines) + "\n"


def check_state(case: Case, state: State, where: str) -> None:
    """Refuse a state that the plant cannot be in."""
    _week_number(case, state.week, where)
    unit, tank, store = case.plant.main, case.plant.tank, case.plant.store
    faults = []
    if not 0 <= state.biomass_mwh <= 2 * store.max_mwh:  # plans may overflow the store, at a penalty
        faults.append(
            f"biomass_mwh is {state.biomass_mwh:,g}, but the store holds 0 to {store.max_mwh:,g} MWh"
        )
    if not tank.min_mwh <= state.heat_mwh <= tank.max_mwh:
        faults.append(
            f"heat_mwh is {state.heat_mwh:,g}, but the heat store holds "
            f"{tank.min_mwh:,g} to {tank.max_mwh:,g} MWh"
        )
    least, fed = unit.region.corners[:, 1].min(), case.plant.fed_region.most_power_mw
    if not state.on and state.power_mw != 0:
        faults.append(f"power_mw is {state.power_mw:g}, but the unit is off; expected 0")
    if state.on and unit.ramps and not least - _SLACK_MW <= state.power_mw <= fed + _SLACK_MW:
        most = f"{fed:g} MW" + ", all that the store can feed" * (fed < unit.region.most_power_mw - _SLACK_MW)
        faults.append(f"power_mw is {state.power_mw:g}, but the running unit makes {least:g} to {most}")
    if not 1 <= state.hours_in_status <= 1_000_000:
        faults.append(f"hours_in_status should be from 1 to 1,000,000, found {state.hours_in_status}")
    names = [contract.name for contract in case.contracts]
    for name, hours in state.hours_since_delivery.items():
        if name not in names:
            faults.append(f"case {case.name} has no contract {name!r}; {suggestion(name, names)}")
        elif hours < 1:
            faults.append(f"the last delivery of contract {name} is not in the past")
    if faults:
        raise InputError(f"{where}: {faults[0]}" if len(faults) == 1 else "\n  ".join([f"{where}:", *faults]))


def _week_number(case: Case, week: Any, where: str) -> int:
    weeks, given = case.year.weeks, week
    if type(week) is dt.date:
        whole, days = divmod((week - case.year.start).days, 7)
        week = whole + 1
        if days and 1 <= week <= weeks:
            raise InputError(
                f"{where}: no week starts on {given}; week {week} starts on {week_date(case, week)}. "
                "For the outlook from any other day, use biochp replan."
            )
    if isinstance(week, bool) or week not in range(1, weeks + 1):
        raise InputError(
            f"{where}: week should be a number from 1 to {weeks}, or a week's first day from "
            f"{case.year.start} to {week_date(case, weeks)}, without quotes; found {given}"
        )
    return int(week)


def _moment(case: Case, time: Any, at: str) -> pd.Timestamp:
    if not isinstance(time, dt.datetime) or not 1970 <= time.year <= 2201:
        raise InputError(
            f"{at}: expected a date and time like 2025-09-05 06:00:00, without quotes; found {time}"
        )
    moment = pd.Timestamp(time)
    if moment.tz is None:
        moment = moment.tz_localize(case.year.timezone, ambiguous="NaT", nonexistent="NaT")
    if moment is pd.NaT:
        raise InputError(
            f"{at}: the clock in {case.year.timezone} changes at {time}. Add an offset, like {time}+01:00."
        )
    return moment
