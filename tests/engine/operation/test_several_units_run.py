"""Phase 2 for several units and fuels: its routes, its options in whole loads, and its audit."""

from dataclasses import replace

import numpy as np
import pytest
from plants import boiler, contract, fuel, hours, named_plant, plan_of, sample_of, scenarios, sheet_plant

from biochp.errors import AuditError
from biochp.models import solve_milp
from biochp.operation import solve_window, solve_with_gap
from biochp.operation.bound import hourly_bound
from biochp.plan import ClosingStockValue, UnitState, Window, initial_state
from biochp.simulation import paper_outlook, simulate_year
from biochp.simulation.audit import audit_year

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::biochp.errors.PlanNote")]

TRUCKS = {"min_tonnes": 10, "max_tonnes": 10, "gap_hours": 0, "up_share": 0.5, "down_share": 0.5}
PUMP = boiler(
    "pump", "electricity", 3, heat_efficiency=None, heat_efficiency_by_temperature=[[0, 2], [10, 4]]
)
THERMOMETER = {"temperature": {"files": "unused.csv"}}


def window_of(case, data, *rows, **settings):
    return Window(case, plan_of(case, *rows), initial_state(case), data, week_hours=data.periods, **settings)


def test_each_unit_burns_its_own_fuel():
    case = named_plant(fuels=[fuel("straw"), fuel("chips", initial_mwh=48)])
    hourly = solve_window(window_of(case, scenarios(np.full(24, 12.0))), exact=True).hourly()
    made = hourly[["straw_boiler_heat_mwh", "chip_boiler_heat_mwh", "gas_boiler_heat_mwh"]].sum()
    assert made.tolist() == pytest.approx([144, 48, 96])
    assert hourly[["straw_store_mwh", "chips_store_mwh", "biomass_store_mwh"]].iloc[
        -1
    ].tolist() == pytest.approx([1856, 0, 1856])


def test_a_heat_pump_follows_the_temperature():
    case = named_plant(units=[boiler("s", "straw", 1), boiler("c", "chips", 1), PUMP], data=THERMOMETER)
    data = replace(scenarios([5.0] * 4, electricity=120), temperature=np.array([[-9.0, 0, 5, 30]]))
    plan = solve_window(window_of(case, data))
    assert plan.hourly()["pump_heat_mwh"].tolist() == pytest.approx([0, 0, 3, 3])  # gas costs 50
    assert plan.money_eur == pytest.approx(6 * 50 + 3 * 40 + 3 * 30)


def test_the_heat_store_loses_heat_and_has_a_limit_each_way():
    tank = {"initial_mwh": 0, "max_mwh": 10, "max_in_mw": 4, "max_out_mw": 1, "loss_per_hour": 0.1}
    case = named_plant(heat_store=tank, units=[boiler("s", "straw", 5), boiler("c", "chips", 5)])
    level = solve_window(window_of(case, scenarios([0.0] + [15.0] * 5)), exact=True).hourly()[
        "heat_store_mwh"
    ]
    assert level[:3].tolist() == pytest.approx([4, 2.6, 1.34])


def test_any_units_heat_can_be_cooled():
    electric = {"name": "electric", "fuel": "electricity", "efficiency": 1, "max_heat_mw": 8}
    case = sheet_plant("heat-only", peak_units=[electric], penalties={"cooled_heat_eur_mwh": 2})
    hourly = solve_window(window_of(case, scenarios([3.0] * 6, electricity=-500))).hourly()
    assert (
        hourly["electric_heat_mwh"].tolist() == pytest.approx([8] * 6)
        and hourly["cooled_heat_mwh"].min() > 4.9
    )


