"""Lower bounds on a year's cost, from a relaxed model of the whole year that knows the real data.

The model has two halves, joined by two numbers: the year's fuel burnt F and its CHP heat H. The plant's half
is an hourly LP. Solved with a price μ on F and a reward λ on H, it proves a cut: in any year whatever,
running cost + μ F - λ H is at least the LP's optimum. The contracts' half is a small MILP over those cuts.
Any set of cuts gives a valid bound, and more give a tighter one.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy.optimize import linprog

from biochp.case import Case
from biochp.errors import SolveError
from biochp.models import physics
from biochp.models.built import Built
from biochp.models.variables import unit_variables
from biochp.plan import terms
from biochp.plant import Unit
from biochp.series import WEEK, Floats, Scenarios
from biochp.solvers import Infeasible, Linear, Model, highs, new_model, previous, solve, value

_TOLERANCE = 2e-4
"""Cuts are added until no other could raise a bound by this fraction of it."""
_MOST_CUTS = 80
_STEPS_EUR_MWH = (12.0, 100.0, 2000.0)


@dataclass(frozen=True, eq=False)
class Cuts:
    prices: Floats
    """(μ, -λ) of each cut, EUR/MWh."""
    points: Floats
    """(F, H, running cost) at each cut's optimum."""
    demand_mwh: Floats
    """The year's demand, as an array of one."""


def lower_bound(
    case: Case, cuts: Cuts, *, credited: bool = False, share: float = 0.0, sign: Collection[str] | None = None
) -> float:
    """No year of this case and sample has a lower total cost or, if ``credited``, credited cost.

    ``share`` and ``sign`` narrow that to the years with at least this ``biomass_heat_share`` and exactly
    these contracts. The bound is NaN if there can be no such year.
    """
    try:
        return _contract_half(case, cuts, credited, share - 1e-4, sign)[0]  # a summary rounds the share
    except Infeasible:
        return np.nan


