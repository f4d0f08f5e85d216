"""The stand-in for ``gurobipy.Model``: it takes the same calls for linear models, and solves with HiGHS."""

from __future__ import annotations

import dis
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from biochp.errors import InputError, SolveError
from biochp.solvers import highs
from biochp.solvers.expressions import Comparison, Constraints, Expression, Keyed, as_expression, refuse
from biochp.solvers.highs import Problem, Solution

_INFINITY = 1e20
"""From here on a bound counts as none, as ``GRB.INFINITY`` does."""
_UNDEFINED = 1e101
"""``GRB.UNDEFINED``: a variable without a start."""
_PARAMETERS: dict[str, tuple[str, type]] = {
    "timelimit": ("time_limit", float),
    "mipgap": ("mip_rel_gap", float),
    "mipgapabs": ("mip_abs_gap", float),
    "outputflag": ("output_flag", bool),
    "logtoconsole": ("log_to_console", bool),
    "threads": ("threads", int),
    "seed": ("random_seed", int),
}


class Block(NamedTuple):
    """The rows of one ``addConstr``."""

    body: Expression
    sense: str
    name: str


class _Parameters:
    def __init__(self, model: Model) -> None:
        vars(self)["_model"] = model

    def __setattr__(self, name: str, setting: Any) -> None:
        self._model.setParam(name, setting)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        refuse(f"Reading Params.{name}")


