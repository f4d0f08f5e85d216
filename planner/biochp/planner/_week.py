"""The weekly job: when deliveries should come, which options to call and how the plant should run."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from biochp.case import Case, load_case
from biochp.errors import InputError
from biochp.operation import BUDGET_S, Operation, solve_with_gap
from biochp.plan import ContractPlan, State, initial_state
from biochp.plan.opening import before_the_year
from biochp.plan.window import Window
from biochp.planner._breaches import as_available, breaches, schedulable
from biochp.planner._calendar import HOUR, aligned, local, week_hours, week_start
from biochp.planner._data import case_data, collecting_doubts, input_cautions, needs_attention, read_forecast
from biochp.planner._own_scenarios import (
    Forecaster,
    call_forecaster,
    checked_scenarios,
    gas_note,
    read_scenarios,
)
from biochp.planner._planfile import checked_plan, read_plan
from biochp.planner._prices import price_notes
from biochp.planner._running import held_back, run_as_expected, run_table
from biochp.planner._statefile import check_state, read_state
from biochp.planner._warnings import week_warnings
from biochp.planner._weather_forecast import following_forecast
from biochp.policy import as_seen, chosen_policy, valuation_for
from biochp.scenarios import forecast_lengths, week_scenarios
from biochp.series import WEEK, Sample

_USUAL_HORIZON = 2
_MAX_HORIZON = 13


@dataclass(frozen=True, eq=False)
class WeekPlan:
    """What ``plan_week`` found."""

    case: Case
    """The plant."""
    sample: Sample
    """Its data."""
    operation: Operation
    """The solved window, with each scenario's hours."""
    source: str
    """Where the scenarios came from."""
    deliveries: pd.DataFrame
    """This week's: time (UTC), local_time, contract and tonnes, options included."""
    options: pd.DataFrame
    """By contract: the signed tonnes, the options held and called, and the tonnes to order."""
    dispatch: pd.DataFrame
    """By hour of the horizon: the chance of running, and each quantity's mean, ``_low`` and ``_high``."""
    warnings: pd.DataFrame
    """risk, probability, time and local_time of its first hour, and detail"""
    next_state: State | None
    """The week's end in the scenario whose stock is nearest the mean; None after the year's last week."""
    notes: tuple[str, ...]
    """What was assumed about the state, the scenarios and the data."""
    cautions: tuple[str, ...] = ()
    """What is doubtful about the input, and where the plan departs from its contracts' terms."""
    run: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By hour of the week: one plan that the plant can run, for the mean of the scenarios."""
    held_back: tuple[str, ...] = ()
    """The notes or cautions on units that this plan holds back for want of fuel."""


def plan_week(
    case: Case | str | Path,
    plan: ContractPlan | str | Path | None = None,
    state: State | str | Path | None = None,
    scenarios: Forecaster | pd.DataFrame | str | Path | None = None,
    *,
    method: str | None = None,
    horizon: int | None = None,
    exact: bool = False,
    seed: int = 0,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    policy: str | None = None,
    temperature: pd.Series | str | Path | None = None,
) -> WeekPlan:
    """Plan one week's deliveries, options and operation, using no data from that week on.

    Up to 10 s go to improving the plan and to proving ``operation.gap_eur``.

    Args:
        case: The plant, or the path of its file.
        plan: What was signed, or the path of its file. A plant that stocks no fuel needs none.
        state: The plant as the week starts, or the path of its file. If left out, the week is the first.
        scenarios: Yours: a file, a table with its columns, or a function ``(times, known)`` that gives one.
        method: That of the built-in scenarios, F1 if left out.
        horizon: In weeks: 2 if left out, or 1 if your scenarios end sooner.
        exact: Whether to go on towards a gap of 1 EUR.
        seed: That of the forecast paths.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: For ``exact``.
        policy: "paper" gives the fuel left at the horizon's end no value. The others give it its value to the
            rest of the year; see docs/methods.md. The default is "price-fading", or "stock-value" in A and B.
        temperature: A forecast in °C, as a file or a series by time, which the built-in scenarios follow.
    """
    if horizon is not None and not 1 <= horizon <= _MAX_HORIZON:
        raise InputError(f"the horizon should be from 1 to {_MAX_HORIZON} weeks, found {horizon}")
    if not time_limit_s > 0:
        raise InputError(f"the time limit should be above 0 s, found {time_limit_s:g}")
    if method is not None and scenarios is not None:
        raise InputError("give either a scenario method or your own scenarios, not both")
    if temperature is not None and scenarios is not None:
        raise InputError("a forecast of the temperature is for the built-in scenarios, and not for your own")
    where = str(state) if isinstance(state, str | Path) else "the state"
    with collecting_doubts() as cautions:
        case = case if isinstance(case, Case) else load_case(case)
        if plan is None and case.stocks_fuel:
            raise InputError(f"case {case.name} stocks fuel, so a week needs the signed plan")
        plan = before_the_year(case).to_come if plan is None else plan
        plan = checked_plan(case, plan) if isinstance(plan, ContractPlan) else read_plan(case, plan)
        notes = ["No state was given, so this is the year's first week, from the case's opening stores."] * (
            state is None
        )
        state = read_state(case, state) if isinstance(state, str | Path) else state or initial_state(case)
    check_state(case, state, where)
    policy = chosen_policy(case, policy, "stock-value")
    case, plan, absent = as_available(aligned(case, state.week), plan, state.week)
    notes += _check_last_deliveries(case, plan, state, where)
    if case.stocks_fuel and not plan.signed:
        notes.append("The plan has no deliveries in the whole year.")
    own = read_scenarios(case, scenarios) if isinstance(scenarios, str | Path) else scenarios

    data, week = case_data(case), state.week
    seen = as_seen(policy, case, data.sample, week)
    weeks = min(horizon or _USUAL_HORIZON, case.year.weeks - week + 1)
    if own is None:
        method = method or "F1"
        source = f"method {method}"
        if forecast_lengths(method, weeks):
            _check_data_reaches(case, data.sample, week)
        outlook = week_scenarios(seen, week, weeks, method, seed=seed)
        if temperature is not None:
            outlook = following_forecast(
                outlook, seen, week, read_forecast(case, temperature, week, weeks, notes)
            )
            source += " and your temperature forecast"
        notes += [gas_note(case, data.sample, week)] * (case.rules == "plant" and case.plant.burns_gas)
    else:
        table = own if isinstance(own, pd.DataFrame) else call_forecaster(own, case, data.sample, week, weeks)
        source = Path(table.attrs.get("source", "your own table")).name
        outlook, read = checked_scenarios(case, seen, table, week, weeks, weeks if horizon else 1)
        notes += read

    agreed, counted, closer = schedulable(case, plan, state, outlook.periods // WEEK)
    cautions += [*input_cautions(case, data, week, policy), *absent, *breaches(case, plan, week), *closer]
    cautions += filter(needs_attention, notes)
    window = Window(agreed, counted, state, outlook)
    if valuation := valuation_for(policy, case, data.sample, plan):
        window = valuation.valued(window)
    elif case.stocks_fuel and window.weeks == 1 and week < case.year.weeks:
        notes.append("A horizon of 1 week keeps no fuel for later, not even the safety stock. Use 2 or more.")
    operation = solve_with_gap(
        window, exact=exact, solver=solver, time_limit_s=time_limit_s if exact else BUDGET_S
    )
    deliveries, run = _deliveries(operation), run_as_expected(operation, solver)
    for sentence, costly in (held := dict(held_back(run))).items():
        (cautions if costly else notes).append(sentence)
    return WeekPlan(
        case,
        data.sample,
        operation,
        source,
        deliveries,
        _options(window, deliveries),
        _dispatch(operation),
        week_warnings(operation),
        _next_state(operation) if week < case.year.weeks else None,
        (
            *notes,
            *price_notes(case, seen, week, policy),
            *_policy_notes(operation, seen),
            *data.notes,
        ),
        tuple(cautions),
        run_table(run),
        tuple(held),
    )


def _policy_notes(operation: Operation, sample: Sample) -> Iterator[str]:
    window, worth = operation.window, operation.window.closing_value
    if worth is None:
        return
    money, values = window.case.currency.text, []
    for store, of_store, stock in zip(
        window.plant.stores, window.closing_values, operation.stocks_mwh, strict=True
    ):
        value = (window.data.probability * of_store.marginal_eur_mwh(stock[window.tree.paths[:, -1]])).sum()
        values.append(
            money(value + window.case.planning.stock_value_eur_mwh) + f" as {store.name}" * store.has_name
        )
    charge = f", and boiler heat bears {money(worth.share_eur_mwh)}/MWh for the biomass share"
    yield (
        f"One more MWh in store at the horizon's end is worth {' and '.join(values)} to the rest of the year"
        f"{charge * (worth.share_eur_mwh >= 0.5)}. Such values steer the plan, and are in no cost."
    )
    now = window.data.mean().electricity.mean()
    usual = sample.history.weeks(window.state.week, window.weeks).mean().electricity.mean()
    far = max(0.5 * abs(usual), window.plan.mean_price_eur_mwh(window.case))
    if window.plant.trades_power and abs(now - usual) > far:
        yield (
            f"That value may be poor: it expects power to cost {money(usual)}/MWh in these weeks, against "
            f"{money(now)}/MWh in the scenarios. Forward prices in the case would correct it."
        )


def _check_data_reaches(case: Case, sample: Sample, week: int) -> None:
    if not sample.lead_in.periods or sample.actual.periods < (week - 1) * WEEK:
        end = local(case, sample.start + sample.actual.periods * HOUR)
        raise InputError(
            f"case {case.name}: forecasts for week {week} need data up to "
            f"{local(case, week_start(case, week))}, "
            f"but it ends {'at' if sample.lead_in.periods else 'before'} {end}. Add data, bring your own "
            "scenarios, or use method P, which needs only the past years."
        )


def _check_last_deliveries(case: Case, plan: ContractPlan, state: State, where: str) -> list[str]:
    """Refuse to guess a recent delivery's time, and note one that is older than the plan says."""
    notes, dock_hours = [], case.delivery_gap_hours
    for contract, counts in zip(case.contracts, plan.deliveries, strict=True):
        if not (earlier := np.flatnonzero(counts[: state.week - 1])).size:
            continue
        last, hours = int(earlier[-1]) + 1, state.hours_since_delivery.get(contract.name)
        planned = f"the plan has a delivery of contract {contract.name} in week {last}"
        reach = max(dock_hours, contract.gap_hours if counts[state.week - 1 :].any() else 0)
        if hours is None and reach > (state.week - 1 - last) * WEEK + 1:
            raise InputError(
                f"{where}: {planned}, and its time decides when the next may come. Give it under "
                "[last_delivery]. If it never came, give the one before, or any earlier time."
            )
        if hours is not None and hours > (state.week - last) * WEEK:
            time = local(case, week_start(case, state.week) - hours * HOUR)
            notes.append(f"Check the state: {planned}, but the last one given is of {time}.")
    return notes


