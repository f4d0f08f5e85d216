"""The hourly data that both phases work on: sets of scenarios, and a sample year with its past."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError

WEEK = 168
"""Hours in a week. Weeks are counted on a UTC clock, so every week has this many."""

YEAR_DEVIATION = 0.07
"""That of the demand in the weather years before 2011. A few past years show far less than a long record."""

Floats = NDArray[np.float64]
_USUAL = "demand", "electricity", "gas", "temperature", "probability"


def rounded(values: Floats, decimals: int = 4) -> Floats:
    """To a tenth of a kWh or a hundredth of a cent, by default: finer than any meter or market.

    Sums and means of rounded data often lie exactly halfway, so halves are nudged up.
    """
    return np.floor(np.asarray(values) * 10.0**decimals + 0.5003183) / 10.0**decimals


def snapped(values: Any, least: Any, most: Any, tolerance: Any = 1e-5) -> Any:
    """Values that a solver or a rounding has left just outside these limits, moved onto them."""
    inside = np.clip(values, least, most)
    return np.where(np.abs(inside - values) <= tolerance, inside, values)


def _numbers(name: str, given: Any) -> Floats:
    try:
        return given if isinstance(given, np.ndarray) else np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"scenarios: {name} should be an array of numbers, with equal rows") from None


def past_starts(years: int) -> NDArray[np.int64]:
    """The first hour of each past year, oldest first, on the weekday on which the year starts."""
    return np.array([-round(k * 365.25 / 7) * WEEK for k in range(years, 0, -1)])


def weekly_mean(hourly: np.ndarray) -> Floats:
    return hourly.reshape(*hourly.shape[:-1], -1, WEEK).mean(axis=-1)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Possible courses of demand and prices, each array shaped (scenario, period).

    What really happened is a set with one scenario. Periods are hours, or weeks after ``weekly()``.
    """

    demand: Floats
    """Heat demand D, MWh per period."""
    electricity: Floats
    """Electricity price L^E, EUR/MWh."""
    gas: Floats
    """Gas price, EUR/MWh."""
    probability: Floats
    """π, shaped (scenario,)."""
    temperature: Floats | None = None
    """Outdoors, °C, where an efficiency follows it."""
    hours: Scenarios | None = field(default=None, repr=False)
    """The hours behind weekly scenarios, from which phase 1 may take the shape of each week."""
    series: Mapping[str, Floats] = field(default_factory=dict)
    """Further uncertain series by name, shaped like the others. A week has the mean of its hours."""

    def __post_init__(self) -> None:
        for name in self.series:
            if not str(name).isidentifier() or name in _USUAL:
                raise InputError(f"scenarios: a series cannot be called {name!r}; choose a name like quality")
        vars(self)["series"] = {name: _numbers(name, given) for name, given in self.series.items()}
        for name in _USUAL:
            if name != "temperature" or self.temperature is not None:
                vars(self)[name] = _numbers(name, getattr(self, name))
        shapes = [str(values.shape) for values in self.arrays.values()]
        if len(set(shapes)) > 1 or self.demand.ndim != 2:
            raise InputError(
                "scenarios: demand, electricity and gas should all be shaped (scenario, period), as should "
                f"any further series, found {', '.join(shapes[:-1])} and {shapes[-1]}"
            )
        if self.probability.shape != (self.count,):
            raise InputError(
                f"scenarios: expected {self.count} probabilities, found the shape {self.probability.shape}"
            )
        if not (abs(self.probability.sum() - 1) <= 1e-5 and self.probability.min() >= 0):
            raise InputError(
                "scenarios: the probabilities should be 0 or more and sum to 1, found "
                f"{self.probability[:8].round(6).tolist()} with the sum {self.probability.sum():g}"
            )

    def check(self, where: str) -> None:
        """Refuse values that no model can take. Hours that no model sees may be missing."""
        for name, values in self.arrays.items():
            if (bad := ~np.isfinite(values) | ((values < 0) & (name == "demand"))).any():
                scenario, period = np.argwhere(bad)[0]
                raise InputError(
                    f"{where}: the scenarios have missing values or negative demand, first "
                    f"{name}[{scenario}, {period}] = {values[scenario, period]:g}"
                )

    @property
    def arrays(self) -> dict[str, Floats]:
        """Every series by name, the further ones included."""
        usual = {name: getattr(self, name) for name in _USUAL[:-1]}
        return {name: values for name, values in usual.items() if values is not None} | dict(self.series)

    def having(self, arrays: Mapping[str, Any]) -> Scenarios:
        """With other values for these series, or for the probabilities."""
        usual = {name: values for name, values in arrays.items() if name in _USUAL}
        further = {name: values for name, values in arrays.items() if name not in _USUAL}
        return replace(self, **usual, series={**self.series, **further})

    def map(self, change: Callable[[Floats], Floats], probability: Floats | None = None) -> Scenarios:
        """With this change to every series, and with other probabilities if they are given."""
        changed = {name: change(values) for name, values in self.arrays.items()}
        return self.having(
            changed | {"probability": self.probability if probability is None else probability}
        )

    @property
    def count(self) -> int:
        return self.demand.shape[0]

    @property
    def periods(self) -> int:
        return self.demand.shape[1]

    def weeks(self, first: int, count: int = 1) -> Scenarios:
        """The hours of ``count`` weeks from week ``first``, cut at the end. Weeks count from 1."""
        hours = slice((first - 1) * WEEK, (first - 1 + count) * WEEK)
        return self.map(lambda values: values[:, hours])

    def weekly(self) -> Scenarios:
        """Weekly sums of demand and weekly means of prices."""
        demand = self.demand.reshape(self.count, -1, WEEK).sum(axis=2)
        return replace(self.map(weekly_mean), demand=demand, hours=self)

    def mean(self) -> Scenarios:
        """The probability-weighted mean, as a set with one scenario."""
        weights = self.probability[:, None]  # a matrix product would round differently on other processors
        return self.map(lambda values: (weights * values).sum(axis=0, keepdims=True), np.ones(1))

    def rounded(self) -> Scenarios:
        """The series as the solvers get them, without the last bits that differ between processors."""
        return replace(self.map(rounded), hours=self.hours and self.hours.rounded())

    def scaled(self, heat_scale: float) -> Scenarios:
        return replace(self, demand=self.demand * heat_scale)


