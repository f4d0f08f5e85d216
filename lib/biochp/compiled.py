"""Compile a function with numba, keeping the machine code for the next process.

numba builds a kernel's constants and helpers into its machine code, but notices only edits of the kernel's
file. So the machine code is kept under a label of what that file takes from other files. numba also runs
whatever it finds on disk, so its files are sealed, and a damaged one is compiled again.
"""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.extending import is_jitted

from biochp.files import atomic, is_intact, seal


def compiled(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        kernel, scope = njit(**options)(function), function.__globals__
        if is_jitted(kernel):  # NUMBA_DISABLE_JIT leaves it a plain function
            _keep_under(kernel, hashlib.sha256(b"\0".join(_inputs(scope, set()))).hexdigest())
            watch().kernels.append(kernel)
            watch().globals += [(scope, n, scope[n]) for n in function.__code__.co_names if n in scope]
        return kernel

    return compile_


class Watch(event.Listener):
    """Keeps machine code that is compiled during a patch away from other processes."""

    def __init__(self) -> None:
        self.kernels: list[Any] = []
        self.globals: list[tuple[dict[str, Any], str, Any]] = []
        self.patched = ""
        """A name that was patched while a kernel compiled. Undoing the patch does not undo that."""

    def on_start(self, compiling: Any) -> None:
        if (kernel := compiling.data["dispatcher"]) not in self.kernels:
            return
        for scope, name, value in self.globals:
            if scope.get(name) is not value:
                self.patched = f"{scope['__name__']}.{name}"
        if self.patched:
            _keep_under(kernel, uuid.uuid4().hex)

    def on_end(self, compiling: Any) -> None:
        pass


@cache
def watch() -> Watch:
    event.register("numba:compile", listener := Watch())
    return listener


class _SealedFiles(IndexDataCacheFile):
    """A kernel's index and machine code. A file that is not as it was written counts as absent."""

    def _load_index(self) -> dict[Any, str]:
        return super()._load_index() if _holds(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _holds(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BytesIO]:
        yield (content := BytesIO())
        with suppress(OSError), atomic(filepath) as scratch:  # a full disk only means compiling again
            scratch.write_bytes(content.getvalue() + seal(content.getvalue()))


def _holds(path: str) -> bool:
    try:
        return is_intact(Path(path).read_bytes())
    except OSError:
        return False


def _keep_under(kernel: Any, label: str) -> None:
    """numba names its files after the function."""
    name = kernel.py_func.__qualname__
    kernel.py_func.__qualname__ = f"{name}_{label[:12]}"
    with suppress(RuntimeError, OSError):  # nowhere to write the machine code, so each process compiles it
        kernel.enable_caching()
        kernel._cache._cache_file.__class__ = _SealedFiles  # numba has no public way to choose it
    kernel.py_func.__qualname__ = name


def _inputs(scope: dict[str, Any], seen: set[str]) -> Iterator[bytes]:
    """A module's constants, and the files and constants of the kernels and sister modules that it imports."""
    seen.add(scope["__name__"])
    package = scope["__name__"].partition(".")[0] + "."
    for name, value in scope.items():
        if name.startswith("__"):
            continue
        if isinstance(value, np.ndarray):
            yield f"{name} {value.dtype} {value.shape}".encode() + value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield f"{name} {value!r}".encode()
        elif is_jitted(value) or (isinstance(value, ModuleType) and value.__name__.startswith(package)):
            source: Any = value if isinstance(value, ModuleType) else value.py_func
            other = getattr(source, "__globals__", vars(source))
            yield f"{name} {other['__name__']} {source.__name__}".encode()
            if other["__name__"] not in seen and other.get("__file__"):
                yield Path(other["__file__"]).read_bytes()
                yield from _inputs(other, seen)
