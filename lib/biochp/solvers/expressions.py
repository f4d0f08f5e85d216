"""Variables, linear expressions and constraints of the HiGHS stand-in, with gurobipy's arithmetic.

One class plays gurobipy's ``Var``, ``MVar``, ``LinExpr`` and ``MLinExpr``, and is indexed like a NumPy array.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, NoReturn
from weakref import WeakValueDictionary

import gurobipy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from biochp.errors import BiochpError, InputError
from biochp.series import Floats


class Unsupported(BiochpError, AttributeError):
    """A gurobipy call that the stand-in does not take."""


def refuse(call: str) -> NoReturn:
    raise Unsupported(
        f"{call} is not available without Gurobi. The HiGHS stand-in takes linear models and the calls "
        "that docs/changing.md lists; anything else needs solver=gurobi and a full licence."
    )


class Expression:
    """An array of linear expressions: ``constant`` plus ``factor`` times the variable in ``column``.

    ``column`` and ``factor`` have one axis more than ``constant``, along which an element's terms lie.
    """

    __slots__ = ("__weakref__", "column", "constant", "factor", "is_variable", "model", "relatives")
    __array_ufunc__ = None  # NumPy and pandas leave ``array * expression`` to us
    __pandas_priority__ = 5000
    model: Any
    column: NDArray[np.intp]
    factor: Floats
    constant: Floats
    is_variable: bool
    relatives: Any
    """Once it is indexed: the whole and its parts, which in gurobipy share their terms."""

    def __init__(
        self, model: Any, column: Any, factor: Any, constant: Any, is_variable: bool = False
    ) -> None:
        put = object.__setattr__  # this class's own sets the attributes of variables
        put(self, "model", model)
        put(self, "column", column)
        put(self, "factor", factor)
        put(self, "constant", np.asarray(constant))
        put(self, "is_variable", is_variable)
        put(self, "relatives", None)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def ndim(self) -> int:
        return self.constant.ndim

    @property
    def size(self) -> int:
        return self.constant.size

    @property
    def T(self) -> Expression:
        return self._at(np.arange(self.size).reshape(self.shape).T)

    def __getitem__(self, index: Any) -> Expression:
        if all(isinstance(part, int | np.integer) for part in (index if type(index) is tuple else (index,))):
            constant = self.constant[index]  # picking single elements must not take time by the whole's size
            part = Expression(self.model, self.column[index], self.factor[index], constant, self.is_variable)
        else:
            part = self._at(np.arange(self.size).reshape(self.shape)[index])
        if not self.is_variable:
            relatives = self.relatives or WeakValueDictionary({id(self): self})
            relatives[id(part)] = part
            for each in (self, part):
                object.__setattr__(each, "relatives", relatives)
        return part

    def __iter__(self) -> Iterator[Expression]:
        if not self.ndim:
            raise TypeError("a single variable or expression cannot be iterated over")
        return map(self.__getitem__, range(self.shape[0]))

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray:
        """To NumPy and SciPy this is one opaque object, so that they leave ``matrix @ expression`` to us."""
        if dtype not in (None, object):
            raise TypeError("a variable is not a number; after solving, its value is in .X")
        box = np.empty((), object)
        box[()] = self
        return box

    def reshape(self, *shape: Any) -> Expression:
        return self._at(np.arange(self.size).reshape(*shape))

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.ndim else self

    def item(self) -> Expression:
        return self.reshape(())

    def copy(self) -> Expression:
        return Expression(self.model, self.column, self.factor, self.constant, self.is_variable)

    def _at(self, flat: Any) -> Expression:
        rows = (self.size, self.column.shape[-1])
        column, factor = (part.reshape(rows).take(flat, axis=0) for part in (self.column, self.factor))
        return Expression(self.model, column, factor, self.constant.take(flat), self.is_variable)

    def _spread(self, shape: tuple[int, ...]) -> tuple[Any, Any]:
        if shape == self.shape:
            return self.column, self.factor
        full = (*shape, self.column.shape[-1])
        return np.broadcast_to(self.column, full), np.broadcast_to(self.factor, full)

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, int | float):
            return Expression(self.model, self.column, self.factor, self.constant + other)
        other = as_expression(other)
        constant = self.constant + other.constant
        parts = [part for part in (self, other) if part.column.shape[-1]] or [self]
        if len(parts) == 1:
            column, factor = parts[0]._spread(constant.shape)
            return Expression(parts[0].model, column, factor, constant)
        if self.model is not other.model:
            raise InputError("an expression mixes the variables of two models")
        pairs = zip(self._spread(constant.shape), other._spread(constant.shape), strict=True)
        column, factor = (np.concatenate(pair, axis=-1) for pair in pairs)
        return Expression(self.model, column, factor, constant)

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, int | float):
            return Expression(self.model, self.column, self.factor * other, self.constant * other)
        other = as_expression(other)
        if other.column.shape[-1]:
            if self.column.shape[-1]:
                refuse("A product of two variables")
            return other * self
        constant = self.constant * other.constant
        factor = self.factor * other.constant[..., None]
        column = (
            self.column if factor.shape == self.column.shape else np.broadcast_to(self.column, factor.shape)
        )
        return Expression(self.model, column, factor, constant)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Expression:
        other = as_expression(other)
        if other.column.shape[-1]:
            refuse("A division by a variable")
        if not other.constant.all():
            raise ZeroDivisionError("an expression is divided by zero")
        return self * (1 / other.constant)

    def __rtruediv__(self, other: Any) -> Expression:
        return as_expression(other) / self

    def _become(self, result: Expression) -> Expression:
        """As in gurobipy, ``+=`` and its like change an expression under all its names, but no variable."""
        if self.is_variable or (result.ndim and not self.ndim):
            return result
        if result.shape != self.shape:
            raise ValueError(f"an expression of shape {self.shape} cannot grow to {result.shape} in place")
        if len(self.relatives or ()) > 1:
            refuse("Changing an indexed expression in place, as by += in the place of e = e + x,")
        for name in ("model", "column", "factor", "constant"):
            object.__setattr__(self, name, getattr(result, name))
        return self

    def __iadd__(self, other: Any) -> Expression:
        return self._become(self + other)

    def __isub__(self, other: Any) -> Expression:
        return self._become(self - other)

    def __imul__(self, other: Any) -> Expression:
        return self._become(self * other)

    def __itruediv__(self, other: Any) -> Expression:
        return self._become(self / other)

    def __pow__(self, other: Any) -> NoReturn:
        refuse("A power (**) of a variable")

    def __abs__(self) -> NoReturn:
        refuse("abs() of a variable")

    __pos__ = copy

    def __neg__(self) -> Expression:
        return Expression(self.model, self.column, -self.factor, -self.constant)

    def __sub__(self, other: Any) -> Expression:
        return self + -(other if isinstance(other, int | float) else as_expression(other))

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __rmatmul__(self, matrix: Any) -> Expression:
        if sparse.issparse(matrix):
            index, weight = _padded(sparse.csr_array(matrix))
        else:
            weight = as_expression(matrix).constant
            index = np.arange(weight.shape[-1]) if weight.ndim else None
            matrix = weight
        if not (0 < matrix.ndim < 3 and 0 < self.ndim < 3):
            refuse("The product @ with a single number or more than two dimensions")
        if matrix.shape[-1] != self.shape[0]:
            raise ValueError(f"the shapes {matrix.shape} and {self.shape} do not fit the product @")
        return (self[index] * (weight[..., None] if self.ndim == 2 else weight)).sum(axis=weight.ndim - 1)

    def __matmul__(self, matrix: Any) -> Expression:
        if isinstance(matrix, Expression):
            refuse("A product of two variables")
        return self.T.__rmatmul__((matrix if sparse.issparse(matrix) else np.asarray(matrix)).T).T

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Expression:
        constant = np.asarray(self.constant.sum(axis=axis))
        summed = range(self.ndim) if axis is None else np.atleast_1d(axis) % self.ndim
        order = [*(a for a in range(self.ndim) if a not in summed), *summed, self.ndim]
        shape = (*constant.shape, self.column.size // max(constant.size, 1))
        column, factor = (part.transpose(order).reshape(shape) for part in (self.column, self.factor))
        return Expression(self.model, column, factor, constant)

    def __le__(self, other: Any) -> Comparison:
        return Comparison(self - other, "<")

    def __ge__(self, other: Any) -> Comparison:
        return Comparison(self - other, ">")

    def __eq__(self, other: Any) -> Comparison:  # type: ignore[override]
        if isinstance(other, list) and not self.ndim:
            refuse("A range constraint (== [lower, upper])")
        return Comparison(self - other, "=")

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError("a constraint is written with <=, >= or ==, not with <, > or !=")

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def getValue(self) -> Any:
        if not self.column.shape[-1]:
            return plain(self.constant)
        return plain(self.constant + (self.factor * self.model.of_variables("X")[self.column]).sum(axis=-1))

    def getAttr(self, name: str) -> Any:
        return getattr(self, name)

    def setAttr(self, name: str, values: Any) -> None:
        setattr(self, name, values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in self.__slots__:
            raise AttributeError(name)
        if name.lower() == "x" and not self.is_variable:
            return self.getValue()
        if not self.is_variable:
            refuse(f"The attribute {name} of an expression")
        return plain(self.model.read_variables(name, self.column[..., 0]))

    def __setattr__(self, name: str, values: Any) -> None:
        if not self.is_variable:
            refuse(f"Setting {name} on an expression")
        self.model.set_variables(name, self.column[..., 0], values)

    def __repr__(self) -> str:
        return f"<{'variables' if self.is_variable else 'linear expressions'} of shape {self.shape}>"


class Comparison(NamedTuple):
    """``body`` is less than, greater than or equal to zero."""

    body: Expression
    sense: str

    def __bool__(self) -> NoReturn:
        raise InputError("a constraint is neither true nor false; write a <= x <= b as two constraints")

    def __rshift__(self, other: Any) -> NoReturn:
        refuse("An indicator constraint (>>)")


class Constraints:
    """Rows of a model, as gurobipy's ``Constr`` and ``MConstr``."""

    __slots__ = ("_model", "_rows")

    def __init__(self, model: Any, rows: Any) -> None:
        object.__setattr__(self, "_model", model)
        object.__setattr__(self, "_rows", rows)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self._rows)

    def __getitem__(self, index: Any) -> Constraints:
        return Constraints(self._model, self._rows[index])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return plain(self._model.of_constraints(name)[self._rows])

    def __setattr__(self, name: str, values: Any) -> NoReturn:
        refuse(f"Setting {name} on a constraint")

    getAttr = __getattr__

    def __repr__(self) -> str:
        return f"<constraints of shape {self.shape}>"


