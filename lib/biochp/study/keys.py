"""Cache keys: of biochp's sources, of values, and of the user's functions with all that they use.

What belongs to biochp or to an installed library counts by its name and version, and the rest by value.
"""

import copyreg
import hashlib
import itertools
import opcode
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from importlib import metadata
from importlib.util import find_spec
from inspect import CO_OPTIMIZED
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from numba.extending import is_jitted
from pydantic import BaseModel

from biochp.study import sources

UNSTORED = "unstored-"
"""The start of a key under which nothing is stored, and which no later study has."""
MEMOISED = type(cache(len))
_IMMUTABLE_TYPE = 1 << 8

# What may give something else each time: methods of any object, names in libraries, and whole libraries.
_OUTSIDE_METHOD = re.compile(
    r"read(_\w+|lines?)?|open|now|utcnow|today|exists|is_file|r?glob|iterdir|stat|cwd"
)
_OUTSIDE_NAME = re.compile(
    r"(read|load)_\w+|open|load|loadtxt|loadmat|genfromtxt|fromfile|memmap|ExcelFile|HDFStore|input"
    r"|eval|exec|globals|__import__|parse_cases|sample_of|run_study"
)
_OUTSIDE_LIBRARY = re.compile(
    r"os|posix|nt|posixpath|ntpath|genericpath|sys|time|glob|importlib|subprocess|_?sqlite3|_?socket"
    r"|urllib|requests|random|secrets|uuid"
)


class Keys:
    """Makes many keys at once. It looks at each part only once, so it misses later changes.

    ``difference`` says how the running biochp differs from its files. If it does, no key is for storing.
    """

    def __init__(self, difference: str | None = None) -> None:
        self.difference = sources.edited() or sources.patched() if difference is None else difference
        self.doubts: list[str] = []
        """Why some parts have no key for storing."""
        self._salt = uuid.uuid4().hex
        self._digests: dict[int, tuple[Any, str]] = {}  # holds each part, so that its id is not used again

    def __call__(self, *parts: Any, without: str = "") -> str:
        """``without`` names a package of biochp whose sources do not count."""
        digests = [sources.sources_key(without), *map(self._digest, parts)]
        if self.difference or any(digest.startswith(UNSTORED) for digest in digests):
            return UNSTORED + _hash(self._salt, *digests)
        return _hash(*digests)

    def _digest(self, part: Any) -> str:
        if id(part) not in self._digests:
            try:
                digest = _Walk().whole(part)
            except Exception as error:  # looking into a user's object runs its code
                self.doubts.append(str(error))
                digest = UNSTORED + uuid.uuid4().hex
            self._digests[id(part)] = part, digest
        return self._digests[id(part)][1]


def key_of(*parts: Any) -> str:
    """The same in every process, or a new one each time if the same result cannot be relied on."""
    return Keys()(*parts)


def is_named(thing: Any) -> bool:
    """Whether ``thing`` is what its module holds under its name."""
    found: Any = sys.modules.get(str(getattr(thing, "__module__", "")))
    for part in str(getattr(thing, "__qualname__", None) or getattr(thing, "__name__", "")).split("."):
        found = getattr(found, part, None)
    return found is thing


