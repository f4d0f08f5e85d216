"""The report says what the run's tables say, whatever they say."""

import re
import shutil
from html import unescape

import pandas as pd
import pytest

from biochp.files import bundled
from biochp.report import article_figures, findings
from biochp.report.article import write_report
from biochp.report.verdicts import FAILS, HOLDS, UNCLEAR

PUBLISHED = bundled("outputs") / "published"
MODELLED = {"data": "modelled", "samples": "1952-2021"}
SETTINGS = "1 week", "4 weeks", "stochastic planning", "stock-value policy"


@pytest.fixture
def out(tmp_path):
    """The published case study, with made-up weather years and real years."""
    shutil.copytree(PUBLISHED / "tables", tables := tmp_path / "tables")
    shutil.copy(PUBLISHED / "years.csv", tmp_path)
    for path in (*tables.glob("weather_*"), *tables.glob("real_years*")):
        path.unlink()

    def write(name, levels, **columns):
        rows = pd.MultiIndex.from_product([["A", "B"], *levels.values()], names=["case", *levels])
        rows.to_frame().assign(**columns).to_csv(tables / f"{name}.csv", index=False)

    ends = {"saving_eur": 5000, "low_eur": 1000, "high_eur": 9000} | MODELLED
    write("weather_savings", {"setting": SETTINGS}, years_cheaper=[1, 65, 9, 9] * 2, **ends)
    measures = {"setting": SETTINGS, "prices": ["all", "calm"], "measure": ["at an equal share"]}
    write("weather_chain", measures, **ends)
    runs = {"run": ["1 week", "base", "4 weeks"]}
    write("weather_tails", runs, years=70.0, with_avoidable_missed_heat=[6.0, 0.0, 0.0] * 2, **MODELLED)
    policies, real = (
        {"setting": ["stock-value policy", "price-following"]},
        {"data": "real", "samples": "0-1"},
    )
    write("real_years_saving", policies, **{"2021/22": 500, "2022/23": 1500, "sum": 2000}, **real)
    write("real_years_tests", policies | {"test": ["calm"], "variant": ["DK1"]}, mean_saving_eur=1, **real)
    means = {"year": ["2021/22", "2022/23"], "power_eur_mwh": [90, 150.4], "expected_power_eur_mwh": [30, 40]}
    pd.DataFrame(means).to_csv(tables / "real_years_data.csv", index=False)
    checks = pd.read_csv(tables / "checks.csv").assign(heat_years=70, **MODELLED)
    checks.to_csv(tables / "weather_checks.csv", index=False)
    return tmp_path


def change(out, name, **columns):
    pd.read_csv(path := out / "tables" / f"{name}.csv").assign(**columns).to_csv(path, index=False)


def article(out):
    """The text before the appendix."""
    write_report(out)
    page = (out / "report.html").read_text(encoding="utf-8").split("</style>")[1].split("<h2>Appendix")[0]
    return " ".join(unescape(re.sub("<[^>]+>", " ", page)).split())


def checks_with(**verdicts):
    checks = findings.read_table(PUBLISHED, "checks")
    return checks.assign(verdict=checks["case"].map(verdicts))


def test_it_is_an_article_in_common_words_whose_figures_are_all_discussed(out):
    text = article(out)
    headings = (
        "Abstract",
        "1. What replicated",
        "3. The paper's tables",
        "4. Where we differ",
        "5. What we add",
    )
    places = [text.index(each) for each in (*headings, "6. Limits", "7. Conclusion", "References")]
    assert places == sorted(places) and "OR Spectrum" in text
    assert not re.findall(r"\b(?:the print|the base|longer gaps|loose|nan|None)\b|[{}_]", text)
    for number in "1234":
        assert f"Figure {number}." in text and len(re.findall(f"Figure {number}", text)) >= 2
    assert all(f"The paper's Table {number}:" in text for number in (8, 9, 10, 11))
    assert "Saving (%) 0.80 " in text


def test_a_total_that_one_year_carries_is_never_quoted_without_that_year(out):
    text = article(out)
    assert text.count("in B. One year, 2022/23, brings 75% of the gain.") == 3
    assert "Power then cost 150 EUR/MWh, where the paper's method expected 40." in text


def test_years_are_counted_in_whole_numbers(out):
    text = article(out)
    assert "in 6 years of A and 6 years of B, and two weeks do so in no years of A" in text
    assert "one week is cheaper than two in 1 year of A" in text and "two in 65 years of A" in text
    figure = article_figures.missed_heat(findings.read_table(out, "weather_tails"), "modelled data")
    assert figure.axes[0].get_ylabel() == "Years of 70"


