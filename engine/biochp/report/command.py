"""The command line that ``make weather`` and ``make departures`` share."""

import argparse
import sys
from collections.abc import Callable, Sequence

from biochp.errors import BiochpError
from biochp.solvers import choose_solver


def run_command(
    run: Callable[[argparse.Namespace], None], name: str, samples: str, arguments: Sequence[str] | None
) -> None:
    """Call ``run`` with the parsed ``arguments``. ``samples`` is the help text of that flag."""
    parser = argparse.ArgumentParser(prog=f"python -m biochp.report.{name}")
    parser.add_argument("--case", default="A,B", help="A, B or a case file, or several with commas")
    parser.add_argument("--samples", help=f"{samples} (default: all)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the forecast paths")
    parser.add_argument("--solver", default="auto", help="auto, gurobi or highs")
    parser.add_argument("--workers", type=int, default=0, help="local worker processes; 0 for one per core")
    parser.add_argument("--scheduler", default="", help="address of an existing Dask cluster")
    parser.add_argument("--out", default="outputs", help="folder for results and cache")
    asked = parser.parse_args(arguments)
    try:
        print(f"Solver: {choose_solver(asked.solver)}.", file=sys.stderr)
        run(asked)
    except (BiochpError, OSError) as error:
        sys.exit(f"biochp: {error}")
    except KeyboardInterrupt:
        sys.exit("biochp: stopped. Finished years are kept, and the same command goes on from there.")
