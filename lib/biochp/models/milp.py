"""Solve either phase as the plain MILP, and read the solution. The fast routes end here too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from biochp.errors import InputError, SolveError
from biochp.models.building import Extend, contract_model, open_operation_model, with_changes
from biochp.models.built import Equations
from biochp.models.variables import ContractModel, OperationModel, named
from biochp.plan import ContractPlan, Delivery, Operation, Window, tidy_plan
from biochp.plan.result import Schedules, binaries
from biochp.plan.signed import SLACK_TONNES
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats, Scenarios
from biochp.settings import Case
from biochp.solvers import Infeasible, Linear, Model, Outcome, OutOfTime, solve, value
from biochp.solvers.conflicts import describe_conflict
from biochp.solvers.matrix import attribute, coefficients, columns, is_linear, is_variable, relaxed

Limits = list[tuple[Linear, Floats, Floats]]
"""Variables with a lower and an upper bound."""
HOURLY = {
    "on": "on",
    "power": "power_mwh",
    "chp_heat": "chp_heat_mwh",
    "boiler_heat": "boiler_heat_mwh",
    "missed_heat": "missed_heat_mwh",
    "heat_level": "heat_store_mwh",
    "stock": "biomass_store_mwh",
}
"""The variables on ``built``, and their columns in the hourly table."""


def solve_contract_milp(
    case: Case,
    weekly: Scenarios,
    *,
    solver: str = "auto",
    gap_eur: float = 10,
    extend: Extend | None = None,
    equations: Equations | None = None,
) -> ContractPlan:
    """Phase 1 as the plain MILP, which suits few weeks and contracts. ``select_contracts`` is far quicker.

    The plan is proven within ``gap_eur``. The other arguments are those of ``contract_model``. Raises
    ``SolveError`` if there is no plan.
    """
    built = contract_model(case, weekly, extend=extend, equations=equations, solver=solver)
    with naming_conflicts(built.model, what := f"contract selection, case {case.name}"):
        solve(built.model, what, gap_eur)
    plan = read_plan(built, case)
    if timetable(case, plan.load_range(case)[1], {}, WEEK) is None:
        raise SolveError(f"case {case.name}: the plan's deliveries cannot all be given an hour")
    return plan


def read_plan(built: ContractModel, case: Case) -> ContractPlan:
    """From a solved model of some or all of the case's contracts."""
    model, held = built.model, {contract.name for contract in built.case.contracts}
    amounts = np.zeros((4, len(case.contracts), case.year.weeks))
    amounts[:, [contract.name in held for contract in case.contracts]] = [
        value(model, x) for x in (built.deliveries, built.tonnes, built.up, built.down)
    ]
    deliveries, tonnes, up, down = amounts
    once = {name: built.ledger.expected(built.ledger.costs[name].eur) for name in sorted(built.once)}
    return replace(
        tidy_plan(case, deliveries, tonnes, up, down, by_tonnes=SLACK_TONNES if built.changed else np.inf),
        decisions={name: round(value(model, x).item(), 6) + 0.0 for name, x in built.decisions.items()},
        once_eur={name: round(value(model, eur).item(), 4) for name, eur in once.items()},
        changed=built.changed,
    )


@contextmanager
def naming_conflicts(model: Model, what: str) -> Iterator[None]:
    """A block in which a model without a solution says which of its constraints conflict."""
    try:
        yield
    except Infeasible:
        raise Infeasible(f"{what}: no plan exists. {describe_conflict(model)}".strip()) from None


def solve_milp(
    window: Window,
    start: Operation | None = None,
    *,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
    extend: Extend | None = None,
    equations: Equations | None = None,
) -> Operation:
    """Phase 2 as the plain MILP, from nothing or from the plan ``start``. ``solve_window`` is far quicker.

    The search ends at ``gap_eur`` or ``time_limit_s``, and the result has the gap that it proved. The other
    arguments are those of ``operation_model``. Raises ``SolveError`` if there is no plan.
    """
    with open_operation_model(with_changes(window, equations), extend, equations, solver) as built:
        start = start and with_binaries(built, start.status, start.schedules, time_limit_s)
        return with_unbooked(built, search(built, start, time_limit_s, gap_eur), extend)


