"""Replay 2023/24 on real heat and prices for the example plants, each with an outage and weekday trucks.

Usage: own_plants.py OUT. Writes OUT/benchmarks/own_plants.csv. Every year must pass the audit.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from biochp.case import Case, load_case
from biochp.data.raw import find_raw, read_gas
from biochp.data.samples import load_sample
from biochp.files import bundled
from biochp.operation import Operation, solve_with_gap
from biochp.policy import value_stock
from biochp.report import save_csv
from biochp.simulation import book_year, paper_outlook, plan_contracts, run_weeks
from biochp.simulation.audit import audit_year

KINDS = ("back-pressure", "heat-only", "extraction")
PRICES = ("eds_elspotprices_DK1_DK2_2021-2024Q1.csv", "eds_spot_DK1_2024.csv")
HOLIDAYS = ("2023-12-25", "2023-12-26", "2024-01-01", "2024-03-28", "2024-03-29", "2024-04-01", "2024-05-09")
PROVEN_WEEKS = (2, 9, 14, 22, 33, 50)


def real_plant(kind: str, scratch: Path) -> Case:
    """The example of this kind with Flensburg's heat, scaled to its size, and the prices of DK1."""
    raw = find_raw()
    if raw is None or not all((raw / name).is_file() for name in PRICES):
        sys.exit("This needs the real data with the years up to 2024: run make data.")
    gas = read_gas(raw, 2024)["eur_mwh"].loc["2021":]
    save_csv(scratch / "gas.csv", pd.DataFrame({"day": [f"{m}-01" for m in gas.index], "gas (EUR/MWh)": gas}))
    example = load_case(bundled("data") / "example" / kind / "case.toml")
    return example.changed(
        name=kind,
        year={"start": "2023-06-05", "history_years": 2},
        units={example.units[0].name: {"outages": [["2023-07-12", "2023-08-01"]]}},
        biomass_store={"season_weeks": (20, 45)},
        deliveries={"holidays": HOLIDAYS},
        data={
            "synthetic": False,
            "mean_year_gwh": 92,
            "heat": {
                "files": raw / "owp_heat_load.csv",
                "column": "Flensburg",
                "unit": "MW",
                "timezone": "UTC+1",
            },
            "electricity": {"files": [raw / name for name in PRICES], "zone": "DK1"},
            "gas": {"files": scratch / "gas.csv"},
        },
    )


def loss_percent(fast: Operation) -> tuple[float, float]:
    """How far the fast plan is above the best one found in 10 s, and above the proven bound."""
    best = solve_with_gap(fast.window, solver="highs")
    scale = 100 / fast.fuel_and_running_eur
    loss = fast.objective_eur - best.objective_eur
    return scale * loss, scale * (loss + (best.gap_eur or 0.0))


def replay(case: Case) -> dict[str, object]:
    sample = load_sample(case)
    first = time.process_time()
    plan = plan_contracts(case, sample, solver="highs", policy="stock-value").plan
    began = time.process_time()
    valuation = value_stock(case, sample, plan)
    weeks = list(
        run_weeks(case, plan, sample.actual, paper_outlook(sample), solver="highs", valuation=valuation)
    )
    year, seconds = book_year(case, sample, plan, weeks), time.process_time() - began
    audit_year(case, year)
    loss, gap = zip(*(loss_percent(weeks[week - 1]) for week in PROVEN_WEEKS), strict=True)
    kept = ("data", "case", "total_cost_eur", "biomass_heat_share", "starts", "overflow_penalty_eur")
    return {
        name: year.summary[name] for name in (*kept, "cooled_heat_mwh", "closing_stock_mwh", "checked_weeks")
    } | {
        "missed_heat_mwh": year.hourly["missed_heat_mwh"].sum(),
        "loads": len(year.deliveries),
        "phase_1_cpu_seconds": began - first,
        "year_cpu_seconds": seconds,
        "worst_loss_percent": max(loss),
        "widest_gap_percent": max(gap),
    }


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        table = pd.DataFrame(replay(real_plant(kind, Path(folder))) for kind in KINDS).round(3)
    save_csv(Path(sys.argv[1]) / "benchmarks" / "own_plants.csv", table)
    print(table.to_string(index=False))
