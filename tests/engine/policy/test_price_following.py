"""The price-following policy knows the latest prices, and none that are still to come."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plants import contract, hours, plan_of, round_plant, sample_of, scenarios
from studies import short_case

from biochp.data.more_years import load_real_year
from biochp.plan import Window, initial_state
from biochp.policy import rank_for_policy
from biochp.policy.amounts import Uncertainty
from biochp.policy.prices import (
    LEAST_DEVIATION,
    FollowingValuation,
    faded,
    followed,
    price_deviation,
    price_level,
)
from biochp.scenarios import week_scenarios
from biochp.series import WEEK
from biochp.study import Run, run_study

DAY = np.tile(np.repeat([-1.0, 1.0], 12), 7)
SERIES = "demand", "electricity", "gas"


def rising(weeks=12):
    """Power cost 30 ± 2 in the past, and 10 w ± 5 in this year's week w. Gas costs the month's number."""
    start = sample_of(scenarios(hours(1, 5))).start
    month = pd.date_range(start, periods=weeks * WEEK, freq="h").tz_convert("Europe/Copenhagen").month
    power = np.repeat(10.0 * np.arange(1, weeks + 1), WEEK) + 5 * np.tile(DAY, weeks)
    past = scenarios(hours(weeks, 5), 30 + 2 * np.tile(DAY, weeks), gas=20.0)
    return round_plant(weeks), sample_of(scenarios(hours(weeks, 5), power, month.to_numpy()), past)


def test_power_is_that_of_eight_weeks_and_gas_that_of_the_last_month_that_has_ended():
    case, sample = rising()
    assert price_level(case, sample, 2)[:2] == (10, 5) and np.isnan(price_level(case, sample, 2).gas)
    assert price_level(case, sample, 11).electricity == np.mean(10 * np.arange(3, 11))
    # Week 9 starts on 27 July, and week 10 on 3 August.
    assert [price_level(case, sample, week).gas for week in (9, 10)] == [6, 7]


def test_the_past_keeps_its_pattern_at_the_new_level_and_stands_where_nothing_is_known():
    case, sample = rising()
    moved, first = followed(case, sample, 2).history, followed(case, sample, 1).history
    assert moved.electricity[0] == pytest.approx(10 + 5 * np.tile(DAY, 12))
    assert np.array_equal(moved.demand, sample.history.demand) and (moved.gas == 20).all()
    assert np.array_equal(first.electricity, sample.history.electricity)


def seasonal(now):
    """Both past years cost 30 EUR/MWh for 26 weeks and then 70. This year's first ten weeks cost ``now``."""
    past = scenarios([hours(52, 5)] * 2, np.repeat([30.0, 70.0], 26 * WEEK))
    return round_plant(52), sample_of(scenarios(hours(10, 5), now), past)


def test_a_summer_at_its_usual_level_leaves_the_winter_at_its_own():
    case, sample = seasonal(30)
    assert np.array_equal(faded(case, sample, 11).history.electricity, sample.history.electricity)


def test_a_dear_summer_raises_the_winter_by_a_ratio_that_fades():
    power = faded(*seasonal(150), 11, half_life_weeks=20).history.electricity[0]
    assert power[[10 * WEEK - 1, 30 * WEEK - 1, 50 * WEEK - 1]] + 10 == pytest.approx(
        [4 * 40, 2 * 80, 2**0.5 * 80], abs=0.01
    )


def test_alike_past_years_still_give_mild_and_cold_ones_with_spells():
    mean = scenarios(np.full(52, 1000.0))
    years = Uncertainty(0.07, 0.0, 0.15).years(mean)
    assert years.demand.mean(axis=1)[[0, -1]] == pytest.approx([800, 1200], abs=1)
    assert years.mean().demand == pytest.approx(mean.demand, rel=0.02)
    assert np.sqrt(years.probability @ (years.demand / 1000 - 1) ** 2).mean() == pytest.approx(
        0.166, abs=0.01
    )


@pytest.mark.parametrize("seen", [followed, faded])
def test_a_forward_price_comes_first(seen):
    case, sample = rising()
    case = case.changed(data={"source": "files", "forward": {"electricity_eur_mwh": {"2016-07": 30}}})
    moved = seen(case, sample, 2).history.electricity[0].reshape(-1, 24).mean(axis=1)
    assert moved[30:61] == pytest.approx(30) and np.delete(moved, slice(30, 61)) == pytest.approx(10, abs=3.5)


