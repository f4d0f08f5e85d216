"""Compile a function with numba, and keep the machine code for the next process.

The machine code holds the constants and helpers that the function takes from the ``*kernels.py`` beside it.
So it is kept in a folder that is named by the hash of those files and its own.
"""

import atexit
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numba

from biochp.sources import digest


def compiled(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        source = Path(function.__code__.co_filename)
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or source.parent / "__pycache__")
        folder /= digest([source, *sorted(source.parent.glob("*kernels.py"))])
        _drop_damaged(folder)
        with patch.object(numba.config, "CACHE_DIR", str(folder)), suppress(RuntimeError):
            return numba.njit(cache=True, **options)(function)
        return numba.njit(**options)(function)  # there is nowhere to write

    return compile_


@cache
def _drop_damaged(folder: Path) -> None:
    """numba runs whatever it finds. So each file's hash is recorded as the process that wrote it ends."""

    def hashes() -> dict[str, str]:
        return {path.relative_to(folder).as_posix(): digest([path]) for path in folder.glob("*/*.nb[ci]")}

    def record() -> None:
        with suppress(OSError):
            if (now := hashes()) != recorded:
                (folder / "hashes.json").write_text(json.dumps(now))

    recorded: dict[str, str] = {}
    atexit.register(record)
    with suppress(OSError, ValueError):
        recorded |= json.loads((folder / "hashes.json").read_text())
        for name, found in hashes().items():
            if recorded.get(name, found) != found:
                (folder / name).unlink()
