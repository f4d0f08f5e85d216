"""Bound every set of contracts from an LP that holds only a few of them.

The model with fractional deliveries is taken as a matrix, so own terms and edits to it are included. A row
is a contract's own if it holds only that contract's columns, and links if it holds those of the plant or of
another contract too. At any prices on the linking rows, the model falls apart into the plant and a small LP
for each contract, and their optima add up to a lower bound (a Lagrangian one). An unsigned contract adds 0.
"""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.contracts.task import Task
from biochp.errors import SolveError
from biochp.models.variables import ContractModel
from biochp.series import Floats
from biochp.solvers import Model, OutOfTime, highs
from biochp.solvers.matrix import columns

Mask = NDArray[np.bool_]
_PLANT = -1
ZERO = 1e-6


class Cut(NamedTuple):
    """No plan of a set of contracts costs less than ``constant`` plus the ``worth`` of each of them."""

    constant: float
    worth: Floats
    of_cost: bool
    """If not, it bounds how far the linking rows are broken, so a set above 0 has no plan."""


class Priced(NamedTuple):
    """A solved LP."""

    objective: float
    signed: Floats
    cut: Cut
    options: Mask
    """By contract and week: where it buys options."""
    option_worth: Floats
    """By contract and week: what the options would add at its prices, which is 0 or less."""


class Relaxation:
    def __init__(self, task: Task, model: Model, built: ContractModel) -> None:
        self.task = task
        self.signed, self.tonnes, self.up, self.down, self.delivered, deliveries = (
            columns(model, getattr(built, name))
            for name in ("signed", "tonnes", "up", "down", "delivered", "deliveries")
        )
        problem = self.problem = model.problem()
        contracts = np.arange(len(self.signed))
        self.column_owner = np.full(len(problem.cost), _PLANT)
        loads = [columns(model, e) for e in (built.added_loads, built.cancelled_loads) if e is not None]
        for index in (
            self.signed[:, None],
            deliveries,
            self.tonnes,
            self.up,
            self.down,
            self.delivered,
            *loads,
        ):
            self.column_owner[index] = contracts[:, None]

        starts, owners = problem.matrix.indptr, self.column_owner[problem.matrix.indices]
        filled = np.diff(starts) > 0
        lowest, highest = np.full((2, len(filled)), _PLANT)
        lowest[filled] = np.minimum.reduceat(owners, starts[:-1][filled])
        highest[filled] = np.maximum.reduceat(owners, starts[:-1][filled])
        self.linking = lowest != highest
        self.row_owner = np.where(self.linking, _PLANT, lowest)

        rows = self.row_owner[(problem.row_lower > ZERO) | (problem.row_upper < -ZERO)]
        bounds = self.column_owner[(problem.lower > ZERO) | (problem.upper < -ZERO)]
        self.required: Mask = np.isin(contracts, np.concatenate([rows, bounds]))
        """The contracts whose own rows or bounds do not let them stay unsigned."""

        self._alone: dict[int, tuple[NDArray[np.intp], highspy.Highs]] = {}
        for j in np.flatnonzero(problem.upper[self.signed] >= 1).tolist():
            lower = problem.lower.copy()
            lower[self.signed[j]] = 1
            own = np.flatnonzero(self.column_owner == j)
            engine = highs.load(part(problem._replace(lower=lower, offset=0.0), self.row_owner == j, own))
            if self._solved(engine):
                self._alone[j] = own, engine
        self.possible: Mask = np.isin(contracts, list(self._alone))
        """The contracts whose own rows let them be signed."""

    def solve(self, signed: Mask, held: Mask, options: Mask) -> Priced | None:
        """The LP of the ``held`` contracts, of which some are ``signed``, with options where given.

        If it has no solution, the LP that breaks the linking rows least. None if the others cannot hold.
        """
        whole, bases, few = self.problem, self.task.bases, self.task.few_contracts
        kept = np.append(held | few, True)
        rows, chosen = kept[self.row_owner], np.flatnonzero(kept[self.column_owner])
        lower, upper = whole.lower.copy(), whole.upper.copy()
        lower[self.signed[signed]], upper[self.signed[~held]] = 1, 0
        problem = without_options(
            whole._replace(lower=lower, upper=upper), self.up[~options], self.down[~options]
        )
        problem = part(problem, rows, chosen)
        near = [basis for used, basis in bases.items() if (held | ~np.frombuffer(used, bool)).all()]
        solution = optimum(self.task, near[-1].starting(problem) if near else problem, with_basis=few)
        if few and solution is not None:
            used = (solution.values[self.signed] > ZERO).tobytes()
            bases.pop(used, None)
            bases[used] = highs.Basis(solution.basis, len(chosen))
        if solution is None and not options[held].all():
            return self.solve(signed, held, options | True)
        feasible = solution is not None
        solution = solution or optimum(self.task, _elastic(problem, self.linking[rows]))
        if solution is None:
            return None

        values, prices = np.zeros(len(lower)), np.zeros(len(rows))
        values[chosen], prices[rows] = solution.values[: len(chosen)], solution.duals
        costs = whole.cost * feasible - whole.matrix.T @ (prices * self.linking)
        plant = solution.objective - (costs * values)[self.column_owner != _PLANT].sum()
        worth, best = np.zeros(len(held)), np.zeros(len(lower))
        for j, (own, engine) in self._alone.items():
            engine.changeColsCost(len(own), np.arange(len(own), dtype=np.int32), costs[own])
            if not self._solved(engine):
                raise SolveError(f"{self.task.name}: the solver failed to price a contract")
            worth[j], best[own] = engine.getInfo().objective_function_value, engine.getSolution().col_value
        called = (costs[self.delivered] * (best[self.delivered] - best[self.tonnes])).sum(axis=0)
        return Priced(
            solution.objective,
            values[self.signed],
            Cut(plant, worth, feasible),
            values[self.up] + values[self.down] > ZERO,
            called + (costs * best)[self.up] + (costs * best)[self.down],
        )

    def _solved(self, engine: highspy.Highs) -> bool:
        """Whether a contract's own LP has a solution. It starts from its last one, or else afresh."""
        statuses = highspy.HighsModelStatus
        for _ in range(2):
            highs.run(engine, quick=True)
            status = engine.getModelStatus()
            if status in (statuses.kOptimal, statuses.kInfeasible):
                return status == statuses.kOptimal
            engine.clearSolver()
        reason = engine.modelStatusToString(status).lower()
        raise SolveError(f"{self.task.name}: the solver failed to price a contract ({reason})")


