"""The article's table of claims and its figure, from the checks of the case study and the weather years."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from biochp.report import style
from biochp.report.paper import SAVING_PERCENT
from biochp.report.tables import MEASURES
from biochp.report.verdicts import NOT_APPLICABLE, verdict_table

_ROWS = {  # the checks behind a row, and the effects of notebook 21 that show its noise
    "1. The plan signs the paper's contract": ("contract", ()),
    "1. Only the stochastic plan buys options": ("options", ()),
    "1. Both kinds of option get used": ("kinds", ()),
    "2. One week is over 1% dearer": ("1 week costs", ("one week",)),
    "2. Missed heat is the cause": ("missed heat", ()),
    "2. Longer horizons differ by under 0.5%": ("2-4 weeks", ()),
    "3. Stochastic planning is cheaper": ("cheaper", ("expected", "expected, credited")),
    "3. By half to twice the paper's saving": ("saving", ()),
    "4. Other methods are dearer than F1": ("than F1", ("past",)),
}


def claims_table(checks: Mapping[str, pd.DataFrame], noise: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each claim and case, and a column for each of the named ``checks`` and measures of cost."""
    rows = []
    for claim, (pattern, effects) in _ROWS.items():
        chosen = {name: table[table["check"].str.contains(pattern)] for name, table in checks.items()}
        with_numbers = pattern not in ("missed heat", "saving")
        for case, first in next(iter(chosen.values())).groupby("case", sort=False):
            row = {"claim": claim, "case": case}
            row["the paper"] = _span(first["paper_percent"]) if with_numbers else ""
            for name, table in chosen.items():
                for measure in MEASURES:
                    own = table[(table["case"] == case) & (table["measure"] == measure)]
                    row[f"{name}, {measure}"] = _cell(own, with_numbers)
            if noise is not None:
                own = noise[(noise["case"] == case) & noise["effect"].isin(effects)]
                ranges = own["highest_percent"] - own["lowest_percent"]
                for plans in ("near", "loose"):
                    widest = ranges[own["plans"] == plans].max()
                    row[f"noise, {plans}"] = f"{widest:.2f}" if len(own) else ""
            rows.append(row)
    return pd.DataFrame(rows)


def saving_figure(checks: Mapping[str, pd.DataFrame], note: str) -> Figure:
    """What stochastic planning saves, by case, set of years and measure of cost."""
    savings = pd.concat(checks, names=["years"]).query("check == 'stochastic is cheaper'").reset_index()
    figure, axes = style.new_figure(note, 1, savings["case"].nunique(), 2.2, squeeze=False, sharey=True)
    for axis, (case, rows) in zip(axes[0], savings.groupby("case", sort=False), strict=True):
        for shift, measure in zip((-0.15, 0.15), MEASURES, strict=True):
            own = rows[rows["measure"] == measure]
            places = own["years"].map(list(checks).index) + shift
            reach = (own["high_percent"] - own["mean_percent"]).fillna(0)
            axis.errorbar(
                own["mean_percent"], places, xerr=reach, fmt="o", markersize=4, label=f"{measure} cost"
            )
        if (rows["verdict"] != NOT_APPLICABLE).any():
            axis.axvline(SAVING_PERCENT[str(case)], color=style.GREY, linestyle="--", label="the paper")
        axis.axvline(0, color="black", linewidth=0.6)
        axis.set_yticks(range(len(checks)), list(checks))
        axis.set(title=f"Case {case}", xlabel="Saving (% of the year's cost)", ylim=(len(checks) - 0.5, -0.5))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def estimate(row: pd.Series) -> str:
    """The mean of a row, and its interval if it has one."""
    known = bool(pd.notna(row["low_percent"]))
    return (
        f"{row['mean_percent']:z.2f}" + f" ({row['low_percent']:z.2f} to {row['high_percent']:z.2f})" * known
    )


def _cell(checks: pd.DataFrame, with_numbers: bool) -> str:
    if checks.empty:
        return "not run"
    verdict, means = verdict_table(checks)["verdict"].iloc[0], checks["mean_percent"].dropna()
    if means.empty or not with_numbers:
        return str(verdict)
    return f"{verdict}: {_span(means) if checks['claim'].iloc[0] == 4 else estimate(checks.iloc[0])}"


def _span(values: pd.Series) -> str:
    ends = [f"{end:z.2f}" for end in (values.min(), values.max()) if pd.notna(end)]
    return " to ".join(dict.fromkeys(ends))