def test_the_spread_of_prices_is_that_of_the_past_steps_or_the_cases():
    case = round_plant()
    calm, wild = (
        sample_of(scenarios(hours(1, 5)), scenarios([hours(1, 5)] * 3, np.array(means)[:, None]))
        for means in ([30, 31, 30], [30, 60, 30])
    )
    assert (price_deviation(case, calm), price_deviation(case, wild)) == (LEAST_DEVIATION, 0.69)
    assert price_deviation(case.changed(planning={"price_deviation": 0}), wild) == 0


@pytest.mark.parametrize(
    "uncertain",
    [Uncertainty(0.07, 0.5), Uncertainty(0.07, 0), Uncertainty(0, 0.3), Uncertainty(0.07, 0.5, 0.15)],
)
def test_the_scenarios_keep_the_mean_year(uncertain):
    heat, price, chance = uncertain.factors()
    assert (chance @ heat, chance @ price, chance.sum()) == pytest.approx((1, 1, 1), abs=1e-3)
    assert np.sqrt(chance @ (heat - 1) ** 2) == pytest.approx(uncertain.demand, abs=1e-3)


def test_options_hedge_prices():
    """Fuel at 20 EUR pays in power alone above 40 EUR/MWh, and the store is too small to wait for that."""
    terms = {"up_share": 1, "down_share": 1, "up_premium_eur_per_tonne": 1, "down_premium_eur_per_tonne": 1}
    case = round_plant(2, contracts=[contract(max_tonnes=3000, **terms)], biomass_store={"max_mwh": 100})
    weekly = scenarios(hours(2, 2), 38.0).weekly()
    sure, unsure = (rank_for_policy(case, weekly, Uncertainty(0.0, prices))[0].plan for prices in (0.0, 0.4))
    assert not (sure.up_tonnes + sure.down_tonnes).any()
    assert (unsure.up_tonnes + unsure.down_tonnes).sum() > 2000


def corrupted(case, year):
    """From week 6, the first that starts in July, everything is three times what it was."""
    sample = load_real_year(case, year)
    real, later = sample.source_actual, np.arange(case.year.weeks * WEEK) >= 5 * WEEK
    wrong = {name: np.where(later, 3 * getattr(real, name), getattr(real, name)) for name in SERIES}
    return replace(sample, source_actual=replace(real, **wrong))


@pytest.mark.parametrize("method", ["P", pytest.param("F1", marks=pytest.mark.slow)])
def test_corrupting_the_future_changes_no_decision(method, tmp_path):
    case = short_case(year={"weeks": 8})
    run = Run(case, 2020, method, years="real", policy="price-following", overflow="refuse")
    runs = [replace(run, years=y, value_on=on) for on in ("history", "actual") for y in ("real", corrupted)]
    true, other, cheat, fooled = map(run_study(runs, tmp_path, workers=1, progress=False).year, runs)
    assert true.contract_plan.equals(other.contract_plan)
    assert true.deliveries.query("week <= 6").equals(other.deliveries.query("week <= 6"))
    assert true.hourly[: 5 * WEEK].equals(other.hourly[: 5 * WEEK])
    assert not cheat.hourly[: 5 * WEEK].equals(fooled.hourly[: 5 * WEEK]), "the test must see a leak"
    assert len(list(tmp_path.glob("years/*.gz"))) == 4


@pytest.mark.parametrize("moved", [followed, faded])
@pytest.mark.parametrize("week", [5, 6, 7])
def test_the_future_is_in_neither_the_scenarios_nor_the_value_of_the_stock(week, moved):
    case, seen = short_case(year={"weeks": 8}), []
    plan, state = plan_of(case, (0, 8, 1, 500)), replace(initial_state(case), week=week)
    for sample in (load_real_year(case, 2020), corrupted(case, 2020)):
        data = week_scenarios(moved(case, sample, week), week, 1, "P")
        worth = (
            FollowingValuation(case, sample, plan, moved)
            .valued(Window(case, plan, state, data))
            .closing_value
        )
        seen.append([data.electricity, data.gas, worth.eur_mwh, worth.share_eur_mwh])
    assert all(map(np.array_equal, *seen)) == (week <= 6)
