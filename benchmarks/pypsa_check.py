"""What the checks against PyPSA share: how its model is solved, and when it contradicts ours."""

import sys
from pathlib import Path

import linopy
import pandas as pd

from biochp.report import save_csv

SECONDS = 60.0


def cost_and_bound(model: linopy.Model) -> tuple[float, float]:
    """The best cost that HiGHS finds, and its proven bound."""
    limits = {"mip_rel_gap": 0.0, "mip_abs_gap": 1.0, "time_limit": SECONDS}
    model.solve("highs", io_api="direct", output_flag=False, threads=1, **limits)
    info = model.solver_model.getInfo()
    return info.objective_function_value, info.mip_dual_bound


def save_and_check(file: Path, table: pd.DataFrame) -> None:
    save_csv(file, table)
    print(table.to_string(index=False))
    difference = table["milp_eur"] - table["pypsa_eur"]
    if not difference.between(-table["pypsa_gap_eur"] - 0.05, table["milp_gap_eur"] + 0.05).all():
        sys.exit("One model found a plan below the other's proven bound.")
