"""The results that a notebook presents: those of the reader's own run, or those of the published study."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from html import escape
from io import StringIO
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from biochp.errors import InputError
from biochp.files import bundled, csv_text
from biochp.report.article import write_report
from biochp.report.cells import Cells
from biochp.report.effects import under
from biochp.report.keeping import save_csv, save_text
from biochp.report.pages import formatted, save_table
from biochp.report.style import save_figure
from biochp.study import Run, Study, cache_folder, run_study

FORMAT = 1
_TEXT_COLUMNS = ("case", "contract", "contracts", "setting")
_PIXELS_WIDE = 630
_QUIET_RUNS = 30
"""Up to this many years need no progress bar."""


@dataclass(frozen=True)
class Results:
    """What a notebook shows: a run with the reader's parameters, or else the published study."""

    folder: Path
    settings: SimpleNamespace | None
    """The parameters of the reader's own run, or None if ``folder`` holds the published study."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    _cells: Cells = field(default_factory=Cells, repr=False, compare=False)
    _steps: list[str] = field(default_factory=list, repr=False, compare=False)

    @property
    def asked(self) -> SimpleNamespace:
        """The notebook's parameters, with the default for each that is None."""
        return self.settings or SimpleNamespace(**self.defaults)

    @property
    def how(self) -> dict[str, Any]:
        """The cache, solver and workers that were asked for, as arguments of ``run_study``."""
        names = "solver", "workers", "scheduler"
        return {"folder": cache_folder(self.asked.out)} | {name: getattr(self.asked, name) for name in names}

    @property
    def own(self) -> bool:
        """Whether the reader gave a parameter."""
        return self.settings is not None

    @property
    def out(self) -> Path | None:
        """Where to write. Nothing is written unless the reader gave a parameter."""
        return self.folder if self.own else None

    def study(self, runs: Sequence[Run]) -> Study:
        """``run_study`` as was asked for."""
        return run_study(runs, progress=len(runs) > _QUIET_RUNS, **self.how)

    def step(self, function: Any = None, *, file: str = "", possible: bool = True) -> Callable[..., Any]:
        """Decorate a slow function that returns a figure, or a table and a note on its data and samples.

        Its published result takes its place for as long as no parameter is given and no step was edited, nor
        anything that one uses. A run saves the result under the function's name, or else under ``file``. A
        step that is not ``possible`` here, for want of the raw files, is always shown as published.
        """
        if function is None:
            return partial(self.step, file=file, possible=possible)
        name, computed = function.__name__, dict[str, tuple[str, str]]()
        self._steps.extend([name] * possible)

        @wraps(function)
        def published_or_computed() -> tuple[pd.DataFrame, str] | None:
            code, edited = self._cells.digest(name), self._edited()
            if not possible or not (self.own or edited):
                return _as_published(name, file, code)
            if code not in computed:
                if edited:
                    print(f"{edited[0]} is not as published, so this is a small run of your own.")
                found = function()
                table, note = (None, "") if isinstance(found, Figure) else found
                self._save(name, file, code, found if table is None else table, note)
                if table is None:
                    return None
                computed.clear()
                computed[code] = csv_text(table.assign(format=FORMAT)), note
            return _parsed(StringIO(computed[code][0])).drop(columns="format"), computed[code][1]

        return published_or_computed

    def table(self, table: pd.DataFrame, name: str, caption: str) -> pd.DataFrame:
        """Show the caption and, in a run, save the table as CSV and LaTeX. Returns it as text to show."""
        if self.own:
            save_table(table.round(6), self.folder / "tables", name, caption)
        show_caption(caption)
        return formatted(table)

    def figure(self, figure: Figure, name: str) -> None:
        """In a run, save the figure as PDF and PNG."""
        if self.own:
            save_figure(figure, self.folder / "figures", name)

    def csv(self, table: pd.DataFrame, file: str) -> None:
        """In a run, save the columns of ``table`` as ``file`` in the output folder."""
        if self.own:
            save_csv(self.folder / file, table)

    def report(self) -> None:
        """In a run, write report.html from the tables and figures that have been saved."""
        if self.own:
            write_report(self.folder)

    def store(self, name: str, table: pd.DataFrame, note: str) -> None:
        """Keep the columns of ``table`` for ``read``. ``note`` names the data and the samples."""
        if not self.own:
            raise InputError(f"{name}: the published results cannot be changed; set a parameter for a run")
        save_csv(self._path(name), table.assign(rests_on=note, format=FORMAT))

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

    def _path(self, name: str) -> Path:
        return self.folder / "results" / f"{name}.csv"

    def _about(self, name: str) -> dict[str, Any]:
        path = self._path(name).with_suffix(".json")
        return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}

    def _edited(self) -> list[str]:
        steps = [] if self.own else self._steps
        return [name for name in steps if self._about(name).get("code") != self._cells.digest(name)]

    def _save(self, name: str, file: str, code: str, result: pd.DataFrame | Figure, note: str) -> None:
        if not self.own:
            return
        if isinstance(result, Figure):
            self.figure(result, name)
        elif file.endswith(".csv"):
            self.csv(result.assign(format=FORMAT), file)
        else:
            self.store(file or name, result, note)
        about = {"format": FORMAT, "code": code, "rests_on": note}
        save_text(self._path(name).with_suffix(".json"), json.dumps(about) + "\n")


def _as_published(name: str, file: str, code: str) -> tuple[pd.DataFrame, str] | None:
    """A figure is shown, and a table returned with its note."""
    if not (published := published_results()) or not (about := published._about(name)):
        print(f"{name} takes the raw files, which `python -m biochp.data.download` fetches.")
        return None
    if about["code"] != code:
        print(f"Your edit of {name} cannot run without the raw files, which `make data` fetches.")
    if not about["rests_on"]:
        show_published(name)
        return None
    path = published.folder / file if file.endswith(".csv") else published._path(file or name)
    return _read(path).drop(columns=["rests_on", "format"], errors="ignore"), about["rests_on"]


def open_results(parameters: Mapping[str, Any], defaults: Mapping[str, Any]) -> Results:
    """The published results if all parameters named in ``defaults`` are None, and otherwise a run's.

    A run takes the default for each parameter that is None. Without published results there is always a run.
    """
    given = {name: parameters[name] for name in defaults if parameters[name] is not None}
    settings = SimpleNamespace(**{**defaults, **given})
    if given or not (published := published_results()):
        results = Results(Path(settings.out), settings, defaults)
        if not given:
            print("The published results are not installed here, so this is a small run of your own.")
    else:
        results = Results(published.folder, None, defaults)
        print(
            "These are the published results, read from outputs/published. For a run of your own, set a "
            "parameter above or edit a step below."
        )
    results._cells.follow()
    return results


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
    return _parsed(path)


def _parsed(path: Path | StringIO) -> pd.DataFrame:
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
