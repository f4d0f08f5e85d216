"""The analysis of notebooks 06, 07 and 24, on made-up years with known answers and on the published ones."""

import shutil

import lxml.html
import pandas as pd
import pytest
from cells import run_cells

from biochp.files import bundled, write_csv
from biochp.report.paper import paper_table
from biochp.report.pipeline import write_article
from biochp.report.results import read_csv
from biochp.scenarios import METHODS

PUBLISHED = bundled("outputs") / "published"
YES, NO = "reproduced", "not reproduced"


def made_up_years(samples=range(11), methods=METHODS, horizons=(1, 2, 3, 4)):
    """Case A as the paper would have it. F1 costs about 1000, 1001 and 1002 at 2-4 weeks."""
    settings = [("stochastic", method, weeks) for method in methods for weeks in horizons]
    settings += [("expected", "F1", weeks) for weeks in horizons if weeks > 1]
    rows = []
    for sample in samples:
        for approach, method, weeks in settings:
            more = (1.5 * (method != "F1") + 8 * (approach == "expected")) * (1 + (sample - 5) / 20)
            cost = (1101 if weeks == 1 else 998 + weeks) + more
            rows.append(
                {"case": "A", "sample": sample, "approach": approach, "method": method, "horizon": weeks}
                | {"total_cost_eur": cost, "credited_cost_eur": cost, "contracts": "12", "seed": 0}
                | {"missed_heat_penalty_eur": 80.0 * (weeks == 1), "closing_stock_mwh": 0, "solver": "highs"}
                | dict.fromkeys(
                    ("premiums_eur", "up_used_tonnes", "down_used_tonnes"), 50 * (approach != "expected")
                )
            )
    return pd.DataFrame(rows).assign(data="real", format=1)


def analysed(number, years, folder):
    write_csv(folder / "years.csv", years)
    shutil.copytree(PUBLISHED / "results", folder / "results", dirs_exist_ok=True)
    return run_cells(number, source=folder, case="A")


@pytest.mark.slow
def test_the_tables_have_the_papers_layout_and_the_known_values(tmp_path):
    analysed(6, made_up_years(samples=[5, 6]), tmp_path)
    tables = {n: read_csv(tmp_path / f"tables/{n}_total.csv") for n in ("horizons", "approaches", "methods")}
    assert all(set(paper_table(name)) <= set(table) for name, table in tables.items())
    assert list(tables["horizons"].iloc[0, 2:10]) == [1101, 1000, 1001, 1002, 80, 0, 0, 0]
    assert list(tables["approaches"].iloc[0, 2:8]) == pytest.approx(
        [1002, 1008, 600 / 1008, 1001, 1009, 800 / 1009]
    )
    assert list(tables["methods"].iloc[0, 2:8]) == [1001.5, 1000, 1001.5, 1001.5, 1001.5, "F1"]
    assert list(tables["approaches"].iloc[-1][["sample", "mean_expected_eur"]]) == ["mean", 1009.2]


def test_years_made_to_fit_reproduce_every_claim_and_the_papers_tables_give_its_figures(tmp_path):
    found = analysed(7, made_up_years(), tmp_path)
    assert list(found.table["Verdict"]) == [*[YES] * 7, "a saving remains"]
    assert list(found.ours.loc["A", 5]) == pytest.approx([0.2, 1e4 / 1001, 8e3 / 1001, 800 / 1009, 0.15])
    paper = found.paper_effects()
    assert paper["saving"].groupby("case").mean().round(2).tolist() == [0.80, 1.03]
    assert paper["spread"].idxmax() == ("B", 4)


@pytest.mark.parametrize(
    ("rows", "change", "claim", "verdict"),
    [
        ("sample >= 0", {"contracts": "7"}, 0, NO),
        ("approach == 'expected'", {"premiums_eur": 5}, 1, NO),
        ("sample > 3", {"up_used_tonnes": 0}, 2, NO),
        ("sample >= 0", {"missed_heat_penalty_eur": 0}, 4, NO),
        ("method == 'P'", {"total_cost_eur": 1000}, 6, NO),
        ("method == 'P' and sample > 8", {"total_cost_eur": 990}, 6, "consistent"),
        ("approach == 'expected'", {"credited_cost_eur": 1001}, 7, "the saving is leftover fuel"),
    ],
)
def test_each_claim_can_be_overturned_alone(tmp_path, rows, change, claim, verdict):
    years, expected = made_up_years(), [*[YES] * 7, "a saving remains"]
    years.loc[years.eval(rows), list(change)], expected[claim] = list(change.values()), verdict
    assert list(analysed(7, years, tmp_path).table["Verdict"]) == expected


def test_what_a_reduced_grid_cannot_tell_is_not_judged(tmp_path):
    found = analysed(7, made_up_years([0], ["P"], [2]), tmp_path).table
    assert list(found["Verdict"]) == [YES, YES, *["not judged"] * 6] and "nan" not in found.to_string()


def test_synthetic_data_gets_no_verdict(tmp_path):
    assert "Verdict" not in analysed(7, made_up_years().assign(data="synthetic"), tmp_path).table


def test_the_articles_sentences_fail_if_the_numbers_stop_supporting_them(tmp_path):
    shutil.copytree(PUBLISHED, tmp_path, dirs_exist_ok=True)
    horizons = pd.read_csv(path := tmp_path / "tables" / "weather_horizons.csv")
    write_csv(path, horizons.assign(of_it_for_missed_heat_eur=0))
    with pytest.raises(AssertionError):
        run_cells(24, source=tmp_path)


@pytest.mark.slow
def test_the_papers_grid_alone_gets_the_sentences_but_not_beside_other_modelled_years(tmp_path):
    assert analysed(7, read_csv(PUBLISHED / "years.csv"), tmp_path).table.at[4, "Verdict"] == NO
    article = run_cells(24, source=tmp_path)
    assert article.told and article.read("verdicts").at[4, "Verdict"] == "reproduced on hard winters only"
    write_csv(
        tmp_path / "weather_years.csv", read_csv(PUBLISHED / "weather_years.csv").query("sample < 1990")
    )
    assert not run_cells(24, source=tmp_path).told


@pytest.mark.slow
def test_another_run_gets_its_tables_without_the_sentences_and_names_stay_text(tmp_path):
    analysed(7, made_up_years(methods=["P"]).assign(case="<b>Mine</b>", data="synthetic"), tmp_path)
    write_csv(tmp_path / "tables" / "approaches_total.csv", pd.DataFrame(columns=["case", "data", "samples"]))
    write_article(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Mine" in page and "<b>Mine" not in page and "it needs method F1" in page
    assert not [word for word in ("Flensburg", "Abstract", "reproduce") if word in page]


def test_the_published_article_needs_no_other_file_and_its_contents_lead_somewhere():
    page = lxml.html.parse(PUBLISHED / "report.html").getroot()
    assert not page.xpath("//script | //link") and all(s.startswith("data:") for s in page.xpath("//@src"))
    assert [f"#{name}" for name in page.xpath("//h2/@id")] == page.xpath("//nav/a/@href")
    assert len(page.xpath("//h2")) > 5
