"""Run a year week by week: plan under scenarios, fix the deliveries, meet the real data, book the week."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.contracts import Selection, select_contracts
from biochp.errors import InputError
from biochp.models import physics
from biochp.models.own_plant import peak_names
from biochp.operation import Operation, warm_up
from biochp.operation.milp import Extend
from biochp.operation.own_terms import changes_anything
from biochp.operation.routes import obvious_deliveries, plan_window, taken_over
from biochp.plan import ContractPlan, Delivery, State, Window, initial_state, terms
from biochp.policy import Valuation, check_policy, plan_amounts
from biochp.scenarios import week_scenarios
from biochp.series import WEEK, Floats, Sample, Scenarios
from biochp.simulation.audit import audit_year
from biochp.simulation.merging import without_repeats
from biochp.simulation.year import SimulatedYear
from biochp.solvers.solving import holding_licence

Outlook = Callable[[State], Scenarios]
"""Gives the scenarios for the week that starts in a state. Their length is that week's horizon."""
Mishaps = Callable[[int, Sequence[Delivery]], Floats]
"""From a week's number and deliveries: the MWh beyond those promised, by hour from the week's start."""


def plan_contracts(
    case: Case, sample: Sample, expected_value: bool = False, solver: str = "auto", policy: str = "paper"
) -> Selection:
    """Phase 1 on the sample's past years, or on their mean, for the weekly ``policy``."""
    weekly = sample.history.weekly()
    weekly = weekly.mean() if expected_value else weekly
    return plan_for_policy(case, weekly, None, solver, None, policy, expected_value)


def plan_for_policy(
    case: Case,
    weekly: Scenarios,
    sign: tuple[str, ...] | None,
    solver: str,
    extend: Any,
    policy: str,
    certain: bool,
    **settings: Any,
) -> Selection:
    """The paper's phase 1 chooses the contracts. The stock-value policy plans their amounts anew."""
    check_policy(policy)
    began, settings = (
        time.perf_counter(),
        settings | {"solver": solver, "extend": extend, "keep_on_interrupt": False},
    )
    if policy == "paper":
        return select_contracts(case, weekly, sign=sign, **settings)
    if sign is None:
        sign = select_contracts(case, weekly, **settings).plan.signed
    selection = plan_amounts(case, weekly, sign, certain=certain, **settings)
    return replace(selection, seconds=time.perf_counter() - began)


def paper_outlook(
    sample: Sample,
    method: str = "F1",
    horizon: int = 2,
    expected_value: bool = False,
    seed: int = 0,
    forecasts: Mapping[int, Mapping[int, Scenarios]] | None = None,
) -> Outlook:
    """The paper's scenarios on a fixed horizon, cut at the year's end. ``forecasts`` are by week."""
    if horizon < 1:
        raise InputError(f"the horizon must be at least 1 week, not {horizon}")

    def outlook(state: State) -> Scenarios:
        weeks = min(horizon, sample.weeks - state.week + 1)
        scenarios = week_scenarios(sample, state.week, weeks, method, (forecasts or {}).get(state.week), seed)
        return scenarios.mean() if expected_value else scenarios

    return outlook


def run_weeks(
    case: Case,
    plan: ContractPlan,
    actual: Scenarios,
    outlook: Outlook,
    *,
    solver: str = "auto",
    exact: bool = False,
    time_limit_s: float = 60.0,
    mishaps: Mishaps | None = None,
    extend: Extend | None = None,
    valuation: Valuation | None = None,
    adjust: Callable[[Window], Window] | None = None,
) -> Iterator[Operation]:
    """Yield each week's evaluated window. Its ``seconds`` and ``milp_took_over`` include the week's planning.

    ``extend`` is that of ``solve_window``, and applies to every window. With a ``valuation`` from
    ``value_stock`` the policy is the stock-value one, and without it the paper's. ``adjust`` may change each
    window before it is planned.
    """
    warm_up(case)
    solve = partial(plan_window, exact=exact, solver=solver, time_limit_s=time_limit_s, extend=extend)
    valued = valuation.valued if valuation else lambda window: window
    state, surprise = initial_state(case), np.zeros((case.year.weeks + 2) * WEEK)
    with holding_licence(solver):
        while state.week <= case.year.weeks:
            ahead = surprise[(state.week - 1) * WEEK :]
            window = Window(case, plan, state, outlook(state), surprise_mwh=ahead.copy() if mishaps else None)
            window = adjust(window) if adjust else window
            began, deliveries, took_over = time.perf_counter(), obvious_deliveries(window), False
            if deliveries is None or (
                deliveries and (exact or (extend and changes_anything(window, extend, solver)))
            ):
                planned = solve(valued(window))
                deliveries, took_over = planned.deliveries, planned.milp_took_over
            if mishaps:
                change = mishaps(state.week, deliveries)[: len(ahead)]
                ahead[: len(change)] += change
                window = replace(window, surprise_mwh=ahead.copy())
            window = valued(window.realised(actual.weeks(state.week), deliveries))
            operation = solve(window if extend else without_repeats(window))  # own terms may name scenarios
            took_over |= operation.milp_took_over
            yield replace(operation, seconds=time.perf_counter() - began, milp_took_over=took_over)
            state = operation.next_state()


