"""Every plant that a case accepts gets a week's plan that it can run."""

from dataclasses import replace

import numpy as np
import pytest
from plants import SHEETS, boiler, contract, fuel, hours, named_plant, plan_of, sample_of, scenarios

from biochp.contracts import select_contracts
from biochp.data.userdata import CaseData
from biochp.errors import InputError
from biochp.loop.unit_audit import earlier, rechecked_units
from biochp.plan import initial_state, terms
from biochp.planner import _replan, _week, _year, plan_week, plan_year, replan
from biochp.planner._calendar import week_date
from biochp.planner._data import MAX_UNITS, case_data
from biochp.policy import value_stock
from biochp.policy.stock_paths import draw_paths, run_paths
from biochp.series import WEEK

STRAW = {"fuels": [fuel("straw", initial_mwh=8000)], "contracts": [contract("farm")]}
THERMOMETER = {"temperature": {"files": "unread.csv"}}


@pytest.fixture
def planned(monkeypatch):
    """The first week, for a year that is known and is like its one past year."""

    def plan(case, year, *rows, policy="paper"):
        sample = replace(sample_of(year.mean(), year), start=case.year.first_hour)
        monkeypatch.setattr(_week, "case_data", lambda _: CaseData(sample, ()))
        monkeypatch.setattr(_week, "BUDGET_S", 1.0)  # the gap may be wider, and is allowed for
        return plan_week(case, plan_of(case, *rows), method="P", horizon=1, policy=policy, solver="highs")

    return plan


def random_unit(rng, name, burns):
    def maybe(**settings):
        return settings if rng.random() < 0.4 else {}

    kind = "heat-only" if burns == "electricity" else rng.choice(list(SHEETS))
    most = int(rng.integers(3, 11))
    unit = {"name": name, "fuel": burns, "kind": str(kind), "max_heat_mw": most} | SHEETS[kind]
    if rng.random() < (0.3 if burns in ("gas", "electricity") else 0.8):
        unit |= {"min_heat_mw": most * rng.choice([0.2, 0.5, 1]), "on_at_start": bool(rng.integers(2))}
        unit |= maybe(start_eur=int(rng.integers(500))) | maybe(stop_eur=50)
        unit |= maybe(min_up_hours=int(rng.integers(2, 13))) | maybe(min_down_hours=int(rng.integers(2, 13)))
    if burns == "electricity" and rng.random() < 0.6:
        unit |= {"heat_efficiency": None, "heat_efficiency_by_temperature": [[-10, 2], [10, 4]]}
    if kind != "heat-only":
        unit |= maybe(power_subsidy_eur_mwh=20) | maybe(power_tax_eur_mwh=5) | maybe(running_cost_per="power")
    day = f"2016-06-{rng.integers(6, 13):02}"
    unit |= maybe(ramp_up_mw=rng.choice([0.5, 2])) | maybe(ramp_down_mw=rng.choice([0.5, 2]))
    unit |= maybe(outages=[[day, day]]) | maybe(fuel_charges_eur_mwh=8) | maybe(running_eur_mwh=3)
    return unit | (maybe(heat_limit_mw=most * 0.9) if unit.get("min_heat_mw", 0) < most else {})


