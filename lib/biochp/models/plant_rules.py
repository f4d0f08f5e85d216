"""Rules that the paper does not have. None applies to cases A and B as the paper runs them.

docs/planning.md and docs/methods.md give the reason for each.
"""

import numpy as np

from biochp.models.variables import ContractModel, OperationModel, named
from biochp.plan import Window, terms
from biochp.plan.gate import closed_tail, dock_room, gated, weekly_limits
from biochp.plan.opening import spare
from biochp.plant.parts import heat_prices
from biochp.series import WEEK, weekly_mean
from biochp.settings import Case
from biochp.settings.calendar import day_numbers
from biochp.solvers import Linear, Model

# Phase 1


def add_risk(model: Model, built: ContractModel) -> None:
    """The case's weight on the CVaR of all that is paid."""
    if (planning := built.case.planning).cvar_weight:
        built.ledger.weigh_risk(planning.cvar_weight, planning.cvar_level)


def add_store_prices(model: Model, built: ContractModel) -> None:
    """The reserve and the overflow cost what they do in phase 2, and the closing stock may earn a credit.

    Refused fuel is paid for, and to refuse it is always a little worse than to keep it to the year's end.
    """
    for stored in built.stored:
        store, credit = stored.store, stored.store.closing_eur_mwh
        if not np.isscalar(stored.shortfall):
            built.ledger.steer(
                shortfall=store.shortfall_eur_mwh * stored.shortfall,
                overflow=store.penalty_eur_mwh * stored.overflow,
            )
        if credit is not None:
            built.ledger.steer(closing_stock=-credit * stored.stock[:, -1:])
        if stored.refused is not None:
            model.addConstr(stored.refused <= built.inflows[store.name], name="refused_on_arrival")
            kept = (credit or 0.0) - built.case.penalties.leftover
            built.ledger.steer(refusal=store.reluctance_eur_mwh(kept) * stored.refused)


def add_room_for_surprises(model: Model, built: ContractModel) -> None:
    """Each scenario knows its whole year, so it would fill the store just before a cold spell, and need few
    options. A real plant does not know. With B as a week's burn at full load, it is a virtual cost where

    |δ - E δ| > (Δ max - Δ min - 2 B) / 4,  and a tenth of that where E δ is near either limit

    Near is B / 2 in the coldest week, and in the others less by their demand.
    """
    usual = built.data.mean().demand[0]
    season = usual / max(usual.max(), 1e-9)
    for stored in built.stored if (price := built.case.planning.straying_eur_mwh) else ():
        store, stock = stored.store, stored.stock
        room, week_mwh = store.max_mwh - store.safety_mwh, WEEK * built.plant.most_burn_mw(store)
        expected, near = (model.addMVar(len(room), name=named(name, store)) for name in ("expected", "near"))
        far = built.new_variables(named("straying", store))
        model.addConstr(expected == (built.data.probability[:, None] * stock).sum(axis=0), name="expected")
        for away in (stock - expected, expected - stock):
            model.addConstr(away <= spare(room, 2 * week_mwh) / 4 + far, name="straying")
        for margin in (expected - store.safety_mwh, store.max_mwh - expected):
            model.addConstr(margin + near >= np.minimum(room, week_mwh * season) / 2, name="margin")
        built.ledger.steer(straying=price * (far + 0.1 * near))


def add_stops(model: Model, built: ContractModel) -> None:
    """Each unit runs for a share x of each week, and the heat store carries its surplus s to the rest.

    x ≤ the share of the week outside the outages
    q^CHP - q^Cool ≤ D x + s,  s ≤ 168 x min(S^F, (S max - S min) / M^U)

    Each filling of the store costs a start and a stop, and a unit that must run has a price on 1 - x.
    """
    if not built.case.may_stop:
        return
    tank, cooled = built.plant.tank, 0.0 if built.cooled_heat is None else built.cooled_heat
    for out in built.committed:
        on, times, carried = out.on, out.unit.times, built.new_variables(named("carried_heat", out.unit))
        model.addConstr(on <= weekly_mean(out.unit.in_service), name="in_service")
        model.addConstr(out.heat - cooled <= built.weekly.demand * on + carried, name="heat_while_on")
        model.addConstr(
            carried <= built.period_hours * tank.surplus_mw(times.min_up_hours) * on, name="carried_heat"
        )
        if out.unit.rest_eur:
            resting = weekly_mean(out.unit.in_service) - on
            built.ledger.steer(must_run=out.unit.rest_eur * built.period_hours * resting)
        if tank.size_mwh:
            built.ledger.pay(running=times.restart_eur / tank.size_mwh * carried)


