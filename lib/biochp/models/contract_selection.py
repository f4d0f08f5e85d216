"""Phase 1, the contract selection MILP: the paper's equations (1)-(21), one function per family.

Contracts j, weeks t and scenarios ω are counted from 0. docs/model.md says what differs from the paper.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.models import blocks, physics, plant_rules
from biochp.models.built import Equations, Stored
from biochp.models.variables import ContractModel, named, unit_variables
from biochp.plan import eur_per_tonne, supplying, terms
from biochp.plan.gate import dock_limit
from biochp.plan.opening import Opening, before_the_year, spare
from biochp.plant import FuelStore, Unit
from biochp.series import WEEK, Floats, Scenarios, weekly_mean
from biochp.settings import Case
from biochp.solvers import Linear, Model, trailing_sum


def build_contract_model(
    model: Model,
    case: Case,
    weekly: Scenarios,
    equations: Equations | None = None,
    changed: frozenset[str] = frozenset(),
    relaxed: bool = False,
    whole_options: bool = True,
    opening: Opening | None = None,
) -> ContractModel:
    """Fill ``model`` with phase 1 for weekly scenarios.

    If ``relaxed``, deliveries may be fractional, and so may the loads that options add or cancel, unless they
    are ``whole_options``. With an ``opening`` it plans the rest of a year that is under way.
    """
    built = add_variables(model, case, weekly, relaxed, whole_options and not relaxed, opening)
    built = replace(built, equations=equations or {}, changed=changed)
    built.inflows.update(built.by_fuel(inflow))
    built.burns.update(built.by_fuel(physics.fuel_use))
    for family in (
        add_delivery_counts,
        add_delivery_frequency,
        add_delivery_amounts,
        add_option_limits,
        add_option_use,
        add_biomass_store,
        physics.add_outflow_limit,
        physics.add_units,
        add_heat_supply,
        plant_rules.add_risk,
        set_objective,
        # These add nothing to cases A and B.
        plant_rules.add_store_prices,
        plant_rules.add_room_for_surprises,
        plant_rules.add_stops,
        plant_rules.excuse_share,
        plant_rules.add_weekly_limits,
        plant_rules.add_whole_loads,
        plant_rules.add_room_before_closing,
        blocks.add_load_blocks,
    ):
        built.equation(family)
    return built


def add_variables(
    model: Model,
    case: Case,
    weekly: Scenarios,
    relaxed: bool = False,
    whole_options: bool = True,
    opening: Opening | None = None,
) -> ContractModel:
    """In the paper the unit is always on, x = 1, and the store's limits cannot be passed at any price."""
    scenarios, contracts, weeks = weekly.count, len(case.contracts), case.year.weeks
    if weekly.periods != weeks:
        raise InputError(
            f"case {case.name} plans {weeks} weeks, but the scenarios have {weekly.periods} periods"
        )
    weekly.check(f"case {case.name}")
    by_scenario: dict[str, Linear] = {}
    plant, priced = case.plant, case.rules == "plant" or opening is not None
    opening, weekly = opening or before_the_year(case), plant.timed(weekly)

    def new_variables(name: str, per_week: int = 1, **settings: Any) -> Linear:
        by_scenario[name] = model.addMVar((scenarios, weeks * per_week), name=name, **settings)
        return by_scenario[name]

    def status(unit: Unit) -> tuple[Linear, float, float]:
        stops = unit.commitment and case.may_stop
        serving = weekly_mean(unit.in_service) * unit.share(weekly.arrays)
        return new_variables(named("on", unit)) if stops else serving, 0.0, 0.0

    def stored(store: FuelStore) -> Stored:
        stock = new_variables(named("stock", store))
        leftover = model.addMVar(scenarios, name=named("leftover", store))
        if not priced:
            return Stored(store, stock, leftover, overflow=0.0, shortfall=0.0)
        overflow, shortfall = (new_variables(named(name, store)) for name in ("overflow", "shortfall"))
        refused = None if store.refusal_eur_mwh is None else new_variables(named("refused", store))
        return Stored(store, stock, leftover, overflow, refused, shortfall)

    return ContractModel(
        case=case,
        prices=weekly if case.has_price_scenarios else weekly.mean(),
        period_hours=opening.hours_ahead,
        opening=opening,
        signed=model.addMVar(contracts, vtype="B", name="signed"),
        deliveries=model.addMVar(
            (contracts, weeks),
            ub=np.where(opening.orderable, np.inf, 0.0),
            vtype="C" if relaxed else "I",
            name="deliveries",
        ),
        tonnes=model.addMVar((contracts, weeks), name="tonnes"),
        up=model.addMVar((contracts, weeks), name="up"),
        down=model.addMVar((contracts, weeks), name="down"),
        delivered=model.addMVar((scenarios, contracts, weeks), name="delivered"),
        stored=[stored(store) for store in plant.stores],
        **unit_variables(model, plant, weekly, new_variables, status),
        not_biomass=new_variables("not_biomass"),
        by_scenario=by_scenario,
        **plant_rules.load_variables(model, case, whole_options),
    )


def add_delivery_counts(model: Model, built: ContractModel) -> None:
    """(2)  N min u ≤ Σ_t d ≤ N max u, where a signed contract delivers at least once."""
    fewest, most = np.maximum(terms(built.case, "min_deliveries"), 1), terms(built.case, "max_deliveries")
    model.addConstr(built.fewest_deliveries.sum(axis=1) >= fewest * built.signed, name="min_deliveries")
    model.addConstr(built.most_deliveries.sum(axis=1) <= most * built.signed, name="max_deliveries")


