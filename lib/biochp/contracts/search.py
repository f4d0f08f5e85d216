"""Solve phase 1: which contracts to sign, and each week's amounts and options.

With fractional deliveries the model has only its few binaries u left, and its optimum bounds the true one
closely. So that relaxation proposes sets of contracts, best bound first, and each set is solved in full
until no untried set can be better.
"""

import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.contracts.diagnosis import why_no_plan
from biochp.errors import InputError, SolveError
from biochp.models.contract_selection import MONEY, build_contract_model
from biochp.models.physics import fuel_burn
from biochp.plan import ContractPlan, tidy_plan
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Infeasible, OutOfTime, new_model, solve, value

# Plans are easy to find here, so HiGHS's heuristics and restarts only cost time.
_PLAIN_SEARCH = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True, eq=False)
class Selection:
    plan: ContractPlan
    objective_eur: float
    """Expected cost with all penalties and the incentive."""
    gap_eur: float
    """Proven: no plan, other than those ranked before this one, is cheaper by more than this."""
    costs: pd.DataFrame
    """EUR by scenario: the objective's parts, their ``money`` and ``virtual`` sums, and ``probability``."""
    weekly: pd.DataFrame
    """MWh by scenario and week: demand, CHP, boiler and missed heat, power, fuel burnt and stock."""
    seconds: float

    @property
    def money_eur(self) -> float:
        """Expected cost as a year's cost is counted, without virtual costs."""
        return float(self.costs["probability"] @ self.costs["money"])


def select_contracts(
    case: Case,
    weekly: Scenarios,
    *,
    sign: Collection[str] | None = None,
    solver: str = "auto",
    gap_eur: float = 10.0,
    time_limit_s: float = 600.0,
) -> Selection:
    """The best plan for weekly scenarios such as ``sample.history.weekly()``, or their ``mean()``.

    ``sign`` names the contracts to sign instead of choosing them. If time runs out, the best plan so far is
    returned, with its larger gap.
    """
    if sign is None:
        return rank_contracts(case, weekly, 1, solver=solver, gap_eur=gap_eur, time_limit_s=time_limit_s)[0]
    _check(case, weekly)
    names = [contract.name for contract in case.contracts]
    if unknown := set(sign) - set(names):
        raise InputError(f"case {case.name} has no contract {', '.join(sorted(unknown))}")
    try:
        return _solve_set(
            case, weekly, np.isin(names, list(sign)).astype(float), solver, gap_eur, time_limit_s
        )
    except Infeasible:
        raise SolveError(why_no_plan(case, weekly, sign)) from None


def rank_contracts(
    case: Case,
    weekly: Scenarios,
    count: int,
    *,
    solver: str = "auto",
    gap_eur: float = 10.0,
    time_limit_s: float = 600.0,
) -> list[Selection]:
    """The best plans of the ``count`` best sets of contracts, best first; fewer if fewer sets have a plan."""
    _check(case, weekly)
    began = time.perf_counter()
    found: list[Selection] = []
    tried: list[Floats] = []

    def time_left() -> float:
        return max(time_limit_s - (time.perf_counter() - began), 1.0)

    # The mean scenario makes a quick first guess, which saves a round with all scenarios.
    signed, _ = _propose(case, weekly.mean(), tried, solver, gap_eur, time_left())
    bound = -np.inf
    while True:
        if signed is not None:
            tried.append(signed)
            with suppress(Infeasible):  # whole deliveries can rule a set out; the next round tries another
                found.append(_solve_set(case, weekly, signed, solver, gap_eur, time_left()))
            found.sort(key=lambda selection: selection.objective_eur)
        try:
            signed, bound = _propose(case, weekly, tried, solver, gap_eur, time_left())
        except OutOfTime:  # the last bound still holds for the untried sets
            if not found:
                raise
            break
        proven = len(found) >= count and bound >= found[count - 1].objective_eur - gap_eur
        if signed is None or proven or time.perf_counter() - began > time_limit_s:
            break
    if not found and signed is None:
        raise SolveError(why_no_plan(case, weekly))
    if not found:
        raise SolveError(f"case {case.name}: no contract plan was found in {time_limit_s:g} s")
    for rank in reversed(range(len(found))):
        bound = min(bound, found[rank].objective_eur - found[rank].gap_eur)
        found[rank] = replace(
            found[rank], gap_eur=found[rank].objective_eur - bound, seconds=time.perf_counter() - began
        )
    return found[:count]


