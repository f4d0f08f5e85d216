"""Finished work on disk, each piece under a key of all that determines it.

A piece is a zip file, written atomically and followed by its hash, since a zip file's own checksums leave
out its list of members. A piece that is missing, cut short or damaged reads as absent.
"""

import zipfile
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from biochp.files import atomic, is_intact, seal
from biochp.study.keys import key_of

__all__ = ["code_key", "key_of", "load", "pack", "store", "unpack"]


def code_key(module: str) -> str:
    """A label for the code behind a biochp module, such as ``"operation"``: all computing sources."""
    return key_of(module)


def store(path: Path, content: Mapping[str, str | np.ndarray]) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(pack(content))


def load(path: Path) -> dict[str, Any] | None:
    """What ``store`` was given, or None."""
    try:
        return unpack(path.read_bytes())
    except (OSError, ValueError, zipfile.BadZipFile):
        return None


def pack(content: Mapping[str, str | np.ndarray]) -> bytes:
    with zipfile.ZipFile(packed := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, item in content.items():
            if isinstance(item, str):
                archive.writestr(name, item)
            else:
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, item)
    return packed.getvalue() + seal(packed.getvalue())


def unpack(packed: bytes) -> dict[str, Any]:
    """The inverse of ``pack``."""
    if not is_intact(packed):
        raise ValueError("the piece is damaged, or from an earlier release")
    with zipfile.ZipFile(BytesIO(packed)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return {
        name.removesuffix(".npy"): np.load(BytesIO(raw)) if name.endswith(".npy") else raw.decode()
        for name, raw in members.items()
    }
