"""The study's report, to which notebooks 06-08 each add a chapter as they save their tables and figures."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from biochp.data.samples import data_note
from biochp.files import write_json
from biochp.report.pages import Block, Caution, formatted, html_sections, save_table, write_page
from biochp.report.results import show_caption
from biochp.report.style import save_figure
from biochp.study import Study
from biochp.study.cache import key_of

FORMAT = 1
_CHAPTERS = {"replication": "07", "results": "06", "sensitivity": "08"}
"""In the report's order, with the notebook that writes each."""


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
        """Store the chapter, and write report.html from all chapters that rest on the very same years."""
        if self.out is None:
            return
        folder = Path(self.out) / "chapters"
        stamp = {"format": FORMAT, "years": key_of([path.name for path in self.study.paths.values()])}
        write_json(folder / f"{self.name}.json", stamp | {"html": html_sections(self.sections)})
        written = None  # another notebook may add its chapter meanwhile
        while (chapters := {name: _stored(folder / f"{name}.json", stamp) for name in _CHAPTERS}) != written:
            self._write_report(Path(self.out) / "report.html", written := chapters)

    def _write_report(self, path: Path, chapters: dict[str, str]) -> None:
        opening = _describe(self.study.years, self.note) + [
            f"The chapter on {name} is missing: notebook {_CHAPTERS[name]} has not run with these settings."
            for name, html in chapters.items()
            if not html
        ]
        body = html_sections({"": opening}) + "".join(chapters.values())
        write_page(path, "Biomass supply planning for CHP plants: results", body)


def _stored(path: Path, stamp: dict[str, object]) -> str:
    """A chapter's HTML; nothing if it is absent, damaged or from another run."""
    try:
        chapter = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return ""
    return chapter["html"] if all(chapter.get(key) == value for key, value in stamp.items()) else ""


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