def random_plant(rng, weeks=1):
    """With its deliveries and its data. A draw that the case refuses is drawn again."""
    names = ["straw", "chips"][: rng.integers(1, 3)]
    burnt = [*names, *rng.choice([*names, "gas", "electricity"], rng.integers(3))]
    size = int(rng.choice([0, 20, 100]))
    least = rng.choice([0, size / 2])
    tank = {"max_mwh": size, "min_mwh": least, "initial_mwh": rng.choice([least, size])}
    tank |= {"max_in_mw": rng.choice([2, 8]), "max_out_mw": rng.choice([2, 8])}
    store = {"max_outflow_mw": [None, 12, 25], "loss_per_week": [0, 0, 0.02], "initial_mwh": [0, 300, 3000]}
    store |= {"safety_mwh": [0, 200], "max_mwh": [400, 4000], "mwh_per_tonne": [1, 3]}
    terms = {"min_tonnes": 20, "max_tonnes": rng.choice([30, 60]), "up_share": 0.4, "down_share": 0.2}
    try:
        case = named_plant(
            weeks,
            units=[random_unit(rng, f"unit {n}", str(burns)) for n, burns in enumerate(burnt)],
            fuels=[fuel(n, **{key: rng.choice(each) for key, each in store.items()}) for n in names],
            heat_store=tank | {"loss_per_hour": rng.choice([0, 0.002])},
            contracts=[contract(n, fuel=n, gap_hours=int(rng.choice([0, 4])), **terms) for n in names],
            deliveries=[{}, {"weekdays": ["Mon", "Tue", "Thu"], "opens": 6, "closes": 18}][rng.integers(2)],
            penalties={"cooled_heat_eur_mwh": rng.choice([2, 1000])},
            data=THERMOMETER,
        )
    except InputError:
        return random_plant(rng, weeks)
    swing = np.sin(np.arange(WEEK) * np.pi / 12)
    year = scenarios(rng.uniform(2, 20) * (1 + 0.3 * swing), rng.uniform(0, 90) + 40 * np.roll(swing, 5))
    rows = [(j, 1, 5, 125, 50 * rng.integers(2), 25 * rng.integers(2)) for j in range(len(names))]
    return case, replace(year, temperature=-8 * swing[None]), *rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_plan_to_run_keeps_every_rule_and_costs_what_is_reported(planned, seed):
    case, *given = random_plant(np.random.default_rng(seed))
    week, tank = planned(case, *given), case.heat_store
    run, found = week.run.assign(tripped=False), week.operation
    units, level = rechecked_units(case, run), run["heat_store_mwh"].to_numpy()
    assert not [rule for unit in units for rule, by in unit.excesses.items() if by.max() > 1e-3]
    charge = level - (1 - tank.loss_per_hour) * earlier(level, tank.initial_mwh)
    supplied = sum(unit.heat for unit in units) - run["cooled_heat_mwh"] + run["missed_heat_mwh"] - charge
    assert supplied.to_numpy() == pytest.approx(run["demand_mwh"].to_numpy(), abs=1e-3)
    assert tank.min_mwh - 1e-3 <= level.min() and level.max() <= tank.max_mwh + 1e-3
    for store in case.plant.stores:
        assert run[f"{store.key}_store_mwh"].between(-1e-3, store.max_mwh + 1e-3).all()

    cooling = case.penalties.cooled_heat_eur_mwh * run["cooled_heat_mwh"].sum()
    missed = case.penalties.missed_heat_eur_mwh * run["missed_heat_mwh"].sum()
    reported = sum(found.costs[name] for name in ("running", "starts", "missed_heat"))
    cost = sum(unit.eur.sum() for unit in units) + cooling + missed
    assert cost == pytest.approx(reported, abs=1)

    looser = case.with_stores(lambda store: {"max_outflow_mw": None, "max_mwh": 2 * store.max_mwh})
    freer = planned(looser.changed(heat_store={"max_mwh": 2 * tank.max_mwh}), *given).operation
    assert freer.bound_eur <= found.objective_eur + 1


@pytest.fixture(params=range(8))
def signed(request, monkeypatch):
    """A random plant's default plan for eight weeks, with trucks or larger loads of each fuel."""
    rng = np.random.default_rng(100 + request.param)
    case, week, *_ = random_plant(rng, 8)
    offers = [
        contract(name, fuel=name, min_tonnes=30, max_tonnes=int(rng.choice([30, 33, 60])), max_deliveries=900)
        | {"gap_hours": int(rng.choice([0, 2, 24])), "up_share": 0.3, "down_share": 0.3}
        | {"up_premium_eur_per_tonne": 0.3, "down_premium_eur_per_tonne": 0.3}
        for name in (each.name for each in case.fuels)
    ]
    past = week.map(lambda values: np.tile(values, (2, 8)), np.full(2, 0.5))
    past = replace(past, demand=past.demand * rng.uniform(0.8, 1.2, (2, 8)).repeat(WEEK, axis=1))
    sample = replace(sample_of(past.mean(), past), start=case.year.first_hour)
    for job in (_year, _week, _replan):
        monkeypatch.setattr(job, "case_data", lambda _: CaseData(sample, ()))
    return plan_year(case.changed(contracts=offers), runners_up=0, solver="highs"), rng


