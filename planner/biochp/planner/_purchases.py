"""What to call and what to buy for the rest of the year."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.contracts.ties import WHOLE_DELIVERIES
from biochp.models.contract_selection import deliveries_per_window
from biochp.plan import ContractPlan, supplying, terms, tidy_plan
from biochp.plan.gate import weekly_limits
from biochp.planner._calendar import week_date
from biochp.planner._delivered import Progress
from biochp.planner._replanning_model import RestOfYear, build_replanning_model
from biochp.policy.amounts import in_money
from biochp.policy.stock_paths import Paths
from biochp.series import WEEK, Floats, Sample
from biochp.settings import Unavailable
from biochp.solvers import solve, value
from biochp.solvers.solving import open_model

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_CHANCES = np.array([0.1, 0.25, 0.3, 0.25, 0.1])
_ALIKE = 20
"""A scenario is the mean of the paths that rank this near to its quantile."""
_SHORTFALL = 3.0
_CREDIT = 0.9
_GAP_SHARE = 2e-4
_NODES = 2000


class Purchases(NamedTuple):
    extra: ContractPlan
    """On top of the signed plan, from the present week on."""
    called: Floats
    """The tonnes called of the signed options by [scenario, contract, week], negative for less."""
    money_eur: float
    """The expected cost of the rest of the year, less the credit on its closing stock."""
    objective_eur: float
    gap_eur: float


def rest_of_year(
    case: Case,
    sample: Sample,
    progress: Progress,
    paths: Paths,
    hour: int,
    stock_mwh: Floats,
    first_day: dt.date,
    barred: NDArray[np.bool_],
) -> RestOfYear:
    """More fuel can come from ``first_day`` on, unless it is ``barred`` by [contract, week of the year]."""
    now, weeks = hour // WEEK, np.arange(hour // WEEK, case.year.weeks)
    ranked = paths.demand[np.argsort(paths.demand.sum(axis=1), kind="stable")]
    middles = (QUANTILES * len(ranked)).astype(int)
    demand = np.array([ranked[middle - _ALIKE : middle + _ALIKE].mean(axis=0) for middle in middles])
    mean = sample.history.weeks(now + 1, len(weeks)).weekly().mean()
    weekly = mean.map(lambda values: np.ones(demand.shape) * values, _CHANCES)
    used = progress.booked.sum(axis=1).astype(int)
    signed = [contract.name for contract, count in zip(case.contracts, used, strict=True) if count]
    priced, credit = in_money(case, mean, signed or [contract.name for contract in case.contracts])
    contracts = tuple(
        contract.model_copy(
            update={
                "min_deliveries": 0,
                "min_per_week": 0,
                "max_deliveries": max(contract.max_deliveries - count, 0),
            }
            if count
            else {}
        )
        for contract, count in zip(case.contracts, used.tolist(), strict=True)
    )
    year = {"start": week_date(case, now + 1), "weeks": len(weeks), "midnight_week": 1}
    planning = priced.planning.model_copy(
        update={"unit_may_stop": True, "hourly_shape": case.sees_hours, "options_in_loads": False}
    )
    cheapest = np.where(supplying(case), terms(case, "price_eur_per_tonne"), np.inf).min(axis=1)
    # In a week that the notice cuts short, a plan can say when loads may come only if all of them are new.
    notice, days = divmod((first_day - case.year.start).days, 7)
    cut_short = (weeks == notice) & (days > 0) & (progress.booked[:, now:] == 0)
    orderable = ((weeks >= notice + (days > 0)) | cut_short) & ~barred[:, now:]
    waiting = tuple(
        Unavailable(
            contract=contract.name, days=(week_date(case, notice + 1), first_day - dt.timedelta(days=1))
        )
        for contract, its in zip(contracts, cut_short, strict=True)
        if its.any()
    )
    changes = {"contracts": contracts, "year": case.year.model_copy(update=year), "planning": planning}
    return RestOfYear(
        priced.model_copy(update=changes | {"unavailable": case.unavailable + waiting}),
        replace(weekly, demand=demand).rounded(),
        progress.to_come,
        progress.booked,
        stock_mwh,
        np.array([store.safety_mwh[now:] for store in case.plant.stores]),
        np.clip(weeks + 1 - hour / WEEK, 0, 1),
        1.0 * orderable,
        np.minimum(_SHORTFALL * np.maximum(credit, 10.0), case.penalties.store_eur_mwh),
        _CREDIT * np.minimum(credit, cheapest / [store.mwh_per_tonne for store in case.fuels]),
    )


def too_late_to_sign(rest: RestOfYear) -> list[str]:
    """The further contracts that cannot bring their fewest deliveries any more."""
    span = deliveries_per_window(rest.case)[1]
    room = np.ceil((rest.orderable * weekly_limits(rest.case)[1]).sum(axis=1) / span)
    return [c.name for c, most in zip(rest.case.contracts, room, strict=True) if c.min_deliveries > most]


def best_purchases(rest: RestOfYear, solver: str, time_limit_s: float) -> tuple[Purchases, Purchases]:
    """The rest of the year with the signed options only, and with whatever else is worth buying."""
    held = _solved(replace(rest, orderable=0 * rest.orderable), solver, np.inf, 1.0)
    gap_eur = max(_GAP_SHARE * abs(held.money_eur), 10.0)
    free = _solved(rest, solver, time_limit_s, gap_eur)
    if free.objective_eur < held.objective_eur - gap_eur:
        return held, free
    return held, held._replace(gap_eur=max(held.objective_eur - free.objective_eur + free.gap_eur, 0.0))


def _solved(rest: RestOfYear, solver: str, time_limit_s: float, gap_eur: float) -> Purchases:
    with open_model(solver) as model:
        built, taken = build_replanning_model(model, rest)
        built.deliveries.Start, built.signed.Start = (
            np.zeros(built.deliveries.shape),
            np.zeros(built.signed.shape),
        )
        what = f"replanning, case {rest.case.name}"
        outcome = solve(model, what, gap_eur, time_limit_s, node_limit=_NODES, **WHOLE_DELIVERIES)
        amounts = (value(model, part) for part in (built.deliveries, built.tonnes, built.up, built.down))
        money = built.ledger.money() + built.ledger.expected(built.ledger.costs["closing_stock"].eur)
        return Purchases(
            tidy_plan(rest.case, *amounts),
            value(model, taken) - rest.signed.tonnes,
            value(model, money).item(),
            outcome.objective,
            outcome.objective - outcome.bound,
        )
