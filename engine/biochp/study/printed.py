"""Run a year with the paper's printed reading of points on which docs/model.md departs from it.

This serves a sensitivity study only. A reading changes what the plans believe, not how the year is booked.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from biochp.case import Case
from biochp.errors import InputError
from biochp.loop import book_year
from biochp.loop.weeks import Outlook
from biochp.models.variables import ContractModel, OperationModel
from biochp.plan import ContractPlan, Operation, Window
from biochp.series import WEEK, Sample
from biochp.simulation.audit import audit_year
from biochp.simulation.weeks import run_weeks
from biochp.simulation.year import SimulatedYear
from biochp.solvers import Model, trailing_sum

OF_PHASE_1 = ("inflow limit", "frequency window")
OF_PHASE_2 = (
    "sign of L",
    "no restart",
    "longer gaps",
    "short memory",
    "late delivery",
    "hard safety",
    "heat level",
)
READINGS = (*OF_PHASE_1, *OF_PHASE_2)
_NEVER_EUR = 5e7
_HARD_EUR_MWH = 1e5
"""Ten times the price of missed heat. Unlike a hard limit, this leaves every week with a plan."""


def check_readings(readings: Collection[str]) -> None:
    if unknown := set(readings) - set(READINGS):
        raise InputError(f"there is no printed reading {min(unknown)!r}; expected {', '.join(READINGS)}")


def add_to_phase_1(readings: Collection[str], model: Model, built: ContractModel) -> None:
    """(13)  δ⁺ ≤ Δ^F
    (3)  Σ d over min(⌊F/168⌋, 1) + 1 weeks ≤ max(168/F, 1), where that is stricter than ours
    """
    store = built.plant.store
    if "inflow limit" in readings:
        inflow = store.mwh_per_tonne * built.delivered.sum(axis=1)
        model.addConstr(inflow <= WEEK * store.max_outflow_mw, name="inflow")
    for j, contract in enumerate(built.case.contracts):
        if "frequency window" in readings and contract.gap_hours >= WEEK:
            model.addConstr(trailing_sum(built.deliveries[j], 2) <= 1, name=f"printed_frequency[{j}]")


def simulate_printed(
    case: Case, sample: Sample, plan: ContractPlan, outlook: Outlook, readings: Collection[str], solver: str
) -> SimulatedYear:
    """The audit is spared only the limits that a short memory is bound to break."""

    def turn_the_sign(model: Model, built: OperationModel) -> None:
        loss = built.plant.main.power_tax_eur_mwh - built.data.electricity
        built.ledger.steer(printed_sign=-2 * loss * built.power)

    def as_printed(window: Window) -> Window:
        if "short memory" in readings:
            free = {name: unit._replace(hours_in_status=WEEK) for name, unit in window.state.units.items()}
            window = replace(window, state=replace(window.state, units=free, hours_since_delivery={}))
        level = case.heat_store.initial_mwh if "heat level" in readings else None
        return replace(window, late="late delivery" in readings, closing_heat_mwh=level)

    extend = turn_the_sign if "sign of L" in readings else None
    weeks = run_weeks(
        _believed(case, readings),
        plan,
        sample.actual,
        outlook,
        solver=solver,
        extend=extend,
        adjust=as_printed,
    )
    year = book_year(case, sample, plan, (_at_real_prices(case, week) for week in weeks))
    if "short memory" in readings:
        case = case.changed(chp={"min_up_hours": 1, "min_down_hours": 1}, **_gaps(case, 0, 1))
    audit_year(case, year)
    return year


def _believed(case: Case, readings: Collection[str]) -> Case:
    changes = {
        "no restart": {"costs": {"start_eur": _NEVER_EUR}},
        "longer gaps": _gaps(case, 1, 1),
        "hard safety": {"penalties": {"store_eur_mwh": _HARD_EUR_MWH, "reserve_eur_mwh": _HARD_EUR_MWH}},
    }
    return case.changed(**{name: new for key in readings for name, new in changes.get(key, {}).items()})


def _at_real_prices(case: Case, week: Operation) -> Operation:
    """The week's books, without the prohibitive prices that its plan believed."""
    switches = np.diff(week.flows["on"][:WEEK].round(), prepend=week.window.state.on)
    fine = case.penalties.store_eur_mwh / (week.window.case.penalties.store_eur_mwh or 1.0)
    real = {
        "starts": case.costs.start_eur * (switches > 0).sum() + case.costs.stop_eur * (switches < 0).sum(),
        "overflow": fine * week.paid_eur["overflow"],
    }
    return replace(week, paid_eur=week.paid_eur | real)


def _gaps(case: Case, factor: int, more: int) -> dict[str, Any]:
    return {
        "contracts": [c.model_dump() | {"gap_hours": factor * c.gap_hours + more} for c in case.contracts],
        "biomass_store": {"delivery_gap_hours": factor * case.delivery_gap_hours + more},
    }
