"""The temperature that goes with a scenario of demand."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from biochp.series import Floats, Sample, Scenarios

_DAY = 24
_CLASSES = 12


def with_temperature(scenarios: Scenarios, sample: Sample, week: int, weeks: int) -> Scenarios:
    """Scenarios at the plant's size, with a temperature if they lack one and the past years have one.

    It is the past years' mean for those hours, moved by how much colder a day of that demand usually was.
    """
    past = sample.history
    if scenarios.temperature is not None or past.temperature is None:
        return scenarios
    demand, celsius = (values.reshape(-1, _DAY).mean(axis=1) for values in (past.demand, past.temperature))
    classes = np.array_split(np.argsort(demand, kind="stable"), min(_CLASSES, len(demand)))
    demand, celsius = (np.array([values[days].mean() for days in classes]) for values in (demand, celsius))

    def usual_at(hourly: Floats) -> Floats:
        return np.interp(uniform_filter1d(hourly, _DAY, axis=1), demand, celsius)

    mean = past.weeks(week, weeks).mean()
    temperature = mean.arrays["temperature"] + usual_at(scenarios.demand) - usual_at(mean.demand)
    return replace(scenarios, temperature=temperature.round(1))