class Model:
    """A linear model with continuous, integer and binary variables."""

    def __init__(self, name: str = "") -> None:
        self._columns: dict[str, Any] = {key: np.empty(0) for key in ("lb", "ub", "obj", "start")}
        self._columns["vtype"] = np.empty(0, "U1")
        self._room = dict(self._columns)
        """The arrays of which those are the first part."""
        self._variables: list[tuple[str, tuple[int, ...]]] = []
        self._blocks: list[Block] = []
        self._rows = 0
        self._attributes: dict[str, Any] = {"modelname": name, "modelsense": 1, "objcon": 0.0}
        self._options: dict[str, Any] = {}
        self._solution: Solution | None = None
        self._updated: dict[str, Any] = {}
        """The attributes of variables that were set since the last ``update``, as they were then."""
        self._read: dict[str, Any] = {}
        """Attributes of all rows or columns, so that reading them one by one does not work them out anew."""

    # Building

    def addMVar(
        self, shape: Any, lb: Any = 0.0, ub: Any = np.inf, obj: Any = 0.0, vtype: Any = "C", name: Any = ""
    ) -> Expression:
        shape = tuple(np.atleast_1d(shape).astype(int).tolist())
        zeros = np.zeros(shape)
        index = self.NumVars + np.arange(zeros.size).reshape(shape)
        given = {"lb": lb, "ub": ub, "obj": obj, "vtype": vtype}
        checked = {key: _column_values(key, values, shape).ravel() for key, values in given.items()}
        checked["start"] = zeros.ravel() + _UNDEFINED
        checked["lb"], checked["ub"] = _bounds(checked)
        first, end = self.NumVars, self.NumVars + zeros.size
        if end > len(self._room["lb"]):  # twice the room, so that adding variables one by one scales
            self._room = {
                key: np.append(old, np.empty(2 * end - len(old), old.dtype))
                for key, old in self._room.items()
            }
        for key, room in self._room.items():
            room[first:end], self._columns[key] = checked[key], room[:end]
        self._variables.append((name, shape))
        self._changed()
        return Expression(self, index[..., None], np.ones((*shape, 1)), zeros, is_variable=True)

    def addVar(
        self, lb: float = 0.0, ub: float = np.inf, obj: float = 0.0, vtype: str = "C", name: str = ""
    ) -> Expression:
        return self.addMVar((), lb, ub, obj, vtype, name)

    def addVars(
        self, *indices: Any, lb: Any = 0.0, ub: Any = np.inf, obj: Any = 0.0, vtype: Any = "C", name: str = ""
    ) -> Keyed:
        axes = [range(axis) if isinstance(axis, int | np.integer) else list(axis) for axis in indices]
        flat = [
            tuple(itertools.chain.from_iterable(p if isinstance(p, tuple) else (p,) for p in parts))
            for parts in itertools.product(*axes)
        ]
        keys = [key[0] if len(key) == 1 else key for key in flat]
        if len(set(keys)) < len(keys):
            raise InputError(f"addVars got the same key twice for {name or 'its variables'}")
        settings = [
            [given[key] for key in keys]
            if isinstance(given, dict)
            else np.ravel(given)
            if np.ndim(given)
            else given
            for given in (lb, ub, obj, vtype)
        ]
        names = [_label(name, key) for key in flat] if name and isinstance(name, str) else name
        return Keyed(zip(keys, self.addMVar(len(keys), *settings, name=names), strict=True))  # type: ignore[misc]

    def addConstr(self, constraint: Any, name: str = "") -> Constraints:
        if isinstance(constraint, bool | np.bool_):  # as from a sum without terms
            constraint = as_expression(0.0) >= float(not constraint)
        if not isinstance(constraint, Comparison):
            if type(constraint).__module__.startswith("gurobipy"):
                refuse("addConstr with one of gurobipy's own constraints, such as max_ or abs_,")
            raise InputError(f"addConstr needs a constraint such as x <= 3, not {type(constraint).__name__}")
        body = self._own(constraint.body, f"the constraint {name}".strip())
        self._blocks.append(Block(body, constraint.sense, name))
        self._rows += body.size
        self._changed()
        return Constraints(self, np.arange(self._rows - body.size, self._rows).reshape(body.shape))

    def replace_rows(self, rows: Constraints, constraint: Comparison) -> None:
        """Put a constraint of the same shape in the place of one ``addConstr``. gurobipy has no such call."""
        ends = np.cumsum([block.body.size for block in self._blocks])
        at = int(np.searchsorted(ends, rows._rows.flat[0], side="right"))
        name = self._blocks[at].name
        self._blocks[at] = Block(self._own(constraint.body, f"the constraint {name}"), constraint.sense, name)
        self._changed()

    def _changed(self) -> None:
        self._solution, self._read = None, {}

    def _once(self, key: str, work_out: Callable[[], Any]) -> Any:
        if key not in self._read:
            self._read[key] = work_out()
        return self._read[key]

    def addConstrs(self, constraints: Any, name: str = "") -> Keyed:
        if not hasattr(constraints, "gi_frame"):
            raise InputError("addConstrs needs a generator, as in addConstrs(x[i] <= 1 for i in range(3))")
        steps, added = dis.get_instructions(constraints.gi_code), Keyed()
        stores = [np.ravel(s.argval)[: s.opname.count("STORE")] for s in steps if "STORE" in s.opname]
        loops = dict.fromkeys(map(str, itertools.chain(*stores)))  # in the order in which they are written
        for constraint in constraints:  # the loop variables are the key
            now = constraints.gi_frame.f_locals
            key = tuple(now[loop] for loop in loops if loop in now)
            added[key[0] if len(key) == 1 else key] = self.addConstr(constraint, name and _label(name, key))
        return added

    def setObjective(self, objective: Any, sense: int | None = None) -> None:
        objective = self._own(as_expression(objective), "the objective")
        if objective.size != 1:
            raise InputError(f"the objective has the shape {objective.shape}; add it up with .sum()")
        costs = np.bincount(objective.column.ravel(), objective.factor.ravel(), self.NumVars)
        self._columns["obj"][:], self._solution = costs, None
        self._attributes.update(objcon=float(objective.constant.sum()), modelsense=sense or self.ModelSense)

    def getObjective(self) -> Expression:
        used = np.flatnonzero(self._columns["obj"])
        return Expression(self, used, self._columns["obj"][used], self.ObjCon)

    def _own(self, expression: Expression, what: str) -> Expression:
        if expression.column.shape[-1] and expression.model is not self:
            raise InputError(f"{what} has variables of another model")
        if np.isnan(expression.constant).any() or not np.isfinite(expression.factor).all():
            raise InputError(f"{what} has a missing or infinite number")
        return expression

    # Solving

    def setParam(self, name: str, setting: Any) -> None:
        option, kind = _PARAMETERS.get(name.lower()) or refuse(f"The parameter {name}")
        self._options[option] = kind(setting)

    def optimize(self, callback: Any = None) -> None:
        if callback is not None:
            refuse("optimize with a callback")
        self._solution, self._updated = None, {}
        self._solution = highs.solve_problem(self.problem(), self._options)

    def update(self) -> None:
        self._updated = {}

    dispose = update

    def write(self, path: str | Path) -> None:
        if Path(path).suffix not in (".lp", ".mps"):
            refuse(f"write to a file other than .lp or .mps, such as {Path(path).name},")
        highs.write(self.problem(), self.of_variables("VarName"), self.of_constraints("ConstrName"), path)

    def problem(self, blocks: list[Block] | None = None) -> Problem:
        """The model as arrays, with ``blocks`` in place of its own rows if they are given."""
        blocks = self._blocks if blocks is None else blocks
        senses = _senses(blocks)
        limit = -np.concatenate([np.empty(0), *(block.body.constant.ravel() for block in blocks)])
        columns = self._columns
        lower, upper = _bounds(columns)
        return Problem(
            matrix_of([block.body for block in blocks], self.NumVars),
            _infinite(np.where(senses == "<", -np.inf, limit)),
            _infinite(np.where(senses == ">", np.inf, limit)),
            lower,
            upper,
            columns["obj"].copy(),
            self.ObjCon,
            columns["vtype"] != "C",
            np.where(columns["start"] == _UNDEFINED, np.nan, columns["start"]),
            self.ModelSense,
        )

    # Reading

    def getVars(self) -> list[Expression]:
        return list(map(self._variable, range(self.NumVars)))

    def _variable(self, column: int) -> Expression:
        return Expression(self, np.array([column]), np.ones(1), 0.0, is_variable=True)

    def getConstrs(self) -> list[Constraints]:
        return [Constraints(self, row) for row in range(self._rows)]

    def getVarByName(self, name: str) -> Expression | None:
        column = self._once("columns", lambda: _positions(self.of_variables("VarName"))).get(name)
        return None if column is None else self._variable(column)

    def getConstrByName(self, name: str) -> Constraints | None:
        row = self._once("rows", lambda: _positions(self.of_constraints("ConstrName"))).get(name)
        return None if row is None else Constraints(self, row)

    def getA(self) -> sparse.csr_array:
        return matrix_of([block.body for block in self._blocks], self.NumVars)

    def getAttr(self, name: str, items: Any = None) -> Any:
        if isinstance(items, dict):
            return Keyed((key, getattr(item, name)) for key, item in items.items())
        if items is not None:
            return [getattr(item, name) for item in items]
        if name.lower() in (*self._columns, "x", "rc", "varname"):
            return self.of_variables(name).tolist()
        if name.lower() in ("pi", "slack", "rhs", "sense", "constrname"):
            return self.of_constraints(name).tolist()
        return getattr(self, name)

    def of_variables(self, name: str) -> Any:
        match name.lower():
            case "x":
                return self._solved(name).values
            case "rc":
                return self._dual(name, "reduced_costs")
            case "varname":
                return self._once("varname", lambda: _names(self._variables, "C"))
        return self._columns[name.lower()] if name.lower() in self._columns else refuse(f"Var.{name}")

    def set_variables(self, name: str, index: Any, values: Any) -> None:
        if name.lower() not in self._columns:
            refuse(f"Setting Var.{name}")
        if (key := name.lower()) not in self._updated:
            self._updated[key] = self._columns[key].copy()
        self._columns[key][index], self._solution = _column_values(key, values, np.shape(index)), None

    def read_variables(self, name: str, index: Any) -> Any:
        """A copy of an attribute, unless gurobipy would still give its older values."""
        values, older = self.of_variables(name)[index], self._updated.get(name.lower())
        if older is not None and np.max(index, initial=0) < len(older) and np.any(older[index] != values):
            raise InputError(f"call model.update() between setting {name} and reading it, as gurobipy needs")
        return values

    def of_constraints(self, name: str) -> Any:
        blocks = self._blocks
        match name.lower():
            case "pi":
                return self._dual(name, "duals")
            case "rhs":
                limits = (0.0 - block.body.constant.ravel() for block in blocks)
                return self._once("rhs", lambda: np.concatenate([np.empty(0), *limits]))
            case "slack":
                values = self._solved(name).values
                if self._read.get("solved") is not values:
                    self._read.update(solved=values, slack=self.of_constraints("RHS") - self.getA() @ values)
                return self._read["slack"]
            case "sense":
                return self._once("sense", lambda: _senses(blocks))
            case "constrname":
                return self._once("constrname", lambda: _names([(b.name, b.body.shape) for b in blocks], "R"))
        refuse(f"Constr.{name}")

    def _solved(self, name: str) -> Solution:
        if self._solution is None:
            raise SolveError(f"{name} is not known yet: the model has not been solved since it was changed")
        if self._solution.values is None:
            raise SolveError(f"{name} is not known: the model has no solution ({self._solution.reason})")
        return self._solution

    def _dual(self, name: str, field: str) -> Any:
        if (values := getattr(self._solved(name), field)) is None:
            raise SolveError(f"{name} is known only for a model without integer variables, after optimize()")
        return values

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        solution = self._solution
        match name.lower():
            case "numvars":
                return len(self._columns["lb"])
            case "numconstrs":
                return self._rows
            case "numnzs":
                return self._once("numnzs", lambda: self.getA().nnz)
            case "numintvars":
                return int((self._columns["vtype"] != "C").sum())
            case "numbinvars":
                return int((self._columns["vtype"] == "B").sum())
            case "ismip":
                return int(self.NumIntVars > 0)
            case "params":
                return _Parameters(self)
            case "status":
                return 1 if solution is None else solution.status
            case "solcount":
                return int(solution is not None and solution.values is not None)
            case "runtime":
                return 0.0 if solution is None else solution.seconds
            case "objval":
                return self._solved(name).objective
            case "objbound":
                return self._solved(name).bound
            case "mipgap":
                return abs(self.ObjVal - self.ObjBound) / max(abs(self.ObjVal), 1e-10)
        return self._attributes[name.lower()] if name.lower() in self._attributes else refuse(f"Model.{name}")

    def __setattr__(self, name: str, setting: Any) -> None:
        if name.startswith("_"):
            vars(self)[name] = setting
        elif name.lower() in self._attributes:
            self._attributes[name.lower()], self._solution = setting, None
        else:
            refuse(f"Setting Model.{name}")

    def __reduce__(self) -> NoReturn:
        refuse("Copying or pickling a model")

    def __enter__(self) -> Model:
        return self

    def __exit__(self, *error: object) -> None:
        self.dispose()

    def __repr__(self) -> str:
        return f"<HiGHS stand-in for a gurobipy model: {self._rows} constraints, {self.NumVars} variables>"


