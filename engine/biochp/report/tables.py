"""What several notebooks read from a study's years."""

import pandas as pd

from biochp.case import Case
from biochp.plan import ContractPlan, tidy_plan
from biochp.simulation.year import SimulatedYear


def main_setting(years: pd.DataFrame) -> tuple[str, int]:
    """F1 and two weeks, which the paper shows in detail, or else the nearest method and horizon that ran."""
    stochastic = years[years["approach"] == "stochastic"]
    methods, horizons = list(stochastic["method"]), stochastic["horizon"]
    return "F1" if "F1" in methods else methods[0], int(min(horizons, key=lambda weeks: (weeks == 1, weeks)))


def signed_plan(case: Case, year: SimulatedYear) -> ContractPlan:
    """The plan under which ``year`` ran."""
    every = pd.MultiIndex.from_product([[c.name for c in case.contracts], range(1, case.year.weeks + 1)])
    signed = year.contract_plan.set_index(["contract", "week"]).reindex(every, fill_value=0)
    columns = signed[["deliveries", "tonnes", "up_tonnes", "down_tonnes"]].to_numpy(float).T
    return tidy_plan(case, *columns.reshape(4, -1, case.year.weeks))
