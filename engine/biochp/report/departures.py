"""``make departures``: run the notebook that switches our departures from the paper back."""

import argparse
import sys
from collections.abc import Sequence

from biochp.data.samples import data_notice
from biochp.errors import InputError
from biochp.report.command import run_command
from biochp.report.paper import paper_cases
from biochp.report.pipeline import DEPARTURES, run_notebooks
from biochp.study.parameters import DEPARTURE_DEFAULTS, located, parse_cases, parse_samples


def main(arguments: Sequence[str] | None = None) -> None:
    run_command(_run, "departures", "samples such as 0,3", arguments)


def _run(asked: argparse.Namespace) -> None:
    cases = parse_cases(asked.case)
    if len(paper_cases(cases)) < len(cases):
        raise InputError(f"case = {asked.case!r}: the printed readings are for the paper's cases A and B")
    notice = data_notice(cases[0])
    preview = bool(notice) and asked.samples is None
    short = {name: DEPARTURE_DEFAULTS[name] for name in ("samples", "weeks")}
    size = short if preview else {"samples": asked.samples or "all", "weeks": 52}
    parse_samples(str(size["samples"]), cases)
    print(notice or "After Ctrl-C, finished years are kept.", file=sys.stderr)
    run_notebooks(DEPARTURES, vars(asked) | size | {"case": located(asked.case)}, asked.out)
    print(f"Tables, figures and the executed notebook are in {asked.out}.", notice)


if __name__ == "__main__":
    main()
