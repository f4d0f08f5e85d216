"""The yearly job: which contracts to sign."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from biochp.case import Case, load_case
from biochp.contracts import Selection
from biochp.contracts.diagnosis import contract_problems
from biochp.contracts.selection import is_unproven, not_proven
from biochp.errors import InputError
from biochp.plan import ContractPlan
from biochp.planner._calendar import week_date
from biochp.planner._data import case_data, collecting_doubts, input_cautions
from biochp.planner._prices import price_notes
from biochp.planner._warnings import year_warnings
from biochp.policy import as_seen, chosen_policy, rank_for_policy, uncertainty
from biochp.policy.amounts import Uncertainty
from biochp.series import WEEK, Sample, past_starts

MAX_SIZE = 10_000
"""Contracts times past years."""


@dataclass(frozen=True, eq=False)
class YearPlan:
    """What ``plan_year`` found. ``plan`` goes on to ``plan_week`` and ``replan``."""

    case: Case
    """The plant."""
    sample: Sample
    """Its data."""
    selection: Selection
    """The best plan, with its proven gap and its weekly flows in each scenario."""
    contracts: pd.DataFrame
    """A row for each contract to sign: the year's deliveries, tonnes, options and premiums."""
    costs: pd.DataFrame
    """A row for each scenario and for their expectation: money and virtual costs, with their parts."""
    ranking: pd.DataFrame
    """The best sets of contracts, and what each costs more than the first, in objective and in money."""
    unusable: dict[str, str]
    """By contract, why it cannot be used."""
    warnings: tuple[str, ...]
    """Whether the search was cut short; where heat is missed or the biomass share is not met, and why."""
    notes: tuple[str, ...]
    """What was assumed in reading the data."""
    policy: str = "paper"
    """The weekly policy for which the amounts are planned."""
    cautions: tuple[str, ...] = ()
    """What is doubtful about the input."""

    @property
    def plan(self) -> ContractPlan:
        return self.selection.plan


def plan_year(
    case: Case | str | Path,
    *,
    runners_up: int = 2,
    solver: str = "auto",
    time_limit_s: float = 600.0,
    policy: str | None = None,
) -> YearPlan:
    """Choose contracts, weekly amounts and options for the coming year.

    On Ctrl-C or at the time limit, the best plan so far is returned with a warning.

    Args:
        case: The plant, or the path of its file.
        runners_up: How many other sets of contracts to rank.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: For the search.
        policy: "paper" takes each past year as a scenario, and is the default in cases A and B. The others
            plan for milder and colder years. "price-fading", the default, and "price-following" also start
            from the latest prices, and allow for lower and higher ones.
    """
    with collecting_doubts() as cautions:
        case = case if isinstance(case, Case) else load_case(case)
    policy = chosen_policy(case, policy)
    if not case.stocks_fuel:
        raise InputError(f"case {case.name} stocks no fuel, so it has no contracts to choose. Use plan-week.")
    if runners_up < 0 or not time_limit_s > 0:
        raise InputError(
            "expected 0 or more runners-up and a time limit above 0, found "
            f"{runners_up} and {time_limit_s:g} s"
        )
    if (size := len(case.contracts) * case.year.history_years) > MAX_SIZE:
        raise InputError(
            f"case {case.name}: {len(case.contracts):,} contracts times {case.year.history_years} past years "
            f"is {size:,}, but the limit is {MAX_SIZE:,}. Offer fewer contracts, or lower year.history_years."
        )
    data = case_data(case)
    seen, uncertain = as_seen(policy, case, data.sample), uncertainty(policy, case, data.sample)
    weekly = seen.history.weekly()
    best, ranked = rank_for_policy(
        case, weekly, uncertain, 1 + runners_up, solver=solver, time_limit_s=time_limit_s
    )
    first = ranked[0]
    if case.rules == "paper" and best is first:  # Ctrl-C may have come before the policy's turn
        policy, uncertain = "paper", None

    warnings = year_warnings(case, data.sample.history, best)
    unusable = contract_problems(case, weekly)
    warnings += [  # phase 1 sees only the stock at each week's end
        f"The store will overflow: {unusable.pop(name)}, though a week's burn makes room for it."
        for name in best.plan.signed
        if name in unusable
    ]
    if is_unproven(best) and best is not first:
        warnings.insert(0, not_proven(best, False, case.currency))
    if is_unproven(first):
        warnings.insert(0, not_proven(first, runners_up > 0, case.currency))
    ranking = pd.DataFrame(
        {
            "rank": rank,
            "contracts": " + ".join(selection.plan.signed) or "none",
            "money_eur": selection.money_eur,
            "extra_money_eur": selection.money_eur - first.money_eur,
            "objective_eur": selection.objective_eur,
            "extra_objective_eur": selection.objective_eur - first.objective_eur,
            "gap_eur": selection.gap_eur,
        }
        | ({"stopped_by": selection.stopped_by} if selection.stopped_by else {})
        for rank, selection in enumerate(ranked, 1)
    )
    return YearPlan(
        case,
        data.sample,
        best,
        _totals(case, best.plan),
        _costs(case, best, uncertain),
        ranking,
        unusable,
        tuple(warnings),
        (*price_notes(case, seen, 1, policy), *data.notes),
        policy,
        (*cautions, *input_cautions(case, data, 1, policy)),
    )


def _totals(case: Case, plan: ContractPlan) -> pd.DataFrame:
    amounts = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
    table = pd.DataFrame(
        {"contract": plan.names} | {name: getattr(plan, name).sum(axis=1) for name in amounts}
    )
    if case.plant.stores[0].has_name:
        table.insert(2, "fuel", [case.fuel_of(contract).name for contract in case.contracts])
    table["price_eur_per_tonne"] = case.usual_prices
    table["premiums_eur"] = [
        contract.up_premium_eur_per_tonne * up + contract.down_premium_eur_per_tonne * down
        for contract, up, down in zip(case.contracts, table["up_tonnes"], table["down_tonnes"], strict=True)
    ]
    return table[table["deliveries"] > 0].reset_index(drop=True)


def _costs(case: Case, selection: Selection, uncertain: Uncertainty | None) -> pd.DataFrame:
    costs = selection.costs
    virtual = [name for name in costs if name not in (*selection.paid, "money", "virtual", "probability")]
    table = costs[["money", *selection.paid, "virtual", *virtual]].add_suffix("_eur")
    table.insert(0, "demand_mwh", selection.weekly["demand_mwh"].groupby("scenario").sum())
    table.loc[len(table)] = costs["probability"] @ table
    table.insert(0, "probability", [*costs["probability"], 1.0])
    names = [
        f"as from {week_date(case, 1 + hour // WEEK)}"
        for hour in past_starts(case.year.history_years).tolist()
    ]
    if uncertain:
        names = [
            f"{heat:.0%} of the mean year"
            + f", prices at {price:.0%}" * bool(uncertain.prices)
            + f", weather {number}" * bool(uncertain.spells)
            for number, (heat, price, _) in enumerate(zip(*uncertain.factors(), strict=True), 1)
        ]
    table.insert(0, "scenario", [*names, "expected"])
    return table.reset_index(drop=True)
