"""Phase 1, the contract selection MILP: the paper's equations (1)-(21), one function per family.

Contracts j, weeks t and scenarios ω are counted from 0. docs/deviations.md explains what differs from print.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.models import delivery_rules, own_plant, physics
from biochp.plan import terms
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Linear, Model, trailing_sum

MONEY = ("biomass", "premiums", "running", "inventory", "missed_heat")
"""The parts that a year's cost counts. The others are virtual: they only steer the plan."""


@dataclass(frozen=True, eq=False)
class ContractModel:
    """The data and the variables: the paper's table 2. Biomass is bought in tonnes, and all else is MWh."""

    case: Case
    weekly: Scenarios
    signed: Linear
    """u[contract]"""
    deliveries: Linear
    """d[contract, week]"""
    tonnes: Linear
    """b[contract, week]"""
    up: Linear
    """b⁺[contract, week]"""
    down: Linear
    """b⁻[contract, week]"""
    delivered: Linear
    """b + b̄⁺ - b̄⁻ [scenario, contract, week]"""
    stock: Linear
    """δ[scenario, week], at the week's end"""
    leftover: Linear
    """δ^T[scenario]"""
    power: Linear
    """p[scenario, week]"""
    chp_heat: Linear
    """q^CHP[scenario, week]"""
    boiler_heat: Linear
    """q^AUX[scenario, week]"""
    missed_heat: Linear
    """q^Miss[scenario, week]"""
    not_biomass: Linear
    """q^BM[scenario, week]"""
    costs: dict[str, Linear] = field(default_factory=dict)
    """The parts of the objective, each by scenario."""
    own: dict[str, Linear] = field(default_factory=dict)
    """The further variables of an own plant, each [scenario, week]."""

    @property
    def production(self) -> physics.Production:
        return physics.Production(self.power, self.chp_heat, self.boiler_heat, self.missed_heat, self.own)


def build_contract_model(
    model: Model, case: Case, weekly: Scenarios, weekly_limit: int | None = None, relaxed: bool = False
) -> ContractModel:
    """Fill ``model`` with phase 1 for weekly scenarios.

    At most ``weekly_limit`` deliveries come in a week. If ``relaxed``, their number may be fractional.
    """
    built = add_variables(model, case, weekly, relaxed)
    add_delivery_counts(model, built)
    add_delivery_frequency(model, built, weekly_limit)
    add_delivery_amounts(model, built)
    add_option_limits(model, built)
    add_option_use(model, built)
    add_biomass_store(model, built)
    add_units(model, built)
    add_heat_supply(model, built)
    add_beyond_the_paper(model, built)
    set_objective(model, built)
    return built


def add_variables(model: Model, case: Case, weekly: Scenarios, relaxed: bool = False) -> ContractModel:
    """All are at least 0."""
    scenarios, contracts, weeks = weekly.count, len(case.contracts), case.year.weeks
    return ContractModel(
        case,
        weekly,
        signed=model.addMVar(contracts, vtype="B", name="signed"),
        deliveries=model.addMVar((contracts, weeks), vtype="C" if relaxed else "I", name="deliveries"),
        tonnes=model.addMVar((contracts, weeks), name="tonnes"),
        up=model.addMVar((contracts, weeks), name="up"),
        down=model.addMVar((contracts, weeks), name="down"),
        delivered=model.addMVar((scenarios, contracts, weeks), name="delivered"),
        stock=model.addMVar((scenarios, weeks), name="stock"),
        leftover=model.addMVar(scenarios, name="leftover"),
        power=model.addMVar((scenarios, weeks), name="power"),
        chp_heat=model.addMVar((scenarios, weeks), name="chp_heat"),
        boiler_heat=model.addMVar((scenarios, weeks), name="boiler_heat"),
        missed_heat=model.addMVar((scenarios, weeks), name="missed_heat"),
        not_biomass=model.addMVar((scenarios, weeks), name="not_biomass"),
        own=own_plant.add_weekly_variables(model, case, (scenarios, weeks)),
    )


