"""The bounds that single constraints put on their variables."""

import numpy as np

from biochp.series import Floats
from biochp.solvers.expressions import Expression
from biochp.solvers.solving import Linear, Model


def implied_bounds(model: Model, first_row: int, *variables: Linear) -> list[tuple[Floats, Floats]]:
    """For each of ``variables``: its bounds, tightened by each row from ``first_row`` on, taken alone."""
    lower, upper, rhs, sense = (np.array(model.getAttr(name)) for name in ("LB", "UB", "RHS", "Sense"))
    entries = model.getA().tocsr()[first_row:].tocoo()
    row, column, least, most = entries.row + first_row, entries.col, lower.copy(), upper.copy()
    for sign, other_sense in ((1.0, ">"), (-1.0, "<")):  # each side as sign * row <= sign * rhs
        factor = sign * entries.data
        smallest = factor * np.where(factor > 0, lower[column], upper[column])
        slack = (sign * rhs - np.bincount(row, smallest, len(rhs)))[row]
        for bounds, tighten, side in ((most, np.minimum, factor > 0), (least, np.maximum, factor < 0)):
            used = side & np.isfinite(slack) & (sense[row] != other_sense)
            tighten.at(bounds, column[used], (slack[used] + smallest[used]) / factor[used])
    return [(least[index], most[index]) for index in map(columns, variables)]


def columns(variables: Linear) -> np.ndarray:
    """The position of each variable in its model."""
    if isinstance(variables, Expression):
        return variables.column[..., 0]
    return np.array([item.index for item in variables.reshape(-1).tolist()]).reshape(variables.shape)
