"""The notebooks that show the published study, made to compute their own on tiny settings."""

import os
from pathlib import Path

import papermill
import pytest

from biochp.report.pipeline import kernel_options

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
YEARS = {"samples": "2020-2021"}
SETTINGS = {number: {"samples": "0"} for number in (11, 12, 13, 14, 15, 16, 21)} | {19: YEARS, 20: YEARS}


@pytest.mark.slow
@pytest.mark.parametrize("number", SETTINGS)
def test_a_notebook_computes_and_stores_its_results(number, tmp_path):
    (source,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    out = tmp_path / "out"
    parameters = SETTINGS[number] | {"case": "A", "weeks": 4, "workers": 1, "out": os.fspath(out)}
    with kernel_options() as kernel:
        papermill.execute_notebook(
            source, tmp_path / source.name, parameters, cwd=tmp_path, progress_bar=False, **kernel
        )
    results = [path.read_text(encoding="utf-8") for path in out.glob("results/*.csv")]
    assert results and all("synthetic" in text for text in results)
    assert list(out.glob("tables/*.tex"))
