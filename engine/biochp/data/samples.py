"""Cut a case's sample years from the real data, the synthetic stand-in or the user's own files."""

import datetime as dt
import tomllib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any, Literal

import numpy as np
import pandas as pd

from biochp.case import Case
from biochp.data import synthetic
from biochp.data.raw import TIMEZONE, Sources, find_raw, read_sources
from biochp.data.userdata import sample_from_files, with_further_series
from biochp.errors import InputError
from biochp.files import bundled
from biochp.series import WEEK, Floats, Sample, Scenarios

_FIRST_DAY = dt.date(2016, 6, 1)
_START = pd.Timestamp(_FIRST_DAY).tz_localize(TIMEZONE).tz_convert("UTC")
_LEAD_IN_WEEKS = 8
_HISTORY_YEARS = 5


def sample_numbers(case: Case) -> tuple[int, ...]:
    """The samples that exist: 0-10 in the case study, and only 0 for a case with its own files."""
    return tuple(range(len(_definitions()))) if case.data.source == "case-study" else (0,)


def data_notice(case: Case | None = None) -> str:
    """How to get the real data if the synthetic stand-in is in use, else an empty string."""
    if (case is not None and case.data.source != "case-study") or find_raw() is not None:
        return ""
    return (
        "No raw files were found, so all results rest on SYNTHETIC data. For the real data, "
        "run `make data` (13 MB), or set BIOCHP_DATA to a folder that holds the files."
    )


