"""What a job expects of prices, in words, and where that is doubtful."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.case import Case
from biochp.data.forward import quoted
from biochp.planner._calendar import HOUR, local
from biochp.policy.prices import MEMORY_WEEKS, MOVING, price_level
from biochp.series import WEEK, Sample
from biochp.settings.calendar import local_hours

_RECENT_WEEKS = 13
_FAR_RATIO, _FAR_EUR_MWH = 1.5, 15.0


class _Price(NamedTuple):
    name: str
    setting: str
    """Where the case can give its forward prices."""
    has_quotes: bool
    unquoted: NDArray[np.bool_]
    """By hour of the year: whether it lies ahead and has no forward price."""


def _prices(case: Case, week: int) -> Iterator[_Price]:
    for name in case.plant.traded:
        quotes, setting = getattr(case.data.forward, f"{name}_eur_mwh"), case.currency.name(f"{name}_eur_mwh")
        unquoted = np.isnan(quoted(case.year, quotes))
        unquoted[: (week - 1) * WEEK] = False
        unquoted &= unquoted.sum() > 1  # an hour can fall into the next month after a clock change
        yield _Price(name, f"data.forward.{setting}", bool(quotes), unquoted)


def price_notes(case: Case, sample: Sample, week: int, policy: str) -> Iterator[str]:
    """What a policy that learns from recent prices expects. ``sample`` is as it sees it."""
    sources = {"electricity": f"its last {MEMORY_WEEKS} weeks known", "gas": "its last full month known"}
    for price in _prices(case, week) if policy in MOVING else ():
        level, name = getattr(price_level(case, sample, week), price.name), price.name.capitalize()
        if not price.unquoted.any():
            yield f"{name} follows the forward prices, which come before recent ones."
        elif np.isfinite(level):
            where = " in the months without a forward price" if price.has_quotes else " to the year's end"
            expected = sample.history.mean().arrays[price.name][0, price.unquoted].mean()
            now, then = (case.currency.text(eur, ",.1f") for eur in (level, expected))
            yield (
                f"{name} cost {now}/MWh in {sources[price.name]}, and is expected to average "
                f"{then}/MWh{where}."
            )


def price_cautions(case: Case, sample: Sample, week: int, policy: str) -> Iterator[str]:
    """Where the prices that a plan expects may be out of date."""
    money = case.currency.text
    for name, setting, has_quotes, unquoted in _prices(case, week):
        if name not in sample.prices or not unquoted.any():
            continue
        past, known = (
            getattr(sample.history.mean(), name)[0, unquoted].mean(),
            sample.prices_before(name, week),
        )
        recent = known.tail(_RECENT_WEEKS * WEEK).mean()
        if policy in MOVING:
            if (age := week - 1 - (known.index[-1] + 1) // WEEK) > MEMORY_WEEKS:
                end = local(case, sample.start + (known.index[-1] + 1) * HOUR)
                yield (
                    f"The {name} prices that the plan follows end at {end}, {age} weeks before it begins. "
                    f"Add newer ones, or give forward prices in [{setting}]."
                )
        elif has_quotes:
            months = ", ".join(local_hours(case.year)[unquoted].strftime("%Y-%m").unique())
            yield (
                f"{setting} has no price for {months}. There the past years' mean stands, "
                f"which is {money(past)}/MWh."
            )
        elif abs(past - recent) > _FAR_EUR_MWH and max(past, recent) > _FAR_RATIO * min(past, recent):
            yield (
                f"The plan expects {name} to cost what it did in the past years, {money(past)}/MWh, "
                f"but in the last {_RECENT_WEEKS} weeks known it cost {money(recent)}/MWh. Give "
                f"forward prices in [{setting}], or use --policy price-fading."
            )