def add_delivery_counts(model: Model, built: ContractModel) -> None:
    """(2)  N min u ≤ Σ_t d ≤ N max u, where a signed contract delivers at least once."""
    fewest, most = np.maximum(terms(built.case, "min_deliveries"), 1), terms(built.case, "max_deliveries")
    in_the_year = built.deliveries.sum(axis=1)
    model.addConstr(in_the_year >= fewest * built.signed, name="min_deliveries")
    model.addConstr(in_the_year <= most * built.signed, name="max_deliveries")


def deliveries_per_window(case: Case) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each contract in (3): at most max(⌊168/F⌋, 1) deliveries, in ⌈F/168⌉ consecutive weeks."""
    gap = terms(case, "gap_hours").astype(np.int64)
    return np.maximum(WEEK // gap, 1), -(-gap // WEEK)


def add_delivery_frequency(model: Model, built: ContractModel, weekly_limit: int | None = None) -> None:
    """(3)  Σ d over ⌈F/168⌉ weeks ≤ max(⌊168/F⌋, 1) u

    Not in print: Σ_j d ≤ ⌊168/Δ^W⌋, so that phase 2 can keep all deliveries Δ^W hours apart.
    """
    for j, (most, weeks) in enumerate(zip(*deliveries_per_window(built.case), strict=True)):
        recent = trailing_sum(built.deliveries[j], weeks)
        model.addConstr(recent <= float(most) * built.signed[j], name=f"frequency[{j}]")
    dock_limit = weekly_limit or WEEK // built.case.biomass_store.delivery_gap_hours
    model.addConstr(built.deliveries.sum(axis=0) <= dock_limit, name="dock")


def add_delivery_amounts(model: Model, built: ContractModel) -> None:
    """(4)  b + b⁺ ≤ B max d
    (5)  b - b⁻ ≥ B min d
    """
    smallest, largest = _term(built, "min_tonnes"), _term(built, "max_tonnes")
    model.addConstr(built.tonnes + built.up <= largest * built.deliveries, name="max_tonnes")
    model.addConstr(built.tonnes - built.down >= smallest * built.deliveries, name="min_tonnes")


def add_option_limits(model: Model, built: ContractModel) -> None:
    """(6)  b⁺ ≤ O⁺ b
    (7)  b⁻ ≤ O⁻ b
    """
    model.addConstr(built.up <= _term(built, "up_share") * built.tonnes, name="up_share")
    model.addConstr(built.down <= _term(built, "down_share") * built.tonnes, name="down_share")


def add_option_use(model: Model, built: ContractModel) -> None:
    """(8)  b̄⁺ ≤ b⁺
    (9)  b̄⁻ ≤ b⁻

    Both are settled at the contract price, so one variable stands for b + b̄⁺ - b̄⁻.
    """
    model.addConstr(built.delivered <= built.tonnes + built.up, name="up_use")
    model.addConstr(built.delivered >= built.tonnes - built.down, name="down_use")


def add_biomass_store(model: Model, built: ContractModel) -> None:
    """(10)  Δ min_t ≤ δ ≤ Δ max
    (12)  δ⁺ = E^B Σ_j (b + b̄⁺ - b̄⁻)
    (14)  δ at the year's end ≤ δ_0 + δ^T

    With (11), (13) and (15) from ``physics``.
    """
    case, store = built.case, built.case.biomass_store
    model.addConstr(built.stock >= case.safety_levels(), name="safety")
    model.addConstr(built.stock <= store.max_mwh, name="capacity")
    inflow = store.mwh_per_tonne * built.delivered.sum(axis=1)
    burn = physics.fuel_burn(case.chp, built.power, built.chp_heat)
    physics.add_biomass_balance(model, case, built.stock, store.initial_mwh, inflow, burn, WEEK)
    model.addConstr(built.stock[:, -1] <= store.initial_mwh + built.leftover, name="closing_stock")


def add_units(model: Model, built: ContractModel) -> None:
    """(16)-(19), the limits of the CHP unit and of the boiler, from ``physics``."""
    physics.add_chp_region(model, built.case.chp, built.production, built.own.get("on", 1.0), WEEK)
    physics.add_boiler_limit(model, built.case, built.production, WEEK)


def add_heat_supply(model: Model, built: ContractModel) -> None:
    """(20)  D = q^CHP + q^AUX + q^Miss
    (21)  q^CHP ≥ P^B D - q^BM
    """
    demand, share = built.weekly.demand, built.case.planning.biomass_share
    model.addConstr(built.production.heat == demand, name="heat_balance")
    model.addConstr(built.production.supplied >= share * demand - built.not_biomass, name="biomass_share")


def add_beyond_the_paper(model: Model, built: ContractModel) -> None:
    """The rules of an own plant. They add nothing to cases A and B."""
    peak_mwh = WEEK * own_plant.weekly_mean(built.case.peak_mw())
    own_plant.add_real_units(model, built.case, built.production, peak_mwh)
    own_plant.add_stops(model, built)
    own_plant.excuse_share(built)
    delivery_rules.add_weekly_limits(model, built)
    delivery_rules.add_room_before_closing(model, built)


def option_incentive(case: Case, demand: Floats) -> Floats:
    """ψ by week: the rank of the week's spread in demand times a small step. Ties favour the earlier week."""
    widest_first = np.argsort(-np.ptp(demand, axis=0), kind="stable")
    rank = np.empty(len(widest_first))
    rank[widest_first] = np.arange(len(rank), 0, -1)
    return case.planning.option_incentive_eur_per_tonne * rank


