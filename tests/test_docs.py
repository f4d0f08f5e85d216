"""The links and examples of the README and the manual, and its reference."""

import os
import re
import subprocess
import symtable
import sys
from importlib import import_module
from inspect import signature
from pathlib import Path

import lxml.html
import nbformat
import pandas as pd
import pytest
from studies import environment

from biochp.case.file import read_toml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
LISTED = re.findall(
    r"::: (\S+)\s+options:\s+members: \[(.*)\]", (ROOT / "docs" / "api.md").read_text("utf-8")
)
STABLE = {(module, name) for module, names in LISTED for name in names.split(", ")}


def text_of(path, kind="markdown"):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind)


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text_of(page))
    return [(language, code) for language, code in found if language in languages]


def by_name(path):
    return path.name


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=by_name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?![a-z]+:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text_of(target))
            assert anchor.lower() in [re.sub(r"[^\w\- ]", "", h.lower()).replace(" ", "-") for h in headings]
            if page in NOTEBOOKS:  # JupyterLab keeps a heading's capitals
                assert anchor in [heading.replace(" ", "-") for heading in headings]


def test_the_interface_is_small_and_each_name_is_explained():
    assert 30 < len(STABLE) < 50 and all(
        getattr(import_module(module), name).__doc__ for module, name in STABLE
    )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=by_name)
def test_no_cell_overwrites_a_parameter(path):
    """Or the cell after the parameters would do something else when it is run again."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    tables = (symtable.symtable(cell.source, path.name, "exec") for cell in cells)
    parameters, *later = (
        {each.get_name() for each in table.get_symbols() if each.is_assigned()} for table in tables
    )
    assert "parameters" in cells[0].metadata.tags and not parameters & set().union(*later)


def test_the_make_targets_exist_and_the_settings_are_toml(tmp_path):
    targets = {
        target for page in PAGES for target in re.findall(r"(?m)(?:^|`)make ([a-z][\w-]+)", text_of(page))
    }
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    for _, code in (block for page in PAGES for block in blocks(page, "toml")):
        (tmp_path / "example.toml").write_text(code, encoding="utf-8")
        assert read_toml(tmp_path / "example.toml", 4)


@pytest.mark.slow
@pytest.mark.parametrize("page", [each for each in PAGES if blocks(each, "python")], ids=by_name)
def test_the_examples_of_a_page_run_in_their_order(page, tmp_path):
    script = ["set -e", *PREPARED.get(page.name, ())]
    for number, (language, code) in enumerate(blocks(page, "python", "sh", "console")):
        if language == "python":
            (tmp_path / f"example_{number}.py").write_text(code, encoding="utf-8")
            script += [f'cp "{tmp_path}/example_{number}.py" forecast.py', "python forecast.py"]
        else:
            lines = re.findall(r"(?m)^\$ (.*)", code) if language == "console" else code.splitlines()
            script += [line for line in lines if not line.startswith("make ")]
    for name, start in {"Elspotprices": "2025-09-29", "DayAheadPrices": "2025-09-30"}.items():
        hours = pd.date_range(start, periods=24, freq="h")
        prices = pd.DataFrame({"HourUTC": hours, "PriceArea": "DK1", "SpotPriceEUR": range(24)})
        prices.to_csv(tmp_path / f"{name}.csv", index=False)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["sh", "-c", "\n".join(script)], cwd=tmp_path, env=environment() | path, check=True)


PREPARED = {
    "case.md": ["biochp init ."],
    "files.md": [
        "biochp init . --kind heat-only",
        "biochp plan-year case.toml --runners-up 0",
        "cp outputs/year/contract_plan.csv signed.csv",
    ],
}
"""What a page takes its reader to have done."""


@pytest.mark.slow
def test_the_manual_is_built_with_the_docstrings_and_no_link_leaves_it(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--quiet", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    reference = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert [name for name in sorted(STABLE) if f'id="{".".join(name)}"' not in reference] == []
    page = lxml.html.fromstring(reference)
    for module, name in STABLE:
        thing, heading = getattr(import_module(module), name), page.get_element_by_id(f"{module}.{name}")
        call, fields = (
            heading.getparent().find_class("doc-signature")[0].text_content(),
            list(signature(thing).parameters),
        )
        assert re.findall(rf"(?:\(|, |\n +)\**({'|'.join(fields)}):", call) == fields, name
        if isinstance(thing, type):
            explained = heading.getparent().xpath(
                ".//h5[following-sibling::div[contains(@class, 'contents')]/p]/@id"
            )
            assert [each.rpartition(".")[2] for each in explained if each.rpartition(".")[2] in fields] == [
                field for field in fields if field != "of_the_paper"
            ], name
    assert "The best plan for weekly scenarios" in reference
    for path in (each for each in tmp_path.glob("*.html") if each.name != "404.html"):
        for link in lxml.html.parse(path).xpath("//a/@href"):
            file = re.sub(r"^[a-z]+:.*|#.*", "", link)
            assert ".." not in file and (tmp_path / file).exists(), (path.name, link)
