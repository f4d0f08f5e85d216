"""Phase 2, the weekly operation MILP: the paper's equations (22)-(59), one function per family.

Scenarios ω and the window's hours t are counted from 0. docs/deviations.md explains what differs from print.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from biochp.models import delivery_rules, own_plant, physics
from biochp.models.stock_value import add_stock_value
from biochp.plan import Window, terms
from biochp.solvers import Linear, Model, previous, trailing_sum, weekly_sum

VIRTUAL = ("shortfall", "lateness", "stock_value", "later_weeks", "biomass_share", "closing_heat")
"""The parts of the objective that only steer the plan."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One contract's undecided deliveries in tonnes, each indexed [scenario, hour]."""

    comes: Linear
    """d̂"""
    base: Linear
    """b"""
    up: Linear
    """b̄⁺"""
    down: Linear
    """b̄⁻"""

    @property
    def tonnes(self) -> Linear:
        return self.base + self.up - self.down


@dataclass(frozen=True, eq=False)
class OperationModel:
    """The data and the variables: the paper's table 2. Most are MWh, and indexed [scenario, hour]."""

    window: Window
    arrivals: dict[int, Arrivals]
    """By position in ``case.contracts``, for the contracts with undecided deliveries in the window."""
    on: Linear
    """x"""
    start: Linear
    """y"""
    stop: Linear
    """z"""
    power: Linear
    """p"""
    chp_heat: Linear
    """q^CHP"""
    boiler_heat: Linear
    """q^AUX"""
    missed_heat: Linear
    """q^Miss"""
    heat_level: Linear
    """s, at the hour's end"""
    stock: Linear
    """δ, at the hour's end"""
    overflow: Linear
    """δ^EX"""
    shortfall: Linear
    """The deepest fall below the safety level, indexed [scenario, week]."""
    costs: dict[str, Linear] = field(default_factory=dict)
    """The parts of the objective, as expected values."""
    own: dict[str, Linear] = field(default_factory=dict)
    """The further variables of an own plant."""

    @property
    def production(self) -> physics.Production:
        return physics.Production(self.power, self.chp_heat, self.boiler_heat, self.missed_heat, self.own)


def build_operation_model(
    model: Model, window: Window, built: OperationModel | None = None
) -> OperationModel:
    """Fill ``model`` with phase 2. The fast route brings its own ``built``, with numbers for the binaries."""
    built = built or add_variables(model, window)
    add_weekly_amounts(model, built)
    add_delivery_sizes(model, built)
    add_delivery_spacing(model, built)
    add_non_anticipativity(model, built)
    add_biomass_store(model, built)
    add_units(model, built)
    add_commitment(model, built)
    add_min_up_and_down(model, built)
    if window.case.unit is None:  # a data-sheet unit changes its load within the hour
        add_ramps(model, built)
    add_heat_store(model, built)
    if window.case.values_closing_heat:
        own_plant.add_closing_heat_value(model, built)
    else:
        add_closing_heat_level(model, built)
    add_beyond_the_paper(model, built)
    set_objective(model, built)
    return built


def add_variables(model: Model, window: Window) -> OperationModel:
    """All are at least 0, which includes (38)."""
    hourly = partial(window.tree.variables, model)
    return OperationModel(
        window,
        arrivals={
            j: Arrivals(
                hourly(f"comes_{j}", vtype="B"), hourly(f"base_{j}"), hourly(f"up_{j}"), hourly(f"down_{j}")
            )
            for j in window.due.contracts
        },
        on=hourly("on", vtype="B"),
        start=hourly("start", vtype="B"),
        stop=hourly("stop", vtype="B"),
        power=hourly("power"),
        chp_heat=hourly("chp_heat"),
        boiler_heat=hourly("boiler_heat"),
        missed_heat=hourly("missed_heat"),
        heat_level=hourly("heat_level"),
        stock=hourly("stock"),
        overflow=hourly("overflow"),
        shortfall=model.addMVar((window.data.count, window.weeks), name="shortfall"),
        own=own_plant.add_unit_variables(window.case, hourly),
    )


def add_weekly_amounts(model: Model, built: OperationModel) -> None:
    """In each week, with the signed plan (the paper's table 3) on the right:

    (23)  Σ d̂ = U
    (24)  Σ b = B
    (25)  Σ b̄⁺ ≤ B⁺
    (26)  Σ b̄⁻ ≤ B⁻
    """
    plan, hours = built.window.due.plan, built.window.week_hours
    for j, arrivals in built.arrivals.items():
        model.addConstr(weekly_sum(arrivals.comes, hours) == plan.deliveries[j], name="delivery_count")
        model.addConstr(weekly_sum(arrivals.base, hours) == plan.tonnes[j], name="weekly_tonnes")
        model.addConstr(weekly_sum(arrivals.up, hours) <= plan.up_tonnes[j], name="up_option")
        model.addConstr(weekly_sum(arrivals.down, hours) <= plan.down_tonnes[j], name="down_option")


