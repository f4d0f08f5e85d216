"""``biochp paper`` and ``biochp extensions``, which run the notebooks."""

import argparse
import sys

from biochp.data.samples import data_notice, load_sample
from biochp.report.estimate import announcement
from biochp.report.pipeline import EXTENSIONS, PAPER, run_notebooks
from biochp.study import cache_folder
from biochp.study.parameters import located, parse_cases, parse_grid, parse_samples
from biochp.study.workers import worker_count


def paper(args: argparse.Namespace) -> None:
    if args.samples is None:
        args.samples = "0" if any(map(data_notice, parse_cases(args.case))) else "all"
    grid = parse_grid(args.case, args.samples, args.methods, args.horizons, args.seed)
    print(
        announcement(grid, cache_folder(args.out), args.solver, args.workers, args.scheduler), file=sys.stderr
    )
    _run_notebooks(PAPER, args)


def extensions(args: argparse.Namespace) -> None:
    args.weeks = 52  # on their own, these notebooks preview a short year
    _run_notebooks(EXTENSIONS, args)


def _run_notebooks(numbers: range, args: argparse.Namespace) -> None:
    """Check the arguments, so that a mistake shows before any kernel starts, and run the notebooks."""
    cases = parse_cases(args.case)
    for case in cases:
        load_sample(case, parse_samples(args.samples, cases)[0])
    two_at_once = args.workers != 1 and worker_count() > 1
    run_notebooks(numbers, vars(args) | {"case": located(args.case)}, args.out, two_at_once)
    print(f"Tables, figures and executed notebooks are in {args.out}.", data_notice(cases[0]))
