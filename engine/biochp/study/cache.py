"""Finished work on disk, each piece under a key of the data, the settings and the code behind it."""

import gzip
import os
import pickle
import sys
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from pydantic import BaseModel

from biochp import sources
from biochp.files import atomic
from biochp.models.changes import probe

UNSTORED = "unstored"
"""The folder, never made, of the pieces that are only held in memory."""
_LIBRARIES = "gurobipy highspy kmedoids numba numpy pandas pmdarima pydantic scipy statsmodels tzdata"


def cache_folder(out: str | Path) -> Path:
    """Where the notebooks keep the cache: ``$BIOCHP_CACHE``, else ``cache`` in the output folder ``out``."""
    return Path(os.environ.get("BIOCHP_CACHE") or Path(out) / "cache")


def code_key() -> str:
    """Of the sources, the libraries, and the models' matrices, which also show a replacement in memory."""
    matrices = [[f"{total:.10g}" for total in probe(phase).values()] for phase in ("contracts", "operation")]
    return joblib.hash([sources.KEY, _versions(), *matrices])


@cache
def _versions() -> list[str]:
    return [sys.implementation.cache_tag, *map(version, _LIBRARIES.split())]


@dataclass(eq=False)
class Cache:
    """One study's view of a cache folder. Nothing is stored if a source was edited after its import."""

    folder: Path
    code: str = field(default_factory=code_key)
    edited: list[Path] = field(default_factory=sources.edited)
    _held: dict[Path, bytes] = field(default_factory=dict, repr=False)

    def place(self, kind: str, *parts: Any, name: str | None = None) -> Path:
        """For the piece that follows from these ``parts``.

        What a user's function computes cannot be known, so its piece is stored only under a ``name`` for it.
        """
        functions: list[Any] = []
        key = joblib.hash([self.code, _plain(parts, functions)])
        if self.edited or (functions and not name):
            return self.folder / UNSTORED / kind / joblib.hash([key, *map(id, functions)])
        return self.folder / kind / f"{joblib.hash([key, name]) if functions else key}.gz"

    def is_stored(self, place: Path) -> bool:
        return not place.is_relative_to(self.folder / UNSTORED)

    def store(self, place: Path, piece: Any) -> None:
        packed = gzip.compress(pickle.dumps(piece), compresslevel=1)
        if self.is_stored(place):
            with atomic(place) as scratch:
                scratch.write_bytes(packed)
        else:
            self._held[place] = packed

    def load(self, place: Path) -> Any:
        """None for a piece that is missing, or that gzip's checksum shows to be damaged."""
        try:
            return pickle.loads(gzip.decompress(self._held.get(place) or place.read_bytes()))
        except (OSError, EOFError, zlib.error):
            return None


def _plain(value: Any, functions: list[Any]) -> Any:
    """Its content, without what it has remembered on the way. The user's functions go into ``functions``."""
    if callable(value):
        ours = value.func if isinstance(value, partial) else value
        module, name = (str(getattr(ours, each, "")) for each in ("__module__", "__name__"))
        if not module.startswith("biochp.") or getattr(sys.modules[module], name, None) is not ours:
            functions.append(value)
            return "the user's"
        return _plain([module, name, getattr(value, "args", ()), getattr(value, "keywords", {})], functions)
    if isinstance(value, BaseModel):
        return value.model_dump_json()
    if isinstance(value, pd.Series):
        return [value.index.to_numpy(), value.to_numpy()]
    if is_dataclass(value):
        return [_plain(getattr(value, each.name), functions) for each in fields(value)]
    if isinstance(value, Mapping | list | tuple):
        return [_plain(item, functions) for item in (value.items() if isinstance(value, Mapping) else value)]
    return repr(value) if isinstance(value, pd.Timestamp) else value
