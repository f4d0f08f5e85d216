"""What the planner's commands do with their arguments, and what they print."""

import argparse
import datetime as dt
import importlib
import os
import runpy
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import pandas as pd

from biochp import planner
from biochp.case import Case, load_case
from biochp.contracts.selection import NotProven
from biochp.data.samples import data_notice
from biochp.errors import InputError
from biochp.planner._data import case_data, collecting_doubts, input_cautions
from biochp.planner._delivered import read_delivered
from biochp.planner._own_scenarios import Forecaster
from biochp.planner._pages import (
    basis,
    call_sentences,
    deliveries_by_day,
    gap_sentence,
    gap_warnings,
    risk_sentences,
)
from biochp.planner._replan import year_plan_beside
from biochp.planner._replan_page import measured, risk_warnings, verdict
from biochp.planner._statefile import by_fuel
from biochp.planner._warnings import replay_warnings
from biochp.planner._writing import Result, note, remarks, routine
from biochp.policy import chosen_policy
from biochp.simulation.year import write_year
from biochp.study import Run, run_study

_Content = TypeVar("_Content")


def init(args: argparse.Namespace) -> None:
    case = load_case(path := planner.create_example(args.folder, args.kind))
    signed, day = "--plan outputs/year/contract_plan.csv", case.year.start + dt.timedelta(weeks=2)
    stocks = ",".join(f"{fuel.name}={fuel.initial_mwh:g}" for fuel in case.fuels)
    print(
        f"Wrote an example plant with SYNTHETIC data to {path.parent}. Next:\n\n"
        f"  cd {shlex.quote(str(path.parent))}\n"
        "  biochp plan-year case.toml\n"
        f"  biochp plan-week case.toml {signed} --state state.toml\n"
        f"  biochp plan-week case.toml {signed} --state outputs/week_01/state_week_02.toml\n"
        f"  biochp replan case.toml {signed} --date {day} --stock-mwh {shlex.quote(stocks)}\n\n"
        "A week's page links to an order sheet for each supplier who delivers in it.\n"
        "Then put your own plant into case.toml and your offers into contracts.csv."
    )
    if args.kind is None:
        print("For a plant described by its data sheet, add --kind extraction, back-pressure or heat-only.")
        print("For several units and fuels, add --kind several.")


def plan_year(args: argparse.Namespace) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotProven)  # it is among the plan's warnings
        year = planner.plan_year(
            args.case,
            runners_up=args.runners_up,
            solver=args.solver,
            time_limit_s=args.time_limit,
            policy=args.policy,
        )
    page = planner.write_year_plan(year, args.out)
    print(f"{note(year)}.")
    for row in year.contracts.itertuples():
        print(
            f"Sign {row.contract}: {row.tonnes:,.0f} t in {row.deliveries} deliveries, "
            f"with options on {row.up_tonnes:,.0f} t more and {row.down_tonnes:,.0f} t less."
        )
    if year.contracts.empty:
        print("Sign nothing: the opening stock lasts.")
    currency = year.case.currency
    money = year.costs["money_eur"] * currency.rate
    spread = f", from {money.min():,.0f} to {money.max():,.0f} by scenario" if len(money) > 2 else ""
    print(f"Expected cost: {money.iloc[-1]:,.0f} {currency.code}{spread}.")
    for row in year.ranking.iloc[1:].to_dict("records"):
        print(
            f"Runner-up {row['contracts']}: {currency.text(row['extra_money_eur'], '+,.0f')} in money, "
            f"{row['extra_objective_eur'] * currency.rate:+,.0f} with virtual costs."
        )
    _report("Not usable", (f"{reason}." for reason in year.unusable.values()))
    _report("Warning", [*year.cautions, *year.warnings])
    _report_notes(year, args)
    print(f"See {page} and the CSV files beside it.")
    if year.selection.stopped_by == "Ctrl-C":
        raise KeyboardInterrupt  # for the exit status, so that a script stops too


def plan_week(args: argparse.Namespace) -> None:
    case, scenarios = _quietly(args.case), args.scenarios
    plan = args.plan and _read(planner.read_plan, case, args.plan, args)
    if scenarios is not None:
        is_function = (
            ":" in scenarios and scenarios.rpartition(":")[2].isidentifier() and not Path(scenarios).exists()
        )
        scenarios = (
            _forecaster(scenarios) if is_function else _read(planner.read_scenarios, case, scenarios, args)
        )
    week = planner.plan_week(
        args.case,
        plan,
        args.state,
        scenarios,
        method=args.method,
        horizon=args.horizon,
        exact=args.exact,
        seed=args.seed,
        solver=args.solver,
        time_limit_s=args.time_limit,
        policy=args.policy,
        temperature=args.temperature,
    )
    window = week.operation.window
    page = planner.write_week_plan(week, args.out or f"outputs/week_{window.state.week:02}")
    print(f"{note(week)}. Week {window.state.week}, on {basis(week)}.")
    if (by_day := deliveries_by_day(week)) is None:
        for row in week.deliveries.itertuples():
            print(f"Delivery at {row.local_time}: {row.tonnes:,.1f} t on contract {row.contract}.")
    else:
        for day, contract, tonnes, loads, first, last in by_day.to_numpy():
            hours, count = (
                first if first == last else f"{first} to {last}",
                f"{loads} load{'s' * (loads > 1)}",
            )
            print(f"{day}, {hours}: {tonnes:,.1f} t in {count} on contract {contract}.")
    print(*call_sentences(week), gap_sentence(week), sep="\n")
    _report("Warning", [*week.cautions, *gap_warnings(week), *risk_sentences(week)])
    _report_notes(week, args)
    print(f"See {page} and the files beside it.")


