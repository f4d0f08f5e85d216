"""The paper's equation numbers, and what import-linter does not check of the layers."""

import re
import tomllib
from pathlib import Path

import pytest
from studies import LAYERS

ROOT = Path(__file__).parents[1]


def test_the_order_of_imports_follows_the_three_folders():
    (contract,) = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"][
        "contracts"
    ]
    home = {path.stem: rank for rank, layer in enumerate(LAYERS) for path in layer.glob("biochp/[a-z]*")}
    ranks = [home[name] for names in contract["layers"] for name in names.split(" | ")]
    assert ranks == sorted(ranks, reverse=True)


@pytest.mark.parametrize("files", ["lib/biochp/models/[a-z]*.py", "docs/model.md", "notebooks/0[34]_*"])
def test_every_equation_of_the_paper_can_be_found(files):
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob(files))
    spans = re.findall(r"\((\d+)\)(?:-\((\d+)\))?", text.replace("(1)-(21)", "").replace("(22)-(59)", ""))
    found = {number for first, last in spans for number in range(int(first), int(last or first) + 1)}
    assert found >= set(range(1, 60))
