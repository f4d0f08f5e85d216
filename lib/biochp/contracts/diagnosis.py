"""Why a contract cannot be used, or a year has no plan, in the plant's terms."""

from collections.abc import Collection

import numpy as np

from biochp.case import Case
from biochp.contracts.limits import most_burn_mwh, most_deliveries
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import terms
from biochp.series import WEEK, Scenarios


def contract_problems(case: Case, weekly: Scenarios) -> dict[str, str]:
    """The reason, for each contract that cannot be signed or whose deliveries never fit the store."""
    store, weeks = case.biomass_store, case.year.weeks
    most, span = deliveries_per_window(case)
    fitting = most_deliveries(case, weekly.demand)
    absorbed = store.max_mwh - store.initial_mwh + most_burn_mwh(case, weekly.demand).sum()
    problems = {}
    for j, contract in enumerate(case.contracts):
        name, smallest = contract.name, contract.min_tonnes * store.mwh_per_tonne
        possible = most[j] * -(-weeks // span[j])
        if smallest > store.max_mwh or not fitting[j].any():
            problems[name] = (
                f"contract {name}'s smallest delivery, {smallest:,.0f} MWh, "
                f"does not fit the {store.max_mwh:,.0f} MWh store"
            )
        elif contract.min_deliveries > possible:
            problems[name] = (
                f"contract {name} needs {contract.min_deliveries} deliveries, but with "
                f"{contract.gap_hours} h between them a plan of {weeks} weeks holds only {possible}"
            )
        elif contract.min_deliveries * smallest > absorbed:
            problems[name] = (
                f"contract {name} brings at least {contract.min_deliveries * smallest:,.0f} MWh, "
                f"but the plant can burn and store only {absorbed:,.0f} MWh in the year"
            )
    return problems


def why_no_plan(case: Case, weekly: Scenarios, names: Collection[str] | None = None) -> str:
    """The message for a phase 1 without a solution, among all contracts or the named ones."""
    store, chp = case.biomass_store, case.chp
    offered = np.array([names is None or contract.name in names for contract in case.contracts])
    reasons = [
        text for name, text in contract_problems(case, weekly).items() if names is None or name in names
    ]

    # Phase 1 keeps the unit at or above minimum load, and the stock at or above the safety level.
    weekly_burn = WEEK * chp.min_power_mw / max(chp.power_efficiency, chp.heat_efficiency)
    needed = weekly_burn * np.arange(1, case.year.weeks + 1) + case.safety_levels() - store.initial_mwh
    counts = np.minimum(
        most_deliveries(case, weekly.demand).cumsum(axis=1), terms(case, "max_deliveries")[:, None]
    )
    supply = (offered * terms(case, "max_tonnes") * store.mwh_per_tonne) @ counts
    if (short := np.flatnonzero(needed > supply)).size:
        week = short[0]
        reasons.append(
            f"by the end of week {week + 1}, minimum load and the safety level need {needed[week]:,.0f} "
            f"MWh of deliveries, but the contracts can bring at most {supply[week]:,.0f} MWh"
        )
    if not reasons:
        reasons.append(
            f"no mix of the contracts' delivery sizes and intervals keeps the stock between its safety level "
            f"({store.safety_mwh:,.0f} MWh, {store.season_safety_mwh:,.0f} MWh in the heating season) and "
            f"{store.max_mwh:,.0f} MWh while the unit burns at least {weekly_burn:,.0f} MWh a week"
        )
    return f"case {case.name} has no contract plan:\n" + "\n".join(f"  - {reason}" for reason in reasons)
