"""Load blocks, by which phase 1 may see the hours within each week. This is not in the paper.

A week's hours of all past years are pooled, and sorted into blocks by their price of power with its
tariffs, and by the demand that the sun leaves.
Every scenario has these blocks around its own weekly demand and prices.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from biochp.models import physics
from biochp.models.built import Output
from biochp.models.variables import ContractModel
from biochp.plant import HeatTank, Plant, Region
from biochp.series import WEEK, Floats, Scenarios, rounded, weekly_mean
from biochp.solvers import Linear, Model, weekly_sum

_PRICE_EDGES = (0.1, 0.2, 0.35, 0.5, 0.7)
_DEMAND_EDGES = (0.5,)
_DEMAND_EDGES_ALONE = (0.25, 0.5, 0.8)
"""The shares of the hours at which one block ends. The last are for a plant that trades no power."""


class Blocks(NamedTuple):
    inside: Floats
    """By [past year, week, hour, block]: the year's probability if the hour is in the block, and else 0."""
    sets: Floats
    """By [set, block]: 1 for those with the cheapest power up to each edge, and likewise the least demand."""

    @property
    def hours(self) -> Floats:
        """By [week, block]."""
        return self.inside.sum(axis=(0, 2))

    def mean(self, hourly: np.ndarray) -> Floats:
        """By [week, block], from values by [past year, hour of the year] or by hour."""
        weeks = hourly.reshape(*hourly.shape[:-1], -1, WEEK, 1)
        return (self.inside * weeks).sum(axis=(0, 2)) / self.hours


def sort_hours(plant: Plant, past: Scenarios) -> Blocks:
    price_edges, demand_edges = (
        (_PRICE_EDGES, _DEMAND_EDGES) if plant.trades_power else ((), _DEMAND_EDGES_ALONE)
    )

    def pooled(hourly: Floats) -> Floats:
        return hourly.reshape(past.count, -1, WEEK).swapaxes(0, 1).reshape(-1, past.count * WEEK)

    market, buying = past.arrays, [unit for unit in plant.units if unit.fuel == "electricity"]
    tariffs = sum(eur.at(market) for unit in buying for _, eur in unit.charges) / max(len(buying), 1)
    sun = sum(u.region.most_heat() * u.share(market) for u in plant.peak_units if u.fuel == "none")
    price, demand = pooled(past.electricity + tariffs), pooled(_relative((past.demand - sun).clip(0)))
    order, block, levels = np.argsort(price, kind="stable"), np.zeros(price.shape, int), len(demand_edges) + 1
    for k, hours in enumerate(np.split(order, (np.array(price_edges) * order.shape[1]).astype(int), axis=1)):
        rank = np.argsort(np.argsort(np.take_along_axis(demand, hours, 1), kind="stable"), kind="stable")
        np.put_along_axis(block, hours, k * levels + np.searchsorted(demand_edges, rank / rank.shape[1]), 1)
    by_price, by_demand = np.divmod(blocks := np.arange(block.max() + 1), levels)
    inside = block.reshape(-1, past.count, WEEK, 1).swapaxes(0, 1) == blocks
    sets = [by_price <= k for k in range(len(price_edges))] + [by_demand <= k for k in range(levels - 1)]
    return Blocks(inside * past.probability.clip(1e-6)[:, None, None, None], np.array(sets, float))


def _relative(demand: Floats) -> Floats:
    """Each hour's demand over its week's mean."""
    weeks = demand.reshape(len(demand), -1, WEEK) + 1e-6
    return (weeks / weeks.mean(axis=2, keepdims=True)).reshape(demand.shape)


def most_moved_mwh(tank: HeatTank, blocks: Blocks, past: Scenarios) -> Floats:
    """By [week, set]: the heat that the store can carry from the set's hours to the week's others.

    It fills in every hour of the set, and gives what it can in the others. The week's end joins its start.
    """
    filling = ((blocks.inside > 0)[..., None, :] * blocks.sets).sum(axis=-1) > 0
    wanted = np.minimum(past.demand, tank.max_out_mw).reshape(past.count, -1, WEEK, 1)
    level = np.zeros(filling[:, :, 0].shape)
    for _ in range(2):
        moved = 0 * level
        for hour in range(WEEK):
            given = np.minimum(wanted[:, :, hour], level) * ~filling[:, :, hour]
            level = np.minimum(level - given + tank.max_in_mw * filling[:, :, hour], tank.size_mwh)
            moved += given
    return (past.probability[:, None, None] * moved).sum(axis=0)


