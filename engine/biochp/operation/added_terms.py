"""What a model holds that the programmes cannot see: the user's own terms, and changed equations."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from biochp.models.building import open_operation_model
from biochp.models.changes import Changes
from biochp.models.variables import OperationModel
from biochp.operation.implied import implied_bounds, rows_from
from biochp.operation.points import PRICED
from biochp.operation.route import Route
from biochp.plan import Window
from biochp.series import Floats
from biochp.solvers import Model, standin
from biochp.solvers.matrix import attribute, coefficients, columns, is_linear, is_variable


class Terms(NamedTuple):
    prices: dict[str, Floats]
    """What the programmes can be told: EUR per unit of the ``PRICED`` variables, by [scenario, hour]."""
    unseen: bool
    """Whether there is anything else."""
    on_supply: bool
    """Whether the terms are on the deliveries or against the stock, other than by a loss."""
    stock_loss: float
    """The largest share of a stock that they take in an hour."""

    @property
    def touch_supply(self) -> bool:
        """Whether a delivery may be better late."""
        return self.on_supply or self.stock_loss > 0


@contextmanager
def open_with_terms(window: Window, route: Route) -> Iterator[tuple[OperationModel, Terms]]:
    """The whole model, and what it has beyond the one that the programmes were written for."""
    found = []

    def watched(model: Model, built: OperationModel) -> None:
        before = _snapshot(model)
        if route.extend is not None:
            route.extend(model, built)
        found.append(_terms(built, before, PRICED if route.one_unit else (), route.changes))

    with open_operation_model(window, watched, route.equations, route.solver) as built:
        yield built, found[-1]


class _Snapshot(NamedTuple):
    rows: int
    columns: dict[str, Any]
    rest: list[Any]


def _snapshot(model: Model) -> _Snapshot:
    by_column = {name: attribute(model, name) for name in ("Obj", "LB", "UB", "VType")}
    rest = [model.NumVars, model.NumConstrs, model.ModelSense]
    if not isinstance(model, standin.Model):  # Gurobi can also change rows, and take what is not linear
        rest += [is_linear(model), model.getA().data, attribute(model, "RHS"), attribute(model, "Sense")]
    return _Snapshot(model.NumConstrs, by_column, rest)


def _terms(built: OperationModel, before: _Snapshot, known: Iterable[str], changes: Changes) -> Terms:
    model, tree = built.model, built.window.tree
    after, count = _snapshot(model), len(before.columns["Obj"])
    costs = after.columns["Obj"][:count] - before.columns["Obj"]
    costs[np.abs(costs) < 1e-12] = 0.0
    changed = np.any([after.columns[n][:count] != before.columns[n] for n in ("LB", "UB", "VType")], axis=0)
    prices, priced = {}, np.zeros(count, bool)
    for name in known:
        priced[where := columns(model, getattr(built, name))] = True
        if costs[where].any():
            prices[name] = costs[where] / np.maximum(tree.weight[tree.paths], 1e-12)
    same_rest = all(np.array_equal(old, new) for old, new in zip(before.rest, after.rest, strict=True))
    unseen = bool(changes.names or built.added or changed.any() or costs[~priced].any() or not same_rest)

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
    stocks, loss = np.concatenate([columns(model, s).ravel() for s in built.stocks.values()]), 0.0
    for name, added in built.added.items():
        factors = coefficients(model, added.sum())
        if name != "heat" and (factors[stocks] <= 0).all():
            loss, factors[stocks] = max(loss, -(factors[stocks] / np.bincount(stocks)[stocks]).min()), 0.0
        for arrivals in built.arrivals.values() if name != "heat" else ():
            lost = factors[columns(model, arrivals.base)].reshape(built.data.count, built.window.weeks, -1)
            if (lost <= 0).all() and np.ptp(lost, axis=2).max() < 1e-12:  # the same share in any hour
                for tonnes in (arrivals.base, arrivals.up, arrivals.down):
                    factors[columns(model, tonnes)] = 0.0
        harmful |= factors != 0
    if not is_linear(model) or (changes.names and changes.columns is None):
        harmful[:] = True
    elif changes.columns is not None:
        harmful[changes.columns[changes.columns < len(harmful)]] = True
    deliveries = [
        *(each.overflow for each in built.stored),
        *(x for each in built.arrivals.values() for x in vars(each).values()),
    ]
    touched = any((held | harmful)[columns(model, variables)].any() for variables in deliveries)
    return Terms(prices, unseen, touched or bool(harmful[stocks].any()), loss)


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
