"""What the notebooks 06-08 of earlier releases use to write their part of the report."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from biochp.report import Block, Caution, article, data_note, formatted, save_table
from biochp.report.results import show_caption
from biochp.report.style import save_figure
from biochp.study import Study


@dataclass(frozen=True, eq=False)
class Chapter:
    name: str
    study: Study
    out: str | Path | None
    """The output folder. With None the chapter is only shown, and nothing is written."""
    sections: dict[str, list[Block]] = field(default_factory=dict)

    @property
    def note(self) -> str:
        return data_note(self.study.years["data"], self.study.years["sample"])

    def say(self, heading: str, text: str | Caution) -> None:
        self.sections.setdefault(heading, []).append(text)
        print(text.text if isinstance(text, Caution) else text)

    def table(
        self, heading: str, table: pd.DataFrame, name: str, caption: str, note: str = ""
    ) -> pd.DataFrame:
        show_caption(caption := f"{caption} ({note or f'modelled on {self.note}'}).")
        if self.out is not None:
            save_table(table.round(6), Path(self.out) / "tables", name, caption)
        self.sections.setdefault(heading, []).extend([caption, table])
        return formatted(table)

    def figure(self, heading: str, figure: Figure, name: str, caption: str) -> None:
        show_caption(caption)
        if self.out is not None:
            save_figure(figure, folder := Path(self.out) / "figures", name)
            self.sections.setdefault(heading, []).extend([caption, folder / f"{name}.png"])

    def finish(self) -> None:
        """Write report.html, with this chapter at its end."""
        if self.out is not None:
            article.write_report(self.out, self.sections)


def write_report(out: str | Path, folder: Path | None = None) -> None:
    article.write_report(out)
