"""``make weather``: run the notebooks on the weather years and on the real years."""

import argparse
import sys
from collections.abc import Sequence

from biochp.data.more_years import WEATHER_YEARS, load_weather_year
from biochp.data.record import record_notice
from biochp.report.command import run_command
from biochp.report.pipeline import WEATHER, run_notebooks
from biochp.study.parameters import WEATHER_DEFAULTS, located, parse_cases, parse_years


def main(arguments: Sequence[str] | None = None) -> None:
    run_command(_run, "weather", "weather years such as 1990-1999", arguments)


def _run(asked: argparse.Namespace) -> None:
    """Check the arguments first, so that a mistake shows before any kernel starts."""
    notice = record_notice()
    preview = bool(notice) and asked.samples is None
    samples = WEATHER_DEFAULTS["samples"] if preview else asked.samples or "all"
    years = parse_years(str(samples), WEATHER_YEARS)
    for case in parse_cases(asked.case):
        load_weather_year(case, years[0])
    weeks = WEATHER_DEFAULTS["weeks"] if preview else 52
    shared = vars(asked) | {"case": located(asked.case), "weeks": weeks}
    opening = f"{len(years)} weather years, then the real years. Each notebook says how long it will take."
    print(notice or opening, file=sys.stderr)
    run_notebooks(WEATHER[:1], shared | {"samples": samples}, asked.out)
    run_notebooks(WEATHER[1:], shared | {"samples": "2021,2022" if preview else "all"}, asked.out)
    print(f"Tables, figures and executed notebooks are in {asked.out}.", notice)


if __name__ == "__main__":
    main()
