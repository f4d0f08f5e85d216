"""The default for an own plant against the released commit's policies, in every real year that there is.

Usage: CHIP_PLANT=case.toml BILLUND=folder policies.py OUT. Writes OUT/benchmarks/policies.csv, with each
year's cost net of its closing stock. The released default is the paper's policy. The replays take about two
hours, and are kept in OUT/replays, so a stopped run goes on from there.
"""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from outside import outside_path
from real_years import YEARS, example, foresight, moved, replayed

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.report import save_csv
from biochp.simulation.year import read_year

RELEASE = "fc4a1de"
RELEASED_POLICIES = "paper", "stock-value", "price-following"


def released_library(folder: Path) -> Path:
    if not folder.exists():
        subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "--quiet", RELEASE], check=True)
    return folder / "lib"


def plant_years(replays: Path) -> Iterator[tuple[Path, Path]]:
    """Each case file, and the folder for its replays. Billund's meter has only one year."""
    billund = outside_path("BILLUND", "the folder of Billund's case") / "case.toml"
    for file in (outside_path("CHIP_PLANT", "its case file"), example("heat-only"), example("back-pressure")):
        for year in YEARS:
            yield (there := moved(file, year, replays)), there.parent
    yield billund, replays / "billund"


def costs(file: Path, folder: Path, library: Path) -> dict[str, object]:
    case, years = load_case(file), {"default": replayed(file, folder / "now" / "default")}
    for policy in RELEASED_POLICIES:
        years[f"released_{policy}"] = replayed(
            file, folder / "released" / policy, "--policy", policy, library=library
        )
    eur = {f"{name}_eur": read_year(its).summary["credited_cost_eur"] for name, its in years.items()}
    bound = foresight(case, load_sample(case).actual)[0]
    return {"data": "real", "case": case.name, "year": case.year.start.year, **eur, "bound_eur": bound}


if __name__ == "__main__":
    out = Path(sys.argv[1]).resolve()
    cases = list(plant_years(out / "replays"))
    table = pd.DataFrame(
        costs(*each, released_library(out / "replays" / "release")) for each in cases
    ).round()
    save_csv(out / "benchmarks" / "policies.csv", table)
    print(table.to_string(index=False))
