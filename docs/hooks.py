"""For mkdocs: the README is the first page, and links that leave docs/ lead back into the checkout."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files


def on_files(files: Files, config: Any) -> Files:
    for source, page in {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}.items():
        text = (Path(config.docs_dir).parent / source).read_text(encoding="utf-8")
        content = re.sub(r"\]\((?![a-z]+:|#)", "](../", text).replace("](../docs/", "](")
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The pages are built two folders below the checkout, and written one below it."""
    markdown = markdown.replace("](../CHANGELOG.md", "](changelog.md")
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](../../")
