"""The job for any day of the year: will the fuel last, and what is best done about it now?"""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from biochp import reading
from biochp.case import Case, load_case
from biochp.errors import InputError
from biochp.plan import ContractPlan, terms
from biochp.planner._breaches import breaches, weeks_that_fit
from biochp.planner._calendar import aligned, week_date
from biochp.planner._data import case_data, collecting_doubts, input_cautions
from biochp.planner._delivered import Progress, progress, read_delivered
from biochp.planner._planfile import checked_plan, read_plan
from biochp.planner._prices import price_notes
from biochp.planner._purchases import Purchases, best_purchases, rest_of_year, too_late_to_sign
from biochp.policy import POLICIES, as_seen
from biochp.policy.stock_paths import Paths, draw_paths, follow_stock, weekly_need
from biochp.series import WEEK, Floats, Sample

_AMOUNTS = ("deliveries", "tonnes", "up_tonnes", "down_tonnes")
COURSES = ("as signed", "with the options", "with the purchases")
_WIDE_GAP = 0.005


@dataclass(frozen=True, eq=False)
class Replan:
    case: Case
    sample: Sample
    date: dt.date
    stock_mwh: float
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
    so_far: pd.DataFrame
    """By contract: the listed deliveries against the plan's."""
    cautions: tuple[str, ...]
    notes: tuple[str, ...]


