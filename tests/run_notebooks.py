"""Run every notebook on the synthetic data from an empty cache, and compare or refresh its stored outputs.

Usage: run_notebooks.py compare|refresh [NOTEBOOK ...]. The notebooks run in a scratch copy of their folder,
so what they write never replaces a user's results in outputs/.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]


def refresh(copy):
    notebook = nbformat.read(copy, as_version=4)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True, store_widget_state=False)
    client.execute(cwd=copy.parent)
    nbformat.write(notebook, ROOT / "notebooks" / copy.name)
    print(f"refreshed {copy.name}", flush=True)


def main(mode, *names):
    with TemporaryDirectory() as scratch:
        os.environ.update(BIOCHP_DATA=scratch, BIOCHP_CACHE="")  # a folder without raw files
        folder = shutil.copytree(ROOT / "notebooks", Path(scratch) / "notebooks")
        copies = [folder / Path(name).name for name in names] or sorted(folder.glob("*.ipynb"))
        if mode == "refresh":
            for copy in copies:
                refresh(copy)
            return 0
        options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", ROOT / "tests" / "nbval.cfg"]
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-q", *options, *copies], cwd=folder
        ).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
