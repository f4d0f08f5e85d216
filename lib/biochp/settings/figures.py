"""A figure that may change with time: a number, a list of rules, or a named series."""

import datetime as dt
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

from biochp.validation import Section

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _known_days(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if len(name) < 3 or not any(day.startswith(name.lower()) for day in DAYS):
            raise ValueError(f'expected days like ["Mon", "Tue", "Wed", "Thu", "Fri"], found {name!r}')
    return names


Weekdays = Annotated[tuple[str, ...], Field(min_length=1), AfterValidator(_known_days)]
_Hour = Annotated[int, Field(ge=0, le=24)]


class Rule(Section):
    """It fits the hours that meet all of its conditions. The last rule that fits an hour holds."""

    value: float = Field(description="the figure in those hours")
    hours: tuple[_Hour, _Hour] | None = Field(
        None, description="on the plant's clock, from the first up to the second, like [6, 21] or [22, 6]"
    )
    weekdays: Weekdays | None = Field(None, description='days like ["Sat", "Sun"]')
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(
        None, description="each month, like [11, 12, 1]"
    )
    days: tuple[dt.date, dt.date] | None = Field(None, description="the first and the last day")


class Series(Section):
    series: str = Field(description="one of `[data.series]`")
    times: float = Field(1, gt=0, description="a factor on its values")
    usual: float | None = Field(None, description="its mean, which is read from its files if left out")
    most: float | None = Field(None, gt=0, description="its greatest value, likewise")


def _kind(figure: Any) -> str:
    if isinstance(figure, PerMwh) or (isinstance(figure, dict) and "per_mwh" in figure):
        return "<by energy>"
    return (
        "<rules>"
        if isinstance(figure, list | tuple)
        else "<series>"
        if isinstance(figure, dict | Series)
        else "<number>"
    )


def _not_negative(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    for number, rule in enumerate(rules, 1):
        if rule.value < 0:
            raise ValueError(f"the value of rule {number} should be 0 or more, found {rule.value:g}")
    return rules


_Rules = Annotated[tuple[Rule, ...], Field(min_length=1), Tag("<rules>")]
_Amounts = Annotated[tuple[Rule, ...], Field(min_length=1), AfterValidator(_not_negative), Tag("<rules>")]
_Series = Annotated[Series, Tag("<series>")]
_Number = Annotated[float, Tag("<number>")]
Charge = Annotated[Annotated[float, Field(ge=0), Tag("<number>")] | _Amounts | _Series, Discriminator(_kind)]
Size = Annotated[Annotated[float, Field(gt=0), Tag("<number>")] | _Amounts | _Series, Discriminator(_kind)]


class PerMwh(Section):
    """A price by energy, for a fuel whose tonnes do not always hold the same."""

    per_mwh: Annotated[_Number | _Rules | _Series, Discriminator(_kind)]


Price = Annotated[_Number | _Rules | _Series | Annotated[PerMwh, Tag("<by energy>")], Discriminator(_kind)]
Figure = float | tuple[Rule, ...] | Series


def scaled(figure: Any, factor: float) -> Any:
    """A figure as it is written, times the factor. What is no figure is left for its check to refuse."""
    if isinstance(figure, list | tuple):
        return [scaled(rule, factor) for rule in figure]
    if isinstance(figure, dict):
        key = "times" if "series" in figure else "value"
        return figure | {key: scaled(figure.get(key, 1 if key == "times" else None), factor)}
    return figure * factor if type(figure) in (int, float) else figure
