"""The paper's tables: inputs from the cases, results from a study's years, sizes from the built MILPs.

A result table has a row for each case and sample. It is empty if the years cannot give it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.models.contract_selection import build_contract_model
from biochp.models.weekly_operation import build_operation_model
from biochp.operation.solving import obvious_deliveries
from biochp.plan import ContractPlan, initial_state, tidy_plan
from biochp.plan.window import Window
from biochp.scenarios import METHODS
from biochp.series import WEEK, Sample, Scenarios
from biochp.simulation.year import SimulatedYear
from biochp.solvers import model_size, new_model

MEASURES = {"total": "total_cost_eur", "credited": "credited_cost_eur"}
"""A year's cost as the paper counts it, and with the closing stock credited at the contract price."""
_ROW = ["case", "sample"]


def input_table(cases: Sequence[Case], *sections: str) -> pd.DataFrame:
    """A row for each setting given in the named sections, such as ``"chp"``, and a column for each case."""
    rows = []
    for section in sections:
        for name, field in type(getattr(cases[0], section)).model_fields.items():
            if name == "name":
                continue
            meaning, unit, symbol, *_ = f"{field.description}; ; ".split("; ")
            row = {"setting": f"{section}.{name}", "meaning": meaning, "unit": unit, "symbol": symbol}
            values = {f"case {case.name}": getattr(getattr(case, section), name) for case in cases}
            if any(value if name.startswith("loss_") else value is not None for value in values.values()):
                rows.append(
                    row | {k: "-".join(map(str, v)) if isinstance(v, tuple) else v for k, v in values.items()}
                )
    return pd.DataFrame(rows)


def contract_table(cases: Sequence[Case]) -> pd.DataFrame:
    """The contracts on offer, listed once for cases that share them."""
    rows = []
    for contracts in dict.fromkeys(case.contracts for case in cases):
        names = ",".join(case.name for case in cases if case.contracts == contracts)
        rows += [{"case": names} | contract.model_dump() for contract in contracts]
    return pd.DataFrame(rows).rename(columns={"name": "contract"})


def main_setting(years: pd.DataFrame) -> tuple[str, int]:
    """F1 and two weeks, which the paper shows in detail, or else the nearest method and horizon that ran."""
    stochastic = years[years["approach"] == "stochastic"]
    methods, horizons = list(stochastic["method"]), stochastic["horizon"]
    return "F1" if "F1" in methods else methods[0], int(min(horizons, key=lambda weeks: (weeks == 1, weeks)))


def horizon_table(years: pd.DataFrame, measure: str = "total", method: str = "F1") -> pd.DataFrame:
    """The cost at each horizon, and the penalty for missed heat within it."""
    parts = {"cost": MEASURES[measure], "missed_heat": "missed_heat_penalty_eur"}
    columns = {
        f"{part}_{weeks}w_eur": values
        for part, column in parts.items()
        for weeks, values in _by_horizon(years, column, "stochastic", method).items()
    }
    return _rows(columns)


def approach_table(years: pd.DataFrame, measure: str = "total", method: str = "F1") -> pd.DataFrame:
    """Stochastic against expected value, over the horizons from two weeks on at which both ran."""
    stochastic, expected = (
        _by_horizon(years, MEASURES[measure], approach, method) for approach in ("stochastic", "expected")
    )
    shared = [weeks for weeks in stochastic if weeks > 1 and weeks in expected]
    if not shared:
        return _rows({})
    stochastic, expected = stochastic[shared], expected[shared]
    worst, best = stochastic.max(axis=1), expected.min(axis=1)
    ours, theirs = stochastic.mean(axis=1), expected.mean(axis=1)
    return _rows(
        {
            "worst_stochastic_eur": worst,
            "best_expected_eur": best,
            "least_saving_percent": 100 * (best - worst) / best.abs(),
            "mean_stochastic_eur": ours,
            "mean_expected_eur": theirs,
            "saving_percent": 100 * (theirs - ours) / theirs.abs(),
        }
    )