def marginal_prices(
    operation: Operation,
    scenario: int = 0,
    *,
    extend: Extend | None = None,
    equations: Equations | None = None,
    solver: str = "auto",
) -> pd.DataFrame:
    """By hour: what one more MWh of heat demand costs, and what one more of fuel in the store is worth.

    The starts, stops and delivery hours stay as they are, and virtual costs count. ``extend`` and
    ``equations`` are those with which the window was solved.
    """
    with open_operation_model(operation.window, extend, equations, solver) as built:
        if not is_linear(built.model) or any(balance.rows is None for balance in built.balances.values()):
            raise InputError(
                f"{operation.window.name}: prices need a linear model, without general constraints, "
                "whose balances are stated through built.balances"
            )
        model, limits = built.model, fixing(built, operation.status, operation.schedules)
        with within(model, limits):
            found, settled = solve(model, operation.window.name).objective, attribute(model, "X")
        if abs(found - operation.objective_eur) > 1e-3 * max(operation.fuel_and_running_eur, 1.0):
            raise SolveError(f"{operation.window.name}: this plan is of another model; pass its terms too")
        with relaxed(model, settled):
            solve(model, operation.window.name)
            heat, *fuels = (shadow_prices(built, name)[scenario] for name in built.balances)
    prices = {"heat_eur_mwh": heat}
    for store, fuel in zip(built.plant.stores, fuels, strict=True):
        prices[f"{store.key if len(fuels) > 1 else 'fuel'}_eur_mwh"] = 0.0 - fuel
    return pd.DataFrame(prices).rename_axis("hour")


def shadow_prices(built: OperationModel, balance: str) -> Floats:
    """By [scenario, hour] of a solved LP: the EUR per MWh on the balance's right side."""
    tree = built.window.tree
    by_node = np.bincount(tree.paths.ravel(), np.ravel(built.balances[balance].rows.Pi))
    return (by_node / np.maximum(tree.weight, 1e-12))[tree.paths]


def search(
    built: OperationModel, start: Operation | None, seconds: float, gap_eur: float, **settings: Any
) -> Operation:
    """Solve a built MILP. ``start`` is a solution of it, and is kept unless a better one is found."""
    model, name = built.model, built.window.name
    for variables, values, _ in fixing(built, start.status, start.schedules) if start else ():
        variables.Start = values
    try:
        with naming_conflicts(model, name):
            outcome = solve(model, name, gap_eur, seconds, **settings)
    except OutOfTime:
        if start is None:
            raise
        return replace(start, bound_eur=-np.inf)
    plan = read_operation(built, outcome)
    if start is not None and (start.objective_eur < plan.objective_eur + 1e-4 or not _leaves_room(plan)):
        plan = start
    elif outcome.objective - outcome.bound > 1e-3:  # so that no penalty is booked above its due
        plan = with_binaries(built, plan.status, plan.schedules, seconds) or plan
    return replace(plan, bound_eur=min(outcome.bound, plan.objective_eur), seconds=outcome.seconds)


def with_binaries(
    built: OperationModel, on: Floats, schedules: Schedules, seconds: float, **settings: Any
) -> Operation | None:
    """The model's best solution with this status and these delivery hours, if one is found."""
    try:
        with within(built.model, fixing(built, on, schedules)):
            outcome = solve(built.model, built.window.name, 1e-3, seconds, **settings)
            return read_operation(built, outcome)
    except (Infeasible, OutOfTime):
        return None


def fixing(built: OperationModel, on: Floats | None, schedules: Schedules) -> Limits:
    """The limits that fix the delivery hours, and the status by [committed unit, node] if it is given."""
    none = np.zeros((len(built.committed), built.window.tree.nodes))
    status, comes = binaries(built.window, none if on is None else on, schedules)
    pairs = [(arrivals.comes, comes[j]) for j, arrivals in built.arrivals.items()]
    pairs += [] if on is None else status_pairs(built, status)
    return [(variables, values, values) for variables, values in pairs]


def status_pairs(built: OperationModel, status: Floats) -> list[tuple[Linear, Floats]]:
    """Each unit's x, y and z with their part of ``status``, which is shaped as ``binaries`` gives it."""
    by_unit = zip(built.committed, status.swapaxes(0, 1), strict=True)
    return [pair for out, own in by_unit for pair in zip((out.on, out.start, out.stop), own, strict=True)]


