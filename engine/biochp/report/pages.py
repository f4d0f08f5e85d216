"""Results for people to read: tables as CSV and LaTeX, and one self-contained HTML page."""

import base64
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biochp.errors import InputError
from biochp.files import write_text
from biochp.report.keeping import save_csv, save_text
from biochp.report.style import PHONE_WIDTH

_NOTE = re.compile(
    r"\b(real and synthetic|real|modelled|synthetic) data, samples? (\d+(?:[-,]\d+)*)"
    "|parameters, not measurements",
    re.IGNORECASE,
)
_ROWS_PER_PAGE = 50
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # a row that starts with one would be read as part of the \\
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "}
    | {"Θ": r"$\Theta$", "Ξ": r"$\Xi$", "Δ": r"$\Delta$", "φ": r"$\phi$", "ψ": r"$\psi$", "π": r"$\pi$"}
    | {"⁺": "$^+$", "⁻": "$^-$", "≤": r"$\le$", "≥": r"$\ge$"}
)
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title>
<style>
body {font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem}
h2 {margin-top: 2.5rem} img {max-width: 100%} .table {overflow-x: auto; margin: 1rem 0 2rem}
table {border-collapse: collapse; font-size: 13px; border-block: 2px solid} th {border-bottom: 1px solid}
th, td {padding: .15rem .6rem; text-align: left} tbody tr:nth-child(even) {background: #f4f4f4}
.n {text-align: right; font-variant-numeric: tabular-nums}
.caution {border-left: 4px solid #D55E00; background: #fdf1e8; padding: .5rem 1rem}
body {overflow-wrap: break-word} img.chart {width: 34rem}
{# A table that is too wide becomes a card for each row, with each heading above its value. #}
{% for media, widest in (("screen and (max-width: 44rem)", "wide"), ("print", "very-wide")) %}
@media {{ media }} {
  table {width: 100%} th, td {padding: .15rem .3rem} .table {overflow: visible}
  .{{ widest }}, .{{ widest }} tbody {display: block} .{{ widest }} thead {display: none}
  .{{ widest }} tr {display: grid; grid-template-columns: repeat(auto-fill, minmax(6.5rem, 1fr))}
  .{{ widest }} tr + tr {border-top: 1px solid #999} .{{ widest }} td {text-align: left; min-width: 0}
  .{{ widest }} td::before {content: attr(data-name); display: block; font-size: 85%; color: #555}
}
{% endfor %}
@media print {
  body {font-size: 13px; margin: 0} table {font-size: 9px} img.chart {width: 25rem}
  tr, img {break-inside: avoid} h2 {break-after: avoid}
}
</style></head><body>
<h1>{{ title }}</h1>
{{ body | safe }}
</body></html>
"""
_SECTIONS = """{% macro align(numeric) %}{% if numeric %} class="n"{% endif %}{% endmacro %}
{% for heading, blocks in sections %}
{% if heading %}<h2>{{ heading }}</h2>{% endif %}
{% for kind, block in blocks %}
{% if kind == "table" %}
{% set columns = block.names | length %}
<div class="table"><table class="{{ 'wide' * (columns > 4) }}{{ ' very-wide' * (columns > 13) }}"><thead><tr>
{% for name in block.names %}<th{{ align(block.numeric[loop.index0]) }}>{{ name }}</th>{% endfor %}
</tr></thead><tbody>
{% for row in block.rows %}
<tr>{% for cell in row %}
<td data-name="{{ block.names[loop.index0] }}"{{ align(block.numeric[loop.index0]) }}>{{ cell }}</td>
{%- endfor %}</tr>
{% endfor %}
</tbody></table></div>
{% elif kind in ("image", "chart") %}
<p><img class="{{ kind }}" alt="Figure. {{ heading }}" src="data:image/png;base64,{{ block }}"></p>
{% elif kind == "links" %}
<p>{{ block.text }}
{% for label, file in block.files.items() %}
<a href="./{{ file | urlencode }}">{{ label }}</a>{{ "." if loop.last else " or " }}
{% endfor %}
</p>
{% elif kind == "caution" %}
<p class="caution"><strong>Warning:</strong> {{ block }}</p>
{% else %}
<p>{{ block }}</p>
{% endif %}
{% endfor %}
{% endfor %}
"""


@dataclass(frozen=True)
class Caution:
    """A paragraph of the HTML page that stands out as a warning."""

    text: str


@dataclass(frozen=True)
class Links:
    """A sentence that ends in links to files beside the page, each by its label."""

    text: str
    files: Mapping[str, str]


Block: TypeAlias = str | Caution | Links | pd.DataFrame | Figure | Path
"""A paragraph, a warning, links, a table, a figure, or the path of a PNG file."""


class _Readable(pd.DataFrame):
    """A table of text that a notebook shows whole, under headings in words with their units."""

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return _Readable

    def __repr__(self) -> str:
        return "None." if self.empty else self.rename(columns=_heading).to_string(index=False)

    def _repr_html_(self) -> str:
        return "<p>None.</p>" if self.empty else self.rename(columns=_heading).to_html(index=False, border=0)


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """``table`` as text to read, with a dash where a value is missing. A named index becomes columns.

    Columns that end in ``_percent`` get two decimals, or the fewer that they were rounded to. Other numbers
    get six significant digits, or no decimals from 1,000 on. A notebook shows ``cost_eur`` as "cost (EUR)".
    """
    table = _flat(table)
    return _Readable({name: _texts(table[name], name) for name in table.columns})


def save_table(table: pd.DataFrame, folder: str | Path, name: str, caption: str, maths: bool = False) -> None:
    """Write ``table`` into ``folder`` as ``name``.csv, and as a LaTeX table in ``name``.tex.

    The ``caption`` stays text, except between dollar signs with ``maths``. A file that you edited is kept
    as a copy.
    """
    parts = re.split(r"(?<!\\)\$", caption) if maths else [caption]
    if len(parts) % 2 == 0:
        raise InputError(f"table {name}: a $ in the caption has no partner; write \\$ for the sign itself")
    texts = (part.replace(r"\$", "$") if maths else part for part in parts[::2])
    parts[::2], parts[1::2] = [text.translate(_LATEX) for text in texts], [f"${x}$" for x in parts[1::2]]
    note = _NOTE.search(caption)
    if note is None:
        raise InputError(f"table {name}: the caption must say what it rests on, like 'real data, sample 0'")
    table = _flat(table)
    labels = {"data": (note[1] or "parameters").lower(), "samples": note[2] or "none"}
    save_csv(
        Path(folder) / f"{name}.csv", table.assign(**{k: v for k, v in labels.items() if k not in table})
    )
    save_text(Path(folder) / f"{name}.tex", _latex(table, name, "".join(parts)))


def write_html(path: str | Path, title: str, sections: Mapping[str, Iterable[Block]]) -> None:
    """One page that needs no other file. ``sections`` holds each heading's blocks; a heading may be empty."""
    write_page(path, title, html_sections(sections))


def html_sections(sections: Mapping[str, Iterable[Block]]) -> str:
    """The sections as HTML, with all text escaped."""
    content = [(heading, [_html_block(block) for block in blocks]) for heading, blocks in sections.items()]
    return _render(_SECTIONS, sections=content)


def write_page(path: str | Path, title: str, body: str) -> None:
    """The page around ``body``, which comes from ``html_sections`` and is not escaped again."""
    write_text(path, _render(_PAGE, title=title, body=body))


def _render(template: str, **content: Any) -> str:
    return jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template).render(content)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names)).rename(columns=str)


def _texts(cells: pd.Series, column: str) -> list[str]:
    numbers = [cell for cell in cells if isinstance(cell, float) and not np.isnan(cell)]
    decimals = next((n for n in (0, 1) if all(abs(x - round(x, n)) < 1e-9 for x in numbers)), 2)
    return [_text(cell, column, decimals) for cell in cells]


def _text(cell: Any, column: str, decimals: int) -> str:
    if pd.isna(cell):
        return "–"
    if isinstance(cell, pd.Timestamp):
        return f"{cell:%Y-%m-%d %H:%M %Z}".strip()
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if not isinstance(cell, int | float | np.number):
        return str(cell)
    if column.endswith("_percent"):
        return f"{cell:z,.{decimals}f}"
    if column in ("sample", "year") or column.endswith("_year"):
        return f"{cell:g}"
    return f"{cell:,.0f}" if abs(float(cell)) >= 1000 else f"{cell:zg}"


def _heading(column: str) -> str:
    """``cost_eur`` becomes "cost (EUR)"."""
    units = {"eur_per_tonne": "EUR/t", "eur_mwh": "EUR/MWh", "eur": "EUR", "mwh": "MWh", "mw": "MW"}
    units |= {"gwh": "GWh", "percent": "%", "points": "points", "tonnes": "t", "seconds": "s", "hours": "h"}
    column = re.sub(r"_(\d)w_", lambda weeks: f", {weeks[1]} week{'s' * (weeks[1] != '1')}_", str(column))
    column = {"max_tonnes": "largest_delivery_tonnes", "min_tonnes": "smallest_delivery_tonnes"}.get(
        column, column
    )
    for suffix, unit in units.items():
        if column.endswith(f"_{suffix}"):
            return f"{column.removesuffix(suffix).replace('_', ' ')}({unit})"
    return column.replace("_", " ")


def _layout(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {
        "names": [_heading(name) for name in table.columns],
        "numeric": [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes],
        "rows": formatted(table).to_numpy().tolist(),
    }


def _latex(table: pd.DataFrame, name: str, caption: str) -> str:
    layout = _layout(table)
    head, *rows = (
        " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
        for row in [layout["names"], *layout["rows"]]
    )
    label, lines = rf"\label{{tab:{re.sub('[^A-Za-z0-9]+', '-', name)}}}", []
    for first in range(0, max(len(rows), 1), _ROWS_PER_PAGE):
        lines += [
            r"\begin{table}",
            r"\centering\footnotesize",
            rf"\caption{{{caption}{' Continued.' if first else ''}}}",
            *([] if first else [label]),
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in layout['numeric'])}}}",
            *(r"\toprule", head, r"\midrule", *rows[first : first + _ROWS_PER_PAGE], r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _html_block(block: Block) -> tuple[str, Any]:
    if isinstance(block, pd.DataFrame):
        return "table", _layout(_flat(block))
    if isinstance(block, Path):
        return "image", base64.b64encode(block.read_bytes()).decode()
    if isinstance(block, Figure):
        block.savefig(image := BytesIO(), format="png", dpi=200, metadata={"Software": None})
        narrow = block.get_figwidth() <= PHONE_WIDTH
        return "chart" if narrow else "image", base64.b64encode(image.getvalue()).decode()
    if isinstance(block, Links):
        return "links", block
    return ("caution", block.text) if isinstance(block, Caution) else ("text", block)
