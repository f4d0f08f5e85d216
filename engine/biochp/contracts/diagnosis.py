"""Why a contract cannot be used, or a year has no plan, in the plant's terms."""

from collections.abc import Collection

import numpy as np

from biochp.case import Case
from biochp.contracts.limits import most_burn_mwh, most_deliveries
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import mwh_per_tonne, supplying, terms
from biochp.plan.gate import weekly_limits
from biochp.plant.parts import BIOMASS
from biochp.series import WEEK, Scenarios


def contract_problems(case: Case, weekly: Scenarios) -> dict[str, str]:
    """The reason, for each contract that cannot be signed or whose deliveries never fit the store."""
    weeks, fuel = case.year.weeks, supplying(case).argmax(axis=0)
    most, span = deliveries_per_window(case)
    fitting = most_deliveries(case, weekly.demand)
    burnt = most_burn_mwh(case, weekly.demand).sum(axis=1)
    (fewest, room), per_tonne, problems = weekly_limits(case), case.usual_mwh_per_tonne, {}
    for j, contract in enumerate(case.contracts):
        store = case.fuels[fuel[j]]
        absorbed = store.max_mwh - store.initial_mwh + burnt[fuel[j]]
        name, smallest = contract.name, contract.min_tonnes * per_tonne[fuel[j]]
        possible = most[j] * -(-weeks // span[j])
        if (fewest[j] > room[j]).any() or contract.min_deliveries > room[j].sum() < possible:
            problems[name] = (
                f"contract {name} needs {contract.min_deliveries} deliveries, {contract.min_per_week} of "
                "them each week, but its spacing, its max_per_week and the opening hours leave room for "
                f"{min(room[j].sum(), possible):.0f}, and for at most {room[j].max():.0f} in a week"
            )
        elif fewest[j].sum() > contract.max_deliveries:
            problems[name] = (
                f"contract {name}'s min_per_week adds up to {fewest[j].sum():.0f} deliveries, "
                f"but its max_deliveries is {contract.max_deliveries}"
            )
        elif smallest > store.max_mwh or not fitting[j].any():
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
    plant, unit = case.plant, case.plant.main
    offered = np.array([names is None or contract.name in names for contract in case.contracts])
    reasons = [
        text for name, text in contract_problems(case, weekly).items() if names is None or name in names
    ]

    # The paper's phase 1 keeps the unit at or above minimum load, and the stock at the safety level.
    weekly_burn = WEEK * unit.burn.at(*unit.region.corners.T).min()
    weekly_burn *= not case.may_stop
    counts = np.minimum(
        most_deliveries(case, weekly.demand).cumsum(axis=1), terms(case, "max_deliveries")[:, None]
    )
    needs = "the safety level needs" if case.may_stop else "minimum load and the safety level need"
    for store, mwh in zip(plant.stores, mwh_per_tonne(case), strict=True):
        needed = store.safety_mwh - store.levels(store.initial_mwh, 0 * counts[0], weekly_burn, WEEK)
        supply, of = (
            (offered * terms(case, "max_tonnes") * mwh) @ counts,
            f" of {store.name}" * (len(plant.stores) > 1),
        )
        for week in np.flatnonzero(needed > supply)[:1]:
            reasons.append(
                f"by the end of week {week + 1}, {needs} {needed[week]:,.0f} "
                f"MWh of deliveries{of}, but the contracts can bring at most {supply[week]:,.0f} MWh"
            )
    if not reasons:
        limits = (
            f"its safety level ({each.safety_mwh:,.0f} MWh, {each.season_safety_mwh or each.safety_mwh:,.0f} "
            f"MWh in the heating season) and {each.max_mwh:,.0f} MWh"
            + f" of {each.name}"
            * (each.name != BIOMASS)
            for each in case.fuels
        )
        reasons.append(
            "no mix of the contracts' delivery sizes and intervals keeps the stock between "
            + ", and between ".join(limits)
            + f" while the unit burns at least {weekly_burn:,.0f} MWh a week" * (not case.may_stop)
        )
    return f"case {case.name} has no contract plan:\n" + "\n".join(f"  - {reason}" for reason in reasons)