@pytest.mark.slow
def test_replanning_buys_nothing_on_day_one_and_calls_what_the_week_calls(signed):
    year, rng = signed
    case, state = year.case, initial_state(year.case)
    assert replan(case, year.plan, case.year.start, state.stocks_mwh, solver="highs").purchases.empty

    week = int(rng.integers(1, 8))
    stocks = {each.name: round(rng.uniform(0, each.max_mwh)) for each in case.fuels}
    calls = replan(case, year.plan, week_date(case, week), stocks, solver="highs").calls
    since = dict.fromkeys(year.plan.signed * (week > 1), WEEK)
    state = replace(state, week=week, stocks_mwh=stocks, hours_since_delivery=since)
    ordered = plan_week(case, year.plan, state, method="P", solver="highs").options.set_index("contract")
    for row in calls.itertuples():
        j = year.plan.names.index(row.contract)
        tonnes = year.plan.tonnes[j, row.week - 1] + row.call_tonnes
        assert np.ceil(tonnes / terms(case, "max_tonnes")[j] - 0.01) * 30 <= tonnes + 0.1, "whole loads"
        assert (row.decide == "now") == (row.week == week)
        assert row.week > week or tonnes == pytest.approx(ordered["order_tonnes"][row.contract], abs=0.1)


def test_an_own_plant_has_one_price_for_its_reserve_in_the_year_plan_too():
    def lowest_stock(reserve_eur_mwh):
        offer = {
            "fuels": [fuel("straw", safety_mwh=1500)],
            "contracts": [contract("farm", price_eur_per_tonne=900)],
        }
        case = named_plant(
            2, [boiler("grate", "straw", 5)], penalties={"reserve_eur_mwh": reserve_eur_mwh}, **offer
        )
        return (
            select_contracts(case, scenarios(hours(2, 5)).weekly(), solver="highs").weekly["stock_mwh"].min()
        )

    assert (lowest_stock(10), lowest_stock(60)) == pytest.approx((2000 - 2 * 5 * WEEK, 1500), abs=0.1)


def test_a_heat_pump_beside_one_unit_runs_in_the_warm_hours(planned):
    pump = boiler("pump", "electricity", 3, heat_efficiency=None)
    pump["heat_efficiency_by_temperature"] = [[-10, 2], [10, 4]]
    case = named_plant(
        1, [boiler("grate", "straw", 9, 2, running_eur_mwh=20), pump], data=THERMOMETER, **STRAW
    )
    year = replace(scenarios(hours(1, 8), 60), temperature=np.tile([10.0, -10, -10], (1, 56)))
    assert planned(case, year).run["pump_heat_mwh"].tolist() == pytest.approx([3, 0, 0] * 56)


@pytest.mark.parametrize("gas", [45, 70, 130, 300])
def test_scarce_fuel_is_worth_what_it_can_save(gas):
    case = named_plant(4, [boiler("grate", "straw", 10, 4)], **STRAW)
    year = scenarios(hours(4, 14), gas=gas)
    worth = value_stock(case, sample_of(year), plan_of(case, (0, 4, 1, 10))).table().iloc[0, 3]
    assert worth == pytest.approx(gas, rel=0.04)


def test_the_plan_to_run_is_as_good_as_the_proven_one(planned):
    turbine = boiler("b", "straw", 6, 2) | {"kind": "back-pressure"} | SHEETS["back-pressure"]
    short = STRAW | {"fuels": [fuel("straw", initial_mwh=1100, max_outflow_mw=12)]}
    case = named_plant(1, [boiler("a", "straw", 10, 4, heat_efficiency=0.8), turbine], **short)
    week = planned(case, scenarios([hours(1, 14)] * 2, 20, 80))
    cost = 80 * week.run["gas_boiler_heat_mwh"].sum() - 20 * week.run["power_mwh"].sum()
    assert cost <= week.operation.objective_eur + 0.1


