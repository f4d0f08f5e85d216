"""The study's findings as sentences. Each is made from the tables, and says no more than they do."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from biochp.plan.result import WIDE_GAP_PERCENT
from biochp.report.verdicts import FAILS, HOLDS, NOT_APPLICABLE, UNCLEAR, verdict_table

_PARTS = {
    "signs the paper's contract": "the plan signs the paper's contract",
    "only stochastic buys options": "only stochastic planning buys options",
    "both kinds get used": "most years use options in both directions",
    "1 week costs over 1% more": "one week costs over 1% more",
    "mostly through missed heat": "missed heat drives the cost of one week",
    "2-4 weeks differ by under 0.5%": "two to four weeks differ by under 0.5%",
    "stochastic is cheaper": "stochastic planning is cheaper",
    "by about the paper's saving": "its saving is near the paper's",
}
_RIVALS = "these scenarios beat all four other kinds"
_EVIDENCE = {HOLDS: "confirm that", FAILS: "reject that", UNCLEAR: "cannot tell whether"}
_IS = {HOLDS: "holds", FAILS: "does not hold", UNCLEAR: "is inconclusive", NOT_APPLICABLE: "is not judged"}


def read_table(out: Path, name: str) -> pd.DataFrame | None:
    """A table that a notebook saved, if it did, and if the table has rows."""
    path = out / "tables" / f"{name}.csv"
    if not path.is_file():
        return None
    table = pd.read_csv(path, dtype={"case": str, "samples": str}, keep_default_na=False, na_values=[""])
    if "case" in table:  # undo the guard against spreadsheet formulas
        table["case"] = table["case"].str.replace(r"^'(?=\s*[=+@-])", "", regex=True)
    return table if len(table) else None


def read_checks(out: Path) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Those of the case study, and those of the weather years if they ran under our main measure."""
    current = (out / "tables" / "weather_savings.csv").is_file()
    return read_table(out, "checks"), read_table(out, "weather_checks") if current else None


def listed(items: Iterable[object], joint: str = "and") -> str:
    *first, last = [*map(str, items)] or [""]
    return f"{', '.join(first)} {joint} {last}" if first else last


def _joined(phrases: Iterable[str]) -> str:
    """Phrases that each start with a verb, which is left out where it repeats the one before."""
    pairs = [phrase.split(" ", 1) for phrase in phrases]
    return listed(
        rest if n and verb == pairs[n - 1][0] else f"{verb} {rest}" for n, (verb, rest) in enumerate(pairs)
    )


def verdicts(checks: pd.DataFrame, measure: str = "credited") -> dict[int, str]:
    """One for each claim. It holds if it does in every plant, and does not if it fails in one."""
    table = verdict_table(checks[checks["measure"] == measure].assign(case="all"))
    return dict(zip(table["claim"], table["verdict"], strict=True))


def by_plant(checks: pd.DataFrame, claim: int, measure: str = "credited") -> str:
    """Such as "holds in A and is inconclusive in B"."""
    table = verdict_table(checks.query("claim == @claim and measure == @measure"))
    groups = table.groupby("verdict", sort=False)["case"]
    return listed(_IS[str(verdict)] + f" in {listed(cases)}" * (len(groups) > 1) for verdict, cases in groups)


def tally(checks: pd.DataFrame) -> str:
    """Such as "one holds and three are inconclusive"."""
    found, numbers = list(verdicts(checks).values()), ["none", "one", "two", "three", "all four"]
    if set(found) == {FAILS}:
        return "none of them holds"
    plural = {HOLDS: "hold", FAILS: "do not hold", UNCLEAR: "are inconclusive"}
    return listed(
        f"{numbers[count]} {plural[verdict] if count > 1 else _IS[verdict]}{' in full' * (verdict == HOLDS)}"
        for verdict in plural
        if (count := found.count(verdict)) or (verdict == HOLDS and len(set(found)) > 1)
    )


