"""Phase 1, the contract selection MILP: one function per constraint family.

Vectors are flat, with the week running fastest: first-stage ones over (contract, week), the plant's over
(scenario, week), and the use of options over (scenario, contract, week).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.case import Case
from biochp.models import physics
from biochp.models.physics import Production, picking, summing
from biochp.plan import terms
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Linear, Model


@dataclass(frozen=True)
class FirstStage:
    signed: Linear
    """u"""
    deliveries: Linear
    """d"""
    tonnes: Linear
    """b"""
    up: Linear
    """b⁺"""
    down: Linear
    """b⁻"""


@dataclass(frozen=True)
class ContractModel:
    first: FirstStage
    production: Production
    level: Linear
    """δ"""
    costs: dict[str, Linear]
    """The parts of the cost, each by scenario."""


MONEY = ("biomass", "premiums", "running", "inventory", "missed_heat")
"""The parts that a year's cost counts. The others are virtual: they only steer the plan."""


def _per_week(case: Case, name: str) -> Floats:
    return np.repeat(terms(case, name), case.year.weeks)


def deliveries_per_window(case: Case) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each contract: at most so many deliveries, in so many consecutive weeks."""
    gap = terms(case, "gap_hours").astype(np.int64)
    return np.maximum(WEEK // gap, 1), -(-gap // WEEK)


def most_burn_mwh(case: Case, demand: Floats) -> Floats:
    """The most fuel that the unit can burn in each week, in the scenario where that is least."""
    chp = case.chp
    heat = np.minimum(demand.min(axis=0) / WEEK, physics.region_corners(chp)[3, 0])
    with_heat = physics.fuel_burn(chp, chp.max_power_mw + chp.power_per_heat * heat, heat)
    hourly = np.maximum(with_heat, physics.fuel_burn(chp, chp.max_power_mw, 0.0))
    return WEEK * np.minimum(hourly, case.biomass_store.max_outflow_mw)


def most_deliveries(case: Case, demand: Floats) -> Floats:
    """By contract and week: how many of the smallest deliveries the frequency and the store allow."""
    store = case.biomass_store
    lowest = np.concatenate([[store.initial_mwh], case.safety_levels()[:-1]])
    room_tonnes = (store.max_mwh - lowest + most_burn_mwh(case, demand)) / store.mwh_per_tonne
    fitting = room_tonnes / np.maximum(terms(case, "min_tonnes"), 1e-9)[:, None]
    return np.minimum(np.floor(fitting + 1e-9), deliveries_per_window(case)[0][:, None])


def add_first_stage(model: Model, case: Case, demand: Floats, relaxed: bool) -> FirstStage:
    """The contract variables. If ``relaxed``, the number of deliveries may be fractional."""
    size = len(case.contracts) * case.year.weeks
    most = most_deliveries(case, demand)
    return FirstStage(
        signed=model.addMVar(len(case.contracts), vtype="B", name="signed"),
        deliveries=model.addMVar(size, ub=most.ravel(), vtype="C" if relaxed else "I", name="deliveries"),
        tonnes=model.addMVar(size, name="tonnes"),
        up=model.addMVar(size, name="up_option"),
        down=model.addMVar(size, name="down_option"),
    )


def add_delivery_counts(model: Model, case: Case, first: FirstStage) -> None:
    """N min u ≤ Σ_t d ≤ N max u, where a signed contract delivers at least once."""
    contracts = len(case.contracts)
    total = summing(np.repeat(np.arange(contracts), case.year.weeks), contracts) @ first.deliveries
    model.addConstr(
        total >= np.maximum(terms(case, "min_deliveries"), 1) * first.signed, name="min_deliveries"
    )
    model.addConstr(total <= terms(case, "max_deliveries") * first.signed, name="max_deliveries")


def add_delivery_frequency(model: Model, case: Case, first: FirstStage, weekly_limit: int) -> None:
    """Σ d over ⌈F/168⌉ weeks ≤ max(⌊168/F⌋, 1) u,  Σ_j d ≤ ``weekly_limit``"""
    contracts, weeks = len(case.contracts), case.year.weeks
    most, span = deliveries_per_window(case)
    trailing = sparse.block_diag(
        [sparse.csr_array(np.tri(weeks) - np.tri(weeks, k=-n)) for n in span], format="csr"
    )
    signed = picking(np.repeat(np.arange(contracts), weeks), contracts) @ first.signed
    model.addConstr(trailing @ first.deliveries <= np.repeat(most, weeks) * signed, name="frequency")
    model.addConstr(
        summing(np.tile(np.arange(weeks), contracts), weeks) @ first.deliveries <= weekly_limit, name="dock"
    )


def add_delivery_amounts(model: Model, case: Case, first: FirstStage) -> None:
    """b + b⁺ ≤ B max d,  b - b⁻ ≥ B min d"""
    model.addConstr(
        first.tonnes + first.up <= _per_week(case, "max_tonnes") * first.deliveries, name="max_tonnes"
    )
    model.addConstr(
        first.tonnes - first.down >= _per_week(case, "min_tonnes") * first.deliveries, name="min_tonnes"
    )


def add_option_limits(model: Model, case: Case, first: FirstStage) -> None:
    """b⁺ ≤ O⁺ b,  b⁻ ≤ O⁻ b"""
    model.addConstr(first.up <= _per_week(case, "up_share") * first.tonnes, name="up_share")
    model.addConstr(first.down <= _per_week(case, "down_share") * first.tonnes, name="down_share")


def add_option_use(model: Model, case: Case, first: FirstStage, scenarios: int) -> Linear:
    """b̄⁺ ≤ b⁺,  b̄⁻ ≤ b⁻. Returns the tonnes delivered, b + b̄⁺ - b̄⁻.

    Both are paid at the contract price, so one variable stands for the sum: b - b⁻ ≤ delivered ≤ b + b⁺.
    """
    size = len(case.contracts) * case.year.weeks
    copies = picking(np.tile(np.arange(size), scenarios), size)
    delivered = model.addMVar(scenarios * size, name="delivered")
    model.addConstr(delivered <= copies @ (first.tonnes + first.up), name="up_use")
    model.addConstr(delivered >= copies @ (first.tonnes - first.down), name="down_use")
    return delivered


def add_biomass_store(
    model: Model, case: Case, delivered: Linear, burn: Linear, scenarios: int
) -> tuple[Linear, Linear]:
    """Δ min_t ≤ δ ≤ Δ max with its balance, and δ_T ≤ δ_0 + δ^T. Returns δ and the leftover δ^T."""
    store, weeks = case.biomass_store, case.year.weeks
    period = np.arange(scenarios * weeks).reshape(scenarios, weeks)
    level = model.addMVar(
        period.size, lb=np.tile(case.safety_levels(), scenarios), ub=store.max_mwh, name="stock"
    )
    opening = (period % weeks == 0).ravel()
    before = (
        picking(np.where(opening, -1, period.ravel() - 1), period.size) @ level + store.initial_mwh * opening
    )
    arriving = summing(np.repeat(period, len(case.contracts), axis=0).ravel(), period.size) @ delivered
    physics.add_biomass_balance(model, case, level, before, arriving, burn)
    physics.add_outflow_limit(model, case, burn, WEEK)
    leftover = model.addMVar(scenarios, name="leftover")
    model.addConstr(
        picking(period[:, -1], period.size) @ level - leftover <= store.initial_mwh, name="closing_stock"
    )
    return level, leftover


def add_heat_supply(model: Model, case: Case, production: Production, demand: Floats) -> Linear:
    """D = q^CHP + q^AUX + q^Miss,  q^CHP ≥ P^B D - q^BM. Returns q^BM."""
    model.addConstr(production.heat == demand, name="heat_balance")
    not_biomass = model.addMVar(len(demand), name="not_biomass")
    model.addConstr(
        production.chp_heat + not_biomass >= case.planning.biomass_share * demand, name="biomass_share"
    )
    return not_biomass


def add_cvar(model: Model, cost: Linear, probability: Floats, level: float) -> Linear:
    """CVaR = η + Σ π e / (1 - level) with e ≥ cost - η: the mean cost of the worst 1 - level of outcomes."""
    threshold = model.addMVar(1, lb=-np.inf, name="value_at_risk")
    excess = model.addMVar(len(probability), name="excess_cost")
    model.addConstr(excess + threshold >= cost, name="cvar")
    return threshold.sum() + (probability / (1 - level)) @ excess


def option_incentive(case: Case, demand: Floats) -> Floats:
    """ψ by week: the rank of the week's spread in demand times a small step. Ties favour the earlier week."""
    widest_first = np.argsort(-np.ptp(demand, axis=0), kind="stable")
    rank = np.empty(len(widest_first))
    rank[widest_first] = np.arange(len(rank), 0, -1)
    return case.planning.option_incentive_eur_per_tonne * rank


