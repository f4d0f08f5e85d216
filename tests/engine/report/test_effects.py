"""Savings over many years, the cost of a share, and the README's table, on figures with known answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plants import hours, round_plant, scenarios
from scipy import stats

from biochp.errors import InputError
from biochp.files import bundled
from biochp.report.effects import in_words, mean_savings, savings
from biochp.report.intervals import mean_interval, one_per_winter
from biochp.report.publish import update_readme, verdicts_markdown
from biochp.series import WEEK
from biochp.study.equal_share import share_cost_eur

PUBLISHED = bundled("outputs") / "published"
YEARS = range(1952, 2022)


def years_of(setting, overflow, credited, **columns):
    rows = {"setting": setting, "case": "A", "sample": YEARS, "overflow": overflow, "refused_tonnes": 0}
    costs = {"credited_cost_eur": credited, "total_cost_eur": 2e6, "biomass_heat_share": 0.9}
    return pd.DataFrame(rows | costs | {"share_cost_eur": 0} | columns)


def test_each_measure_takes_its_own_rule_and_the_crisis_stands_apart():
    costs = np.resize([2e6, 0.0], 70)
    years = pd.concat(
        [
            years_of("base", "refuse", costs),
            years_of("base", "fine", costs + 7e5),
            years_of("other", "fine", costs).iloc[::-1],
            years_of("other", "refuse", costs - 1e4, share_cost_eur=-4e3, biomass_heat_share=0.88).iloc[::-1],
        ]
    )
    yearly = savings(years, "base")
    found = yearly[["saving_eur", "fined_eur", "equal_share_eur", "paid_eur", "share_points"]]
    assert found.to_numpy() == pytest.approx(np.tile([1e4, 7e5, 6e3, 0, -2], (70, 1)))
    for column, percent in {"saving_eur": 1, "fined_eur": 70}.items():
        found = mean_savings(yearly.assign(base_cost_eur=1e6), column)
        assert found[["prices", "cheaper"]].to_numpy().tolist() == [["calm", 54], ["crisis", 16]]
        assert found["mean_percent"].tolist() == pytest.approx([percent] * 2)


def test_a_stock_that_is_carried_over_is_charged_as_it_was_credited():
    hoarding = years_of("other", "refuse", 2e6 - 5e5, opening_stock_eur=[0] + [5e5] * 69)
    yearly = savings(pd.concat([years_of("base", "refuse", 2e6), hoarding]), "base")
    assert yearly["saving_eur"].tolist() == [5e5] + [0] * 69


def test_a_skewed_loss_gets_counts_and_no_interval_beyond_its_best_year():
    losses = np.where(np.array(YEARS) == 1962, 7e7, 1e3)
    years = pd.concat([years_of("base", "refuse", 2e6), years_of("short", "refuse", 2e6 + losses)])
    calm = mean_savings(savings(years, "base")).iloc[0]
    assert (calm["dearer"], calm["median_eur"], calm["worst_eur"]) == (54, -1e3, -7e7)
    assert (
        np.isnan(calm["high_eur"]) and "cheaper in 0 of 54" in in_words(calm) and "nan" not in in_words(calm)
    )


def by_sample(values):
    return pd.Series(values).rename_axis("sample")


def test_the_interval_is_students_on_the_means_of_equal_winters():
    found = mean_interval(by_sample({3: 1, 4: 3, 5: 2, 6: 8, 7: 0, 8: 1}))
    assert list(found) == pytest.approx([2.5, *stats.ttest_1samp([2, 5, 0.5], 0).confidence_interval()])


def test_two_towns_in_one_winter_give_no_interval():
    assert mean_interval(by_sample({0: 1, 1: 2, 2: 6})).fillna(0).tolist() == [3, 0, 0]
    assert one_per_winter(range(11)) == [0, 3, 5, 7, 9]


def test_a_share_is_bought_in_its_cheapest_hours():
    """A MWh of the unit's heat costs 40 EUR. Gas costs 50, 35 and 10 in a third of the hours each."""
    year = scenarios(hours(1, 9), gas=np.repeat([50.0, 35.0, 10.0], WEEK // 3))
    found = [share_cost_eur(round_plant(), year, share, ["c"]) for share in (0.2, 1 / 3, 2 / 3, 1)]
    assert found == pytest.approx(np.array([0, 0, 5, 35]) * 9 * WEEK / 3)


def test_the_readmes_table_is_that_of_the_published_study():
    readme = (Path(__file__).parents[3] / "README.md").read_text(encoding="utf-8")
    assert f"<!-- verdicts -->\n{verdicts_markdown(PUBLISHED)}<!-- end" in readme


def test_the_table_leaves_the_rest_of_the_readme(tmp_path):
    (readme := tmp_path / "README.md").write_text("a\n<!-- verdicts -->\nold\n<!-- end of verdicts -->\nz")
    update_readme(PUBLISHED, readme)
    first, _, _, _, row, *_, last = readme.read_text(encoding="utf-8").splitlines()
    assert (first, last, row.split(" | ")[-1]) == ("a", "z", "reproduced |")
    readme.write_text("no marks")
    with pytest.raises(InputError, match="verdicts"):
        update_readme(PUBLISHED, readme)
