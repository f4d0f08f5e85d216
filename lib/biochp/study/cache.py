"""Finished work on disk, each piece under a key of all that determines it.

A piece is a zip file, written atomically. One that is missing, cut short or damaged reads as absent.
"""

import ast
import hashlib
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from biochp.files import atomic

# These only turn files into a case and a sample, and keys hold the result.
_READERS = ("case.file", "data", "reading", "validation")


def key_of(*parts: Any) -> str:
    """A digest of arrays, dataclasses, cases and plain values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(repr((part.shape, part.dtype.str)).encode() + part.tobytes())
        elif isinstance(part, BaseModel):
            digest.update(part.model_dump_json(exclude={"data"}).encode())
        elif is_dataclass(part):
            digest.update(key_of(*(getattr(part, field.name) for field in fields(part))).encode())
        else:
            digest.update(repr(part.item() if isinstance(part, np.generic) else part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:32]


@cache
def code_key(module: str) -> str:
    """A digest of the source of a biochp module and of all those that it imports, directly or not."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = Path(__file__).parents[1].joinpath(*name.split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if name in sources or name.startswith(_READERS) or not path.is_file():
            continue
        sources[name] = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(sources[name])):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("biochp"):
                imported = [node.module or "", *(f"{node.module}.{alias.name}" for alias in node.names)]
                waiting += [full.removeprefix("biochp.") for full in imported]
    return key_of(sorted(sources.items()))


def store(path: Path, content: Mapping[str, str | np.ndarray]) -> None:
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, item in content.items():
            if isinstance(item, str):
                archive.writestr(name, item)
            else:
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, item)


def load(path: Path) -> dict[str, Any] | None:
    """What ``store`` was given, or None. Reading every member checks its checksum."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
    except (FileNotFoundError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    return {
        name.removesuffix(".npy"): np.load(BytesIO(raw)) if name.endswith(".npy") else raw.decode()
        for name, raw in members.items()
    }