def build_contract_model(
    model: Model, case: Case, weekly: Scenarios, weekly_limit: int | None = None, relaxed: bool = False
) -> ContractModel:
    """Fill ``model`` with phase 1 for weekly demand scenarios; prices enter by their expected value."""
    count, weeks, contracts = weekly.count, case.year.weeks, len(case.contracts)
    demand, expected = weekly.demand.ravel(), weekly.mean()

    first = add_first_stage(model, case, weekly.demand, relaxed)
    add_delivery_counts(model, case, first)
    add_delivery_frequency(model, case, first, weekly_limit or WEEK // case.biomass_store.delivery_gap_hours)
    add_delivery_amounts(model, case, first)
    add_option_limits(model, case, first)
    delivered = add_option_use(model, case, first, count)
    production = physics.add_production(model, case, demand, WEEK)
    physics.add_chp_region(model, case.chp, production, np.ones(len(demand)), WEEK)
    burn = physics.fuel_burn(case.chp, production.power, production.chp_heat)
    level, leftover = add_biomass_store(model, case, delivered, burn, count)
    not_biomass = add_heat_supply(model, case, production, demand)

    yearly = summing(np.repeat(np.arange(count), weeks), count)
    yearly_contracts = summing(np.repeat(np.arange(count), contracts * weeks), count)
    everywhere = sparse.csr_array(np.ones((count, contracts * weeks)))
    prices = np.tile(expected.electricity[0], count), np.tile(expected.gas[0], count)
    premiums = _per_week(case, "up_premium_eur_per_tonne") * first.up
    premiums = premiums + _per_week(case, "down_premium_eur_per_tonne") * first.down
    incentive = np.tile(option_incentive(case, weekly.demand), contracts)
    costs = {
        "biomass": yearly_contracts @ (np.tile(_per_week(case, "price_eur_per_tonne"), count) * delivered),
        "premiums": everywhere @ premiums,
        "running": yearly @ physics.running_cost(case, production, *prices),
        "inventory": yearly @ (case.costs.inventory_eur_mwh_hour * WEEK * level),
        "missed_heat": yearly @ (case.penalties.missed_heat_eur_mwh * production.missed_heat),
        "leftover": case.penalties.store_eur_mwh * leftover,
        "biomass_share": yearly @ (case.penalties.biomass_share_eur_mwh * not_biomass),
        "incentive": everywhere @ (-incentive * (first.up + first.down)),
    }
    objective: Linear = weekly.probability @ sum(costs.values())
    if weight := case.planning.cvar_weight:  # risk is measured on money alone
        money = sum(costs[name] for name in MONEY)
        cvar = add_cvar(model, money, weekly.probability, case.planning.cvar_level)
        objective = objective + weight * (cvar - weekly.probability @ money)
    model.setObjective(objective)
    return ContractModel(first, production, level, costs)
