"""The job for any day of the year: will the fuel last, and what is best done about it now?"""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from biochp import reading
from biochp.case import Case, load_case
from biochp.errors import InputError
from biochp.plan import ContractPlan
from biochp.planner._breaches import as_available, breaches, struck_out, weeks_that_fit
from biochp.planner._calendar import aligned, week_date
from biochp.planner._calls import calls_table, weekly_call
from biochp.planner._data import case_data, collecting_doubts, input_cautions
from biochp.planner._delivered import Progress, progress, read_delivered
from biochp.planner._planfile import checked_plan, read_plan
from biochp.planner._prices import price_notes
from biochp.planner._purchases import Purchases, best_purchases, rest_of_year, too_late_to_sign
from biochp.planner._statefile import by_fuel
from biochp.planner._warnings import of_store
from biochp.plant import FuelStore
from biochp.policy import POLICIES, as_seen, chosen_policy, uncertainty
from biochp.policy.amounts import Uncertainty
from biochp.policy.stock_paths import Course, draw_paths, follow_stocks
from biochp.series import WEEK, Floats, Sample

_AMOUNTS = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
COURSES = ("as signed", "with the options", "with the purchases")
_WIDE_GAP = 0.005


@dataclass(frozen=True, eq=False)
class Replan:
    """What ``replan`` found."""

    case: Case
    """The plant."""
    sample: Sample
    """Its data."""
    date: dt.date
    """The day from whose start it looks ahead."""
    stock_mwh: float
    """Of all fuels together."""
    risks: pd.DataFrame
    """For each course of action: the probability that fuel runs out, falls below safety or overflows."""
    stock: pd.DataFrame
    """By week of the year: the year plan's stock, and for each course its 10%, 50% and 90% levels."""
    calls: pd.DataFrame
    """By week and contract: the tonnes to call of the signed options, negative for less."""
    purchases: pd.DataFrame
    """By week and contract: the extra loads and the further contracts' deliveries."""
    plan: ContractPlan
    """The signed plan with those purchases."""
    extra_cost_eur: float
    """What the purchases change the expected cost by, with the closing stock credited."""
    gap_eur: float
    """How much better other purchases may be."""
    so_far: pd.DataFrame
    """By contract: the listed deliveries against the plan's."""
    cautions: tuple[str, ...]
    """What is doubtful about the input."""
    notes: tuple[str, ...]
    """What was assumed."""
    stocks_mwh: Mapping[str, float] = field(default_factory=dict)
    """By fuel. With several, ``risks`` and ``stock`` have a column ``fuel``, and their rows for each."""


