"""Years of data-sheet plants pass the audit, and it catches a breach of each of their rules."""

from dataclasses import replace

import numpy as np
import pytest
from plants import GAS_BOILER, SHEETS, contract, sample_of, scenarios, sheet_plant

from biochp.errors import AuditError
from biochp.policy import value_stock
from biochp.simulation import paper_outlook, plan_contracts, simulate_year
from biochp.simulation.audit import audit_year
from biochp.simulation.year import read_year, write_year

PUMP = {"name": "pump", "fuel": "electricity", "efficiency": 3, "max_heat_mw": 3, "running_eur_mwh": 2}
TRUCK = contract(min_tonnes=30, max_tonnes=90, gap_hours=3, min_per_week=2, max_per_week=20)


def plant(kind, unit=None, **sections):
    usual = {"outages": [["2016-06-06", "2016-06-08"]], "running_eur_mwh": 2, "running_cost_per": "heat"}
    peaks = [GAS_BOILER | {"fuel_charges_eur_mwh": 4}, PUMP | {"outages": [["2016-06-02"] * 2]}]
    return sheet_plant(
        kind,
        2,
        usual | (unit or {}),
        sections.pop("peak_units", peaks),
        heat_store={"initial_mwh": 10, "max_mwh": 30, "max_flow_mw": 6},
        biomass_store={"initial_mwh": 300},
        deliveries={"weekdays": ["Mon", "Tue", "Wed", "Thu", "Fri"], "opens": 6, "closes": 18},
        contracts=[TRUCK],
    ).changed(**sections)


def replayed(kind, policy="paper"):
    case = plant(kind)
    hour = np.arange(336)
    sample = sample_of(scenarios(7 + 6 * np.sin(hour / 20), 50 + 70 * np.sin(hour / 4)))
    plan = plan_contracts(case, sample, policy=policy).plan
    valuation = value_stock(case, sample, plan) if policy != "paper" else None
    return case, simulate_year(case, sample, plan, paper_outlook(sample, "P"), valuation=valuation)


@pytest.fixture(scope="module")
def bypass():
    return replayed("bypass")


@pytest.mark.parametrize("kind", SHEETS)
def test_each_kind_passes_also_from_its_files(kind, tmp_path):
    case, year = replayed(kind, "stock-value")
    write_year(year, tmp_path)
    audit_year(case, read_year(tmp_path))
    assert year.summary["biomass_heat_share"] > 0.5 and year.summary["missed_heat_penalty_eur"] == 0


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"unit": {"outages": [["2016-06-01", "2016-06-08"]]}}, "the unit runs in an outage"),
        ({"unit": {"bypass": False}}, "CHP: the power does not fit"),
        ({"unit": {"power_efficiency": 0.1, "heat_efficiency": 0.9}}, "CHP: the power does not fit"),
        ({"unit": {"min_load": 0.6}}, "CHP: the load is too low"),
        ({"unit": {"fuel_mw": 8}}, "CHP: the load is too high"),
        ({"unit": {"max_heat_mw": 6}}, "CHP: the heat is above its limit"),
        ({"unit": {"running_cost_per": "fuel"}}, "total_cost_eur"),
        ({"peak_units": [GAS_BOILER, PUMP | {"max_heat_mw": 1}]}, "pump: the load is too high"),
        (
            {"peak_units": [GAS_BOILER, PUMP | {"outages": [["2016-06-07"] * 2]}]},
            "pump: the load is too high",
        ),
        ({"deliveries": {"opens": 7}}, "while the gate is closed"),
        ({"deliveries": {"holidays": ["2016-06-01"]}}, "while the gate is closed"),
        ({"deliveries": {"weekdays": ["Sat"]}}, "while the gate is closed"),
        ({"contracts": [TRUCK | {"max_per_week": 3}]}, "a week has too many deliveries"),
        ({"contracts": [TRUCK | {"min_per_week": 20}]}, "a week has too few deliveries"),
    ],
)
def test_a_year_fails_for_a_stricter_plant(bypass, change, rule):
    with pytest.raises(AuditError, match=rule):
        audit_year(plant("bypass", **change), bypass[1])


@pytest.mark.parametrize(
    ("column", "rule"), [("cooled_heat_mwh", "heat does not balance"), ("gas_heat_mwh", "does not add up")]
)
def test_a_tampered_column_fails(bypass, column, rule):
    case, year = bypass
    with pytest.raises(AuditError, match=rule):
        audit_year(case, replace(year, hourly=year.hourly.assign(**{column: year.hourly[column] + 0.1})))


def random_plant(seed):
    """Three weeks of a plant whose stores, peak units, gate and fuel may each be too small."""
    random = np.random.default_rng(seed)

    def one(*choices):
        return choices[random.integers(len(choices))]

    tank, store, day = one(0, 15, 200), one(1500, 9000), one("01", "08", "12")
    ship = contract("ship", price_eur_per_tonne=15, min_tonnes=300, max_tonnes=900, gap_hours=one(100, 200))
    case = sheet_plant(
        one(*SHEETS),
        3,
        {
            "outages": [[f"2016-06-{day}", "2016-06-14"]] * one(0, 1),
            "min_load": one(0.1, 0.4, 1.0),
            "min_up_hours": one(1, 8, 30),
            "min_down_hours": one(1, 12),
        },
        peak_units=one([], [GAS_BOILER], [GAS_BOILER, PUMP | {"outages": [["2016-06-02", "2016-06-09"]]}]),
        heat_store={"initial_mwh": tank * one(0, 1), "max_mwh": tank, "max_flow_mw": one(2, 10)},
        biomass_store={"initial_mwh": one(0, 600), "max_mwh": store, "max_outflow_mw": one(20, 100)},
        deliveries={
            "weekdays": one(["Mon", "Tue", "Fri"], ["Sun"]),
            "opens": one(0, 7),
            "any_time": ["ship"],
        },
        contracts=[TRUCK | {"up_share": 0.3, "down_share": 0.3, "min_per_week": one(0, 2)}, ship],
        costs={"start_eur": one(0, 300, 5000), "inventory_eur_mwh_hour": 0.0002},
        penalties={"cooled_heat_eur_mwh": one(0, 1000)},
    )
    hour, level = np.arange(504), one(2, 7, 14)
    demand = level * random.uniform(0.6, 1.4, (3, 1)) * (1 + 0.5 * np.sin(hour / 4) * np.sin(hour / 50))
    price = one(20, 120) * (1 + 1.3 * np.sin(hour / 4 + random.uniform(0, 6, (3, 1))))
    return case, sample_of(scenarios(demand[:1], price[:1]), scenarios(demand[1:], price[1:]))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_random_real_plants_pass(seed):
    case, sample = random_plant(seed)
    plan = plan_contracts(case, sample).plan
    valuation = value_stock(case, sample, plan) if seed % 2 else None
    outlook = paper_outlook(sample, "P", 1 + seed % 3 % 2)
    year = simulate_year(case, sample, plan, outlook, valuation=valuation)  # audits
    assert len(year.deliveries) == plan.deliveries.sum()
