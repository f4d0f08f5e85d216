"""Phase 1 again, for the rest of a year that is under way. This is not in the paper.

The paper's variables u, d, b, b⁺ and b⁻ stand for what is bought on top of the signed plan. The store's
limits have a price, since the stock may already be beyond them.
"""

from dataclasses import dataclass

import numpy as np

from biochp.case import Case
from biochp.models import contract_selection as paper
from biochp.models import own_plant, physics
from biochp.models.contract_selection import ContractModel
from biochp.plan import ContractPlan, terms
from biochp.plan.gate import closed_tail, dock_room, weekly_limits
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Linear, Model, trailing_sum


@dataclass(frozen=True, eq=False)
class Rest:
    """The rest of the year. Weeks are counted from the present one."""

    case: Case
    """With that as its year, and with each contract's limits less what is already used."""
    weekly: Scenarios
    signed: ContractPlan
    """What is still to come."""
    booked: Floats
    """The deliveries by [contract, week of the whole year], past ones included."""
    stock_mwh: float
    safety_mwh: Floats
    left: Floats
    """The share of each week that lies ahead."""
    orderable: Floats
    """The share of each week for which more can still be ordered."""
    shortfall_eur_mwh: float
    credit_eur_mwh: float


def build_replanning_model(model: Model, rest: Rest) -> tuple[ContractModel, Linear]:
    """The model, and the signed contracts' tonnes by [scenario, contract, week], options included."""
    built = paper.add_variables(model, rest.case, rest.weekly)
    paper.add_delivery_counts(model, built)
    add_spare_room(model, built, rest)
    paper.add_delivery_amounts(model, built)
    paper.add_option_limits(model, built)
    paper.add_option_use(model, built)
    taken = add_signed_amounts(model, built, rest)
    add_priced_store(model, built, rest, taken)
    paper.add_units(model, built)
    paper.add_heat_supply(model, built)
    peak_mwh = WEEK * rest.left * own_plant.weekly_mean(rest.case.peak_mw())
    own_plant.add_real_units(model, rest.case, built.production, peak_mwh)
    own_plant.add_stops(model, built)
    own_plant.excuse_share(built)
    model.addConstr(built.own["on"] <= rest.left, name="rest_of_the_week")
    model.addConstr(built.boiler_heat <= peak_mwh.sum(axis=0), name="boilers_rest_of_the_week")
    paper.set_objective(model, built)
    return built, taken


def add_spare_room(model: Model, built: ContractModel, rest: Rest) -> None:
    """(3), the weekly limits and the dock, with what the booked deliveries leave of them."""
    case, weeks = rest.case, rest.case.year.weeks
    fewest, most = weekly_limits(case)
    booked, whole = rest.booked[:, -weeks:], rest.orderable == 1
    for j, (limit, span) in enumerate(zip(*paper.deliveries_per_window(case), strict=True)):
        spare = (limit - trailing_sum(rest.booked[j], span)[-weeks:]).clip(0)
        model.addConstr(trailing_sum(built.deliveries[j], span) <= spare, name=f"frequency[{j}]")
        spare = np.floor(rest.orderable * (most[j] - booked[j])).clip(0)
        model.addConstr(built.deliveries[j] <= spare * built.signed[j], name=f"most_per_week[{j}]")
        model.addConstr(built.deliveries[j] >= whole * fewest[j] * built.signed[j], name=f"fewest[{j}]")
    gated = np.array([case.gate_hours(contract) is not None for contract in case.contracts])
    for bound, room in (
        (gated | True, WEEK // case.biomass_store.delivery_gap_hours),
        (gated, dock_room(case)),
    ):
        spare = np.floor(rest.orderable * (room - booked[bound].sum(axis=0))).clip(0)
        model.addConstr((1.0 * bound[:, None] * built.deliveries).sum(axis=0) <= spare, name="dock")


def add_signed_amounts(model: Model, built: ContractModel, rest: Rest) -> Linear:
    """B - B⁻ ≤ taken ≤ B + B⁺, the same in all scenarios up to the next whole week."""
    plan, shape = rest.signed, built.delivered.shape
    low, high = (
        np.broadcast_to(plan.tonnes + change, shape) for change in (-plan.down_tonnes, plan.up_tonnes)
    )
    taken = model.addMVar(shape, lb=low, ub=high, name="taken")
    now = slice(1 if rest.left[0] == 1 else 2)
    for tonnes in (taken, built.delivered):
        model.addConstr(tonnes[1:, :, now] == tonnes[:-1, :, now], name="non_anticipativity")
    price = terms(rest.case, "price_eur_per_tonne")[:, None]
    built.costs["biomass"] = (price * taken).sum(axis=2).sum(axis=1)
    return taken


def add_priced_store(model: Model, built: ContractModel, rest: Rest, taken: Linear) -> None:
    """(10)-(13) from the measured stock, with Δ min_t - shortfall ≤ δ ≤ Δ max + overflow.

    In place of (14), the closing stock earns a credit.
    """
    case, store = rest.case, rest.case.biomass_store
    inflow = store.mwh_per_tonne * (built.delivered + taken).sum(axis=1)
    burn = physics.fuel_burn(case.chp, built.power, built.chp_heat)
    physics.add_biomass_balance(model, case, built.stock, rest.stock_mwh, inflow, burn, WEEK)
    shortfall, overflow = (model.addMVar(built.stock.shape, name=name) for name in ("shortfall", "overflow"))
    model.addConstr(built.stock + shortfall >= rest.safety_mwh, name="safety")
    model.addConstr(built.stock + closed_tail(case) * burn - overflow <= store.max_mwh, name="capacity")
    built.costs["shortfall"] = rest.shortfall_eur_mwh * shortfall.sum(axis=1)
    built.costs["overflow"] = case.penalties.store_eur_mwh * overflow.sum(axis=1)
    built.costs["closing_stock"] = -rest.credit_eur_mwh * built.stock[:, -1]
