"""A solved window of phase 2, whichever route solved it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from biochp.plan.signed import Delivery, State
from biochp.plan.window import Window
from biochp.series import Floats

Schedules = Sequence[Sequence[Delivery]]
WIDE_GAP_PERCENT = 0.5
"""A proven gap above this is worth a warning."""


@dataclass(frozen=True, eq=False)
class Operation:
    """A solved window."""

    window: Window
    schedules: list[list[Delivery]]
    """Each scenario's deliveries, other than the window's fixed ones."""
    flows: dict[str, Floats]
    """The columns of ``hourly()``, by node."""
    costs: dict[str, float]
    """The parts of the expected cost, EUR. ``own`` is what was added without being booked, if anything."""
    objective_eur: float
    bound_eur: float | None
    """Proven lower bound on the objective, if the plan was checked."""
    seconds: float
    milp_took_over: bool = False
    """Whether the programmes' plan would not do for the user's own terms, so that this is the MILP's."""
    own_terms_eur: float | None = None
    """What the user's unbooked costs on hourly variables come to in the first week of the first scenario."""
    paid_eur: dict[str, float] = field(default_factory=dict)
    """The first week's expected part of each cost that is really paid. The other ``costs`` are virtual."""
    unbooked: bool = False
    """Whether the objective had a cost that is in no books."""
    planning: "Operation | None" = None
    """In a simulated year: the solve that chose the fixed deliveries, if they took one."""

    @property
    def deliveries(self) -> list[Delivery]:
        """The first stage: the first week's deliveries."""
        chosen = [delivery for delivery in self.schedules[0] if delivery.hour < self.window.week_hours]
        return [*(self.window.fixed or ()), *chosen]

    @property
    def money_eur(self) -> float:
        return sum(self.costs[name] for name in self.paid_eur)

    @property
    def gross_cost_eur(self) -> float:
        """The expected fuel and running costs with nothing earned set against them: a yardstick for gaps.

        It counts the fuel burnt at the plan's mean price, the unit's running cost, its starts and stops,
        and the boiler's heat at its price without the sign. If no fuel is signed for, the user's booked
        costs stand in for it. It is at least 1 EUR.
        """
        window, plant, flows = self.window, self.window.plant, self.flows
        made, prices = (flows["chp_heat_mwh"], flows["power_mwh"]), (window.data.electricity, window.data.gas)
        electricity, gas = map(window.tree.by_node, prices)
        peaks = (u.cost(electricity, gas).per_heat * flows[f"{u.key}_heat_mwh"] for u in plant.peak_units)
        fuel = window.plan.mean_price_eur_mwh(window.case) * plant.main.burn.at(*made)
        if not window.plan.signed:
            fuel = fuel + sum(np.abs(eur) for name, eur in flows.items() if name.endswith("_eur"))
        hourly = fuel + plant.main.running_eur.at(*made) + np.abs(sum(peaks))
        return max(float((window.tree.weight * hourly).sum()) + self.costs["starts"], 1.0)

    @property
    def gap_eur(self) -> float | None:
        return None if self.bound_eur is None else self.objective_eur - self.bound_eur

    @property
    def gap_percent(self) -> float | None:
        """Of ``gross_cost_eur``. The first euro, below which no search goes, does not count."""
        return None if self.gap_eur is None else 100 * max(self.gap_eur - 1, 0.0) / self.gross_cost_eur

    def hourly(self, scenario: int = 0) -> pd.DataFrame:
        """One scenario's data, status, production, and store levels at each hour's end."""
        path = self.window.tree.paths[scenario]
        return pd.DataFrame({name: values[path] for name, values in self.flows.items()}).rename_axis("hour")

    def next_state(self) -> State:
        """The plant at the end of the first week, in the first scenario."""
        window, state = self.window, self.window.state
        hours, store = window.week_hours, window.plant.tank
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


def binaries(window: Window, on: Floats, schedules: Schedules) -> tuple[list[Floats], dict[int, Floats]]:
    """From the status by node and the deliveries: x, y, z and each contract's d̂, by [scenario, hour]."""
    on = on[window.tree.paths]
    change = np.diff(on, prepend=window.state.on)
    comes = {contract: np.zeros(on.shape) for contract in window.due.contracts}
    for scenario, schedule in enumerate(schedules):
        for delivery in schedule:
            comes[delivery.contract][scenario, delivery.hour] = 1.0
    return [on, np.maximum(change, 0.0), np.maximum(-change, 0.0)], comes
