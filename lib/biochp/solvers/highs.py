"""The part of gurobipy's matrix API that the model functions use, filling a HiGHS model instead.

Variables and expressions are one-dimensional; sparse matrices carry all other structure.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from biochp.series import Floats


class Expression:
    """A vector of linear expressions: ``constant[i]`` plus the terms whose ``row`` is i.

    Terms may repeat a (row, column) pair; they are added up when the model is handed over.
    """

    __array_ufunc__ = None  # NumPy leaves ``array * expression`` to us
    Start: Floats | None = None

    def __init__(self, row: Any, column: Any, factor: Floats, constant: Floats) -> None:
        self.row, self.column, self.factor, self.constant = row, column, factor, constant

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            if np.size(other) > 1 and len(self.constant) == 1:
                return self._repeated(np.size(other)) + other
            return Expression(self.row, self.column, self.factor, self.constant + other)
        size = max(len(self.constant), len(other.constant))
        a, b = self._repeated(size), other._repeated(size)
        return Expression(
            np.concatenate([a.row, b.row]),
            np.concatenate([a.column, b.column]),
            np.concatenate([a.factor, b.factor]),
            a.constant + b.constant,
        )

    def __mul__(self, other: Any) -> Expression:
        factor = self.factor * (other[self.row] if np.ndim(other) else other)
        return Expression(self.row, self.column, factor, self.constant * other)

    def __rmatmul__(self, matrix: Any) -> Expression:
        if matrix.ndim == 1:
            return (self * matrix).sum()
        by_column = matrix.tocsc()  # each term is copied to the rows that use its own row
        first = by_column.indptr[self.row]
        copies = by_column.indptr[self.row + 1] - first
        term = np.repeat(np.arange(len(copies)), copies)
        entry = np.arange(len(term)) + (first - np.cumsum(copies) + copies)[term]
        factor = self.factor[term] * by_column.data[entry]
        return Expression(by_column.indices[entry], self.column[term], factor, by_column @ self.constant)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + other * -1.0

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __le__(self, other: Any) -> Constraint:
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def sum(self) -> Expression:
        return Expression(np.zeros_like(self.row), self.column, self.factor, self.constant.sum(keepdims=True))

    def at(self, solution: Floats) -> Floats:
        return self.constant + np.bincount(self.row, self.factor * solution[self.column], len(self.constant))

    def _repeated(self, size: int) -> Expression:
        if len(self.constant) == size:
            return self
        if len(self.constant) != 1:
            raise ValueError(f"cannot combine expressions of length {len(self.constant)} and {size}")
        return sparse.csc_array(np.ones((size, 1))) @ self


class Constraint(NamedTuple):
    body: Expression
    lower: Any
    upper: Any


class Model:
    """Collects variables, constraints and a cost to minimise."""

    def __init__(self) -> None:
        self.variables: list[Expression] = []
        self.lower: list[Floats] = []
        self.upper: list[Floats] = []
        self.kinds: list[str] = []
        self.constraints: list[Constraint] = []
        self.solution: Floats = np.empty(0)

    def addMVar(
        self, size: int, lb: Any = 0.0, ub: Any = np.inf, vtype: str = "C", name: str = ""
    ) -> Expression:
        first, row = sum(map(len, self.lower)), np.arange(size)
        self.variables.append(Expression(row, first + row, np.ones(size), np.zeros(size)))
        self.lower.append(np.zeros(size) + lb)
        self.upper.append(np.minimum(np.zeros(size) + ub, 1.0 if vtype == "B" else np.inf))
        self.kinds.append(vtype)
        return self.variables[-1]

    def addConstr(self, constraint: Constraint, name: str = "") -> None:
        body, lower, upper = constraint
        bare = Expression(body.row, body.column, body.factor, np.zeros(len(body.constant)))
        lower, upper = lower - body.constant, upper - body.constant
        if self.constraints:  # two limits on one expression make one ranged row, which halves an LP
            last = self.constraints[-1]
            if last.body.factor is body.factor and last.body.row is body.row:
                lower, upper = np.maximum(last.lower, lower), np.minimum(last.upper, upper)
                self.constraints.pop()
        self.constraints.append(Constraint(bare, lower, upper))

    def setObjective(self, objective: Expression) -> None:
        self.objective = objective

    def getA(self) -> sparse.csc_array:
        bodies = [constraint.body for constraint in self.constraints]
        first = np.cumsum([0] + [len(body.constant) for body in bodies])
        row = np.concatenate([body.row + offset for body, offset in zip(bodies, first, strict=False)])
        column = np.concatenate([body.column for body in bodies])
        factor = np.concatenate([body.factor for body in bodies])
        matrix = sparse.csc_array((factor, (row, column)), shape=(first[-1], sum(map(len, self.lower))))
        matrix.eliminate_zeros()
        return matrix

    def to_highs(self) -> highspy.Highs:
        matrix = self.getA()
        rows, columns = matrix.shape
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        status = highs.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            float(self.objective.constant[0]),
            np.bincount(self.objective.column, self.objective.factor, columns).astype(float),
            np.concatenate(self.lower),
            np.concatenate(self.upper),
            np.concatenate([constraint.lower for constraint in self.constraints]),
            np.concatenate([constraint.upper for constraint in self.constraints]),
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.repeat([kind != "C" for kind in self.kinds], list(map(len, self.lower))).astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the model")
        started = [
            (variable.column, variable.Start) for variable in self.variables if variable.Start is not None
        ]
        if started:
            index, values = (np.concatenate(part) for part in zip(*started, strict=True))
            highs.setSolution(len(index), index.astype(np.int32), values.astype(float))
        return highs

    def first_basis(self) -> highspy.HighsBasis:
        """Start the simplex with each balance solved for its leading variable, which halves the pivots."""
        columns, rows = np.zeros(sum(map(len, self.lower)), bool), []
        for body, lower, upper in self.constraints:
            size = len(lower)
            leading = body.column[:size]
            one_each = np.array_equal(body.row[:size], np.arange(size)) and (np.diff(leading) > 0).all()
            solved = bool(one_each and np.array_equal(lower, upper) and not columns[leading].any())
            columns[leading] |= solved
            rows += [not solved] * size
        basis, status = (
            highspy.HighsBasis(),
            (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic),
        )
        basis.col_status = [status[basic] for basic in columns.tolist()]
        basis.row_status = [status[basic] for basic in rows]
        basis.valid, basis.alien = True, False
        return basis
