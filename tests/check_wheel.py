"""Build the wheel, install it in a clean environment outside the checkout, and use it as a planner would."""

import os
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("BIOCHP_", "PYTHON", "JUPYTER"))
}


def run(folder, *command, status=0):
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=900)
    shown = " ".join(Path(part).name for part in command)
    print(f"{time.perf_counter() - began:5.0f} s  {shown}", flush=True)
    require(done.returncode == status, f"{shown} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def require(holds, fault):
    if not holds:
        sys.exit(f"FAILED: {fault}")


def build(scratch):
    run(scratch, sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT)
    (wheel,) = scratch.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    strays = [
        name
        for name in names
        if not name.startswith("biochp")
        or re.search(r"/(raw|outputs|__pycache__|\.ipynb_checkpoints)/", name)
    ]
    require(not strays, f"the wheel holds {strays}")
    return wheel


def install(scratch, wheel):
    run(scratch, sys.executable, "-m", "venv", "environment")
    programs = scratch / "environment" / ("Scripts" if os.name == "nt" else "bin")
    pip = [programs / "python", "-m", "pip", "install", "--no-compile"]
    run(scratch, *pip, "--constraint", ROOT / "requirements.txt", wheel)
    # As for a user who never activated the environment: the notebooks must find its Python on their own.
    ENVIRONMENT["PATH"] = os.defpath
    return programs / "biochp"


def use(scratch, biochp):
    run(scratch, biochp, "init", "plant")
    plant = scratch / "plant"
    run(plant, biochp, "plan-year", "case.toml")
    week = ["plan-week", "case.toml", "--plan", "outputs/year/contract_plan.csv", "--state"]
    run(plant, biochp, *week, "state.toml")
    mistake = run(plant, biochp, *week, "absent.toml", status=1).stderr
    require("absent.toml" in mistake and "Traceback" not in mistake, f"a missing file gave: {mistake}")

    case = (plant / "case.toml").read_text(encoding="utf-8")
    (plant / "short.toml").write_text(case.replace("weeks = 52", "weeks = 4"), encoding="utf-8")
    run(plant, biochp, "paper", "--case=short.toml", "--methods=F1", "--horizons=2", "--workers=1")
    for pattern in (
        "year/*.html",
        "week_01/*.html",
        "tables/*.tex",
        "figures/*.pdf",
        "*.html",
        "notebooks/08*",
    ):
        require(any((plant / "outputs").glob(pattern)), f"nothing was written to outputs/{pattern}")


def main():
    with TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        require(ROOT not in scratch.parents, f"the scratch folder {scratch} lies inside the checkout")
        use(scratch, install(scratch, build(scratch)))
    print("The wheel works.")


if __name__ == "__main__":
    main()
