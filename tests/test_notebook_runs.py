"""The studies' notebooks, made to compute their own results on tiny settings of the synthetic data."""

import pandas as pd
import pytest

from biochp.report.pipeline import run_notebooks

pytestmark = pytest.mark.slow

SHORT = {"source": "run", "case": "A", "samples": "0", "weeks": 4, "workers": 1, "solver": "highs"}
GRID = {"methods": "F1", "horizons": "2"}
EXPECTED = {
    (6, 7): ("leftover", "mean_percent", 1.75),
    (11,): ("ladder", "cost_after_eur", 232_000),
    (12,): ("risk_frontier", "expected_eur", 340_800),
    (13,): ("unreliable_deliveries", "cost_eur", 266_500),
    (14,): ("adaptive_horizon", "cost_eur", 276_600),
    (15,): ("scenario_scores", "crps_percent", 11.58),
    (16,): ("stock_value_policy", "saving_eur", 27_700),
    (19,): ("weather_horizons", "mean_cost_eur", 385_000),
    (20,): ("real_years_base", "credited_cost_eur", 274_000),
    (21,): ("departures_printed", "one week_percent", -4.049),
    (22,): ("weather_chain", "mean_eur", 7_058),
    (23,): ("day_ahead_case_study", "cost_eur", 262_250),
}
"""By notebooks: a table, one of its columns, and that column's mean."""


@pytest.mark.parametrize("numbers", EXPECTED, ids=str)
def test_a_study_computes_its_known_result(numbers, tmp_path):
    years = {"samples": "2020-2021"} if numbers[0] in (19, 20, 22) else {}
    run_notebooks(numbers, SHORT | GRID | years, tmp_path)
    name, column, mean = EXPECTED[numbers]
    table = pd.read_csv(tmp_path / "tables" / f"{name}.csv")
    assert set(table["data"]) == {"synthetic"} and table[column].mean() == pytest.approx(mean, rel=0.01)
