"""Tables as files, and the HTML page."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from biochp.errors import InputError
from biochp.report import Caution, data_note, formatted, save_table, write_html
from biochp.report.style import new_figure


@pytest.fixture
def figure():
    figure, _ = new_figure("synthetic data, sample 0", height=1)
    yield figure
    plt.close(figure)


def test_data_note():
    assert data_note("real", range(11)) == "real data, samples 0-10"
    assert data_note(pd.Series(["synthetic"] * 2), pd.Series([3, 3])) == "synthetic data, sample 3"
    assert data_note(["synthetic", "real"], [5, 0, 1, 2]) == "real and synthetic data, samples 0-2,5"


def test_numbers_are_formatted_for_reading():
    table = pd.DataFrame({"cost_eur": [1234567.8, 0.0002, None], "gain_percent": [-0.001, 1.236, 50]})
    assert formatted(table).to_numpy().tolist() == [["1,234,568", "0.00"], ["0.0002", "1.24"], ["–", "50.00"]]


def test_a_rounded_percentage_gets_no_further_decimals():
    table = pd.DataFrame({"one_percent": [1.06, 2.0], "none_percent": [1.06, None]})
    assert formatted(table.round({"one_percent": 1, "none_percent": 0})).iloc[0].tolist() == ["1.1", "1"]


def test_a_table_is_a_plain_csv_that_names_its_data(tmp_path):
    table = pd.DataFrame({"cost_eur": [1234.5, -2.0]}, pd.Index(["=1+1", "b"], name="case"))
    save_table(table, tmp_path, "costs", "Costs (real data, samples 0,3).")
    assert pd.read_csv(tmp_path / "costs.csv").to_dict("list") == {
        "case": ["'=1+1", "b"],
        "cost_eur": [1234.5, -2.0],
        "data": ["real"] * 2,
        "samples": ["0,3"] * 2,
    }


def test_text_stays_text_in_latex(tmp_path):
    table = pd.DataFrame({"R&D": [r"\input{x} 5% $a_b$", "[1]"]})
    save_table(table, tmp_path, "names", "Case #1; synthetic data, sample 0")
    lines = (tmp_path / "names.tex").read_text(encoding="utf-8").splitlines()
    assert r"\caption{Case \#1; synthetic data, sample 0}" in lines
    assert lines[lines.index(r"\toprule") + 1 : lines.index(r"\bottomrule")] == [
        r"R\&D \\",
        r"\midrule",
        r"\textbackslash{}input\{x\} 5\% \$a\_b\$ \\",
        r"{[}1{]} \\",
    ]


def test_a_caption_holds_maths_only_if_it_is_marked(tmp_path):
    table, caption = pd.DataFrame({"a": [1]}), r"At $C^{B}_j \le 5$, in \$ & %; synthetic data, sample 0"
    for maths, expected in ((True, r"At $C^{B}_j \le 5$, in \$ \& \%;"), (False, r"At \$C\textasciicircum")):
        save_table(table, tmp_path, "a", caption, maths)
        assert expected in (tmp_path / "a.tex").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="has no partner"):
        save_table(table, tmp_path, "a", "5 $; synthetic data, sample 0", maths=True)


def test_a_table_must_name_its_data(tmp_path):
    with pytest.raises(InputError, match="table costs: the caption"):
        save_table(pd.DataFrame({"a": [1]}), tmp_path, "costs", "Costs")
    assert not list(tmp_path.iterdir())


def test_the_page_escapes_all_text_and_embeds_its_figures(tmp_path, figure):
    text = "<i>{{ 1 + 1 }}"
    figure.savefig(tmp_path / "saved.png")
    blocks = [text, Caution(text), pd.DataFrame({text: [text]}), figure, tmp_path / "saved.png"]
    write_html(tmp_path / "page.html", text, {text: blocks})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<i>" not in page and ">&lt;i&gt;{{ 1 + 1 }}</td>" in page
    assert page.count("src=") == page.count('src="data:image/png;base64,iVBOR') == 2


def test_a_notebook_shows_headings_in_words_and_no_empty_frame():
    shown = formatted(pd.DataFrame({"weather_year": [1962], "cost_1w_eur": [1234.0], "note": ["<b>"]}))
    assert repr(shown).split() == [
        "weather",
        "year",
        "cost,",
        "1",
        "week",
        "(EUR)",
        "note",
        "1962",
        "1,234",
        "<b>",
    ]
    assert "<th>cost, 1 week (EUR)</th>" in (page := shown[["cost_1w_eur", "note"]]._repr_html_())
    assert "<b>" not in page and repr(shown[:0]) == "None."


def test_parameters_are_not_labelled_as_data(tmp_path):
    save_table(pd.DataFrame({"a": [1]}), tmp_path, "offers", "The offers (parameters, not measurements).")
    assert (tmp_path / "offers.csv").read_text() == "a,data,samples\n1,parameters,none\n"
