"""The plant at the start of a week, as a TOML file that a person edits, and its check against the case."""

import datetime as dt
import json
import math
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field, StrictBool

from biochp.case import Case
from biochp.case.file import read_toml
from biochp.errors import InputError
from biochp.plan import State, UnitState, initial_state, state_of
from biochp.planner._calendar import HOUR, local, week_date, week_start
from biochp.plant import Plant, Unit
from biochp.settings.prices import fuel_named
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

    def by_name(self, plant: Plant) -> dict[str, Any]:
        """The same in format 2."""
        unit = {"on": self.on, "hours_in_status": self.hours_in_status, "load_mw": self.power_mw}
        parts = {"stock_mwh": {plant.stores[0].name: self.biomass_mwh}, "units": {plant.main.name: unit}}
        return self.model_dump(include={"week", "heat_mwh", "last_delivery"}) | parts


class _UnitTable(Section):
    on: StrictBool = Field(description="true if the unit is running, else false")
    hours_in_status: int = Field(description="how long the unit has been on, or off; h")
    load_mw: float | None = Field(None, description="with ramps, its load in the hour just ended; MW of heat")


class _NamedStateFile(Section):
    format: Literal[2] = Field(2, description="version of the state file's format")
    week: Any = Field(description="the week to plan: its number, or its first day like 2025-09-01")
    heat_mwh: float = Field(description="level of the heat store; MWh")
    stock_mwh: dict[str, float] = Field({}, description="stock of each fuel, by its name; MWh")
    units: dict[str, _UnitTable] = Field(description="each unit that is either on or off, by its name")
    last_delivery: dict[str, Any] = Field({}, description="local time of each contract's last delivery")


def by_fuel(case: Case, amounts: Collection[tuple[str, float]]) -> dict[str, float]:
    """By the case's own spelling of each fuel."""
    if len(found := {fuel_named(name, case.fuels): amount for name, amount in amounts}) < len(amounts):
        raise InputError("the stock of a fuel is given twice")
    return found


def _parts(case: Case, given: _NamedStateFile, path: str) -> tuple[list[float], list[UnitState]]:
    """The stocks and the statuses, in the plant's order."""
    plant, stocks, units = case.plant, by_fuel(case, given.stock_mwh.items()), given.units
    stocks = stocks if case.stocks_fuel else {plant.stores[0].name: 0.0} | stocks
    for section, found, parts in (("stock_mwh", stocks, plant.stores), ("units", units, plant.committed)):
        names = [part.name for part in parts]
        for name in (name for name in found if name not in names):
            raise InputError(
                f"{path}: [{section}] has {name!r}, which needs no state; {suggestion(name, names)}"
            )
        for name in (name for name in names if name not in found):
            raise InputError(f"{path}: [{section}] lacks {name!r}")
    statuses = []
    for each in plant.committed:
        its = units[each.name]
        if its.load_mw is None and each.ramps:
            raise InputError(
                f"{path}: {_setting(case, each, 'load_mw')} is missing (in the hour just ended; MW)"
            )
        statuses.append(UnitState(its.on, its.hours_in_status, (its.load_mw or 0.0) if each.ramps else 0.0))
    return [stocks[store.name] for store in plant.stores], statuses


def _has_names(case: Case) -> bool:
    """Whether its state is written in format 2. The paper's one unit and one store need no names."""
    plant = case.plant
    return (
        not case.stocks_fuel
        or len(plant.committed) > 1
        or plant.main.key != "chp"
        or plant.stores[0].has_name
    )


def _setting(case: Case, unit: Unit, name: str) -> str:
    """What the file calls a field of ``UnitState``."""
    return f"units.{_quoted(unit.name)}.{name}" if _has_names(case) else name.replace("load", "power")


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False).replace("\x7f", "\\u007f")


def read_state(case: Case, path: str | Path) -> State:
    """The state in a TOML file, checked against the plant."""
    fields = read_toml(Path(path).expanduser(), 2)
    by_name = fields.get("format", 1 + ("units" in fields)) == 2
    if not by_name and len(case.plant.stores) + len(case.plant.committed) > 2:
        example = state_text(case, initial_state(case), "The plant at the year's start.")
        raise InputError(
            f"{path}: case {case.name} needs a state by the names of its units and fuels, like\n\n{example}"
        )
    if not by_name:
        fields = validated(_StateFile, fields, str(path)).by_name(case.plant)
    given = validated(_NamedStateFile, fields, str(path))
    stocks, statuses = _parts(case, given, str(path))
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
    state = state_of(case.plant, week, stocks, given.heat_mwh, statuses, since)
    check_state(case, state, str(path))
    return state


