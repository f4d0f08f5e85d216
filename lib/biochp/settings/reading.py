"""What a user can tell the reader where a file leaves something open."""

import codecs
import re
from typing import Literal

from pydantic import Field, field_validator

from biochp.validation import Section, clock

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]
MAX_GAP_HOURS = 744


class Settings(Section):
    column: str | None = Field(None, min_length=1, description="heading of the values, or a part of it")
    zone: str | None = Field(None, min_length=1, description="price zone, in rows or in columns, e.g. DK1")
    timezone: str | None = Field(
        None, description="clock of times that name none, e.g. Europe/Copenhagen, UTC or UTC+1"
    )
    unit: str | None = Field(
        None, min_length=1, description="unit where the file names none, e.g. kW, MWh, GJ or EUR/MWh"
    )
    currency_per_eur: float | None = Field(
        None, gt=0, description="exchange rate for prices in another currency, e.g. 7.46 for DKK"
    )
    date_order: DateOrder | None = Field(None, description="order of day, month and year: dmy, mdy or ymd")
    decimal: DecimalMark | None = Field(None, description="decimal mark: a point or a comma")
    sheet: str | None = Field(None, description="sheet of a workbook, or list in a JSON file")
    encoding: str | None = Field(None, description="encoding of text that is not Unicode, e.g. cp1250")
    time_column: str | None = Field(None, min_length=1, description="heading of the times")
    stamps: Literal["start", "end"] | None = Field(
        None, description="whether a time marks the start or the end of its period"
    )
    max_gap_hours: int | None = Field(
        None,
        ge=0,
        le=MAX_GAP_HOURS,
        description="longest gap to fill (6 if left out, or 120 in daily data); h",
    )
    running_total: bool | None = Field(
        None, description="true for a meter's running total, false for the energy of each period"
    )
    bad_flags: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description='further flags of rows without a true value, with spaces between, or "none" to keep all',
    )
    missing_values: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description='further numbers that stand for no value, with spaces between, or "none" to keep all',
    )

    @field_validator("missing_values")
    @classmethod
    def _numbers(cls, text: str | None) -> str | None:
        if text and not re.fullmatch(r"none|(-?\d+(\.\d+)?( +|$))+", text):
            raise ValueError(f'expected numbers like "-1 888.8" or "none", found {text!r}')
        return text

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None:
            clock(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(codecs.lookup(name or "utf-8").name)
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; expected a name like cp1252") from None
        return name
