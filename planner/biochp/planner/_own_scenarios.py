"""The user's own scenarios for a week, from a file or a function."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from biochp import reading
from biochp.case import Case
from biochp.errors import InputError
from biochp.planner._calendar import HOUR, local, week_hours, week_start
from biochp.planner._planfile import check_format
from biochp.scenarios.temperature import with_temperature
from biochp.series import WEEK, Floats, Sample, Scenarios

Forecaster = Callable[[pd.DatetimeIndex, pd.DataFrame], pd.DataFrame]
"""From the horizon's UTC hours and the data known before them, a table like a scenario file's."""

_FORMAT = 1
_MAX_SCENARIOS = 200
_MAX_SCENARIO_WEEKS = 400
_MAX_ROWS = 200_000
_LARGEST = 1e6
_COLUMNS: dict[str, Literal["text", "number", "time"]] = {
    "scenario": "text",
    "time": "time",
    "demand_mwh": "number",
    "electricity_eur_mwh": "number",
    "gas_eur_mwh": "number",
    "temperature_celsius": "number",
    "probability": "number",
    "format": "number",
}
_PRICES = ("electricity_eur_mwh", "gas_eur_mwh")
_OPTIONAL = ("gas_eur_mwh", "temperature_celsius", "probability", "format")


def read_scenarios(case: Case, path: str | Path, **settings: Any) -> pd.DataFrame:
    """The table in a CSV or xlsx file of scenarios, for ``plan_week``, which checks it against the week.

    ``settings`` are ``decimal``, ``date_order``, ``encoding`` and ``sheet``, for files that need them.
    """
    local_names = {case.currency.name(name) for name in _PRICES} - set(_PRICES)
    rare = ["temperature_celsius", *case.data.series, *local_names, *(_PRICES if local_names else ())]
    table = reading.read_records(
        Path(path).expanduser(),
        _COLUMNS | dict.fromkeys([*local_names, *case.data.series], "number"),
        optional=[name for name in _OPTIONAL if name not in rare],
        extras=rare,
        others=("note", "notes", "comment", "comments", "local_time"),
        max_rows=_MAX_ROWS,
        timezone=case.year.timezone,
        **settings,
    )
    check_format(table, _FORMAT, str(path))
    table.attrs["source"] = str(path)
    return table


def call_forecaster(
    forecaster: Forecaster, case: Case, sample: Sample, week: int, weeks: int
) -> pd.DataFrame:
    """The forecaster's table. It is shown the lead-in and the year up to ``week``, and nothing later."""
    hours, before, year = (week - 1) * WEEK, sample.lead_in, sample.actual
    known = pd.DataFrame(
        {
            "demand_mwh": np.append(before.demand, year.demand[:, :hours]),
            "electricity_eur_mwh": np.append(before.electricity, year.electricity[:, :hours]),
            "gas_eur_mwh": np.append(before.gas, year.gas[:, :hours]),
        }
    )
    if before.temperature is not None and year.temperature is not None:
        known["temperature_celsius"] = np.append(before.temperature, year.temperature[:, :hours])
    for name, values in year.series.items():
        known[name] = np.append(np.full(before.periods, np.nan), values[:, :hours])
    known.index = pd.date_range(
        sample.start - before.periods * HOUR, periods=len(known), freq="h", name="time"
    )
    table = forecaster(week_hours(case, week, weeks), known)
    source = f"the function {getattr(forecaster, '__name__', 'given')}"
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{source} returned a {type(table).__name__}; expected a DataFrame of scenarios")
    table = table.copy()
    table.attrs = {"source": source}
    return table


