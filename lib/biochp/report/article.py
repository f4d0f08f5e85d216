"""The short article at the top of report.html. Every number is read from the tables of the run."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from biochp.report.claims import claims_table, saving_figure
from biochp.report.effects import in_words
from biochp.report.pages import Block, Caution
from biochp.report.style import save_figure
from biochp.report.verdicts import NOT_APPLICABLE

_STUDY, _WEATHER = "case study", "weather years"
_SHORT, _FULL = (
    ("with_avoidable_missed_heat", "Heat is missed needlessly"),
    ("with_overflow", "Fuel is turned away"),
)
_CHOICES = {
    "1 week": ("Should you look only one week ahead?", ("1 week", "base"), *_SHORT),
    "4 weeks": ("Should you look four weeks ahead?", ("4 weeks", "base"), *_SHORT),
    "stochastic planning": ("Should you plan for several years?", ("base", "expected value"), *_FULL),
    "stock-value policy": ("Should you use our stock-value policy?", ("stock-value policy", "base"), *_FULL),
}


def article(out: Path, with_year: bool) -> dict[str, list[Block]]:
    """The sections that the tables in ``out`` allow. ``with_year`` says that notebook 06 drew its figures."""
    if (study := _table(out, "checks")) is None:
        return {}
    checks, weather = {_STUDY: study}, _table(out, "weather_checks")
    if weather is not None:
        checks[_WEATHER] = weather
    note = "; ".join(f"{name}: {_note(table)}" for name, table in checks.items())
    return {
        "What we did": list(_method(out, checks)),
        "The paper's claims": list(_claims(out, checks, note)),
        "What lies behind them": list(_figures(out, checks, note, with_year)),
        "What a planner should take from it": list(_lessons(out, checks)),
        "Limits": list(_limits(checks)),
    }


def _method(out: Path, checks: dict[str, pd.DataFrame]) -> Iterator[Block]:
    yield (
        "Blanco, Guericke, Morales and Madsen plan the biomass supply of a combined heat and power plant in "
        "two phases. The first signs a year's contracts, with options to take more or less. The second runs "
        "the plant hour by hour, looking a few weeks ahead under scenarios. They try it on two plants: A is "
        "small and has a gas boiler, and B is larger and has an electric boiler. We rebuilt both phases "
        "from the paper, and ran them on substitutes for its data. Every comparison is between runs of the "
        "same year."
    )
    if _WEATHER in checks:
        count = checks[_WEATHER]["heat_years"].max()
        yield (
            f"A few winters cannot resolve effects of 1%. So we also turned {count:.0f} years of weather "
            "into hourly heat, and planned each on the five before it."
        )
    else:
        yield "A few winters cannot resolve effects of 1%. Run make weather to add seventy modelled years."
    if _table(out, "departures_printed") is None:
        yield "Run make departures to add the paper's model as printed, and the noise of equal plans."


def _claims(out: Path, checks: dict[str, pd.DataFrame], note: str) -> Iterator[Block]:
    noise = _table(out, "departures_noise")
    yield (
        "P takes the past years as weekly scenarios, F1 forecasts the first week, and F2 forecasts all "
        "weeks. Numbers are mean differences in percent of a year's cost, with 95% intervals. For claim 4 "
        f"they are the range of the four other methods' means ({note})."
    )
    yield claims_table(checks, noise)
    if noise is not None:
        yield (
            "The noise is the range of a mean effect over contract plans of almost equal cost "
            f"({_note(noise)}). Near plans are within some euros of the best, like ours. Loose ones are "
            "within what a solver's usual gap accepts. An effect below the noise may be chance in the "
            "choice of plan."
        )
    if any(table["evidence"].str.contains("tie exactly").any() for table in checks.values()):
        yield (
            "The scenario methods tie exactly in some years. The real data replaces the first week before "
            "it is run, so its forecast acts only through the deliveries, and most weeks have none to "
            "decide."
        )
    if (printed := _table(out, "departures_printed")) is not None:
        others = printed[printed["setting"] != "ours"]
        missing = others[others["one_week_missed_mwh"] > others["base_missed_mwh"] + 1]
        named = "; ".join(f"{row.setting} ({row.case})" for row in missing.itertuples())
        yield (
            f"We also followed the print where we had departed from it, in {others['setting'].nunique()} "
            f"settings ({_note(printed)}). One week then misses more heat than two under "
            + (f"these: {named}." if named else "none of them.")
        )


def _figures(out: Path, checks: dict[str, pd.DataFrame], note: str, with_year: bool) -> Iterator[Block]:
    if checks[_STUDY].query("claim == 3")["mean_percent"].notna().any():
        save_figure(figure := saving_figure(checks, note), out / "figures", "saving")
        plt.close(figure)
        yield "What stochastic planning saves, as the paper counts it and with the closing stock credited."
        yield out / "figures" / "saving.png"
    captions = {
        "biomass_store": "The stock and the deliveries over one year." * with_year,
        "weather_surprise": "Each point is a weather year. Above zero, the choice in the title saves money.",
        "departures_map": "A sensitivity study: the plants at which a one-week horizon misses more heat.",
    }
    for name, caption in captions.items():
        if caption and (path := out / "figures" / f"{name}.png").is_file():
            yield from (caption, path)


def _lessons(out: Path, checks: dict[str, pd.DataFrame]) -> Iterator[Block]:
    if any((table["verdict"] == NOT_APPLICABLE).all() for table in checks.values()):
        yield Caution("We draw lessons only from the paper's cases on real data.")
        return
    yield (
        "Count the fuel that is left at the year's end before you compare two plans, as the credited cost "
        "does. Otherwise a plan looks cheap just because it empties the store."
    )
    effects, tails = _table(out, "weather_savings"), _table(out, "weather_tails")
    if effects is None or tails is None:
        yield "Lessons on cold and mild years need the weather years."
        return
    yield (
        "Each choice below is set against stochastic planning with two weeks and the paper's policy, which "
        "is itself set against the mean year. Fuel that does not fit is turned away and still paid for, and "
        f"costs are credited, with 95% intervals ({_note(effects)})."
    )
    counts = tails.set_index(["run", "case"])
    for setting, (question, runs, column, failure) in _CHOICES.items():
        answers = []
        for _, row in effects[effects["setting"] == setting].iterrows():
            own, other = (counts.loc[(run, row["case"])] for run in runs)
            answers.append(
                f"Case {row['case']}. {in_words(row)} {failure} in {own[column]} of {own['years']} years, "
                f"against {other[column]}."
            )
        yield " ".join([question, *answers])


def _limits(checks: dict[str, pd.DataFrame]) -> Iterator[Block]:
    winters = max(int(checks[_STUDY]["heat_years"].fillna(1).max()), 1)
    yield (
        "The paper's data is not public, so a claim that fails here may hold for its plants. Our plants' "
        "demand is scaled to fit their capacities, and the biomass share, which the paper does not state, "
        f"is our choice. The case study has {winters} winter{'s' * (winters > 1)}, and all its samples "
        "share one plan. Weeks are solved by a fast route that is close to the optimum but not proven."
    )
    if _WEATHER in checks:
        yield (
            "No meter saw the heat of the weather years, and their prices do not follow the weather. Their "
            "claims 1-3 use past years as weekly scenarios, where the paper has forecasts. Their credited "
            "cost turns away fuel that does not fit, and their total cost pays the paper's fine for it."
        )


def _table(out: Path, name: str) -> pd.DataFrame | None:
    path = out / "tables" / f"{name}.csv"
    if not path.is_file():
        return None
    return pd.read_csv(path, dtype={"case": str, "samples": str}, keep_default_na=False, na_values=[""])


def _note(table: pd.DataFrame) -> str:
    return f"{table['data'].iloc[0]} data, samples {table['samples'].iloc[0]}"