def simulate_year(
    case: Case, sample: Sample, plan: ContractPlan, outlook: Outlook, **settings: Any
) -> SimulatedYear:
    """Run, book and audit the sample's year. ``settings`` are those of ``run_weeks``."""
    if sample.actual.periods < case.year.weeks * WEEK:
        raise InputError(
            f"case {case.name}: a simulation needs the year's real data, but it covers only "
            f"{sample.actual.periods} of {case.year.weeks * WEEK} hours from {sample.start:%Y-%m-%d} UTC"
        )
    operations = list(run_weeks(case, plan, sample.actual, outlook, **settings))
    year = book_year(case, sample, plan, operations)
    audit_year(case, year)
    if (taken := [operation for operation in operations if operation.milp_took_over]) and not settings.get(
        "exact"
    ):
        weeks = ", ".join(str(operation.window.state.week) for operation in taken)
        warnings.warn(
            f"case {case.name}, week{'s' * (len(taken) > 1)} {weeks}: {taken_over(taken)}", stacklevel=2
        )
    return year


def book_year(
    case: Case, sample: Sample, plan: ContractPlan, operations: Iterable[Operation]
) -> SimulatedYear:
    """Put the first weeks of the evaluated windows together, and add up what the year cost."""
    flows, deliveries, weeks, operations = [], [], [], list(operations)
    for operation in operations:
        window = operation.window
        week, first_week = (
            window.state.week,
            {name: values[:WEEK] for name, values in operation.flows.items()},
        )
        flows.append(
            first_week | ({} if window.surprise_mwh is None else {"surprise_mwh": window.surprise_mwh[:WEEK]})
        )
        deliveries += [((week - 1) * WEEK + d.hour, week, d.contract, d.tonnes) for d in operation.deliveries]
        weeks.append((week, window.weeks, operation.seconds))
    hourly = pd.DataFrame(
        {name: np.concatenate([week[name] for week in flows]).round(7) + 0.0 for name in flows[0]}
    )
    hourly = hourly.astype({"on": int, "tripped": int})
    hourly.insert(0, "time", sample.times)
    hour, week_of, contract = np.array([row[:3] for row in deliveries], dtype=int).reshape(-1, 3).T
    tonnes = np.array([row[3] for row in deliveries], dtype=float)
    delivered = np.zeros(plan.tonnes.shape)
    np.add.at(delivered, (contract, week_of - 1), tonnes)
    weekly = pd.DataFrame(weeks, columns=["week", "horizon", "solve_seconds"])
    summary = {
        "case": case.name,
        "sample": sample.number,
        "data": sample.data,
        "contracts": "+".join(plan.signed),
    }
    summary |= _totals(case, plan, hourly, delivered) | {
        "solve_seconds": float(weekly["solve_seconds"].sum())
    }
    if operations[0].own_terms_eur is not None:
        summary["own_terms_eur"] = round(sum(operation.own_terms_eur or 0.0 for operation in operations), 4)
        summary["milp_weeks"] = sum(operation.milp_took_over for operation in operations)
    table = pd.DataFrame(
        {
            "time": sample.times[hour],
            "week": week_of,
            "contract": np.array(plan.names)[contract],
            "tonnes": tonnes,
        }
    )
    return SimulatedYear(plan.table(), table, hourly, weekly, summary)


def _totals(case: Case, plan: ContractPlan, hourly: pd.DataFrame, delivered: Floats) -> dict[str, float]:
    column = {name: hourly[name].to_numpy() for name in hourly.columns[1:]}
    made = physics.Production(
        *(column[f"{name}_mwh"] for name in ("power", "chp_heat", "boiler_heat", "missed_heat"))
    )
    if case.unit:
        made = replace(made, own={name: column[f"{name}_mwh"] for name in ("cooled_heat", *peak_names(case))})
    stock, switches = column["biomass_store_mwh"], np.diff(column["on"], prepend=1)
    starts, stops = int((switches > 0).sum()), int((switches < 0).sum())
    costs = {
        "biomass_eur": (terms(case, "price_eur_per_tonne")[:, None] * delivered).sum(),
        "premiums_eur": plan.premiums_eur(case).sum(),
        "running_eur": physics.running_cost(
            case, made, column["electricity_eur_mwh"], column["boiler_fuel_eur_mwh"]
        ).sum(),
        "starts_eur": case.costs.start_eur * starts + case.costs.stop_eur * stops,
        "inventory_eur": case.costs.inventory_eur_mwh_hour * stock.sum(),
        "missed_heat_penalty_eur": case.penalties.missed_heat_eur_mwh * made.missed_heat.sum(),
        "overflow_penalty_eur": case.penalties.store_eur_mwh
        * np.maximum(stock - case.biomass_store.max_mwh, 0).sum(),
    }
    total, demand = sum(costs.values()), column["demand_mwh"].sum()
    totals = {
        "total_cost_eur": total,
        "credited_cost_eur": total - stock[-1] * plan.mean_price_eur_mwh(case),
        **costs,
        "closing_stock_mwh": stock[-1],
        "biomass_heat_share": made.supplied.sum() / demand if demand else 0.0,
        "up_used_tonnes": np.maximum(delivered - plan.tonnes, 0).sum(),
        "down_used_tonnes": np.maximum(plan.tonnes - delivered, 0).sum(),
    } | ({"cooled_heat_mwh": made.cooled_heat.sum()} if case.unit else {})
    return {name: round(float(amount), 4) + 0.0 for name, amount in totals.items()} | {
        "starts": starts,
        "trips": int(column["tripped"].sum()),
    }
