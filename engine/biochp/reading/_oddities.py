"""Values that can be read, but are probably not what happened."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from biochp.reading._sheets import counted
from biochp.reading._stamps import show

_WILD = 3
"""A heat load or gas price is wild at this many times the 99th percentile."""
LIMITS = {"EUR/MWh": (-600, 5000), "°C": (-70, 60)}
"""A little beyond the limits that Europe's day-ahead auctions have had, and beyond any town's weather."""
_QUIET_HOURS = 24
_QUIET_HOURS_AT_THE_END = 4
_MOST_SHOWN = 3


def without_last_zeros(prices: pd.Series, place: str, notes: list[str]) -> pd.Series:
    """Exports often have zeros for the hours that are not published yet."""
    kept = np.trim_zeros(prices.to_numpy(), "b").size
    if not kept or len(prices) - kept < _QUIET_HOURS_AT_THE_END:
        return prices
    notes.append(f"Check {place}: the zeros at its end, from {show(prices.index[kept])} UTC, are left out.")
    return prices.iloc[:kept]


def oddities(
    hourly: pd.Series, quantity: str | None, is_price: bool, at: Callable[[int], str]
) -> Iterator[str]:
    """A sentence on each kind of oddity. ``at`` gives the file and line of an hour in the index."""
    hours, values = hourly.index.to_numpy(), hourly.to_numpy()
    if quantity == "electricity":
        wild = (values < LIMITS["EUR/MWh"][0]) | (values > LIMITS["EUR/MWh"][1])
        cause = "beyond the limits of the day-ahead auction"
    else:
        high = np.quantile(values, 0.99, method="lower")
        wild, cause = (values > _WILD * high) & (high > 0), f"while 99% of the hours are at most {high:,.1f}"
    if quantity in ("heat", "electricity", "gas") and wild.any():
        worst = int(np.abs(values * wild).argmax())
        unit = "MW" if quantity == "heat" else "EUR/MWh"
        others = f", as do {counted(wild.sum() - 1, 'other hour')}" if wild.sum() > 1 else ""
        yield (
            f"Check {at(hours[worst])}: {show(hours[worst])} UTC has {values[worst]:,.1f} {unit}, {cause}. "
            f"It stays in the data{others}."
        )
    if quantity == "heat":
        quiet = values < 0.02 * np.median(values)
        fault, advice = "there is next to no heat", "If the meter failed, put in estimates."
    elif is_price:
        quiet = values == 0
        fault, advice = "the price is zero", "If these prices were not published, remove the zeros."
    else:
        return
    edges = np.flatnonzero(np.diff(quiet, prepend=False, append=False))
    spells = [
        (first, end - first)
        for first, end in sorted(edges.reshape(-1, 2).tolist(), key=lambda spell: spell[0] - spell[1])
        if end - first >= (_QUIET_HOURS if end < len(values) else _QUIET_HOURS_AT_THE_END)
    ]
    for first, length in spells[:_MOST_SHOWN]:
        yield (
            f"Check {at(hours[first])}: {fault} for {length:,} hours from {show(hours[first])} UTC. {advice}"
        )
    if len(spells) > _MOST_SHOWN:
        yield f"Check {counted(len(spells) - _MOST_SHOWN, 'more spell')} in which {fault}."