def deliveries_per_window(case: Case) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each contract in (3): at most max(⌊168/F⌋, 1) deliveries, in ⌈F/168⌉ consecutive weeks."""
    gap = terms(case, "gap_hours").astype(np.int64)
    apart = gap.clip(1)
    return np.where(gap > 0, np.maximum(WEEK // apart, 1), dock_limit(case)), -(-apart // WEEK)


def add_delivery_frequency(model: Model, built: ContractModel) -> None:
    """(3)  Σ d over ⌈F/168⌉ weeks ≤ max(⌊168/F⌋, 1) u

    Not in print: Σ_j d ≤ ⌊168/Δ^W⌋, so that phase 2 can keep all deliveries Δ^W hours apart.
    """
    deliveries, booked = built.most_deliveries, built.opening.loads
    for j, (most, weeks) in enumerate(zip(*deliveries_per_window(built.case), strict=True)):
        recent, room = trailing_sum(deliveries[j], weeks), spare(most, trailing_sum(booked[j], weeks))
        model.addConstr(recent <= room * built.signed[j], name=f"frequency[{j}]")
    model.addConstr(deliveries.sum(axis=0) <= spare(dock_limit(built.case), booked.sum(axis=0)), name="dock")


def add_delivery_amounts(model: Model, built: ContractModel) -> None:
    """(4)  b + b⁺ ≤ B max d
    (5)  b - b⁻ ≥ B min d
    """
    smallest, largest = _term(built, "min_tonnes"), _term(built, "max_tonnes")
    model.addConstr(built.tonnes + built.up <= largest * built.most_deliveries, name="max_tonnes")
    model.addConstr(built.tonnes - built.down >= smallest * built.fewest_deliveries, name="min_tonnes")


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
    held = built.opening.to_come
    further = built.delivered - held.tonnes
    model.addConstr(further <= built.tonnes + built.up + held.up_tonnes, name="up_use")
    model.addConstr(further >= built.tonnes - built.down - held.down_tonnes, name="down_use")


def add_biomass_store(model: Model, built: ContractModel) -> None:
    """(10)  Δ min_t ≤ δ ≤ Δ max
    (14)  δ at the year's end ≤ δ_0 + δ^T

    With (11) from ``physics``. The paper has no shortfall, no overflow and no refused fuel.
    """
    for stored, opening in zip(built.stored, built.opening.stocks_mwh.tolist(), strict=True):
        store, stock, arriving = stored.store, stored.stock, built.inflows[stored.store.name]
        model.addConstr(stock >= store.safety_mwh - stored.shortfall, name="safety")
        model.addConstr(stock <= store.max_mwh + stored.overflow, name="capacity")
        taken = arriving if stored.refused is None else arriving - stored.refused
        physics.add_biomass_balance(model, built, opening, taken, stored)
        model.addConstr(stock[:, -1] <= store.initial_mwh + stored.leftover, name="closing_stock")


def inflow(model: Model, built: ContractModel) -> dict[str, Linear]:
    """(12)  δ⁺ = E^B Σ_j (b + b̄⁺ - b̄⁻), for each stocked fuel"""
    return {
        store.name: store.per_tonne(built.data.arrays) * (built.delivered * (1.0 * its[:, None])).sum(axis=1)
        for store, its in zip(built.plant.stores, supplying(built.case), strict=True)
    }


def add_heat_supply(model: Model, built: ContractModel) -> None:
    """(20)  D = q^CHP + q^AUX + q^Miss
    (21)  q^CHP ≥ P^B D - q^BM
    """
    demand, share = built.weekly.demand, built.case.planning.biomass_share
    tank = built.plant.tank
    physics.add_heat_balance(built, built.period_hours * tank.loss_mw(tank.initial_mwh))
    model.addConstr(built.supplied >= share * demand - built.not_biomass, name="biomass_share")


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
    case, plant = built.case, built.plant
    in_every_scenario = np.ones((built.weekly.count, 1))
    up_premiums = _term(built, "up_premium_eur_per_tonne") * built.up
    down_premiums = _term(built, "down_premium_eur_per_tonne") * built.down
    prices = [eur + 0 * built.data.demand for eur in eur_per_tonne(case, plant, built.data.arrays)]
    built.ledger.pay(
        biomass=(np.stack(prices, axis=1) * built.delivered).sum(axis=1),
        premiums=in_every_scenario * (up_premiums + down_premiums).sum(axis=0),
        running=built.by_period("running_cost", built.equation(physics.running_cost)),
        inventory=sum(
            each.store.inventory_eur_mwh_hour * built.period_hours * each.stock for each in built.stored
        ),
        missed_heat=plant.missed_heat_eur_mwh * built.missed_heat,
    )
    incentive = option_incentive(case, built.weekly.demand) * (built.up + built.down)
    built.ledger.steer(
        leftover=case.penalties.leftover * built.leftover.reshape(-1, 1),
        biomass_share=case.penalties.biomass_share_eur_mwh * built.not_biomass,
        incentive=-in_every_scenario * incentive.sum(axis=0),
    )


def _term(built: ContractModel, name: str) -> Floats:
    """One term of every contract, as a column that fits variables indexed [contract, week]."""
    return terms(built.case, name)[:, None]
