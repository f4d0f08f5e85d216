"""Fetch the case study's raw files and check them. Nothing else in biochp uses the network."""

import hashlib
import os
import sys
import tomllib
from pathlib import Path
from typing import Any

from biochp.errors import BiochpError, InputError
from biochp.files import bundled


def _listing() -> dict[str, Any]:
    return tomllib.loads((bundled("data") / "downloads.toml").read_text(encoding="utf-8"))


def data_hashes() -> dict[str, str]:
    """The SHA-256 that each raw file must have, by file name."""
    return {file["name"]: file["sha256"] for file in _listing()["file"]}


def raw_folder() -> Path:
    """Where the raw files belong: ``$BIOCHP_DATA``, else ``data/raw``."""
    return Path(os.environ.get("BIOCHP_DATA") or bundled("data") / "raw").expanduser().resolve()


def check_files(folder: Path) -> None:
    """Raise ``InputError`` unless every raw file is in ``folder`` with the right content."""
    faults = []
    for name, expected in data_hashes().items():
        try:
            if hashlib.sha256((folder / name).read_bytes()).hexdigest() != expected:
                faults.append(f"{name} is corrupt (its SHA-256 is not the one in data/downloads.toml)")
        except FileNotFoundError:
            faults.append(f"{name} is missing")
        except OSError as error:
            faults.append(f"{name} cannot be read ({error.strerror})")
    if faults:
        raise InputError(f"The raw data in {folder} is unusable: {'; '.join(faults)}. Run `make data`.")


def download(folder: str | Path | None = None, server: str | None = None) -> Path:
    """Fetch the raw files that are missing or corrupt, and return their folder.

    ``server`` replaces the address in ``data/downloads.toml``, for a mirror with the same paths.
    """
    import pooch

    folder = raw_folder() if folder is None else Path(folder)
    listing = _listing()
    for file in listing["file"]:
        url = f"{(server or listing['server']).rstrip('/')}/{file['path']}"
        try:
            pooch.retrieve(url, f"sha256:{file['sha256']}", fname=file["name"], path=folder)
        except (OSError, ValueError) as error:  # ValueError is how pooch reports a wrong hash
            raise BiochpError(f"Could not fetch {file['name']} from {url} into {folder}: {error}") from error
    return folder


def _main() -> None:
    try:
        print(f"All {len(data_hashes())} raw files are in {download()}, and their hashes match.")
    except BiochpError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
