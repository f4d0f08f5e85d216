"""Choose among the plans of phase 1 that cost the same, by rules rather than by the solver's whim.

1. The cheapest plan is sought to a thousandth of the gap, which by default is a cent. A large problem
   skips this rule.
2. Each contract's deliveries follow the burn of its fuel, as closely as they can at no cost.
3. The same tonnes come in as few deliveries as possible, and a delivery to spare comes in the earliest week.
4. No more options are bought than make a difference to the cost.
5. The contracted amount is as near as it can be to the expected take. That splits each week's range into
   an up and a down option.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from biochp.contracts.task import Task
from biochp.models.variables import ContractModel
from biochp.plan import supplying
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats, rounded
from biochp.solvers import Infeasible, Linear, Model, OutOfTime, solve, value
from biochp.solvers.highs import PLAIN_SEARCH

WHOLE_DELIVERIES: dict[str, Any] = PLAIN_SEARCH | {
    "mip_heuristic_run_rins": True,
    "mip_heuristic_effort": 0.05,
}
NODES = 1000
"""The effort that a tie is worth. A limit on time would make the plan depend on the machine."""
_NODES_IF_LARGE = 20
_LEAST_SECONDS = 60.0
"""A plan that was found at the time limit must still be completed."""
_SAME_EUR = 1e-4
_UNEVEN_SHARES = (0.0, 0.05, 0.15, 0.4)
"""Of a contract's mean week. A tonne out of step counts once for each of these that it lies beyond."""


def settle_ties(task: Task, model: Model, built: ContractModel, deliveries: Floats) -> Iterator[None]:
    """Rules 2-5, from the deliveries of rule 1. Yields whenever the model holds a plan that obeys more.

    A later step can fail by a solver's tolerance. The last plan, which costs no more, then stands.
    """
    model.update()
    cost, probability = model.getObjective(), built.weekly.probability
    counts = built.deliveries.LB, built.deliveries.UB
    what, time_limit_s = task.name, max(task.time_left, _LEAST_SECONDS)
    nodes = _NODES_IF_LARGE if task.relative else NODES

    def best_for(deliveries: Floats, objective: Linear) -> float:
        """An LP, which takes the MILP's tolerances out of the amounts."""
        built.deliveries.LB = built.deliveries.UB = built.deliveries.Start = deliveries
        model.setObjective(objective)
        return solve(model, what, 1e-6, time_limit_s).objective

    best_eur = best_for(deliveries, cost)
    loads = [each for each in (built.added_loads, built.cancelled_loads) if each is not None]
    room = [(variables.LB, variables.UB) for variables in loads]
    if loads:
        deliveries = _whole_option_loads(task, model, built, counts)
        best_eur = best_for(deliveries, cost)
    yield
    with suppress(Infeasible, OutOfTime):
        supply = built.delivered, *built.stocks.values()
        values = [value(model, variables) for variables in (*supply, *running(built))]
        even = in_step_with_the_burn(model, built)
        built.deliveries.LB, built.deliveries.UB = counts
        model.addConstr(cost <= best_eur + _SAME_EUR, name="same_cost")
        _fix(running(built), values[len(supply) :])
        if built.case.sees_hours or not built.case.costs.inventory_eur_mwh_hour:  # else rule 1 left no choice
            for variables, (least, most) in zip(loads, room, strict=True):
                variables.Start, variables.LB, variables.UB, variables.VType = variables.LB, least, most, "I"
            model.setObjective(uneven := unevenness(model, built, even))
            solve(model, what, 1e-3 * even.sum() + 1e-3, time_limit_s, node_limit=nodes, **WHOLE_DELIVERIES)
            deliveries, *whole = (value(model, each).round() for each in (built.deliveries, *loads))
            _fix(loads, whole)
            best_for(deliveries, uneven)
            yield
            values = [value(model, variables) for variables in supply]
            built.deliveries.LB, built.deliveries.UB = counts
        _fix(supply, values[: len(supply)])

        expected = (probability[:, None, None] * values[0]).sum(axis=0)
        distance = model.addMVar(expected.shape, name="distance")
        model.addConstr(distance >= built.tonnes - expected, name="above_expected")
        model.addConstr(distance >= expected - built.tonnes, name="below_expected")
        loads = ((1e4 + np.arange(expected.shape[1])) * built.deliveries).sum()
        model.setObjective(loads + 1e-2 * (built.up + built.down).sum() + 1e-3 * distance.sum())
        solve(model, what, 1e-7, time_limit_s, node_limit=nodes)
        yield