class _Walk:
    """Digests one value and all that it leads to. Raises if some of that cannot be relied on."""

    def __init__(self) -> None:
        self.met: dict[int, tuple[Any, int]] = {}
        self.count = itertools.count()
        self.modules: list[ModuleType] = []
        self.names: set[str] = set()
        """The names of globals and attributes in the user's code."""

    def whole(self, value: Any) -> str:
        """Of modules, only the members count that the user's code names."""
        digests, done = [self.digest(value)], set[tuple[ModuleType, str]]()
        while members := [each for each in self._named_members() if each not in done]:
            done.update(members)
            for module, name in members:
                if not _library(module.__name__):
                    digests.append(self.digest((module.__name__, name, getattr(module, name))))
                elif isinstance(member := getattr(module, name), ModuleType):
                    self.digest(member)  # so that its members are looked at too
                elif callable(member):
                    _refuse_outside(str(getattr(member, "__module__", module.__name__)), name, member)
        return _hash(*digests)

    def _named_members(self) -> Iterator[tuple[ModuleType, str]]:
        any_name = not self.names or bool(self.names & {"getattr", "vars", "attrgetter", "__dict__"})
        for module in dict.fromkeys(self.modules):
            every = any_name and not _library(module.__name__)
            for name in sorted(vars(module)):
                if name == "__getattr__" and not _library(module.__name__):
                    raise ValueError(f"{module.__name__} makes up its attributes")
                if not name.startswith("__") and (every or name in self.names):
                    yield module, name

    def digest(self, value: Any) -> str:
        if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) in self.met:
            return f"met {self.met[id(value)][1]}"
        self.met[id(value)] = value, next(self.count)
        digest = _hash(type(value).__name__, *map(self.digest, self._parts(value)))
        if not isinstance(value, FunctionType | type) or _library(value.__module__):
            del self.met[id(value)]  # equal data counts the same, whether it is one object or two
        return digest

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (tuple, list):
            return list(value)
        if kind in (dict, MappingProxyType):
            return [*value, *value.values()]
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind is np.ndarray or isinstance(value, np.generic):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return [str(value.dtype), value.shape, content]
        if isinstance(value, ModuleType):
            self.modules.append(value)
            if version := _library(value.__name__):
                _refuse_outside(value.__name__, "", value)
            elif kind is not ModuleType:
                raise ValueError(f"{value.__name__} makes up its attributes")
            return [value.__name__, version]
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            signature = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags
            return [value.co_code, value.co_consts, value.co_exceptiontable, names, signature]
        if callable(value) and is_named(value) and _library(_home(value)) and _library(value.__module__):
            _refuse_outside(value.__module__, value.__name__, value)
            return [value.__module__, getattr(value, "__qualname__", value.__name__), _library(_home(value))]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        return _object_parts(value)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        parts: list[Any] = [code, function.__defaults__, function.__kwdefaults__, sources.sources_key()]
        parts.append({name: value for name, value in vars(function).items() if not name.startswith("__")})
        parts += [cell.cell_contents for cell in function.__closure__ or () if cell != CellType()]
        if version := _library(_home(function)):
            _refuse_outside(_home(function), function.__name__, function)
            return [*parts, _home(function), version]
        names, read = {name for each in _codes(code) for name in each.co_names}, _globals_read(code)
        self.names |= names
        outside = [name for name in names - (read & scope.keys()) if _OUTSIDE_METHOD.fullmatch(name)]
        outside += filter(_OUTSIDE_NAME.fullmatch, read - scope.keys() | names & {"__import__"})
        if any(opcode.opmap["IMPORT_NAME"] in each.co_code[::2] for each in _codes(code)):
            parts.append(_imports(function, names - read))
            outside += filter(_OUTSIDE_NAME.fullmatch, names - read)
        if outside:
            raise ValueError(
                f"{function.__name__} uses {min(outside)}, which may give something else each time"
            )
        return [
            *parts,
            {name: scope[name] for name in sorted(read & scope.keys() - {"__name__", "__file__"})},
        ]


def _object_parts(value: Any) -> list[Any]:
    kind = type(value)
    if isinstance(value, type):
        if value.__flags__ & _IMMUTABLE_TYPE:  # written in C, such as NoneType
            return [value.__module__, value.__qualname__]
        members = {
            name: member
            for name, member in sorted(vars(value).items())
            if name != "_abc_impl"
            and not name.startswith(("__pydantic", "__signature", "__annotate"))
            and (not name.startswith("__") or hasattr(type(member), "__get__"))
            and type(member).__name__ not in ("getset_descriptor", "member_descriptor")
        }
        defaults = getattr(value, "__pydantic_fields__", {})
        return [value.__name__, kind, value.__bases__, members, repr(defaults)]
    if kind is pd.DataFrame:  # what pandas pickles changes when a table is merely read
        return [value.columns, value.index, value.attrs, *(column.array for _, column in value.items())]
    if kind is pd.Series:
        return [value.name, value.index, value.attrs, value.array]
    if isinstance(value, pd.Index):
        return [list(value.names), str(getattr(value, "freq", None)), value.to_flat_index().array]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        plain = value.to_numpy("datetime64[ns]") if value.dtype.kind == "M" else np.asarray(value)
        categories = (value.categories, value.ordered) if isinstance(value, pd.Categorical) else None
        return [str(value.dtype), plain, categories]
    if is_jitted(value):
        raise ValueError(f"numba may have compiled {value.py_func.__name__} with earlier values")
    if isinstance(value, MEMOISED):
        value.cache_clear()  # it may remember results from earlier values
        return [value.__wrapped__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if kind.__module__.startswith("biochp.") and (is_dataclass(value) or isinstance(value, BaseModel)):
        names = [field.name for field in fields(value)] if is_dataclass(value) else type(value).model_fields
        return [kind, *(getattr(value, name) for name in names)]  # without their cached properties
    try:
        reduced: Any = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(4))(value)
    except Exception as error:
        raise ValueError(f"a {kind.__name__} that it uses cannot be pickled") from error
    if isinstance(reduced, str):
        return [kind, reduced, getattr(value, "__wrapped__", None)]
    make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    return [kind, make, arguments, state or None, list(items or ()), list(pairs or ())]


