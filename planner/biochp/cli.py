"""The ``biochp`` command and its flags. A subcommand is named as text, so that only its module is loaded."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pkgutil import resolve_name

from biochp.commands import read
from biochp.errors import BiochpError

_CASE_HELP = "A, B or the path of a case file"


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    usual_format = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        if "solver" in args:
            args.solver = resolve_name("biochp.solvers:choose_solver")(args.solver)
            print(f"Solver: {args.solver}.", file=sys.stderr)
        resolve_name(f"biochp.commands.{args.run}")(args)
    except BrokenPipeError:  # the reader of our output, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (BiochpError, OSError) as error:
        print(f"biochp: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("biochp: the memory ran out. Try fewer scenarios, weeks or contracts.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        kept = "; finished years are kept" if args.run.startswith("studies") else ""
        print(f"biochp: interrupted{kept}", file=sys.stderr)
        return 130
    finally:
        warnings.formatwarning = usual_format
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="biochp", description="Plan the biomass supply of a combined heat and power plant."
    )
    parser.add_argument("--version", action="version", version=f"biochp {version('biochp')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        sub.set_defaults(run=run)
        return sub

    init = command("init", "jobs:init", "write a commented example plant with synthetic data")
    init.add_argument("folder", metavar="DIR", help="folder for the example; no file is overwritten")
    init.add_argument(
        "--kind",
        choices=("extraction", "back-pressure", "heat-only", "several"),
        help="a unit by its data sheet, or several units and fuels (default: the paper's parameters)",
    )
    for job, add_options in (
        (
            command("plan-year", "jobs:plan_year", "choose the contracts, amounts and options to sign"),
            _add_year_options,
        ),
        (
            command("plan-week", "jobs:plan_week", "plan a week's deliveries, options and operation"),
            _add_week_options,
        ),
        (
            command("replan", "jobs:replan", "see from any day whether the fuel lasts, and what to buy"),
            _add_replan_options,
        ),
    ):
        add_options(job)
        job.add_argument("--verbose", action="store_true", help="also print how the data was read")

    read.add_arguments(command("read", "read:run", "print a price or heat file as hourly time,value"))

    simulate = command("simulate", "jobs:simulate", "simulate and audit one year")
    simulate.add_argument("--case", default="A", help=f"{_CASE_HELP} (default: A)")
    simulate.add_argument("--sample", type=int, default=0, help="0-10 in cases A and B (default: 0)")
    _add_scenario_options(simulate)
    simulate.add_argument(
        "--expected-value", action="store_true", help="plan both phases on the mean scenario"
    )
    _add_policy_option(simulate, "paper")
    simulate.add_argument(
        "--overflow",
        choices=("fine", "refuse"),
        help="for fuel that does not fit (default: the case's, which is fine in A and B)",
    )
    simulate.add_argument("--out", required=True, metavar="DIR", help="folder for the year's files")
    _add_solver_option(simulate)

    paper = command("paper", "studies:paper", "run the paper's notebooks and write every table and figure")
    _add_study_options(paper, None, "all, or 0 on synthetic data")
    paper.add_argument("--methods", default="all", help="some of P,F1,F2,F1+P,F2+P (default: all)")
    paper.add_argument("--horizons", default="all", help="weeks, such as 2 or 1,2 (default: 1-4)")

    extensions = command("extensions", "studies:study", "run the notebooks on the paper's open questions")
    extensions.set_defaults(name="extensions")
    _add_study_options(extensions, "all", "all")

    study = command("study", "studies:study", "run the notebook of one further study")
    study.add_argument("name", choices=("weather-years", "in-a-row", "real-years", "day-ahead", "departures"))
    _add_study_options(study, None, "all, or a short look on synthetic data")
    return parser


def _add_solver_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        choices=("auto", "gurobi", "highs"),
        default="auto",
        help="auto: Gurobi if fully licensed, else HiGHS",
    )


def _add_policy_option(parser: argparse.ArgumentParser, default: str, papers: bool = True) -> None:
    parser.add_argument(
        "--policy",
        choices=("paper",) * papers + ("stock-value", "price-following", "price-fading"),
        help="stock-value values the fuel left for later at past years' prices, price-following at the "
        f"latest ones, and price-fading moves from these to those "
        f"(default: price-fading, or {default} in cases A and B)",
    )


def _add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", default="F1", help="scenarios: P, F1, F2, F1+P or F2+P (default: F1)")
    parser.add_argument("--horizon", type=int, default=2, help="weeks to look ahead (default: 2)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the forecast paths (default: 0)")


def _add_year_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help=_CASE_HELP)
    parser.add_argument(
        "--runners-up", type=int, default=2, metavar="N", help="other sets of contracts to rank (default: 2)"
    )
    parser.add_argument(
        "--time-limit", type=float, default=600, metavar="SECONDS", help="for the search (default: 600)"
    )
    parser.add_argument(
        "--out", default="outputs/year", metavar="DIR", help="folder for results (default: outputs/year)"
    )
    _add_policy_option(parser, "paper")
    _add_solver_option(parser)


def _add_week_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help=_CASE_HELP)
    add("--plan", metavar="FILE", help="contract_plan.csv from plan-year, unless the plant stocks no fuel")
    add("--state", metavar="FILE", help="TOML file with the week, the stores and the units (default: week 1)")
    add("--temperature", metavar="FILE", help="a forecast in °C, which the built-in scenarios follow")
    add(
        "--scenarios",
        metavar="SOURCE",
        help="your own: a CSV or xlsx file, module:function or file.py:function",
    )
    add("--method", help="built-in scenarios: P, F1, F2, F1+P or F2+P (default: F1)")
    add("--horizon", type=int, metavar="WEEKS", help="weeks to look ahead (default: 2)")
    add("--seed", type=int, default=0, help="seed of the forecast paths (default: 0)")
    add("--exact", action="store_true", help="search on towards a gap of 1 EUR")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for --exact (default: 60)")
    add("--out", metavar="DIR", help="folder for results (default: outputs/week_NN)")
    _add_policy_option(parser, "stock-value")
    _add_solver_option(parser)
    _add_file_options(parser, "plan or scenario")


def _add_replan_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help=_CASE_HELP)
    add("--plan", required=True, metavar="FILE", help="the signed plan, whole or of the remaining weeks")
    add("--date", required=True, help="the day at whose start the stock was measured, like 2027-01-14")
    stock = parser.add_mutually_exclusive_group(required=True).add_argument
    stock(
        "--stock-mwh",
        type=_stocks,
        action="extend",
        metavar="MWH",
        help="the stock, or each fuel's like straw=900,chips=400",
    )
    stock("--stock-tonnes", type=_stocks, action="extend", metavar="TONNES", help="the same by weight")
    add("--delivered", metavar="FILE", help="the time, contract and tonnes of each delivery so far")
    add("--year-plan", metavar="FILE", help="weekly.csv from plan-year, if it is not beside the plan")
    add("--buy-struck-out", action="store_true", help="also buy where loads were struck out of the plan")
    add("--notice-days", type=int, default=7, metavar="DAYS", help="before more fuel can come (default: 7)")
    add("--seed", type=int, default=0, help="seed of the paths (default: 0)")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for the search (default: 60)")
    add("--out", metavar="DIR", help="folder for results (default: outputs/replan_DATE)")
    _add_policy_option(parser, "stock-value", papers=False)
    _add_solver_option(parser)
    _add_file_options(parser, "plan or delivery")


def _stocks(text: str) -> list[tuple[str, float]]:
    items = re.split(r"(?<=\d),(?=[^=]*[^\d=,.][^=]*=)", text) if "=" in text else [text]
    return [
        (name.strip(), _amount(amount.strip()))
        for name, _, amount in (item.rpartition("=") for item in items)
    ]


def _amount(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) or not re.fullmatch(r"\d+(\.\d+)?", text):
        raise argparse.ArgumentTypeError(
            f"expected a number like 3000 or 3000.5, with no mark for thousands: {text}"
        )
    return float(text)


def _add_file_options(parser: argparse.ArgumentParser, kinds: str) -> None:
    add = parser.add_argument_group(f"for a {kinds} file that cannot be read without").add_argument
    add("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: a point or a comma")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="order of day, month and year")
    add("--encoding", help="encoding of text that is not Unicode, e.g. cp1250")
    add("--sheet", help="sheet of a workbook")


def _add_study_options(parser: argparse.ArgumentParser, samples: str | None, default: str) -> None:
    parser.add_argument("--case", default="A,B", help=f"{_CASE_HELP}, or several with commas (default: A,B)")
    parser.add_argument("--samples", default=samples, help=f"such as 0,3 or 0-4 or all (default: {default})")
    parser.add_argument("--seed", type=int, default=0, help="seed of the forecast paths (default: 0)")
    parser.add_argument(
        "--workers",
        type=int,
        default=0,
        help="local worker processes (default: as many as cores and memory allow)",
    )
    parser.add_argument(
        "--scheduler", default="", metavar="ADDRESS", help="use this Dask cluster, not a local one"
    )
    parser.add_argument(
        "--out", default="outputs", metavar="DIR", help="folder for results and cache (default: outputs)"
    )
    _add_solver_option(parser)
