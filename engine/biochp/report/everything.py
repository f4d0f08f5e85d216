"""``make all``: run each part of the published study that is not done yet, and publish them."""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import nbformat

from biochp.data.record import find_record
from biochp.errors import BiochpError, InputError
from biochp.files import bundled, write_json
from biochp.report.pipeline import DEPARTURES, EXTENSIONS, PAPER, WEATHER
from biochp.report.publish import committed

STUDIES = {"paper": PAPER, "extensions": EXTENSIONS, "weather": WEATHER, "departures": DEPARTURES}
BENCHMARKS = (
    "quality pypsa_week own_terms own_plants pypsa_plants several_units flixopt_case pypsa_towns towns "
    "price_fading policies outlook many_units scaling limits speed"
)
PARTS = (*STUDIES, *(f"bench-{name}" for name in BENCHMARKS.split()))
"""Each is a make target."""
_WHOLE = "CASE=A,B", "METHODS=all", "HORIZONS=all", "SEED=0", "SOLVER=highs"
_OUTSIDE = "BILLUND", "SONDERBORG", "CHIP_PLANT", "BASE_LOAD", "FLIXOPT"
"""A benchmark that has one of these variables in its name is skipped without it."""
_ROOT = bundled("data").parent


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="make all", description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="?", default="")
    asked = parser.parse_args(arguments)
    try:
        parts = chosen_parts(asked.parts)
        if find_record() is None:
            raise InputError("the published study rests on all the raw files: run `make data`")
        committed()
        run_parts(parts, asked.out / "all", asked.out / "cache")
    except (BiochpError, OSError) as error:
        sys.exit(f"biochp: {error}")
    except KeyboardInterrupt:
        sys.exit("biochp: stopped. The same command goes on from here.")


def chosen_parts(text: str) -> list[str]:
    """``"weather,bench"`` gives the weather years and all benchmarks, and "" gives everything."""
    names = text.replace(",", " ").split()
    if unknown := [name for name in names if name not in (*PARTS, "bench")]:
        raise InputError(f"PARTS: there is no {unknown[0]!r}; expected some of bench, {', '.join(PARTS)}")
    if {"paper", "extensions"} & set(names):  # they are published as one
        names += ["paper", "extensions"]
    return [part for part in PARTS if not names or {part, part.partition("-")[0]} & set(names)]


def run_parts(parts: Sequence[str], out: Path, cache: Path) -> None:
    """Run the make targets ``parts`` into ``out``, unless they have run there with today's code."""
    record = out / "done.json"
    try:
        done = {part: dict(entry) for part, entry in json.loads(record.read_bytes())["parts"].items()}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        done = {}
    for number, part in enumerate(parts, 1):
        place, key, began = f"[{number}/{len(parts)}] {part}", _key(part), time.perf_counter()
        if done.get(part, {}).get("key") == key:
            print(f"{place} is done already.", flush=True)
            continue
        print(f"{place} ...", flush=True)
        write_json(record, {"format": 1, "parts": (done := done | {part: {}})})
        _make(part, out, cache)
        done[part] = {"key": key, "seconds": round(time.perf_counter() - began)}
        write_json(record, {"format": 1, "parts": done})
        print(f"{place} took {done[part]['seconds'] / 60:.0f} min.", flush=True)
    if stale := [part for part in PARTS if part in done and done[part].get("key") != _key(part)]:
        raise BiochpError(
            f"{out} holds unfinished or outdated results of {', '.join(stale)}; add them to PARTS"
        )
    for target in ("publish", "notebooks"):
        print(f"{target} ...", flush=True)
        _make(target, out, cache)


def _make(target: str, out: Path, cache: Path) -> None:
    samples = "0" if target == "bench-speed" else "all"
    command = ["make", "--no-print-directory", target, f"OUT={out}", f"SAMPLES={samples}", *_WHOLE]
    if subprocess.run(command, env={"BIOCHP_CACHE": str(cache)} | dict(os.environ)).returncode:
        raise BiochpError(f"`make {target}` failed. Once that is mended, `make all` goes on from there.")


def _key(part: str) -> str:
    """Of the code, parameters and pinned packages behind a part. A notebook counts without its outputs."""
    files = [*_ROOT.glob("*/biochp/**/*.py"), *_ROOT.glob("*/biochp/**/*.html"), *_ROOT.glob("requirements*")]
    files += [path for path in (_ROOT / "data").rglob("*.*") if path.relative_to(_ROOT).parts[1] != "raw"]
    if part not in STUDIES:
        files = [path for path in files if path.parent.name != "report"] + [*_ROOT.glob("benchmarks/*.py")]
    notebooks = [path for n in STUDIES.get(part, ()) for path in _ROOT.glob(f"notebooks/{n:02}_*.ipynb")]
    cells = [cell.source for path in notebooks for cell in nbformat.read(path, as_version=4).cells]
    outside = [os.environ.get(variable) for variable in _OUTSIDE if variable.lower() in part]
    contents = [path.read_bytes() for path in sorted(files)]
    return hashlib.sha256(repr((cells, contents, *outside)).encode()).hexdigest()


if __name__ == "__main__":
    main()
