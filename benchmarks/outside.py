"""The files of other people's plants, which `make data` does not fetch."""

import os
import sys
from pathlib import Path


def outside_path(variable: str, what: str) -> Path:
    """The path in this variable of the environment. Without it the benchmark ends, and its table stays."""
    if not os.environ.get(variable):
        print(f"Skipped: set {variable} to {what}. docs/performance.md says where that comes from.")
        sys.exit(0)
    if not (path := Path(os.environ[variable]).expanduser()).exists():
        sys.exit(f"{variable}: {path} does not exist")
    return path
