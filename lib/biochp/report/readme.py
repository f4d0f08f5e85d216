"""The README's table of verdicts, made from the tables of a study."""

import re
from pathlib import Path

import pandas as pd

from biochp.errors import InputError
from biochp.files import write_text
from biochp.report.claims import estimate
from biochp.report.verdicts import CLAIMS, verdict_table

_BLOCK = re.compile(r"(?<=<!-- verdicts -->\n).*?(?=<!-- end of verdicts -->)", re.DOTALL)
_MEASURES = {"credited": "", "total": ", as the paper counts"}


def verdicts_markdown(folder: Path) -> str:
    """A row for each claim and case. Weather years count only if they ran under our main measure."""
    names = ["checks", *["weather_checks"] * (folder / "tables" / "weather_savings.csv").is_file()]
    studies = [pd.read_csv(folder / "tables" / f"{name}.csv", dtype={"samples": str}) for name in names]
    columns = {
        f"{checks['data'][0].capitalize()} data, samples {checks['samples'][0]}{words}": _cells(
            checks, measure
        )
        for measure, words in _MEASURES.items()
        for checks in studies
    }
    table = pd.DataFrame(columns).fillna("not run").rename_axis(["claim", "Case"]).reset_index()
    table.insert(0, "The paper's claim", table["claim"].map(CLAIMS).mask(table["claim"].duplicated(), ""))
    table = table.drop(columns="claim")
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def update_readme(folder: Path, readme: Path) -> None:
    text = readme.read_text(encoding="utf-8")
    if not _BLOCK.search(text):
        raise InputError(f"{readme}: expected the lines <!-- verdicts --> and <!-- end of verdicts -->")
    write_text(readme, _BLOCK.sub(lambda _: verdicts_markdown(folder), text))


def _cells(checks: pd.DataFrame, measure: str) -> pd.Series:
    checks = checks[checks["measure"] == measure]
    cells = verdict_table(checks).set_index(["claim", "case"])["verdict"]
    for _, row in checks[checks["check"] == "stochastic is cheaper"].dropna(subset="mean_percent").iterrows():
        cells[row["claim"], row["case"]] += f": {estimate(row)}"
    return cells
