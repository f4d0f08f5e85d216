"""Judge the paper's four claims on a study's years, by the rules of docs/replication.md."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from biochp.report.effects import under
from biochp.report.intervals import Interval, mean_interval, weather_interval
from biochp.report.paper import CONTRACTS, SAVING_PERCENT, paper_table
from biochp.report.tables import approach_table, horizon_table, method_table
from biochp.scenarios import METHODS

HOLDS, FAILS, UNCLEAR, NOT_APPLICABLE = "holds", "does not hold", "inconclusive", "not applicable"
CLAIMS = {
    1: "Each plant signs one particular contract, and only stochastic planning buys options and uses them.",
    2: "Looking only one week ahead costs far more than two to four weeks, because heat runs short.",
    3: "Stochastic planning is about 1% cheaper than planning for the average year.",
    4: "The best weekly scenarios are a forecast for one week, followed by past years.",
}
_RIVALS = [method for method in METHODS if method != "F1"]
_RULES = {"total": "fine", "credited": "refuse"}
"""Of years that ran under both rules for overflow, those that each measure takes."""
_TIE_PERCENT = 1e-6
"""About ten cents of a year's cost."""


def differences(
    horizons: pd.DataFrame, approaches: pd.DataFrame, methods: pd.DataFrame, of_eur: float | None = None
) -> pd.DataFrame:
    """The paired differences behind claims 2-4, in percent, by case and sample; NaN where a run is missing.

    The first arguments are the three result tables, ours or the paper's. The percentages are of ``of_eur``,
    or else of the sample's own cost as in the paper.
    """

    def percent(eur: pd.Series, own_eur: pd.Series) -> pd.Series:
        return 100 * eur / (of_eur or own_eur.abs())

    horizons, approaches, methods = (t.set_index(["case", "sample"]) for t in (horizons, approaches, methods))
    longer = [weeks for weeks in (2, 3, 4) if f"cost_{weeks}w_eur" in horizons]
    costs, missed = (horizons[[f"{part}_{w}w_eur" for w in longer]] for part in ("cost", "missed_heat"))
    found: dict[str, pd.Series] = {}
    if longer and "cost_1w_eur" in horizons:
        extra = percent(horizons["cost_1w_eur"] - costs.mean(axis=1), costs.mean(axis=1))
        penalty = percent(horizons["missed_heat_1w_eur"] - missed.mean(axis=1), costs.mean(axis=1))
        found |= {"one_week": extra, "missed_less_rest": penalty - (extra - penalty).abs()}
    if len(longer) > 1:
        found["spread"] = percent(costs.max(axis=1) - costs.min(axis=1), costs.min(axis=1))
    if "saving_percent" in approaches and of_eur:
        found["saving"] = 100 * (approaches["mean_expected_eur"] - approaches["mean_stochastic_eur"]) / of_eur
    elif "saving_percent" in approaches:  # the paper rounded its costs more than its savings
        found["saving"] = approaches["saving_percent"]
    for rival in _RIVALS:
        if "F1_eur" in methods and f"{rival}_eur" in methods:
            found[rival] = percent(methods[f"{rival}_eur"] - methods["F1_eur"], methods["F1_eur"])
    table = pd.DataFrame(found, index=methods.index)
    return table.reindex(columns=["one_week", "missed_less_rest", "spread", "saving", *_RIVALS])


def our_differences(years: pd.DataFrame, measure: str = "total", of_eur: float | None = None) -> pd.DataFrame:
    years, method = under(_paper_policy(years), _RULES[measure]), _main_method(years)
    tables = horizon_table(years, measure, method), approach_table(years, measure, method)
    return differences(*tables, method_table(years, measure), of_eur)


def paper_differences() -> pd.DataFrame:
    return differences(paper_table("horizons"), paper_table("approaches"), paper_table("methods"))