def random_window(seed):
    rng = np.random.default_rng(seed)
    chp = {"kind": "back-pressure", "heat_efficiency": 0.6, "power_efficiency": 0.3}
    units = [
        boiler(
            "one",
            "straw",
            6,
            2,
            start_eur=rng.choice([20, 400]),
            min_up_hours=4,
            ramp_up_mw=2,
            ramp_down_mw=1,
        ),
        boiler("two", "chips", 5, 3, start_eur=100, min_down_hours=3, **chp),
        boiler("three", rng.choice(["gas", "straw"]), 3, 1, start_eur=30, **chp),
    ]
    tank = {"initial_mwh": 5, "max_mwh": 15, "max_in_mw": 3, "max_out_mw": 5, "loss_per_hour": 0.01}
    stores = [
        fuel("straw", initial_mwh=rng.choice([15, 150])),
        fuel("chips", initial_mwh=30, loss_per_week=0.1),
    ]
    case = named_plant(units=units, heat_store=tank, fuels=stores)
    data = scenarios(rng.uniform(1, 13, (2, 12)), electricity=rng.uniform(0, 150, (2, 12)))
    worth = ClosingStockValue(np.array([0.0, 50]), np.array([40.0, 15]))
    return window_of(case, data, (1, 1, 1, 40), closing_value=replace(worth, others=(worth,)))


@pytest.mark.parametrize("seed", range(6))
def test_the_default_plan_is_near_the_optimum_and_its_bounds_hold(seed):
    window = random_window(seed)
    plan, best = solve_window(window), solve_milp(window, gap_eur=0.01)
    assert best.objective_eur - 0.02 <= plan.objective_eur <= best.objective_eur + 0.005 * plan.gross_cost_eur
    assert max(plan.bound_eur, hourly_bound(window)) <= best.objective_eur + 0.02


def test_without_any_time_there_is_a_plan_with_an_honest_gap():
    window = random_window(0)
    plan = solve_with_gap(window, time_limit_s=1e-9)
    assert -np.inf < plan.bound_eur <= solve_milp(window).objective_eur + 0.02 <= plan.objective_eur + 1.1


def test_own_terms_reach_each_unit_and_store():
    def terms(model, built):
        model.addConstr(built.units["chip boiler"].on[:, 2:5] == 0)
        built.add_to_balance("straw", -built.add_flow("sold", ub=0) - 1.0)

    hourly = solve_window(window_of(named_plant(), scenarios([10.0] * 8)), extend=terms).hourly()
    assert hourly["chip_boiler_on"].tolist() == [1, 1, 0, 0, 0, 1, 1, 1]
    assert hourly["straw_store_mwh"].iloc[-1] == pytest.approx(2000 - 8 * 7)


def test_trucks_share_an_hour_and_keep_to_their_limit_for_a_day():
    offers = [contract("farm", fuel="straw", **TRUCKS, max_per_day=5), contract("forest", fuel="chips")]
    case = named_plant(contracts=offers, deliveries={"opens": 7, "closes": 16, "trucks_per_hour": 2})
    window = window_of(case, scenarios(hours(1, 9)), (0, 1, 12, 120))
    assert [each.hour for each in solve_window(window).deliveries] == [
        7,
        7,
        8,
        8,
        9,
        31,
        31,
        32,
        32,
        33,
        55,
        55,
    ]


@pytest.mark.parametrize(("demand", "gas", "loads"), [(6, 50, 15), (6, 5, 5), (0.74, 50, 12)])
def test_an_option_adds_or_cancels_whole_loads(demand, gas, loads):
    case = named_plant(
        units=[boiler("straw boiler", "straw", 6)],
        fuels=[fuel("straw", initial_mwh=4.32)],
        contracts=[contract("farm", **TRUCKS)],
    )
    window = window_of(case, scenarios(hours(1, demand), gas=gas), (0, 1, 10, 100, 50, 50))
    assert [each.tonnes for each in solve_window(window).deliveries] == pytest.approx([10] * loads)


