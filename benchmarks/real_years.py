"""Plants moved to each real year, and replayed there by `biochp simulate`.

The heat is Flensburg's, at the plant's size, and the prices are those of DK1 and of European gas.
Any sun is modelled.
"""

import datetime as dt
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd

from biochp.case import Case
from biochp.data import synthetic
from biochp.data.record import load_record
from biochp.files import bundled
from biochp.plan import terms
from biochp.plan.gate import weekly_limits
from biochp.policy.values import weekly_offers
from biochp.report import save_csv
from biochp.series import WEEK, Scenarios
from biochp.solvers import new_model, previous, solve, value, weekly_sum
from biochp.study.bound import add_relaxed_plant

YEARS = range(2016, 2024)
"""Each has two measured years before it."""
_EXAMPLE_GWH, _EXAMPLE_SOLAR_MW = 92, 3.0


def example(kind: str) -> Path:
    return bundled("data") / "example" / kind / "case.toml"


def write_series(folder: Path, year: int) -> None:
    if (record := load_record()).synthetic:
        sys.exit("This needs the real data with the years up to 2024: run make data.")
    span = slice(f"{year - 2}-04", f"{year + 1}-09")
    for name, unit, values in (
        ("heat", "MW", record.heat_mw),
        ("electricity", "EUR/MWh", record.electricity_eur_mwh),
        ("gas", "EUR/MWh", record.gas_eur_mwh),
        ("temperature", "°C", record.celsius.loc[span].asfreq("h", "ffill")),
        ("solar", "MW", _EXAMPLE_SOLAR_MW * synthetic.sun(pd.DatetimeIndex(record.heat_mw.index))),
    ):
        table = values.loc[span].round(2).rename(f"{name} ({unit})").rename_axis("time").reset_index()
        save_csv(folder / f"{name}_{year}.csv", table)


def moved(file: Path, year: int, folder: Path) -> Path:
    """The case with all its dates in that year, which starts on a Monday, and with the folder's series."""
    text = file.read_text(encoding="utf-8")
    given = tomllib.loads(text)
    start = given["year"]["start"].replace(year=year)
    text = text[: re.search(r"^\[data", text, re.MULTILINE).start()]  # type: ignore[union-attr]
    text = re.sub(r"\d{4}(?=-\d\d-\d\d)", lambda y: str(int(y[0]) + year - given["year"]["start"].year), text)
    text = re.sub(r"(?m)^start = \S+", f"start = {start - dt.timedelta(days=start.weekday())}", text)
    text = re.sub(r"(?m)^history_years = \d+", "history_years = 2", text)
    data = given["data"]
    size = _EXAMPLE_GWH if data.get("synthetic") else data.get("mean_year_gwh")
    text += "[data]\n" + f"mean_year_gwh = {size}\n" * bool(size)
    for name in ("heat", "electricity", "gas", *["temperature"] * ("temperature" in data)):
        text += f'{name}.files = "../../{name}_{year}.csv"\n'
    text += f'series.solar.files = "../../solar_{year}.csv"\n' * ("series" in data)
    place = folder / file.parent.name / str(year)
    if not (folder / f"solar_{year}.csv").exists():
        write_series(folder, year)
    place.mkdir(parents=True, exist_ok=True)
    if isinstance(given["contracts"], str):
        shutil.copyfile(file.parent / given["contracts"], place / given["contracts"])
    (place / "case.toml").write_text(text, encoding="utf-8")
    return place / "case.toml"


def foresight(
    case: Case,
    year: Scenarios,
) -> tuple[float, dict[str, float]]:
    """The least credited cost of a known year, and each unit's heat, from an hourly LP with units partly on.

    Fuel comes within the contracts' upper limits. The stores hold at each week's end, and lose nothing.
    """
    model, weeks = new_model("highs"), case.year.weeks
    built, cost = add_relaxed_plant(model, case, year)
    largest = terms(case, "max_tonnes")
    tonnes = model.addMVar((len(largest), weeks), ub=weekly_limits(case)[1] * largest[:, None])
    model.addConstr(tonnes.sum(axis=1) <= terms(case, "max_deliveries") * largest)
    for position, store in enumerate(case.plant.stores):
        eur_mwh, per_tonne = weekly_offers(case, year, position)
        stock = model.addMVar(weeks, ub=store.max_mwh)
        net = (per_tonne * tonnes).sum(axis=0) - weekly_sum(built.burns[store.name], WEEK)[0]
        model.addConstr(stock == previous(stock, store.initial_mwh) + net)
        cost = cost + (eur_mwh * per_tonne * tonnes).sum() - eur_mwh[per_tonne > 0].min() * stock[-1]
    for out in built.committed:
        out.on.LB = bool(out.unit.rest_eur) * out.unit.in_service[None] * 1.0
    model.setObjective(cost)
    eur = solve(model, "foresight").objective
    return eur, {out.unit.key: float(value(model, out.heat).sum()) for out in built.outputs}


def replayed(file: Path, out: Path, *options: str, library: Path | None = None) -> Path:
    """The folder of the simulated year, which is kept. ``library`` is that of another release."""
    if not (out / "summary.json").exists():
        command = "import sys; from biochp.cli import main; sys.exit(main())"
        environment = {"BIOCHP_CACHE": str(out.parent / "cache")} | (
            {"PYTHONPATH": str(library)} if library else {}
        )
        subprocess.run(
            [sys.executable, "-c", command, "simulate", "--case", file, "--out", out, *options],
            env=os.environ | environment,
            check=True,
        )
    return out
