"""The README's table of verdicts, made from the tables of a study."""

import re
from pathlib import Path

from biochp.errors import InputError
from biochp.files import write_text
from biochp.report.findings import by_plant, evidence, read_checks, verdicts
from biochp.report.verdicts import CLAIMS

_BLOCK = re.compile(r"(?<=<!-- verdicts -->\n).*?(?=<!-- end of verdicts -->)", re.DOTALL)


def verdicts_markdown(folder: Path) -> str:
    """A row for each claim, in the words of the report."""
    checks, weather = read_checks(folder)
    if checks is None:
        raise InputError(f"{folder / 'tables' / 'checks.csv'}: no such file; `make paper` writes it")
    heading = f"On {checks['data'][0]} data, samples {checks['samples'][0]}"
    if weather is not None:
        heading += f", and then on the {weather['data'][0]} years {weather['samples'][0]}"
    rows = [["The paper's claim", "Verdict", heading], ["---"] * 3]
    for claim, verdict in verdicts(checks).items():
        sentences = evidence(checks, claim)
        if (theirs := by_plant(checks, claim, "total")) != by_plant(checks, claim):
            sentences.append(f"Counted as in the paper, the claim {theirs}.")
        if weather is not None:
            sentences.append(f"On the {weather['data'][0]} years, the claim {by_plant(weather, claim)}.")
        rows.append([CLAIMS[claim], f"**{verdict}**", " ".join(sentences)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def update_readme(folder: Path, readme: Path) -> None:
    text = readme.read_text(encoding="utf-8")
    if not _BLOCK.search(text):
        raise InputError(f"{readme}: expected the lines <!-- verdicts --> and <!-- end of verdicts -->")
    write_text(readme, _BLOCK.sub(lambda _: verdicts_markdown(folder), text))
