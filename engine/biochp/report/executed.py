"""Make an executed notebook fit to publish: without this machine's paths, and without hourly data."""

import os
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

import nbformat

from biochp.errors import InputError
from biochp.files import bundled

_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+(?=\))")
_HOURLY_TABLE = re.compile(r"(?s)(?=.*<th>(time|hour)</th>).*<th>(demand_mwh|electricity_eur_mwh)</th>")
_LEFT_OUT = "This table holds hourly demand or prices, which are not published.\n"
_NEUTRAL = {"out": '"../.."', "scheduler": '""'}
"""The parameters that name a place, as they should be in outputs/published/notebooks."""


def publishable(path: Path, out: Path) -> str:
    """The text of the notebook at ``path``, which papermill executed with the output folder ``out``."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; `make help` names the target that runs it")
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.pop("papermill", None)
    places = _places(out)
    for cell in notebook.cells:
        if cell.metadata.pop("papermill", {}).get("status") != "completed":
            raise InputError(f"{path}: the notebook did not run to its end")
        cell.metadata.pop("execution", None)
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(lambda link: _moved_link(link[0], path.parent), cell.source)
        elif cell.cell_type == "code":
            cell.outputs = [_cleaned(each, places) for each in cell.outputs if each.get("name") != "stderr"]
            if any("SYNTHETIC data" in each.get("text", "") for each in cell.outputs):
                raise InputError(f"{path}: the notebook ran on synthetic data, so it is not published")
        if "injected-parameters" in cell.metadata.get("tags", []):
            for name, value in _NEUTRAL.items():
                cell.source = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", cell.source)
            cell.source = _without(places, cell.source)
    return str(nbformat.writes(notebook)) + "\n"


def _places(out: Path) -> dict[str, str]:
    """This machine's folders, the longest first, each with the name to show in its place."""
    folders = {
        Path.home(): "~",
        bundled("data").parent: ".",
        Path(sys.prefix): ".venv",
        out: "outputs",
    }
    for variable, name in {"BIOCHP_DATA": "data/raw", "BIOCHP_CACHE": "outputs/cache"}.items():
        if os.environ.get(variable):
            folders[Path(os.environ[variable])] = name
    places = {str(folder.resolve()): name for folder, name in folders.items() if folder.resolve().name}
    return dict(sorted(places.items(), key=lambda place: -len(place[0])))


def _without(places: dict[str, str], text: str) -> str:
    for place, name in places.items():
        text = re.sub(rf"(?<![\w.]){re.escape(place)}(?![\w-])", name, text)
    return text


def _cleaned(output: Any, places: dict[str, str]) -> Any:
    content = output.get("data", {})
    if _HOURLY_TABLE.match(content.get("text/html", "")):
        return nbformat.v4.new_output("stream", name="stdout", text=_LEFT_OUT)
    if "text" in output:
        output.text = _without(places, output.text)
    for kind in content:
        if kind.startswith("text/"):
            content[kind] = _without(places, content[kind])
    return output


def _moved_link(link: str, folder: Path) -> str:
    """A relative link as seen from outputs/published/notebooks. One to a neighbour in ``folder`` stays."""
    if "/" not in link and (folder / link.partition("#")[0]).is_file():
        return link
    return posixpath.normpath(f"../../../notebooks/{link}")
