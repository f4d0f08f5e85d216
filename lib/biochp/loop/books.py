"""Put the first weeks of the evaluated windows together, and add up what the year cost."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from biochp.loop.year import SimulatedYear
from biochp.models.variables import named
from biochp.plan import ContractPlan, Operation
from biochp.series import WEEK, Floats, Sample
from biochp.settings import Case

_PENALTIES = ("missed_heat", "overflow")


def book_year(
    case: Case, sample: Sample, plan: ContractPlan, operations: Iterable[Operation]
) -> SimulatedYear:
    operations = list(operations)
    hourly, weekly = _hourly(operations), _weekly(operations)
    hourly.insert(0, "time", sample.times)
    rows = [(o.window.state.week, d.hour, d.contract) for o in operations for d in o.deliveries]
    week, hour, contract = np.array(rows, dtype=int).reshape(-1, 3).T
    tonnes = np.array([d.tonnes for o in operations for d in o.deliveries], dtype=float)
    delivered = np.zeros(plan.tonnes.shape)
    np.add.at(delivered, (contract, week - 1), tonnes)
    times, names = sample.times[(week - 1) * WEEK + hour], np.array(plan.names)[contract]
    deliveries = pd.DataFrame({"time": times, "week": week, "contract": names, "tonnes": tonnes})

    summary: dict[str, Any] = {"case": case.name, "sample": sample.number, "data": sample.data}
    summary |= {"overflow": case.overflow, "contracts": "+".join(plan.signed)}
    summary |= _totals(case, plan, operations, hourly, delivered)
    summary["solve_seconds"] = float(weekly["solve_seconds"].sum())
    summary["checked_weeks"] = int(weekly["checked"].sum())
    checked = weekly.dropna()
    widest = checked.loc[checked["gap_percent"].idxmax()] if len(checked) else {}
    for name in ("gap_percent", "gap_eur"):
        summary[f"widest_{name}"] = float(widest[name]) if len(checked) else None
    summary["summed_gap_eur"] = round(float(checked["gap_eur"].sum()), 2)
    changed = {f"phase 1's {name}" for name in plan.changed}.union(*(o.window.changed for o in operations))
    summary |= dict(plan.decisions) | ({"changed": ", ".join(sorted(changed))} if changed else {})
    if any(operation.unbooked for operation in _solves(operations)):
        summary["unbooked_costs"] = "phase 2"
    if operations[0].own_terms_eur is not None:
        summary["own_terms_eur"] = round(sum(operation.own_terms_eur or 0.0 for operation in operations), 4)
        summary["milp_weeks"] = sum(operation.milp_took_over for operation in operations)
    return SimulatedYear(plan.table(), deliveries, hourly, weekly, summary)


def _solves(operations: Iterable[Operation]) -> list[Operation]:
    return [solve for operation in operations for solve in (operation.planning, operation) if solve]


def _hourly(operations: list[Operation]) -> pd.DataFrame:
    """A flow or a cost of the user's that some weeks lack is 0 in them."""
    weeks = [operation.flows for operation in operations]
    columns = {
        name: np.concatenate([week[name][:WEEK] if name in week else np.zeros(WEEK) for week in weeks])
        for name in dict.fromkeys(name for week in weeks for name in week)
    }
    whole = [name for name in columns if name.rpartition("_")[2] in ("on", "tripped")]
    return (pd.DataFrame(columns).round(7) + 0.0).astype(dict.fromkeys(whole, int))


def _weekly(operations: list[Operation]) -> pd.DataFrame:
    rows = []
    for operation in operations:
        gaps = [(s.gap_percent, s.gap_eur) for s in _solves([operation]) if s.gap_eur is not None]
        percent, eur = np.array(max(gaps, default=(np.nan, np.nan)), float)
        row = operation.window.state.week, operation.window.weeks, operation.seconds, int(bool(gaps))
        rows.append((*row, round(min(percent, 100.0), 3), round(min(eur, 1e12), 2)))
    return pd.DataFrame(
        rows, columns=["week", "horizon", "solve_seconds", "checked", "gap_percent", "gap_eur"]
    )


def _totals(
    case: Case, plan: ContractPlan, operations: list[Operation], hourly: pd.DataFrame, delivered: Floats
) -> dict[str, float]:
    paid = pd.DataFrame([operation.paid_eur for operation in operations] + [dict(plan.once_eur)]).sum()
    costs = {f"{name}{'_penalty' * (name in _PENALTIES)}_eur": eur for name, eur in paid.items()}
    stock, demand = hourly["biomass_store_mwh"].iloc[-1], hourly["demand_mwh"].sum()
    cooled = {name: hourly[name].sum() for name in ["cooled_heat_mwh"] if name in hourly}
    plant, stocks, refused_tonnes, credit_eur = case.plant, {}, 0.0, 0.0
    for store in plant.stores:
        left = stocks[f"closing_{named('stock', store)}_mwh"] = hourly[f"{store.key}_store_mwh"].iloc[-1]
        credit_eur += left * plan.mean_price_eur_mwh(case, store.name)
        refused_mwh = hourly.get(f"{store.key}_refused_mwh", hourly.get("refused_mwh", 0.0))
        refused_tonnes += np.sum(refused_mwh) / store.mwh_per_tonne
    wasted = (hourly.get("cooled_heat_mwh", 0.0) - hourly["boiler_heat_mwh"]).clip(
        0
    )  # biomass is cooled last
    starts, trips = {}, 0
    for unit in plant.committed:
        on, trips = hourly[named("on", unit)], trips + int(hourly[named("tripped", unit)].sum())
        starts[named("starts", unit)] = int((np.diff(on, prepend=int(unit.on_at_start)) > 0).sum())
    totals = {
        "total_cost_eur": paid.sum(),
        "credited_cost_eur": paid.sum() - credit_eur,
        **costs,
        **({"once_eur": sum(plan.once_eur.values())} if plan.once_eur else {}),
        "closing_stock_mwh": stock,
        **stocks,
        "biomass_heat_share": (hourly["chp_heat_mwh"].sum() - wasted.sum()) / demand if demand else 0,
        "up_used_tonnes": np.maximum(delivered - plan.tonnes, 0).sum(),
        "down_used_tonnes": np.maximum(plan.tonnes - delivered, 0).sum(),
        "refused_tonnes": refused_tonnes,
        **cooled,
    }
    return {name: round(float(amount), 4) + 0.0 for name, amount in totals.items()} | {
        "starts": sum(starts.values()),
        **starts,
        "trips": trips,
    }
