"""The year on the plant's clock: its hours, its outages, and when the gate is open to deliveries."""

import datetime as dt
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from biochp.series import WEEK
from biochp.settings.figures import DAYS, Weekdays
from biochp.settings.sections import Name
from biochp.settings.units import Outages, in_order
from biochp.validation import Section, clock


class Year(Section):
    start: dt.date = Field(
        ge=dt.date(1970, 1, 1), le=dt.date(2200, 1, 1), description="first day, like 2027-06-01; date"
    )
    weeks: int = Field(52, ge=1, le=52, description="length of the year; weeks")
    timezone: str = Field(
        "Europe/Copenhagen", description="the plant's clock, at whose midnight the year starts"
    )
    history_years: int = Field(5, ge=1, le=50, description="past years that serve as scenarios; count")
    history_weights: tuple[float, ...] | None = Field(
        None, description="probability of each past year, oldest first, equal if left out; fraction; π"
    )
    midnight_week: int = Field(1, ge=1, le=52)
    """Weeks have 168 hours, so only some start at local midnight. The planner sets which one must."""

    @field_validator("start", mode="before")
    @classmethod
    def _a_date(cls, start: Any) -> Any:
        if isinstance(start, int | float) or (isinstance(start, str) and start.count("-") < 2):
            raise ValueError(f"expected a date like 2027-06-01, found {start!r}")
        return start

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        if isinstance(clock(name), dt.timezone) and name != "UTC":
            raise ValueError(f"expected a name like Europe/Copenhagen or UTC, found {name!r}")
        return name

    @model_validator(mode="after")
    def _weights_are_probabilities(self) -> Self:
        weights = self.history_weights
        if weights is None:
            return self
        if len(weights) != self.history_years:
            raise ValueError(
                f"history_weights has {len(weights)} weights for {self.history_years} history_years; "
                "give one for each year, or none"
            )
        if min(weights) <= 0 or abs(sum(weights) - 1) > 1e-6:
            raise ValueError(
                f"history_weights should be positive and sum to 1, found {list(weights)} "
                f"with sum {sum(weights):g}"
            )
        return self

    def midnight(self, day: dt.date) -> pd.Timestamp:
        """The day's first hour, UTC."""
        local = pd.Timestamp(day).tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
        return local.tz_convert("UTC").floor("h")

    @property
    def first_hour(self) -> pd.Timestamp:
        before = dt.timedelta(weeks=self.midnight_week - 1)
        return self.midnight(self.start + before) - before


class Deliveries(Section):
    weekdays: Weekdays = Field(
        tuple(day[:3].title() for day in DAYS), description="days on which the gate is open"
    )
    opens: int = Field(0, ge=0, le=23, description="first hour of the day with deliveries; h")
    closes: int = Field(24, ge=1, le=24, description="hour by which the last one is over; h")
    holidays: tuple[dt.date, ...] = Field((), description="further days without deliveries; date")
    any_time: tuple[Name, ...] = Field(
        (), description="contracts that these limits do not bind, such as a ship"
    )
    trucks_per_hour: int = Field(1, ge=1, le=20, description="most deliveries in one hour; count")

    @model_validator(mode="after")
    def _opens_first(self) -> Self:
        if self.opens >= self.closes:
            raise ValueError(f"the gate opens at {self.opens} and closes at {self.closes}")
        return self


class Unavailable(Section):
    contract: Name = Field(description="the contract whose supplier cannot deliver")
    days: tuple[dt.date, dt.date] = Field(
        description="the first and the last day, like [2027-12-06, 2028-01-16]"
    )

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        in_order((self.days,))
        return self


@lru_cache(maxsize=64)
def local_hours(year: Year) -> pd.DatetimeIndex:
    """The start of each hour of the year, as the plant's clock shows it."""
    hours = pd.date_range(year.first_hour, periods=year.weeks * WEEK, freq="h")
    return hours.tz_convert(year.timezone).tz_localize(None)


def on_weekdays(time: pd.DatetimeIndex, names: tuple[str, ...]) -> NDArray[np.bool_]:
    return time.day_of_week.isin(
        [n for n, day in enumerate(DAYS) if day.startswith(tuple(map(str.lower, names)))]
    )


def in_service(year: Year, outages: Outages) -> NDArray[np.bool_]:
    """By hour of the year: whether it lies outside all outages."""
    serving = np.ones(year.weeks * WEEK, bool)
    for first, last in outages:
        day = local_hours(year).to_numpy("datetime64[D]")
        serving &= (day < np.datetime64(first)) | (day > np.datetime64(last))
    return serving


@lru_cache(maxsize=64)
def day_numbers(year: Year) -> NDArray[np.int64]:
    """By hour of the year: its day on the plant's clock."""
    return local_hours(year).to_numpy("datetime64[D]").astype(np.int64)


@lru_cache(maxsize=256)
def gate_hours(
    year: Year, rules: Deliveries | None, unavailable: Outages = (), by_day: bool = False
) -> NDArray[np.bool_] | None:
    """By hour of the year: whether a delivery may come. None if one always may, whatever its day.

    Where the clock changes, one hour is the last of a week on one clock and the first of the next on the
    other. It is closed, so that a week has the same room in every job.
    """
    time, is_open = local_hours(year), in_service(year, unavailable)
    if rules is not None:
        is_open &= on_weekdays(time, rules.weekdays) & ~time.normalize().isin(
            pd.DatetimeIndex(rules.holidays)
        )
        is_open &= (time.hour >= rules.opens) & (time.hour < rules.closes)
    if is_open.all() and not by_day:
        return None
    weeks = [dt.timedelta(weeks=week) for week in range(year.weeks)]
    shifts = [(year.midnight(year.start + w) - w - year.first_hour) // pd.Timedelta(hours=1) for w in weeks]
    hour = np.arange(len(time)) % WEEK
    return is_open & (hour >= max(shifts)) & (hour < WEEK + min(shifts))
