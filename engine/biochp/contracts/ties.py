"""Choose among the plans of phase 1 that cost the same, by rules rather than by the solver's whim.

1. The cheapest plan is sought to a thousandth of the gap, which by default is a cent. A large problem
   skips this rule.
2. If stock costs nothing to keep, the plan with the least of it wins: fuel is bought no sooner than needed.
3. The same tonnes come in as few deliveries as possible, and a delivery to spare comes in the earliest week.
4. No more options are bought than make a difference to the cost.
5. The contracted amount is as near as it can be to the expected take. That splits each week's range into
   an up and a down option.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from biochp.contracts.task import Task
from biochp.models.variables import ContractModel
from biochp.plan.timetable import timetable
from biochp.series import WEEK, Floats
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
    if built.added_loads is not None:
        deliveries = _whole_option_loads(task, model, built, counts)
        best_eur = best_for(deliveries, cost)
    yield
    with suppress(Infeasible, OutOfTime):
        plant = (
            built.delivered,
            *built.stocks.values(),
            built.power,
            built.chp_heat,
            built.boiler_heat,
            built.missed_heat,
            *built.flows.values(),
            *built.decisions.values(),
            *(x for name, x in built.by_scenario.items() if name.startswith("block_")),
        )
        values = [value(model, variables) for variables in plant]
        built.deliveries.LB, built.deliveries.UB = counts
        model.addConstr(cost <= best_eur + _SAME_EUR, name="same_cost")
        if not built.case.costs.inventory_eur_mwh_hour:
            stock = (probability[:, None] * built.stock).sum()
            if not built.case.sees_hours:  # its blocks make this MILP slow, and leave it few ties
                model.setObjective(stock)
                solve(model, what, 1e-3, time_limit_s, node_limit=nodes, **WHOLE_DELIVERIES)
                deliveries = value(model, built.deliveries).round()
            best_for(deliveries, stock)
            yield
            values = [value(model, variables) for variables in plant]
            built.deliveries.LB, built.deliveries.UB = counts

        for variables, settled in zip(plant, values, strict=True):
            variables.LB = variables.UB = settled.reshape(variables.shape)
        expected = (probability[:, None, None] * values[0]).sum(axis=0)
        distance = model.addMVar(expected.shape, name="distance")
        model.addConstr(distance >= built.tonnes - expected, name="above_expected")
        model.addConstr(distance >= expected - built.tonnes, name="below_expected")
        loads = ((1e4 + np.arange(expected.shape[1])) * built.deliveries).sum()
        model.setObjective(loads + 1e-2 * (built.up + built.down).sum() + 1e-3 * distance.sum())
        solve(model, what, 1e-7, time_limit_s, node_limit=nodes)
        yield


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
    for variables, e in zip(loads, chosen[1:], strict=True):
        variables.LB = variables.UB = e
    return chosen[0]
