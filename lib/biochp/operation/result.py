"""A solved window of phase 2, whichever route solved it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from biochp.models import physics
from biochp.models.own_plant import peak_names
from biochp.models.weekly_operation import VIRTUAL, OperationModel
from biochp.plan import Delivery, State, Window
from biochp.series import Floats
from biochp.solvers import Model, Outcome, value

Schedules = Sequence[Sequence[Delivery]]


@dataclass(frozen=True, eq=False)
class Operation:
    """A solved window."""

    window: Window
    schedules: list[list[Delivery]]
    """Each scenario's deliveries, other than the window's fixed ones."""
    flows: dict[str, Floats]
    """The columns of ``hourly()``, by node."""
    costs: dict[str, float]
    """The parts of the expected cost, EUR. ``own`` is what a function ``extend`` added, if anything."""
    objective_eur: float
    bound_eur: float | None
    """Proven lower bound on the objective; the fast route alone gives none."""
    seconds: float
    milp_took_over: bool = False
    """Whether the fast route could not honour the user's own terms, so that this is the MILP's plan."""
    own_terms_eur: float | None = None
    """What the user's own costs on the model's variables come to in the first week of the first scenario."""

    @property
    def deliveries(self) -> list[Delivery]:
        """The first stage: the first week's deliveries."""
        chosen = [delivery for delivery in self.schedules[0] if delivery.hour < self.window.week_hours]
        return [*(self.window.fixed or ()), *chosen]

    @property
    def money_eur(self) -> float:
        return sum(cost for name, cost in self.costs.items() if name not in (*VIRTUAL, "own"))

    @property
    def gross_cost_eur(self) -> float:
        """The expected fuel and running costs with nothing earned set against them: a yardstick for gaps.

        It counts the fuel burnt at the plan's mean price, the unit's running cost, its starts and stops,
        and the boiler's heat at its price without the sign. It is at least 1 EUR.
        """
        window, case, flows = self.window, self.window.case, self.flows
        power, heat, nothing = flows["power_mwh"], flows["chp_heat_mwh"], 0 * flows["on"]
        peaks = {name: flows[f"{name}_mwh"] for name in peak_names(case)}
        boiler = physics.Production(nothing, nothing, flows["boiler_heat_mwh"], nothing, peaks)
        hourly = (
            window.plan.mean_price_eur_mwh(case) * physics.fuel_burn(case.chp, power, heat)
            + case.costs.chp_eur_mwh * physics.chp_load(case.chp, power, heat)
            + np.abs(
                physics.running_cost(case, boiler, flows["electricity_eur_mwh"], flows["boiler_fuel_eur_mwh"])
            )
        )
        return max(float((window.tree.weight * hourly).sum()) + self.costs["starts"], 1.0)

    @property
    def gap_eur(self) -> float | None:
        return None if self.bound_eur is None else self.objective_eur - self.bound_eur

    def hourly(self, scenario: int = 0) -> pd.DataFrame:
        """One scenario's data, status, production, and store levels at each hour's end."""
        path = self.window.tree.paths[scenario]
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


def read_operation(model: Model, built: OperationModel, outcome: Outcome) -> Operation:
    window, data, tree = built.window, built.window.data, built.window.tree
    schedules: list[list[Delivery]] = [[] for _ in tree.paths]
    for contract, arrivals in built.arrivals.items():
        tonnes = value(model, arrivals.tonnes)
        for scenario, hour in np.argwhere(value(model, arrivals.comes) > 0.5).tolist():
            schedules[scenario].append(Delivery(hour, contract, float(tonnes[scenario, hour])))
    flows = {
        "demand_mwh": data.demand,
        "electricity_eur_mwh": data.electricity,
        "boiler_fuel_eur_mwh": window.case.boiler_fuel_price(data.electricity, data.gas),
        "on": value(model, built.on).round() + 0.0,
        "tripped": 1.0 * (window.hours == window.carry_over.trip_hour),
        "power_mwh": value(model, built.power),
        "chp_heat_mwh": value(model, built.chp_heat),
        "boiler_heat_mwh": value(model, built.boiler_heat),
        "missed_heat_mwh": value(model, built.missed_heat),
        "heat_store_mwh": value(model, built.heat_level),
        "biomass_store_mwh": value(model, built.stock),
    } | {f"{name}_mwh": value(model, heat) for name, heat in built.own.items()}
    costs = {name: float(value(model, part).sum()) for name, part in built.costs.items()}
    if abs(own := outcome.objective - sum(costs.values())) > 1e-3 + 1e-9 * abs(outcome.objective):
        costs["own"] = own
    by_node = {name: tree.by_node(flow) for name, flow in flows.items()}
    return Operation(
        window, list(map(sorted, schedules)), by_node, costs, outcome.objective, None, outcome.seconds
    )


def binaries(window: Window, on: Floats, schedules: Schedules) -> tuple[list[Floats], dict[int, Floats]]:
    """From the status by node and the deliveries: x, y, z and each contract's d̂, by [scenario, hour]."""
    on = on[window.tree.paths]
    change = np.diff(on, prepend=window.state.on)
    comes = {contract: np.zeros(on.shape) for contract in window.due.contracts}
    for scenario, schedule in enumerate(schedules):
        for delivery in schedule:
            comes[delivery.contract][scenario, delivery.hour] = 1.0
    return [on, np.maximum(change, 0.0), np.maximum(-change, 0.0)], comes
