"""``make weather``: run the notebooks on the weather years and on the real years."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from biochp.data.more_years import WEATHER_YEARS, load_weather_year
from biochp.data.record import record_notice
from biochp.errors import BiochpError
from biochp.report.pipeline import WEATHER, run_notebooks
from biochp.solvers import choose_solver
from biochp.study.parameters import WEATHER_DEFAULTS, parse_cases, parse_years


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m biochp.report.weather", description=__doc__)
    parser.add_argument("--case", default="A,B", help="A, B or a case file, or several with commas")
    parser.add_argument("--samples", help="weather years such as 1990-1999 (default: all)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the forecast paths")
    parser.add_argument("--solver", default="auto", help="auto, gurobi or highs")
    parser.add_argument("--workers", type=int, default=0, help="local worker processes; 0 for one per core")
    parser.add_argument("--scheduler", default="", help="address of an existing Dask cluster")
    parser.add_argument("--out", default="outputs", help="folder for results and cache")
    try:
        _run(parser.parse_args(arguments))
    except (BiochpError, OSError) as error:
        sys.exit(f"biochp: {error}")
    except KeyboardInterrupt:
        sys.exit("biochp: stopped. Finished years are kept, and the same command goes on from there.")


def _run(asked: argparse.Namespace) -> None:
    """Check the arguments first, so that a mistake shows before any kernel starts."""
    notice = record_notice()
    preview = bool(notice) and asked.samples is None
    samples = WEATHER_DEFAULTS["samples"] if preview else asked.samples or "all"
    years = parse_years(str(samples), WEATHER_YEARS)
    for case in parse_cases(asked.case):
        load_weather_year(case, years[0])
    choose_solver(asked.solver)
    names = [asked.case] if Path(asked.case).is_file() else [name.strip() for name in asked.case.split(",")]
    located = ",".join(name if name in ("A", "B", "") else str(Path(name).resolve()) for name in names)
    shared = vars(asked) | {"case": located, "weeks": WEATHER_DEFAULTS["weeks"] if preview else 52}
    print(
        notice or f"{len(years)} weather years, then the real years. After Ctrl-C, finished years are kept.",
        file=sys.stderr,
    )
    run_notebooks(WEATHER[:1], shared | {"samples": samples}, asked.out)
    run_notebooks(WEATHER[1:], shared | {"samples": "2021,2022" if preview else "all"}, asked.out)
    print(f"Tables, figures and executed notebooks are in {asked.out}.", notice)


if __name__ == "__main__":
    main()
