"""What a model holds that the programmes cannot see: the user's own terms, and edits of ``models``."""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from biochp.models import beyond, physics, weekly_operation
from biochp.models.variables import Built, OperationModel
from biochp.models.whole import Extend, open_operation_model
from biochp.operation.points import PRICED
from biochp.plan import Window
from biochp.plant import FuelStore
from biochp.series import Floats
from biochp.solvers import Model, standin
from biochp.solvers.matrix import attribute, coefficients, columns, implied_bounds, is_variable, rows_from

WRITTEN_FOR = {"programmes": "7a4d50579c79", "cuts": "7f5ccbade8b5"}
"""The ``digests`` of the equations that the programmes follow, and of those from which the cuts follow."""
_CUTS_FOLLOW_FROM = (
    "add_units",
    "add_heat_balance",
    "add_heat_store",
    "add_commitment",
    "add_min_up_and_down",
    "add_ramps",
)
_GUROBI_SIZES = "NumQNZs", "NumQConstrs", "NumGenConstrs", "NumSOS", "NumObj", "NumPWLObjVars"


class Terms(NamedTuple):
    prices: dict[str, Floats]
    """What the programmes can be told: EUR per unit of the ``PRICED`` variables, by [scenario, hour]."""
    unseen: bool
    """Whether there is anything else."""
    touch_supply: bool
    """Whether the terms are on the deliveries or against the stock, so that a delivery may be better late."""


def digests() -> dict[str, str]:
    """Of the functions that build phase 2, as they are now."""
    members = (pair for module in (weekly_operation, physics, beyond) for pair in vars(module).items())
    texts = {name: _source(each) for name, each in members if _is_equation(name, each)}
    formulas = FuelStore.after, Built.burn_of, vars(Built)["supplied"].fget
    texts["formulas"] = "".join(map(_source, formulas))
    parts = {"programmes": sorted(texts.items()), "cuts": [texts.get(name) for name in _CUTS_FOLLOW_FROM]}
    return {name: hashlib.sha256(repr(part).encode()).hexdigest()[:12] for name, part in parts.items()}


def edited(part: str = "programmes") -> bool:
    return digests()[part] != WRITTEN_FOR[part]


def _is_equation(name: str, member: Any) -> bool:
    """Not what a module imports, unless that has taken the place of one of its functions."""
    here = inspect.isfunction(member) and member.__module__.startswith("biochp.models")
    return here or name.startswith("add_")


def _source(function: Any) -> str:
    return _code_text(function.__code__) if inspect.isfunction(function) else "not a function"


@cache
def _code_text(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except OSError:
        return "not in a file"


@contextmanager
def open_with_terms(
    window: Window, extend: Extend | None, solver: str
) -> Iterator[tuple[OperationModel, Terms]]:
    """The whole model, and what it has beyond the one that the programmes were written for."""
    found = []

    def watched(model: Model, built: OperationModel) -> None:
        before = _snapshot(model)
        if extend is not None:
            extend(model, built)
        found.append(_terms(built, before))

    with open_operation_model(window, watched, solver) as built:
        yield built, found[-1]._replace(unseen=True, touch_supply=True) if edited() else found[-1]


class _Snapshot(NamedTuple):
    rows: int
    columns: dict[str, Any]
    rest: list[Any]


def _snapshot(model: Model) -> _Snapshot:
    by_column = {name: attribute(model, name) for name in ("Obj", "LB", "UB", "VType")}
    rest = [model.NumVars, model.NumConstrs, model.ModelSense]
    if not isinstance(model, standin.Model):  # Gurobi can also change rows, and take what is not linear
        rest += [getattr(model, name) for name in _GUROBI_SIZES]
        rest += [model.getA().data, attribute(model, "RHS"), attribute(model, "Sense")]
    return _Snapshot(model.NumConstrs, by_column, rest)


def _terms(built: OperationModel, before: _Snapshot) -> Terms:
    model, tree = built.model, built.window.tree
    after, count = _snapshot(model), len(before.columns["Obj"])
    costs = after.columns["Obj"][:count] - before.columns["Obj"]
    costs[np.abs(costs) < 1e-12] = 0.0
    changed = np.any([after.columns[n][:count] != before.columns[n] for n in ("LB", "UB", "VType")], axis=0)
    prices, priced = {}, np.zeros(count, bool)
    for name in PRICED if built.plant.like_the_papers else ():
        priced[where := columns(model, getattr(built, name))] = True
        if costs[where].any():
            prices[name] = costs[where] / np.maximum(tree.weight[tree.paths], 1e-12)
    same_rest = all(np.array_equal(old, new) for old, new in zip(before.rest, after.rest, strict=True))
    unseen = bool(built.added or changed.any() or costs[~priced].any() or not same_rest)

    # By column: whether the terms hold it at all, and whether more of it can do harm.
    held, harmful = np.zeros((2, model.NumVars), bool)
    held[:count], harmful[:count] = changed | (costs != 0), costs > 0
    harmful[:count] |= after.columns["UB"][:count] != before.columns["UB"]
    moved = 0 if isinstance(model, standin.Model) else len(built.added) * tree.paths.size  # see replace_rows
    entries, sense = (
        rows_from(model, before.rows - moved).tocoo(),
        attribute(model, "Sense")[before.rows - moved :],
    )
    held[entries.col] = True
    harmful[entries.col[sense[entries.row] != np.where(entries.data > 0, ">", "<")]] = True
    for added in built.added.values():
        harmful |= coefficients(model, added.sum()) != 0
    deliveries = [
        *(each.overflow for each in built.stored),
        *(x for each in built.arrivals.values() for x in vars(each).values()),
    ]
    touched = any((held | harmful)[columns(model, variables)].any() for variables in deliveries)
    return Terms(
        prices, unseen, touched or any(harmful[columns(model, s)].any() for s in built.stocks.values())
    )


def forced_status(built: OperationModel) -> tuple[Floats, Floats]:
    """The least and the most x that single rows and bounds allow, by [committed unit, scenario, hour]."""
    least, most = implied_bounds(built.model)
    must, cannot = np.zeros((2, len(built.committed), *built.data.demand.shape), bool)
    for k, out in enumerate(built.committed):
        for variables, running in zip(
            (out.on, out.heat, out.power), (1, *out.unit.region.corners.min(axis=0)), strict=True
        ):
            if is_variable(variables):
                must[k] |= least[where := columns(built.model, variables)] > 1e-6
                cannot[k] |= most[where] < running - 1e-6
    return 1.0 * must, 1.0 - cannot
