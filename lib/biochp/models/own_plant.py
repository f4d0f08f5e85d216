"""What a real plant adds to the paper's, in either phase. Nothing here applies to cases A and B.

Peak units k, scenarios and periods are counted from 0. docs/plants.md explains each rule.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from biochp.case import Case
from biochp.models import physics
from biochp.plan import Window
from biochp.series import WEEK, Floats
from biochp.solvers import Linear, Model

if TYPE_CHECKING:
    from biochp.models.contract_selection import ContractModel
    from biochp.models.weekly_operation import OperationModel


def peak_names(case: Case) -> list[str]:
    return [f"peak_{number}_heat" for number in range(1, len(case.peak_units) + 1)]


def add_unit_variables(case: Case, variables: Callable[[str], Linear]) -> dict[str, Linear]:
    """q^Cool, the unit's heat that has to be cooled away, and q^k, each peak unit's part of q^AUX."""
    return {name: variables(name) for name in ("cooled_heat", *peak_names(case))} if case.unit else {}


def add_weekly_variables(model: Model, case: Case, shape: tuple[int, int]) -> dict[str, Linear]:
    """Phase 1. Those of the units, and x and s of ``add_stops``."""
    own = add_unit_variables(case, lambda name: model.addMVar(shape, name=name))
    return own | {name: model.addMVar(shape, name=name) for name in ("on", "carried_heat") if case.may_stop}


def add_real_units(model: Model, case: Case, made: physics.Production, peak_mwh: Floats) -> None:
    """p ≤ (η_P / η_Q) q^CHP, unless the unit has a condenser
    q^Cool ≤ q^CHP
    q^AUX = Σ_k q^k,  q^k ≤ the capacity that is in service
    """
    if case.unit is None:
        return
    if (ratio := case.unit.most_power_to_heat) is not None:
        model.addConstr(made.power <= ratio * made.chp_heat, name="no_condenser")
    model.addConstr(made.cooled_heat <= made.chp_heat, name="cooled_heat")
    if made.peak_heat:
        model.addConstr(made.boiler_heat == sum(made.peak_heat), name="peak_units")
    for heat, most in zip(made.peak_heat, peak_mwh, strict=False):
        model.addConstr(heat <= most, name="peak_limit")


def weekly_mean(hourly: np.ndarray) -> Floats:
    return hourly.reshape(*hourly.shape[:-1], -1, WEEK).mean(axis=-1)


def add_stops(model: Model, built: ContractModel) -> None:
    """Phase 1. The unit runs for a share x of each week, and the heat store carries its surplus to the rest.

    x ≤ the share of the week outside the outages
    q^CHP - q^Cool ≤ D x + s,  s ≤ 168 x min(S^F, (S max - S min) / M^U)

    Each filling of the store costs a start and a stop.
    """
    case, tank = built.case, built.case.heat_store
    if not case.may_stop:
        return
    on, carried, size = built.own["on"], built.own["carried_heat"], tank.max_mwh - tank.min_mwh
    model.addConstr(on <= weekly_mean(case.in_service()), name="in_service")
    model.addConstr(built.production.supplied <= built.weekly.demand * on + carried, name="heat_while_on")
    surplus_mw = min(tank.max_flow_mw, size / case.chp.min_up_hours)
    model.addConstr(carried <= WEEK * surplus_mw * on, name="carried_heat")
    if size:
        built.costs["running"] = (case.costs.start_eur + case.costs.stop_eur) / size * carried.sum(axis=1)


def excuse_share(built: ContractModel) -> None:
    """Phase 1. No penalty is due on the part of the biomass share that no amount of fuel could meet."""
    case, demand = built.case, built.weekly.demand
    if case.own:
        most = np.minimum(demand, WEEK * physics.region_corners(case.chp)[3, 0])
        beyond = (case.planning.biomass_share * demand - most * weekly_mean(case.in_service())).clip(0)
        built.costs["biomass_share"] = -case.penalties.biomass_share_eur_mwh * beyond.sum(axis=1)


def refill_price(window: Window) -> float:
    """What a MWh of heat costs from the dearest source, on average over the window."""
    case, data = window.case, window.data.mean()
    fuel = window.plan.mean_price_eur_mwh(case)
    own = physics.unit_heat_price(case, data.electricity, data.gas, fuel)
    dearest = max(price.mean() for price in (own, *physics.peak_prices(case, data.electricity, data.gas)))
    share = window.worth.share_eur_mwh if window.worth else 0.0
    return round(float(min(max(dearest + share, 1.0), case.penalties.missed_heat_eur_mwh / 2)), 2)


def add_closing_heat_value(model: Model, built: OperationModel) -> None:
    """Phase 2, in place of (56):  s at the window's end ≥ s_0 - e, where e costs the ``refill_price``."""
    window, probability = built.window, built.window.data.probability
    owed = model.addMVar(len(probability), name="heat_owed")
    model.addConstr(built.heat_level[:, -1] + owed >= window.state.heat_mwh, name="closing_heat_level")
    built.costs["closing_heat"] = refill_price(window) * (probability * owed).sum()
