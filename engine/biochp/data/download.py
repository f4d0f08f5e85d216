"""Fetch the case study's raw files and check them. Nothing else in biochp uses the network."""

import hashlib
import os
import sys
import tomllib
from pathlib import Path
from typing import Any

import pooch

from biochp.errors import BiochpError, InputError
from biochp.files import bundled


def _listing() -> dict[str, Any]:
    return tomllib.loads((bundled("data") / "downloads.toml").read_text(encoding="utf-8"))


def data_hashes(optional: bool = False) -> dict[str, str]:
    """The SHA-256 of each of the case study's raw files, by name. ``optional`` adds those of more years."""
    files = _listing()["file"]
    return {file["name"]: file["sha256"] for file in files if optional or not file.get("optional")}


def raw_folder() -> Path:
    """Where the raw files belong: ``$BIOCHP_DATA``, else ``data/raw``."""
    return Path(os.environ.get("BIOCHP_DATA") or bundled("data") / "raw").expanduser().resolve()


def check_files(folder: Path, optional: bool = False) -> None:
    """Raise ``InputError`` unless every file of ``data_hashes`` is in ``folder`` with the right content."""
    faults = []
    for name, expected in data_hashes(optional).items():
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

    ``server`` replaces the address in ``data/downloads.toml``, for a mirror with the same paths. If files
    fail, the others are still fetched before ``BiochpError`` names them all. If only optional files fail,
    they are named on standard error, since the case study runs without them.
    """
    folder = raw_folder() if folder is None else Path(folder).expanduser()
    listing, faults, needed = _listing(), [], False
    for file in listing["file"]:
        name, url = file["name"], f"{(server or listing['server']).rstrip('/')}/{file['path']}"
        source = pooch.create(
            folder, "", registry={name: file["sha256"]}, urls={name: url}, retry_if_failed=2
        )
        try:
            path = Path(source.fetch(name))
            if (
                path.stat().st_mode & 0o777 == 0o600
            ):  # as pooch leaves it, so that colleagues could not read it
                path.chmod(folder.stat().st_mode & 0o666)
        except (OSError, ValueError) as error:
            faults.append(f"{name} from {url}: {error}")
            needed |= not file.get("optional")
    if faults:
        title = f"Could not fetch {len(faults)} of {len(listing['file'])} files into {folder}:"
        if needed:
            raise BiochpError("\n".join([title, *faults]))
        print(title, *faults, "Only `make weather` needs these files.", sep="\n", file=sys.stderr)
    return folder


def _main() -> None:
    try:
        folder = download()
    except BiochpError as error:
        sys.exit(str(error))
    try:
        check_files(folder, optional=True)
        files = f"All {len(data_hashes(optional=True))} raw files"
    except InputError:
        files = f"The case study's {len(data_hashes())} raw files"
    print(f"{files} are in {folder}, and their hashes match.")


if __name__ == "__main__":
    _main()