def excuse_share(model: Model, built: ContractModel) -> None:
    """No penalty is due on the part of the biomass share that no amount of fuel could meet."""
    case, plant, demand = built.case, built.plant, built.weekly.demand
    if case.rules == "plant":
        beyond = (case.planning.biomass_share * demand - plant.most_stocked_heat_mwh(demand)).clip(0)
        built.ledger.steer(biomass_share=-case.penalties.biomass_share_eur_mwh * beyond)


def add_weekly_limits(model: Model, built: ContractModel) -> None:
    """fewest u ≤ d ≤ most u, and Σ_j d ≤ what the dock takes while the gate is open."""
    case = built.case
    if not case.has_delivery_rules:
        return
    low, high, booked = built.fewest_deliveries, built.most_deliveries, built.opening.loads
    for j, (fewest, most) in enumerate(zip(*weekly_limits(case), strict=True)):
        model.addConstr(high[j] <= spare(most, booked[j]) * built.signed[j], name=f"most_per_week[{j}]")
        if (fewest := fewest * built.opening.orderable[j]).any():
            model.addConstr(low[j] >= fewest * built.signed[j], name=f"fewest_per_week[{j}]")
    if bound := np.flatnonzero(gated(case)).tolist():
        model.addConstr(
            sum(high[j] for j in bound) <= spare(dock_room(case), booked[bound].sum(axis=0)), name="gate"
        )


def load_variables(model: Model, case: Case, whole: bool) -> dict[str, Linear]:
    """e⁺ and e⁻, if the options of any contract go by whole loads."""
    most = np.where(case.load_options[:, None], np.inf, np.zeros(case.year.weeks))
    names = ("added_loads", "cancelled_loads") if most.any() else ()
    return {
        name: model.addMVar(most.shape, ub=most, vtype="I" if whole else "C", name=name) for name in names
    }


def add_whole_loads(model: Model, built: ContractModel) -> None:
    """d + e⁺ loads bring b + b⁺, d loads bring b, and d - e⁻ loads bring b - b⁻. (4) and (5) say the rest."""
    if built.added_loads is None:
        return
    least, most = (terms(built.case, name)[:, None] for name in ("min_tonnes", "max_tonnes"))
    its = np.flatnonzero(built.case.load_options)
    for surplus in (
        built.tonnes + built.up - least * built.most_deliveries,
        built.tonnes - least * built.deliveries,
        most * built.deliveries - built.tonnes,
        most * built.fewest_deliveries - built.tonnes + built.down,
    ):
        model.addConstr(surplus[its] >= 0, name="whole_loads")


def add_room_before_closing(model: Model, built: ContractModel) -> None:
    """δ + what is burnt after the gate's last closing of the week ≤ Δ max"""
    if (tail := closed_tail(built.case)).any():
        for stored in built.stored:
            before_closing = stored.stock + tail * built.burns[stored.store.name]
            model.addConstr(before_closing <= stored.store.max_mwh + stored.overflow, name="room_at_closing")


# Phase 2


def add_opening_hours(model: Model, built: OperationModel) -> None:
    """d̂ = 0 while the gate is closed."""
    for j, arrivals in built.arrivals.items():
        if (is_open := built.case.gate_hours(built.case.contracts[j])) is not None:
            trucks = 1.0 * built.case.deliveries.trucks_per_hour * is_open[built.window.hours_of_year]
            model.addConstr(arrivals.comes <= trucks, name="opening_hours")


