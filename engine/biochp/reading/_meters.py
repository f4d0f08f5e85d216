"""Running totals: how to tell one, and the energy between its readings."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biochp.errors import InputError
from biochp.reading import _words
from biochp.reading._hours import Periods, too_long, without_repeats
from biochp.reading._questions import OpenQuestion
from biochp.reading._sheets import counted, words
from biochp.reading._stamps import Minutes, show
from biochp.reading._values import Values
from biochp.series import WEEK, Floats

_USUAL_PLANT_MW = (2, 100)
_LARGE_PLANT_MW = 1000
_NO_PLANT_MW = 10_000
_NEAR = 12
"""The steps on either side that show what is usual."""


def is_running_total(readings: pd.Series, values: Values, given: bool | None) -> bool:
    if values.is_price or (values.unit and not values.unit.summed):
        if given:
            raise InputError(
                f"{values.place} holds a price or power or a temperature, but running_total needs energy"
            )
        return False
    if given is not None or len(readings) < 2:
        return bool(given)
    verdict = _verdict(readings.index.to_numpy(), readings.to_numpy(), values)
    if verdict is None:
        raise OpenQuestion(
            f"{values.place} could be a meter's running total or the energy of each period. "
            "Set running_total to true or false.",
            running_total=True,
        )
    return verdict


def _verdict(times: Minutes, numbers: Floats, values: Values) -> bool | None:
    """Whether the heading and the course of the numbers show a running total. None if both could be."""
    named = bool(_words.TOTAL.search(words(values.description)))
    hinted, demand = (bool(kind.search(words(values.heading))) for kind in (_words.METER, _words.DEMAND))
    changes, hours = np.diff(numbers), np.diff(times) / 60
    up, down = changes > 0, changes < 0
    rises, falls = int(up.sum()), int(down.sum())
    if not rises:
        return named and not falls and bool(_words.TOTAL.search(words(values.heading)))
    span = max(float(np.median(hours)), 1)
    gain = float(np.median(changes[up] / hours[up]) * span)
    age = float(numbers.max()) / gain  # of a meter: in hours, or in days or months where those are the steps
    # A fall to about zero is a reset. Only a change of meter explains any other.
    other_falls = np.count_nonzero(numbers[1:][down] > np.minimum(3 * gain, numbers[:-1][down] / 2))
    if falls > max(rises / 4, age >= 50):
        return (age >= 8 or None) if named and not other_falls and rises > falls else False
    if named:
        return True if other_falls <= max(rises / 8, age >= 50) else None
    if other_falls > (max(1, rises / 50) if age >= 500 else 0):
        return False

    lowest, highest = (float(n) * values.factor / span for n in (numbers.min(), numbers.max()))
    low, high = (0, _NO_PLANT_MW) if demand else _USUAL_PLANT_MW
    like_a_plant = low <= lowest and highest <= high and numbers.min() >= 5 * gain
    too_large = bool(values.unit) and lowest >= _LARGE_PLANT_MW
    even = np.allclose(changes[~down], changes[up][0], rtol=0.1)
    curved = not even and rises > 8 and abs(np.sign(np.diff(changes)).sum()) == len(changes) - 1
    if curved and not hinted:  # as a formula makes them
        return None if rises > WEEK else False
    if values.unit and highest > _NO_PLANT_MW and age >= 50:
        return True
    if rises < 3 or (even and not (hinted and age >= 500)):
        return None if too_large and age >= 50 and not like_a_plant else False
    if rises >= (3 if hinted else 8) and age >= (2000 if like_a_plant else 500):
        return True
    if like_a_plant:
        return None if rises > WEEK or (age >= 500 and rises >= 8) else False
    from_zero = bool(values.unit) and numbers.min() <= gain and highest > 3 * high
    if rises > WEEK or (rises >= 12 and (hinted or too_large or from_zero)):
        return True
    return None if rises >= 12 or age >= 50 else False


def between_readings(files: list[tuple[str, pd.Series]], longest_gap_hours: int, notes: list[str]) -> Periods:
    """The energy from each reading to the next, but for where it is unknown."""
    joined = pd.concat([readings for _, readings in files])
    source = [name for name, readings in files for _ in readings]
    joined = joined.iloc[
        without_repeats(joined.index.to_numpy(), joined.to_numpy(), source.__getitem__, notes)
    ]
    notes.append(
        "Read as a running total: a period has the rise between two readings (setting: running_total)."
    )
    if (strays := _strays(joined.to_numpy())).any():
        notes.append(
            f"Left out {counted(strays.sum(), 'stray reading')}, first {show(joined.index[strays][0])} UTC."
        )
    times, readings = joined.index.to_numpy()[~strays], joined.to_numpy()[~strays]
    minutes = np.diff(times)
    # Subtracting large readings leaves noise in digits that they never had.
    energy = np.diff(readings).round(13 - int(np.log10(max(np.abs(readings).max(), 1))))
    rates = energy / minutes
    breaks = energy < 0
    if np.count_nonzero(rates > 0) > 4:
        breaks |= rates > 50 * np.quantile(rates[rates > 0], 0.9, method="lower")
    events: dict[str, list[int]] = {}
    for n in np.flatnonzero(breaks):
        near = slice(max(n - _NEAR, 0), n + _NEAR + 1)
        energy[n], event = _across(readings[n], readings[n + 1], rates[near][~breaks[near]] * minutes[n])
        events.setdefault(event, []).append(times[n + 1])
    for event, when in events.items():
        more = f" and {counted(len(when) - 1, 'later time')}" if len(when) > 1 else ""
        notes.append(f"At {show(when[0])} UTC{more}, the total {event}.")
    return Periods(times[:-1], times[1:], energy).where(
        ~too_long(minutes, longest_gap_hours) & ~np.isnan(energy)
    )


def _strays(readings: Floats) -> NDArray[np.bool_]:
    """Readings that dip or leap, after which the total goes on as if they had not been."""
    strays, changes = np.zeros(len(readings), bool), np.diff(readings)
    step = np.median(np.abs(changes)) if len(changes) else 0
    # A young total that starts again also returns to its level at once.
    for n in np.flatnonzero((changes < 0) & (readings[:-1] > 8 * step)):
        before, later, half = readings[n], readings[n + 1 : n + 1 + WEEK], -changes[n] / 2
        earlier = readings[max(n - WEEK, 0) : n + 1][::-1]
        back, ahead = int((earlier <= later[0]).argmax()), int((later >= before).argmax())
        leapt = back and changes[n - back] > half and 0 < earlier[back] > later[0] / 2
        dipped = ahead and changes[n + ahead] > half and later[ahead] < 2 * before + 2 * half
        if dipped and (not leapt or ahead <= back):
            strays[n + 1 : n + 1 + ahead] = True
        elif leapt:
            strays[n + 1 - back : n + 1] = True
    return strays


def _across(before: float, after: float, usual: Floats) -> tuple[float, str]:
    """The energy of a step in which the total falls or leaps, and what happened."""
    if len(usual) and 0 <= after < before:
        low, high = usual.min() / 2, usual.max() * 1.5
        for limit in (10 ** np.ceil(np.log10(before + 1e-9)), 2 ** np.ceil(np.log2(before + 1e-9))):
            wraps = limit % 10 == 0 or limit in (2**16, 2**24, 2**31, 2**32)
            if wraps and limit > 30 * high and low <= limit - before + after <= high:
                return round(limit - before + after, 9), f"rolls over from {limit:,.0f} to zero"
        if low <= after <= high:
            return after, "starts again from zero"
    return np.nan, "is reset or the meter changed, so the energy of that step is unknown"