def _codes(code: CodeType) -> list[CodeType]:
    return [code, *(inner for each in code.co_consts if isinstance(each, CodeType) for inner in _codes(each))]


@cache
def _globals_read(code: CodeType) -> set[str]:
    """Code lists globals and attributes together. cloudpickle copies only the globals, except in classes."""
    scope = dict.fromkeys(
        name for each in _codes(code) for name in each.co_names if not name.startswith("__")
    )
    probe = FunctionType(
        code, scope | {"__name__": "__main__"}, closure=tuple(CellType() for _ in code.co_freevars)
    )
    copied = cloudpickle.loads(cloudpickle.dumps(probe)).__globals__.keys() & scope.keys()
    in_classes = (name for each in _codes(code) if not each.co_flags & CO_OPTIMIZED for name in each.co_names)
    return {*copied, *in_classes}


def _imports(function: FunctionType, names: set[str]) -> list[str]:
    """The versions of the libraries that a function may import when it runs."""
    found = [name for name in sorted(names) if name and _place(name.partition(".")[0]) is not None]
    if function.__globals__.get("__package__") or not all(map(_library, found)):
        raise ValueError(f"{function.__name__} imports when it runs; move that import out of the function")
    for name in found:
        _refuse_outside(name, "", None)
    return [_library(name) for name in found]


def _refuse_outside(module: str, name: str, thing: Any) -> None:
    """Of biochp, what loads data or computes nothing may read files. A section of a case is only values."""
    if isinstance(thing, type) and issubclass(thing, BaseModel):
        return
    unkeyed = module.startswith("biochp.") and module not in sources.FILES
    loads = sources.is_within(module, "biochp.data") and not isinstance(thing, type)
    draws = isinstance(getattr(thing, "__self__", None), np.random.RandomState)
    listed = _OUTSIDE_NAME.fullmatch(name) or _OUTSIDE_LIBRARY.fullmatch(module.partition(".")[0])
    if unkeyed or loads or draws or listed:
        raise ValueError(f"it uses {module}{name and '.'}{name}, which may give something else each time")


def _home(thing: Any) -> str:
    """The module that defines it. A wrapper copies ``__module__`` from what it wraps."""
    return str(thing.__globals__.get("__name__") if isinstance(thing, FunctionType) else thing.__module__)


@cache
def _library(module: str | None) -> str:
    """The version of the installed library that holds this module, or "" for the user's code."""
    top = str(module).partition(".")[0]
    if top == "biochp":
        return top
    if top.startswith("__") or (place := _place(top)) is None:
        return ""
    if {"site-packages", "dist-packages"} & set(place.parts):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(top)
        return " ".join(map(metadata.version, sorted(metadata.packages_distributions().get(top, ()))))
    is_standard = top in sys.stdlib_module_names and (
        not place.is_absolute() or place.is_relative_to(sys.base_prefix)
    )
    return "python" if is_standard else ""


def _place(top: str) -> Path | None:
    try:
        spec = find_spec(top)
    except ValueError:  # a module that was made in memory
        return Path()
    if spec is None:
        return None
    return Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))


def _hash(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:32]
