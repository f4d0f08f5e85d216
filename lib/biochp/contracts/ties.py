"""Choose among the plans of phase 1 that cost the same, by rules rather than by the solver's whim.

1. The cheapest plan is sought to a thousandth of the gap, which by default is a cent.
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

from biochp.models.contract_selection import ContractModel
from biochp.solvers import Infeasible, Linear, Model, Outcome, OutOfTime, solve, value

# Plans are easy to find here, so most of HiGHS's heuristics, and its restarts, only cost time.
PLAIN_SEARCH: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_WHOLE_DELIVERIES: dict[str, Any] = PLAIN_SEARCH | {
    "mip_heuristic_run_rins": True,
    "mip_heuristic_effort": 0.05,
}
_NODES = 1000
"""The effort that a tie is worth. A limit on time would make the plan depend on the machine."""
_SAME_EUR = 1e-4


def solve_closely(
    model: Model, built: ContractModel, what: str, gap_eur: float, time_limit_s: float
) -> Outcome:
    """Rule 1. If that takes too many nodes, the search goes on only to ``gap_eur``."""
    spent = 0.0
    with suppress(OutOfTime):
        outcome = solve(model, what, gap_eur / 1000, time_limit_s, node_limit=_NODES, **_WHOLE_DELIVERIES)
        if outcome.objective - outcome.bound <= gap_eur or outcome.seconds >= time_limit_s:
            return outcome
        built.deliveries.Start, spent = value(model, built.deliveries).round(), outcome.seconds
    return solve(model, what, gap_eur, max(time_limit_s - spent, 1.0), mip_allow_restart=False)


def settle_ties(model: Model, built: ContractModel, what: str, time_limit_s: float) -> Iterator[None]:
    """Rules 2-5 on a solved model. Yields whenever the model holds a plan that obeys more of them.

    A step can fail by a solver's tolerance. The last plan, which costs no more, then stands.
    """
    model.update()
    cost, probability = model.getObjective(), built.weekly.probability
    counts = built.deliveries.LB, built.deliveries.UB
    yield

    def best_for_these_deliveries(objective: Linear) -> float:
        """An LP, which takes the MILP's tolerances out of the amounts."""
        built.deliveries.LB = built.deliveries.UB = built.deliveries.Start = value(
            model, built.deliveries
        ).round()
        model.setObjective(objective)
        return solve(model, what, 1e-6, time_limit_s).objective

    with suppress(Infeasible, OutOfTime):
        best_eur = best_for_these_deliveries(cost)
        yield
        plant = (
            built.delivered,
            built.stock,
            built.power,
            built.chp_heat,
            built.boiler_heat,
            built.missed_heat,
        )
        values = [value(model, variables) for variables in plant]
        built.deliveries.LB, built.deliveries.UB = counts
        model.addConstr(cost <= best_eur + _SAME_EUR, name="same_cost")
        if not built.case.costs.inventory_eur_mwh_hour:
            stock = (probability[:, None] * built.stock).sum()
            model.setObjective(stock)
            solve(model, what, 1e-3, time_limit_s, node_limit=_NODES, **_WHOLE_DELIVERIES)
            best_for_these_deliveries(stock)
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
        solve(model, what, 1e-7, time_limit_s, node_limit=_NODES)
        yield
