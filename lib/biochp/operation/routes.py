"""Solve a window of phase 2, by the fast route or as the full MILP."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.models.physics import fuel_burn
from biochp.models.weekly_operation import VIRTUAL, OperationModel, build_operation_model, known_commitment
from biochp.operation.commitment import choose_commitment
from biochp.operation.schedule import schedule_deliveries, supply
from biochp.plan import Delivery, State, initial_state, tidy_plan
from biochp.plan.timetable import timetable
from biochp.plan.window import Window
from biochp.series import Floats, Scenarios
from biochp.solvers import Model, Outcome, OutOfTime, new_model, solve, value

# The LP is compact already, and starts near its optimum: presolve and exact pricing cost more than they save.
_QUICK_SIMPLEX: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True, eq=False)
class Operation:
    """A solved window."""

    window: Window
    schedules: list[list[Delivery]]
    """Each scenario's deliveries, other than the window's fixed ones."""
    flows: dict[str, Floats]
    """The columns of ``hourly()``, by node."""
    costs: dict[str, float]
    """The parts of the expected cost, EUR."""
    objective_eur: float
    bound_eur: float | None
    """Proven lower bound on the objective; only the full MILP gives one."""
    seconds: float

    @property
    def deliveries(self) -> list[Delivery]:
        """The first stage: the first week's deliveries."""
        chosen = [delivery for delivery in self.schedules[0] if delivery.hour < self.window.week_hours]
        return [*(self.window.fixed or ()), *chosen]

    @property
    def money_eur(self) -> float:
        return sum(cost for name, cost in self.costs.items() if name not in VIRTUAL)

    @property
    def gap_eur(self) -> float | None:
        return None if self.bound_eur is None else self.objective_eur - self.bound_eur

    def hourly(self, scenario: int = 0) -> pd.DataFrame:
        """One scenario's data, status, production, and store levels at each hour's end."""
        path = self.window.paths[scenario]
        return pd.DataFrame({name: values[path] for name, values in self.flows.items()}).rename_axis("hour")

    def next_state(self) -> State:
        """The plant at the end of the first week, in the first scenario."""
        window, state = self.window, self.window.state
        hours, store = window.week_hours, window.case.heat_store
        on = self.flows["on"][:hours] > 0
        switches = np.flatnonzero(on != np.concatenate([[state.on], on[:-1]]))
        since = {name: elapsed + hours for name, elapsed in state.hours_since_delivery.items()}
        last = {name: round(float(values[hours - 1]), 7) + 0.0 for name, values in self.flows.items()}
        return State(
            week=state.week + 1,
            biomass_mwh=max(last["biomass_store_mwh"], 0.0),
            heat_mwh=min(max(last["heat_store_mwh"], store.min_mwh), store.max_mwh),
            on=bool(on[-1]),
            power_mw=round(last["power_mwh"], 6) * bool(on[-1]),
            hours_in_status=int(hours - switches[-1]) if switches.size else state.hours_in_status + hours,
            hours_since_delivery=since
            | {window.plan.names[d.contract]: hours - d.hour for d in self.deliveries},
        )


def solve_window(
    window: Window,
    *,
    exact: bool = False,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
) -> Operation:
    """Plan the window by the fast route. With ``exact``, go on from there to the full MILP."""
    warm_up(window.case)
    began = time.perf_counter()
    operation = _fast_route(window, solver)
    if exact:
        operation = solve_milp(window, operation, solver=solver, time_limit_s=time_limit_s, gap_eur=gap_eur)
    return replace(operation, seconds=time.perf_counter() - began)


@cache
def warm_up(case: Case) -> None:
    """Compile the dynamic programme, or load it, so that no timing includes that."""
    nothing = np.zeros((len(case.contracts), case.year.weeks))
    hour = Scenarios(np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1)), np.ones(1))
    window = Window(case, tidy_plan(case, *[nothing] * 4), initial_state(case), hour, week_hours=1)
    choose_commitment(window, [supply(window, [])])


def decide_deliveries(window: Window, solver: str = "auto") -> list[Delivery]:
    """The first week's deliveries by the fast route, without solving when there is nothing to choose.

    There is not if the week has no options and the store takes every delivery at its earliest.
    """
    plan, week, store = window.plan, window.state.week - 1, window.case.biomass_store
    earliest = [delivery for delivery in window.earliest if delivery.hour < window.week_hours]
    fits = window.state.biomass_mwh + plan.tonnes[:, week].sum() * store.mwh_per_tonne <= store.max_mwh
    if not earliest or (fits and not plan.up_tonnes[:, week].any() and not plan.down_tonnes[:, week].any()):
        return earliest
    return _fast_route(window, solver).deliveries