def running(built: ContractModel) -> tuple[Linear, ...]:
    """How the plant is run. With that fixed, the model is small and has only the supply of fuel."""
    return (
        built.power,
        built.chp_heat,
        built.boiler_heat,
        built.missed_heat,
        *built.flows.values(),
        *built.decisions.values(),
        *(x for name, x in built.by_scenario.items() if name.startswith("block_")),
    )


def _fix(variables: Sequence[Linear], values: Sequence[Floats]) -> None:
    for each, settled in zip(variables, values, strict=True):
        each.LB = each.UB = settled.reshape(each.shape)


def in_step_with_the_burn(model: Model, built: ContractModel) -> Floats:
    """By [contract, week]: its expected tonnes of the year, shared out as its fuel is burnt."""
    probability = built.weekly.probability
    burn = np.array([probability @ value(model, mwh) for mwh in built.burns.values()]) + 1e-9
    shares = supplying(built.case).T @ (burn / burn.sum(axis=1, keepdims=True))
    return rounded((probability @ value(model, built.delivered).sum(axis=2))[:, None] * shares)


def unevenness(model: Model, built: ContractModel, even: Floats) -> Linear:
    """How far the expected tonnes are from ``even``. Large steps count more, so a change is spread out."""
    off = (built.weekly.probability[:, None, None] * built.delivered).sum(axis=0) - even
    total: Linear = 0.0
    for share in _UNEVEN_SHARES:
        beyond, allowed = model.addMVar(even.shape, name="uneven"), share * even.mean(axis=1, keepdims=True)
        model.addConstr(beyond >= off - allowed, name="above_the_burn")
        model.addConstr(beyond >= -off - allowed, name="below_the_burn")
        total = total + beyond.sum()
    return total


def _whole_option_loads(
    task: Task, model: Model, built: ContractModel, counts: tuple[Floats, Floats]
) -> Floats:
    """Round the loads that options add and cancel, and fix them. Returns the deliveries that go with them.

    If rounding costs more than the gap, a small MILP chooses the deliveries again within their ``counts``.
    It chooses those loads too, if no rounding has a plan.
    """
    loads: list[Linear] = [built.added_loads, built.cancelled_loads]
    everything, seconds = [built.deliveries, *loads], max(task.time_left, _LEAST_SECONDS)
    room, unrounded_eur = [counts, *((e.LB, e.UB) for e in loads)], value(model, model.getObjective()).item()
    gap_eur = task.gap_for(value(model, built.ledger.money()).item())
    deliveries, *fractions = (value(model, variables) for variables in everything)
    plans: list[tuple[float, list[Floats]]] = []  # cheapest first; one without a timetable costs infinity

    def attempt(limits: list[tuple[Floats, Floats]]) -> None:
        for variables, (least, most) in zip(everything, limits, strict=True):
            variables.LB, variables.UB = least, most
        with suppress(Infeasible, OutOfTime):
            eur = solve(
                model, task.name, gap_eur, seconds, node_limit=_NODES_IF_LARGE, **WHOLE_DELIVERIES
            ).objective
            whole = [value(model, variables).round() for variables in everything]
            fits = timetable(built.case, (whole[0] + whole[1]).astype(np.int64), {}, WEEK) is not None
            plans.append((round(eur, 2) if fits else np.inf, whole))
            plans.sort(key=lambda plan: plan[0])

    down, nearest = ([np.floor(e + reach) for e in fractions] for reach in (1e-6, 0.5))
    for whole in (nearest, down, [0 * down[0], down[1]]):
        if not plans or plans[0][0] == np.inf or (whole is down and plans[0][0] > unrounded_eur + gap_eur):
            attempt([(x, x) for x in (deliveries.round(), *whole)])
    if plans and np.inf > plans[0][0] > unrounded_eur + gap_eur:
        attempt([counts, *((x, x) for x in plans[0][1][1:])])
    if not plans:
        for variables in loads:
            variables.VType = "I"
        attempt(room)
    chosen = plans[0][1] if plans else [deliveries.round(), *nearest]
    _fix(loads, chosen[1:])
    return chosen[0]
