"""What to buy for the rest of the year: phase 1 again, from today's stock and on top of what is signed."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.contracts.selection import wide_gap_eur
from biochp.contracts.task import Task
from biochp.contracts.ties import WHOLE_DELIVERIES
from biochp.contracts.trucks import solve_rounded
from biochp.models.contract_selection import build_contract_model, deliveries_per_window
from biochp.models.milp import read_plan
from biochp.models.variables import ContractModel
from biochp.plan import ContractPlan
from biochp.plan.gate import weekly_limits
from biochp.plan.opening import Opening
from biochp.planner._calendar import week_date
from biochp.planner._delivered import Progress
from biochp.policy.amounts import Uncertainty, in_money
from biochp.policy.stock_paths import expected_level
from biochp.series import WEEK, Floats, Sample, Scenarios
from biochp.settings import Unavailable
from biochp.solvers import solve, value
from biochp.solvers.solving import open_model

_NODES = 2000


class RestOfYear(NamedTuple):
    case: Case
    """With the policy's prices, and with each contract's yearly numbers less what is signed."""
    years: Scenarios
    """The year plan's, at the level that this year has shown, and without the demand that is past."""
    opening: Opening


class Purchases(NamedTuple):
    extra: ContractPlan
    """On top of the signed plan."""
    called: Floats
    """The tonnes called of the signed options by [scenario, contract, week], negative for less."""
    money_eur: float
    """The expected cost of the rest of the year, less the credit on its closing stock."""
    objective_eur: float
    gap_eur: float


def rest_of_year(
    case: Case,
    sample: Sample,
    uncertain: Uncertainty,
    progress: Progress,
    hour: int,
    stock_mwh: Floats,
    first_day: dt.date,
    barred: NDArray[np.bool_],
) -> RestOfYear:
    """More fuel can come from ``first_day`` on, unless it is ``barred`` by [contract, week]."""
    weeks, to_come = np.arange(case.year.weeks), progress.to_come
    loads = progress.booked + to_come.load_range(case)[1] - to_come.deliveries
    # In a week that the notice cuts short, a plan can say when loads may come only if all of them are new.
    notice, days = divmod((first_day - case.year.start).days, 7)
    cut_short = (weeks == notice) & (days > 0) & (loads == 0)
    opening = Opening(hour, stock_mwh, to_come, loads, ((weeks >= notice + (days > 0)) | cut_short) & ~barred)

    priced, years = in_money(case, sample.history.weekly(), uncertain)
    waiting = tuple(
        Unavailable(
            contract=contract.name, days=(week_date(case, notice + 1), first_day - dt.timedelta(days=1))
        )
        for contract, its in zip(case.contracts, cut_short, strict=True)
        if its.any()
    )
    fulfilled = {"min_deliveries": 0, "min_per_week": 0}
    contracts = tuple(
        each.model_copy(
            update=fulfilled | {"max_deliveries": max(each.max_deliveries - count, 0)} if count else {}
        )
        for each, count in zip(case.contracts, loads.sum(axis=1).astype(int).tolist(), strict=True)
    )
    # A signed plan may be too small for the paper's unit, which is always on.
    rules = {"unit_may_stop": True, "hourly_shape": case.sees_hours, "options_in_loads": False}
    priced = priced.changed(planning=rules, unavailable=case.unavailable + waiting)
    demand = years.demand * expected_level(sample, hour // WEEK) * opening.hours_ahead / WEEK
    return RestOfYear(
        priced.model_copy(update={"contracts": contracts}), replace(years, demand=demand).rounded(), opening
    )


def too_late_to_sign(rest: RestOfYear) -> list[str]:
    """The further contracts that cannot bring their fewest deliveries any more."""
    span = deliveries_per_window(rest.case)[1]
    room = np.ceil((rest.opening.orderable * weekly_limits(rest.case)[1]).sum(axis=1) / span)
    return [c.name for c, most in zip(rest.case.contracts, room, strict=True) if c.min_deliveries > most]


def best_purchases(rest: RestOfYear, solver: str, time_limit_s: float) -> tuple[Purchases, Purchases]:
    """The rest of the year with the signed options only, and with whatever else is worth buying.

    That has to save more than the gap at which a year plan counts as proven.
    """
    nothing = replace(rest.opening, orderable=rest.opening.orderable & False)
    with open_model(solver) as model:
        built = build_contract_model(model, rest.case, rest.years, relaxed=True, opening=nothing)
        built.signed.VType = "C"
        held = _read(built, solve(model, f"replanning, case {rest.case.name}").objective)
    wanted_eur = held.objective_eur - wide_gap_eur(held.money_eur)
    free, bound = _solved(rest, solver, time_limit_s, wanted_eur)
    best = free if free and free.objective_eur < wanted_eur else held
    return held, best._replace(gap_eur=max(best.objective_eur - bound, 0.0))


def _solved(
    rest: RestOfYear, solver: str, time_limit_s: float, wanted_eur: float
) -> tuple[Purchases | None, float]:
    """The best purchases, unless none cost less than is wanted, and a bound on the objective."""
    case, years, opening = rest
    task, found, bound = Task(case, years, solver, None, time_limit_s, None), None, -np.inf
    with open_model(solver) as model:
        built = build_contract_model(model, case, years, opening=opening)
        for bound, eur in solve_rounded(task, model, built, wanted_eur):
            if np.isfinite(eur) and eur - bound <= wide_gap_eur(bound):
                found = _read(built, eur)
        if found is None and bound < wanted_eur:
            built.deliveries.Start, built.signed.Start = 0 * opening.loads, np.zeros(len(case.contracts))
            gap_eur = wide_gap_eur(bound) / 2
            outcome = solve(model, task.name, gap_eur, task.time_left, node_limit=_NODES, **WHOLE_DELIVERIES)
            found, bound = _read(built, outcome.objective), outcome.bound
    return found, bound


def _read(built: ContractModel, objective_eur: float) -> Purchases:
    extra, held, ledger = read_plan(built, built.case), built.opening.to_come, built.ledger
    called = value(built.model, built.delivered) - extra.tonnes - held.tonnes
    money = value(built.model, ledger.money() + ledger.expected(ledger.costs["closing_stock"].eur)).item()
    return Purchases(extra, called.clip(-held.down_tonnes, held.up_tonnes), money, objective_eur, 0.0)
