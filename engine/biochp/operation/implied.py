"""What the rows of a model of either solver imply for its variables."""

import numpy as np
from scipy import sparse

from biochp.series import Floats
from biochp.solvers import Linear, Model, standin
from biochp.solvers.matrix import attribute

_FAR = 1e7


def implied_bounds(model: Model, first_row: int = 0) -> tuple[Floats, Floats]:
    """Each column's bounds, tightened by each row from ``first_row`` on, taken alone."""
    lower, upper, rhs, sense = (attribute(model, name) for name in ("LB", "UB", "RHS", "Sense"))
    entries = rows_from(model, first_row).tocoo()
    row, column, least, most = entries.row + first_row, entries.col, lower.copy(), upper.copy()
    for sign, other_sense in ((1.0, ">"), (-1.0, "<")):  # each side as sign * row <= sign * rhs
        factor = sign * entries.data
        smallest = factor * np.where(factor > 0, lower[column], upper[column])
        slack = (sign * rhs - np.bincount(row, smallest, len(rhs)))[row]
        for bounds, tighten, side in ((most, np.minimum, factor > 0), (least, np.maximum, factor < 0)):
            used = side & np.isfinite(slack) & (sense[row] != other_sense)
            tighten.at(bounds, column[used], (slack[used] + smallest[used]) / factor[used])
    return least, most


def rows_from(model: Model, first_row: int) -> sparse.csr_array:
    """The matrix from one ``addConstr`` on."""
    model.update()
    if not isinstance(model, standin.Model):
        return sparse.csr_array(model.getA().tocsr()[first_row:])
    ends = np.cumsum([block.body.size for block in model._blocks])
    later = [block.body for block, end in zip(model._blocks, ends, strict=True) if end > first_row]
    return standin.matrix_of(later, model.NumVars)


def least_values(model: Model, expressions: Linear) -> Floats:
    """The least that each can be, going by the ``implied_bounds``. It may be minus infinity."""
    (lower, upper), first = implied_bounds(model), model.NumConstrs
    model.addConstr(expressions <= _FAR, name="never_binding")  # Gurobi shows coefficients only in rows
    entries, constant = rows_from(model, first).tocoo(), _FAR - attribute(model, "RHS")[first:]
    smallest = entries.data * np.where(entries.data > 0, lower[entries.col], upper[entries.col])
    return (constant + np.bincount(entries.row, smallest, len(constant))).reshape(expressions.shape)
