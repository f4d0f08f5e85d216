"""A call packed for a worker, with the key by which the worker knows that it would run the same code."""

import pickle
from collections.abc import Callable
from functools import cache, cached_property
from io import BytesIO
from typing import Any

import cloudpickle

from biochp.study.fingerprint import MEMOISED, Snapshot
from biochp.study.libraries import is_named

Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function and its arguments."""


class _Pickler(cloudpickle.Pickler):
    """Also sends the two kinds of memo from a notebook's cell, which cloudpickle cannot."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, MEMOISED) and (thing.__module__ == "__main__" or not is_named(thing)):
            return cache, (thing.__wrapped__,)
        if type(thing) is cached_property:
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def wrap(call: Call, snapshot: Snapshot | None = None) -> tuple[str, bytes] | None:
    """None if the call cannot be identified or sent."""
    try:
        key = (snapshot or Snapshot()).key_of(call[0], *call[1])
        _Pickler(content := BytesIO()).dump(call)
    except Exception:
        return None
    return key, content.getvalue()


def unwrap(key: str, content: bytes, snapshot: Snapshot) -> Call | None:
    """None if the call would not be the same in this process."""
    try:
        function, arguments = pickle.loads(content)
        return (function, arguments) if snapshot.key_of(function, *arguments) == key else None
    except Exception:  # such as a module or a function that only the sender has
        return None