def method_table(years: pd.DataFrame, measure: str = "total") -> pd.DataFrame:
    """Each scenario method's lowest cost over the horizons at which all of them ran, and the cheapest."""
    costs = {method: _by_horizon(years, MEASURES[measure], "stochastic", method) for method in METHODS}
    costs = {method: table for method, table in costs.items() if not table.empty}
    shared = [weeks for weeks in years["horizon"].unique() if all(weeks in table for table in costs.values())]
    lowest = pd.DataFrame({method: table[shared].min(axis=1) for method, table in costs.items()})
    cheapest = lowest.apply(lambda row: ", ".join(row.index[row < row.min() + 0.5]), axis=1)
    return _rows({f"{method}_eur": lowest[method] for method in lowest} | {"cheapest": cheapest})


def with_means(table: pd.DataFrame) -> pd.DataFrame:
    """A result table with a row of means under each case, if it has several samples."""
    if table["sample"].nunique() < 2:
        return table
    parts = []
    for case, rows in table.groupby("case", sort=False):
        mean = {"case": case, "sample": "mean"} | dict(rows.drop(columns=_ROW).mean(numeric_only=True))
        parts += [rows, pd.DataFrame([mean])]
    return pd.concat(parts, ignore_index=True)


def model_sizes(
    case: Case, sample: Sample, contract: str, horizons: Iterable[int] = (1, 2, 3, 4)
) -> pd.DataFrame:
    """Build both MILPs on the past years as scenarios, and count. In phase 2 only ``contract`` delivers."""
    model = new_model("highs")
    build_contract_model(model, case, sample.history.weekly())
    sizes = {"contract selection": model_size(model)}
    deliveries = np.zeros((len(case.contracts), case.year.weeks))
    deliveries[[offer.name for offer in case.contracts].index(contract), 0] = 1
    plan = tidy_plan(case, deliveries, *[np.zeros_like(deliveries)] * 3)
    for weeks in horizons:
        if weeks <= case.year.weeks:
            model = new_model("highs")
            build_operation_model(
                model, Window(case, plan, initial_state(case), sample.history.weeks(1, weeks))
            )
            sizes[f"operation, {weeks} week{'s' * (weeks > 1)}"] = model_size(model)
    return pd.DataFrame([{"model": name} | size for name, size in sizes.items()])


def signed_plan(case: Case, year: SimulatedYear) -> ContractPlan:
    """The plan under which ``year`` ran."""
    every = pd.MultiIndex.from_product([[c.name for c in case.contracts], range(1, case.year.weeks + 1)])
    signed = year.contract_plan.set_index(["contract", "week"]).reindex(every, fill_value=0)
    columns = signed[["deliveries", "tonnes", "up_tonnes", "down_tonnes"]].to_numpy(float).T
    return tidy_plan(case, *columns.reshape(4, -1, case.year.weeks))


def planned_weeks(case: Case, year: SimulatedYear) -> list[int]:
    """The weeks whose deliveries needed a solve: they have options, or may not fit into the store at once."""
    plan, first = signed_plan(case, year), initial_state(case)
    opening = np.r_[first.biomass_mwh, year.hourly["biomass_store_mwh"].iloc[WEEK - 1 :: WEEK]]
    no_data = Scenarios(np.zeros((1, WEEK)), np.zeros((1, WEEK)), np.zeros((1, WEEK)), np.ones(1))
    weeks = sorted(set(year.contract_plan["week"]))
    states = (
        replace(first, week=week, stocks_mwh={case.plant.store.name: opening[week - 1]}) for week in weeks
    )
    return [state.week for state in states if obvious_deliveries(Window(case, plan, state, no_data)) is None]


def _by_horizon(years: pd.DataFrame, column: str, approach: str, method: str) -> pd.DataFrame:
    chosen = years[(years["approach"] == approach) & (years["method"] == method)]
    return chosen.pivot(index=_ROW, columns="horizon", values=column)


def _rows(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(columns).reset_index() if columns else pd.DataFrame(columns=_ROW)
