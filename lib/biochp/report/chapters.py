"""The study's report: the article, and an appendix to which notebooks 06-08 each add a chapter."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from biochp.data.samples import data_note
from biochp.files import write_json
from biochp.report.article import article
from biochp.report.pages import Block, Caution, folded, formatted, html_sections, save_table, write_page
from biochp.report.results import show_caption
from biochp.report.style import save_figure
from biochp.study import Study
from biochp.study.cache import key_of

FORMAT = 2
"""Like the cache, chapters of another format are made again."""
_CHAPTERS = {"replication": "07", "results": "06", "sensitivity": "08"}
"""In the report's order, with the notebook that writes each."""
_TITLES = {
    "replication": "The checks behind the verdicts",
    "results": "The paper's tables and figures, made anew",
    "sensitivity": "Other biomass shares and seeds",
}


@dataclass(frozen=True, eq=False)
class Chapter:
    name: str
    """replication, results or sensitivity"""
    study: Study
    out: str | Path | None
    """The output folder. With None the chapter is only shown, and nothing is written."""
    sections: dict[str, list[Block]] = field(default_factory=dict)

    @property
    def note(self) -> str:
        return data_note(self.study.years["data"], self.study.years["sample"])

    def say(self, heading: str, text: str | Caution) -> None:
        """Add a paragraph or a warning under ``heading``, and print it."""
        self.sections.setdefault(heading, []).append(text)
        print(text.text if isinstance(text, Caution) else text)

    def table(
        self, heading: str, table: pd.DataFrame, name: str, caption: str, note: str = ""
    ) -> pd.DataFrame:
        """Save and add the table, labelled with ``note`` or else the study's. Returns it as text to show."""
        caption = f"{caption} ({note or f'modelled on {self.note}'})."
        if table.empty:
            caption += " The runs of this grid cannot give this table."
        show_caption(caption)
        if self.out is not None:
            save_table(table.round(6), Path(self.out) / "tables", name, caption)
        self.sections.setdefault(heading, []).extend([caption] if table.empty else [caption, table])
        return formatted(table)

    def figure(self, heading: str, figure: Figure, name: str, caption: str) -> None:
        """Show the caption, and save and add the figure."""
        show_caption(caption)
        if self.out is None:
            return
        folder = Path(self.out) / "figures"
        save_figure(figure, folder, name)
        self.sections.setdefault(heading, []).extend([caption, folder / f"{name}.png"])

    def finish(self) -> None:
        """Store the chapter, and write report.html with all chapters that rest on the very same years."""
        if self.out is None:
            return
        years = key_of([path.name for path in self.study.paths.values()])
        content = {"html": html_sections(self.sections)}
        content["opening"] = html_sections({"": _describe(self.study.years, self.note)})
        folder = Path(self.out) / "chapters"
        write_json(folder / f"{self.name}.json", {"format": FORMAT, "years": years} | content)
        written = None  # another notebook may add its chapter meanwhile
        while (chapters := _chapters(folder, years)) != written:
            _write_page(Path(self.out), written := chapters)


def write_report(out: str | Path, folder: Path | None = None) -> None:
    """Write ``out``/report.html anew, from the latest chapters in ``folder``. Without any, do nothing."""
    folder = folder or Path(out) / "chapters"
    for path in sorted(folder.glob("*.json"), key=lambda path: -path.stat().st_mtime_ns):
        if (latest := _stored(path)) and (chapters := _chapters(folder, latest["years"])):
            return _write_page(Path(out), chapters)


def _write_page(out: Path, chapters: dict[str, dict[str, str]]) -> None:
    missing = [
        f"The chapter on {name} is missing: notebook {notebook} has not run with these settings."
        for name, notebook in _CHAPTERS.items()
        if name not in chapters
    ]
    body = next(iter(chapters.values()))["opening"] + html_sections({"": missing})
    if "replication" in chapters:
        body += html_sections(article(out, with_year="results" in chapters))
    body += html_sections({"Appendix": ["Every table and figure of the case study is under these headings."]})
    body += "".join(folded(_TITLES[name], chapter["html"]) for name, chapter in chapters.items())
    write_page(out / "report.html", "Biomass supply planning for CHP plants: a replication", body)


def _chapters(folder: Path, years: str) -> dict[str, dict[str, str]]:
    found = {name: _stored(folder / f"{name}.json") for name in _CHAPTERS}
    return {name: chapter for name, chapter in found.items() if chapter.get("years") == years}


def _stored(path: Path) -> dict[str, Any]:
    """A chapter; nothing if it is absent, damaged or of another format."""
    try:
        chapter = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return {}
    return chapter if chapter.get("format") == FORMAT else {}


def _describe(years: pd.DataFrame, note: str) -> list[Block]:
    ran = years[years["approach"] == "stochastic"]
    settings = [
        f"{name}: {', '.join(map(str, ran[name].unique()))}"
        for name in ("case", "method", "horizon", "seed", "solver")
    ]
    blocks: list[Block] = [
        f"{len(years)} simulated and audited years on {note} ({'; '.join(settings)}).",
        "The total cost is a year's cost as the paper counts it: all money spent, plus the penalties for "
        "missed heat and overflow. The credited cost subtracts the closing stock at the contract price.",
    ]
    if "synthetic" in set(years["data"]):
        blocks.append(
            Caution("The data is synthetic. These results say nothing about a real plant or the paper.")
        )
    return blocks
