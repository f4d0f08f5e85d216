"""Two real towns: the jobs' times, and the year plan's heat against an hourly LP's.

Usage: BILLUND=folder SONDERBORG=folder towns.py OUT, where each folder holds a case.toml. Writes
billund_jobs.csv, billund_plan.csv and billund_forecasts.csv into OUT/benchmarks, and sonderborg_jobs.csv,
sonderborg_plan.csv and sonderborg_knowing.csv.
"""

import datetime as dt
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from outside import outside_path
from real_years import foresight

from biochp.case import Case, load_case
from biochp.contracts import select_contracts
from biochp.data.samples import load_sample
from biochp.loop.unit_audit import figure_by_hour
from biochp.plan import State
from biochp.planner._weather_forecast import following_forecast, forecast_error
from biochp.policy import as_seen, chosen_policy, valuation_for
from biochp.report import save_csv
from biochp.scenarios import week_scenarios
from biochp.series import WEEK, Sample, Scenarios
from biochp.settings.varying import usual
from biochp.simulation import paper_outlook, plan_contracts, simulate_year

PLANNED_WEEKS = {"autumn": 12, "winter": 29}
"""After the year's start."""


def timed(job: str, *arguments: object) -> dict[str, object]:
    """One command of biochp, from its start to its end."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [str(Path(sys.executable).with_name("biochp")), *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, used = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{job} failed")
    return {
        "data": "real",
        "job": job,
        "seconds": round(time.perf_counter() - began, 1),
        "memory_mb": used.ru_maxrss // 1024,
    }


def plan_table(case: Case, sample: Sample) -> pd.DataFrame:
    """Each past year's heat by fuel, in a year plan for those years and in the LP."""
    planned, past = select_contracts(case, sample.history.weekly(), solver="highs").weekly, sample.history
    rows = [
        {
            "past_year": k + 1,
            "fuel": unit.fuel,
            "planned_mwh": planned.loc[k, f"{unit.key}_heat_mwh"].sum(),
            "hourly_mwh": heat[unit.key],
        }
        for k in range(past.count)
        for heat in [foresight(case, past.map(itemgetter([k]), np.ones(1)))[1]]
        for unit in case.plant.units
    ]
    table = pd.DataFrame(rows).groupby(["past_year", "fuel"]).sum().round().reset_index()
    return table.assign(
        data="modelled"
    )  # Billund's past heat follows the temperature, and the sun is made up


def knowing_table(case: Case, sample: Sample, known_eur: float) -> pd.DataFrame:
    """The real year if every plan takes the tariff as flat, and the year plan leaves out the sun."""
    (buyer,) = (unit for unit in case.units if unit.fuel == "electricity")
    mean = usual(buyer.fuel_charges_eur_mwh, case.year)
    flat = case.changed(units={buyer.name: {"fuel_charges_eur_mwh": mean}})
    policy = chosen_policy(case, None)
    shaded = flat.changed(units=[unit for unit in flat.units if unit.fuel != "none"])
    plan = plan_contracts(shaded, sample, solver="highs", policy=policy).plan

    def outlook(state: State) -> Scenarios:
        return paper_outlook(as_seen(policy, flat, sample, state.week))(state)

    year = simulate_year(
        flat, sample, plan, outlook, solver="highs", valuation=valuation_for(policy, flat, sample, plan)
    )
    bought = year.hourly[f"{buyer.key}_heat_mwh"] / buyer.heat_per_fuel
    unknown_eur = year.summary["credited_cost_eur"] + bought @ (
        figure_by_hour(case, buyer.fuel_charges_eur_mwh, year.hourly) - mean
    )
    return pd.DataFrame([{"data": "real", "knowing_eur": known_eur, "not_knowing_eur": unknown_eur}]).round()


def forecast_table(sample: Sample) -> pd.DataFrame:
    """The error in each week's demand. No past forecasts are at hand, so their error is modelled."""
    random, rows = np.random.default_rng(0), []
    for week in range(1, sample.weeks + 1):
        scenarios, real = week_scenarios(sample, week, 1, "F1"), sample.actual.weeks(week)
        # Half of the error's variance lasts the week, and half changes by the day.
        draws = (random.standard_normal() + random.standard_normal(7).repeat(24)) / np.sqrt(2)
        celsius = real.arrays["temperature"][0]
        outlooks = {
            ("real", "built-in"): scenarios,
            ("real", "the true temperature"): following_forecast(scenarios, sample, week, celsius),
            ("modelled", "a forecast"): following_forecast(
                scenarios, sample, week, celsius + draws * forecast_error(WEEK)
            ),
        }
        for (data, name), outlook in outlooks.items():
            totals, wanted = outlook.demand.sum(axis=1), real.demand.sum()
            error = 100 * abs(outlook.mean().demand.sum() / wanted - 1)
            rows.append(
                {
                    "data": data,
                    "demand_from": name,
                    "error": error,
                    "within": totals.min() <= wanted <= totals.max(),
                }
            )
    summary = {
        "mean_error_percent": ("error", "mean"),
        "worst_error_percent": ("error", "max"),
        "weeks_within_range": ("within", "sum"),
        "weeks": ("error", "size"),
    }
    return (
        pd.DataFrame(rows).groupby(["data", "demand_from"], sort=False).agg(**summary).round(1).reset_index()
    )


def job_rows(file: Path, case: Case, scratch: Path) -> Iterator[dict[str, object]]:
    """Each job writes into the folder of its name."""
    yield timed("plan-year", "plan-year", file, "--out", scratch / "plan-year")
    signed, state = ("--plan", scratch / "plan-year" / "contract_plan.csv"), scratch / "state.toml"
    first = (scratch / "plan-year" / "state_week_01.toml").read_text(encoding="utf-8")
    options: tuple[object, ...]
    for season, weeks in PLANNED_WEEKS.items():
        day = case.year.start + dt.timedelta(weeks=weeks)
        state.write_text(first.replace(str(case.year.start), str(day)), encoding="utf-8")
        options = "--state", state, "--out", scratch / season
        yield timed(f"plan-week, {season}", "plan-week", file, *signed, *options)
    stocks = ",".join(f"{store.name}={store.initial_mwh:.0f}" for store in case.fuels)
    options = "--date", case.year.start, "--stock-mwh", stocks, "--out", scratch / "replan"
    yield timed("replan", "replan", file, *signed, *options)
    yield timed("simulate", "simulate", "--case", file, "--out", scratch / "simulate")


def tables(town: str, scratch: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    file = outside_path(town.upper(), "the folder of that town's case") / "case.toml"
    sample = load_sample(case := load_case(file))
    yield "jobs", pd.DataFrame(job_rows(file, case, scratch))
    yield "plan", plan_table(case, sample)
    if case.data.temperature:
        yield "forecasts", forecast_table(sample)
    if case.figures:
        summary = json.loads((scratch / "simulate" / "summary.json").read_bytes())
        yield "knowing", knowing_table(case, sample, summary["credited_cost_eur"])


if __name__ == "__main__":
    for town in ("billund", "sonderborg"):
        with TemporaryDirectory() as temporary:
            for name, table in tables(town, Path(temporary)):
                save_csv(Path(sys.argv[1]) / "benchmarks" / f"{town}_{name}.csv", table)
                print(table.to_string(index=False), flush=True)
