"""The key of biochp's computing sources, and whether this process runs what they say.

To find a patch, each loaded module's file is executed once more, aside, and the two outcomes are compared.
"""

import builtins
import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from importlib import metadata
from inspect import CO_OPTIMIZED
from pathlib import Path
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np

from biochp.compiled import watch

_ROOT = Path(__file__).parents[1]
_COMPAT = "biochp.compat"
_NOT_COMPUTING = (
    _COMPAT,
    *("biochp.cli", "biochp.planner", "biochp.reading", "biochp.report", "biochp.__main__"),
    *("biochp.study.cluster", "biochp.study.machine", __name__),
)
_LIBRARIES = "gurobipy highspy kmedoids numba numpy pandas pmdarima pydantic scipy statsmodels tzdata"


def _read_files() -> dict[str, bytes]:
    """By module. The top ``__init__`` computes nothing, and must not be executed twice."""
    files = {}
    for path in _ROOT.rglob("[!.]*.py"):
        module = ".".join(("biochp", *path.relative_to(_ROOT).with_suffix("").parts))
        if module != "biochp.__init__" and ".." not in module and not is_within(module, *_NOT_COMPUTING):
            files[module.removesuffix(".__init__")] = path.read_bytes()
    return files


def is_within(module: str, *packages: str) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _versions() -> Iterator[str]:
    yield sys.implementation.cache_tag
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            yield f"{name} {metadata.version(name)}"


FILES = _read_files()
_VERSIONS = list(_versions())


@cache
def sources_key(without: str = "") -> str:
    """Of the numerical libraries' versions and of the sources, except those of the package ``without``."""
    files = [each for each in sorted(FILES.items()) if not is_within(each[0], without)]
    return hashlib.sha256(repr((_VERSIONS, files)).encode()).hexdigest()[:32]


def edited() -> str:
    """Which file has changed since this process read it, as a sentence, or ""."""
    now = _read_files()
    for module in sorted(now.keys() | FILES.keys()):
        if now.get(module) != FILES.get(module):
            return f"the file of {module} was edited after its import. Restart Python to use the cache again"
    return ""


def patched() -> str:
    """What in the loaded modules is not as their files define it, as a sentence, or ""."""
    if watch().patched:
        return f"numba compiled while {watch().patched} was replaced. Restart Python to use the cache again"
    for module in sorted(FILES.keys() & sys.modules.keys()):
        if name := _patched_name(module):
            _as_written.cache_clear()  # they may have imported the patch
            return (
                f"{name} is not what the files define. To use the cache again, undo the change, or save it "
                "in the file and restart Python"
            )
    return ""


def clear_memos() -> None:
    """Empty the ``functools`` caches, which may hold results from the time of a patch.

    Loaded data stays, because it enters keys by value, and so does the record of what numba compiled.
    """
    for module in FILES.keys() & sys.modules.keys():
        for value in list(vars(sys.modules[module]).values()):
            is_memo = isinstance(value, type(watch)) and value.__module__ == module
            if is_memo and value is not watch and not is_within(module, "biochp.data"):
                value.cache_clear()


@cache
def _as_written(module: str) -> dict[str, Any]:
    scope = {name: getattr(sys.modules[module], name) for name in ("__name__", "__package__", "__file__")}
    exec(compile(FILES[module], scope["__file__"], "exec", dont_inherit=True), scope)
    return {name: value for name, value in scope.items() if not name.startswith("__")}


def _patched_name(module: str) -> str:
    try:
        live, written = vars(sys.modules[module]), _as_written(module)
    except Exception:  # the file no longer fits the modules that it imports
        return module
    shadows = [name for name in live.keys() & vars(builtins).keys() - written.keys() if name[0] != "_"]
    for name in (*written, *shadows):
        if name not in live or not _same(live[name], written.get(name), module, set()):
            return f"{module}.{name}"
    return ""


def _same(live: Any, written: Any, module: str, seen: set[tuple[int, int]]) -> bool:
    if live is written or (id(live), id(written)) in seen:
        return True
    alike = type(live).__name__ == type(written).__name__
    if alike and isinstance(written, type):
        seen.add((id(live), id(written)))  # its methods lead back to it
        if written.__module__ != module:  # after a reload, isinstance tells the old class from the new
            return False
        pairs = [(live.__bases__, written.__bases__), *_members(live, written)]
    elif alike and isinstance(written, FunctionType) and _code(live) == _code(written):
        seen.add((id(live), id(written)))
        names = "__defaults__", "__kwdefaults__", "__closure__"
        pairs = [(getattr(live, name), getattr(written, name)) for name in names]
    elif not alike or isinstance(written, FunctionType):
        return _is_from_compat(live)
    elif isinstance(written, np.ndarray):
        return live.shape == written.shape and live.tobytes() == written.tobytes()
    elif (parts := _parts(written)) is not None:
        if len(live_parts := _parts(live) or []) != len(parts):
            return False
        pairs = list(zip(live_parts, parts, strict=True))
    else:
        return re.sub(" at 0x\\w+", "", repr(live)) == re.sub(" at 0x\\w+", "", repr(written))
    return all(one is other or _same(one, other, module, seen) for one, other in pairs)


def _code(function: FunctionType) -> CodeType:
    """numba clears this flag on a kernel that runs under a profiler."""
    return function.__code__.replace(co_flags=function.__code__.co_flags | CO_OPTIMIZED)


def _members(live: type, written: type) -> Iterator[tuple[Any, Any]]:
    """A class's methods and constants, with those that were added to override inherited ones."""
    added = [name for name in vars(live).keys() - vars(written).keys() if hasattr(written, name)]
    for name in (*vars(written), *added):
        pair = vars(live).get(name), vars(written).get(name)
        if not name.startswith("__") or any(hasattr(type(each), "__get__") for each in pair):
            yield pair


def _parts(value: Any) -> list[Any] | None:
    """What a container or a wrapper holds."""
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, CellType):
        return [value.cell_contents]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    return [value.__wrapped__] if hasattr(value, "__wrapped__") else None


def _is_from_compat(value: Any) -> bool:
    value = value.fget if isinstance(value, property) else value
    home = value.__globals__.get("__name__") if isinstance(value, FunctionType) else None
    return is_within(str(home or getattr(value, "__module__", "")), _COMPAT)
