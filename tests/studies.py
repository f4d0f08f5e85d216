"""Small studies, and the processes in which the tests run them."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from plants import contract

from biochp.case import load_case
from biochp.study import Run
from biochp.study.batch import locate
from biochp.study.cache import Cache

LAYERS = [Path(__file__).parents[1] / layer for layer in ("lib", "engine", "planner")]


def short_case(**sections):
    offer = contract(price_eur_per_tonne=200, max_tonnes=600, up_share=0.5, up_premium_eur_per_tonne=5)
    return load_case("A").changed(year={"weeks": 2}, contracts=[offer]).changed(**sections)


def short_run(**settings):
    return Run(short_case(), method="P", horizon=1, **settings)


def past_only():
    return [Run(short_case(), sample, "P", horizon) for sample in range(5) for horizon in (1, 2)]


def results(study):
    return study.years.drop(columns=["solve_seconds", "contract_seconds"])


def stored(folder):
    return list(Path(folder).glob("years/[!.]*.gz"))


def places(run, solver="highs"):
    """Where the cache keeps the run's plan, forecasts and year."""
    return locate([run], Cache(Path("cache")), solver)[run]


def copy_of_biochp(folder):
    """The layers' new folders, with the machine code that they have."""
    shutil.copytree(LAYERS[0].parent / "data", folder / "data", ignore=shutil.ignore_patterns("raw"))
    return [shutil.copytree(layer, folder / layer.name) for layer in LAYERS]


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def environment(*folders, **variables):
    """For a process that imports from ``folders``, and else the biochp and the tests of this process."""
    path = os.pathsep.join(map(str, [*folders, *LAYERS, Path(__file__).parent]))
    return os.environ | {"PYTHONPATH": path} | variables


@contextmanager
def started(*command, **options):
    options = {"env": environment(), "stderr": subprocess.DEVNULL} | options
    process = subprocess.Popen([sys.executable, *map(str, command)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
