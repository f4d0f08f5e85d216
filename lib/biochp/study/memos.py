"""Drop what functions remember from other code, so that a result is that of the code in its key.

``functools.cache`` keeps results, and numba compiles globals in as constants. Neither notices when a
function or a constant that it used is replaced.
"""

from contextlib import suppress
from typing import Any

from numba.core.caching import NullCache
from numba.extending import is_jitted

from biochp.study.fingerprint import MEMOISED, Snapshot
from biochp.study.libraries import library_version


def forget(snapshot: Snapshot, done: set[Any]) -> None:
    """Make the functions behind the keys of ``snapshot`` start afresh, except those in ``done``."""
    fixed = {}
    for thing in snapshot.definitions():
        remembers = isinstance(thing, MEMOISED) or is_jitted(thing)
        if not remembers or thing in done or library_version(thing.__module__):
            continue
        done.add(thing)
        if isinstance(thing, MEMOISED):
            thing.cache_clear()
            continue
        if not thing._can_compile:  # it was given its signatures, and compiles for no others
            fixed[thing] = thing.signatures
            thing.disable_compile(False)
        _drop_machine_code(thing)
    for compiled, signatures in fixed.items():
        for signature in signatures:
            compiled.compile(signature)
        compiled.disable_compile()


def _drop_machine_code(compiled: Any) -> None:
    """From now on, the function's key is in the name of its machine code, in memory and in numba's files."""
    source = compiled.py_func
    source.__qualname__ = f"{source.__code__.co_qualname}_{_key(source)[:12]}"
    if not isinstance(compiled._cache, NullCache):
        compiled._cache = NullCache()
        with suppress(RuntimeError, OSError):  # numba has no folder to write to
            compiled.enable_caching()
            plain_key = compiled._cache._index_key  # the code may change again before numba compiles it
            compiled._cache._index_key = lambda *given: (plain_key(*given), _key(source))
    compiled._make_finalizer()()  # as numba's recompile begins, but without emptying the files
    compiled._reset_overloads()


def _key(function: Any) -> str:
    return Snapshot().examine(function)[0]
