"""How long does a year of case A take with terms of one's own, and how well is it proven?

Usage: own_terms.py OUT. Writes OUT/benchmarks/own_terms.csv. Each year is a whole study from an empty cache:
phase 1, and phase 2 with method P and two weeks.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import load_case
from biochp.report import save_csv
from biochp.study import Run, run_study

SAMPLE = 2
"""The route was tuned on sample 0."""


def daily_cap(model: Any, built: Any) -> None:
    """At most 7 MW of power from 8 to 18 h."""
    model.addConstr(built.power[:, np.flatnonzero((built.window.hours - 8) % 24 < 10)] <= 7, name="cap")


def spot_market(mw: float, eur_mwh: float) -> dict[str, Any]:
    """In both phases. The contract's fuel costs 40 EUR/MWh."""

    def terms(model: Any, built: Any) -> None:
        built.add_to_balance("biomass", spot := built.add_flow("spot", ub=mw * built.period_hours))
        built.book("spot", eur_mwh * spot)

    return {"extend_contracts": terms, "extend_operation": terms}


def heat_loss(model: Any, built: Any) -> None:
    built.add_to_balance("heat", -0.005 * built.heat_level)


def decay(model: Any, built: Any) -> None:
    built.add_to_balance("biomass", -2e-5 * built.period_hours * built.stock)


def together(model: Any, built: Any) -> None:
    """The spot market at 38 EUR and both losses. Phase 1 has no heat store."""
    spot_market(5, 38)["extend_operation"](model, built)
    decay(model, built)
    if built.period_hours == 1:
        heat_loss(model, built)


TERMS: dict[str, dict[str, Any]] = {
    "none": {},
    "none, all weeks checked": {"check_all": True},
    "daily cap": {"extend_operation": daily_cap},
    "spot market, 30 MW at 15 EUR": spot_market(30, 15),
    "spot market, 30 MW at 15 EUR, phase 2 only": spot_market(30, 15) | {"extend_contracts": None},
    "spot market, 5 MW at 45 EUR": spot_market(5, 45),
    "spot market, 5 MW at 38 EUR": spot_market(5, 38),
    "heat loss": {"extend_operation": heat_loss},
    "decay": {"extend_contracts": decay, "extend_operation": decay},
    "spot market at 38 EUR, heat loss and decay": {
        "extend_contracts": together,
        "extend_operation": together,
    },
}


def year(sample: int, terms: str) -> dict[str, Any]:
    run, began = Run(load_case("A"), sample, "P", **TERMS[terms]), time.process_time()
    with TemporaryDirectory() as cache:
        summary = run_study([run], cache, solver="highs", workers=1, progress=False).years.iloc[0]
    kept = ["data", "sample", "total_cost_eur", "contract_seconds", "checked_weeks", "widest_gap_percent"]
    return {"terms": terms, "seconds": time.process_time() - began} | summary[kept].to_dict()


if __name__ == "__main__":
    year(0, "none, all weeks checked")  # so that no compiling is timed
    table = pd.DataFrame([year(SAMPLE, terms) for terms in TERMS]).round(2)
    save_csv(Path(sys.argv[1]) / "benchmarks" / "own_terms.csv", table)
    print(table.to_string(index=False))
