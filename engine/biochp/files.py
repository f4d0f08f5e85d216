"""Where the project's own files are, and how results reach the disk whole or not at all."""

import hashlib
import json
import os
import re
import shutil
import uuid
import warnings
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from locket import lock_file

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
RECORD = ".biochp-files.json"
"""In a folder of results: the hash of each file as biochp wrote it."""
_CELL, _FORMULA = r"(?:^|(?<=[;\t\n]))", r"""(?='*(?:[^\S\t\n]|")*[-=+@])"""
"""A spreadsheet that splits at semicolons or tabs starts a cell within ours, whatever its quotes."""
GUARD = re.compile(rf"^'(?='*\s*[-=+@])|{_CELL}'{_FORMULA}")
"""The apostrophe that ``csv_text`` puts before text that a spreadsheet would run. A reader takes it off."""


def bundled(folder: str) -> Path:
    """The project's ``data`` or ``notebooks`` folder, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces ``path`` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def replacing(folder: str | Path, names: Collection[str]) -> Iterator[None]:
    """Around the writing of ``names``: copy aside any that biochp did not write, or that was edited since."""
    folder = Path(folder)
    hashes = _record(folder)
    for path in (folder / name for name in names):
        if path.is_file() and _sha256(path) != hashes.get(path.name):
            copies = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
            kept = next(copy for copy in copies if not os.path.lexists(copy))
            with atomic(kept) as scratch:
                shutil.copy2(path, scratch)
            warnings.warn(
                f"{path} was edited, or biochp has no record of writing it. It is kept as {kept.name}.",
                stacklevel=4,
            )
    yield
    written = {name: _sha256(folder / name) for name in names}
    write_json(folder / RECORD, {"format": 1, "sha256": hashes | written})


@contextmanager
def together(folder: str | Path, outdated: str | None = None) -> Iterator[Path]:
    """Yield a scratch folder. Its files replace those in ``folder`` if the block succeeds: all, or none.

    Files that match the pattern ``outdated`` go too, if they are as biochp wrote them. Old and new files
    never stand side by side. Pages leave first and come last, so even after a kill, a page means a whole set.
    """
    folder = Path(folder)
    with locked(folder), _own_scratch(folder) as scratch:
        (new := Path(scratch) / "new").mkdir()
        yield new
        names, hashes = sorted((path.name for path in new.iterdir()), key=_pages_last), _record(folder)
        gone = [
            p.name
            for p in (folder.glob(outdated) if outdated else ())
            if p.is_file() and _sha256(p) == hashes.get(p.name)
        ]
        old = [name for name in sorted({*names, *gone}, key=_pages_last) if (folder / name).is_file()]
        moves = [(folder / name, Path(scratch) / f"old {name}") for name in reversed(old)]
        done: list[tuple[Path, Path]] = []
        with replacing(folder, names):
            try:
                for source, target in [*moves, *((new / name, folder / name) for name in names)]:
                    os.replace(source, target)
                    done.append((source, target))
            except BaseException:
                for source, target in reversed(done):
                    os.replace(target, source)
                raise


def locked(folder: Path) -> AbstractContextManager[object]:
    """Wait until no other process writes results into the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    return lock_file(folder / ".biochp-lock")


def _own_scratch(folder: Path) -> TemporaryDirectory[str]:
    """In a locked folder, any other is left from a job that was killed."""
    for stale in folder.glob(".biochp-*.partial"):
        shutil.rmtree(stale)
    return TemporaryDirectory(".partial", ".biochp-", folder)


def _pages_last(name: str) -> tuple[bool, bool, str]:
    return name.endswith(".html"), not name.startswith("order_"), name


def _record(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / RECORD).read_text(encoding="utf-8"))["sha256"])
    except (OSError, ValueError, KeyError, TypeError):  # then no file counts as ours
        return {}


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_csv(path: str | Path, table: pd.DataFrame) -> None:
    """A byte order mark tells a spreadsheet that letters such as ø are in UTF-8."""
    text = csv_text(table)
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def csv_text(table: pd.DataFrame) -> str:
    """The columns of ``table``. UTC times become ISO 8601, and text never becomes a formula."""
    table = table.copy()
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            utc = column.to_numpy("datetime64[s]")  # NumPy writes TIME_FORMAT far faster than strftime
            table[name] = np.where(column.isna(), "", np.datetime_as_string(utc, timezone="UTC"))
        elif not pd.api.types.is_numeric_dtype(column):
            table[name] = column.map(_as_text)
    return table.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = re.sub(r"\r*\n|\r", "\n", cell)  # a lone carriage return would not be quoted, and end the row
    return re.sub(_CELL + _FORMULA, "'", text)
