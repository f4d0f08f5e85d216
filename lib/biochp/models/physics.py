"""The plant's physics and running costs, written once for both phases.

A period lasts ``hours`` hours: 168 in phase 1 and 1 in phase 2. Quantities are MWh per period. The
formulas take variables or plain arrays alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from biochp.case import Case, Chp
from biochp.series import Floats
from biochp.solvers import Linear, Model, previous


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
    own: Mapping[str, Linear] = field(default_factory=dict)
    """The further variables of ``own_plant``. The paper's plants have none."""

    @property
    def cooled_heat(self) -> Linear:
        return self.own.get("cooled_heat", 0.0)

    @property
    def peak_heat(self) -> list[Linear]:
        return [heat for name, heat in self.own.items() if name.startswith("peak_")]

    @property
    def supplied(self) -> Linear:
        """The CHP unit's heat that is put to use."""
        return self.chp_heat - self.cooled_heat if self.own else self.chp_heat

    @property
    def heat(self) -> Linear:
        return self.supplied + self.boiler_heat + self.missed_heat


def chp_load(chp: Chp, power: Linear, heat: Linear) -> Linear:
    """p - Θ q: the power that the same steam would give with no heat extracted."""
    return power - chp.power_per_heat * heat


def fuel_burn(chp: Chp, power: Linear, heat: Linear) -> Linear:
    """(15), (39)  δ⁻ = p / E_P - Θ q / E_Q"""
    return power * (1 / chp.power_efficiency) - heat * (chp.power_per_heat / chp.heat_efficiency)


def peak_prices(case: Case, electricity: Floats, gas: Floats) -> list[Floats]:
    """C^AUX / E^AUX with C^AUX = C^F + C^O&M + T^AUX + T^CO2, in EUR per MWh of heat.

    That is the paper's one boiler. A plant with ``peak_units`` has a price for each.
    """
    costs = case.costs
    charges = costs.boiler_eur_mwh + costs.boiler_tax_eur_mwh + costs.boiler_co2_tax_eur_mwh
    return [
        ((gas if peak.fuel == "gas" else electricity) + peak.fuel_charges_eur_mwh) / peak.efficiency
        + peak.running_eur_mwh
        for peak in case.peak_units
    ] or [(case.boiler_fuel_price(electricity, gas) + charges) / case.boiler.efficiency]


def running_cost(case: Case, production: Production, electricity: Floats, gas: Floats) -> Linear:
    """In (1b), (22b), (22c)  C^CHP (p - Θ q^CHP) + L p + C^AUX q^AUX / E^AUX, in EUR per period.

    L = T^EP - I - L^E. Of several peak units the cheapest sets the price, and the others add to it.
    """
    costs, prices = case.costs, peak_prices(case, electricity, gas)
    power_cost = costs.power_tax_eur_mwh - costs.power_subsidy_eur_mwh - electricity
    boiler_cost = reduce(np.minimum, prices)
    cost = (
        costs.chp_eur_mwh * chp_load(case.chp, production.power, production.chp_heat)
        + power_cost * production.power
        + boiler_cost * production.boiler_heat
    )
    for price, heat in zip(prices, production.peak_heat, strict=False):
        cost = cost + (price - boiler_cost) * heat
    return cost + case.penalties.cooled_heat_eur_mwh * production.cooled_heat if production.own else cost


def unit_heat_price(case: Case, electricity: Floats, gas: Floats, fuel_eur_mwh: float) -> Floats:
    """What a MWh of the CHP unit's heat costs at back pressure, net of its power."""
    ratio = case.chp.min_power_to_heat
    running = running_cost(case, Production(ratio, 1.0, 0.0, 0.0), electricity, gas)
    return running + fuel_eur_mwh * fuel_burn(case.chp, ratio, 1.0)


def add_chp_region(model: Model, chp: Chp, production: Production, on: Linear, hours: int) -> None:
    """(16), (40)  P min x ≤ p - Θ q^CHP ≤ P max x
    (17), (41)  Ξ q^CHP ≤ p
    (18), (42)  q^CHP ≤ Q^CHP max x

    In the paper's phase 1 the unit is always on: x = 1.
    """
    power, heat = production.power, production.chp_heat
    load = chp_load(chp, power, heat)
    model.addConstr(load >= chp.min_power_mw * hours * on, name="min_load")
    model.addConstr(load <= chp.max_power_mw * hours * on, name="max_load")
    model.addConstr(chp.min_power_to_heat * heat <= power, name="back_pressure")
    model.addConstr(heat <= chp.max_heat_mw * hours * on, name="max_heat")


def add_boiler_limit(model: Model, case: Case, production: Production, hours: int) -> None:
    """(19), (49)  q^AUX ≤ Q^AUX max"""
    model.addConstr(production.boiler_heat <= case.boiler.max_heat_mw * hours, name="boiler_limit")


def add_biomass_balance(
    model: Model, case: Case, stock: Linear, opening_mwh: float, inflow: Linear, burn: Linear, hours: int
) -> None:
    """(11), (34)  δ_t = δ_{t-1} + δ⁺ - δ⁻
    (13), (35)  δ⁻ ≤ Δ^F

    (13) is printed as a limit on the inflow δ⁺, but the paper's text puts it on the outflow.
    """
    model.addConstr(stock == previous(stock, opening_mwh) + inflow - burn, name="biomass_balance")
    if case.biomass_store.max_outflow_mw < max_burn_mw(case.chp):  # else the unit cannot burn that fast
        model.addConstr(burn <= case.biomass_store.max_outflow_mw * hours, name="outflow")


def region_corners(chp: Chp) -> Floats:
    """The corners (heat, power) of the region that (16)-(18) leave, in order: the paper's figure 2."""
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
