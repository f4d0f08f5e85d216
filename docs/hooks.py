"""For mkdocs: the README is the first page, and links that leave docs/ lead back into the checkout."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files


def on_files(files: Files, config: Any) -> Files:
    readme = (Path(config.docs_dir).parent / "README.md").read_text(encoding="utf-8")
    content = re.sub(r"\]\((?![a-z]+:|#)", "](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The pages are built two folders below the checkout, and written one below it."""
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](../../")