def _deliveries(operation: Operation) -> pd.DataFrame:
    window, chosen = operation.window, operation.deliveries
    times = week_hours(window.case, window.state.week, 1)[[delivery.hour for delivery in chosen]]
    return pd.DataFrame(
        {
            "time": times,
            "local_time": [local(window.case, time) for time in times],
            "contract": [window.plan.names[delivery.contract] for delivery in chosen],
            "tonnes": [round(float(delivery.tonnes), 3) for delivery in chosen],
        }
    )


def _options(window: Window, deliveries: pd.DataFrame) -> pd.DataFrame:
    signed = window.plan.table()
    signed = signed[signed["week"] == window.state.week].reset_index(drop=True)
    by_contract = deliveries.groupby("contract")["tonnes"]
    ordered = signed["contract"].map(by_contract.sum()).astype(float).fillna(0.0)
    return pd.DataFrame(
        {
            "contract": signed["contract"],
            "signed_tonnes": signed["tonnes"],
            "up_held_tonnes": signed["up_tonnes"],
            "up_called_tonnes": (ordered - signed["tonnes"]).clip(0, signed["up_tonnes"]),
            "down_held_tonnes": signed["down_tonnes"],
            "down_called_tonnes": (signed["tonnes"] - ordered).clip(0, signed["down_tonnes"]),
            "order_tonnes": ordered,
            "signed_deliveries": signed["deliveries"],
            "order_deliveries": signed["contract"].map(by_contract.size()).fillna(0).astype(int),
        }
    ).round(3)