def judge(interval: Interval, above: float = -np.inf, below: float = np.inf) -> str:
    """The mean lies between two limits if the whole interval does, and does not if no part of it does."""
    if above < interval.low and interval.high < below:
        return HOLDS
    return FAILS if interval.high < above or interval.low > below else UNCLEAR


def check_claims(years: pd.DataFrame, paper_cases: Collection[str]) -> pd.DataFrame:
    """A row for each case, check and cost measure. Only ``paper_cases`` on real data get verdicts.

    A table with the column ``weather_year`` is judged as one series of years, and claims 1-3 with method P.
    All its percentages are of one cost, the mean of stochastic planning at two weeks.
    """
    years, method, theirs = _paper_policy(years), _main_method(years), paper_differences()
    interval_of = weather_interval if "weather_year" in years else mean_interval
    rows = []
    for case, both in years.groupby("case", sort=False):
        known = case in paper_cases
        judged = known and "synthetic" not in set(both.get("data", ()))
        base = under(both, "refuse").query("approach == 'stochastic' and method == 'P' and horizon == 2")
        of_eur = abs(base["credited_cost_eur"].mean()) if "weather_year" in years and len(base) else None
        for measure, rule in _RULES.items():
            own = under(both, rule)
            checks = [
                *_plan_checks(own, CONTRACTS[case] if known else None, method),
                *_cost_checks(
                    our_differences(own, measure, of_eur).loc[case],
                    our_differences(own, measure, of_eur=100).loc[case],
                    theirs.loc[case].mean() if known and measure == "total" else pd.Series(),
                    SAVING_PERCENT[case] if known else np.nan,
                    interval_of,
                    method,
                    own.loc[own["horizon"] == 1, "missed_heat_penalty_eur"].max() < 1,
                ),
            ]
            overruled = {} if judged else {"verdict": NOT_APPLICABLE}
            rows += [{"case": case, "measure": measure} | check | overruled for check in checks]
    numbers = [f"{name}_percent" for name in ("mean", "low", "high", "paper", "needs_above", "needs_below")]
    columns = ["case", "measure", "claim", "check", "verdict", *numbers, "mean_eur", "heat_years", "evidence"]
    return pd.DataFrame(rows).reindex(columns=columns).astype({"heat_years": "Int64"})


