"""Limits around a plan that leave only a small MILP. HiGHS takes ten times as long with twice the choices."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from biochp.models.milp import Limits, fixing
from biochp.models.variables import OperationModel
from biochp.operation.added_terms import Terms
from biochp.plan import Delivery, Operation
from biochp.plan.result import binaries
from biochp.plan.tree import Tree
from biochp.series import Floats

FREE_HOURS = 64
_FREE_SWITCHES = 32
"""Both count over all units and scenarios."""
_NEAR_HOURS = 2
_MOST_NODES = 700
"""With few switches the status is open in all hours, and beyond this many that takes ten seconds or more."""


def hours_on_offer(built: OperationModel, terms: Terms, plan: Operation) -> Limits:
    """The plan's delivery hours. If the user's terms may favour others, also the earliest and the latest."""
    limits, due = fixing(built, None, plan.schedules), built.window.due_deliveries
    if not terms.touch_supply:
        return limits
    latest = [Delivery(slot.latest, slot.contract, 0.0) for slot in due.slots]
    others = fixing(built, None, [[*due.earliest, *latest]] * built.data.count)
    return [
        (comes, comes.LB, np.minimum(np.maximum(now, other), comes.UB))
        for (comes, now, _), (_, other, _) in zip(limits, others, strict=True)
    ]


def _nearby_hours(built: OperationModel, plan: Operation, partly_on: Floats) -> Limits:
    """Keep the status, except near the switches and where the relaxation has another."""
    (on, start, stop), _ = binaries(plan.window, plan.status, [])
    doubt = maximum_filter1d(start + stop + np.abs(partly_on - on), 2 * _NEAR_HOURS + 1, axis=2)
    return [
        (out.on, np.where(free, out.on.LB, now), np.where(free, out.on.UB, now))
        for out, now, free in zip(
            built.committed, on, _most(plan.window.tree, doubt * (doubt > 0.1), FREE_HOURS), strict=True
        )
    ]


def _few_switches(built: OperationModel, plan: Operation, partly_on: Floats) -> Limits:
    """Start and stop only where the plan does, or the relaxation does most. Whole runs can change."""
    (_, *switches), _ = binaries(plan.window, plan.status, [])
    before = np.array([status.on for status in plan.window.statuses])[:, None, None] + 0 * partly_on[..., :1]
    change, limits = np.diff(partly_on, prepend=before), []
    for kind, now, partly in zip(("start", "stop"), switches, (change, -change), strict=True):
        allowed = np.maximum(now, _most(plan.window.tree, partly, _FREE_SWITCHES // 2))
        for variables, most in zip((getattr(out, kind) for out in built.committed), allowed, strict=True):
            limits.append((variables, variables.LB, np.minimum(most, variables.UB)))
    return limits


def neighbourhoods(tree: Tree) -> list[Callable[[OperationModel, Operation, Floats], Limits]]:
    """Each goes from the model, a plan and the relaxation's status to limits."""
    return [_nearby_hours, _few_switches] if tree.nodes <= _MOST_NODES else [_nearby_hours]


def _most(tree: Tree, score: Floats, count: int) -> NDArray[np.bool_]:
    """By [unit, scenario, hour]: the nodes with the highest expected score, if it is above 0."""
    expected = np.array([tree.by_node(of_unit.round(3)) * tree.weight for of_unit in score])
    rank = np.argsort(np.argsort(-expected.ravel(), kind="stable")).reshape(expected.shape)
    return ((rank < count) & (expected > 0))[:, tree.paths]
