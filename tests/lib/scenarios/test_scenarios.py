import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from biochp.data import synthetic
from biochp.errors import InputError
from biochp.scenarios import METHODS, forecast_lengths, forecast_week, week_scenarios
from biochp.scenarios.forecast import fit_week, simulate_paths
from biochp.scenarios.reduction import find_medoids, path_distances, reduce_paths
from biochp.series import WEEK, Sample, Scenarios


def years(first_day, weeks, seeds):
    start = pd.Timestamp(first_day)
    tables = [synthetic.hourly(start, start + pd.Timedelta(weeks=weeks), seed) for seed in seeds]
    weights = np.arange(1.0, len(tables) + 1)
    return Scenarios(*np.array(tables).transpose(2, 0, 1), weights / weights.sum())


def make_sample(history_years=5):
    own, history = years("2016-10-05", 9, [0]), years("2016-10-26", 6, range(1, history_years + 1))
    start = pd.Timestamp("2016-10-26", tz="UTC")
    return Sample(0, "test", "synthetic", start, history, own.weeks(1, 3), own.weeks(4, 6), 0.1)


def with_series(demand, price):
    """A sample whose lead-in is these series."""
    lead_in = Scenarios(demand[None], price[None], price[None], np.ones(1))
    return replace(make_sample(), source_lead_in=lead_in)


def same(a, b):
    return all(np.array_equal(getattr(a, name), getattr(b, name)) for name in vars(a))


@pytest.fixture(scope="module")
def sample():
    return make_sample()


@pytest.fixture(scope="module")
def forecasts(sample):
    return forecast_week(sample, 3, (1, 2, 3))


def test_future_data_does_not_change_a_weeks_scenarios(sample, forecasts):
    def changed_from(hour):
        actual, factor = sample.source_actual, np.where(np.arange(6 * WEEK) < hour, 1, 9)
        series = (factor * values for values in (actual.demand, actual.electricity, actual.gas))
        return replace(sample, source_actual=Scenarios(*series, actual.probability))

    for method in METHODS:
        expected = week_scenarios(sample, 3, 2, method, forecasts)
        assert same(week_scenarios(changed_from(2 * WEEK), 3, 2, method), expected)
    assert not same(forecast_week(changed_from(2 * WEEK - 1), 3, [1])[1], forecasts[1])


def test_data_is_needed_only_up_to_the_week(sample, forecasts):
    so_far = replace(sample, source_actual=sample.source_actual.weeks(1, 2))
    assert same(forecast_week(so_far, 3, [1])[1], forecasts[1])
    with pytest.raises(InputError, match="ends after 336"):
        forecast_week(so_far, 4, [1])
    with pytest.raises(InputError, match="at least 2 weeks"):
        forecast_week(replace(sample, source_lead_in=sample.source_lead_in.weeks(1)), 1, [1])


@pytest.mark.parametrize("length", [1, 2, 3])
def test_result_ignores_other_lengths_threads_and_plant_size(sample, forecasts, length):
    with threadpool_limits(2):
        alone = forecast_week(replace(sample, heat_scale=7.0), 3, [length])
    assert list(alone) == [length] and same(alone[length], forecasts[length])


def test_seed_and_sample_number_change_the_draw(sample, forecasts):
    assert not same(forecast_week(sample, 3, [1], seed=1)[1], forecasts[1])
    assert not same(forecast_week(replace(sample, number=1), 3, [1])[1], forecasts[1])


@pytest.mark.parametrize("method", METHODS)
def test_methods(sample, forecasts, method):
    needed = {length: forecasts[length] for length in forecast_lengths(method, 3)}
    result, past = week_scenarios(sample, 3, 3, method, needed), sample.history.weeks(3, 3)
    assert result.demand.shape == (10 if "+" in method else 5, 3 * WEEK)
    assert result.probability.sum() == pytest.approx(1) and result.demand.min() >= 0
    assert np.allclose(result.gas, past.mean().gas)
    if method.endswith("P"):
        assert np.array_equal(result.demand[-5:], past.demand)
        assert np.allclose(result.probability[-5:], past.probability * 5 / result.count)
    for forecast in needed.values():
        assert np.allclose(result.demand[:5, : forecast.periods], 0.1 * forecast.demand)
        assert (np.diff(result.probability[:5]) <= 0).all()


