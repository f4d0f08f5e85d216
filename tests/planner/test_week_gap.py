"""What ``plan-week`` says about the quality of its plan."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from biochp.cli import main
from biochp.planner import _week, create_example

V1 = Path(__file__).parents[1] / "formats" / "v1"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    folder = create_example(tmp_path_factory.mktemp("example")).parent
    (folder / "case.toml").write_text((V1 / "case.toml").read_text())
    (folder / "contracts.csv").write_text((V1 / "contracts.csv").read_text())
    times = pd.date_range("2025-09-07 22:00Z", periods=168, freq="h")
    week = {"scenario": "one", "time": times, "demand_mwh": 9, "electricity_eur_mwh": np.tile([20, 90], 84)}
    pd.DataFrame(week).to_csv(folder / "week.csv", index=False)
    files = {"--plan": V1 / "plan.csv", "--state": V1 / "state.toml", "--scenarios": folder / "week.csv"}
    return ["plan-week", str(folder / "case.toml"), *(str(word) for pair in files.items() for word in pair)]


@pytest.mark.parametrize(("seconds", "wide"), [(np.inf, False), (0, True)])
def test_the_gap_is_always_given_and_a_wide_one_is_a_warning(
    command, seconds, wide, monkeypatch, tmp_path, capsys
):
    monkeypatch.setattr(_week, "BUDGET_S", seconds)
    assert main([*command, "--out", str(tmp_path)]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "week_plan.html").read_text(encoding="utf-8")):
        assert "The plan is proven within" in text and "inf EUR" not in text
        assert ("The proven gap is wide" in text) == wide
