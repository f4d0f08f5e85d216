"""Windows of seeded random plants, on the prices of a calm year, a crisis and a year with negative hours."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biochp.case import Case, load_case
from biochp.case.data_sheet import with_units
from biochp.data import synthetic
from biochp.data.raw import find_raw, read_heat, read_nordpool
from biochp.models.building import Extend
from biochp.operation.solving import decide_deliveries
from biochp.plan import ClosingStockValue, ContractPlan, State, UnitState, Window, initial_state, tidy_plan
from biochp.plan.tree import Integers
from biochp.reading import read_series
from biochp.series import WEEK, Floats, Scenarios
from biochp.settings import case_from

GAS_EUR_MWH = {2016: 15.0, 2022: 125.0, 2023: 42.0}
STAND_IN_EUR_MWH = {2016: (27, 10), 2022: (220, 145), 2023: (87, 50)}
"""The mean and the standard deviation that synthetic electricity prices are given."""
STORE_HOURS = (0, 2, 8, 24, 72)
"""The heat store's size, in hours of the year's mean demand."""
START_EUR_PER_MW = (10, 40, 150, 1000)
SHAPES = (
    (1, 1, False),
    (2, 2, True),
    (1, 3, False),
    (2, 1, False),
    (2, 3, True),
    (2, 2, False),
    (2, 5, True),
)
"""Weeks, scenarios, and whether the first week is evaluated. The MILP can still search such windows."""
OWN_FLOWS = ("spot market", "decay", "heat loss", "surplus heat", "heat sales")
RECENT_PRICES = "eds_elspotprices_DK1_DK2_2021-2024Q1.csv"


class Market(NamedTuple):
    data: str
    demand: Floats
    """By [week, hour], with a mean of 1."""
    electricity: Floats


def markets() -> dict[int, Market]:
    """Flensburg's heat and DK1's prices by year, or synthetic ones unless all the raw files are there."""
    folder = find_raw()
    if folder is not None and (folder / RECENT_PRICES).exists():
        recent = read_series(folder / RECENT_PRICES, quantity="electricity", zone="DK1").values
        data, heat = "real", read_heat(folder)["Flensburg"]
        prices = pd.concat([read_nordpool(folder)["DK1"], recent])
    else:
        made_up = synthetic.hourly("2016-01-01", "2024-01-01", seed=0)
        data, heat, prices = "synthetic", made_up["heat_mw"], made_up["electricity_eur_mwh"]
    found = {}
    for year, (mean, deviation) in STAND_IN_EUR_MWH.items():
        hours = pd.date_range(f"{year}-01-01", periods=52 * WEEK, freq="h", tz="UTC")
        demand, price = (series.loc[hours].to_numpy().reshape(52, WEEK) for series in (heat, prices))
        if data == "synthetic":
            price = mean + deviation * (price - price.mean()) / price.std()
        found[year] = Market(data, demand / demand.mean(), price)
    return found


def random_case(rng: np.random.Generator, store_hours: int, start_eur_per_mw: int, dear_fuel: bool) -> Case:
    """A plant with a mean demand of 10 MW, whose unit and boiler together can meet the usual peak."""
    heat, ratio, slope = rng.uniform(12, 24), rng.uniform(0.35, 0.65), -rng.uniform(0.05, 0.18)
    power = heat * (ratio - slope) * rng.uniform(0.9, 1.15)
    ramp, efficiency = power * rng.choice([0.2, 0.35, 1.0]), rng.uniform(0.28, 0.45)
    size = 10.0 * store_hours
    return load_case("A").changed(
        name="random",
        chp={
            "max_power_mw": power,
            "min_power_mw": power * rng.uniform(0.2, 0.5),
            "max_heat_mw": heat,
            "power_per_heat": slope,
            "min_power_to_heat": ratio,
            "ramp_up_mw": ramp,
            "ramp_down_mw": ramp,
            "power_efficiency": efficiency,
            "heat_efficiency": efficiency * rng.uniform(0.6, 1),
            "min_up_hours": int(rng.integers(1, 9)),
            "min_down_hours": int(rng.integers(1, 7)),
        },
        boiler={"fuel": str(rng.choice(["gas", "gas", "electricity"])), "max_heat_mw": rng.uniform(18, 30)},
        heat_store={
            "initial_mwh": size * rng.uniform(0.1, 0.9),
            "max_mwh": size,
            "max_flow_mw": min(size, heat * rng.uniform(0.3, 1.1)),
        },
        biomass_store={"max_outflow_mw": 200, "delivery_gap_hours": 4, "mwh_per_tonne": 3},
        costs={
            "chp_eur_mwh": rng.uniform(2, 15),
            "start_eur": start_eur_per_mw * power,
            "power_tax_eur_mwh": 0,
            "power_subsidy_eur_mwh": rng.choice([0, 20]),
        },
        contracts=[
            {
                "name": "chips",
                "price_eur_per_tonne": 3 * rng.uniform(20, 30) * (1.5 if dear_fuel else 1),
                "up_share": 0.5,
                "down_share": 0.5,
                "min_tonnes": 0,
                "max_tonnes": 5000,
                "gap_hours": 40,
                "min_deliveries": 0,
                "max_deliveries": 200,
            }
        ],
    )


def as_data_sheet(rng: np.random.Generator, case: Case) -> Case:
    """The same stores, contract and start cost around a data-sheet unit with a gas and an electric boiler."""
    sheets: list[dict[str, Any]] = [
        {"kind": "heat-only", "heat_efficiency": 0.95},
        {
            "kind": "back-pressure",
            "power_efficiency": 0.22,
            "heat_efficiency": 0.75,
            "bypass": rng.random() < 0.5,
        },
        {"kind": "extraction", "power_efficiency": 0.36, "power_to_heat": 0.4, "power_loss": 0.15},
    ]
    unit = sheets[rng.integers(3)] | {
        "fuel_mw": rng.uniform(16, 28),
        "min_load": rng.uniform(0.2, 0.5),
        "min_up_hours": int(rng.choice([1, 4, 12])),
        "min_down_hours": int(rng.choice([2, 8, 48])),
        "running_eur_mwh": 1.5,
    }
    peaks = [
        {"name": "gas", "fuel": "gas", "efficiency": 1, "max_heat_mw": 25, "running_eur_mwh": 30},
        {
            "name": "electric",
            "fuel": "electricity",
            "efficiency": 1,
            "max_heat_mw": 8,
            "fuel_charges_eur_mwh": 20,
        },
    ]
    fields = case.model_dump(exclude={"chp", "boiler", "costs", "penalties", "rules"})
    money = {
        "costs": {"start_eur": case.costs.start_eur},
        "penalties": {"cooled_heat_eur_mwh": rng.choice([5, 1000])},
    }
    return case_from(fields | with_units(money | {"unit": unit, "peak_units": peaks}, "random"), "random")


def several_units(rng: np.random.Generator, count: int, store_hours: int, start_eur_per_mw: int) -> Case:
    """A plant with a mean demand of 10 MW, so many units that are on or off, and one or two stocked fuels."""
    fuels, size = ["straw", "chips"][: rng.integers(1, 3)], 10.0 * store_hours
    sheets: list[dict[str, Any]] = [
        {"kind": "heat-only", "heat_efficiency": 0.95},
        {"kind": "back-pressure", "power_efficiency": 0.25, "heat_efficiency": 0.7},
        {"kind": "extraction", "power_efficiency": 0.36, "power_to_heat": 0.4, "power_loss": 0.15},
    ]
    units: list[dict[str, Any]] = []
    for number, fuel in enumerate(
        [*fuels, *rng.choice([*fuels, "gas", "electricity"], count - len(fuels)).tolist()]
    ):
        most, pump = rng.uniform(8, 30) / count, {"kind": "heat-only", "heat_efficiency": 3}
        unit = (pump if fuel == "electricity" else sheets[rng.integers(3)]) | {
            "name": f"unit {number + 1}",
            "fuel": fuel,
            "max_heat_mw": most,
            "min_heat_mw": most * rng.uniform(0.2, 0.6),
            "running_eur_mwh": rng.uniform(1, 8),
            "start_eur": start_eur_per_mw * most * rng.uniform(0.5, 1.5),
            "min_up_hours": int(rng.choice([1, 4, 12, 72])),
            "min_down_hours": int(rng.choice([1, 6, 24])),
            "on_at_start": bool(rng.integers(2)),
        }
        units.append(unit | dict.fromkeys(("ramp_up_mw", "ramp_down_mw") * (rng.random() < 0.3), 0.25 * most))
    peak = {"kind": "heat-only", "heat_efficiency": 1}
    units.append(peak | {"name": "gas boiler", "fuel": "gas", "max_heat_mw": 30, "running_eur_mwh": 30})
    units.append(
        peak | {"name": "electric", "fuel": "electricity", "max_heat_mw": 6, "fuel_charges_eur_mwh": 20}
    )
    terms = {"up_share": 0.5, "down_share": 0.5, "min_tonnes": 0, "max_tonnes": 5000, "gap_hours": 40}
    terms |= {"min_deliveries": 0, "max_deliveries": 200}
    fields = {
        "name": "random",
        "units": units,
        "fuels": [
            {"name": f, "mwh_per_tonne": 3, "initial_mwh": 0, "max_mwh": 6000, "safety_mwh": 100}
            for f in fuels
        ],
        "heat_store": {
            "initial_mwh": size / 2,
            "max_mwh": size,
            "max_in_mw": min(size, 8),
            "max_out_mw": min(size, 12),
            "loss_per_hour": 5e-4,
        },
        "contracts": [
            terms | {"name": f, "fuel": f, "price_eur_per_tonne": 3 * rng.uniform(20, 35)} for f in fuels
        ],
        "penalties": {"cooled_heat_eur_mwh": rng.choice([5, 1000])},
        "year": {"start": "2016-06-01"},
        "data": {},
    }
    return case_from(fields, "random")


def window_of_several(seed: int, number: int, years: dict[int, Market]) -> tuple[dict[str, Any], Window]:
    """Two to four such units, whose fuels are valued in two windows of three and short in the third."""
    rng = np.random.default_rng([seed, number])
    year, count, (weeks, scenarios, evaluated) = (
        list(years)[number // 3 % 3],
        2 + number % 3,
        SHAPES[number % 7],
    )
    store_hours, start_eur_per_mw = STORE_HOURS[number % 5], START_EUR_PER_MW[number % 4]
    case, week = several_units(rng, count, store_hours, start_eur_per_mw), int(rng.integers(1, 51))
    outlook = _course(years, year, week + rng.permutation([-3, -2, -1, 1, 2, 3])[:scenarios], weeks)
    plant, short = case.plant, rng.random() < 1 / 3
    full = np.array([WEEK * plant.most_burn_mw(store) for store in plant.stores])
    need = full * min(outlook.demand.mean() / 20, 1)
    tonnes = np.outer(need * rng.uniform(0.3, 0.7 if short else 1.1), np.ones(52)) / 3
    options = tonnes * rng.choice([0, 0.25])
    plan = tidy_plan(case, np.full(tonnes.shape, rng.integers(1, 4)), tonnes, options, options)
    stocks = {
        store.name: round(mwh * (0.15 if short else 0.6))
        for store, mwh in zip(plant.stores, need, strict=True)
    }
    window = Window(case, plan, replace(initial_state(case), week=week).with_parts(plant, stocks), outlook)
    if not short:
        first, *others = (random_worth(rng, case, plan) for _ in plant.stores)
        window = replace(window, closing_value=replace(first, others=tuple(others)))
    if evaluated:
        window = window.realised(_course(years, year, np.array([week]), 1), window.planned_deliveries())
    labels = {
        "data": years[year].data,
        "case": f"random {number}",
        "units": count,
        "fuels": len(plant.stores),
    }
    return labels | {
        "prices": year,
        "fuel": "short" if short else "valued",
        "store_hours": store_hours,
        "start_eur_per_mw": start_eur_per_mw,
    }, window


def _course(years: dict[int, Market], year: int, firsts: Integers, length: int) -> Scenarios:
    rows = (firsts[:, None] + np.arange(length)) % 52
    demand, price = (series[rows].reshape(len(rows), -1) for series in years[year][1:])
    return Scenarios(
        10 * demand, price, np.full(price.shape, GAS_EUR_MWH[year]), np.full(len(rows), 1 / len(rows))
    )


def own_flows(name: str, size: float, model: Any, built: Any) -> None:
    """``size`` is from 0.5 to 1.5."""
    if name == "spot market":
        built.add_to_balance("biomass", spot := built.add_flow("spot", ub=8 * size))
        built.book("spot", 35 / size * spot)
    elif name == "decay":
        built.add_to_balance("biomass", -2e-4 * size * built.stock)
    elif name == "heat loss":
        built.add_to_balance("heat", -0.004 * size * built.heat_level)
    elif name == "surplus heat":
        built.add_to_balance("heat", bought := built.add_flow("bought", ub=4 * size))
        built.book("bought", 20 * size * bought)
    else:
        built.add_to_balance("heat", -(sold := built.add_flow("sold", ub=4 * size)))
        built.book("sold", -50 * size * sold)


def random_worth(rng: np.random.Generator, case: Case, plan: ContractPlan) -> ClosingStockValue:
    """From well above the contract price in an empty store to below zero in a full one."""
    levels = case.plant.stores[0].max_mwh * np.array([0, 0.1, 0.2, 0.35, 0.6, 0.9])
    slopes = plan.mean_price_eur_mwh(case) * rng.uniform(0.9, 1.2) * np.array([2, 1.3, 1.1, 1, 0.7, -0.3])
    return ClosingStockValue(levels, slopes.round(2), float(rng.choice([0, 20])))


def random_window(
    seed: int, number: int, years: dict[int, Market]
) -> tuple[dict[str, Any], Window, Extend | None]:
    """The lists above have lengths without a common factor, so consecutive numbers mix them evenly.

    Every third window has a store that runs dry, and every third has flows of the user's own.
    """
    rng = np.random.default_rng([seed, number])
    year, store_hours = list(years)[number // 3 % 3], STORE_HOURS[number % 5]
    start_eur_per_mw, (weeks, count, evaluated) = START_EUR_PER_MW[number % 4], SHAPES[number % 7]
    case = random_case(rng, store_hours, start_eur_per_mw, year > 2016)
    case = as_data_sheet(rng, case) if rng.random() < 0.4 else case
    group, unit = ("ordinary", "dry store", "own flows")[number % 3], case.plant.main
    market, week = years[year], int(rng.integers(1, 51))
    course = partial(_course, years, year)

    outlook = course(week + rng.permutation([-3, -2, -1, 1, 2, 3])[:count], weeks)
    fuel, full_week = (
        str(rng.choice(["ample", "valued", "short"], p=[0.2, 0.4, 0.4])),
        unit.most_burn_mw * WEEK,
    )
    need = full_week * min(outlook.demand.mean() / float(unit.region.most_heat()), 1)
    weekly = need * (rng.uniform(0.4, 0.8) if fuel == "short" else rng.uniform(0.9, 1.3))
    stock = need * rng.uniform(0.1, 0.3) + {"short": 0, "valued": 0.5, "ample": 2}[fuel] * full_week
    safety = round(0.15 * need)
    if group == "dry store":
        fuel, safety = "dry", 0
        weekly, stock = need * rng.uniform(0.1, 0.6), need * rng.uniform(0.02, 0.3)
    store = {"max_mwh": stock + rng.uniform(1.5, 4) * weekly, "initial_mwh": stock}
    if rng.random() < 0.25:  # it starts full, so that deliveries have to wait for room
        stock = 1.2 * weekly * (0.7 if fuel == "dry" else 1)
        store, weekly = {"max_mwh": stock, "initial_mwh": stock}, 0.6 * weekly
    case = case.changed(biomass_store=store | {"safety_mwh": safety, "season_safety_mwh": safety})
    tonnes = np.full((1, 52), weekly / case.plant.store.mwh_per_tonne)
    options = tonnes * rng.choice([0, 0.25])
    plan = tidy_plan(case, np.full((1, 52), rng.integers(1, 4)), tonnes, options, options)
    on = bool(rng.integers(2))
    status = UnitState(on, 10, on * initial_state(case).power_mw)
    state = State(week, {"biomass": stock}, case.heat_store.initial_mwh, {unit.name: status})

    window = Window(case, plan, state, outlook)
    if fuel == "valued":
        window = replace(window, closing_value=random_worth(rng, case, plan))
    if evaluated:
        window = window.realised(course(np.array([week]), 1), decide_deliveries(window, "highs"))
    flows = str(rng.choice(OWN_FLOWS)) if group == "own flows" else ""
    labels = {"data": market.data, "case": f"random {number}", "group": group, "prices": year, "fuel": fuel}
    labels |= {"own_flows": flows, "store_hours": store_hours, "start_eur_per_mw": start_eur_per_mw}
    return labels, window, partial(own_flows, flows, rng.uniform(0.5, 1.5)) if flows else None
