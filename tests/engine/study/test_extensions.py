"""The extensions against hand calculations, and short years through the study."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from cells import definitions
from plants import contract, plan_of, round_plant, sample_of, scenarios

from biochp.contracts import select_contracts
from biochp.errors import AuditError, InputError
from biochp.plan import Delivery, Window, initial_state
from biochp.series import WEEK
from biochp.simulation import paper_outlook, simulate_year
from biochp.study import settings
from biochp.study.bound import lower_bound, plant_cuts
from biochp.study.comparison import PAPER, cached, check_bounds, compare, set_up, shortened
from biochp.study.options import break_even_premiums, money_only
from biochp.study.runs import Run
from biochp.study.scores import score
from biochp.study.spread import keep_spread, resample_years

# In the round plant a MWh of heat burns 2 t of fuel at 20 EUR, so it costs 40 EUR from the CHP.
WIDE = {"max_tonnes": 10000}


def flat(mw, weeks=1, **prices):
    return scenarios(np.full(weeks * WEEK, mw), **prices)


def test_bound_is_the_hand_optimum_with_and_without_a_share():
    case = round_plant(contracts=[contract(**WIDE)])
    assert lower_bound(case, plant_cuts(case, flat(8, gas=50))) == pytest.approx(8 * WEEK * 40, abs=15)
    cuts = plant_cuts(case, flat(8, gas=30), ["c"])
    assert lower_bound(case, cuts) == pytest.approx(8 * WEEK * 30, abs=15)
    assert lower_bound(case, cuts, share=0.97, sign=["c"]) == pytest.approx(8 * WEEK * 39.7, abs=15)
    assert np.isnan(lower_bound(case, cuts, share=0.97, sign=[]))


def test_bound_pays_for_a_contracts_minimum_and_credits_what_is_left():
    case = round_plant(contracts=[contract(min_tonnes=3000, **WIDE)])
    cuts = plant_cuts(case, flat(8, gas=90))
    assert lower_bound(case, cuts) == pytest.approx(3000 * 20, abs=15)
    assert lower_bound(case, cuts, credited=True) == pytest.approx(8 * WEEK * 40, abs=15)


def test_bound_knows_that_a_delivery_larger_than_the_store_overflows():
    huge = contract("huge", price_eur_per_tonne=0, min_tonnes=11000, max_tonnes=11000)
    case = round_plant(contracts=[contract(**WIDE), huge])
    assert lower_bound(case, plant_cuts(case, flat(8))) == pytest.approx(8 * WEEK * 40, abs=15)


@pytest.mark.parametrize(("weight", "tonnes"), [(0, 2000), (0.7, 2000), (0.8, 2600), (1, 2600)])
def test_cvar_buys_for_the_cold_week_once_its_weight_is_high_enough(weight, tonnes):
    """The 300 MWh of a cold week (π = 0.2) cost 12,000 EUR in fuel for sure, or 15,000 from gas if it comes.

    The cold week has the weight w + 0.2 (1 - w), so the fuel pays from w = 0.75.
    """
    case = money_only(round_plant(contracts=[contract(**WIDE)], planning={"cvar_weight": weight}))
    selection = select_contracts(case, scenarios([[1000], [1300]], probability=[0.8, 0.2]), gap_eur=0.01)
    assert selection.plan.tonnes.sum() == pytest.approx(tonnes)
    cold = weight + 0.2 * (1 - weight)
    assert selection.objective_eur == pytest.approx(min(40000 + 15000 * cold, 52000))


def test_break_even_premium_is_the_expected_saving_on_gas():
    """A tonne more saves 25 EUR of gas for 20 in one week of five. A tonne less saves nothing."""
    case = money_only(round_plant(contracts=[contract(up_share=0.5, down_share=0.5, **WIDE)]))
    worth = break_even_premiums(case, scenarios([[1000], [1300]], probability=[0.8, 0.2]), case.contracts[0])
    assert worth.loc["summer"].to_dict() == pytest.approx({"up": 1, "down": 0, "range": 1}, abs=1e-6)


def test_mishaps_keep_their_rates_and_never_add_fuel():
    case, surprises = round_plant(), definitions(13).surprises
    window = Window(case, plan_of(case), initial_state(case), flat(8), fixed=(Delivery(160, 0, 100.0),))
    drawn = np.array([surprises((0, sample), window) for sample in range(4000)])
    assert (drawn.cumsum(axis=1) <= 1e-9).all() and (drawn.cumsum(axis=1) >= -100).all()
    assert (drawn[:, 161:].any(axis=1)).mean() == pytest.approx(0.15, abs=0.02)
    assert -drawn.sum(axis=1).mean() == pytest.approx(100 * (1 - 0.985 * 0.985), abs=0.3)
    assert (drawn[7] == surprises((0, 7), window)).all()


def test_a_late_load_comes_in_the_next_week_and_what_never_comes_is_refunded():
    cells, case = definitions(13), round_plant(2, biomass_store={"initial_mwh": 6000})
    cells.RATES.update({"hours late": (1, 300), "wet": (1, 0.5)})
    plan, sample = plan_of(case, (0, 1, 1, 1000)), sample_of(flat(8, 2))
    window = Window(case, plan, initial_state(case), flat(8), fixed=(Delivery(0, 0, 1000.0),))
    luck = next((0, n) for n in range(99) if cells.surprises((0, n), window).argmax() > WEEK)
    year = simulate_year(case, sample, plan, paper_outlook(sample, "P"), extend=partial(cells.mishaps, luck))
    expected = cells.surprises(luck, window)[: 2 * WEEK]
    assert year.hourly["added_biomass_mwh"].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert year.summary["undelivered_eur"] == pytest.approx(20 * expected.sum(), abs=0.01)


@pytest.mark.parametrize(("stock", "horizon"), [(9500, 1), (8700, 2), (8200, 3)])
def test_horizon_reaches_the_tightest_week(stock, horizon):
    """The unit burns 2,688 MWh a week, and the next delivery is in week 4."""
    case = round_plant(4, biomass_store={"safety_mwh": 500}, contracts=[contract(**WIDE)])
    plan, state = plan_of(case, (0, 4, 1, 5000)), replace(initial_state(case), biomass_mwh=stock)
    shorten, past = definitions(14).shorten, flat(8, 4)
    assert shorten(past, Window(case, plan, state, past)).weeks == horizon
    assert shorten(past, Window(case, plan, replace(state, week=4, biomass_mwh=0), flat(8))).weeks == 1


def test_resampled_years_keep_the_calendar_the_blocks_and_the_weights():
    past = scenarios(100 * np.arange(2)[:, None] + np.arange(52), probability=[0.25, 0.75])
    source, week = np.divmod(resample_years(past, 400).demand, 100)
    assert (week == np.arange(52)).all()
    assert source.mean() == pytest.approx(0.75, abs=0.03)
    assert all((np.diff(np.flatnonzero(np.diff(year))) % 4 == 0).all() for year in source)


def test_reduction_keeps_mean_spread_and_correlation():
    level, noise = np.random.default_rng(0).normal(size=(2, 2500, 1))
    kept = keep_spread(scenarios(np.tile(50 + 5 * level, 4), electricity=30 + 6 * level + 8 * noise))
    demand, price = kept.demand[:, 0], kept.electricity[:, 0]
    assert [demand.mean(), demand.std(), price.mean(), price.std()] == pytest.approx(
        [50, 5, 30, 10], rel=0.06
    )
    assert np.corrcoef(demand, price)[0, 1] == pytest.approx(0.6, abs=0.06)
    assert np.isfinite(keep_spread(scenarios(np.zeros((9, 4)))).demand).all()


def test_scores_by_hand():
    values, probability = np.array([4.0, 0.0]), np.array([0.25, 0.75])
    assert score(values, probability, 1) == pytest.approx([1.5 - 0.75, 1, np.sqrt(3)])
    assert score(values, probability, 5)[:2] == pytest.approx([4 - 0.75, 0])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Run(round_plant(), plan_on="future"),
        lambda: Run(round_plant(), operation_equations={"add_ramps": 2}),
        lambda: shortened(round_plant(), 0),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(InputError):
        make()


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return set_up("A", 0, 3, 0, "highs", 1, "", tmp_path_factory.mktemp("out"))


@pytest.mark.slow
def test_every_change_gives_an_audited_year_above_its_bounds(experiment):
    changes = {"adaptive": definitions(14).adaptive, "spread": partial(replace, outlook="spread")}
    changes["known"] = partial(replace, plan_on="actual", outlook="actual")
    changes["wet"] = definitions(13).unreliable
    years = compare(experiment, changes)
    assert (years["total_cost_eur"] > years["lower_bound_eur"]).all()
    by_name = years.set_index("setting")
    assert by_name.loc[PAPER, ["saving_eur", "equal_share_saving_eur"]].tolist() == [0, 0]
    assert by_name.loc["wet", "undelivered_eur"] < 0
    for bound in ("lower_bound_eur", "credited_bound_eur", "share_bound_eur"):
        with pytest.raises(AuditError, match="below its lower bound"):
            check_bounds(years.assign(**{bound: 1e9}), pd.Series(True, years.index))


def test_an_impossible_safety_stock_is_named_and_left_out(experiment, capsys):
    assert list(settings.safety_stocks(experiment, (0.5, 100))) == [0.5]
    assert "Left out: 100 times" in capsys.readouterr().out


def test_cuts_come_from_the_cache_only_for_the_same_data(experiment):
    case, folder = round_plant(), experiment.folder / "others"
    before = set(folder.glob("*"))
    for mw in (8, 8, 9):
        assert cached(experiment, plant_cuts, {0: (case, flat(mw))})[0].demand_mwh == mw * WEEK
    assert len(set(folder.glob("*")) - before) == 2