def add_delivery_sizes(model: Model, built: OperationModel) -> None:
    """(27)  b + b̄⁺ ≤ B max d̂
    (28)  b - b̄⁻ ≥ B min d̂
    """
    for j, arrivals in built.arrivals.items():
        contract = built.window.case.contracts[j]
        model.addConstr(
            arrivals.base + arrivals.up <= contract.max_tonnes * arrivals.comes, name="max_tonnes"
        )
        model.addConstr(
            arrivals.base - arrivals.down >= contract.min_tonnes * arrivals.comes, name="min_tonnes"
        )


def add_delivery_spacing(model: Model, built: OperationModel) -> None:
    """(29)  Σ d̂ over F hours ≤ 1, for each contract
    (30)  Σ_j Σ d̂ over Δ^W hours ≤ 1

    The right side is 0 for as long as an earlier week's delivery is still too near.
    """
    window, case, dock = built.window, built.window.case, built.window.due.dock()
    for j, arrivals in built.arrivals.items():
        allowed = 1.0 * (window.hours >= dock.earliest(j))
        model.addConstr(trailing_sum(arrivals.comes, case.contracts[j].gap_hours) <= allowed, name="gap")
    if built.arrivals:
        any_comes = sum(arrivals.comes for arrivals in built.arrivals.values())
        model.addConstr(trailing_sum(any_comes, case.biomass_store.delivery_gap_hours) <= 1, name="dock")


def add_non_anticipativity(model: Model, built: OperationModel) -> None:
    """(31), (32)  The first week's d̂, b, b̄⁺ and b̄⁻ are the same in every scenario."""
    window, first_week = built.window, slice(built.window.week_hours)
    if window.fixed is None and window.data.count > 1:
        for arrivals in built.arrivals.values():
            for decision in (arrivals.comes, arrivals.base, arrivals.up, arrivals.down):
                model.addConstr(
                    decision[1:, first_week] == decision[:-1, first_week], name="non_anticipativity"
                )


def inflow(built: OperationModel) -> Linear:
    """(33)  δ⁺ = E^B Σ_j (b + b̄⁺ - b̄⁻), with the deliveries that are already fixed."""
    tonnes = sum(arrivals.tonnes for arrivals in built.arrivals.values())
    return built.window.case.biomass_store.mwh_per_tonne * tonnes + built.window.due.settled_mwh


def add_biomass_store(model: Model, built: OperationModel) -> None:
    """(36)  δ ≤ Δ max + δ^EX
    (37)  δ ≥ Δ min_t - shortfall, from the second week on

    With (34), (35) and (39) from ``physics``. As printed, (37) has no shortfall and is often infeasible.
    """
    window, case = built.window, built.window.case
    burn = physics.fuel_burn(case.chp, built.power, built.chp_heat)
    physics.add_biomass_balance(model, case, built.stock, window.state.biomass_mwh, inflow(built), burn, 1)
    model.addConstr(built.stock <= case.biomass_store.max_mwh + built.overflow, name="capacity")
    if window.weeks > 1:
        later = window.hours[window.week_hours :]
        week, safety = later // window.week_hours, case.safety_levels()[window.span]
        model.addConstr(built.stock[:, later] >= safety[week] - built.shortfall[:, week], name="safety")


def add_units(model: Model, built: OperationModel) -> None:
    """(40)-(42) and (49), the limits of the CHP unit and of the boiler, from ``physics``."""
    physics.add_chp_region(model, built.window.case.chp, built.production, built.on, 1)
    physics.add_boiler_limit(model, built.window.case, built.production, 1)


def add_commitment(model: Model, built: OperationModel) -> None:
    """(43)  y - z = x_t - x_{t-1}
    (44)  y + z ≤ 1
    """
    was_on = previous(built.on, built.window.state.on)
    model.addConstr(built.start - built.stop == built.on - was_on, name="status")
    model.addConstr(built.start + built.stop <= 1, name="start_or_stop")


def add_min_up_and_down(model: Model, built: OperationModel) -> None:
    """(45)  Σ y over M^U hours ≤ x
    (46)  Σ z over M^D hours ≤ 1 - x

    The last week's starts, stops and power bind the first hours too, and an outage keeps the unit off.
    """
    chp, carried = built.window.case.chp, built.window.carry_over
    model.addConstr(trailing_sum(built.start, chp.min_up_hours) <= built.on, name="min_up")
    model.addConstr(trailing_sum(built.stop, chp.min_down_hours) <= 1 - built.on, name="min_down")
    model.addConstr(built.on >= carried.must_run, name="still_running_from_last_week")
    model.addConstr(built.on <= carried.may_run, name="still_resting_or_tripped")