def add_load_blocks(model: Model, built: ContractModel) -> None:
    """Each unit's weekly heat and power are sums over the blocks, in each of which

    the unit keeps to its region, but has no least load unless it must run
    D = Σ q + q^Miss - q^Cool - what the heat store takes + an even share of any other heat

    The heat store gives back what it takes, and carries no more between the blocks than their hours allow.
    The running cost is that at the blocks' prices.
    """
    plant, weekly, past = built.plant, built.weekly, built.weekly.hours
    if not built.case.sees_hours or past is None or past.periods != WEEK * weekly.periods:
        return
    blocks, tank = sort_hours(plant, past), plant.tank
    ahead = np.reshape(built.period_hours, (-1, 1)) / WEEK
    hours, count = rounded(ahead * blocks.hours).ravel(), blocks.hours.shape[1]
    week = np.arange(len(hours)) // count

    def of_week(name: str, total: Linear, **settings: Floats) -> Linear:
        parts = built.new_variables(f"block_{name}", per_week=count, **settings)
        model.addConstr(weekly_sum(parts, count) == total, name=f"blocks_of_{name}")
        return parts

    def around(means: Floats, hourly: Floats) -> Floats:
        usual = blocks.mean(hourly)
        usual -= (usual * blocks.hours).sum(axis=1, keepdims=True) / blocks.hours.sum(axis=1, keepdims=True)
        return rounded(means[:, week] + usual.ravel())

    share = rounded(blocks.mean(_relative(past.demand)) * blocks.hours / WEEK, 6).ravel()
    data, prices = (
        replace(each.map(lambda means: means[:, week]), hours=None) for each in (weekly, built.prices)
    )
    shaped_too = weekly.arrays.keys() & past.arrays.keys() - {"demand", "electricity", "gas"}
    data = data.having({name: around(weekly.arrays[name], past.arrays[name]) for name in shaped_too})

    outputs = []
    for out in built.outputs:
        unit, region = out.unit, Region(tuple(lim._replace(least_mw=None) for lim in out.unit.region.limits))
        power = of_week(f"{unit.key}_power", out.power) if region.makes_power else 0.0
        serving, heat = rounded(blocks.mean(unit.in_service)).ravel(), of_week(f"{unit.key}_heat", out.heat)
        if unit.rest_eur:  # its share of the week is spread evenly over the hours in service
            usual = weekly_mean(unit.in_service)[week]
            region, serving = (
                unit.region,
                out.on[:, week] * (blocks.mean(unit.in_service).ravel() / usual.clip(1e-9)),
            )
        elif not unit.commitment:
            serving = serving * unit.share(data.arrays)
        outputs.append(Output(replace(unit, region=region), serving, 0.0, 0.0, power, heat))
    in_blocks = replace(
        built,
        outputs=outputs,
        power=sum(out.power for out in outputs),
        chp_heat=sum(out.heat for out in outputs if out.unit.fuel in built.stocks),
        boiler_heat=sum(out.heat for out in outputs if out.unit.fuel not in built.stocks),
        cooled_heat=None,
        period_hours=hours,
        data=data,
        prices=replace(prices, electricity=around(built.prices.electricity, past.electricity)),
    )
    in_blocks.equation(physics.add_units)
    charge = of_week("charge", 0.0, lb=-tank.max_out_mw * hours, ub=tank.max_in_mw * hours)
    by_week = charge[:, np.arange(len(hours)).reshape(-1, 1, count)]
    moved = rounded(most_moved_mwh(tank, blocks, past))
    model.addConstr((by_week * blocks.sets).sum(axis=3) <= moved, name="heat_moved")
    heat = sum(out.heat for out in outputs) + of_week("missed_heat", built.missed_heat) - charge
    if built.cooled_heat is not None:
        heat = heat - of_week("cooled_heat", built.cooled_heat)
    other = built.new_variables("other_heat", lb=-np.inf)
    model.addConstr(
        heat + other[:, week] * (rounded(blocks.hours).ravel() / WEEK) == share * data.demand,
        name="block_heat_balance",
    )

    shaped, flat = (
        each.equation(physics.running_cost) for each in (in_blocks, replace(built, cooled_heat=None))
    )
    built.ledger.pay(running=weekly_sum(shaped, count) - flat)
