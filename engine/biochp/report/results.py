"""The results that a notebook presents: the published ones, a run of its own, or those in a folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from biochp.data.samples import data_note
from biochp.errors import InputError
from biochp.files import GUARD, bundled
from biochp.report.keeping import save_csv
from biochp.report.pages import formatted, save_table
from biochp.report.style import save_figure
from biochp.study import Run, Study, cache_folder, run_study
from biochp.study.cache import code_key

FORMAT = 1
PIXELS_WIDE = 630
_OF_YEARS = ("years", "weather_years")
"""These lie in the folder itself, and have no note beside their columns ``data`` and ``sample``."""
_TEXT_COLUMNS = ("case", "contract", "contracts", "setting", "samples")
_QUIET_RUNS = 30
"""Up to this many years need no progress bar."""


@dataclass(frozen=True)
class Results:
    """A folder of results, and the parameters of the notebook that shows them."""

    folder: Path
    asked: SimpleNamespace
    source: str = "published"

    @property
    def computes(self) -> bool:
        return self.source == "run"

    @property
    def writes(self) -> bool:
        """Whether tables and figures are saved."""
        return self.source != "published"

    @property
    def how(self) -> dict[str, Any]:
        """The cache, solver and workers that were asked for, as arguments of ``run_study``."""
        names = "solver", "workers", "scheduler"
        return {"folder": cache_folder(self.asked.out)} | {name: getattr(self.asked, name) for name in names}

    def study(self, runs: Sequence[Run]) -> Study:
        """``run_study`` as was asked for."""
        return run_study(runs, progress=len(runs) > _QUIET_RUNS, **self.how)

    def store(self, name: str, table: pd.DataFrame, note: str = "") -> None:
        """Keep the columns of ``table`` for ``read``. ``note`` names the data and the samples."""
        if not self.computes:
            raise InputError(f'{name}: only a run stores results; set source = "run"')
        save_csv(self._path(name), table.assign(**({"rests_on": note} if note else {}), format=FORMAT))

    def has(self, name: str) -> bool:
        return self._path(name).is_file()

    def read(self, name: str) -> tuple[pd.DataFrame, str]:
        """What ``store`` was given."""
        if not self.has(name):
            raise InputError(f'{self._path(name)}: no such file. Set source = "run" to compute it.')
        table = read_csv(self._path(name))
        if "format" not in table or (table.pop("format") != FORMAT).any():
            raise InputError(f"{self._path(name)}: this biochp reads only format {FORMAT}")
        if name in _OF_YEARS:
            return table, data_note(table["data"], table["sample"])
        return table, next(iter(table.pop("rests_on")), "")

    def table(self, table: pd.DataFrame, name: str, caption: str) -> pd.DataFrame:
        """Show the caption, and save the table as CSV and LaTeX. Returns it as text to show."""
        if self.writes:
            save_table(table.round(6), self.folder / "tables", name, caption)
        show_caption(caption)
        return formatted(table)

    def figure(self, figure: Figure, name: str) -> None:
        """Save it as PDF and PNG."""
        if self.writes:
            save_figure(figure, self.folder / "figures", name)

    def csv(self, table: pd.DataFrame, file: str) -> None:
        """Save its columns as ``file``."""
        if self.writes:
            save_csv(self.folder / file, table)

    def _path(self, name: str) -> Path:
        return self.folder / ("" if name in _OF_YEARS else "results") / f"{name}.csv"


def open_results(parameters: Mapping[str, Any], defaults: Mapping[str, Any]) -> Results:
    """Those of ``parameters["source"]``, which is "published", "run" or a folder. It says which they are.

    The published results do not follow the other parameters, so these must be at their ``defaults``.
    """
    source, asked = (
        str(parameters["source"]),
        SimpleNamespace(**{name: parameters[name] for name in defaults}),
    )
    if source == "run":
        print(f"These are the results of a run of your own, which are written to {asked.out}")
        return Results(Path(asked.out), asked, source)
    if source != "published":
        if not Path(source).is_dir():
            raise InputError(f'source = {source!r}: expected "published", "run" or the folder of a run')
        print(f"These results are read from {source}, where their tables and figures are written again.")
        return Results(Path(source), asked, source)
    for name in (name for name, default in defaults.items() if parameters[name] != default):
        raise InputError(f'{name} = {parameters[name]!r} applies to a run; set source = "run" too')
    if not (published := published_results()):
        raise InputError('the published results are not installed here; set source = "run"')
    print('These are the published results. For a run of your own, set source = "run".')
    manifest = json.loads((published.folder / "manifest.json").read_bytes())
    parts = [manifest, *(part for part in manifest.values() if isinstance(part, dict))]
    if {part["model_code_key"] for part in parts if "model_code_key" in part} - {code_key()}:
        print("They come from other model code than this. `make check` computes a few of them again.")
    return Results(published.folder, asked)


def published_results() -> Results | None:
    """The published study beside the notebook's folder, or else in the checkout. A wheel has none."""
    places = Path("..") / "outputs" / "published", bundled("outputs") / "published"
    found = (place for place in places if (place / "manifest.json").is_file())
    return next((Results(place, SimpleNamespace()) for place in found), None)


def show_caption(text: str) -> None:
    """Unlike printed text, which a notebook may gather at a cell's top, this stays beside its table."""
    display({"text/plain": text, "text/html": f"<p><b>{escape(text)}</b></p>"}, raw=True)


def show_published(name: str) -> None:
    """Show a figure of the raw data as it was published, since that data is not shipped."""
    published = published_results()
    if published and (path := published.folder / "figures" / f"{name}.png").is_file():
        show_caption("This is the published figure, from the real data.")
        display(Image(path.read_bytes(), width=PIXELS_WIDE))
    else:
        print(f"The figure {name} takes the raw files, which `python -m biochp.data.download` fetches.")


def may_conclude(note: str) -> bool:
    """Whether results with this note allow a conclusion about the paper. Prints what they rest on."""
    if "synthetic" in note:
        print(f"No conclusion is drawn from {note}: the tables above only show the method.")
        return False
    print(f"On {note}:" if note.startswith("modelled") else f"Modelled on {note}:")
    return True


def read_csv(path: Path) -> pd.DataFrame:
    """A stored result or table, with its names as they were given."""
    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(_TEXT_COLUMNS):  # undo the guard against spreadsheet formulas
        table[name] = table[name].fillna("").str.replace(GUARD, "", regex=True)
    return table
