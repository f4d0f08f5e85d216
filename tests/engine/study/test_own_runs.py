"""A researcher's own forecaster, policy and tags in a study."""

from dataclasses import replace

import numpy as np
import pytest
from studies import short_case, short_run

from biochp.errors import InputError
from biochp.plan import Delivery
from biochp.series import Scenarios
from biochp.study import Run, StudyError, run_study


def last_year(sample, state):
    """Always two weeks, also where only one is left."""
    past = sample.history.weeks(1, 2)
    return Scenarios(past.demand[-1:], past.electricity[-1:], past.gas[-1:], [1.0])


def as_signed(window):
    return window.planned_deliveries()


def study_of(tmp_path, *grid, workers=1):
    return run_study(grid, tmp_path, workers=workers, progress=False)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_forecaster_and_a_policy_are_run_named_and_cached(tmp_path, workers):
    grid = Run(short_case(), outlook=last_year, cache_as="1"), short_run(policy=as_signed, cache_as="1")
    study = study_of(tmp_path, *grid, workers=workers)
    assert study.years[["method", "horizon", "policy"]].values.tolist() == [
        ["last_year", 2, "paper"],
        ["P", 1, "as_signed"],
    ]
    year = study.year(grid[1])
    assert year.deliveries["tonnes"].sum() == pytest.approx(year.contract_plan["tonnes"].sum())
    assert study_of(tmp_path, *grid).computed == 0


def test_the_papers_scenarios_as_a_function_give_the_papers_year(tmp_path):
    def past_years(sample, state):
        past = sample.history.weeks(state.week)
        return replace(past, gas=past.mean().gas.repeat(past.count, axis=0))

    costs = study_of(tmp_path, short_run(), short_run(outlook=past_years)).years["total_cost_eur"]
    assert costs[0] == pytest.approx(costs[1], abs=0.01)


def test_tags_are_columns_and_change_no_result(tmp_path):
    study_of(tmp_path, short_run())
    study = study_of(tmp_path, short_run(tags={"price": 15}), short_run(tags={"price": 20, "note": "dear"}))
    assert study.computed == 0 and study.years["price"].tolist() == [15, 20]
    with pytest.raises(InputError, match="the tag 'case' has the name of a result"):
        study_of(tmp_path, short_run(tags={"case": "mine"}))
    with pytest.raises(InputError, match="tags should be numbers or text"):
        short_run(tags={"prices": [1, 2]})


def spoilt(**changes):
    return lambda sample, state: replace(last_year(sample, state), **changes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outlook": spoilt(probability=[5.0])}, "week 1: scenarios: the probabilities should .* sum to 1"),
        ({"outlook": spoilt(probability=[np.nan])}, "sum to 1"),
        ({"outlook": spoilt(probability=[0.5, 0.5])}, "expected 1 probabilities"),
        ({"outlook": spoilt(gas=np.ones(336))}, r"shaped \(scenario, period\)"),
        ({"outlook": spoilt(gas=np.full((1, 336), np.inf))}, r"gas\[0, 0\] = inf"),
        ({"outlook": lambda sample, state: None}, "should give Scenarios, found NoneType"),
        ({"policy": lambda window: None}, "should give a list of Delivery"),
        ({"policy": lambda window: [Delivery(168, 0, 100)]}, "whole hours from 0 to 167"),
        ({"policy": lambda window: []}, "orders 0 deliveries and 0 t of contract c"),
        ({"policy": lambda window: [Delivery(0, 0, 1e4)]}, "which delivers 10 to 600 t"),
        ({"policy": lambda window: [Delivery(0, 0, 50), Delivery(1, 0, 50)]}, "allow none until 48"),
    ],
)
def test_what_a_function_gives_is_checked(tmp_path, settings, message):
    with pytest.raises(StudyError, match=message):
        study_of(tmp_path, short_run(**settings))


def test_a_cost_of_phase_1_alone_gets_a_note_also_from_the_cache(tmp_path, capsys):
    def fee(model, built):
        built.book("fee", built.boiler_heat)

    for _ in range(2):
        study_of(tmp_path, short_run(extend_contracts=fee, cache_as="fee"))
        assert "not in total_cost_eur (fee, booked in phase 1 only)" in capsys.readouterr().err
    study_of(tmp_path, short_run(extend_contracts=fee, extend_operation=fee))
    assert capsys.readouterr().err == ""
