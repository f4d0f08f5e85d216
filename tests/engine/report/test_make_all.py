"""The rules by which `make all` runs, publishes and skips its parts."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def planned(tmp_path):
    """What make would do for some settings, in a folder with only the Makefile and what it depends on."""
    shutil.copy(ROOT / "Makefile", tmp_path)
    for name in (
        "requirements.txt",
        "pyproject.toml",
        "lib/biochp/model.py",
        ".venv/.ready",
        "outputs/all/x",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()

    def planned(*settings):
        done = subprocess.run(["make", "-n", "all", *settings], cwd=tmp_path, capture_output=True, text=True)
        return done.stdout + done.stderr

    return planned


def parts(commands):
    return re.findall(r"touch outputs/all/(.*)\.done", commands)


def test_a_finished_part_is_skipped_until_the_code_changes(planned, tmp_path):
    assert parts(planned("PARTS=weather,paper")) == [
        "weather-years",
        "in-a-row",
        "real-years",
        "paper",
        "extensions",
    ]
    (tmp_path / "outputs/all/in-a-row.done").touch()
    assert parts(planned("PARTS=weather")) == ["weather-years", "real-years"]
    os.utime(tmp_path / "outputs/all/in-a-row.done", (0, 0))
    assert parts(planned("PARTS=in-a-row")) == ["in-a-row"]


def test_the_paper_is_published_with_its_extensions(planned):
    assert re.findall(r"publish publish (.*)", planned("PARTS=paper")) == ["'outputs/all/paper'"]


@pytest.mark.parametrize(
    ("setting", "message"), [("PARTS=wether", "see make help"), ("OUT=x", "takes no OUT")]
)
def test_a_wrong_setting_is_refused(planned, setting, message):
    assert message in planned(setting) and not parts(planned(setting))


def test_every_published_benchmark_has_a_part(planned):
    writers = [path for path in ROOT.glob("benchmarks/*.py") if '"benchmarks" /' in path.read_text()]
    named = {name for path in writers for name in re.findall(r"(\w+\.csv)", path.read_text())}
    published = {path.name for path in ROOT.glob("outputs/published/benchmarks/*.csv")}
    commands = planned()
    assert len(published) >= len(writers) and published <= named
    assert all(f"benchmarks/{path.name}" in commands for path in writers)
