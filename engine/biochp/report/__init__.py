"""Tables, figures and verdicts, and the notebooks' way to a published study."""

from biochp.data.samples import data_note
from biochp.report.keeping import save_csv
from biochp.report.pages import Block, Caution, formatted, html_sections, save_table, write_html, write_page

__all__ = [
    "Block",
    "Caution",
    "data_note",
    "formatted",
    "html_sections",
    "save_csv",
    "save_table",
    "write_html",
    "write_page",
]