def data_note(data: str | Iterable[str], samples: int | Iterable[int] = 0) -> str:
    """``data_note("real", range(11))`` is "real data, samples 0-10". Columns of a table of years will do."""
    kinds = " and ".join(sorted({data} if isinstance(data, str) else set(data)))
    numbers = sorted({int(number) for number in (samples if isinstance(samples, Iterable) else [samples])})
    spans = [[n for _, n in span] for _, span in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ",".join(
        f"{span[0]}-{span[-1]}" if len(span) > 2 else ",".join(map(str, span)) for span in spans
    )
    return f"{kinds} data, sample{'s' * (len(numbers) > 1)} {listed}"


def load_sample(case: Case, number: int = 0) -> Sample:
    """One year to plan and run, with its past years and the weeks before it.

    Cases A and B have the samples 0 to 10, from the real data or else from its synthetic stand-in, which
    ``Sample.data`` tells apart. A case with its own files has only sample 0.
    """
    numbers = sample_numbers(case)
    if number not in numbers:
        choice = f"samples 0-{numbers[-1]}" if len(numbers) > 1 else "only sample 0"
        raise InputError(f"Case {case.name} has no sample {number!r}: it has {choice}.")
    if case.data.source == "files":
        return sample_from_files(case)
    check_year(case)
    folder = find_raw()
    sources = _synthetic_sources() if folder is None else read_sources(folder)
    return with_further_series(
        case, _cut(case, number, sources, "synthetic" if folder is None else "real"), []
    )


@cache
def _definitions() -> list[dict[str, Any]]:
    return tomllib.loads((bundled("data") / "samples.toml").read_text(encoding="utf-8"))["samples"]


def check_year(case: Case, most_years: int = _HISTORY_YEARS) -> None:
    """Raise ``InputError`` unless the case's year is one that the case study's data can give."""
    year = case.year
    for key, fits, expected in (
        ("start", year.start == _FIRST_DAY, _FIRST_DAY),
        ("timezone", year.timezone == TIMEZONE, TIMEZONE),
        ("history_years", year.history_years <= most_years, f"at most {most_years}"),
    ):
        if not fits:
            raise InputError(
                f"Case {case.name}: year.{key} is {getattr(year, key)}, but the case study's data needs "
                f'{expected}. For another year, bring your own data with data.source = "files".'
            )


@cache
def _synthetic_sources() -> Sources:
    """Stand-ins for the real series. Each town and zone is a draw of its own; DK1 shares Flensburg's."""
    main = synthetic.hourly("2011-01-01", "2025-01-01", seed=0)
    heat, electricity = {"Flensburg": main["heat_mw"]}, {"DK1": main["electricity_eur_mwh"]}
    for number, sample in enumerate(_definitions()):
        other = synthetic.hourly("2016-01-01", "2018-01-01", seed=number)
        heat.setdefault(sample["town"], other["heat_mw"])
        electricity.setdefault(sample["zone"], other["electricity_eur_mwh"])
    return Sources(pd.DataFrame(heat), pd.DataFrame(electricity), main["gas_eur_mwh"])


def _cut(case: Case, number: int, sources: Sources, data: Literal["real", "synthetic"]) -> Sample:
    """Clipping limits and the heat scale come from all hours between the history's start and the year's."""
    town, heat_year, zone = (_definitions()[number][key] for key in ("town", "heat_year", "zone"))
    years = case.year.history_years
    past, weights = [-round(back * 365.25 / 7) for back in range(years, 0, -1)], history_weights(case)

    mean_year_gwh = _windows(sources.heat_mw["Flensburg"], past[:1], -past[0]).sum() / years / 1000
    past_prices = _windows(sources.electricity_eur_mwh["DK1"], past[:1], -past[0])
    reach = np.inf if case.data.clip_sigmas is None else case.data.clip_sigmas * past_prices.std()
    limits = past_prices.mean() - reach, past_prices.mean() + reach

    def scenarios(town: str, zone: str, firsts: list[int], weeks: int, heat_shift: int = 0) -> Scenarios:
        return Scenarios(
            _windows(sources.heat_mw[town], [first + heat_shift for first in firsts], weeks),
            _windows(sources.electricity_eur_mwh[zone], firsts, weeks).clip(*limits),
            _windows(sources.gas_eur_mwh, firsts, weeks),
            np.full(len(firsts), 1 / len(firsts)),
        )

    shift = first_week(heat_year)
    label = f"{town} heat {heat_year}/{(heat_year + 1) % 100}, {zone} prices 2016/17"
    return Sample(
        number=number,
        label=label if data == "real" else f"synthetic stand-in for {label}",
        data=data,
        start=_START,
        source_history=replace(scenarios("Flensburg", "DK1", past, case.year.weeks), probability=weights),
        source_lead_in=scenarios(town, zone, [-_LEAD_IN_WEEKS], _LEAD_IN_WEEKS, shift),
        source_actual=scenarios(town, zone, [0], case.year.weeks, shift),
        heat_scale=float((case.data.mean_year_gwh or mean_year_gwh) / mean_year_gwh),
    )


def history_weights(case: Case) -> Floats:
    """The probability of each past year, oldest first."""
    years = case.year.history_years
    weights = np.array(case.year.history_weights or [1.0] * years)
    if len(weights) != years:
        raise InputError(
            f"Case {case.name}: year.history_weights needs {years} values, one per history year."
        )
    return weights / weights.sum()


def first_week(year: int) -> int:
    """The weeks from the start of the test year to the Wednesday nearest 1 June of ``year``."""
    return round((dt.date(year, 6, 1) - _FIRST_DAY).days / 7)


def year_start(year: int) -> pd.Timestamp:
    """The first hour of the heat year that starts on that Wednesday, UTC."""
    return _START + pd.Timedelta(weeks=first_week(year))


def _windows(series: pd.Series, firsts: list[int], weeks: int) -> Floats:
    """A row of ``weeks`` weeks for each of ``firsts``, which count weeks from the start of the test year."""
    starts = [_START + pd.Timedelta(weeks=first) for first in firsts]
    rows = np.array(
        [series.reindex(pd.date_range(start, periods=weeks * WEEK, freq="h")) for start in starts]
    )
    if np.isnan(rows).any():
        raise InputError(
            f"data/samples.toml asks for a period that the data of {series.name} does not cover."
        )
    return rows