class Keyed(dict):
    """What ``addVars`` and ``addConstrs`` return, as gurobipy's ``tupledict``."""

    def select(self, *pattern: Any) -> list[Any]:
        return [self[key] for key in self._matching(pattern)]

    def sum(self, *pattern: Any) -> Expression:
        return quicksum(self.select(*pattern))

    def prod(self, factors: dict[Any, float], *pattern: Any) -> Expression:
        return quicksum(factors[key] * self[key] for key in self._matching(pattern) if key in factors)

    def _matching(self, pattern: tuple[Any, ...]) -> Iterator[Any]:
        """Each part of a pattern is a value, any collection of values, or "*"."""
        wanted = [set(p) if isinstance(p, Iterable) and not isinstance(p, str) else {p} for p in pattern]
        for key in self:
            parts = key if isinstance(key, tuple) else (key,)
            if len(wanted) > len(parts):
                raise IndexError(f"the pattern {pattern} is longer than the key {key}")
            if all(values & {part, "*"} for part, values in zip(parts, wanted, strict=False)):
                yield key


def quicksum(terms: Any) -> Any:
    """The sum of variables or expressions of either solver. ``gurobipy.quicksum`` and ``sum`` work too."""
    terms = list(terms)
    if any(type(term).__module__.startswith("gurobipy") for term in terms):
        return gurobipy.quicksum(terms)
    while len(terms) > 1:  # in pairs, since each addition copies its terms
        terms = [sum(terms[first + 1 : first + 2], terms[first]) for first in range(0, len(terms), 2)]
    return terms[0] + 0.0 if terms else 0.0


def as_expression(item: Any) -> Expression:
    if isinstance(item, Expression):
        return item
    if type(item).__module__.startswith("gurobipy"):  # gurobipy.quicksum starts from an empty LinExpr
        if type(item).__name__ != "LinExpr" or item.size():
            refuse(f"gurobipy's {type(item).__name__}")
        item = item.getConstant()
    numbers = np.asarray(item, dtype=float)
    empty = (*numbers.shape, 0)
    return Expression(None, np.empty(empty, np.intp), np.empty(empty), numbers)


def plain(values: Any) -> Any:
    """A Python value in place of an array without dimensions."""
    return values if np.ndim(values) else np.asarray(values).item()


def _padded(matrix: sparse.csr_array) -> tuple[Any, Floats]:
    """The columns and values of each row, filled up with zeros to the longest row."""
    lengths = np.diff(matrix.indptr)
    used = np.arange(lengths.max(initial=0)) < lengths[:, None]
    index, weight = np.zeros(used.shape, np.intp), np.zeros(used.shape)
    index[used], weight[used] = matrix.indices, matrix.data
    return index, weight
