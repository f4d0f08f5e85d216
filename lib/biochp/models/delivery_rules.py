"""Opening hours and weekly limits of deliveries. They are not in the paper, whose cases have none."""

from __future__ import annotations

from typing import TYPE_CHECKING

from biochp.models import physics
from biochp.plan.gate import closed_tail, dock_room, has_rules, weekly_limits
from biochp.solvers import Model

if TYPE_CHECKING:
    from biochp.models.contract_selection import ContractModel
    from biochp.models.weekly_operation import OperationModel


def add_weekly_limits(model: Model, built: ContractModel) -> None:
    """Phase 1.  fewest u ≤ d ≤ most u, and Σ_j d ≤ what the dock takes while the gate is open."""
    case = built.case
    if not has_rules(case):
        return
    for j, (fewest, most) in enumerate(zip(*weekly_limits(case), strict=True)):
        model.addConstr(built.deliveries[j] <= most * built.signed[j], name=f"most_per_week[{j}]")
        if fewest.any():
            model.addConstr(built.deliveries[j] >= fewest * built.signed[j], name=f"fewest_per_week[{j}]")
    if bound := [j for j, contract in enumerate(case.contracts) if case.gate_hours(contract) is not None]:
        model.addConstr(sum(built.deliveries[j] for j in bound) <= dock_room(case), name="gate")


def add_room_before_closing(model: Model, built: ContractModel) -> None:
    """Phase 1.  δ + what is burnt after the gate's last closing of the week ≤ Δ max"""
    if (tail := closed_tail(built.case)).any():
        burn = physics.fuel_burn(built.case.chp, built.power, built.chp_heat)
        model.addConstr(built.stock + tail * burn <= built.case.biomass_store.max_mwh, name="room_at_closing")


def add_opening_hours(model: Model, built: OperationModel) -> None:
    """Phase 2.  d̂ = 0 while the gate is closed."""
    window = built.window
    for j, arrivals in built.arrivals.items():
        if (is_open := window.case.gate_hours(window.case.contracts[j])) is not None:
            model.addConstr(arrivals.comes <= 1.0 * is_open[window.hours_of_year], name="opening_hours")
