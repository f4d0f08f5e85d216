"""Runs on the weather years and the real years."""

from dataclasses import replace

import numpy as np
import pytest
from studies import places, short_run

from biochp.errors import InputError
from biochp.study import run_study, runs
from biochp.study.chain import run_chains
from biochp.study.parameters import parse_years


def test_each_kind_of_year_is_simulated_on_its_own_data_and_cached(tmp_path):
    grid = [short_run(sample=2020, years="weather"), short_run(sample=2020, years="real")]
    study = run_study(grid, tmp_path, workers=1, progress=False)
    for run in grid:
        demand = runs.sample_of(run).actual.demand[0]
        assert study.year(run).hourly["demand_mwh"].to_numpy() == pytest.approx(demand, abs=1e-3)
    assert study.years["total_cost_eur"].nunique() == 2 and len(list(tmp_path.glob("plans/*"))) == 2
    assert run_study(grid, tmp_path, workers=1, progress=False).computed == 0


@pytest.mark.parametrize(("years", "sample", "count"), [("weather", 1990, 10), ("case-study", 0, 2)])
def test_phase_1_alone_sees_another_number_of_past_years(years, sample, count):
    five = short_run(sample=sample, years=years)

    def past_years(case, sample):
        longer = case.changed(year={"history_years": count, "history_weights": None})
        return runs.sample_of(replace(five, case=longer)).source_history.scaled(sample.heat_scale).weekly()

    other = replace(five, plan_on=past_years)
    data = runs.sample_of(other)
    weekly = runs.plan_arguments(other, data, "highs")[1]
    assert data.history.count == 5 and list(weekly.probability) == [1 / count] * count
    assert np.array_equal(weekly.demand[-2:], data.history.weekly().demand[-2:])
    assert places(five).year != places(other).year and places(other).year.suffix == ".gz"


@pytest.mark.parametrize("settings", [{"years": "wether"}, {"plan_on": "resampled"}])
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        short_run(**settings)


def test_years_are_parsed_within_their_range():
    assert parse_years("1960-1962,2000", range(1952, 2022)) == [1960, 1961, 1962, 2000]
    assert parse_years("all", range(2019, 2021)) == [2019, 2020]
    with pytest.raises(InputError, match="from 1952 to 2021"):
        parse_years("0", range(1952, 2022))


def test_a_chain_carries_its_own_stock_and_is_cached(tmp_path):
    first = [short_run(sample=year, years="weather", overflow="refuse") for year in (1990, 1991, 1992)]
    chains = [first, [replace(run, expected_value=True) for run in first]]
    years = run_chains(chains, tmp_path, workers=1, progress=False)
    assert years["sample"].tolist() == [1990, 1991, 1992] * 2
    for _, chain in years.groupby("approach"):
        opening = [first[0].case.biomass_store.initial_mwh, *chain["closing_stock_mwh"][:-1]]
        assert chain["opening_stock_mwh"].tolist() == opening and len(set(opening)) == 3
    carried = first[2].case.changed(biomass_store={"initial_mwh": years["closing_stock_mwh"][1]})
    again = run_study([replace(first[2], case=carried)], tmp_path, workers=1, progress=False)
    assert again.computed == 0 and again.years["total_cost_eur"][0] == years["total_cost_eur"][2]
    with pytest.raises(InputError, match="same number of years"):
        run_chains([first, first[:1]], tmp_path)


def test_a_function_for_the_years_must_give_a_sample(tmp_path):
    with pytest.raises(InputError, match="should give a Sample, found int"):
        run_study([short_run(years=lambda case, year: year)], tmp_path, workers=1)