def set_objective(model: Model, built: ContractModel) -> None:
    """(1)  Minimise the expected sum of

    (1a)  C^B (b + b̄⁺ - b̄⁻) + C^B+ b⁺ + C^B- b⁻
    (1b)  the running cost at expected prices + C^I δ
    (1c)  φ^Miss q^Miss + φ^Sto δ^T + φ^BM q^BM - ψ (b⁺ + b⁻)
    """
    case, weekly, costs, penalties = built.case, built.weekly, built.costs, built.case.penalties
    prices, in_every_scenario = weekly.mean(), np.ones(weekly.count)
    beyond_the_paper = {name: costs.pop(name) for name in list(costs)}

    costs["biomass"] = (_term(built, "price_eur_per_tonne") * built.delivered).sum(axis=2).sum(axis=1)
    up_premiums = _term(built, "up_premium_eur_per_tonne") * built.up
    down_premiums = _term(built, "down_premium_eur_per_tonne") * built.down
    costs["premiums"] = in_every_scenario * (up_premiums + down_premiums).sum()

    costs["running"] = physics.running_cost(case, built.production, prices.electricity, prices.gas).sum(
        axis=1
    )
    costs["inventory"] = case.costs.inventory_eur_mwh_hour * WEEK * built.stock.sum(axis=1)

    costs["missed_heat"] = penalties.missed_heat_eur_mwh * built.missed_heat.sum(axis=1)
    costs["leftover"] = penalties.leftover * built.leftover
    costs["biomass_share"] = penalties.biomass_share_eur_mwh * built.not_biomass.sum(axis=1)
    incentive = option_incentive(case, weekly.demand) * (built.up + built.down)
    costs["incentive"] = -in_every_scenario * incentive.sum()
    for name, cost in beyond_the_paper.items():
        costs[name] = costs.get(name, 0.0) + cost

    objective = (weekly.probability * sum(costs.values())).sum()
    if weight := case.planning.cvar_weight:  # beyond the paper; risk is measured on money alone
        money = sum(costs[name] for name in MONEY)
        cvar = add_cvar(model, money, weekly.probability, case.planning.cvar_level)
        objective = objective + weight * (cvar - (weekly.probability * money).sum())
    model.setObjective(objective)


def add_cvar(model: Model, cost: Linear, probability: Floats, level: float) -> Linear:
    """CVaR = η + Σ π e / (1 - level) with e ≥ cost - η: the mean cost of the worst 1 - level of outcomes."""
    threshold = model.addMVar(1, lb=-np.inf, name="value_at_risk")
    excess = model.addMVar(len(probability), name="excess_cost")
    model.addConstr(excess + threshold >= cost, name="cvar")
    return threshold.sum() + (probability / (1 - level) * excess).sum()


def _term(built: ContractModel, name: str) -> Floats:
    """One term of every contract, as a column that fits variables indexed [contract, week]."""
    return terms(built.case, name)[:, None]
