"""Billund's real plant of seven units and two fuels: the jobs' times, its planned burn, and a replayed year.

Usage: BILLUND=folder billund.py OUT. Writes billund_jobs.csv, billund_burn.csv, billund_year.csv and
billund_forecasts.csv into OUT/benchmarks. The folder holds case.toml, and merged.toml with its signed.csv.
"""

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
from biochp.data.samples import load_sample
from biochp.plan import ContractPlan, mwh_per_tonne, tidy_plan
from biochp.planner import read_plan
from biochp.planner._weather_forecast import following_forecast, forecast_error
from biochp.policy import value_stock
from biochp.report import save_csv
from biochp.scenarios import week_scenarios
from biochp.series import WEEK, Sample
from biochp.simulation import paper_outlook, simulate_year

PLANNED_WEEKS = {"2025-09-22": "autumn", "2026-01-19": "winter"}
POLICIES = "stock-value", "price-following"
PLAN = "contract_plan.csv"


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


def burn_table(case: Case, sample: Sample, weekly: pd.DataFrame) -> pd.DataFrame:
    planned, past = weekly.groupby("scenario")["burn_mwh"].sum(), sample.history
    years = (past.map(itemgetter([k]), np.ones(1)) for k in range(past.count))
    hourly = [foresight(case, year, None)[1] for year in years]
    data = "modelled"  # the meter begins in February 2025, and the heat before it follows the temperature
    table = pd.DataFrame(
        {"data": data, "year": planned.index, "planned_mwh": planned.to_numpy(), "hourly_mwh": hourly}
    )
    return table.assign(excess_percent=100 * (table["planned_mwh"] / table["hourly_mwh"] - 1)).round(1)


def as_merged_signs(case: Case, folder: Path, file: Path) -> ContractPlan:
    """The same loads and energy as a plan for merged.toml, in which all fuel counts as straw."""
    merged = load_case(folder / "merged.toml")
    plan, weeks = read_plan(merged, file), slice(case.year.weeks)
    ratio = (mwh_per_tonne(merged).sum(axis=0) / mwh_per_tonne(case).sum(axis=0))[:, None]
    tonnes, up, down = (ratio * part[:, weeks] for part in (plan.tonnes, plan.up_tonnes, plan.down_tonnes))
    return tidy_plan(case, plan.deliveries[:, weeks].astype(float), tonnes, up, down)


def year_row(name: str, case: Case, sample: Sample, plan: ContractPlan, summary: dict) -> dict[str, object]:
    bounds = {"plan_foreseen_eur": foresight(case, sample.actual, plan)[0]}
    kept = "credited_cost_eur", "biomass_heat_share", "refused_tonnes", "starts", "widest_gap_percent"
    signed = {"signed_mwh": (mwh_per_tonne(case).sum(axis=0)[:, None] * plan.tonnes).sum()}
    return {"data": "real", "plan": name} | signed | {key: summary[key] for key in kept} | bounds


def forecast_table(sample: Sample) -> pd.DataFrame:
    """The error in each week's demand. No past forecasts are at hand, so their error is modelled."""
    random, rows = np.random.default_rng(0), []
    for week in range(1, sample.weeks + 1):
        scenarios, real = week_scenarios(sample, week, 1, "F1"), sample.actual.weeks(week)
        # Half of the error's variance lasts the week, and half changes by the day.
        draws = (random.standard_normal() + random.standard_normal(7).repeat(24)) / np.sqrt(2)
        celsius = real.series["temperature"][0]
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
    """Each job writes into the folder of its name, or of its policy."""
    yield timed("plan-year", "plan-year", file, "--out", scratch / "plan-year")
    signed, state = ("--plan", scratch / "plan-year" / PLAN), scratch / "state.toml"
    first = (scratch / "plan-year" / "state_week_01.toml").read_text(encoding="utf-8")
    options: tuple[object, ...]
    for day, season in PLANNED_WEEKS.items():
        state.write_text(first.replace(str(case.year.start), day), encoding="utf-8")
        options = "--state", state, "--out", scratch / season
        yield timed(f"plan-week, {season}", "plan-week", file, *signed, *options)
    stocks = ",".join(f"{store.name}={store.initial_mwh:.0f}" for store in case.fuels)
    options = "--date", case.year.start, "--stock-mwh", stocks, "--out", scratch / "replan"
    yield timed("replan", "replan", file, *signed, *options)
    for policy in POLICIES:
        options = "--policy", policy, "--out", scratch / policy
        yield timed(f"simulate, {policy}", "simulate", "--case", file, *options)


def year_rows(folder: Path, case: Case, sample: Sample, scratch: Path) -> Iterator[dict[str, object]]:
    """The years that ``job_rows`` simulated, and the same plant's under the plans for merged.toml."""
    for policy in POLICIES:
        summary = json.loads((scratch / policy / "summary.json").read_bytes())
        yield year_row(policy, case, sample, read_plan(case, scratch / policy / PLAN), summary)
    options = "--runners-up", 0, "--policy", "stock-value", "--out", scratch / "merged"
    timed("merged", "plan-year", folder / "merged.toml", *options)
    # merged.toml knows no limit on a day's loads, so its plans are spared that.
    unlimited = tuple(contract.model_copy(update={"max_per_day": None}) for contract in case.contracts)
    case = case.model_copy(update={"contracts": unlimited})
    files = {"merged.toml": scratch / "merged" / PLAN, "merged.toml on weekly means": folder / "signed.csv"}
    for name, file in files.items():
        plan = as_merged_signs(case, folder, file)
        valuation = value_stock(case, sample, plan)
        year = simulate_year(case, sample, plan, paper_outlook(sample), solver="highs", valuation=valuation)
        yield year_row(name, case, sample, plan, year.summary)


def main(out: Path, scratch: Path) -> None:
    def save(name: str, table: pd.DataFrame) -> None:
        save_csv(out / "benchmarks" / f"billund_{name}.csv", table)
        print(table.to_string(index=False), flush=True)

    folder = outside_path("BILLUND", "the folder of Billund's case")
    sample = load_sample(case := load_case(folder / "case.toml"))
    save("jobs", pd.DataFrame(job_rows(folder / "case.toml", case, scratch)))
    save("burn", burn_table(case, sample, pd.read_csv(scratch / "plan-year" / "weekly.csv")))
    save("forecasts", forecast_table(sample))
    years = pd.DataFrame(year_rows(folder, case, sample, scratch))
    save("year", years.assign(all_foreseen_eur=foresight(case, sample.actual, None)[0]).round(2))


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]), Path(temporary))
