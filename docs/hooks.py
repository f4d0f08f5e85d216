"""For mkdocs: the README is the first page, and each file that a page links to joins the site."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import HTMLExporter

ROOT = Path(__file__).parents[1]
_PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}
_MARKDOWN_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)([^)#\s]+)(#[^)\s]*)?(?=\))")
_HTML_LINK = re.compile(r'(?<=href=")(?![a-z]+:|#)([^"#]+)(#[^"]*)?(?=")')
_AS_THEY_ARE = (".html", ".png")


def on_files(files: Files, config: Any) -> Files:
    """Add the pages from outside, and then every file to which a page or a notebook links."""
    wanted, done = [*_PAGES, *(f"docs/{page.src_uri}" for page in files.documentation_pages())], set()
    for name in wanted:
        if name not in done:
            done.add(name)
            if name.startswith("docs/"):
                files.remove(files.src_uris[_place(name)])
            files.append(File.generated(config, _place(name), content=_content(name, wanted)))
    return files


def _place(name: str) -> str:
    """In the site, for a path within the checkout."""
    if name in _PAGES or name.startswith("docs/"):
        return _PAGES.get(name, name.removeprefix("docs/"))
    flat = name.replace("/", "-")
    return flat + ("" if name.endswith(_AS_THEY_ARE) else ".html" if name.endswith(".ipynb") else ".md")


def _content(name: str, wanted: list[str]) -> str | bytes:
    """With its links made to stay within the site. Their targets are added to ``wanted``."""
    path = ROOT / name

    def moved(link: re.Match[str]) -> str:
        wanted.append(target := posixpath.normpath(posixpath.join(posixpath.dirname(name), link[1])))
        place = _place(target)
        return (place if path.suffix == ".md" else re.sub(r"\.md$", ".html", place)) + (link[2] or "").lower()

    if path.is_dir():
        names = sorted(each.name for each in path.glob("[!._]*"))
        return f"# {name}\n\nIn the checkout, this folder holds:\n\n" + "".join(f"- `{n}`\n" for n in names)
    if path.suffix in _AS_THEY_ARE:
        return path.read_bytes()
    if path.suffix == ".ipynb":
        return _HTML_LINK.sub(moved, HTMLExporter().from_filename(str(path))[0])
    text = path.read_text(encoding="utf-8")
    return _MARKDOWN_LINK.sub(moved, text) if path.suffix == ".md" else f"# {name}\n\n````\n{text}\n````\n"
