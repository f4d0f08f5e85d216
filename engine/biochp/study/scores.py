"""Score scenarios for a week's heat demand against what came."""

import numpy as np

from biochp.scenarios.forecast import fit_week, simulate_paths
from biochp.scenarios.reduction import reduce_paths
from biochp.series import Floats, Sample, Scenarios
from biochp.study.spread import keep_spread

SCORES = ("crps", "covered", "deviation")


def score(values: Floats, probability: Floats, outcome: float) -> Floats:
    """The CRPS, E|X - y| - E|X - X'| / 2; whether the range holds y; and the standard deviation."""
    order = np.argsort(values)
    values, probability = values[order], probability[order]
    below = probability.cumsum()[:-1]
    crps = probability @ np.abs(values - outcome) - (below * (1 - below)) @ np.diff(values)
    deviation = np.sqrt(probability @ (values - probability @ values) ** 2)
    return np.array([crps, values[0] <= outcome <= values[-1], deviation])


def score_weeks(sample: Sample, seed: int = 0) -> dict[str, Floats]:
    """By method, the ``SCORES`` of each coming week's total demand, in units of the mean week's."""
    outcomes = sample.source_actual.weekly().demand[0]
    scores: dict[str, list[Floats]] = {}
    for week, outcome in enumerate(outcomes, 1):
        paths = simulate_paths(sample, fit_week(sample, week), 1, seed)
        past, medoids = sample.source_history.weeks(week), reduce_paths(paths, [1])[1]
        methods: dict[str, list[Scenarios]] = {
            "P": [past],
            "F1, F2": [medoids],
            "F1+P, F2+P": [medoids, past],
            "spread kept": [keep_spread(paths)],
            "all paths": [paths],
        }
        for name, parts in methods.items():
            totals = np.concatenate([part.demand.sum(axis=1) for part in parts]) / outcomes.mean()
            probability = np.concatenate([part.probability for part in parts]) / len(parts)
            scores.setdefault(name, []).append(score(totals, probability, outcome / outcomes.mean()))
    return {name: np.array(rows) for name, rows in scores.items()}