def state_text(case: Case, state: State, heading: str) -> str:
    """The content of a state file, under the comment ``heading``."""
    start = week_start(case, state.week)
    lines = [
        f"# {heading}",
        f"format = {2 if _has_names(case) else 1}",
        f"week = {week_date(case, state.week)}  # first day of the week to plan, or its number",
        *(_named_lines(case, state) if _has_names(case) else _lines(case, state)),
        "",
        "# Local time of each contract's last delivery, like:  truck = 2025-09-05 06:00:00",
        "[last_delivery]",
    ]
    for name, hours in state.hours_since_delivery.items():
        moment = (start - hours * HOUR).tz_convert(case.year.timezone)
        clear = moment.tz_localize(None).tz_localize(case.year.timezone, ambiguous="NaT") is not pd.NaT
        time = (moment.tz_localize(None) if clear else moment).isoformat(sep=" ")
        lines.append(f"{_quoted(name)} = {time}")
    return "\n".join(lines) + "\n"


def _lines(case: Case, state: State) -> Iterator[str]:
    yield f"biomass_mwh = {round(state.biomass_mwh, 1)}  # stock in the biomass store"
    yield f"heat_mwh = {state.heat_mwh}  # level of the heat store"
    yield f"on = {str(state.on).lower()}  # is the unit running?"
    if case.plant.main.ramps:
        yield f"power_mw = {state.power_mw}  # in the hour before the week; 0 if off"
    yield f"hours_in_status = {state.hours_in_status}  # how long it has been on, or off"


def _named_lines(case: Case, state: State) -> Iterator[str]:
    plant = case.plant
    yield f"heat_mwh = {state.heat_mwh}  # level of the heat store" + "\n\n[stock_mwh]" * case.stocks_fuel
    for store, mwh in zip(plant.stores * case.stocks_fuel, state.stocks(plant).tolist(), strict=False):
        yield f"{_quoted(store.name)} = {round(mwh, 1)}  # a tonne is {store.mwh_per_tonne:g} MWh"
    for unit, status in zip(plant.committed, state.statuses(plant), strict=True):
        yield f"\n[units.{_quoted(unit.name)}]\non = {str(status.on).lower()}"
        yield f"hours_in_status = {status.hours_in_status}  # how long it has been on, or off"
        if unit.ramps:
            yield f"load_mw = {status.load_mw}  # heat in the hour before the week; 0 if off"


def check_state(case: Case, state: State, where: str) -> None:
    """Refuse a state that the plant cannot be in."""
    _week_number(case, state.week, where)
    plant, tank, faults = case.plant, case.plant.tank, []
    for store, mwh in zip(plant.stores, state.stocks(plant), strict=True):
        if not 0 <= mwh <= 2 * store.max_mwh:  # plans may overflow the store, at a penalty
            setting = f"stock_mwh.{_quoted(store.name)}" if _has_names(case) else "biomass_mwh"
            faults.append(f"{setting} is {mwh:,g}, but the store holds 0 to {store.max_mwh:,g} MWh")
    if not tank.min_mwh <= state.heat_mwh <= tank.max_mwh:
        faults.append(
            f"heat_mwh is {state.heat_mwh:,g}, but the heat store holds "
            f"{tank.min_mwh:,g} to {tank.max_mwh:,g} MWh"
        )
    for unit, (on, hours, mw) in zip(plant.committed, state.statuses(plant), strict=True):
        load = f"{_setting(case, unit, 'load_mw')} is {mw:g}"
        if not on and mw != 0:
            faults.append(f"{load}, but the unit is off; expected 0")
        if on and unit.ramps:
            least, fed = unit.loads_mw.min(), unit.ramps.load.at(*plant.fed(unit).corners.T).max()
            if not least - _SLACK_MW <= mw <= fed + _SLACK_MW:
                most = f"{fed:g} MW" + ", all that the store can feed" * bool(
                    fed < unit.loads_mw.max() - _SLACK_MW
                )
                faults.append(f"{load}, but the running unit makes {least:g} to {most}")
        if not 1 <= hours <= 1_000_000:
            faults.append(
                f"{_setting(case, unit, 'hours_in_status')} should be from 1 to 1,000,000, found {hours}"
            )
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
