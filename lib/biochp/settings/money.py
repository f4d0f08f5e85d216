"""The currency in which a case is written and its results are shown. The models count in EUR."""

import re
from typing import Any, Self

import pandas as pd
from pydantic import Field, model_validator

from biochp.errors import InputError
from biochp.settings.figures import scaled
from biochp.validation import Section

_EUR = re.compile(r"_eur(?=_|$)")


class Currency(Section):
    code: str = Field("EUR", pattern="^[A-Z]{3}$", description="three capitals, such as DKK")
    per_eur: float | None = Field(None, gt=0, description="how many of them a euro is, such as 7.46")

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.code != "EUR" and self.per_eur is None:
            raise ValueError(f"per_eur is missing: the number of {self.code} in a euro")
        if self.code == "EUR" and self.rate != 1:
            raise ValueError(f"per_eur is {self.per_eur:g}, but code is EUR")
        return self

    @property
    def rate(self) -> float:
        return self.per_eur or 1.0

    def text(self, eur: float, spec: str = "z,.0f") -> str:
        """Such as "74,600 DKK"."""
        return f"{eur * self.rate:{spec}} {self.code}"

    def name(self, name: str) -> str:
        """``start_eur`` becomes ``start_dkk``."""
        return _EUR.sub(f"_{self.code.lower()}", name)

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with its columns of EUR converted, rounded and renamed. Give it unrounded amounts."""
        if self.code == "EUR":
            return table.round({name: 3 for name in table.columns if _EUR.search(name)})
        converted = {name: (table[name] * self.rate).round(2) for name in table.columns if _EUR.search(name)}
        return table.assign(**converted).rename(columns=self.name)

    def in_eur(self, settings: Any, place: str, convert: bool = False) -> Any:
        """Settings in which every ``start_dkk`` and the like, at any depth, is a ``start_eur``."""
        if convert and (isinstance(settings, list) or (isinstance(settings, dict) and "series" in settings)):
            return scaled(settings, 1 / self.rate)
        if isinstance(settings, list):
            return [self.in_eur(item, place, convert) for item in settings]
        if not isinstance(settings, dict):
            return settings / self.rate if convert and type(settings) in (int, float) else settings
        result = {}
        for key, value in settings.items():
            name = re.sub(f"_{self.code.lower()}(?=_|$)", "_eur", key)
            if name != key and name in settings:
                raise InputError(f"{place}: {key} and {name} are the same setting; give one of them")
            result[name] = self.in_eur(value, place, convert or name != key)
        return result