def replan(
    case: Case | str | Path,
    plan: ContractPlan | str | Path,
    date: dt.date | str,
    stock_mwh: float,
    delivered: pd.DataFrame | str | Path | None = None,
    *,
    year_plan: str | Path | None = None,
    notice_days: int = 7,
    seed: int = 0,
    solver: str = "auto",
    time_limit_s: float = 60.0,
    policy: str = "stock-value",
) -> Replan:
    """Look at the rest of the year from the start of ``date``, when ``stock_mwh`` was measured.

    ``delivered`` lists the ``time``, ``contract`` and ``tonnes`` of what has come. ``year_plan`` is the
    ``weekly.csv`` of ``plan-year``, to compare the stock with. More fuel needs ``notice_days`` to arrive.
    The ``policy`` "price-following" expects the latest prices, and "stock-value" those of the past years.
    """
    if policy not in POLICIES[1:]:
        raise InputError(f"replanning needs the policy {' or '.join(POLICIES[1:])}, not {policy!r}")
    with collecting_doubts() as cautions:
        case = case if isinstance(case, Case) else load_case(case)
    date = _checked_date(case, date)
    if not 0 <= stock_mwh <= 2 * case.biomass_store.max_mwh:
        raise InputError(
            f"the stock is {stock_mwh:,g} MWh, but the store holds 0 to {case.biomass_store.max_mwh:,g} MWh"
        )
    if notice_days < 0 or not time_limit_s > 0:
        raise InputError(
            f"expected 0 or more days of notice and a time limit above 0, found {notice_days} and "
            f"{time_limit_s:g} s"
        )
    plan = checked_plan(case, plan) if isinstance(plan, ContractPlan) else read_plan(case, plan)
    delivered = read_delivered(case, delivered) if isinstance(delivered, str | Path) else delivered
    hour = 24 * (date - case.year.start).days
    now = hour // WEEK
    expected = None if year_plan is None else _read_year_plan(case, year_plan)
    case = aligned(case, now + 1)
    data, done = case_data(case), progress(case, plan, hour, delivered)

    cheapest = terms(case, "price_eur_per_tonne").min() / case.biomass_store.mwh_per_tonne
    price, seen = plan.mean_price_eur_mwh(case) or cheapest, as_seen(policy, case, data.sample, now + 1)
    need = weekly_need(case, seen, price)
    paths = draw_paths(data.sample, need, hour, seed)
    rest = rest_of_year(case, seen, done, paths, hour, stock_mwh, 24 * notice_days)
    held, best = best_purchases(rest, solver, time_limit_s)
    topped_up = _added(plan, best.extra)
    courses = {
        COURSES[0]: follow_stock(case, done.to_come, stock_mwh, paths, options=False),
        COURSES[1]: follow_stock(case, done.to_come, stock_mwh, paths),
        COURSES[2]: follow_stock(case, _added(done.to_come, best.extra), stock_mwh, paths),
    }

    notes = [*done.notes, *price_notes(case, seen, now + 1, policy)]
    if expected is None and (not now or plan.deliveries[:, :now].any()):
        start = draw_paths(data.sample, weekly_need(case, as_seen(policy, case, data.sample), price), 0, seed)
        expected = np.median(follow_stock(case, plan, case.biomass_store.initial_mwh, start)[0], axis=0)
        notes.append("The year plan's stock is the signed plan's median, as it looked at the year's start.")
    elif expected is None:
        notes.append(
            "The plan has no earlier weeks, so the year plan's stock is not known. Give its weekly.csv."
        )
    if (known := min(data.sample.actual.periods // WEEK, now)) < now:
        notes.append(
            f"The data covers only {known} of the {now} past weeks, so less is known of this year's level."
        )
    if late := too_late_to_sign(rest):
        notes.append(
            f"The weeks that remain have no room for the min_deliveries of contract {', '.join(late)}."
        )
    cautions += [*input_cautions(case, data, now + 1, policy), *breaches(case, plan, now + 1)]
    cautions += _plan_cautions(case, plan, topped_up, best, now)
    return Replan(
        case,
        data.sample,
        date,
        stock_mwh,
        _risks(case, courses, paths, now),
        _stock(case, expected, courses),
        _calls(case, done, best, rest.weekly.probability, hour),
        _purchases(case, done, best.extra, now),
        topped_up,
        best.money_eur - held.money_eur,
        best.gap_eur,
        done.table,
        tuple(cautions),
        (*notes, *data.notes),
    )


def _checked_date(case: Case, date: dt.date | str) -> dt.date:
    try:
        day = dt.date.fromisoformat(str(date).partition(" ")[0])
    except ValueError:
        raise InputError(f"expected a date like 2027-01-14, found {date!r}") from None
    last = week_date(case, case.year.weeks + 1) - dt.timedelta(days=1)
    if not case.year.start <= day <= last:
        raise InputError(f"{day} is outside the year of case {case.name}, {case.year.start} to {last}")
    return day


def _read_year_plan(case: Case, path: str | Path) -> Floats:
    table = reading.read_records(
        Path(path).expanduser(), {"week": "number", "stock_mwh": "number"}, decimal=None
    )
    stock = table.groupby("week")["stock_mwh"].median()
    if stock.index.tolist() != list(range(1, case.year.weeks + 1)):
        raise InputError(f"{path}: expected a stock_mwh for each of the weeks 1 to {case.year.weeks}")
    return stock.to_numpy()


def _added(plan: ContractPlan, extra: ContractPlan) -> ContractPlan:
    """``extra`` covers the plan's last weeks."""
    before = (0, 0), (plan.tonnes.shape[1] - extra.tonnes.shape[1], 0)
    return replace(
        plan, **{name: getattr(plan, name) + np.pad(getattr(extra, name), before) for name in _AMOUNTS}
    )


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


def _risks(case: Case, courses: dict[str, tuple[Floats, Floats]], paths: Paths, now: int) -> pd.DataFrame:
    rows = []
    for course, (stock, lacking) in courses.items():
        empty = lacking > 0.5
        out = empty.any(axis=1)
        first = week_date(case, now + 1 + int(np.median(empty[out].argmax(axis=1)))) if out.any() else None
        rows.append(
            {
                "course": course,
                "runs_out": out.mean(),
                "typical_week": str(first) if first else None,
                "below_safety": (stock < case.safety_levels()[now:] - 0.5).any(axis=1).mean(),
                "overflows": (stock > case.biomass_store.max_mwh + 0.5).any(axis=1).mean(),
                "mean_need_mwh": paths.need.sum(axis=1).mean(),
                "mean_lack_mwh": lacking.sum(axis=1).mean(),
            }
        )
    return pd.DataFrame(rows)


def _stock(case: Case, expected: Floats | None, courses: dict[str, tuple[Floats, Floats]]) -> pd.DataFrame:
    weeks = range(1, case.year.weeks + 1)
    table = pd.DataFrame({"week": weeks, "week_end": [week_date(case, week + 1) for week in weeks]})
    table = table.assign(
        safety_mwh=case.safety_levels(), year_plan_mwh=np.nan if expected is None else expected
    )
    for name, (stock, _) in zip(("signed", "options", "purchases"), courses.values(), strict=True):
        for suffix, levels in zip(
            ("_low", "", "_high"), np.quantile(stock, [0.1, 0.5, 0.9], axis=0), strict=True
        ):
            table[f"{name}{suffix}_mwh"] = pd.Series(levels, table.index[-len(levels) :])
    return table


def _calls(case: Case, done: Progress, best: Purchases, chances: Floats, hour: int) -> pd.DataFrame:
    plan, now = done.to_come, hour // WEEK
    week, contract = np.nonzero((plan.up_tonnes + plan.down_tonnes).T > 0.05)
    called = best.called[:, contract, week].round(1) + 0.0
    return pd.DataFrame(
        {
            "week": now + week + 1,
            "week_start": [str(week_date(case, now + later + 1)) for later in week.tolist()],
            "contract": np.array(plan.names)[contract],
            "decide": np.where(week <= (hour % WEEK > 0), "now", "later"),
            "call_tonnes": (chances[:, None] * called).sum(axis=0).round(1) + 0.0,
            "if_mild_tonnes": called[0],
            "if_cold_tonnes": called[-1],
        }
    )


def _purchases(case: Case, done: Progress, extra: ContractPlan, now: int) -> pd.DataFrame:
    table = extra.table()
    signed = dict(zip(extra.names, done.booked.sum(axis=1) > 0, strict=True))
    table["week"] += now
    table.insert(1, "week_start", [str(week_date(case, week)) for week in table["week"]])
    table.insert(
        3, "kind", ["extra loads" if signed[name] else "further contract" for name in table["contract"]]
    )
    return table