def solve_milp(
    window: Window,
    start: Operation | None = None,
    *,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    gap_eur: float = 1.0,
) -> Operation:
    """The full MILP, cold or from the plan ``start``."""
    model = new_model(solver)
    built = build_operation_model(model, window)
    if start is not None:
        unit = known_commitment(window, start.flows["on"])
        built.unit.on.Start, built.unit.start.Start, built.unit.stop.Start = unit.on, unit.start, unit.stop
        if (arrivals := built.arrivals) is not None:
            chosen = {
                (path[d.hour], d.contract)
                for path, own in zip(window.paths, start.schedules, strict=True)
                for d in own
            }
            arrivals.comes.Start = np.array(
                [1.0 * (pair in chosen) for pair in zip(arrivals.node, arrivals.contract, strict=True)]
            )
    try:
        outcome = solve(model, window.name, gap_eur, time_limit_s)
    except OutOfTime:
        if start is None:
            raise
        return replace(start, bound_eur=-np.inf)
    operation = _extract(window, model, built, outcome)
    if start is not None and (start.objective_eur < operation.objective_eur or not _leaves_room(operation)):
        operation = start
    return replace(operation, bound_eur=min(outcome.bound, operation.objective_eur))


def _leaves_room(operation: Operation) -> bool:
    """Whether the rest of the year can still be scheduled. The MILP does not look beyond its window."""
    window, state = operation.window, operation.next_state()
    later = window.plan.deliveries[:, window.state.week :]
    return timetable(window.case, later, state.hours_since_delivery, window.week_hours) is not None


def _fast_route(window: Window, solver: str) -> Operation:
    """Delivery hours by rule, the commitment by dynamic programming, and all the rest by the LP."""
    schedules = schedule_deliveries(window)
    on = choose_commitment(window, [supply(window, schedule) for schedule in schedules])
    best = _solve_lp(window, on, schedules, solver)
    first = [slot.week == 0 for slot in window.slots]
    if len(schedules) > 1 and np.ptp(window.slot_tonnes[first], axis=1).any():
        # The commitment was chosen as if each scenario could call its own options. Now they are settled.
        again = choose_commitment(
            window, [supply(window, schedule, best.deliveries) for schedule in schedules]
        )
        if (again != on).any():
            best = min(best, _solve_lp(window, again, schedules, solver), key=lambda plan: plan.objective_eur)
    return best


def _solve_lp(
    window: Window, on: Floats, schedules: Sequence[Sequence[Delivery]], solver: str, every_hour: bool = False
) -> Operation:
    model = new_model(solver)
    built = build_operation_model(model, window, on, schedules, every_hour)
    outcome = solve(model, window.name, **_QUICK_SIMPLEX)
    if not every_hour and value(model, built.overflow).max() > 1e-6:
        return _solve_lp(window, on, schedules, solver, every_hour=True)
    return _extract(window, model, built, outcome)


def _extract(window: Window, model: Model, built: OperationModel, outcome: Outcome) -> Operation:
    case, made = window.case, built.production
    power, heat = value(model, made.power), value(model, made.chp_heat)
    arriving = np.zeros(window.nodes)
    schedules: list[list[Delivery]] = [[] for _ in window.paths]
    if (arrivals := built.arrivals) is not None:
        comes = value(model, arrivals.comes) > 0.5
        arriving[arrivals.node[comes]] = value(model, arrivals.tonnes)[comes]
        contract = np.full(window.nodes, -1)
        contract[arrivals.node[comes]] = arrivals.contract[comes]
        for path, schedule in zip(window.paths, schedules, strict=True):
            schedule += [
                Delivery(int(t), int(contract[path[t]]), float(arriving[path[t]]))
                for t in np.flatnonzero(contract[path] >= 0)
            ]
    change = arriving * case.biomass_store.mwh_per_tonne - fuel_burn(case.chp, power, heat)
    flows = {
        "demand_mwh": window.demand,
        "electricity_eur_mwh": window.electricity,
        "boiler_fuel_eur_mwh": case.boiler_fuel_price(window.electricity, window.gas),
        "on": value(model, built.unit.on).round(),
        "tripped": 1.0 * (window.hour == window.trip_hour),
        "power_mwh": power,
        "chp_heat_mwh": heat,
        "boiler_heat_mwh": value(model, made.boiler_heat),
        "missed_heat_mwh": value(model, made.missed_heat),
        "heat_store_mwh": value(model, built.heat_level),
        "biomass_store_mwh": window.by_node(
            window.state.biomass_mwh + (change[window.paths] + window.settled_mwh).cumsum(axis=1)
        ),
    }
    costs = {name: float(value(model, part).sum()) for name, part in built.costs.items()}
    return Operation(window, schedules, flows, costs, outcome.objective, None, outcome.seconds)
