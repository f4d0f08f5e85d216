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
from biochp.series import Floats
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
    yield
    with suppress(Infeasible, OutOfTime):
        plant = (
            built.delivered,
            built.stock,
            built.power,
            built.chp_heat,
            built.boiler_heat,
            built.missed_heat,
            *built.flows.values(),
        )
        values = [value(model, variables) for variables in plant]
        built.deliveries.LB, built.deliveries.UB = counts
        model.addConstr(cost <= best_eur + _SAME_EUR, name="same_cost")
        if not built.case.costs.inventory_eur_mwh_hour:
            stock = (probability[:, None] * built.stock).sum()
            model.setObjective(stock)
            solve(model, what, 1e-3, time_limit_s, node_limit=nodes, **WHOLE_DELIVERIES)
            best_for(value(model, built.deliveries).round(), stock)
            yield
            values = [value(model, variables) for variables in plant]
            built.deliveries.LB, built.deliveries.UB = counts

        for variables, settled in zip(plant, values, strict=True):
            variables.LB = variables.UB = settled
        expected = (probability[:, None, None] * values[0]).sum(axis=0)
        distance = model.addMVar(expected.shape, name="distance")
        model.addConstr(distance >= built.tonnes - expected, name="above_expected")
        model.addConstr(distance >= expected - built.tonnes, name="below_expected")
        deliveries = ((1e4 + np.arange(expected.shape[1])) * built.deliveries).sum()
        model.setObjective(deliveries + 1e-2 * (built.up + built.down).sum() + 1e-3 * distance.sum())
        solve(model, what, 1e-7, time_limit_s, node_limit=nodes)
        yield
