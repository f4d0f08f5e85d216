"""Hand a problem in arrays to HiGHS, and read the answer."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.errors import InputError, SolveError
from biochp.series import Floats
from biochp.solvers.watching import Watch, watch_highs

OPTIMAL, INFEASIBLE, UNBOUNDED, NODE_LIMIT, TIME_LIMIT, NUMERIC = 2, 3, 5, 8, 9, 12
"""Gurobi's status codes."""
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
"""HiGHS's codes in a basis."""
PLAIN_SEARCH: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
"""For a MILP whose plans are easy to find. Most of HiGHS's heuristics and restarts only cost time there."""
DEVEX: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}
"""A cheaper choice of pivots, which suits the LPs of a window."""
STEEPEST_EDGE: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 2}
"""Fewer and dearer pivots, which suit its relaxation."""
_QUICK_ROWS = 50_000
"""An LP below this size ends within a second or two, so listening for Ctrl-C would only slow it down."""


class Problem(NamedTuple):
    """Optimise ``cost @ x + offset``, with lower and upper limits on ``matrix @ x`` and on ``x``."""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    offset: float
    integer: NDArray[np.bool_]
    start: Floats
    """NaN where a variable has none."""
    sense: int = 1
    """1 minimises and -1 maximises."""
    basis: NDArray[np.int8] | None = None
    """The status of each column, and then of each row, with which the simplex method starts."""


class Solution(NamedTuple):
    status: int
    reason: str
    seconds: float
    values: Any = None
    objective: float = np.nan
    bound: float = np.nan
    duals: Any = None
    reduced_costs: Any = None
    basis: Any = None


class Basis(NamedTuple):
    """Where an LP has ended. It can start one that has further columns and rows after these."""

    statuses: NDArray[np.int8]
    columns: int

    def starting(self, problem: Problem) -> Problem:
        (rows, columns), (of_columns, of_rows) = problem.matrix.shape, np.split(self.statuses, [self.columns])
        of_columns = np.pad(of_columns, (0, columns - len(of_columns)), constant_values=AT_LOWER)
        of_rows = np.pad(of_rows, (0, rows - len(of_rows)), constant_values=BASIC)
        return problem._replace(basis=np.append(of_columns, of_rows))


def load(problem: Problem, options: Mapping[str, Any] | None = None) -> highspy.Highs:
    """HiGHS with the problem in it, silent and on one thread unless ``options`` say otherwise."""
    engine, matrix = highspy.Highs(), problem.matrix
    for name, setting in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if engine.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS {engine.version()} does not accept {name} = {setting!r}")
    status = engine.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        problem.sense,
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        problem.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model, which has a number that is far too large")
    if (started := np.flatnonzero(~np.isnan(problem.start))).size:
        engine.setSolution(len(started), started.astype(np.int32), problem.start[started])
    if problem.basis is not None:
        basis, kinds = highspy.HighsBasis(), np.empty(3, object)
        kinds[:] = [highspy.HighsBasisStatus(status) for status in (AT_LOWER, BASIC, AT_UPPER)]
        parts = np.split(problem.basis, [matrix.shape[1]])
        basis.col_status, basis.row_status = (kinds.take(part).tolist() for part in parts)
        basis.valid, basis.alien = True, False
        engine.setBasis(basis)
    return engine