def test_a_dry_store_trips_only_its_own_unit():
    units = [
        boiler("straw boiler", "straw", 6, 2, min_up_hours=8),
        boiler("chip boiler", "chips", 4, 2, min_up_hours=8),
    ]
    case = named_plant(units=units)
    state = initial_state(case).with_parts(
        case.plant, {"chips": 5}, dict.fromkeys(["straw boiler", "chip boiler"], UnitState(True, 1))
    )
    hourly = solve_window(replace(window_of(case, scenarios([9.0] * 10)), state=state)).hourly()
    assert np.flatnonzero(hourly["chip_boiler_tripped"]).tolist() == [2] and hourly["straw_boiler_on"].all()


@pytest.fixture(scope="module")
def replayed():
    units = [
        boiler("straw boiler", "straw", 6, 2, start_eur=100, ramp_up_mw=1, ramp_down_mw=1),
        boiler("chip boiler", "chips", 4, 2, min_up_hours=5, outages=[["2016-06-09", "2016-06-09"]]),
        boiler("engine", "gas", 2, 1, kind="back-pressure", heat_efficiency=0.5, power_efficiency=0.4),
        PUMP,
    ]
    case = named_plant(
        2,
        units,
        fuels=[fuel("straw"), fuel("chips", mwh_per_tonne=2, loss_per_week=0.05)],
        heat_store={"initial_mwh": 5, "max_mwh": 20, "max_in_mw": 2, "max_out_mw": 4, "loss_per_hour": 0.01},
        contracts=[contract("farm", fuel="straw", **TRUCKS, max_per_day=3), contract("forest", fuel="chips")],
        deliveries={"trucks_per_hour": 2},
        data=THERMOMETER,
    )
    wave = np.sin(np.arange(336) / 4)
    data = replace(scenarios(10 + 6 * wave, electricity=110 + 60 * wave), temperature=5 - 5 * wave[None])
    sample, plan = sample_of(data), plan_of(case, (0, 1, 8, 80, 20, 20), (1, 2, 1, 300))
    sample = replace(sample, start=case.year.first_hour)
    return case, simulate_year(case, sample, plan, paper_outlook(sample, "P"))


def test_a_year_goes_by_the_names_of_its_units_and_fuels(replayed):
    _, year = replayed
    assert year.hourly[["engine_heat_mwh", "pump_heat_mwh", "chips_store_mwh"]].max().min() > 1
    assert year.summary["starts"] == sum(
        year.summary[f"{n}_starts"] for n in ("straw_boiler", "chip_boiler", "engine")
    )
    assert year.summary["checked_weeks"] == 2


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"units": {"straw boiler": {"ramp_up_mw": 0.1}}}, "straw boiler: the load rises too fast"),
        ({"units": {"straw boiler": {"ramp_down_mw": 0.1}}}, "straw boiler: the load falls too fast"),
        ({"units": {"chip boiler": {"max_heat_mw": 3}}}, "chip boiler: the load is too high"),
        (
            {"units": {"chip boiler": {"outages": [["2016-06-14"] * 2]}}},
            "chip boiler: the unit runs in an outage",
        ),
        ({"units": {"engine": {"min_up_hours": 40}}}, "engine: the minimum up time is cut short"),
        ({"units": {"engine": {"power_efficiency": 0.3}}}, "engine: the power does not fit the heat"),
        ({"units": {"pump": {"heat_efficiency_by_temperature": [[0, 2], [10, 3]]}}}, "total_cost_eur"),
        ({"fuels": {"chips": {"loss_per_week": 0}}}, "chips: biomass does not balance"),
        ({"heat_store": {"loss_per_hour": 0}}, "heat does not balance"),
        ({"heat_store": {"max_in_mw": 1}}, "flow is too high"),
        ({"deliveries": {"trucks_per_hour": 1}}, "the dock takes more deliveries than it can"),
        (
            {"unavailable": [{"contract": "farm", "days": ["2016-06-07"] * 2}]},
            "farm: it delivers while it is unavailable",
        ),
        ({"planning": {"options_in_loads": False}}, "number of deliveries is not the plan's"),
    ],
)
def test_the_audit_covers_every_unit_and_store(replayed, change, rule):
    case, year = replayed
    with pytest.raises(AuditError, match=rule):
        audit_year(case.changed(**change), year)