def verdict_table(checks: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim, case and measure: it holds if all its checks do, and fails if one does."""
    rows = []
    for (claim, case, measure), own in checks.groupby(["claim", "case", "measure"], sort=False):
        verdict = next(v for v in (NOT_APPLICABLE, FAILS, UNCLEAR, HOLDS) if v in set(own["verdict"]))
        deciding = own.loc[own["verdict"] == verdict, "check"]
        reason = {HOLDS: "every check holds", NOT_APPLICABLE: "needs a case of the paper and real data"}.get(
            verdict, f"{'fails' if verdict == FAILS else 'undecided'}: {'; '.join(deciding)}"
        )
        rows.append({"claim": claim, "case": case, "measure": measure, "verdict": verdict, "reason": reason})
    return pd.DataFrame(rows).sort_values("claim", kind="stable", ignore_index=True)


def _paper_policy(years: pd.DataFrame) -> pd.DataFrame:
    return years[years["policy"] == "paper"] if "weather_year" in years else years


def _main_method(years: pd.DataFrame) -> str:
    return "P" if "weather_year" in years else "F1"


def _plan_checks(years: pd.DataFrame, contract: str | None, method: str) -> Iterator[dict[str, Any]]:
    """The samples of the case study share one plan. Where each year has its own, most plans decide."""

    def row(check: str, verdict: str, evidence: str) -> dict[str, Any]:
        return {"claim": 1, "check": check, "verdict": verdict, "evidence": evidence}

    plans = years.drop_duplicates(["sample", "approach"])
    stochastic, expected = (plans[plans["approach"] == name] for name in ("stochastic", "expected"))
    usual = (stochastic["contracts"].astype(str) == contract).mean() > 0.5
    evidence = f"stochastic: {_listed(stochastic['contracts'])}" + (
        f"; expected: {_listed(expected['contracts'])}" * (len(expected) > 0)
    )
    yield row("signs the paper's contract", HOLDS if usual else FAILS, evidence)

    bought, also = stochastic["premiums_eur"].median(), expected["premiums_eur"].median()
    verdict = FAILS if bought < 1 or also >= 1 else UNCLEAR if expected.empty else HOLDS
    other = "no expected-value year" if expected.empty else f"expected: {also:,.0f} EUR"
    yield row("only stochastic buys options", verdict, f"premiums, stochastic: {bought:,.0f} EUR; {other}")

    shown = years[(years["approach"] == "stochastic") & (years["method"] == method) & (years["horizon"] > 1)]
    kinds = (shown[["up_used_tonnes", "down_used_tonnes"]] >= 1).sum(axis=1)
    both, none = (kinds == 2).sum(), (kinds == 0).sum()
    verdict = HOLDS if 2 * both > len(shown) else FAILS if 2 * none > len(shown) else UNCLEAR
    evidence = f"years that use both kinds: {both} of {len(shown)}; neither: {none}"
    yield row("both kinds get used", verdict, evidence if len(shown) else f"needs {method} beyond one week")


def _cost_checks(
    ours: pd.DataFrame,
    in_eur: pd.DataFrame,
    paper: pd.Series,
    saving: float,
    interval_of: Callable[[pd.Series], Interval],
    method: str,
    no_heat_missed: bool,
) -> Iterator[dict[str, Any]]:
    both, pair = f"{method} at one week and beyond", f"{method} beyond one week"
    rules = [  # claim, check, difference, its limits, and the runs that it needs
        (2, "1 week costs over 1% more", "one_week", 1.0, np.inf, both),
        (2, "mostly through missed heat", "missed_less_rest", 0.0, np.inf, both),
        (2, "2-4 weeks differ by under 0.5%", "spread", -np.inf, 0.5, f"{method} at two of the horizons 2-4"),
        (3, "stochastic is cheaper", "saving", 0.0, np.inf, pair),
        (3, "by about the paper's saving", "saving", saving / 2, saving * 2, pair),
        *((4, f"{rival} costs more than F1", rival, 0.0, np.inf, f"F1 and {rival}") for rival in _RIVALS),
    ]
    for claim, check, column, above, below, needs in rules:
        values = ours[column].dropna()
        interval, ties = interval_of(values), int((values.abs() < _TIE_PERCENT).sum())
        verdict = judge(interval, above, below)
        evidence = f"samples range from {values.min():z.2f}% to {values.max():z.2f}%"
        if interval.heat_years < 2:
            evidence = "one winter gives no interval" if len(values) else f"needs {needs}"
        elif column == "missed_less_rest" and no_heat_missed:
            verdict, evidence = FAILS, "no year misses any heat at one week"
        elif claim == 4 and ties:
            verdict = FAILS if ties == len(values) else verdict
            evidence += f"; {ties} of {len(values)} tie exactly"
        yield {
            "claim": claim,
            "check": check,
            "verdict": verdict,
            "mean_percent": interval.mean,
            "low_percent": interval.low,
            "high_percent": interval.high,
            "paper_percent": paper.get(column, np.nan),
            "needs_above_percent": above if np.isfinite(above) else np.nan,
            "needs_below_percent": below if np.isfinite(below) else np.nan,
            "mean_eur": round(in_eur[column].mean(), -2) + 0.0,
            "heat_years": interval.heat_years,
            "evidence": evidence,
        }


def _listed(contracts: pd.Series) -> str:
    counts = contracts.astype(str).replace("", "none").value_counts().sort_index()
    return ", ".join(
        f"{signed}{f' in {count} plans' * (len(counts) > 1)}" for signed, count in counts.items()
    )
