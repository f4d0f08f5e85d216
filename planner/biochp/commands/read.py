"""``biochp read``: show what the reader makes of a file."""

import argparse
import sys

from biochp.files import TIME_FORMAT
from biochp.reading import read_series
from biochp.reading._units import TARGETS
from biochp.settings.reading import Settings

_NUMBERS = {"currency_per_eur": float, "max_gap_hours": int}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="CSV, Excel or JSON files of one series")
    parser.add_argument("--quantity", choices=list(TARGETS), help="read and check the files as a case does")
    for name, field in Settings.model_fields.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=_NUMBERS.get(name, str), help=field.description
        )


def run(args: argparse.Namespace) -> None:
    """Print ``time,value`` for every hour, and the notes to standard error."""
    settings = {name: getattr(args, name) for name in Settings.model_fields}
    reading = read_series(args.files, quantity=args.quantity, **settings)
    for note in reading.notes:
        print(note, file=sys.stderr)
    times = reading.values.index.strftime(TIME_FORMAT)
    lines = (f"{time},{value:.12g}\n" for time, value in zip(times, reading.values, strict=True))
    sys.stdout.write("time,value\n" + "".join(lines))
