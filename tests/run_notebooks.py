"""Run notebooks on the synthetic data from an empty cache, and compare or refresh their stored outputs.

Usage: run_notebooks.py compare|refresh [NOTEBOOK ...]. Each notebook runs in a scratch folder of its own,
beside a copy of outputs/published. So several can run at once, and none writes to the user's outputs/.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

from biochp.files import atomic
from biochp.report.pipeline import kernel_options

ROOT = Path(__file__).resolve().parents[1]
SLOWEST = "05", "17"
"""These notebooks start first, so that no lane is left running alone at the end."""


def scratch_copy(name, scratch):
    home = scratch / Path(name).stem
    shutil.copytree(ROOT / "outputs" / "published", home / "outputs" / "published")
    (home / "notebooks").mkdir()
    return Path(shutil.copy(ROOT / "notebooks" / name, home / "notebooks"))


def refresh(copy):
    notebook = nbformat.read(copy, as_version=4)
    settings = {"record_timing": False, "coalesce_streams": True, "store_widget_state": False}
    with kernel_options() as kernel:
        NotebookClient(notebook, **settings, **kernel).execute(cwd=copy.parent)
    with atomic(ROOT / "notebooks" / copy.name) as target:
        nbformat.write(notebook, target)
    print(f"refreshed {copy.name}", flush=True)


def compare(copies, scratch):
    nbval = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", ROOT / "tests" / "nbval.cfg"]
    lanes = ["--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", "--no-loadscope-reorder"]
    # Outside the root folder, cells lose their notebook's name, and xdist runs only one of each number.
    root = ["--rootdir", scratch, "--config-file", os.devnull]
    return subprocess.run([sys.executable, "-m", "pytest", "-q", *root, *nbval, *lanes, *copies], cwd=scratch)


def main(mode, *paths):
    names = [Path(path).name for path in paths or sorted((ROOT / "notebooks").glob("*.ipynb"))]
    names.sort(key=lambda name: not name.startswith(SLOWEST))
    with TemporaryDirectory() as folder:
        scratch = os.path.realpath(folder)
        os.environ.update(BIOCHP_DATA=scratch, BIOCHP_CACHE="")  # a folder without raw files
        os.environ.update(TQDM_DISABLE="1")  # whether a search shows its progress depends on its speed
        copies = [scratch_copy(name, Path(scratch)) for name in names]
        if mode != "refresh":
            return compare(copies, scratch).returncode
        for copy in copies:
            refresh(copy)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
