"""What the figures of a case come to in its year."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.plant.parts import Varying
from biochp.series import Floats
from biochp.settings.calendar import Year, local_hours, on_weekdays
from biochp.settings.figures import Figure, Rule, Series


def _holding(rules: tuple[Rule, ...], time: pd.DatetimeIndex) -> NDArray[np.int64]:
    """By hour on the plant's clock: the position of the last rule that fits, or -1."""
    found = np.full(len(time), -1)
    for position, rule in enumerate(rules):
        fits = np.ones(len(time), bool) if rule.weekdays is None else on_weekdays(time, rule.weekdays)
        if rule.hours is not None:
            after, before = time.hour >= rule.hours[0], time.hour < rule.hours[1]
            fits &= after & before if rule.hours[0] <= rule.hours[1] else after | before
        if rule.months is not None:
            fits &= time.month.isin(rule.months)
        if rule.days is not None:
            fits &= (time.normalize() >= pd.Timestamp(rule.days[0])) & (
                time.normalize() <= pd.Timestamp(rule.days[1])
            )
        found[fits] = position
    return found


def rule_faults(rules: tuple[Rule, ...], year: Year) -> Iterator[str]:
    """A rule for any season will do in a year of fewer weeks."""
    time = local_hours(year.model_copy(update={"weeks": 53, "midnight_week": 1}))
    holding, end = _holding(rules, time), year.start + dt.timedelta(weeks=year.weeks)
    for hour in time[(holding < 0) & (time < pd.Timestamp(end))][:1]:
        yield f"no rule covers {hour:%a %Y-%m-%d %H:%M}; begin with one that has only a value"
    for position in sorted(set(range(len(rules))) - set(holding.tolist())):
        fits = (_holding(rules[position : position + 1], time) == 0).any()
        why = "later rules cover all its hours" if fits else f"it fits no hour in the year from {year.start}"
        yield f"rule {position + 1} never applies, since {why}"


@lru_cache(maxsize=256)
def by_hour(rules: tuple[Rule, ...], year: Year) -> Floats:
    """An hour that a clock change moves outside the year's days is as the one beside it."""
    values = np.array([*(rule.value for rule in rules), np.nan])[_holding(rules, local_hours(year))]
    return pd.Series(values).ffill().bfill().to_numpy()


def usual(figure: Figure, year: Year) -> float:
    """Its mean, for all that needs one number."""
    if isinstance(figure, Series):
        return figure.times * _known(figure, "usual")
    return float(by_hour(figure, year).mean()) if isinstance(figure, tuple) else figure


def greatest(figure: Figure) -> float:
    if isinstance(figure, Series):
        return figure.times * _known(figure, "most")
    return max(rule.value for rule in figure) if isinstance(figure, tuple) else figure


def _known(figure: Series, name: str) -> float:
    if (number := getattr(figure, name)) is None:
        raise InputError(f"the figure that follows the series {figure.series} needs its {name} value")
    return float(number)


@dataclass
class Timetables:
    """Gives each figure that varies a series: its own, or one with the values of its rules."""

    year: Year
    series: dict[str, Floats] = field(default_factory=dict)

    def varying(self, name: str, figure: Figure, factor: float = 1.0) -> Varying | None:
        if isinstance(figure, Series):
            return Varying(figure.series, factor * figure.times, figure.usual or 0.0)
        if not isinstance(figure, tuple):
            return None
        name = re.sub(r"\W+", "_", f"rules for {name}")
        while name in self.series:
            name += "_"
        self.series[name] = by_hour(figure, self.year)
        return Varying(name, factor, usual(figure, self.year))
