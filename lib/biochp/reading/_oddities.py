"""Values that can be read, but are probably not what happened."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from biochp.reading._sheets import counted
from biochp.reading._stamps import show

_WILD = 3
"""A heat load or gas price is wild at this many times the 99th percentile."""
_AUCTION_EUR_MWH = (-600, 5000)
"""A little beyond the limits that Europe's day-ahead auctions have had."""
_QUIET_HOURS = 24
_MOST_SHOWN = 3


def oddities(hourly: pd.Series, quantity: str | None, at: Callable[[int], str]) -> Iterator[str]:
    """A sentence on each kind of oddity. ``at`` gives the file and line of an hour in the index."""
    hours, values = hourly.index.to_numpy(), hourly.to_numpy()
    if quantity == "electricity":
        wild = (values < _AUCTION_EUR_MWH[0]) | (values > _AUCTION_EUR_MWH[1])
        cause = "beyond the limits of the day-ahead auction"
    elif quantity:
        high = np.quantile(values, 0.99, method="lower")
        wild, cause = (values > _WILD * high) & (high > 0), f"while 99% of the hours are at most {high:,.1f}"
    else:
        return
    if wild.any():
        worst = int(np.abs(values * wild).argmax())
        unit = "MW" if quantity == "heat" else "EUR/MWh"
        others = f", as do {counted(wild.sum() - 1, 'other hour')}" if wild.sum() > 1 else ""
        yield (
            f"Check {at(hours[worst])}: {show(hours[worst])} UTC has {values[worst]:,.1f} {unit}, {cause}. "
            f"It stays in the data{others}."
        )
    if quantity == "heat":
        edges = np.flatnonzero(np.diff(values < 0.02 * np.median(values), prepend=False, append=False))
        bounds = sorted(edges.reshape(-1, 2).tolist(), key=lambda spell: spell[0] - spell[1])
        spells = [(first, end - first) for first, end in bounds if end - first >= _QUIET_HOURS]
        for first, length in spells[:_MOST_SHOWN]:
            yield (
                f"Check {at(hours[first])}: there is next to no heat for {length:,} hours from "
                f"{show(hours[first])} UTC. If the meter failed, put in estimates."
            )
        if len(spells) > _MOST_SHOWN:
            yield f"There is next to no heat in {counted(len(spells) - _MOST_SHOWN, 'more spell')} too."