def replan(
    case: Case | str | Path,
    plan: ContractPlan | str | Path,
    date: dt.date | str,
    stock_mwh: float | Mapping[str, float],
    delivered: pd.DataFrame | str | Path | None = None,
    *,
    year_plan: str | Path | None = None,
    notice_days: int = 7,
    seed: int = 0,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    policy: str | None = None,
    buy_struck_out: bool = False,
) -> Replan:
    """Look at the rest of the year from any day: will the fuel last, and what is best called or bought?

    Args:
        case: The plant, or the path of its file.
        plan: What was signed, or the path of its file.
        date: The day at whose start the stock was measured.
        stock_mwh: That stock, by name if there are several fuels.
        delivered: The ``time``, ``contract`` and ``tonnes`` of what has come.
        year_plan: The ``weekly.csv`` of ``plan-year``, to compare with. It is looked for beside the plan.
        notice_days: What more fuel needs to arrive.
        seed: That of the paths.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: For the search.
        policy: As in ``plan_week``, but not "paper".
        buy_struck_out: Whether to buy also where a contract's loads were struck out of the plan.
    """
    with collecting_doubts() as cautions:
        case = case if isinstance(case, Case) else load_case(case)
        date, stocks = _checked_date(case, date), _checked_stocks(case, stock_mwh)
        year_plan = year_plan or (None if isinstance(plan, ContractPlan) else year_plan_beside(case, plan))
        plan = checked_plan(case, plan) if isinstance(plan, ContractPlan) else read_plan(case, plan)
        delivered = read_delivered(case, delivered) if isinstance(delivered, str | Path) else delivered
    if (policy := chosen_policy(case, policy, "stock-value")) == "paper":
        raise InputError(f"replanning needs the policy {' or '.join(POLICIES[1:])}, not {policy!r}")
    if not case.stocks_fuel:
        raise InputError(f"case {case.name} stocks no fuel, so there is none to replan")
    if notice_days < 0 or not time_limit_s > 0:
        raise InputError(
            f"expected 0 or more days of notice and a time limit above 0, found {notice_days} and "
            f"{time_limit_s:g} s"
        )
    hour = 24 * (date - case.year.start).days
    now = hour // WEEK
    expected = None if year_plan is None else _read_year_plan(case, year_plan)
    given = case, plan
    case, plan, absent = as_available(aligned(case, now + 1), plan, now + 1)
    data, done = case_data(case), progress(case, plan, hour, delivered)
    barred, why = struck_out(case, plan, now + 1)
    barred = barred & (not buy_struck_out)
    plan = replace(plan, struck=barred)

    seen = as_seen(policy, case, data.sample, now + 1)
    uncertain = uncertainty(policy, case, data.sample) or Uncertainty()
    paths = draw_paths(data.sample, hour, seed, uncertain.prices)
    first_day = date + dt.timedelta(days=min(notice_days, 400))
    rest = rest_of_year(case, seen, uncertain, done, hour, stocks, first_day, barred)
    held, best = best_purchases(rest, solver, time_limit_s)
    topped_up = _with_notice(case, plan, _added(plan, best.extra), first_day)

    def follow(whole: ContractPlan, to_come: ContractPlan) -> list[Course]:
        return follow_stocks(policy, case, data.sample, whole, to_come, stocks, paths)

    courses = [follow(_without_options(plan), _without_options(done.to_come)), follow(plan, done.to_come)]
    courses.append(follow(topped_up, _added(done.to_come, best.extra)) if best.extra.signed else courses[1])

    ahead = np.array([np.median(each.stock[:, 0]) for each in courses[1]]) if hour % WEEK else stocks
    settings = {"seed": seed, "solver": solver, "policy": policy}
    next_call = weekly_call(given[0], data.sample, given[1], hour, ahead, **settings)

    notes = [*done.notes, *price_notes(case, seen, now + 1, policy)]
    if expected is None:
        notes.append(
            "The year plan's stock is not shown. To compare with it, give its weekly.csv as --year-plan."
        )
    if (known := min(data.sample.actual.periods // WEEK, now)) < now:
        notes.append(
            f"The data covers only {known} of the {now} past weeks, so less is known of this year's level."
        )
    if late := too_late_to_sign(rest):
        notes.append(
            f"The weeks that remain have no room for the min_deliveries of contract {', '.join(late)}."
        )
    cautions += [
        *input_cautions(case, data, now + 1, policy),
        *absent,
        *why * (not buy_struck_out),
        *breaches(case, plan, now + 1),
    ]
    cautions += _plan_cautions(case, plan, topped_up, best, now)
    return Replan(
        case,
        data.sample,
        date,
        float(stocks.sum()),
        _stacked(
            case,
            [_risks(case, list(its), now) for its in zip(*courses, strict=True)],
        ),
        _stacked(
            case,
            [
                _stock(case, store, expected, its)
                for store, *its in zip(case.plant.stores, *courses, strict=True)
            ],
        ),
        calls_table(case, rest, best.called, next_call),
        _purchases(case, done, best.extra),
        topped_up,
        best.money_eur - held.money_eur,
        best.gap_eur,
        done.table,
        tuple(cautions),
        (*notes, *data.notes),
        {store.name: mwh for store, mwh in zip(case.fuels, stocks.tolist(), strict=True)},
    )


def _checked_stocks(case: Case, given: float | Mapping[str, float]) -> Floats:
    names = [store.name for store in case.fuels]
    by_name = (
        by_fuel(case, given.items())
        if isinstance(given, Mapping)
        else dict.fromkeys(names[:1] * (len(names) == 1), given)
    )
    if set(by_name) != set(names):
        example = ",".join(f"{store.name}={store.initial_mwh:g}" for store in case.fuels)
        raise InputError(f"expected the stock of each fuel by its name, like {example}; found {given}")
    for store in case.plant.stores:
        if not 0 <= (mwh := by_name[store.name]) <= 2 * store.max_mwh:
            of = of_store(store)
            raise InputError(
                f"the stock{of} is {mwh:,g} MWh, but the store holds 0 to {store.max_mwh:,g} MWh"
            )
    return np.array([by_name[name] for name in names], float)


def _checked_date(case: Case, date: dt.date | str) -> dt.date:
    try:
        day = dt.date.fromisoformat(str(date).partition(" ")[0])
    except ValueError:
        raise InputError(f"expected a date like 2027-01-14, found {date!r}") from None
    last = week_date(case, case.year.weeks + 1) - dt.timedelta(days=1)
    if not case.year.start <= day <= last:
        raise InputError(f"{day} is outside the year of case {case.name}, {case.year.start} to {last}")
    return day


def year_plan_beside(case: Case, plan_file: str | Path) -> Path | None:
    """The ``weekly.csv`` in the plan's folder, if that is a year plan of this case's shape."""
    with suppress(InputError):
        _read_year_plan(case, path := Path(plan_file).expanduser().with_name("weekly.csv"))
        return path
    return None


def _read_year_plan(case: Case, path: str | Path) -> pd.DataFrame:
    """The median stock, by week and fuel."""
    stores = case.plant.stores
    names = {f"{store.key}_store_mwh" if len(stores) > 1 else "stock_mwh": store.name for store in stores}
    table = reading.read_records(
        Path(path).expanduser(), dict.fromkeys(["week", *names], "number"), decimal=None
    )
    stock = table.groupby("week").median().rename(columns=names)
    if stock.index.tolist() != list(range(1, case.year.weeks + 1)):
        raise InputError(
            f"{path}: expected a {', '.join(names)} for each of the weeks 1 to {case.year.weeks}"
        )
    return stock


def _without_options(plan: ContractPlan) -> ContractPlan:
    return replace(plan, up_tonnes=0 * plan.tonnes, down_tonnes=0 * plan.tonnes)


def _with_notice(case: Case, before: ContractPlan, plan: ContractPlan, first_day: dt.date) -> ContractPlan:
    """The plan with the first day of the new loads in the week that the notice cuts short."""
    week, days = divmod((first_day - case.year.start).days, 7)
    new = (plan.deliveries > before.deliveries)[:, week : week + (days > 0)].sum(axis=1)
    late = {(name, week + 1): first_day for name, its in zip(plan.names, new, strict=True) if its}
    return replace(plan, not_before={**plan.not_before, **late})


def _added(plan: ContractPlan, extra: ContractPlan) -> ContractPlan:
    return replace(plan, **{name: getattr(plan, name) + getattr(extra, name) for name in _AMOUNTS})


def _plan_cautions(
    case: Case, plan: ContractPlan, topped_up: ContractPlan, best: Purchases, now: int
) -> list[str]:
    ahead, found = np.arange(case.year.weeks) >= now, []
    before, after = (weeks_that_fit(case, each.deliveries * ahead) for each in (plan, topped_up))
    if after < before:
        found.append(f"With the purchases, week {after + 1} has more deliveries than could be given an hour.")
    if best.gap_eur > _WIDE_GAP * abs(best.money_eur):
        found.append(
            f"The search ended early: other purchases may be up to {case.currency.text(best.gap_eur)} better."
        )
    return found


def _stacked(case: Case, tables: list[pd.DataFrame]) -> pd.DataFrame:
    for store, table in zip(case.fuels, tables, strict=True) if len(tables) > 1 else ():
        table.insert(0, "fuel", store.name)
    return pd.concat(tables, ignore_index=True)


def _risks(case: Case, courses: list[Course], now: int) -> pd.DataFrame:
    rows = []
    for name, course in zip(COURSES, courses, strict=True):
        weeks = (course.lacking[course.runs_out] > 0).argmax(axis=1)
        rows.append(
            {
                "course": name,
                "runs_out": course.runs_out.mean(),
                "typical_week": str(week_date(case, now + 1 + int(np.median(weeks)))) if weeks.size else None,
                "below_safety": course.below_safety.mean(),
                "overflows": course.overflows.mean(),
                "mean_need_mwh": course.need.sum(axis=1).mean(),
                "mean_lack_mwh": course.lacking.sum(axis=1).mean(),
                "mean_burn_mwh": course.burn.sum(axis=1).mean(),
            }
        )
    return pd.DataFrame(rows)


def _stock(
    case: Case, store: FuelStore, expected: pd.DataFrame | None, courses: list[Course]
) -> pd.DataFrame:
    weeks = range(1, case.year.weeks + 1)
    table = pd.DataFrame({"week": weeks, "week_end": [week_date(case, week + 1) for week in weeks]})
    table = table.assign(
        safety_mwh=store.safety_mwh,
        year_plan_mwh=np.nan if expected is None else expected[store.name].to_numpy(),
    )
    for name, course in zip(("signed", "options", "purchases"), courses, strict=True):
        for suffix, levels in zip(
            ("_low", "", "_high"), np.quantile(course.stock, [0.1, 0.5, 0.9], axis=0), strict=True
        ):
            table[f"{name}{suffix}_mwh"] = pd.Series(levels, table.index[-len(levels) :])
    return table


def _purchases(case: Case, done: Progress, extra: ContractPlan) -> pd.DataFrame:
    table = extra.table()
    signed = dict(zip(extra.names, done.booked.sum(axis=1) > 0, strict=True))
    table.insert(1, "week_start", [str(week_date(case, week)) for week in table["week"]])
    table.insert(
        3, "kind", ["extra loads" if signed[name] else "further contract" for name in table["contract"]]
    )
    return table
