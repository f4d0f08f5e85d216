"""``biochp paper``, ``biochp extensions`` and ``biochp study``, which run the notebooks."""

import argparse
import sys
from collections.abc import Sequence

from biochp.data.more_years import REAL_YEARS, WEATHER_YEARS
from biochp.data.record import record_notice
from biochp.data.samples import data_notice, load_sample
from biochp.errors import InputError
from biochp.report.estimate import announcement
from biochp.report.paper import paper_cases
from biochp.report.pipeline import STUDIES, run_notebooks, write_article
from biochp.study import cache_folder
from biochp.study.comparison import study_cases
from biochp.study.parameters import located, parse_cases, parse_grid, parse_samples, parse_years
from biochp.study.workers import worker_count

_YEARS = {"weather-years": WEATHER_YEARS, "in-a-row": WEATHER_YEARS, "real-years": REAL_YEARS}
"""The studies whose samples are years."""


def paper(args: argparse.Namespace) -> None:
    cases = parse_cases(args.case)
    for case in (case for case in cases if not case.stocks_fuel):
        raise InputError(f"case {case.name} stocks no fuel, so the paper's method has nothing to plan")
    if args.samples is None:
        args.samples = "0" if any(map(data_notice, cases)) else "all"
    grid = parse_grid(args.case, args.samples, args.methods, args.horizons, args.seed)
    print(
        announcement(grid, cache_folder(args.out), args.solver, args.workers, args.scheduler), file=sys.stderr
    )
    _run(STUDIES["paper"], args, data_notice(cases[0]))


def study(args: argparse.Namespace) -> None:
    """Check the arguments first, so that a mistake shows before any kernel starts."""
    cases, years = study_cases(args.case, "all"), _YEARS.get(args.name)
    if args.name == "departures" and len(paper_cases(cases)) < len(cases):
        raise InputError(f"case = {args.case!r}: the printed readings are for the paper's cases A and B")
    notice = record_notice() if years else data_notice(cases[0])
    preview = bool(notice) and args.samples is None
    args.samples = ("2019-2021" if years else "0") if preview else args.samples or "all"
    args.weeks = 4 if preview else 52
    if years:
        parse_years(args.samples, years)
    else:
        for case in cases:
            load_sample(case, parse_samples(args.samples, cases)[0])
    _run(STUDIES[args.name], args, notice)


def _run(numbers: Sequence[int], args: argparse.Namespace, notice: str) -> None:
    two_at_once = args.workers != 1 and worker_count() > 1
    run_notebooks(numbers, vars(args) | {"case": located(args.case), "source": "run"}, args.out, two_at_once)
    write_article(args.out)
    print(f"Tables, figures, executed notebooks and report.html are in {args.out}.", notice)
