"""Keys of values and of the code that this process would run, whatever the source on disk says.

A function stands for its instructions, defaults and closure and for the globals that it reads, and a class
for its methods and constants. Those of an installed library stand for their name and its version.
"""

import builtins
import copyreg
import hashlib
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from importlib import import_module
from importlib.util import resolve_name
from types import (
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, get_args, get_origin

import numpy as np
import pandas as pd
from numba.extending import is_jitted
from pydantic import BaseModel

from biochp.errors import BiochpError
from biochp.study.bytecode import Reading, read_code
from biochp.study.libraries import is_named, library_version

MEMOISED = type(cache(len))
"""The type of what ``functools.cache`` and ``lru_cache`` return."""

_PLAIN = frozenset({type(None), type(...), type(NotImplemented), bool, int, float, complex, str, bytes})
_STATELESS = GetSetDescriptorType, MemberDescriptorType, type(threading.Lock()), type(threading.RLock())
_IMMUTABLE_TYPE = 1 << 8
# What these give depends on more than their arguments: any object's methods, and a library's names.
_READING_METHOD = re.compile(r"read_(text|bytes|csv|excel|json|parquet|pickle|table)|open|now|today")
_READING_NAME = re.compile(
    r"read_\w+|open|load|loadtxt|load_workbook|loadmat|genfromtxt|fromfile|ExcelFile|input"
    r"|environ|getenv|eval|exec|globals|import_module|__import__"
)
# The solvers look for a licence, and this module imports. Neither changes a result by that.
_MAY_READ = "biochp.solvers", __name__

_Shape = tuple[bytes, tuple[Any, ...]]
"""A digest with gaps, and the functions, classes and modules that fill them."""


class Unidentified(BiochpError):
    """No key can tell whether this code would compute the same again."""


def key_of(*parts: Any) -> str:
    """A digest of values and code as they are now, the same in every process. Raises ``Unidentified``."""
    return Snapshot().key_of(*parts)


class Snapshot:
    """For many keys at once. It looks at each object only once, so it misses later changes."""

    def __init__(self) -> None:
        # By id. Each entry holds its object, so that the id is not used again.
        self._values: dict[int, tuple[Any, _Shape]] = {}
        self._definitions: dict[int, tuple[Any, _Shape]] = {}
        self._keys: dict[int, tuple[Any, tuple[bytes, list[Unidentified]]]] = {}
        self._open: set[int] = set()

    def of_code(self) -> "Snapshot":
        """One that shares what this one knows of functions and classes, but looks at values anew."""
        other = Snapshot()
        other._definitions, other._keys = self._definitions, self._keys
        return other

    def key_of(self, *parts: Any) -> str:
        key, doubts = self.examine(*parts)
        if doubts:
            raise doubts[0]
        return key

    def examine(self, *parts: Any) -> tuple[str, list[Unidentified]]:
        """The key of all that can be identified, and a reason for each object that cannot."""
        digest, gaps = self._joined(parts)
        found = [self._definition_key(gap) for gap in gaps]
        key = _hash(digest, *(each for each, _ in found)).hex()[:32]
        return key, [doubt for _, doubts in found for doubt in doubts]

    def definitions(self) -> list[Any]:
        """The functions, classes and modules behind the keys so far."""
        return [thing for thing, _ in self._definitions.values()]

    def _shape(self, value: Any) -> _Shape:
        if type(value) in _PLAIN:
            return repr(value).encode(), ()
        if id(value) not in self._values:
            if _is_definition(value) or id(value) in self._open:  # these may lead back to themselves
                return b"<gap>", (value,)
            self._open.add(id(value))
            self._values[id(value)] = value, self._guarded(self._value_parts, value)
            self._open.remove(id(value))
        return self._values[id(value)][1]

    def _guarded(self, parts_of: Callable[[Any], Iterable[Any]], thing: Any) -> _Shape:
        try:
            return self._joined(parts_of(thing))
        except Exception as error:  # an open file, say; and looking into a user's object runs its code
            doubt = f"it uses a {type(thing).__name__} whose content cannot be read ({error})"
            return b"<gap>", (Unidentified(doubt),)

    def _value_parts(self, value: Any) -> list[Any]:
        if type(value) in (set, frozenset):
            return ["set", *sorted(value, key=lambda item: self._shape(item)[0])]
        return _value_parts(value)

    def _joined(self, parts: Any) -> _Shape:
        shapes = [self._shape(part) for part in parts]
        return _hash(*(digest for digest, _ in shapes)), tuple(gap for _, gaps in shapes for gap in gaps)

    def _definition_key(self, root: Any) -> tuple[bytes, list[Unidentified]]:
        """Definitions call each other in circles. So each digest takes in those of its neighbours, again
        and again, until that tells no more of them apart."""
        if id(root) in self._keys:
            return self._keys[id(root)][1]
        shapes: dict[int, _Shape] = {}
        waiting, doubts = [root], []
        while waiting:
            if id(thing := waiting.pop()) not in shapes:
                shapes[id(thing)] = self._definition_shape(thing)
                waiting += shapes[id(thing)][1]
                doubts += [thing] if isinstance(thing, Unidentified) else []
        digests, distinct = {at: digest for at, (digest, _) in shapes.items()}, 0
        while distinct < (distinct := len(set(digests.values()))):
            digests = {
                at: _hash(digests[at], *(digests[id(gap)] for gap in gaps))
                for at, (_, gaps) in shapes.items()
            }
        key = _hash(digests[id(root)], *sorted(set(digests.values())))
        return self._keys.setdefault(id(root), (root, (key, doubts)))[1]

    def _definition_shape(self, thing: Any) -> _Shape:
        if not _is_definition(thing):
            return self._shape(thing)
        if id(thing) not in self._definitions:
            self._definitions[id(thing)] = thing, self._guarded(_definition_parts, thing)
        return self._definitions[id(thing)][1]


def _hash(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join([len(part).to_bytes(8) + part for part in parts])).digest()


def _is_definition(value: Any) -> bool:
    return isinstance(value, FunctionType | type | ModuleType | MEMOISED | Unidentified) or is_jitted(value)


def _definition_parts(thing: Any) -> list[Any]:
    if isinstance(thing, Unidentified):
        return []
    if isinstance(thing, FunctionType):
        return list(_function_parts(thing))
    if isinstance(thing, type):
        return _class_parts(thing)
    if isinstance(thing, ModuleType):
        if version := library_version(thing.__name__):
            return ["library", thing.__name__, version]
        if type(thing) is not ModuleType:  # it may hand out names that it does not hold
            return [Unidentified(f"it uses {thing.__name__} as a whole, not by the names in it")]
        members = ((name, value) for name, value in vars(thing).items() if not name.startswith("__"))
        return ["module", sorted(each for each in members if not _holds_licence(vars(thing), each[1]))]
    if isinstance(thing, MEMOISED):
        return ["memoised", thing.__wrapped__]
    return ["numba", thing.py_func, sorted(thing.targetoptions.items()), repr(thing.locals)]


def _home(function: FunctionType) -> Any:
    """The name of the module that defines it. A wrapper copies ``__module__`` from what it wraps."""
    return function.__globals__.get("__name__")


def _function_parts(function: FunctionType) -> Iterator[Any]:
    home = _home(function)
    if version := library_version(home):
        yield "library", home, function.__code__.co_qualname, version
        if is_named(function) and library_version(function.__module__):
            return
    reading = read_code(function.__code__)
    yield reading.digest, function.__defaults__, function.__kwdefaults__
    yield {name: value for name, value in vars(function).items() if not name.startswith("__")}
    for cell in function.__closure__ or ():
        try:
            yield [cell.cell_contents]
        except ValueError:
            yield "unset"
    if version:
        return
    reads = [name for name in reading.attributes if _READING_METHOD.fullmatch(name)]
    for chain in reading.chains:
        yield _global_parts(function, chain, reads)
    for module, names in reading.imports:
        absolute = resolve_name(module, function.__globals__.get("__package__"))
        yield _import_parts(absolute, names, reading, reads)
    if reads and not str(home).startswith(_MAY_READ):
        yield Unidentified(f"{function.__name__} uses {reads[0]}, which may give something else each time")


def _global_parts(function: FunctionType, chain: tuple[str, ...], reads: list[str]) -> list[Any]:
    """What a name such as ``physics.fuel`` stands for now. Adds to ``reads`` if that reads the outside."""
    scope = function.__globals__ if chain[0] in function.__globals__ else vars(builtins)
    if chain[0] not in scope:
        return ["undefined"]
    if chain[0] in ("__file__", "__name__"):  # these differ between installations, and on a worker
        return []
    value, version = scope[chain[0]], None
    if _holds_licence(scope, value):
        return []
    for name in chain[1:]:
        if not isinstance(value, ModuleType):
            break
        if not hasattr(value, name):
            return ["undefined"]
        value, version = getattr(value, name), library_version(value.__name__)
        if version and _READING_NAME.fullmatch(name):
            reads.append(name)
    named = callable(value) and is_named(value) and library_version(value.__module__)
    if named and _READING_NAME.fullmatch(value.__name__):
        reads.append(value.__name__)
    if version and not (callable(value) or type(value) in _PLAIN):  # such as sys.stderr
        return [version]
    return [version, value]


def _holds_licence(scope: dict[str, Any], value: Any) -> bool:
    """The solvers keep an open environment per thread, on which no result depends."""
    return isinstance(value, threading.local) and str(scope.get("__name__")).startswith("biochp.solvers")


def _import_parts(module: str, names: tuple[str, ...], reading: Reading, reads: list[str]) -> list[Any]:
    """What an import inside a function gives. A library is not imported for this, because that is slow."""
    if version := library_version(module):
        used = (*names, *reading.attributes)
        reads += filter(_READING_NAME.fullmatch, used)
        found = (getattr(sys.modules.get(module), "__dict__", {}).get(name) for name in used)
        functions = (each for each in found if isinstance(each, FunctionType))
        return [version, [each for each in functions if not library_version(_home(each))]]
    try:
        imported = __import__(module, fromlist=names) if names else import_module(module)
    except ImportError:
        return ["not installed"]
    return [getattr(imported, name, None) for name in names] or [imported]


def _class_parts(kind: type) -> list[Any]:
    version = library_version(kind.__module__)
    if (version and is_named(kind)) or kind.__flags__ & _IMMUTABLE_TYPE:
        return ["library", kind.__module__, kind.__qualname__, version]
    members = {
        name: value
        for name, value in sorted(vars(kind).items())
        if name != "_abc_impl"
        and not name.startswith(("__pydantic", "__signature", "__annotate"))
        and (not name.startswith("__") or hasattr(type(value), "__get__"))
        and not isinstance(value, _STATELESS)
    }
    fields: Any = list(getattr(kind, "__dataclass_fields__", ()))
    if issubclass(kind, BaseModel):
        fields = [(name, f.default, f.default_factory) for name, f in kind.model_fields.items()]
    # After a reload, the old class and the new one are alike, but isinstance and except tell them apart.
    replaced = kind.__module__.startswith("biochp.") and not is_named(kind)
    return ["class", kind.__name__, type(kind), kind.__bases__, members, fields, replaced]


def _value_parts(value: Any) -> list[Any]:
    kind = type(value)
    if kind in (tuple, list):
        return [kind.__name__, *value]
    if kind in (dict, MappingProxyType):
        return ["dict", *value, *value.values()]
    if kind is np.ndarray or isinstance(value, np.generic):
        return _array_parts(value)
    if kind is pd.DataFrame:
        return [kind, value.columns, value.index, value.attrs, *(column.array for _, column in value.items())]
    if kind is pd.Series:
        return [kind, value.name, value.index, value.attrs, value.array]
    if isinstance(value, pd.Index):
        return [kind, list(value.names), str(getattr(value, "freq", None)), value.to_flat_index().array]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        plain = value.to_numpy("datetime64[ns]") if value.dtype.kind == "M" else np.asarray(value)
        categories = (value.categories, value.ordered) if isinstance(value, pd.Categorical) else None
        return [str(value.dtype), plain, categories]
    if isinstance(value, BaseModel):
        return [kind, _without_memos(value, dict(value)), value.__pydantic_private__]
    if isinstance(value, MethodType):
        return ["method", value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [kind, value.__func__]
    if isinstance(value, property):
        return [kind, value.fget, value.fset]
    if isinstance(value, cached_property):
        return [kind, value.func]
    if isinstance(value, _STATELESS):
        return [kind.__name__]
    if (origin := get_origin(value)) is not None:
        return ["type", repr(origin) if origin is value else origin, get_args(value)]
    if is_named(value) and (version := library_version(value.__module__)):
        return ["library", value.__module__, value.__name__, version]
    return _pickled_parts(value)


def _array_parts(array: Any) -> list[Any]:
    if isinstance(array, np.float64 | np.int64 | np.str_ | np.bool_) or array.dtype.hasobject:
        return [repr(array.dtype), array.shape, array.tolist()]
    return [repr(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()]


def _pickled_parts(value: Any) -> list[Any]:
    """What pickle would keep of any other object."""
    kind = type(value)
    reducer = copyreg.dispatch_table.get(kind)
    reduced: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [kind, reduced, getattr(value, "__wrapped__", None)]
    make, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    state = (_without_memos(value, state) or None) if isinstance(state, dict) else state
    return [kind, make, arguments, state, list(items or ()), list(pairs or ())]


def _without_memos(value: Any, state: dict[Any, Any]) -> dict[Any, Any]:
    """``state`` without what only remembers a cached property, which may or may not have been used yet."""
    kept, snapshot = dict(state), Snapshot()
    for kind in type(value).__mro__:
        for name, member in vars(kind).items():
            remembered = isinstance(member, cached_property) and name in kept
            if remembered and snapshot.examine(member.func(value)) == snapshot.examine(kept[name]):
                del kept[name]
    return kept
