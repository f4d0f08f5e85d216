"""Compile a function with numba, keeping the machine code for the next process."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        try:
            return njit(cache=True, **options)(function)
        except (RuntimeError, OSError):  # nowhere to write the machine code, so each process compiles it
            return njit(**options)(function)

    return compile_