@pytest.mark.parametrize(("day", "last_hour"), [("2016-06-09", 71), ("2016-06-13", 167)])
def test_a_unit_ramps_down_to_an_outage_also_if_that_is_next_week(planned, day, last_hour):
    case = named_plant(2, [boiler("grate", "straw", 10, 4, ramp_down_mw=2, outages=[[day, day]])], **STRAW)
    heat = planned(case, scenarios(hours(2, 10))).run["grate_heat_mwh"]
    assert heat.loc[last_hour - 4 : last_hour].tolist() == pytest.approx([10, 10, 8, 6, 4])


def test_what_a_store_leaks_at_its_floor_is_missed_with_the_demand(planned):
    tank = {"initial_mwh": 10, "min_mwh": 10, "max_mwh": 30, "max_flow_mw": 5, "loss_per_hour": 0.01}
    off = {"outages": [["2016-06-06", "2016-06-06"]]}
    case = named_plant(1, [boiler("grate", "straw", 10, 4, **off)], heat_store=tank, **STRAW)
    week = planned(case.changed(units={"gas boiler": off}), scenarios(hours(1, 5)))
    assert week.run["missed_heat_mwh"].sum() == pytest.approx(24 * 5.1)


def test_units_take_turns_at_a_feed_that_cannot_serve_both(planned):
    units = [boiler("a", "straw", 10, 4), boiler("b", "straw", 6, 3, running_eur_mwh=1)]
    case = named_plant(1, units, **STRAW | {"fuels": [fuel("straw", max_outflow_mw=5)]})
    run = planned(case, scenarios(hours(1, 14))).run
    assert (run["a_heat_mwh"].sum(), run["b_heat_mwh"].sum()) == pytest.approx((5 * WEEK, 0))


def test_a_larger_heat_store_makes_no_year_plan_dearer():
    def cost(size):
        tank = {"initial_mwh": 20, "max_mwh": size, "max_flow_mw": 9, "loss_per_hour": 0.002}
        case = named_plant(
            2, [boiler("grate", "straw", 10)], heat_store=tank, **STRAW | {"fuels": [fuel("straw")]}
        )
        return select_contracts(case, scenarios(hours(2, 8)).weekly(), solver="highs").objective_eur

    assert 0 < cost(400) <= cost(100) + 0.01


def test_trucks_follow_the_burn_where_storing_is_free():
    trucks = contract("farm", min_tonnes=29, max_tonnes=31, gap_hours=0, max_deliveries=2000)
    case = named_plant(12, [boiler("grate", "straw", 20)], fuels=[fuel("straw")], contracts=[trucks])
    megawatts = np.linspace(5, 10, 12)
    plan = select_contracts(case, scenarios(megawatts.repeat(WEEK)).weekly(), solver="highs").plan
    assert plan.tonnes[0] == pytest.approx(megawatts / megawatts.sum() * plan.tonnes.sum(), rel=0.08)


def test_a_boiler_at_full_load_whose_deliveries_equal_its_burn_runs_no_risk():
    offer = {"fuels": [fuel("straw", initial_mwh=900, max_mwh=2000)], "contracts": [contract("farm")]}
    case = named_plant(20, [boiler("grate", "straw", 5)], **offer)
    sample, plan = sample_of(scenarios(hours(20, 15))), plan_of(case, *[(0, w, 2, 840) for w in range(1, 21)])
    course = run_paths(value_stock(case, sample, plan), 0, plan, 900, draw_paths(sample, 0, 0))
    assert course.stock == pytest.approx(900 + 0 * course.stock, abs=1)


def test_too_many_units_are_refused_before_any_file_is_read():
    case = named_plant(1, [boiler(f"unit {n}", "straw", 1) for n in range(MAX_UNITS)], **STRAW)
    with pytest.raises(InputError, match=r"has 51 \[\[units\]\], but a job takes at most 50"):
        case_data(case)