def replan(args: argparse.Namespace) -> None:
    case = _quietly(args.case)
    result = planner.replan(
        args.case,
        _read(planner.read_plan, case, args.plan, args),
        args.date,
        _stock_mwh(case, args),
        None if args.delivered is None else _read(read_delivered, case, args.delivered, args),
        year_plan=args.year_plan or year_plan_beside(case, args.plan),
        buy_struck_out=args.buy_struck_out,
        notice_days=args.notice_days,
        seed=args.seed,
        solver=args.solver,
        time_limit_s=args.time_limit,
        policy=args.policy,
    )
    page = planner.write_replan(result, args.out or f"outputs/replan_{result.date}")
    print(measured(result))
    print("\n".join(verdict(result)))
    _report("Warning", [*risk_warnings(result), *result.cautions])
    _report_notes(result, args)
    print(f"See {page} and the CSV files beside it.")


def simulate(args: argparse.Namespace) -> None:
    settings = args.sample, args.method, args.horizon, args.expected_value, args.seed
    policy: Any = chosen_policy(case := load_case(args.case), args.policy)
    run = Run(case, *settings, policy=policy, overflow=args.overflow)
    Path(args.out).mkdir(parents=True, exist_ok=True)
    if notice := data_notice(run.case):
        print(notice, file=sys.stderr)
    for caution in (
        input_cautions(run.case, case_data(run.case), 1, policy) if run.case.rules == "plant" else ()
    ):
        print(f"Warning: {caution}", file=sys.stderr)
    with TemporaryDirectory() as scratch:
        cache = os.environ.get("BIOCHP_CACHE") or scratch
        year = run_study([run], cache, solver=args.solver, workers=1, progress=sys.stderr.isatty()).year(run)
    write_year(year, args.out)
    for warning in replay_warnings(run.case, year.hourly) if run.case.rules == "plant" else ():
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"{run}: {run.case.currency.text(year.summary['total_cost_eur'])} on {year.summary['data']} "
        f"data, audit passed. See {args.out}."
    )


def _stock_mwh(case: Case, args: argparse.Namespace) -> float | dict[str, float]:
    """From pairs of a fuel's name, which may be empty, and an amount."""
    given, stores = args.stock_mwh or args.stock_tonnes, {store.name: store for store in case.plant.stores}
    if len(stores) == 1:
        given = [(name or next(iter(stores)), amount) for name, amount in given[-1:]]
    elif len(given) == 1 and not given[0][0]:
        return float(given[0][1])
    return {
        name: amount * (stores[name].mwh_per_tonne if args.stock_tonnes and name in stores else 1)
        for name, amount in by_fuel(case, given).items()
    }


def _report_notes(result: Result, args: argparse.Namespace) -> None:
    hidden = [] if args.verbose else routine(result)
    _report("Note", (text for text in remarks(result) if text not in hidden))
    if hidden:
        print("The page says how the data was read, as does --verbose.")


def _quietly(case: str) -> Case:
    """The case, for reading other files. The job reads it again, and reports its doubts."""
    with collecting_doubts():
        return load_case(case)


def _report(label: str, texts: Iterable[object]) -> None:
    for text in texts:
        print(f"{label}: {text}")


def _read(reader: Callable[..., _Content], case: Case, path: str, args: argparse.Namespace) -> _Content:
    """The settings serve two files that may differ, so only a file that cannot do without gets them."""
    try:
        return reader(case, path)
    except InputError:
        settings = {name: getattr(args, name) for name in ("decimal", "date_order", "encoding", "sheet")}
        if not any(settings.values()):
            raise
    return reader(case, path, **settings)


def _forecaster(spec: str) -> Forecaster:
    """The function named by ``module:function`` or ``file.py:function``."""
    source, _, name = spec.rpartition(":")
    is_file = source.endswith(".py")
    sys.path.append(str(Path(source).resolve().parent) if is_file else os.getcwd())
    with _users_code(spec):
        function = (runpy.run_path(source) if is_file else vars(importlib.import_module(source))).get(name)
    if not callable(function):
        raise InputError(f"--scenarios {spec}: {source} has no function {name}")

    @wraps(function)
    def forecaster(times: pd.DatetimeIndex, known: pd.DataFrame) -> pd.DataFrame:
        with _users_code(spec):
            return function(times, known)

    return forecaster


@contextmanager
def _users_code(spec: str) -> Iterator[None]:
    """Report a fault in the user's code by its line there."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [
            f
            for f in frames
            if f.filename != __file__ and "importlib" not in f.filename and f.filename[0] != "<"
        ]
        place = f" at {own[0].filename}, line {own[0].lineno}" if own else ""
        raise InputError(f"--scenarios {spec} failed{place}: {type(error).__name__}: {error}") from None
