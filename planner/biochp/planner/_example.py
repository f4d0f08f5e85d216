"""The working example that ``biochp init`` writes."""

import os
from pathlib import Path

import pandas as pd

from biochp.case import load_case
from biochp.data import synthetic
from biochp.errors import InputError
from biochp.files import bundled, csv_text, write_text
from biochp.plan import initial_state
from biochp.planner._calendar import week_start
from biochp.planner._statefile import state_text

_MEAN_HEAT_MW, _SOLAR_MW = 10.5, 3.0
_KINDS = ("extraction", "back-pressure", "heat-only", "several")
_FILES = (
    "case.toml",
    "contracts.csv",
    "state.toml",
    "synthetic_heat.csv",
    "synthetic_electricity.csv",
    "synthetic_gas.csv",
)


def create_example(folder: str | Path, kind: str | None = None) -> Path:
    """Write a case, its contracts, synthetic data and a state into ``folder``, and return the case's path.

    ``kind`` is that of a unit described by its data sheet, or "several" for several units and fuels.
    Without it, the paper's parameters are used.
    If any of these files exists, nothing is written.
    """
    if kind not in (None, *_KINDS):
        raise InputError(f"the kind should be one of {', '.join(_KINDS)}, not {kind!r}")
    folder, template = Path(folder).expanduser(), bundled("data") / "example" / (kind or "")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; expected a folder")
    case = load_case(template / "case.toml")
    files = (
        *_FILES,
        *["synthetic_temperature.csv"] * bool(case.data.temperature),
        *["synthetic_solar.csv"] * bool(case.data.series),
    )
    if taken := sorted(name for name in files if os.path.lexists(folder / name)):
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Nothing was written; choose another folder."
        )
    first, end = week_start(case, -53 * case.year.history_years), week_start(case, case.year.weeks + 1)
    data = synthetic.hourly(first, end)
    celsius = synthetic.temperature(data["heat_mw"]).reindex(data.index, method="ffill")
    data = data.assign(heat_mw=data["heat_mw"] * _MEAN_HEAT_MW / data["heat_mw"].mean()).round(2)
    gas = data["gas_eur_mwh"].tz_convert(case.year.timezone).resample("MS").first()
    tables = {
        "heat": {"time": data.index, "heat (MW)": data["heat_mw"]},
        "electricity": {"time": data.index, "electricity (EUR/MWh)": data["electricity_eur_mwh"]},
        "gas": {"day": pd.DatetimeIndex(gas.index).strftime("%Y-%m-%d"), "gas (EUR/MWh)": gas},
    }
    if case.data.temperature:
        tables["temperature"] = {"time": data.index, "temperature (°C)": celsius}
    if case.data.series:
        tables["solar"] = {
            "time": data.index,
            "solar (MW)": (_SOLAR_MW * synthetic.sun(pd.DatetimeIndex(data.index))).round(2),
        }
    texts = {f"synthetic_{name}.csv": csv_text(pd.DataFrame(t)) for name, t in tables.items()}
    texts["state.toml"] = state_text(case, initial_state(case), "The example plant at the year's start.")
    texts |= {name: (template / name).read_text(encoding="utf-8") for name in ("contracts.csv", "case.toml")}
    for name in files:
        write_text(folder / name, texts[name])
    return folder / "case.toml"