def _check(case: Case, weekly: Scenarios) -> None:
    if weekly.periods != case.year.weeks:
        raise InputError(
            f"case {case.name} plans {case.year.weeks} weeks, but the scenarios have {weekly.periods} periods"
        )
    if not all(np.isfinite(values).all() for values in (weekly.demand, weekly.electricity, weekly.gas)):
        raise InputError(f"case {case.name}: the weekly scenarios have missing values")


def _propose(
    case: Case, weekly: Scenarios, tried: list[Floats], solver: str, gap_eur: float, time_limit_s: float
) -> tuple[Floats | None, float]:
    """The most promising untried set of contracts, and a bound on all untried sets."""
    model = new_model(solver)
    signed = build_contract_model(model, case, weekly, relaxed=True).first.signed
    for earlier in tried:
        model.addConstr((1 - 2 * earlier) @ signed >= 1 - earlier.sum(), name="another_set")
    try:
        outcome = solve(
            model, f"contract selection, case {case.name}", gap_eur, time_limit_s, **_PLAIN_SEARCH
        )
    except Infeasible:
        return None, np.inf
    return value(model, signed).round(), outcome.bound


def _solve_set(
    case: Case, weekly: Scenarios, signed: Floats, solver: str, gap_eur: float, time_limit_s: float
) -> Selection:
    """The best plan that signs exactly these contracts and whose deliveries can all be given an hour."""
    rows = np.flatnonzero(signed) if signed.any() else np.array([0])
    reduced = case.model_copy(update={"contracts": tuple(case.contracts[row] for row in rows)})
    weekly_limit, bound, seconds = WEEK // case.biomass_store.delivery_gap_hours, np.inf, 0.0
    while True:
        model = new_model(solver)
        built = build_contract_model(model, reduced, weekly, weekly_limit)
        first = built.first
        model.addConstr(first.signed == signed[rows], name="these_contracts")
        outcome = solve(
            model, f"contract selection, case {case.name}", gap_eur, time_limit_s, mip_allow_restart=False
        )
        bound, seconds = min(bound, outcome.bound), seconds + outcome.seconds
        amounts = np.zeros((4, len(signed), case.year.weeks))
        for amount, variable in zip(
            amounts, (first.deliveries, first.tonnes, first.up, first.down), strict=True
        ):
            amount[rows] = value(model, variable).reshape(len(rows), -1)
        plan = tidy_plan(case, *amounts)
        if timetable(case, plan.deliveries, {}, WEEK) is not None:
            break
        # Several contracts can block each other's hours. One delivery a week always fits.
        weekly_limit = int(plan.deliveries.sum(axis=0).max()) - 1

    costs = pd.DataFrame({name: value(model, part) for name, part in built.costs.items()}).rename_axis(
        "scenario"
    )
    money = costs[list(MONEY)].sum(axis=1)
    costs = costs.assign(money=money, virtual=costs.sum(axis=1) - money, probability=weekly.probability)
    made = built.production
    flows = {
        "demand_mwh": weekly.demand.ravel(),
        "chp_heat_mwh": made.chp_heat,
        "boiler_heat_mwh": made.boiler_heat,
        "missed_heat_mwh": made.missed_heat,
        "power_mwh": made.power,
        "burn_mwh": fuel_burn(case.chp, made.power, made.chp_heat),
        "stock_mwh": built.level,
    }
    index = pd.MultiIndex.from_product(
        [range(weekly.count), range(1, case.year.weeks + 1)], names=["scenario", "week"]
    )
    table = pd.DataFrame({name: value(model, flow) for name, flow in flows.items()}, index=index)
    return Selection(plan, outcome.objective, outcome.objective - bound, costs, table, seconds)
