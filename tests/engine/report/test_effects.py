"""Savings over many years, the cost of a share, and the README's table, on figures with known answers."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plants import hours, round_plant, scenarios

from biochp.errors import InputError
from biochp.files import bundled
from biochp.report.effects import in_words, mean_savings, savings
from biochp.report.intervals import coverage, series_interval, weather_interval
from biochp.report.readme import update_readme, verdicts_markdown
from biochp.series import WEEK
from biochp.study.equal_share import share_cost_eur

PUBLISHED = bundled("outputs") / "published"
YEARS = range(1952, 2022)
OURS = pd.read_csv(Path(__file__).with_name("weather_savings.csv"), index_col="weather_year", comment="#")


def years_of(setting, overflow, credited, **columns):
    rows = {"setting": setting, "case": "A", "sample": YEARS, "overflow": overflow, "refused_tonnes": 0}
    costs = {"credited_cost_eur": credited, "total_cost_eur": 2e6, "biomass_heat_share": 0.9}
    return pd.DataFrame(rows | costs | {"share_cost_eur": 0} | columns)


def test_each_measure_takes_its_own_rule_and_all_share_one_denominator():
    costs = np.resize([2e6, 0.0], 70)  # a percentage of each year's own cost would be infinite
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
    percents = [mean_savings(yearly, name)["saving_percent"].item() for name in ("saving_eur", "fined_eur")]
    assert percents == pytest.approx([1, 70]) and mean_savings(yearly)["years_cheaper"].item() == 70


def test_a_stock_that_is_carried_over_is_charged_as_it_was_credited():
    hoarding = years_of("other", "refuse", 2e6 - 5e5, opening_stock_eur=[0] + [5e5] * 69)
    yearly = savings(pd.concat([years_of("base", "refuse", 2e6), hoarding]), "base")
    assert yearly["saving_eur"].tolist() == [5e5] + [0] * 69


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(1, 9, "saves money"), (-9, -1, "loses money"), (-1, 9, "not settle"), (np.nan, np.nan, "not settle")],
)
def test_a_sentence_is_no_stronger_than_its_interval(low, high, words):
    said = in_words(pd.Series({"saving_eur": 5, "low_eur": low, "high_eur": high, "saving_percent": 1}))
    assert words in said and "nan" not in said


@pytest.mark.parametrize("comparison", OURS)
def test_the_interval_covers_our_own_savings_when_they_are_drawn_again(comparison, request):
    if comparison == "B 4 weeks":
        request.applymarker(pytest.mark.xfail(reason="drawn by price years it covers 90%", strict=True))
    assert min(coverage(OURS[comparison]).values()) >= 0.92


def test_the_test_of_coverage_can_fail():
    one_year_is_all = pd.Series(np.random.default_rng(0).normal(size=70), YEARS).mask(
        lambda s: s.index == 2006, 1e4
    )
    assert max(coverage(one_year_is_all, draws=200).values()) < 0.75


def test_what_years_share_through_their_prices_widens_the_interval():
    effect = pd.Series(
        np.resize(np.random.default_rng(0).normal(size=13) * np.resize([1, -1], 13), 70), YEARS
    )
    thirteen = effect.iloc[:13].std() / np.sqrt(13)
    assert (
        series_interval(effect).high - effect.mean()
        < 2 * thirteen
        < weather_interval(effect).high - effect.mean()
    )


def test_a_share_is_bought_in_its_cheapest_hours():
    """A MWh of the unit's heat costs 40 EUR. Gas costs 50, 35 and 10 in a third of the hours each."""
    year = scenarios(hours(1, 9), gas=np.repeat([50.0, 35.0, 10.0], WEEK // 3))
    found = [share_cost_eur(round_plant(), year, share, ["c"]) for share in (0.2, 1 / 3, 2 / 3, 1)]
    assert found == pytest.approx(np.array([0, 0, 5, 35]) * 9 * WEEK / 3)


def test_the_readmes_table_is_that_of_the_published_study():
    readme = (Path(__file__).parents[3] / "README.md").read_text(encoding="utf-8")
    assert f"<!-- verdicts -->\n{verdicts_markdown(PUBLISHED)}<!-- end" in readme


def test_the_table_follows_the_checks_and_leaves_the_rest_of_the_readme(tmp_path):
    shutil.copytree(PUBLISHED / "tables", tables := tmp_path / "tables")
    pd.read_csv(tables / "checks.csv").assign(verdict="holds").to_csv(tables / "checks.csv")
    (readme := tmp_path / "README.md").write_text("a\n<!-- verdicts -->\nold\n<!-- end of verdicts -->\nz")
    update_readme(tmp_path, readme)
    first, _, _, _, row, *_, last = readme.read_text().splitlines()
    assert (first, last, row.split(" | ")[1]) == ("a", "z", "**holds**")
    readme.write_text("no marks")
    with pytest.raises(InputError, match="verdicts"):
        update_readme(tmp_path, readme)