def test_the_limits_count_the_years_whose_plans_may_be_poor(out):
    years = pd.read_csv(out / "years.csv")
    years.drop(columns="widest_gap_percent").to_csv(out / "years.csv", index=False)  # as a release wrote it
    assert "above its bound" not in article(out)

    years.assign(widest_gap_percent=0.5).to_csv(out / "years.csv", index=False)
    modelled = {
        "overflow": ["refuse", "refuse", "refuse", "fine"],
        "horizon": [1, 2, 1, 1],
        "widest_gap_percent": [40, 0.6, None, 90],
    }
    pd.DataFrame(modelled).assign(data="modelled").to_csv(out / "weather_years.csv", index=False)
    text = article(out)
    assert text.count("above its bound") == 1
    assert (
        "in 2 of the 3 simulated years, and by 40.0% at most. The plan looks one week ahead in 1 of" in text
    )


def test_a_mixed_tally_says_that_no_claim_holds():
    checks = checks_with(A=UNCLEAR, B=UNCLEAR)
    checks.loc[checks["claim"] == 2, "verdict"] = FAILS
    assert findings.tally(checks) == "none holds in full, one does not hold and three are inconclusive"


def test_the_intervals_that_hold_zero_and_the_papers_value_are_counted():
    ends = {"low_percent": [-1, 1, -3], "high_percent": [2, 2, 0.5], "paper_percent": 3}
    checks = pd.DataFrame(ends).assign(case="A", check="saves", measure="credited")
    assert findings.beside_the_paper(checks, ["saves"]) == (
        "Zero lies within 2 of the 3 intervals, and the paper's value within none."
    )


def test_the_verdicts_and_numbers_follow_the_tables(out):
    change(out, "checks", verdict=HOLDS, mean_percent=-1.5, low_percent=-1.75, high_percent=-1.25)
    change(out, "weather_chain", saving_eur=-5000, low_eur=-11000)
    text = article(out)
    assert "claims on the measured winters: all four hold in full." in text and "reject" not in text
    assert (
        "it loses 1.50% (1.25 to 1.75) in A" in text
        and "less in A and 1.50% (1.25 to 1.75) less in B" in text
    )
    assert (
        "loses 5,000 EUR (−9,000 to 11,000) a year in A and 5,000" in text
        and "in B, though in A and B the interval" in text
    )


@pytest.mark.parametrize(
    ("a", "b", "verdict", "plants", "tally"),
    [
        (HOLDS, HOLDS, HOLDS, "holds", "all four hold in full"),
        (
            HOLDS,
            UNCLEAR,
            UNCLEAR,
            "holds in A and is inconclusive in B",
            "all four are inconclusive",
        ),
        (
            UNCLEAR,
            FAILS,
            FAILS,
            "is inconclusive in A and does not hold in B",
            "none of them holds",
        ),
    ],
)
def test_a_claim_has_one_verdict_and_it_is_that_of_its_worst_plant(a, b, verdict, plants, tally):
    checks = checks_with(A=a, B=b)
    assert findings.verdicts(checks)[3] == verdict
    assert (findings.by_plant(checks, 3), findings.tally(checks)) == (plants, tally)


def test_the_evidence_names_a_plant_only_where_the_plants_differ():
    rivals = "these scenarios beat all four other kinds"
    assert findings.evidence(checks_with(A=HOLDS, B=HOLDS), 4) == [f"We confirm that {rivals}."]
    assert findings.evidence(checks_with(A=UNCLEAR, B=FAILS), 4) == [
        f"In B, we reject that {rivals}.",
        f"In A, we cannot tell whether {rivals}.",
    ]


def test_the_case_study_alone_names_what_is_missing(out):
    for pattern in ("weather_*", "real_years*", "departures_*"):
        for path in out.glob(f"tables/{pattern}"):
            path.unlink()
    text = article(out)
    assert "make weather" in text and "make departures" in text
    assert "5. Limits" in text and "modelled data" not in text


def test_synthetic_data_gets_no_verdict_and_a_name_stays_text(out):
    names = {"A": "<script>", "B": "'=B"}
    change(
        out, "checks", verdict="not applicable", data="synthetic", case=lambda rows: rows["case"].map(names)
    )
    text = article(out)
    assert text.count("not judged") == 4 and "The data is synthetic" in text
    assert "Conclusion" not in text and "million EUR in A" not in text and " in =B" in text
    assert "<script>" not in (out / "report.html").read_text(encoding="utf-8")