@dataclass(frozen=True, eq=False)
class Sample:
    """One year to plan and run, with all that is known before it starts.

    The ``source_`` fields hold heat as measured, so cases that differ only in size share their
    forecasts. ``history``, ``lead_in`` and ``actual`` hold it at the size of the plant.
    """

    number: int
    """Which of the case's samples it is, or the year in which it starts."""
    label: str
    """Where heat and prices come from, for captions."""
    data: Literal["real", "modelled", "synthetic"]
    """A weather year is ``modelled``: its heat comes from real temperatures, and its prices are real."""
    start: pd.Timestamp
    """The year's first hour, UTC."""
    source_history: Scenarios
    """The past years, oldest first, aligned hour by hour with this year."""
    source_lead_in: Scenarios
    """The weeks just before the start, from which the first forecasts learn."""
    source_actual: Scenarios
    """The year itself, as far as it is known."""
    heat_scale: float = 1.0
    """The factor from heat as measured to the plant's size."""
    known_gas: Floats | None = None
    """From a case's files: the gas price at each week's start, NaN where they do not reach."""
    prices: Mapping[str, pd.Series] = field(default_factory=dict)
    """Electricity and gas as a case's files have them, by hour from the year's start."""
    year_deviation: float = YEAR_DEVIATION
    """The standard deviation of a year's demand, as a fraction, as far as it was known before this year."""

    @cached_property
    def history(self) -> Scenarios:
        return self.source_history.scaled(self.heat_scale)

    @cached_property
    def lead_in(self) -> Scenarios:
        return self.source_lead_in.scaled(self.heat_scale)

    @cached_property
    def actual(self) -> Scenarios:
        return self.source_actual.scaled(self.heat_scale)

    @property
    def weeks(self) -> int:
        return self.source_history.periods // WEEK

    def with_series(self, name: str, history: Any, actual: Any) -> Sample:
        """With a further series: its past years by [year, hour], and the year itself by hour.

        Each may be anything that NumPy would broadcast to that, such as one number for each year.
        """

        def having(part: Scenarios, values: Any) -> Scenarios:
            try:
                values = np.broadcast_to(np.asarray(values, float), part.demand.shape)
            except ValueError:
                raise InputError(
                    f"the series {name}: expected numbers that fit the shape {part.demand.shape}"
                ) from None
            return replace(part, series={**part.series, name: values.copy()})

        past, year = having(self.source_history, history), having(self.source_actual, actual)
        return replace(self, source_history=past, source_actual=year)

    def expected_gas(self, week: int, weeks: int) -> Floats:
        """By [1, hour]: the price known at the week's start, or else the past years' mean."""
        past = self.source_history.weeks(week, weeks).mean().gas
        known = np.nan if self.known_gas is None else self.known_gas[week - 1]
        return past if np.isnan(known) else np.full(past.shape, known)

    def prices_before(self, name: str, week: int) -> pd.Series:
        """The known prices of "electricity" or "gas" before ``week``, by hour from the year's start."""
        if (known := self.prices.get(name)) is None:
            hours = np.append(getattr(self.source_lead_in, name), getattr(self.source_actual, name))
            known = pd.Series(hours, np.arange(len(hours)) - self.source_lead_in.periods)
        return known.loc[: (week - 1) * WEEK - 1]

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of every hour of the year, UTC."""
        return pd.date_range(self.start, periods=self.weeks * WEEK, freq="h", name="time")
