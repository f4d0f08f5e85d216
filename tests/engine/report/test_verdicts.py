"""Result tables, intervals and verdicts, on made-up years with known answers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.report import figures, tables
from biochp.report.intervals import Interval, heat_year, mean_interval, one_per_heat_year, series_interval
from biochp.report.paper import SAVING_PERCENT, paper_cases, paper_table
from biochp.report.verdicts import check_claims, judge, our_differences, paper_differences, verdict_table
from biochp.scenarios import METHODS
from biochp.simulation.year import SimulatedYear


def made_up_years(samples=range(11), methods=METHODS, horizons=(1, 2, 3, 4)):
    """Case A as the paper would have it. F1 costs 1000, 1001 and 1002 at 2-4 weeks, times 1 + sample."""
    settings = [("stochastic", method, weeks) for method in methods for weeks in horizons]
    settings += [("expected", "F1", weeks) for weeks in horizons if weeks > 1]
    rows = []
    for sample in samples:
        for approach, method, weeks in settings:
            options = 50.0 * (approach == "stochastic")
            cost = (1101 if weeks == 1 else 998 + weeks) + 2 * (method != "F1") + 9 * (approach == "expected")
            cost *= 1 + sample
            rows.append(
                {"case": "A", "sample": sample, "approach": approach, "method": method, "horizon": weeks}
                | {"total_cost_eur": float(cost), "credited_cost_eur": float(cost), "contracts": "12"}
                | {"missed_heat_penalty_eur": 80.0 * (1 + sample) * (weeks == 1)}
                | dict.fromkeys(("premiums_eur", "up_used_tonnes", "down_used_tonnes"), options)
            )
    return pd.DataFrame(rows)


def verdicts_of(years, measure="total"):
    table = verdict_table(check_claims(years, ["A"]))
    return list(table.loc[table["measure"] == measure, "verdict"])


def test_result_tables_have_the_papers_layout_and_the_known_values():
    years = made_up_years(samples=[0, 1])
    makers = {"horizons": tables.horizon_table, "approaches": tables.approach_table}
    for name, make in makers.items():
        assert list(make(years)) == list(paper_table(name))
    assert list(tables.horizon_table(years).iloc[0, 2:]) == [1101, 1000, 1001, 1002, 80, 0, 0, 0]
    expected = [1002, 1009, 700 / 1009, 1001, 1010, 900 / 1010]
    assert list(tables.approach_table(years).iloc[0, 2:]) == pytest.approx(expected)
    assert list(tables.method_table(years).iloc[1, 2:]) == [2004, 2000, 2004, 2004, 2004, "F1"]
    mean = tables.with_means(tables.horizon_table(years)).iloc[-1]
    assert (mean["sample"], mean["cost_2w_eur"]) == ("mean", 1500)


def test_methods_are_compared_only_at_horizons_that_all_have():
    years = made_up_years([0], ["P", "F1"]).query("method == 'F1' or horizon == 3")
    assert list(tables.method_table(years).iloc[0, 2:]) == [1003, 1001, "F1"]


def test_paired_differences():
    found = our_differences(made_up_years([3])).loc["A", 3]
    assert list(found) == pytest.approx([1e4 / 1001, 6e3 / 1001, 0.2, 900 / 1010, 0.2, 0.2, 0.2, 0.2])


def test_a_plant_that_earns_money_keeps_the_sign_of_its_differences():
    years = made_up_years([0])
    years["total_cost_eur"] -= 5000
    assert (our_differences(years) > 0).all(axis=None)


def test_the_transcribed_tables_give_the_figures_in_the_papers_text():
    paper = paper_differences()
    assert paper["saving"].groupby("case").mean().round(2).to_dict() == SAVING_PERCENT
    assert paper["spread"].idxmax() == ("B", 4)
    assert paper["spread"].max() == pytest.approx(0.48, abs=0.011)
    wins = (paper[["P", "F2", "F1+P", "F2+P"]] >= 0).all(axis=1).groupby("case").sum()
    assert wins.to_dict() == {"A": 9, "B": 8}
    longer = paper_table("horizons")[["cost_2w_eur", "cost_3w_eur", "cost_4w_eur"]]
    assert np.allclose(
        longer.mean(axis=1), paper_table("approaches")["mean_stochastic_eur"], atol=100, rtol=0
    )
    assert np.allclose(longer.min(axis=1), paper_table("methods")["F1_eur"], atol=600, rtol=0)


def test_pairs_of_samples_share_a_heat_year():
    assert [heat_year(sample) for sample in range(11)] == [0, 1, 1, 3, 3, 5, 5, 7, 7, 9, 9]
    assert one_per_heat_year([4, 0, 2, 3]) == [0, 2, 3]


def test_the_interval_is_students_on_the_means_of_equal_clusters():
    found = mean_interval(pd.Series([1.0, 3, 2, 6, 7, 11], index=range(1, 7)))
    assert found == pytest.approx((5, *stats.ttest_1samp([2, 4, 9], 0).confidence_interval(), 3))


def test_two_towns_in_one_winter_are_one_cluster():
    assert mean_interval(pd.Series([1.0, 2, 3], index=[0, 1, 2])).heat_years == 1
    assert mean_interval(pd.Series(np.arange(11.0))).heat_years == 5


@pytest.mark.parametrize("shared", [1, 6])
def test_the_interval_of_a_series_covers_its_mean_also_if_neighbours_share_shocks(shared):
    shocks = pd.DataFrame(np.random.default_rng(1).standard_normal((69 + shared, 1000)))
    series = shocks.rolling(shared).sum().dropna()
    found = [series_interval(series[column]) for column in series]
    assert 0.92 < np.mean([each.low < 0 < each.high for each in found]) < 0.97


def test_the_interval_of_a_series_goes_by_year_and_needs_two():
    series = pd.Series(np.arange(20.0) ** 2, range(1990, 2010))
    assert series_interval(series.sample(frac=1, random_state=0)) == series_interval(series)
    assert series_interval(pd.Series([1.0, 3.0])) == pytest.approx(
        (2, *stats.ttest_1samp([1, 3], 0).confidence_interval(), 2)
    )
    assert np.isnan(series_interval(series[:1]).low)


def test_one_heat_year_gives_no_interval():
    found = mean_interval(pd.Series([4.0, 5.0], index=[1, 2]))
    assert (found.mean, found.heat_years) == (4.5, 1)
    assert judge(found, above=0) == "inconclusive"


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(1.1, 1.9, "holds"), (0.9, 1.5, "inconclusive"), (0, 3, "inconclusive"), (1, 1, "inconclusive")]
    + [(0, 0.9, "does not hold"), (2.1, 3, "does not hold")],
)
def test_judging_an_interval(low, high, verdict):
    assert judge(Interval((low + high) / 2, low, high, 6), 1, 2) == verdict


def test_all_claims_hold_in_years_made_to_fit():
    assert verdicts_of(made_up_years()) == verdicts_of(made_up_years(), "credited") == ["holds"] * 4


@pytest.mark.parametrize(
    ("rows", "change", "claim", "verdict"),
    [
        ("approach == 'stochastic'", "contracts = '12+13'", 1, "does not hold"),
        ("approach == 'expected'", "premiums_eur = 5.0", 1, "does not hold"),
        ("sample < 6", "up_used_tonnes = 0.0", 1, "inconclusive"),
        ("sample < 6", "up_used_tonnes = 0.0\ndown_used_tonnes = 0.0", 1, "does not hold"),
        ("horizon == 1", "total_cost_eur = total_cost_eur * 1005 / 1101", 2, "does not hold"),
        ("horizon == 1", "missed_heat_penalty_eur = missed_heat_penalty_eur / 2", 2, "does not hold"),
        ("horizon == 4", "total_cost_eur = total_cost_eur * 1.004", 2, "does not hold"),
        ("approach == 'expected'", "total_cost_eur = total_cost_eur * 1.02", 3, "does not hold"),
        (
            "approach == 'expected' and sample < 3",
            "total_cost_eur = total_cost_eur * 0.97",
            3,
            "inconclusive",
        ),
        ("method == 'F2+P'", "total_cost_eur = total_cost_eur * 0.99", 4, "does not hold"),
    ],
)
def test_each_check_can_overturn_its_claim_and_no_other(rows, change, claim, verdict):
    years = made_up_years()
    years.update(years.query(rows).eval(change))
    assert verdicts_of(years) == [verdict if number == claim else "holds" for number in (1, 2, 3, 4)]


def check_of(years, name):
    return check_claims(years, ["A"]).set_index(["check", "measure"]).loc[name, "total"]


def test_missed_heat_is_refuted_as_the_cause_where_none_is_missed():
    years = made_up_years().assign(missed_heat_penalty_eur=0.0)
    years.loc[(years["horizon"] == 1) & (years["sample"] == 8), "total_cost_eur"] *= 3  # a wide interval
    check = check_of(years, "mostly through missed heat")
    assert check["high_percent"] > 0 and check["verdict"] == "does not hold"
    years.loc[0, "missed_heat_penalty_eur"] = 5.0
    assert check_of(years, "mostly through missed heat")["verdict"] == "inconclusive"


@pytest.mark.parametrize(("tied", "verdict"), [(11, "does not hold"), (9, "inconclusive")])
def test_exact_ties_are_counted(tied, verdict):
    years = made_up_years()
    rows = (years["method"] == "P") & (years["sample"] < tied)
    years.loc[rows, "total_cost_eur"] -= 2 * (1 + years["sample"])
    check = check_of(years, "P costs more than F1")
    assert check["verdict"] == verdict and f"{tied} of 11 tie exactly" in check["evidence"]


def test_weather_years_are_judged_with_method_p_under_the_papers_policy_and_by_most_plans():
    years = made_up_years(range(1990, 2020)).eval("weather_year = sample").assign(policy="paper")
    years["method"] = years["method"].replace({"F1": "P", "P": "F1"})
    years = years[(years["method"] == "P") | ((years["horizon"] == 2) & (years["sample"] >= 2000))]
    years.loc[years["sample"] < 2000, "contracts"] = "12+13"
    years = pd.concat([years, years.assign(policy="stock-value", total_cost_eur=1.0)])
    assert verdicts_of(years) == ["holds", "holds", "holds", "does not hold"]
    assert "12 in 20 plans, 12+13 in 10 plans" in check_of(years, "signs the paper's contract")["evidence"]
    counts = [
        check_of(years, name)["heat_years"] for name in ("stochastic is cheaper", "P costs more than F1")
    ]
    assert counts == [30, 20]


def test_weather_years_take_the_fine_for_the_papers_measure_and_one_denominator_for_both():
    years = made_up_years(range(1990, 2020), ["F1"], [2]).eval("weather_year = sample")
    years = years.assign(method="P", policy="paper", overflow="refuse")
    expected = years["approach"] == "expected"
    years["total_cost_eur"] = years["credited_cost_eur"] = 1e6 + 1e4 * expected
    fined = years.assign(overflow="fine", total_cost_eur=3e6 + 2e6 * expected)
    saving = check_claims(pd.concat([years, fined]), ["A"]).query("check == 'stochastic is cheaper'")
    found = saving.set_index("measure").loc[["credited", "total"], ["mean_percent", "mean_eur"]]
    assert found.to_numpy() == pytest.approx(np.array([[1, 1e4], [200, 2e6]]))


def test_a_saving_that_is_only_an_emptier_store_fails_when_credited():
    years = made_up_years()
    years.loc[years["approach"] == "expected", "credited_cost_eur"] *= 0.98
    assert (verdicts_of(years)[2], verdicts_of(years, "credited")[2]) == ("holds", "does not hold")


@pytest.mark.parametrize(
    ("grid", "decided"),
    [
        ({"samples": [0]}, [1]),
        ({"samples": [1, 2]}, [1]),
        ({"methods": ["P"]}, []),
        ({"methods": ["P", "F1"]}, [1, 2, 3]),
        ({"horizons": [2]}, [1, 3, 4]),
        ({"methods": ["F2"], "horizons": [1]}, []),
    ],
)
def test_what_a_reduced_grid_cannot_tell_is_inconclusive(grid, decided):
    expected = ["holds" if claim in decided else "inconclusive" for claim in (1, 2, 3, 4)]
    assert verdicts_of(made_up_years(**grid)) == expected


def test_another_plant_gets_no_verdict_even_under_the_papers_name():
    case = load_case("A")
    assert paper_cases([case.changed(costs={"start_eur": 1}), load_case("B")]) == ["B"]
    checks = check_claims(made_up_years(), [])
    assert set(verdict_table(checks)["verdict"]) == {"not applicable"}
    assert checks["paper_percent"].isna().all() and checks["mean_percent"].notna().any()


def test_synthetic_data_gets_differences_but_no_verdict():
    assert verdicts_of(made_up_years().assign(data="real")) == ["holds"] * 4
    checks = check_claims(made_up_years().assign(data="synthetic"), ["A"])
    assert set(checks["verdict"]) == {"not applicable"} and checks["mean_percent"].notna().any()


def test_a_far_off_value_of_the_paper_does_not_squeeze_our_intervals():
    years = made_up_years()
    checks = check_claims(pd.concat([years, years.assign(case="B")]), ["A", "B"])
    figure = figures.estimates(checks, "made-up data")
    panels = {axis.get_title(): axis for axis in figure.axes}
    plt.close(figure)
    panel = panels["Case B: 1 week costs over 1% more"]
    assert panel.get_xlim()[1] < 20 and "72.7" in panel.texts[0].get_text()


def test_a_week_needs_planning_if_it_has_options_or_its_fuel_may_not_fit():
    case = load_case("A")
    store = case.biomass_store
    amounts = {"deliveries": 1, "tonnes": 300.0, "up_tonnes": 0.0, "down_tonnes": [0, 5, 0, 0]}
    plan = pd.DataFrame({"week": [1, 2, 3, 4], "contract": "12"} | amounts)
    stock = np.repeat([0, store.max_mwh - 299 * store.mwh_per_tonne, 0, store.max_mwh], 168)
    year = SimulatedYear(plan, pd.DataFrame(), pd.DataFrame({"biomass_store_mwh": stock}), pd.DataFrame(), {})
    assert tables.planned_weeks(case, year) == [2, 3]


def test_the_models_have_the_papers_integer_variables():
    case, counts = load_case("A"), ["model", "integer", "binary"]
    sizes = tables.model_sizes(case, load_sample(case), "12", horizons=(1, 2))
    assert sizes[counts].equals(paper_table("model_sizes")[counts].head(3))