def evidence(checks: pd.DataFrame, claim: int, only: str = "") -> list[str]:
    """What the checks of a claim confirm, reject and leave open, by the main measure."""
    rows = checks.query("claim == @claim and measure == 'credited'")
    parts = verdict_table(rows.assign(measure=rows["check"].map(_PARTS).fillna(_RIVALS)))
    sentences = []
    for verdict, words in _EVIDENCE.items():
        plants = parts[parts["verdict"] == verdict].groupby("measure", sort=False)["case"].agg(listed)
        wheres = ["" if where == listed(rows["case"].unique()) else f" in {where}" for where in plants]
        shared = wheres[0] if len(set(wheres)) == 1 else ""
        clauses = [
            f"{part}{where.removeprefix(shared)}" for part, where in zip(plants.index, wheres, strict=True)
        ]
        if clauses and only in ("", verdict):
            subject = f"In{shared.removeprefix(' in')}, we" if shared else "We"
            sentences.append(f"{subject} {words} {f', and {words.split()[-1]} '.join(clauses)}.")
    return sentences


def change(ends: Iterable[float], gain: str, loss: str, unit: str = "%") -> str:
    """``gain`` or ``loss``, with a mean and the ends of its interval in the place of {}."""
    mean, low, high = ends
    if mean < 0:
        mean, low, high = -mean, -high, -low
        gain = loss
    mean_text, low_text, high_text = (
        (f"{x:z.2f}" if unit == "%" else f"{round(x, -3):z,.0f}").replace("-", "−") for x in (mean, low, high)
    )
    return gain.format(f"{mean_text}{unit}" + f" ({low_text} to {high_text})" * bool(pd.notna(low)))


def effect(checks: pd.DataFrame, check: str, gain: str, loss: str, measure: str = "credited") -> str:
    """The mean of a check in each plant, such as "saves 0.06% (−0.46 to 0.57) in A", or "" without any."""
    rows = checks.query("check == @check and measure == @measure").dropna(subset="mean_percent")
    ends = rows.set_index("case")[["mean_percent", "low_percent", "high_percent"]]
    return _joined(f"{change(row, gain, loss)} in {case}" for case, row in ends.iterrows())


def beside_the_paper(checks: pd.DataFrame, names: Iterable[str]) -> str:
    """How many of the named checks' intervals hold zero, and how many hold the paper's value."""
    rows = checks[checks["check"].isin(names)]
    rows = rows.assign(paper=rows.groupby(["case", "check"])["paper_percent"].transform("first"))
    rows = rows.query("measure == 'credited'").dropna(subset=["low_percent", "paper"])
    zero, paper = (
        ((rows["low_percent"] <= x) & (x <= rows["high_percent"])).sum() or "none" for x in (0, rows["paper"])
    )
    counts = f"Zero lies within {zero} of the {len(rows)} intervals, and the paper's value within {paper}."
    return counts if len(rows) else ""


def saving(rows: pd.DataFrame) -> str:
    """Rows of ``mean_savings``, one for each plant, and how far their intervals settle the matter."""
    ends = rows.set_index("case")[["saving_eur", "low_eur", "high_eur"]]
    means = [
        f"{change(row, 'saves {}', 'loses {}', ' EUR')} a year in {case}" for case, row in ends.iterrows()
    ]
    unsettled = ends.index[~((ends["low_eur"] > 0) | (ends["high_eur"] < 0))]
    caveat = "" if unsettled.empty else f", though in {listed(unsettled)} the interval does not exclude zero"
    return _joined(means) + caveat


def totals(saved: pd.DataFrame, setting: str) -> str:
    """What a setting saves over all real years. ``saved`` is in 1,000 EUR, by case and setting."""
    sums = saved.xs(setting, level="setting")["sum"] / 1000
    return _joined(
        f"{'loses' if million < 0 else 'saves'} {abs(million):.1f} million EUR in {case}"
        for case, million in sums.items()
    )