def plant_cuts(case: Case, actual: Scenarios, sign: Collection[str] | None = None) -> Cuts:
    """Cuts that make both bounds tight, and also those for the contracts ``sign`` at high biomass shares."""
    model = new_model("highs")
    built, cost = add_relaxed_plant(model, case, actual)
    totals = built.burn.sum(), built.supplied.sum(), cost
    model.setObjective(totals[2])
    engine = highs.load(model.problem())  # always HiGHS, kept open so that each solve starts from the last
    columns = np.arange(engine.getNumCol(), dtype=np.int32)
    rows = np.array([np.bincount(total.column, total.factor, len(columns)) for total in totals])

    def with_cut(cuts: Cuts, prices: Floats) -> Cuts:
        engine.changeColsCost(len(columns), columns, (np.append(prices, 1)[:, None] * rows).sum(axis=0))
        highs.run(engine)
        if (status := engine.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolveError(f"lower bound, case {case.name}: {engine.modelStatusToString(status)}")
        point = (rows * engine.getSolution().col_value).sum(axis=1)
        return replace(cuts, prices=np.vstack([cuts.prices, prices]), points=np.vstack([cuts.points, point]))

    cuts = Cuts(np.empty((0, 2)), np.empty((0, 3)), actual.demand.sum(axis=1))
    fuel_eur_mwh = float(np.median(terms(case, "price_eur_per_tonne"))) / case.plant.store.mwh_per_tonne
    for reward in fuel_eur_mwh * np.array([50, 1.5]):
        cuts = with_cut(cuts, np.array([fuel_eur_mwh, -reward]))
    for credited, share, signed in _targets(cuts.points[0, 1] / max(cuts.demand_mwh[0], 1e-9), sign):
        while len(cuts.prices) < _MOST_CUTS:
            try:
                bound, amounts, running_eur = _contract_half(case, cuts, credited, share, signed)
            except Infeasible:  # these contracts cannot bring the fuel for this share
                break
            # Prices near the binding cut's come first, since far ones cost the LP many pivots.
            tries = (_best_prices(cuts, amounts, step) for step in _STEPS_EUR_MWH)
            enough_eur = running_eur + _TOLERANCE * abs(bound) + 1
            if (prices := next((prices for prices, eur in tries if eur > enough_eur), None)) is None:
                break
            cuts = with_cut(cuts, prices)
    return cuts


def _targets(
    most_share: float, sign: Collection[str] | None
) -> Iterator[tuple[bool, float, Collection[str] | None]]:
    if sign is not None:
        yield from ((True, most_share - step, sign) for step in (0.01, 0.03, 0.06))
    yield from ((credited, 0.0, None) for credited in (True, False))


def add_relaxed_plant(model: Model, case: Case, actual: Scenarios) -> tuple[Built, Linear]:
    """The plant hour by hour with fractional statuses, and without ramps, minimum times or stores of fuel.

    Also returns its cost without the stocked fuels.
    """
    plant, tank, actual = case.plant, case.plant.tank, case.plant.timed(actual)
    plant = replace(plant, units=tuple(replace(unit, region=plant.fed(unit)) for unit in plant.units))

    def hourly(name: str, **settings: Any) -> Linear:
        return model.addMVar(actual.demand.shape, name=name, **settings)

    def status(unit: Unit) -> tuple[Linear, Linear, float]:
        if not unit.commitment:
            return unit.serving(slice(actual.periods), actual.arrays), 0.0, 0.0
        return hourly("on", ub=1.0 * unit.in_service[: actual.periods]), hourly("start"), 0.0

    built = Built(
        case=case,
        prices=actual,
        period_hours=1,
        stored=[],
        **unit_variables(model, plant, actual, hourly, status),
    )
    built.burns.update(physics.fuel_use(model, built))
    built.missed_heat.UB = actual.demand + tank.loss_mw(tank.min_mwh)
    for out in built.committed:
        model.addConstr(out.start >= out.on - previous(out.on, 1.0 * out.unit.on_at_start), name="status")
    physics.add_units(model, built)
    level = hourly("heat_level", lb=tank.min_mwh, ub=tank.max_mwh)
    charge = level - tank.kept_per_hour * previous(level, tank.initial_mwh)
    physics.add_heat_balance(built, charge)
    model.addConstr(charge <= tank.max_in_mw, name="charge")
    model.addConstr(charge >= -tank.max_out_mw, name="discharge")
    cost = physics.running_cost(model, built)
    cost = cost + sum(out.unit.times.start_eur * out.start for out in built.committed)
    return built, (cost + plant.missed_heat_eur_mwh * built.missed_heat).sum()


def _contract_half(
    case: Case, cuts: Cuts, credited: bool, share: float, sign: Collection[str] | None
) -> tuple[float, Floats, float]:
    """Buy fuel within the contracts' yearly limits. Returns the bound, (F, H) and the running cost."""
    model, store, count = new_model("highs"), case.plant.store, len(case.contracts)
    price, least, most = (terms(case, name) for name in ("price_eur_per_tonne", "min_tonnes", "max_tonnes"))
    signed, deliveries = model.addMVar(count, vtype="B"), model.addMVar(count, vtype="I")
    tonnes, kept = model.addMVar(count), model.addMVar(count)
    burn, heat = model.addMVar(1), model.addMVar(1, lb=max(share, 0) * cuts.demand_mwh)
    running, overflow, spilt = model.addMVar(1, lb=-np.inf), model.addMVar(1), model.addMVar(1)
    if sign is not None:
        model.addConstr(signed == 1.0 * np.isin([c.name for c in case.contracts], list(sign)))
    fitting = np.ceil(
        case.year.weeks * WEEK / terms(case, "gap_hours").clip(1 / case.deliveries.trucks_per_hour)
    )
    model.addConstr(deliveries >= np.maximum(terms(case, "min_deliveries"), 1) * signed)
    model.addConstr(deliveries <= np.minimum(terms(case, "max_deliveries"), fitting) * signed)
    model.addConstr(tonnes >= least * deliveries)
    model.addConstr(tonnes <= most * deliveries)
    model.addConstr(burn + kept.sum() + spilt <= store.initial_mwh + store.mwh_per_tonne * tonnes.sum())
    # The closing stock is credited at the dearest signed price, which is no less than the plan's mean price.
    model.addConstr(kept <= store.max_mwh * signed)
    model.addConstr(kept.sum() <= store.max_mwh)
    # A delivery that is larger than the store overflows for an hour at least.
    too_large = np.maximum(least * store.mwh_per_tonne - store.max_mwh - store.max_outflow_mw, 0)
    model.addConstr(overflow >= too_large @ deliveries)
    model.addConstr(overflow >= spilt)
    fined = (refusal := case.plant.store.refusal_eur_mwh) is None
    surplus_eur = case.penalties.store_eur_mwh * overflow if refusal is None else refusal * overflow
    if not fined:
        model.addConstr(overflow <= spilt)
    units = case.plant.burning(store)
    model.addConstr(burn >= min(unit.burn.at(1.0, unit.region.power_to_heat) for unit in units) * heat)
    optima = (cuts.prices * cuts.points[:, :2]).sum(axis=1) + cuts.points[:, 2]
    model.addConstr(
        cuts.prices[:, 0] * burn + cuts.prices[:, 1] * heat + running >= optima,
        name="cuts",
    )
    credit = (price @ kept + fined * price.max() * spilt) * (credited / store.mwh_per_tonne)
    model.setObjective(price @ tonnes + running + surplus_eur - credit)
    outcome = solve(model, f"lower bound, case {case.name}", gap_eur=1.0)
    amounts = np.concatenate([value(model, burn), value(model, heat)])
    return outcome.bound - 1, amounts, float(value(model, running)[0])  # a euro for the solvers' tolerances


def _best_prices(cuts: Cuts, amounts: Floats, step: float) -> tuple[Floats, float]:
    """The prices whose cut could lift the running cost at (F, H) most, and to what at best."""
    shifted = cuts.points[:, :2] - amounts
    fuel, heat = cuts.prices[((cuts.prices * shifted).sum(axis=1) + cuts.points[:, 2]).argmax()]
    best = linprog(
        [0, 0, -1],
        np.column_stack([-shifted, np.ones(len(shifted))]),
        cuts.points[:, 2],
        bounds=[(max(fuel - step, 0), fuel + step), (heat - step, min(heat + step, 0)), (None, None)],
    )
    if not best.success:
        raise SolveError(f"lower bound: {best.message}")
    return best.x[:2], float(best.x[2])
