"""Scenarios that differ only in the week whose real data is known are solved once."""

import numpy as np
import pytest
from plants import plan_of, round_plant, scenarios

from biochp.operation import solve_window
from biochp.operation.merging import without_repeats
from biochp.plan import Window, initial_state


def test_repeats_are_merged_in_evaluation_only_and_the_optimum_stays():
    case, demand = round_plant(2), np.random.default_rng(0).uniform(4, 18, (4, 16))
    demand[[2, 3], 8:] = demand[0, 8:]
    planning = Window(case, plan_of(case), initial_state(case), scenarios(demand), week_hours=8)
    assert without_repeats(planning) is planning
    evaluation = planning.realised(scenarios([[9] * 8]), [])
    merged = without_repeats(evaluation)
    assert merged.data.probability == pytest.approx([0.75, 0.25])
    assert solve_window(merged).objective_eur == pytest.approx(solve_window(evaluation).objective_eur)
