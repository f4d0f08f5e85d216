"""The one look of every figure, and how a figure is saved."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.figure import Figure

from biochp.report.keeping import keeping

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
WIDTH = 7.0
"""Inches: the text width of a paper, or two panels of one column each."""

PHONE_WIDTH = 4.2
"""Inches: the widest figure whose text can be read on a phone."""

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "figure.dpi": 90,
    "font.size": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # names from a case file stay text
}


def new_figure(
    note: str, rows: int = 1, columns: int = 1, height: float = 2.6, width: float = WIDTH, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure and its axes. ``note`` says whether the data is real or synthetic, and names the samples."""
    plt.rcParams.update(_STYLE)
    figure, axes = plt.subplots(rows, columns, figsize=(width, height), layout="constrained", **subplots)
    figure.supxlabel(note, x=0.99, ha="right", fontsize=7, color=GREY, wrap=True)
    return figure, axes


def gain_colours(gains: Iterable[float]) -> list[str]:
    """Blue for each saving and red for each loss."""
    return [BLUE if gain >= 0 else RED for gain in gains]


def save_figure(figure: Figure, folder: str | Path, name: str) -> None:
    """Write ``name``.pdf and ``name``.png."""
    for suffix, metadata in ((".pdf", {"CreationDate": None}), (".png", {"Software": None})):
        with keeping(Path(folder) / f"{name}{suffix}") as scratch:
            figure.savefig(scratch, dpi=160, metadata=metadata)
