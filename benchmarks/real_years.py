"""Plants moved to each real year, and replayed there by `biochp simulate`.

The heat is Flensburg's, at the plant's size, and the prices are those of DK1 and of European gas.
"""

import datetime as dt
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from biochp.case import Case
from biochp.data.record import load_record
from biochp.files import bundled
from biochp.plan import ContractPlan, mwh_per_tonne, terms
from biochp.plan.gate import weekly_limits
from biochp.report import save_csv
from biochp.series import WEEK, Scenarios
from biochp.solvers import new_model, previous, solve, value, weekly_sum
from biochp.study.bound import add_relaxed_plant

YEARS = range(2016, 2024)
"""Each has two measured years before it."""
_EXAMPLE_GWH = 92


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
    place = folder / file.parent.name / str(year)
    if not (folder / f"temperature_{year}.csv").exists():
        write_series(folder, year)
    place.mkdir(parents=True, exist_ok=True)
    if isinstance(given["contracts"], str):
        shutil.copyfile(file.parent / given["contracts"], place / given["contracts"])
    (place / "case.toml").write_text(text, encoding="utf-8")
    return place / "case.toml"


def foresight(case: Case, year: Scenarios, plan: ContractPlan | None) -> tuple[float, float]:
    """The least credited cost of a known year, and its burn, from an hourly LP with units partly on.

    Fuel comes as the ``plan`` and its options allow, or else within the contracts' limits. The stores hold
    at each week's end, and lose nothing.
    """
    model, weeks = new_model("highs"), case.year.weeks
    built, cost = add_relaxed_plant(model, case, year)
    price, largest = terms(case, "price_eur_per_tonne"), terms(case, "max_tonnes")
    if plan is None:
        tonnes = model.addMVar((len(price), weeks), ub=weekly_limits(case)[1] * largest[:, None])
        model.addConstr(tonnes.sum(axis=1) <= terms(case, "max_deliveries") * largest)
    else:
        tonnes = model.addMVar(
            plan.tonnes.shape, lb=plan.tonnes - plan.down_tonnes, ub=plan.tonnes + plan.up_tonnes
        )
        cost = cost + plan.premiums_eur(case).sum()
    for store, per_tonne in zip(case.plant.stores, mwh_per_tonne(case), strict=True):
        stock = model.addMVar(weeks, ub=store.max_mwh)
        net = (per_tonne[:, None] * tonnes).sum(axis=0) - weekly_sum(built.burns[store.name], WEEK)[0]
        model.addConstr(stock <= previous(stock, store.initial_mwh) + net)
        credit = plan.mean_price_eur_mwh(case, store.name) if plan else (price / per_tonne.clip(1e-9)).min()
        cost = cost - credit * stock[-1]
    model.setObjective(cost + (price[:, None] * tonnes).sum())
    return solve(model, "foresight").objective, float(value(model, built.burn).sum())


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
