"""The files from which results are computed, as they were when biochp was first imported."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import biochp

_NOT_COMPUTING = ("cli.py", "commands", "planner", "reading", "report", "_bundled")
"""What the reader gives counts by its values."""


def digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()[:32]


def _times() -> dict[Path, int]:
    """When each was last written."""
    roots = list(biochp.__path__)[::-1]  # so that the one from which Python imports a file comes last
    found = {path.relative_to(root): path for root in roots for path in Path(root).rglob("[!.]*.py")}
    return {
        path: path.stat().st_mtime_ns
        for name, path in sorted(found.items())
        if name.parts[0] not in _NOT_COMPUTING and ".ipynb_checkpoints" not in name.parts
    }


_AT_IMPORT = _times()
KEY = digest(_AT_IMPORT)


def edited() -> list[Path]:
    """Those that have been written, added or removed since."""
    return sorted({path for path, _ in _times().items() ^ _AT_IMPORT.items()})