def _dispatch(operation: Operation) -> pd.DataFrame:
    window = operation.window
    times = week_hours(window.case, window.state.week, window.weeks)
    numbers = {}
    for name, flow in operation.flows.items():
        paths, kind = flow[window.tree.paths], name.rpartition("_")[2]
        if kind == "on":
            numbers[f"{name}_probability"] = window.tree.probability @ paths
        elif kind != "tripped":
            numbers |= {
                name: window.tree.probability @ paths,
                f"{name}_low": paths.min(axis=0),
                f"{name}_high": paths.max(axis=0),
            }
    numbers = {"on_probability": numbers["on_probability"]} | numbers
    when = {
        "time": times,
        "local_time": [local(window.case, time) for time in times],
        "week": window.state.week + np.arange(len(times)) // WEEK,
    }
    return pd.DataFrame(when | {name: values.round(3) + 0.0 for name, values in numbers.items()})


def _next_state(operation: Operation) -> State:
    """One scenario's end, since a mean of running and resting units is no state that the plant can be in."""
    window = operation.window
    stock = operation.flows["biomass_store_mwh"][window.tree.paths[:, WEEK - 1]]
    path = window.tree.paths[np.abs(stock - window.tree.probability @ stock).argmin()]
    state = replace(
        operation, flows={name: flow[path] for name, flow in operation.flows.items()}
    ).next_state()
    start, end = (week_start(window.case, week) for week in (window.state.week, state.week))
    change = (end - start) // HOUR - WEEK  # of the clock
    since = {name: max(hours + change, 1) for name, hours in state.hours_since_delivery.items()}
    return replace(state, hours_since_delivery=since)
