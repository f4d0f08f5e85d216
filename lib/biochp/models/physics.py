"""The plant's physics and running costs, written once for both phases and both solvers.

A period lasts ``hours`` hours: 168 in phase 1 and 1 in phase 2. Quantities are MWh per period. The
formulas take variables or plain arrays alike.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from biochp.case import Case, Chp
from biochp.series import Floats
from biochp.solvers import Linear, Model


@dataclass(frozen=True)
class Production:
    power: Linear
    """p"""
    chp_heat: Linear
    """q^CHP"""
    boiler_heat: Linear
    """q^AUX"""
    missed_heat: Linear
    """q^Miss"""

    @property
    def heat(self) -> Linear:
        return self.chp_heat + self.boiler_heat + self.missed_heat


def chp_load(chp: Chp, power: Linear, heat: Linear) -> Linear:
    """p - Θ q: the power that the same steam would give with no heat extracted."""
    return power - chp.power_per_heat * heat


def fuel_burn(chp: Chp, power: Linear, heat: Linear) -> Linear:
    """δ⁻ = p / E_P - Θ q / E_Q"""
    return power * (1 / chp.power_efficiency) - heat * (chp.power_per_heat / chp.heat_efficiency)


def region_corners(chp: Chp) -> Floats:
    """The corners (heat, power) of the CHP's feasible region, in order around it."""
    slope, ratio = chp.power_per_heat, chp.min_power_to_heat
    low, high = (
        min(load / (ratio - slope), chp.max_heat_mw) for load in (chp.min_power_mw, chp.max_power_mw)
    )
    return np.array(
        [
            (0.0, chp.min_power_mw),
            (low, chp.min_power_mw + slope * low),
            (high, max(ratio * high, chp.min_power_mw + slope * high)),
            (high, chp.max_power_mw + slope * high),
            (0.0, chp.max_power_mw),
        ]
    )


def max_burn_mw(chp: Chp) -> float:
    """The most fuel that the unit can burn in an hour."""
    heat, power = region_corners(chp).T
    return float(fuel_burn(chp, power, heat).max())


def running_cost(case: Case, production: Production, electricity: Floats, gas: Floats) -> Linear:
    """C^CHP (p - Θ q^CHP) + L p + C^AUX q^AUX / E^AUX, in EUR per period.

    L = T^EP - I - L^E and C^AUX = C^F + C^O&M + T^AUX + T^CO2.
    """
    costs = case.costs
    power_cost = costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - electricity
    charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
    boiler_cost = (case.boiler_fuel_price(electricity, gas) + charges) / case.boiler.efficiency
    return (
        costs.chp_eur_mwh * chp_load(case.chp, production.power, production.chp_heat)
        + power_cost * production.power
        + boiler_cost * production.boiler_heat
    )


def add_production(model: Model, case: Case, demand: Floats, hours: int) -> Production:
    """Ξ q^CHP ≤ p,  q^CHP ≤ Q^CHP max,  q^AUX ≤ Q^AUX max,  q^Miss ≤ D

    Power is written as Ξ q^CHP plus a non-negative rest, which makes all four of them bounds.
    """
    periods = len(demand)
    chp_heat = model.addMVar(periods, ub=case.chp.max_heat_mw * hours, name="chp_heat")
    condensing = model.addMVar(periods, ub=case.chp.max_power_mw * hours, name="condensing_power")
    return Production(
        power=case.chp.min_power_to_heat * chp_heat + condensing,
        chp_heat=chp_heat,
        boiler_heat=model.addMVar(periods, ub=case.boiler.max_heat_mw * hours, name="boiler_heat"),
        missed_heat=model.addMVar(periods, ub=demand, name="missed_heat"),
    )


def add_chp_region(model: Model, chp: Chp, production: Production, on: Linear, hours: int) -> None:
    """P min x ≤ p - Θ q^CHP ≤ P max x,  q^CHP ≤ Q^CHP max x"""
    load = chp_load(chp, production.power, production.chp_heat)
    model.addConstr(load >= chp.min_power_mw * hours * on, name="min_load")
    model.addConstr(load <= chp.max_power_mw * hours * on, name="max_load")
    if not isinstance(on, np.ndarray):  # for a known x, the load limit and the bound on heat say as much
        model.addConstr(production.chp_heat <= chp.max_heat_mw * hours * on, name="max_heat")


def add_outflow_limit(model: Model, case: Case, burn: Linear, hours: int) -> None:
    """δ⁻ ≤ Δ^F, left out if the unit cannot burn that fast anyway."""
    if case.biomass_store.max_outflow_mw < max_burn_mw(case.chp):
        model.addConstr(burn <= case.biomass_store.max_outflow_mw * hours, name="outflow")


def add_biomass_balance(
    model: Model, case: Case, level: Linear, before: Linear, tonnes: Linear, burn: Linear
) -> None:
    """δ_t = δ_{t-1} + E^B (b + b̄⁺ - b̄⁻) - δ⁻"""
    model.addConstr(
        level == before + case.biomass_store.mwh_per_tonne * tonnes - burn, name="biomass_balance"
    )


def summing(groups: Any, count: int) -> sparse.csc_array:
    """The matrix that adds element i of a vector to row ``groups[i]`` of ``count``; to none if negative."""
    used = np.asarray(groups) >= 0
    starts = np.concatenate([[0], np.cumsum(used)])
    return sparse.csc_array((np.ones(starts[-1]), np.asarray(groups)[used], starts), shape=(count, len(used)))


def picking(index: Any, count: int) -> sparse.csr_array:
    """The matrix whose row i picks element ``index[i]`` of a vector of ``count``; zero if negative."""
    return summing(index, count).T