def run(engine: highspy.Highs, quick: bool = False) -> None:
    """Solve in a thread of its own, while this one listens for Ctrl-C.

    HiGHS fixes its number of threads at the first solve of each calling thread, so this also keeps our
    solves apart from the user's own.
    """
    stop, done, failures = threading.Event(), threading.Event(), []

    def check(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    def work() -> None:
        try:
            engine.run()
        except Exception as error:  # such as running out of memory
            failures.append(error)
        finally:
            if hasattr(engine, "resetThreadScheduler"):  # else the thread can hang at its end on Windows
                engine.resetThreadScheduler(False)
            done.set()

    listeners = () if quick else (engine.cbSimplexInterrupt, engine.cbIpmInterrupt, engine.cbMipInterrupt)
    for listener in listeners:
        listener.subscribe(check)
    thread = threading.Thread(target=work, name="HiGHS")
    try:
        thread.start()
        while not done.wait(0.2):
            pass
    except BaseException:
        stop.set()
        done.wait(2)  # HiGHS does not look up in every phase; it ends by itself when it does
        raise
    thread.join()  # so that the next solve's thread takes over its memory
    for listener in listeners:
        listener.unsubscribe(check)
    if failures:
        raise failures[0]


def solve_problem(
    problem: Problem,
    options: Mapping[str, Any] | None = None,
    watch: Watch | None = None,
    with_basis: bool = False,
) -> Solution:
    began, statuses = time.perf_counter(), highspy.HighsModelStatus
    rows, columns = problem.matrix.shape
    if not columns:  # HiGHS does not look at the rows of such a model
        holds = (problem.row_lower <= 1e-6).all() and (problem.row_upper >= -1e-6).all()
        nothing = np.empty(0), problem.offset, problem.offset, np.zeros(rows), np.empty(0)
        return (
            Solution(OPTIMAL, "optimal", 0.0, *nothing) if holds else Solution(INFEASIBLE, "infeasible", 0.0)
        )
    if watch is not None and np.isnan(problem.start[problem.integer]).any():
        # HiGHS would complete such a start by a smaller MILP, and report that one's bounds as the model's.
        problem = problem._replace(start=np.full(columns, np.nan))
    engine, mixed = load(problem, options), problem.integer.any()
    if watch is not None:
        watch_highs(engine, watch)
    run(engine, quick=not mixed and rows < _QUICK_ROWS)
    found, info = engine.getModelStatus(), engine.getInfo()
    if found == statuses.kUnboundedOrInfeasible and problem.cost.any():
        any_plan = solve_problem(problem._replace(cost=0 * problem.cost), options)
        if any_plan.status != OPTIMAL:
            return Solution(any_plan.status, any_plan.reason, time.perf_counter() - began)
        found = statuses.kUnbounded
    status = {
        statuses.kOptimal: OPTIMAL,
        statuses.kInfeasible: INFEASIBLE,
        statuses.kUnboundedOrInfeasible: INFEASIBLE,
        statuses.kUnbounded: UNBOUNDED,
        statuses.kTimeLimit: TIME_LIMIT,
        statuses.kSolutionLimit: NODE_LIMIT,
        statuses.kInterrupt: NODE_LIMIT,  # by the watch
    }.get(found, NUMERIC)
    solution = Solution(status, engine.modelStatusToString(found).lower(), time.perf_counter() - began)
    has_plan = mixed and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if not (status == OPTIMAL or (status in (TIME_LIMIT, NODE_LIMIT) and has_plan)):
        return solution
    answer, objective = engine.getSolution(), info.objective_function_value
    solution = solution._replace(
        values=np.array(answer.col_value) + 0.0, objective=objective, bound=objective
    )
    if mixed:
        return solution._replace(bound=info.mip_dual_bound)
    if with_basis:
        basis = engine.getBasis()
        codes = np.array([status.value for status in (*basis.col_status, *basis.row_status)], np.int8)
        solution = solution._replace(basis=np.where(codes > AT_UPPER, AT_LOWER, codes))
    if problem.basis is not None:  # only the quick LPs come with a basis, and they need no more
        return solution._replace(duals=np.array(answer.row_dual))
    return solution._replace(duals=np.array(answer.row_dual), reduced_costs=np.array(answer.col_dual))


def write(problem: Problem, columns: Iterable[str], rows: Iterable[str], path: str | Path) -> None:
    """Write an .lp or .mps file."""
    engine = load(problem)
    if problem.offset and Path(path).suffix == ".lp":  # readers of that format disagree on a bare constant
        engine.changeObjectiveOffset(0.0)
        engine.addCol(problem.offset, 1.0, 1.0, 0, np.empty(0, np.int32), np.empty(0))
        columns = [*columns, "Constant"]
    for rename, names in ((engine.passColName, columns), (engine.passRowName, rows)):
        taken: set[str] = set()
        for position, name in enumerate(names):  # brackets and the like have a meaning in an .lp file
            name = re.sub(r"[^\w(),.]|^(?=[\d.])", "_", name.translate(str.maketrans("[]", "()")), flags=re.A)
            while name in taken:
                name += f"_{position}"
            taken.add(name)
            rename(position, name)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if engine.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise InputError(f"{path}: HiGHS could not write the model there")
