"""The results that a notebook presents: those of the reader's own run, or those of the published study."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from biochp.errors import InputError
from biochp.files import bundled, write_csv
from biochp.report.effects import under
from biochp.report.pages import formatted, save_table
from biochp.report.style import save_figure

FORMAT = 1
_TEXT_COLUMNS = ("case", "contract", "contracts", "setting")
_PIXELS_WIDE = 630


@dataclass(frozen=True)
class Results:
    """A run stores what it computed and reads it back. The published study is read in the same way."""

    folder: Path
    settings: SimpleNamespace | None
    """The parameters of the reader's own run, or None if ``folder`` holds the published study."""

    @property
    def own(self) -> bool:
        """Whether the notebook has to compute its results."""
        return self.settings is not None

    @property
    def out(self) -> Path | None:
        """Where to write. Nothing is written while the published study is shown."""
        return self.folder if self.own else None

    def store(self, name: str, table: pd.DataFrame, note: str) -> None:
        """Keep the columns of ``table`` for ``read``. ``note`` names the data and the samples."""
        if not self.own:
            raise InputError(f"{name}: the published results cannot be changed; set a parameter for a run")
        write_csv(self._path(name), table.assign(rests_on=note, format=FORMAT))

    def has(self, name: str) -> bool:
        return self._path(name).is_file()

    def read(self, name: str) -> pd.DataFrame:
        """What ``store`` was given."""
        return _read(self._path(name)).drop(columns=["rests_on", "format"])

    def note(self, name: str) -> str:
        """The data and samples that a stored table rests on."""
        return str(_read(self._path(name))["rests_on"].iloc[0])

    def years(self, name: str = "years", overflow: str | None = "fine") -> pd.DataFrame:
        """The study's ``years.csv``, or a table like it, under one rule for overflow or, with None, all."""
        table = _read(self.folder / f"{name}.csv")
        return under(table, overflow) if overflow else table

    def table(self, table: pd.DataFrame, name: str, caption: str) -> pd.DataFrame:
        """Show the caption and, in a run, save the table as CSV and LaTeX. Returns it as text to show."""
        if self.own:
            save_table(table, self.folder / "tables", name, caption)
        show_caption(caption)
        return formatted(table)

    def figure(self, figure: Figure, name: str) -> None:
        """In a run, save the figure as PDF and PNG."""
        if self.own:
            save_figure(figure, self.folder / "figures", name)

    def _path(self, name: str) -> Path:
        return self.folder / "results" / f"{name}.csv"


def open_results(parameters: Mapping[str, Any], defaults: Mapping[str, Any], needs: str = "") -> Results:
    """The published results if all parameters named in ``defaults`` are None, and otherwise a run's.

    A run takes the default for each parameter that is None. Without published results, or if they lack the
    stored table ``needs``, there is always a run.
    """
    given = {name: parameters[name] for name in defaults if parameters[name] is not None}
    if not given:
        if (published := published_results()) and (not needs or published.has(needs)):
            print(
                "These are the published results, read from outputs/published. Nothing is simulated or "
                "written.\nFor a run of your own, set any parameter in the first code cell."
            )
            return published
        lack = "lack this notebook's tables" if published else "are not installed here"
        print(f"The published results {lack}, so this is a small run of your own.")
    settings = SimpleNamespace(**{**defaults, **given})
    return Results(Path(settings.out), settings)


def published_results() -> Results | None:
    """The published study beside the notebook's folder, or else in the checkout. A wheel has none."""
    places = Path("..") / "outputs" / "published", bundled("outputs") / "published"
    return next((Results(place, None) for place in places if (place / "manifest.json").is_file()), None)


def show_caption(text: str) -> None:
    """Unlike printed text, which a notebook may gather at a cell's top, this stays beside its table."""
    display({"text/plain": text, "text/html": f"<p><b>{escape(text)}</b></p>"}, raw=True)


def show_published(name: str, caption: str = "") -> None:
    """Show a figure as it was published, because drawing it takes hourly data that is not shipped."""
    published = published_results()
    if published and (path := published.folder / "figures" / f"{name}.png").is_file():
        show_caption(f"{caption} This is the published figure, from the real data.".strip())
        display(Image(path.read_bytes(), width=_PIXELS_WIDE))
    else:
        print(
            f"The published figure {name}.png is not installed here. To draw it, fetch the real data with "
            "`python -m biochp.data.download` and run case A or B."
        )


def may_conclude(note: str) -> bool:
    """Whether results with this note allow a conclusion about the paper. Prints what they rest on."""
    if "synthetic" in note:
        print(f"No conclusion is drawn from {note}: the tables above only show the method.")
        return False
    print(f"On {note}:" if note.startswith("modelled") else f"Modelled on {note}:")
    return True


def _read(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Set a parameter of the notebook to compute its results.")
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )
    if "format" not in table or (table["format"] != FORMAT).any():
        raise InputError(f"{path}: this biochp reads only format {FORMAT}, given in the column `format`")
    for name in table.columns.intersection(_TEXT_COLUMNS):  # undo the guard against spreadsheet formulas
        table[name] = table[name].fillna("").str.replace(r"^'(?=\s*[=+@-])", "", regex=True)
    return table
