"""What a reader of simulated costs should know about them."""

from collections.abc import Iterator

import pandas as pd

from biochp.plan.result import WIDE_GAP_PERCENT


def study_notes(years: pd.DataFrame) -> Iterator[str]:
    """What a reader of these years' costs should know. Each row is a summary."""

    def where(count: int) -> str:
        return f"In {count} of {len(years)} years, a" if len(years) > 1 else "A"

    gaps = years["widest_gap_percent"].astype(float)
    if wide := (gaps > WIDE_GAP_PERCENT).sum():
        widest = years.loc[gaps.idxmax()]
        yield (
            f"{where(wide)} week's plan is not proven within {WIDE_GAP_PERCENT}% of its costs, so a better "
            f"one may exist. The widest gap is {widest['widest_gap_eur']:,.0f} EUR, or {gaps.max():.1f}%; "
            "the weekly table has each week's."
        )
    if len(waived := years.get("not_audited", pd.Series()).dropna()):
        rules = dict.fromkeys(rule for text in waived for rule in text.split("; "))
        yield (
            f"{where(len(waived))} changed equation keeps the audit from checking whether "
            f"{'; '.join(rules)}. Its other rules hold."
        )
    if len(places := years.get("unbooked_costs", pd.Series()).dropna()):
        yield (
            f"{where(len(places))} cost steers the plan but is not in total_cost_eur ({places.iloc[0]}). If "
            "it is really paid, add it with built.book in both phases."
        )