def add_daily_limits(model: Model, built: OperationModel) -> None:
    """Σ d̂ over a day ≤ the contract's max_per_day"""
    for j, arrivals in built.arrivals.items():
        if most := built.case.contracts[j].max_per_day:
            day = day_numbers(built.case.year)[built.window.hours_of_year]
            first, length = np.unique(day, return_index=True, return_counts=True)[1:]
            hour = np.arange(length.max())
            of_day = arrivals.comes[:, np.minimum(first[:, None] + hour, len(day) - 1)]
            model.addConstr((of_day * (1.0 * (hour < length[:, None]))).sum(axis=2) <= most, name="per_day")


def add_must_run(model: Model, built: OperationModel) -> None:
    """x = 1 outside the outages, at a price that only an empty store makes worth paying."""
    for out in built.committed:
        if out.unit.rest_eur:
            resting = 1.0 * out.unit.in_service[built.window.hours_of_year] - out.on
            built.ledger.steer(must_run=built.window.rest_eur(out.unit) * resting)


def add_refusal(model: Model, built: OperationModel) -> None:
    """In place of the fine:  refused ≤ δ⁺, and δ^EX is at most what the window opens with.

    Refused fuel is still paid for. A small virtual cost, which falls by the hour, makes it better to keep
    whatever fits.
    """
    window = built.window
    for k, stored in enumerate(built.stored):
        store, refused, price = stored.store, stored.refused, window.refusal_price(k)
        if refused is None or price is None or store.refusal_eur_mwh is None:
            continue
        model.addConstr(refused <= built.inflows[store.name], name="refused_on_arrival")
        stored.overflow.UB = max(window.stocks_mwh[k] - store.max_mwh, 0.0)
        haste_eur_mwh = 2 * max(store.inventory_eur_mwh_hour, 1e-4) * (len(window.hours) - window.hours)
        built.ledger.pay(refused=store.refusal_eur_mwh * refused)
        built.ledger.steer(refusal=(price - store.refusal_eur_mwh + haste_eur_mwh) * refused)


def refill_price(window: Window) -> float:
    """What a MWh of heat costs from the dearest source, on average over the window."""
    data, plant, fuel = window.data.mean(), window.plant, window.plan.mean_price_eur_mwh(window.case)
    dearest = max(p.mean() for p in heat_prices(plant, data.arrays, fuel))
    share = window.closing_value.share_eur_mwh if window.closing_value else 0.0
    return round(float(min(max(dearest + share, 1.0), plant.missed_heat_eur_mwh / 2)), 2)


def add_closing_heat_value(model: Model, built: OperationModel) -> None:
    """In place of (56):  s at the window's end ≥ s_0 - e, where e costs the ``refill_price``."""
    owed = model.addMVar((built.data.count, 1), name="heat_owed")
    model.addConstr(built.heat_level[:, -1:] + owed >= built.window.state.heat_mwh, name="closing_heat_level")
    built.ledger.steer(closing_heat=refill_price(built.window) * owed)


def add_stock_value(model: Model, built: OperationModel) -> None:
    """The stock-value policy.  δ at the window's end = Σ_k e_k,  0 ≤ e_k ≤ the width of step k

    The objective gains -Σ_k v_k e_k + λ q^AUX. Since the values v_k fall, the steps fill in their order.
    """
    for stored, worth in zip(built.stored, built.window.closing_values, strict=False):
        widths = np.tile(worth.widths_mwh, (built.data.count, 1))
        kept = model.addMVar(widths.shape, ub=widths, name=named("kept", stored.store))
        model.addConstr(kept.sum(axis=1) == stored.stock[:, -1], name="closing_stock")
        built.ledger.steer(later_weeks=(-worth.eur_mwh * kept).sum(axis=1).reshape(-1, 1))
    if built.window.closing_value:
        built.ledger.steer(biomass_share=built.window.closing_value.share_eur_mwh * built.boiler_heat)
