"""The article at the top of the report says what the run's tables say."""

import shutil

import pandas as pd
import pytest

from biochp.files import bundled
from biochp.report import Caution, html_sections
from biochp.report.article import article

LESSONS = "What a planner should take from it"


@pytest.fixture
def out(tmp_path):
    shutil.copytree(bundled("outputs") / "published" / "tables", tmp_path / "tables")
    return tmp_path


def change(out, name, **columns):
    pd.read_csv(path := out / "tables" / f"{name}.csv").assign(**columns).to_csv(path, index=False)


def test_there_is_one_table_and_it_follows_the_checks(out):
    change(out, "weather_checks", verdict="holds", mean_percent=1.5, low_percent=1.25, high_percent=1.75)
    blocks = [block for section in article(out, with_year=False).values() for block in section]
    (table,) = (block for block in blocks if isinstance(block, pd.DataFrame))
    row = table[table["claim"].str.startswith("3") & (table["case"] == "A")].iloc[0]
    assert (row["the paper"], row["weather years, credited"]) == ("0.80", "holds: 1.50 (1.25 to 1.75)")
    assert 0 < float(row["noise, near"]) < float(row["noise, loose"])


@pytest.mark.parametrize(
    ("low", "high", "word"), [(1, 9, "It saves"), (-9, -1, "It loses"), (-1, 1, "do not settle")]
)
def test_a_lesson_is_no_stronger_than_its_interval(out, low, high, word):
    settings = "1 week", "4 weeks", "stochastic planning", "stock-value policy"
    rows = pd.MultiIndex.from_product([["A", "B"], settings], names=["case", "setting"]).to_frame()
    rows = rows.assign(saving_eur=0, saving_percent=0, low_eur=low, high_eur=high, data="modelled", samples=0)
    rows.to_csv(out / "tables" / "weather_savings.csv", index=False)
    assert " ".join(article(out, with_year=False)[LESSONS]).count(word) == 8


def test_the_case_study_alone_names_what_is_missing(out):
    for path in (*out.glob("tables/weather_*"), *out.glob("tables/departures_*")):
        path.unlink()
    page = html_sections(article(out, with_year=False))
    assert "make weather" in page and "make departures" in page and "modelled data" not in page


def test_no_lessons_come_from_years_without_verdicts(out):
    change(out, "checks", verdict="not applicable")
    assert [type(block) for block in article(out, with_year=False)[LESSONS]] == [Caution]
