"""Whole loads for a plan with load blocks: solve the LP, round it, and run the plant anew.

Load blocks make the LP large, so a search would be slow, and a truck more or less hardly changes the cost.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from biochp.contracts.task import Task
from biochp.contracts.ties import WHOLE_DELIVERIES, in_step_with_the_burn, running, unevenness
from biochp.models import contract_selection as paper
from biochp.models import plant_rules
from biochp.models.milp import within
from biochp.models.variables import ContractModel
from biochp.series import Floats
from biochp.solvers import Infeasible, Linear, Model, OutOfTime, previous, solve, standin, value
from biochp.solvers.highs import Basis, Solution, solve_problem
from biochp.solvers.matrix import is_variable, relaxed
from biochp.solvers.solving import open_model

_NODES = 20
_UNEVEN_EUR = 0.1
"""For a tonne out of step with the burn. It outweighs a few weeks of storage, and no more."""


def takes_trucks(task: Task) -> bool:
    return task.relative and task.case.sees_hours and task.extend is None and not task.changed


def solve_rounded(
    task: Task, model: Model, built: ContractModel, cutoff: float, basis: Basis | None = None
) -> Iterator[tuple[float, float]]:
    """Yields the LP's bound, and then that with the cost of a plan in whole loads, while the model holds it.

    There is no plan if the bound reaches the cutoff, or if the rounding does not fit.
    """
    model.update()
    cost = model.getObjective()

    def from_the_last_basis(model: standin.Model, options: dict[str, Any]) -> Solution:
        nonlocal basis
        problem = model.problem()
        solution = solve_problem(basis.starting(problem) if basis else problem, options, with_basis=True)
        basis = Basis(solution.basis, len(problem.cost))
        return solution

    least_cost = partial(solve, model, task.name, time_limit_s=task.time_left, method=from_the_last_basis)
    with suppress(Infeasible), relaxed(model):
        bound = least_cost().objective
        yield bound, np.inf
        if bound >= cutoff:
            return
        with suppress(OutOfTime):
            whole = _nearest_whole(task, built, _even_amounts(task, model, built, cost))
            with within(
                model, [(x, counts, counts) for x, counts in zip(_counts(built), whole, strict=True)]
            ):
                yield bound, least_cost().objective


def _counts(built: ContractModel) -> list[Linear]:
    return [x for x in (built.deliveries, built.added_loads, built.cancelled_loads) if x is not None]


def _amounts(built: ContractModel) -> list[Linear]:
    return [built.tonnes - built.down, built.tonnes, built.tonnes + built.up]


def _even_amounts(task: Task, model: Model, built: ContractModel, cost: Linear) -> list[Floats]:
    """The ``_amounts`` that follow the burn best, for the same operation."""
    amounts, even = [value(model, x) for x in _amounts(built)], in_step_with_the_burn(model, built)
    held = [(x, value(model, x).reshape(x.shape).clip(x.LB, x.UB)) for x in running(built) if is_variable(x)]
    model.setObjective(
        cost + _UNEVEN_EUR * (unevenness(model, built, even) + 0.01 * (built.up + built.down).sum())
    )
    with suppress(Infeasible, OutOfTime), within(model, [(x, settled, settled) for x, settled in held]):
        solve(model, task.name, time_limit_s=task.time_left)
        amounts = [value(model, x) for x in _amounts(built)]
    model.setObjective(cost)
    return amounts


def _nearest_whole(task: Task, large: ContractModel, amounts: list[Floats]) -> list[Floats]:
    """The ``_counts`` within the contracts' terms whose amounts so far stay nearest to these."""
    with open_model(task.solver) as model:
        built = paper.add_variables(model, large.case, large.weekly.mean(), opening=large.opening)
        for family in (
            paper.add_delivery_counts,
            paper.add_delivery_frequency,
            paper.add_delivery_amounts,
            paper.add_option_limits,
            plant_rules.add_weekly_limits,
            plant_rules.add_whole_loads,
        ):
            family(model, built)
        model.addConstr(built.signed == 1.0 * (amounts[1].sum(axis=1) > 1e-6), name="these_contracts")
        distance: Linear = 0.0
        for tonnes, wanted in zip(_amounts(built), amounts, strict=True):
            ahead, behind = (model.addMVar(wanted.shape, name=name) for name in ("ahead", "behind"))
            model.addConstr(ahead - behind == previous(ahead - behind, 0.0) + tonnes - wanted, name="so_far")
            distance = distance + (ahead + behind).sum()
        model.setObjective(distance)
        solve(model, task.name, 1.0, task.time_left, node_limit=_NODES, **WHOLE_DELIVERIES)
        return [value(model, x).round() for x in _counts(built)]
