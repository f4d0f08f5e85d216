"""The policies in the planner's jobs, on a few weeks of the paper's plant A and of an example."""

import numpy as np
import pandas as pd
import pytest
from plants import plan_of
from studies import short_case

from biochp.case import load_case
from biochp.errors import InputError
from biochp.plan import initial_state
from biochp.planner import create_example, plan_week, plan_year, read_plan, replan, write_year_plan
from biochp.study.comparison import shortened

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
    with pytest.raises(InputError, match="one of paper, stock-value"):
        plan_year(case, policy="best")
    with pytest.raises(InputError, match="one of paper, stock-value"):
        week(case, policy="best")


@pytest.fixture(scope="module")
def dear(tmp_path_factory):
    """The example, after ten weeks in which power cost 300 EUR/MWh. Its past years know little of that."""
    path = create_example(tmp_path_factory.mktemp("dear"), "extraction")
    case = shortened(load_case(path), 8)
    prices = pd.read_csv(file := case.data.electricity.files[0])
    recent = pd.to_datetime(prices["time"], utc=True) >= case.year.first_hour - pd.Timedelta(weeks=10)
    prices.loc[recent, prices.columns[1]] = 300.0
    prices.to_csv(file, index=False)
    return case


def test_an_own_plant_follows_its_latest_prices_in_all_three_jobs(dear, tmp_path):
    stale, year = (plan_year(dear, runners_up=0, policy=each) for each in ("stock-value", "price-following"))
    assert year.plan.tonnes.sum() > 1.2 * stale.plan.tonnes.sum()
    assert any("--policy price-fading" in caution for caution in stale.cautions)
    assert not any("price" in caution for caution in year.cautions)
    assert "prices at" in write_year_plan(year, tmp_path).read_text(encoding="utf-8")
    planned = plan_week(dear, year.plan, initial_state(dear), method="P", policy="price-following")
    assert planned.dispatch["electricity_eur_mwh"].to_numpy() == pytest.approx(300)
    today = dear.year.start, dear.biomass_store.initial_mwh
    again = replan(dear, year.plan, *today, policy="price-following")
    for result in (year, planned, again):
        assert any("expected to average 300.0 EUR/MWh" in note for note in result.notes)
    with pytest.raises(InputError, match="stock-value or price-following"):
        replan(dear, year.plan, *today, policy="paper")


def test_replanning_buys_for_dear_power_only_if_it_follows_prices(dear):
    plan = plan_year(dear, runners_up=0, policy="stock-value").plan
    today = (dear.year.start, dear.biomass_store.initial_mwh)
    stale, following = (
        replan(dear, plan, *today, policy=each) for each in ("stock-value", "price-following")
    )
    assert following.purchases["tonnes"].sum() > stale.purchases["tonnes"].sum() + 500


def test_a_forward_curve_comes_before_the_latest_prices(dear):
    curve = {str(dear.year.start.year): 40, str(dear.year.start.year + 1): 40}
    case = dear.changed(data={"forward": {"electricity_eur_mwh": curve}})
    planned = plan_week(case, plan_of(case), initial_state(case), method="P", policy="price-following")
    assert planned.dispatch["electricity_eur_mwh"].mean() == pytest.approx(40, abs=15)
    assert "Electricity follows the forward prices, which come before recent ones." in planned.notes


def test_old_prices_are_followed_with_a_warning(dear, tmp_path):
    prices = pd.read_csv(dear.data.electricity.files[0])
    known = pd.to_datetime(prices["time"], utc=True) < dear.year.first_hour - pd.Timedelta(weeks=12)
    prices[known].to_csv(tmp_path / "old.csv", index=False)
    case = dear.changed(data={"electricity": {"files": [tmp_path / "old.csv"]}})
    year = plan_year(case, runners_up=0, policy="price-following")
    assert any("12 weeks before it begins" in caution for caution in year.cautions)
