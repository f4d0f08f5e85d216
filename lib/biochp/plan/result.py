"""A solved window of phase 2, whichever route solved it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from biochp.plan.signed import Delivery, State, UnitState, state_of
from biochp.plan.window import Window
from biochp.plant import Rate, Unit
from biochp.series import Floats, snapped

Schedules = Sequence[Sequence[Delivery]]
WIDE_GAP_PERCENT = 0.5
"""A proven gap above this is worth a warning."""
_FUEL_AND_RUNNING = "biomass", "stock_value", "later_weeks", "running", "starts"
"""The fuel that is burnt stands for the first three, since it is what is bought less what is left."""


@dataclass(frozen=True, eq=False)
class Operation:
    """A solved window of phase 2. ``deliveries`` is its decision, and ``hourly()`` gives its hours."""

    window: Window
    """What was solved."""
    schedules: list[list[Delivery]]
    """Each scenario's deliveries, other than the window's fixed ones."""
    flows: dict[str, Floats]
    """The columns of ``hourly()``, by node."""
    costs: dict[str, float]
    """The parts of the expected cost, EUR. ``own`` is what was added without being booked, if anything."""
    objective_eur: float
    """The expected cost, with the virtual costs."""
    bound_eur: float | None
    """Proven lower bound on the objective, if the plan was checked."""
    seconds: float
    """The time that it took."""
    milp_took_over: bool = False
    """Whether the programmes' plan would not do for the user's own terms, so that this is the MILP's."""
    own_terms_eur: float | None = None
    """What the user's unbooked costs on hourly variables come to in the first week of the first scenario."""
    paid_eur: dict[str, float] = field(default_factory=dict)
    """The first week's expected part of each cost that is really paid. The other ``costs`` are virtual."""
    unbooked: bool = False
    """Whether the objective had a cost that is in no books."""
    levels: dict[str, float] = field(default_factory=dict)
    """Where each sum of ``add_level`` stands after the first week."""
    planning: "Operation | None" = None
    """In a simulated year: the solve that chose the fixed deliveries, if they took one."""

    @property
    def deliveries(self) -> list[Delivery]:
        """The first stage: the first week's deliveries."""
        chosen = [delivery for delivery in self.schedules[0] if delivery.hour < self.window.week_hours]
        return [*(self.window.fixed or ()), *chosen]

    @property
    def status(self) -> Floats:
        """x by [committed unit, node]."""
        return np.array(
            [self.flows.get(f"{unit.key}_on", self.flows["on"]) for unit in self.window.plant.committed]
        )

    def made(self, unit: Unit) -> tuple[Floats, Floats]:
        """The unit's heat and power, by node."""
        power = self.flows.get(f"{unit.key}_power_mwh", self.flows["power_mwh"] * unit.region.makes_power)
        return self.flows[f"{unit.key}_heat_mwh"], power

    @property
    def stocks_mwh(self) -> Floats:
        """By [store, node]."""
        return np.array([self.flows[f"{store.key}_store_mwh"] for store in self.window.plant.stores])

    @property
    def burn_mwh(self) -> Floats:
        """By [store, node]."""
        stores = self.window.plant.stores
        return np.array([self.flows.get(f"{s.key}_burn_mwh", self.flows["burn_mwh"]) for s in stores])

    @property
    def money_eur(self) -> float:
        """The expected cost of the whole window, without the virtual costs."""
        return sum(self.costs[name] for name in self.paid_eur)

    @property
    def gross_cost_eur(self) -> float:
        """All expected costs with nothing earned set against them: the sum of which a gap is a share.

        That is ``fuel_and_running_eur`` with every fine, every cost of your own and every virtual cost.
        """
        cooled = (self.window.tree.weight * self.flows.get("cooled_heat_mwh", 0.0)).sum()
        others = sum(abs(eur) for name, eur in self.costs.items() if name not in _FUEL_AND_RUNNING)
        return max(
            self.fuel_and_running_eur + others + cooled * (self.window.plant.cooling_eur_mwh or 0), 1.0
        )

    @property
    def fuel_and_running_eur(self) -> float:
        """The expected fuel and running costs, without the sales of power.
        It counts the fuel burnt at the plan's mean price, the units' running costs, their starts and stops,
        and what the peak units cost, without the sign.
        """
        window, plant, data = self.window, self.window.plant, self.window.data
        hourly, peaks = np.zeros((2, window.tree.nodes))
        for unit in plant.units:
            heat, power = self.made(unit)
            cost = Rate(*map(window.tree.by_node, unit.cost(data.arrays)))
            sales = power * (window.tree.by_node(data.electricity) - unit.power_tax_eur_mwh)
            if unit in plant.peak_units:
                peaks += cost.at(heat, power) + sales
            else:
                price = (
                    abs(window.plan.mean_price_eur_mwh(window.case, unit.fuel)) + unit.fuel_charges_eur_mwh
                )
                hourly += price * unit.burn.at(heat, power) + unit.running_eur.at(heat, power)
        hourly += np.abs(peaks)
        return float((window.tree.weight * hourly).sum()) + self.costs.get("starts", 0.0)

    @property
    def gap_eur(self) -> float | None:
        """How much cheaper another plan may be, if this one was checked."""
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
        hours, plant, statuses = window.week_hours, window.plant, []
        for unit, before, on in zip(
            plant.committed, window.statuses, self.status[:, :hours] > 0, strict=True
        ):
            switches = np.flatnonzero(on != np.concatenate([[before.on], on[:-1]]))
            load_mw = (unit.ramps.load if unit.ramps else Rate(0, 1)).at(*self.made(unit))[hours - 1]
            lasted = int(hours - switches[-1]) if switches.size else before.hours_in_status + hours
            statuses.append(UnitState(bool(on[-1]), lasted, round(_tidy(load_mw), 6) * bool(on[-1])))
        since = {name: elapsed + hours for name, elapsed in state.hours_since_delivery.items()}
        return state_of(
            plant,
            state.week + 1,
            [float(snapped(_tidy(mwh), 0.0, np.inf)) for mwh in self.stocks_mwh[:, hours - 1]],
            float(
                snapped(
                    _tidy(self.flows["heat_store_mwh"][hours - 1]), plant.tank.min_mwh, plant.tank.max_mwh
                )
            ),
            statuses,
            since | {window.plan.names[d.contract]: hours - d.hour for d in self.deliveries},
            {**state.levels, **self.levels},
        )


def _tidy(amount: float) -> float:
    return round(float(amount), 7) + 0.0


def binaries(window: Window, on: Floats, schedules: Schedules) -> tuple[Floats, dict[int, Floats]]:
    """From the status by [committed unit, node] and the deliveries to the model's whole numbers.

    These are x, y and z, each by [committed unit, scenario, hour], and each contract's d̂ by [scenario, hour].
    """
    on = np.atleast_2d(on)[:, window.tree.paths]
    before = np.array([status.on for status in window.statuses])[:, None, None] + 0 * on[..., :1]
    change = np.diff(on, prepend=before)
    comes = {contract: np.zeros(on.shape[1:]) for contract in window.due_deliveries.contracts}
    for scenario, schedule in enumerate(schedules):
        for delivery in schedule:
            comes[delivery.contract][scenario, delivery.hour] += 1.0
    return np.array([on, np.maximum(change, 0.0), np.maximum(-change, 0.0)]), comes
