"""Write a study's files without losing one that the user has edited or put there."""

import filecmp
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from biochp.files import atomic, csv_text, locked, replacing


@contextmanager
def keeping(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that then replaces ``path``. A file there that is not ours is kept as a copy."""
    path = Path(path)
    with ExitStack() as around_the_move, atomic(path) as scratch:
        yield scratch
        # Two notebooks may write into one folder at once, and so to one record of its files.
        around_the_move.enter_context(locked(path.parent))
        if path.is_file() and filecmp.cmp(path, scratch, shallow=False):
            path.unlink()
        around_the_move.enter_context(replacing(path.parent, [path.name]))


def save_text(path: str | Path, text: str) -> None:
    with keeping(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def save_csv(path: str | Path, table: pd.DataFrame) -> None:
    """Write the columns of ``table``. A file of that name which the user has edited is kept as a copy."""
    save_text(path, csv_text(table))
