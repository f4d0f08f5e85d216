"""Faults of HiGHS releases that pyproject.toml excludes."""

import highspy
import pytest


def test_presolve_keeps_the_optimum_of_a_tiny_milp():
    """highspy 1.14.0 calls 15 optimal, with z = 5."""
    engine = highspy.Highs()
    engine.silent()
    x, z = engine.addVariable(0, 10), engine.addIntegral(0, 10)
    engine.addConstr(x + z >= 4.5)
    engine.minimize(2 * x + 3 * z)
    assert engine.getObjectiveValue() == pytest.approx(9, abs=1e-4)
