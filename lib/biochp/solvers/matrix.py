"""A model of either solver as a matrix: where its variables stand, and what their attributes are."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from biochp.series import Floats
from biochp.solvers import standin
from biochp.solvers.expressions import Expression
from biochp.solvers.solving import Linear, Model


def attribute(model: Model, name: str) -> NDArray:
    """A copy of LB, UB, Obj, VType, X or RC for all columns, or of RHS or Sense for all rows."""
    model.update()
    if not isinstance(model, standin.Model):
        return np.array(model.getAttr(name))
    return np.array((model.of_constraints if name in ("RHS", "Sense") else model.of_variables)(name))


def _set(model: Model, name: str, values: NDArray) -> None:
    if isinstance(model, standin.Model):
        model.set_variables(name, np.arange(len(values)), values)
    else:
        model.setAttr(name, model.getVars(), values.tolist())
    model.update()


@contextmanager
def relaxed(model: Model, settled: Floats | None = None) -> Iterator[None]:
    """A block in which the model is an LP. ``settled`` fixes the columns that were whole numbers."""
    kinds, lower, upper = (attribute(model, name) for name in ("VType", "LB", "UB"))
    least, most = (
        np.where(kinds == "B", lower.clip(0), lower),
        np.where(kinds == "B", upper.clip(max=1), upper),
    )
    if settled is not None:
        least, most = (np.where(kinds != "C", settled.round(), bound) for bound in (least, most))
    try:
        for name, values in (("VType", np.full(len(kinds), "C")), ("LB", least), ("UB", most)):
            _set(model, name, values)
        yield
    finally:
        for name, values in (("VType", kinds), ("LB", lower), ("UB", upper)):
            _set(model, name, values)


def is_linear(model: Model) -> bool:
    """Whether it has only rows, bounds and one linear objective. Gurobi takes more."""
    model.update()
    others = "NumQNZs", "NumQConstrs", "NumGenConstrs", "NumSOS", "NumPWLObjVars"
    return isinstance(model, standin.Model) or not (model.NumObj > 1 or any(map(model.getAttr, others)))


def is_variable(linear: Linear) -> bool:
    """And not a sum of some, or plain numbers."""
    return linear.is_variable if isinstance(linear, Expression) else type(linear).__name__ == "MVar"


def columns(model: Model, variables: Linear) -> NDArray[np.intp]:
    """Where an array of variables stands among the model's columns."""
    if isinstance(variables, Expression):
        return variables.column[..., 0]
    model.update()
    return np.array([item.index for item in variables.reshape(-1).tolist()]).reshape(variables.shape)


def coefficients(model: Model, expression: Linear) -> Floats:
    """The factor of each of the model's columns in a linear expression. Gurobi forgets its solution."""
    if isinstance(expression, Expression):
        return np.bincount(expression.column.ravel(), expression.factor.ravel(), model.NumVars).astype(float)
    objective = model.getObjective()
    model.setObjective(expression)
    factors = attribute(model, "Obj")
    model.setObjective(objective)
    return factors