def optimum(task: Task, lp: highs.Problem, with_basis: bool = False) -> highs.Solution | None:
    """None if the LP has no solution."""
    solution = highs.solve_problem(lp, {"time_limit": task.time_left}, with_basis=with_basis)
    if solution.status == highs.TIME_LIMIT:
        raise OutOfTime(f"{task.name}: time ran out")
    if solution.status not in (highs.OPTIMAL, highs.INFEASIBLE):
        raise SolveError(f"{task.name}: the solver stopped without a plan ({solution.reason})")
    return solution if solution.status == highs.OPTIMAL else None


def without_options(problem: highs.Problem, up: NDArray[np.intp], down: NDArray[np.intp]) -> highs.Problem:
    """With these columns at 0, if their bounds allow. The solver then drops their rows in all scenarios."""
    upper = problem.upper.copy()
    for index in (up, down):
        upper[index] = np.clip(0, problem.lower[index], upper[index])
    return problem._replace(upper=upper)


def part(problem: highs.Problem, rows: Mask, chosen: NDArray[np.intp]) -> highs.Problem:
    """The LP of some rows and columns."""
    return problem._replace(
        matrix=sparse.csr_array(problem.matrix[np.flatnonzero(rows)][:, chosen]),
        row_lower=problem.row_lower[rows],
        row_upper=problem.row_upper[rows],
        lower=problem.lower[chosen],
        upper=problem.upper[chosen],
        cost=problem.cost[chosen],
        integer=np.zeros(len(chosen), bool),
        start=np.full(len(chosen), np.nan),
    )


def _elastic(problem: highs.Problem, breakable: Mask) -> highs.Problem:
    """The LP that minimises by how much some rows are broken."""
    slack = sparse.csr_array(sparse.identity(len(breakable)))[:, np.flatnonzero(breakable)]
    added = np.zeros(2 * slack.shape[1])
    size = len(problem.cost) + len(added)
    return problem._replace(
        matrix=sparse.csr_array(sparse.hstack([problem.matrix, slack, -slack])),
        lower=np.concatenate([problem.lower, added]),
        upper=np.concatenate([problem.upper, added + np.inf]),
        cost=np.concatenate([0 * problem.cost, added + 1]),
        offset=0.0,
        integer=np.zeros(size, bool),
        start=np.full(size, np.nan),
    )