def matrix_of(bodies: list[Expression], columns: int) -> sparse.csr_array:
    """A row for each element of ``bodies``."""
    lengths = np.repeat([body.column.shape[-1] for body in bodies], [body.size for body in bodies])
    matrix = sparse.csr_array(
        (
            np.concatenate([np.empty(0), *(body.factor.ravel() for body in bodies)]),
            np.concatenate([np.empty(0, np.intp), *(body.column.ravel() for body in bodies)]),
            np.concatenate([[0], lengths.cumsum()]).astype(np.intp),
        ),
        shape=(len(lengths), columns),
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _senses(blocks: list[Block]) -> Any:
    return np.repeat(np.array([block.sense for block in blocks], "U1"), [block.body.size for block in blocks])


def _positions(names: Any) -> dict[str, int]:
    return {name: position for position, name in enumerate(names)}


def _column_values(key: str, values: Any, shape: tuple[int, ...]) -> Any:
    if values in ("C", "B", "I") if isinstance(values, str) else isinstance(values, float) and _usual(values):
        return np.full(shape, values)
    values = np.asarray(values, dtype=str if key == "vtype" else float)
    if key == "vtype":
        if (other := values[(values != "C") & (values != "B") & (values != "I")]).size:
            refuse(f"The variable type {str(other[0])!r}")
    elif np.isnan(values).any():
        raise InputError(f"a variable's {key} is missing (NaN)")
    return np.full(shape, _infinite(values) if key in ("lb", "ub") else values)


def _bounds(columns: dict[str, Any]) -> tuple[Any, Any]:
    """The bounds, as whole numbers for integer variables and within 0 and 1 for binary ones."""
    lower, upper, kind = columns["lb"], columns["ub"], columns["vtype"]
    if (whole := kind != "C").any():
        lower, upper = (
            np.where(whole, np.ceil(lower - 1e-9), lower),
            np.where(whole, np.floor(upper + 1e-9), upper),
        )
        lower, upper = (
            np.where(kind == "B", lower.clip(0), lower),
            np.where(kind == "B", upper.clip(max=1), upper),
        )
    return lower + 0.0, upper + 0.0


def _usual(number: float) -> bool:
    return abs(number) < _INFINITY or number in (np.inf, -np.inf)


def _infinite(limits: Any) -> Any:
    return np.where(np.abs(limits) >= _INFINITY, np.copysign(np.inf, limits), limits)


def _label(name: str, key: tuple[Any, ...]) -> str:
    return f"{name}[{','.join(map(str, key))}]" if key else name


def _names(groups: list[tuple[Any, tuple[int, ...]]], letter: str) -> Any:
    names: list[str] = []
    for name, shape in groups:
        if not isinstance(name, str):
            names += np.ravel(name).tolist()
            continue
        for key in np.ndindex(shape):
            names.append(_label(name, key) if name else f"{letter}{len(names)}")
    return np.array(names, dtype=object)