def checked_scenarios(
    case: Case, sample: Sample, table: pd.DataFrame, week: int, weeks: int, at_least: int
) -> tuple[Scenarios, list[str]]:
    """The table's scenarios for ``weeks`` weeks, or as few as ``at_least`` if it ends sooner, and notes."""
    where, notes = table.attrs.get("source", "the scenarios"), list(table.attrs.get("notes", ()))
    row = table.index.name or "row"
    table = _in_eur(case, table, where)
    table = _typed(table if table.index.is_unique else table.reset_index(drop=True), where, sample)
    names, start = table["scenario"].unique(), week_start(case, week)
    table["hour"] = (table["time"] - start) / HOUR
    slack = len({week_start(case, w).hour for w in (1, week, week + 1, week + weeks)}) > 1
    weeks = int(np.clip((table["hour"].max() + 1 + slack) // WEEK, at_least, weeks))
    if len(names) > _MAX_SCENARIOS or len(names) * weeks > _MAX_SCENARIO_WEEKS:
        raise InputError(
            f"{where}: {len(names):,} scenarios over {weeks} weeks are too many. The limits are "
            f"{_MAX_SCENARIOS} scenarios, and {_MAX_SCENARIO_WEEKS} for scenarios times weeks."
        )
    span = f"{local(case, table['time'].min())} to {local(case, table['time'].max())}"
    inside = table[table["hour"].between(0, weeks * WEEK, inclusive="left")]
    if len(inside) < len(table):
        notes.append(f"{len(table) - len(inside):,} rows outside the horizon are left out.")

    values = [
        name
        for name in ("demand_mwh", *_PRICES, *sample.history.series, "temperature_celsius")
        if name in table
    ]
    faults = {
        "the time is not a whole hour; give one row per hour": inside["hour"] % 1 != 0,
        "this scenario has that time twice": inside.duplicated(["scenario", "hour"]),
        "demand_mwh is negative": inside["demand_mwh"] < 0,
    } | {
        f"{name} is missing or beyond ±{_LARGEST:,.0f}": ~(inside[name].abs() <= _LARGEST) for name in values
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{where}, {row} {wrong.idxmax()}: {fault}")

    grid = np.full((len(values), len(names), weeks * WEEK), np.nan)
    grid[:, pd.Index(names).get_indexer(inside["scenario"]), inside["hour"].astype(int)] = inside[values].T
    for edge, inner in ((0, 1), (-1, -2)) if slack else ():
        if np.isnan(grid[0, :, edge]).all():  # the file's weeks were cut on the other side of a clock change
            grid[:, :, edge] = grid[:, :, inner]
            notes.append(
                f"The horizon's {'last' if edge else 'first'} hour is copied from the one beside it."
            )
    if (holes := np.argwhere(np.isnan(grid[0]))).size:
        scenario, hour = holes[0]
        raise InputError(
            f"{where}: scenario {names[scenario]} has no row for "
            f"{local(case, start + hour * HOUR)}. Week {week} "
            f"with a horizon of {weeks} needs all {weeks * WEEK} hours from {local(case, start)}; "
            f"the rows cover {span}."
        )
    gas = (
        grid[2] if "gas_eur_mwh" in table else np.repeat(sample.expected_gas(week, weeks), len(names), axis=0)
    )
    if "gas_eur_mwh" not in table and case.plant.burns_gas:
        notes.append(f"There is no gas_eur_mwh. {gas_note(case, sample, week)}")
    if "probability" not in table and len(names) > 1:
        notes.append("There is no probability, so the scenarios are equally likely.")
    celsius = grid[-1] if "temperature_celsius" in table else None
    scenarios = Scenarios(grid[0], grid[1], gas, _probability(table, names, where), celsius)
    for name, past in sample.history.weeks(week, weeks).mean().series.items():
        scenarios = scenarios.having(
            {name: grid[values.index(name)] if name in table else past + 0 * grid[0]}
        )
        notes += [f"There is no {name}, so it is the past years' mean."] * (name not in table)
    if celsius is None and any(unit.efficiency_by_temperature for unit in case.plant.units):
        scenarios = with_temperature(scenarios, sample, week, weeks)
        notes.append("There is no temperature_celsius, so it is taken as usual for each scenario's demand.")
    return scenarios, [f"{where}: {note}" for note in notes]


def gas_note(case: Case, sample: Sample, week: int) -> str:
    if sample.known_gas is None or np.isnan(sample.known_gas[week - 1]):
        return "Gas costs its mean over the past years, or its forward price."
    return f"Gas costs {case.currency.text(sample.known_gas[week - 1], ',.2f')}/MWh, as last known."


def _in_eur(case: Case, table: pd.DataFrame, where: str) -> pd.DataFrame:
    """Prices may be in the case's currency."""
    for name in _PRICES:
        if (own := case.currency.name(name)) != name and own in table:
            if name in table:
                raise InputError(f"{where}: {own} and {name} are the same price; give one of them")
            if not pd.api.types.is_numeric_dtype(table[own]):
                raise InputError(f"{where}: {own} should hold numbers")
            table = table.assign(**{name: table[own] / case.currency.rate}).drop(columns=own)
    return table


def _typed(table: pd.DataFrame, where: str, sample: Sample) -> pd.DataFrame:
    """A copy with the known columns in their types. A table from Python has passed no reader."""
    columns = _COLUMNS | dict.fromkeys(sample.history.series, "number")
    if missing := [name for name in _COLUMNS if name not in table and name not in _OPTIONAL]:
        raise InputError(f"{where}: expected a column for {', '.join(missing)}")
    if unknown := [str(name) for name in table if name not in columns]:
        raise InputError(f"{where}: unknown column {', '.join(unknown)}; expected {', '.join(columns)}")
    if not 0 < len(table) <= _MAX_ROWS:
        raise InputError(f"{where}: expected 1 to {_MAX_ROWS:,} rows, found {len(table):,}")
    if not isinstance(table["time"].dtype, pd.DatetimeTZDtype) or table["time"].isna().any():
        raise InputError(f"{where}: time should hold times with a time zone in every row")
    table = table.drop(columns=[name for name in _OPTIONAL if name in table and table[name].isna().all()])
    for name in table:
        if columns[str(name)] == "number" and not pd.api.types.is_numeric_dtype(table[name]):
            raise InputError(f"{where}: {name} should hold numbers")
    check_format(table, _FORMAT, where)
    return table.astype({name: float for name in table if columns[str(name)] == "number"}).assign(
        scenario=table["scenario"].map(str)
    )


def _probability(table: pd.DataFrame, names: Any, where: str) -> Floats:
    if "probability" not in table:
        return np.full(len(names), 1 / len(names))
    given = table.groupby("scenario")["probability"].agg(["min", "max"]).loc[names]
    for name, (low, high) in given.iterrows():
        if not 0 < low == high:
            raise InputError(
                f"{where}: scenario {name} needs one probability above 0, the same in all its rows"
            )
    if abs((total := given["min"].sum()) - 1) > 0.0101:  # three times 0.33 will do
        raise InputError(f"{where}: the scenarios' probabilities sum to {total:g}; expected 1")
    return given["min"].to_numpy() / total