@contextmanager
def within(model: Model, limits: Limits) -> Iterator[None]:
    """A block in which the variables have these narrower bounds."""
    model.update()
    bounds = [(variables.LB, variables.UB) for variables, _, _ in limits]
    for (_, least, most), (low, high) in zip(limits, bounds, strict=True):
        if ((least < low) | (most > high)).any():
            raise Infeasible("the values lie outside the user's own bounds")
    try:
        for variables, least, most in limits:
            variables.LB, variables.UB = least, most
        yield
    finally:
        for (variables, _, _), (low, high) in zip(limits, bounds, strict=True):
            variables.LB, variables.UB = low, high
        model.update()


def read_operation(built: OperationModel, outcome: Outcome) -> Operation:
    model, window, data, ledger = built.model, built.window, built.data, built.ledger
    schedules: list[list[Delivery]] = [[] for _ in range(data.count)]
    for contract, arrivals in built.arrivals.items():
        tonnes = value(model, arrivals.tonnes)
        comes = value(model, arrivals.comes).round().astype(int)
        for scenario, hour in np.argwhere(comes > 0).tolist():
            loads = comes[scenario, hour]
            schedules[scenario] += [Delivery(hour, contract, float(tonnes[scenario, hour] / loads))] * loads
    eur = {name: value(model, cost.eur) for name, cost in ledger.costs.items()}
    flows = {
        "demand_mwh": data.demand,
        "electricity_eur_mwh": data.electricity,
        "boiler_fuel_eur_mwh": data.gas if built.plant.burns_gas else data.electricity,
        "on": value(model, built.on).round() + 0.0,
        "tripped": 1.0 * (window.hours == window.carry_over.trip_hour),
    }
    flows |= {f"{name}_series": values for name, values in data.series.items()}
    if data.temperature is not None:
        flows["temperature_celsius"] = data.temperature
    for out, carried in zip(built.committed, window.carried, strict=True):
        flows[named("on", out.unit)] = value(model, out.on).round() + 0.0
        flows[named("tripped", out.unit)] = 1.0 * (window.hours == carried.trip_hour)
    amounts = {column: getattr(built, name) for name, column in HOURLY.items() if name != "on"}
    flows |= {column: value(model, flow) for column, flow in (amounts | built.further_columns()).items()}
    flows |= {f"{name}_eur": eur[name] for name in eur if name in built.booked}
    costs = {name: float(ledger.expected(part)) for name, part in eur.items()}
    if abs(own := outcome.objective - sum(costs.values())) > 1e-3 + 1e-9 * abs(outcome.objective):
        costs["own"] = own
    return Operation(
        window,
        list(map(sorted, schedules)),
        {name: window.tree.by_node(flow) for name, flow in flows.items()},
        costs,
        outcome.objective,
        None,
        outcome.seconds,
        paid_eur={name: float(ledger.expected(eur[name][:, : window.week_hours])) for name in ledger.paid},
        levels={name: float(flows[name][0, window.week_hours - 1]) for name in built.levels},
    )


def unbooked_costs(model: Model, booked: Linear) -> Floats:
    """By column of the model: the part of its cost that is not in the ledger's objective, ``booked``."""
    whole, known = attribute(model, "Obj"), coefficients(model, booked)
    return np.where(np.isclose(whole, known, rtol=1e-9, atol=1e-12), 0.0, whole - known)


def with_unbooked(built: OperationModel, plan: Operation, extend: Extend | None) -> Operation:
    """The plan, with what is known of the costs that were put into the objective but not booked."""
    model, window, hours = built.model, built.window, built.window.week_hours
    unbooked, total = unbooked_costs(model, built.ledger.objective), 0.0
    if unbooked.any():
        amounts = status_pairs(built, binaries(window, plan.status, [])[0])
        amounts = [(variables, amount[0]) for variables, amount in amounts]
        flows = {column: getattr(built, name) for name, column in HOURLY.items()} | built.further_columns()
        amounts += [(flow, plan.flows[column]) for column, flow in flows.items() if is_variable(flow)]
        by_column = {tuple(columns(model, x[0, :hours])): amount for x, amount in amounts}
        for where, amount in by_column.items():
            price = unbooked[list(where)] / max(window.tree.weight[0], 1e-12)
            total += float((price * amount[:hours]).sum())
    return replace(plan, unbooked=bool(unbooked.any()), own_terms_eur=total if extend else None)


def _leaves_room(operation: Operation) -> bool:
    """Whether the rest of the year can still be scheduled. The MILP does not look beyond its window."""
    window, state = operation.window, operation.next_state()
    later = window.plan.deliveries[:, window.state.week :]
    return (
        timetable(window.case, later, state.hours_since_delivery, window.week_hours, state.week) is not None
    )
