"""report.html: an article on the tables of a study. Its text is in article.html."""

import base64
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from biochp.report import article_figures, findings
from biochp.report.findings import read_checks, read_table
from biochp.report.keeping import save_text
from biochp.report.pages import Block, html_sections
from biochp.report.paper import paper_table
from biochp.report.style import save_figure
from biochp.report.verdicts import CLAIMS


def write_report(out: str | Path, more: Mapping[str, Iterable[Block]] | None = None) -> None:
    """Write ``out``/report.html from the tables and figures that the notebooks have saved in ``out``.

    ``more`` holds further sections for its appendix. Before notebook 06 or 07 has run, nothing is written.
    """
    out = Path(out)
    checks, weather = read_checks(out)
    if checks is None and read_table(out, "input_chp") is None and not more:
        return
    folder = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=folder, autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters |= {"listed": findings.listed, "table": _html, "note": _note}
    page = pages.get_template("article.html").render(
        checks=checks,
        weather=weather,
        years=_years(out / "years.csv"),
        weather_years=_years(out / "weather_years.csv"),
        numbered=None if checks is None else _with_numbers(checks, weather),
        more=Markup(html_sections(more or {})),
        claims=CLAIMS,
        say=findings,
        figures=article_figures,
        read=partial(read_table, out),
        image=partial(_image, out),
        beside=partial(_beside, out),
        printed=paper_table,
    )
    save_text(out / "report.html", page)


def _years(path: Path) -> pd.DataFrame | None:
    return pd.read_csv(path, dtype={"case": str}) if path.is_file() else None


def _with_numbers(*checks: pd.DataFrame | None) -> pd.DataFrame:
    return pd.concat(checks).dropna(subset="mean_percent").sort_values("case", kind="stable")


def _image(out: Path, name: str, draw: Callable[..., Figure] | None = None, *arguments: Any) -> str:
    """A figure as the source of an image, or "" if there is none. With ``draw`` it is drawn and saved."""
    if draw:
        save_figure(figure := draw(*arguments), out / "figures", name)
        plt.close(figure)
    path = out / "figures" / f"{name}.png"
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}" if path.is_file() else ""


def _beside(out: Path, name: str, rows: Mapping[str, str]) -> pd.DataFrame | None:
    """The paper's means and ours by its measure. ``rows`` names the columns to show. Euros are millions."""
    if (means := read_table(out, f"beside_paper_{name}")) is None:
        return None
    means = means[means["source"] != "ours, credited"].sort_values(
        ["case", "source"], ascending=[True, False]
    )
    means.index = means["case"] + ", " + means["source"].str.split(",").str[0]
    shown = means[[column for column in rows if column in means]]
    scaled = shown.apply(lambda column: column / 1e6 if str(column.name).endswith("_eur") else column)
    cells = scaled.map(lambda number: "–" if pd.isna(number) else f"{number:z.{2 + (name == 'methods')}f}")
    return cells.T.rename(rows).rename_axis(" ")


def _html(table: pd.DataFrame) -> Markup:
    return Markup(html_sections({"": [table.drop(columns=["data", "samples"], errors="ignore")]}))


def _note(table: pd.DataFrame) -> str:
    if table["data"].iloc[0] == "parameters":
        return "parameters, not measurements"
    samples = str(table["samples"].iloc[0])
    return f"{table['data'].iloc[0]} data, sample{'s' * (not samples.isdecimal())} {samples}"
