"""Forward prices, as an exchange quotes them: by month, quarter or year."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from biochp.validation import Section


def _pairs(quotes: Any) -> Any:
    if isinstance(quotes, dict):
        quotes = [(str(period), price) for period, price in quotes.items()]
    if not isinstance(quotes, list | tuple):
        raise ValueError("expected prices by period, like { 2027-06 = 71.5, 2027-Q3 = 68, 2028 = 74 }")
    for quote in quotes:
        if isinstance(quote, tuple) and isinstance(quote[-1], str | bool):
            raise ValueError(f"expected a number without quotes for {quote[0]}, found {quote[-1]!r}")
    return quotes


def _known_periods(quotes: tuple[tuple[str, float], ...]) -> tuple[tuple[str, float], ...]:
    for period, _ in quotes:
        if not re.fullmatch(r"(19[7-9]|2[01]\d)\d(-Q[1-4]|-0[1-9]|-1[0-2])?", period):
            raise ValueError(f"expected a period like 2027-06, 2027-Q3 or 2028, found {period!r}")
    return quotes


Quotes = Annotated[tuple[tuple[str, float], ...], BeforeValidator(_pairs), AfterValidator(_known_periods)]


class Forward(Section):
    electricity_eur_mwh: Quotes = Field((), description="base-load prices by month, quarter or year; EUR/MWh")
    gas_eur_mwh: Quotes = Field((), description="gas prices in the same form; EUR/MWh")
