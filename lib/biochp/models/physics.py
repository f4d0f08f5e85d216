"""The plant in a model, written once for both phases. The plant's own formulas are in ``biochp.plant``."""

import math

from biochp.models.built import Built, Stored
from biochp.solvers import Linear, Model, previous


def add_units(model: Model, built: Built) -> None:
    """Each unit keeps to its region, scaled by its status x and by the period's hours. The paper's are

    (16), (40)  P min x ≤ p - Θ q^CHP ≤ P max x
    (17), (41)  Ξ q^CHP ≤ p
    (18), (42)  q^CHP ≤ Q^CHP max x
    (19), (49)  q^AUX ≤ Q^AUX max
    """
    for out in built.outputs:
        for name, rate, least_mw, most_mw in out.unit.region.limits:
            amount = rate.at(out.heat, out.power)
            if least_mw is not None:
                model.addConstr(amount >= least_mw * built.period_hours * out.on, name=f"min_{name}")
            if most_mw is not None:
                name = name if least_mw is None else f"max_{name}"
                model.addConstr(amount <= (most_mw and most_mw * built.period_hours * out.on), name=name)
            if most_mw and out.unit.capacity and out.unit.commitment:  # the others have it as their x
                share = out.unit.share(built.data.arrays)
                model.addConstr(amount <= most_mw * built.period_hours * share, name=name)
    if built.cooled_heat is not None:
        model.addConstr(built.cooled_heat <= built.chp_heat + built.boiler_heat, name="cooled_heat")


def fuel_use(model: Model, built: Built) -> dict[str, Linear]:
    """(15), (39)  δ⁻ = p / E_P - Θ q^CHP / E_Q, for each stocked fuel"""
    return {
        store.name: sum(o.unit.burn.at(o.heat, o.power) for o in built.outputs if o.unit.fuel == store.name)
        for store in built.plant.stores
    }


def add_biomass_balance(
    model: Model, built: Built, opening_mwh: float, inflow: Linear, stored: Stored
) -> None:
    """(11), (34)  δ_t = δ_{t-1} + δ⁺ - δ⁻"""
    store, stock, hours = stored.store, stored.stock, built.period_hours
    inflow, burn = inflow + 0.0, built.burns[store.name] + 0.0  # copies, which no later += can reach
    before = previous(stock, opening_mwh)
    built.balances[store.name].state(lambda added: stock == store.after(before, inflow + added, burn, hours))


def add_outflow_limit(model: Model, built: Built) -> None:
    """(13), (35)  δ⁻ ≤ Δ^F, unless the units could never burn that much

    (13) is printed as a limit on the inflow δ⁺, but the paper's text puts it on the outflow.
    """
    for store in built.plant.stores:
        most_mw = math.inf if built.changed else built.plant.most_burn_mw(store)
        if store.max_outflow_mw < most_mw:
            model.addConstr(
                built.burns[store.name] <= store.max_outflow_mw * built.period_hours, name="outflow"
            )


def add_heat_balance(built: Built, charge: Linear = 0.0) -> None:
    """(20), (57)-(59)  D = q^CHP + q^AUX + q^Miss - what the heat store takes"""
    heat = built.supplied + built.boiler_heat + built.missed_heat - charge
    built.balances["heat"].state(lambda added: heat + added == built.data.demand)


def running_cost(model: Model, built: Built) -> Linear:
    """In (1b), (22b), (22c)  C^CHP (p - Θ q^CHP) + L p + C^AUX q^AUX / E^AUX, with L = T^EP - I - L^E"""
    market = built.data.arrays | {"electricity": built.prices.electricity, "gas": built.prices.gas}
    cost = sum(out.unit.cost(market).at(out.heat, out.power) for out in built.outputs)
    return cost if built.cooled_heat is None else cost + built.plant.cooling_eur_mwh * built.cooled_heat
