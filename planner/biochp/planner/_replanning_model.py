"""Phase 1 again, for the rest of a year that is under way. This is not in the paper.

The paper's variables u, d, b, b⁺ and b⁻ stand for what is bought on top of the signed plan. The store's
limits have a price, since the stock may already be beyond them.
"""

from dataclasses import dataclass, replace

import numpy as np

from biochp.case import Case
from biochp.models import blocks, physics, plant_rules
from biochp.models import contract_selection as paper
from biochp.models.variables import ContractModel
from biochp.plan import ContractPlan, terms
from biochp.plan.gate import closed_tail, dock_limit, dock_room, gated, weekly_limits
from biochp.series import WEEK, Floats, Scenarios, weekly_mean
from biochp.solvers import Linear, Model, trailing_sum


@dataclass(frozen=True, eq=False)
class RestOfYear:
    """Weeks are counted from the present one."""

    case: Case
    """With that as its year, and with each contract's limits less what is already used."""
    weekly: Scenarios
    signed: ContractPlan
    """What is still to come."""
    booked: Floats
    """The deliveries by [contract, week of the whole year], past ones included."""
    stock_mwh: Floats
    safety_mwh: Floats
    """By store, and by [store, week]."""
    left: Floats
    """The share of each week that lies ahead."""
    orderable: Floats
    """By [contract, week]: 1 where more can be ordered, and else 0."""
    shortfall_eur_mwh: Floats
    credit_eur_mwh: Floats
    """Both are by store."""


def build_replanning_model(model: Model, rest: RestOfYear) -> tuple[ContractModel, Linear]:
    """The model, and the signed contracts' tonnes by [scenario, contract, week], options included."""
    built = paper.add_variables(model, rest.case, rest.weekly)
    built.burns.update(physics.fuel_use(model, built))
    plant_rules.add_risk(model, built)
    paper.set_objective(model, built)
    paper.add_delivery_counts(model, built)
    add_spare_room(model, built, rest)
    paper.add_delivery_amounts(model, built)
    paper.add_option_limits(model, built)
    paper.add_option_use(model, built)
    taken = add_signed_amounts(model, built, rest)
    inflows = paper.inflow(model, replace(built, delivered=built.delivered + taken))
    for position, inflow in enumerate(inflows.values()):
        add_priced_store(model, built, rest, inflow, position)
    physics.add_outflow_limit(model, built)
    physics.add_units(model, built)
    paper.add_heat_supply(model, built)
    plant_rules.add_stops(model, built)
    plant_rules.excuse_share(model, built)
    blocks.add_load_blocks(model, built)
    for out in built.outputs:
        if out.unit.commitment:
            model.addConstr(out.on <= rest.left, name="rest_of_the_week")
        else:
            most_mwh = WEEK * rest.left * out.unit.region.most_heat() * weekly_mean(out.unit.in_service)
            model.addConstr(out.heat <= most_mwh, name="peaks_rest_of_the_week")
    return built, taken


def add_spare_room(model: Model, built: ContractModel, rest: RestOfYear) -> None:
    """(3), the weekly limits and the dock, with what the booked deliveries leave of them."""
    case, weeks = rest.case, rest.case.year.weeks
    fewest, most = weekly_limits(case)
    booked = rest.booked[:, -weeks:]
    for j, (limit, span) in enumerate(zip(*paper.deliveries_per_window(case), strict=True)):
        spare = (limit - trailing_sum(rest.booked[j], span)[-weeks:]).clip(0)
        model.addConstr(trailing_sum(built.deliveries[j], span) <= spare, name=f"frequency[{j}]")
        spare = rest.orderable[j] * (most[j] - booked[j]).clip(0)
        model.addConstr(built.deliveries[j] <= spare * built.signed[j], name=f"most_per_week[{j}]")
        model.addConstr(
            built.deliveries[j] >= rest.orderable[j] * fewest[j] * built.signed[j], name=f"fewest[{j}]"
        )
    for bound, room in ((gated(case) | True, dock_limit(case)), (gated(case), dock_room(case))):
        spare = (room - booked[bound].sum(axis=0)).clip(0)
        model.addConstr((1.0 * bound[:, None] * built.deliveries).sum(axis=0) <= spare, name="dock")


def add_signed_amounts(model: Model, built: ContractModel, rest: RestOfYear) -> Linear:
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
    built.ledger.pay(biomass=(price * taken).sum(axis=1))
    return taken


def add_priced_store(
    model: Model, built: ContractModel, rest: RestOfYear, inflow: Linear, position: int = 0
) -> None:
    """(10)-(13) from the measured stock, with Δ min_t - shortfall ≤ δ ≤ Δ max + overflow.

    In place of (14), the closing stock earns a credit. Refused fuel fetches no more than that.
    """
    stored, credit = built.stored[position], float(rest.credit_eur_mwh[position])
    store, stock = stored.store, stored.stock
    if store.refusal_eur_mwh is not None:
        refused = model.addMVar(stock.shape, name="refused")
        model.addConstr(refused <= inflow, name="refused_on_arrival")
        built.ledger.pay(refused=max(store.refusal_eur_mwh, -credit) * refused)
        inflow = inflow - refused
    physics.add_biomass_balance(model, built, float(rest.stock_mwh[position]), inflow, stored)
    shortfall, overflow = (model.addMVar(stock.shape, name=name) for name in ("shortfall", "overflow"))
    model.addConstr(stock + shortfall >= rest.safety_mwh[position], name="safety")
    before_closing = stock + closed_tail(rest.case) * built.burns[store.name]
    model.addConstr(before_closing - overflow <= store.max_mwh, name="capacity")
    built.ledger.steer(
        shortfall=float(rest.shortfall_eur_mwh[position]) * shortfall,
        overflow=store.penalty_eur_mwh * overflow,
        closing_stock=-credit * stock[:, -1:],
    )