def add_ramps(model: Model, built: OperationModel) -> None:
    """(47)  p_t - p_{t-1} ≤ R^U x_{t-1} + P min y_t
    (48)  p_t - p_{t-1} ≥ -R^D x_t - P min z_t

    (47) is printed with y_{t-1}. (48) is waived in the hour in which an empty store trips the unit.
    """
    window, chp, state = built.window, built.window.case.chp, built.window.state
    change = built.power - previous(built.power, state.power_mw)
    rise = chp.ramp_up_mw * previous(built.on, state.on) + chp.min_power_mw * built.start
    fall = chp.ramp_down_mw * built.on + chp.min_power_mw * built.stop
    waived = chp.max_power_mw * (window.hours == window.carry_over.trip_hour)
    model.addConstr(change <= rise, name="ramp_up")
    model.addConstr(change >= -fall - waived, name="ramp_down")


def add_heat_store(model: Model, built: OperationModel) -> None:
    """(50), (51), (57)-(59)  D = q^CHP + q^AUX + q^Miss - (s_t - s_{t-1}),  q^Miss ≤ D
    (52), (55)  S min ≤ s ≤ S max
    (53), (54)  -S^F ≤ s_t - s_{t-1} ≤ S^F

    Only the net flow s⁺ - s⁻ matters, so the split into heat for the network and for the store is left out.
    """
    window, store = built.window, built.window.case.heat_store
    charge = built.heat_level - previous(built.heat_level, window.state.heat_mwh)
    model.addConstr(built.production.heat - charge == window.data.demand, name="heat_balance")
    model.addConstr(built.missed_heat <= window.data.demand, name="missed_heat_limit")
    model.addConstr(built.heat_level >= store.min_mwh, name="min_heat_level")
    model.addConstr(built.heat_level <= store.max_mwh, name="max_heat_level")
    model.addConstr(charge <= store.max_flow_mw, name="charge")
    model.addConstr(charge >= -store.max_flow_mw, name="discharge")


def add_closing_heat_level(model: Model, built: OperationModel) -> None:
    """(56)  s at the window's end = s_0"""
    window = built.window
    level = window.state.heat_mwh if window.closing_heat_mwh is None else window.closing_heat_mwh
    model.addConstr(built.heat_level[:, -1] == level, name="closing_heat_level")


def add_beyond_the_paper(model: Model, built: OperationModel) -> None:
    """The rules of an own plant, and the stock-value policy. They add nothing to the paper's setting."""
    window = built.window
    peak_mw = window.case.peak_mw()[:, window.hours_of_year]
    own_plant.add_real_units(model, window.case, built.production, peak_mw)
    delivery_rules.add_opening_hours(model, built)
    add_stock_value(model, built)


def set_objective(model: Model, built: OperationModel) -> None:
    """(22)  Minimise the expected sum of

    (22a)  C^B (b + b̄⁺ - b̄⁻) + C^B+ B⁺ + C^B- B⁻
    (22b)  the CHP unit's running cost + C^SU y + C^SD z
    (22c)  the boiler's running cost + C^I δ + φ^Sto δ^EX + φ^Miss q^Miss

    Three virtual terms are not in print: φ^Sto on the shortfall; a cost on fuel that comes late in its week,
    just enough to outweigh C^I; and a value for the closing stock, which is 0 unless the case sets it.
    """
    window, case, data, costs = built.window, built.window.case, built.window.data, built.costs

    def expected(amounts: Linear) -> Linear:
        return (data.probability[:, None] * amounts).sum()

    price = terms(case, "price_eur_per_tonne")
    fixed_eur = sum(price[delivery.contract] * delivery.tonnes for delivery in window.fixed or ())
    costs["biomass"] = float(fixed_eur) + sum(
        price[j] * expected(a.tonnes) for j, a in built.arrivals.items()
    )
    costs["premiums"] = window.plan.premiums_eur(case)[window.span].sum()

    costs["running"] = expected(physics.running_cost(case, built.production, data.electricity, data.gas))
    costs["starts"] = expected(case.costs.start_eur * built.start + case.costs.stop_eur * built.stop)
    costs["inventory"] = case.costs.inventory_eur_mwh_hour * expected(built.stock)
    costs["missed_heat"] = case.penalties.missed_heat_eur_mwh * expected(built.missed_heat)
    costs["overflow"] = case.penalties.store_eur_mwh * expected(built.overflow)

    costs["shortfall"] = case.penalties.store_eur_mwh * expected(built.shortfall)
    lateness_eur_mwh = (
        2 * np.maximum(case.costs.inventory_eur_mwh_hour, 1e-4) * (window.hours % window.week_hours)
    )
    costs["lateness"] = expected(lateness_eur_mwh * inflow(built))
    costs["stock_value"] = -case.planning.stock_value_eur_mwh * expected(built.stock[:, -1:])
    model.setObjective(sum(costs.values()))