@pytest.mark.parametrize(
    ("count", "rows"), [(1, [0] * 5), (2, [1, 0, 1, 0, 1]), (5, [4, 3, 2, 1, 0]), (7, [6, 5, 4, 3, 2])]
)
def test_f1_pairs_the_most_probable_with_the_most_recent(forecasts, count, rows):
    sample = make_sample(count)
    later, past = week_scenarios(sample, 3, 2, "F1", forecasts).weeks(2), sample.history.weeks(4)
    assert np.array_equal(later.demand, past.demand[rows])
    assert np.array_equal(later.electricity, past.electricity[rows])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, 1, "F3"), "F3"), ((0, 1, "P"), "week 0"), ((6, 2, "P"), "does not fit"), ((1, 2, "F2", {}), "336")],
)
def test_bad_requests(sample, arguments, message):
    with pytest.raises(InputError, match=message):
        week_scenarios(sample, *arguments)


def test_paths_recover_a_known_process():
    noise = np.random.default_rng(0).standard_normal((2, 8 * WEEK))
    wave = 10 * np.sin(2 * np.pi * np.arange(8 * WEEK) / 24)
    root = 12 + 0.02 * np.cumsum(0.8 * noise[0] + 0.6 * noise[1])
    sample = with_series(root**2, 35 + wave + lfilter([1], [1, -0.8], noise[0]))
    paths = simulate_paths(sample, fit_week(sample, 1), 1)
    assert np.abs(paths.electricity.mean(axis=0) - 35 - wave[:WEEK])[48:].max() < 1
    assert paths.electricity[:, [0, -1]].std(axis=0) == pytest.approx([1, 1 / 0.6], rel=0.15)
    assert np.sqrt(paths.demand[:, 0]).mean() == pytest.approx(root[-1], abs=0.03)
    assert np.corrcoef(paths.demand[:, 0], paths.electricity[:, 0])[0, 1] == pytest.approx(0.8, abs=0.07)


def test_constant_series_stay_constant():
    result = forecast_week(with_series(np.zeros(2 * WEEK), np.full(2 * WEEK, 30.0)), 1, [2])[2]
    assert result.count == 5 and result.probability.min() > 0
    assert not result.demand.any() and np.allclose(result.electricity, 30)


@pytest.mark.parametrize("series", [1.02 ** np.arange(2 * WEEK), 50.0 * (np.arange(2 * WEEK) == 330)])
def test_explosive_or_degenerate_series_give_a_stable_model(series):
    sample = with_series(series, series)
    fit = fit_week(sample, 1)
    assert np.abs(np.roots(fit.electricity.ar)).max() < 1
    result = forecast_week(sample, 1, [1])[1]
    assert 0 <= result.demand.min() <= result.demand.max() <= fit.demand_limits[1]


def test_reduction_finds_clusters_and_their_shares():
    level = np.repeat([10.0, 20, 30], [20, 50, 30])[:, None]
    demand = level + np.random.default_rng(0).normal(0, 0.1, (100, WEEK))
    result = reduce_paths(Scenarios(demand, 0 * demand, 0 * demand, np.full(100, 0.01)), [1], count=3)[1]
    assert list(result.demand.mean(axis=1).round()) == [20, 30, 10]
    assert list(result.probability) == [0.5, 0.3, 0.2]


def test_medoids_match_enumeration(sample):
    paths = simulate_paths(sample, fit_week(sample, 1), 2, count=12)
    points = np.hstack([paths.demand, paths.electricity])
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    exact = np.linalg.norm(points[:, None] - points, axis=2)
    assert np.allclose(path_distances(paths), exact, rtol=2e-3)
    best = min(combinations(range(12), 2), key=lambda rows: exact[list(rows)].min(axis=0).sum())
    assert tuple(find_medoids(path_distances(paths), 2)) == best


def test_missing_or_unknown_engine(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn_extra.cluster", None)
    distances = 1 - np.eye(6, dtype=np.float32)
    with pytest.raises(InputError, match="NumPy 1"):
        find_medoids(distances, engine="sklearn-extra")
    with pytest.raises(InputError, match="Unknown"):
        find_medoids(distances, engine="other")
