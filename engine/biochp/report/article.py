"""Turn the executed notebook of the article into one page that needs no other file."""

import re
from pathlib import Path

from nbconvert import HTMLExporter
from nbconvert.preprocessors import TagRemovePreprocessor

from biochp.report.keeping import keeping
from biochp.report.pages import write_page

TITLE = "[Re] Two-phase stochastic planning of biomass supply for combined heat and power plants"
_LOOK = """<style>
p, li {max-width: 44rem} .anchor-link {display: none} .output_png {overflow-x: auto} img {height: auto}
@media screen {img[width="630"] {min-width: 34rem}}
@media print {nav {display: none} .output_html {break-inside: avoid}}
</style>"""


def write_report(notebook: Path, page: Path) -> None:
    """Its outputs, after a list of their headings. The notebook's own words and code are left out."""
    left_out = {f"exclude_{part}": True for part in ("input", "markdown", "input_prompt", "output_prompt")}
    without = TagRemovePreprocessor(remove_cell_tags={"set-up", "injected-parameters"}, enabled=True)
    exporter = HTMLExporter(template_name="basic", preprocessors=[without], **left_out)
    body = exporter.from_filename(str(notebook))[0]
    links = (f'<a href="#{name}">{text}</a>' for name, text in re.findall(r'<h2 id="(.*?)">(.*?)<', body))
    with keeping(page) as scratch:
        write_page(scratch, TITLE, f"{_LOOK}<nav><b>Contents</b><br>{'<br>'.join(links)}</nav>{body}")