def largest_year(saved: pd.DataFrame, setting: str, means: pd.DataFrame | None = None) -> str:
    """The real year that carries the saving, if one does, and its price of power in ``means``."""
    yearly = saved.xs(setting, level="setting").filter(like="/").sum()
    if len(yearly) < 2 or not 0 < yearly.sum() < 2 * yearly.max():
        return ""
    year, share = yearly.idxmax(), yearly.max() / yearly.sum()
    text = f"One year, {year}, brings {f'{share:.0%}' if share < 1 else 'all'} of the gain."
    if means is None:
        return text
    came, expected = means.set_index("year").loc[year, ["power_eur_mwh", "expected_power_eur_mwh"]]
    return f"{text} Power then cost {came:.0f} EUR/MWh, where the paper's method expected {expected:.0f}."


def other_tests(tests: pd.DataFrame) -> str:
    means = tests.pivot_table("mean_saving_eur", ["case", "test", "variant"], "setting")
    following = means["price-following"]
    return (
        "We also tried calm years, other price zones, modelled price shocks and dearer biomass. Of these "
        f"{len(means)} tests, following prices beats the paper's method in {(following > 0).sum()}. It beats "
        f"valuing the stock alone in {(following > means['stock-value policy']).sum()}."
    )


def one_week_fines(years: pd.DataFrame) -> str:
    """How often the one-week horizon pays either fine, which is what can carry its mean."""
    short = years.query("horizon == 1 and method == 'F1'")
    missed, full = ((short[f"{fine}_penalty_eur"] > 1).sum() for fine in ("missed_heat", "overflow"))
    fines = short.groupby("case")["overflow_penalty_eur"].mean().round(-3).loc[lambda eur: eur > 0]
    adds = listed(f"{eur:,.0f} EUR to the mean of {case}" for case, eur in fines.items())
    return (
        f"Of its {len(short)} simulated years, it misses heat in {missed or 'none'} and overfills the store "
        f"in {full or 'none'}.{f' The fine for that adds {adds}.' if adds else ''}"
    )


def open_gaps(years: pd.DataFrame | None) -> str:
    """How many simulated years have a checked week that is not proven close to its optimum, or ""."""
    if years is None or "widest_gap_percent" not in years:
        return ""
    wide = years[years["widest_gap_percent"] > WIDE_GAP_PERCENT]
    if wide.empty:
        return ""
    return (
        f"On {years['data'].iloc[0]} data, a checked week stays more than {WIDE_GAP_PERCENT}% above its "
        f"bound in {len(wide)} of the {len(years)} simulated years, and by "
        f"{wide['widest_gap_percent'].max():.1f}% at most. The plan looks one week ahead in "
        f"{(wide['horizon'] == 1).sum() or 'none'} of them."
    )


def in_years(rows: pd.DataFrame, column: str) -> str:
    """A count of years in each plant, such as "no years of A and 31 years of B"."""
    counts = rows.set_index("case")[column].astype(int)
    return listed(f"{count or 'no'} year{'s' * (count != 1)} of {case}" for case, count in counts.items())


def ties(checks: pd.DataFrame) -> str:
    """How often a forecast changes nothing, or "" if it always does."""
    rows = checks.query("check == 'P costs more than F1' and measure == 'total'").set_index("case")
    counts = rows["evidence"].str.extract(r"(\d+ of \d+) tie exactly")[0].dropna()
    where = listed(f"{count} years of {case}" for case, count in counts.items())
    return (
        where
        and f"Counted as in the paper, a plan costs exactly the same with and without a forecast in {where}."
    )


def sensitivity(table: pd.DataFrame) -> str:
    """Which verdicts other biomass shares and seeds change, by the main measure."""
    rows, sentences = table[table["measure"] == "credited"], []
    for prefix, subject in (("share", "shares of heat from biomass"), ("seed", "random seeds")):
        if not (others := rows.filter(like=prefix)).empty:
            moved = rows[others.ne(rows["base"], axis=0).any(axis=1)]
            changed = listed(f"claim {row.claim} in {row.case}" for row in moved.itertuples())
            sentences.append(
                f"Other {subject} change {f'the verdict on {changed}' if changed else 'no verdict'}."
            )
    return " ".join(sentences)
