"""The stock-value policy in the two jobs, on six weeks of the paper's plant A."""

import numpy as np
import pandas as pd
import pytest
from plants import plan_of
from studies import short_case

from biochp.errors import InputError
from biochp.plan import initial_state
from biochp.planner import plan_week, plan_year, read_plan, write_year_plan

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def case():
    return short_case(year={"weeks": 6})


def week(case, *arguments, **settings):
    """The only delivery comes in week 1, and is too small for six weeks unless its up option is called."""
    plan = plan_of(case, (0, 1, 1, 400, 200))
    return plan_week(case, plan, initial_state(case), *arguments, horizon=1, **settings)


def test_by_default_a_week_calls_the_option_that_later_weeks_need(case):
    valued, paper = week(case, method="P"), week(case, method="P", policy="paper")
    assert valued.options["up_called_tonnes"].item() == pytest.approx(200)
    assert paper.options["up_called_tonnes"].item() == pytest.approx(0)
    assert any("rest of the year" in note for note in valued.notes)
    assert not any("rest of the year" in note for note in paper.notes)
    assert not any("may be poor" in note for note in valued.notes)


def test_prices_far_from_the_past_years_get_a_note(case):
    def crisis(times, known):
        return pd.DataFrame(
            {
                "scenario": "a",
                "probability": 1.0,
                "time": times,
                "demand_mwh": 6.0,
                "electricity_eur_mwh": 300.0,
            }
        )

    assert any("may be poor" in note for note in week(case, crisis).notes)


def test_a_year_planned_for_the_policy_keeps_the_contracts_and_names_its_scenarios(case, tmp_path):
    paper, valued = (plan_year(case, runners_up=0, policy=policy) for policy in ("paper", "stock-value"))
    assert valued.plan.signed == paper.plan.signed and not np.allclose(valued.plan.tonnes, paper.plan.tonnes)
    assert valued.costs["scenario"].tolist()[::2] == [f"{n}% of the mean year" for n in (80, 100, 120)]
    assert "stock-value policy" in write_year_plan(valued, tmp_path).read_text(encoding="utf-8")
    assert np.allclose(read_plan(case, tmp_path / "contract_plan.csv").tonnes, valued.plan.tonnes)


def test_an_unknown_policy_is_refused(case):
    with pytest.raises(InputError, match="paper or stock-value"):
        plan_year(case, policy="best")
    with pytest.raises(InputError, match="paper or stock-value"):
        week(case, policy="best")
