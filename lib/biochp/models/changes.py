"""Where a model is not the paper's, going by the matrix that it builds. No source text is looked at.

Each row, cost and bound is reduced to one number, its mark: its value at a point whose coordinates follow
from the variables' names. So the order in which things are written does not count.
"""

import json
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biochp.models import probes
from biochp.models.built import Built, Equations
from biochp.models.contract_selection import build_contract_model
from biochp.models.weekly_operation import build_operation_model
from biochp.series import Floats
from biochp.solvers import standin
from biochp.solvers.conflicts import family_of
from biochp.solvers.expressions import Expression, Unsupported, as_expression

AS_WRITTEN = Path(__file__).with_name("as_written.json")
"""The ``probe`` of the equations for which the audit and the fast routes were written."""
MORE = "further terms"
"""Stands among the names of changed constraints for those that the paper does not have."""
Phase = Literal["contracts", "operation"]


class Changes(NamedTuple):
    names: frozenset[str] = frozenset()
    """Of the paper's constraints that do not hold as written, with "costs" if other things are paid."""
    columns: NDArray[np.intp] | None = None
    """The variables that this concerns. None if that may be all."""


class _Marks(NamedTuple):
    name: str
    marks: Floats
    body: Expression


def probe(phase: Phase) -> dict[str, float]:
    """By name: the sum of the marks in two small models."""
    sums: Counter[str] = Counter()
    for window in probes.windows():
        try:
            if phase == "contracts":
                built: Built = build_contract_model(standin.Model(), window.case, probes.course(2, 52))
            else:
                built = build_operation_model(standin.Model(), window)
        except Exception as error:  # an edit may fit only the user's own plant, or only Gurobi
            sums[repr(error)] = 1
            continue
        for name, marks, _ in _marks(built):
            sums[name] += np.sqrt(np.abs(marks)).sum()
    return {name: float(total) for name, total in sorted(sums.items())}


def edited(phase: Phase) -> frozenset[str]:
    """The names of the constraints that the library's own functions no longer build as written."""
    written, now = json.loads(AS_WRITTEN.read_text(encoding="utf-8"))[phase], probe(phase)
    differ = {name for name in written if not np.isclose(now.get(name, -1), written[name], 1e-11, 0)}
    return frozenset(differ | ({MORE} if now.keys() - written.keys() else set()))


def replaced(build: Callable[..., Built], equations: Equations | None) -> Changes:
    """What the user's ``equations`` change in the model that ``build(model, equations=...)`` makes."""
    if not equations:
        return Changes(columns=np.empty(0, np.intp))
    papers = list(_marks(build(standin.Model())))
    try:
        users = list(_marks(build(standin.Model(), equations=equations).checked()))
    except Unsupported:  # only Gurobi can build it
        return Changes(frozenset(each.name for each in papers))
    lost, gained = _lacking(papers, users), _lacking(users, papers)
    names = {name for name, _ in lost} | {name if name == "costs" else MORE for name, _ in gained}
    return Changes(frozenset(names), np.concatenate([np.empty(0, np.intp), *(c for _, c in lost + gained)]))


def _lacking(some: list[_Marks], others: list[_Marks]) -> list[tuple[str, NDArray[np.intp]]]:
    """The name and the variables of those rows of ``some`` that are not among the ``others``."""
    known, found = np.sort(np.concatenate([[-np.inf, np.inf], *(each.marks.ravel() for each in others)])), []
    for name, marks, body in some:
        after = np.searchsorted(known, marks).clip(1, len(known) - 1)
        distance = np.minimum(known[after] - marks, marks - known[after - 1])
        if (rows := distance > 1e-11 + 1e-13 * np.abs(marks)).any():
            found.append((name, body.column[rows][body.factor[rows] != 0]))
    return found


def _marks(built: Built) -> Iterator[_Marks]:
    """The model is of no further use after this."""
    model = built.model
    point = np.concatenate([_coordinates(str(name), int(np.prod(shape))) for name, shape in model._variables])

    def at_point(body: Expression, salt: str = "") -> Floats:
        values = (body.factor * point[body.column]).sum(axis=-1) + body.constant.clip(-1e9, 1e9)
        return np.asarray(values * _coordinates(salt, 1)[0])

    def by_column(factors: Floats) -> Expression:
        return Expression(model, np.arange(len(point))[:, None], factors[:, None], np.zeros(len(point)))

    for balance in (each for each in built.balances.values() if each.added is not None):
        yield _Marks(MORE, at_point(added := as_expression(balance.added), balance.name), added)
        balance.add(-added)  # the audit knows what is added, so that leaves the balance as it is
    for body, sense, name in model._blocks:
        values = at_point(body)
        marks = {"<": values, ">": -values, "=": np.abs(values) + np.pi}[sense]
        yield _Marks(family_of(name), np.asarray(marks), body)
    for name in set(built.ledger.paid) - built.booked - built.once:
        yield _Marks("costs", at_point(eur := as_expression(built.ledger.costs[name].eur), name), eur)
    bare = model.problem([])
    bounds = 1 + bare.lower.clip(-1e9) + np.e * bare.upper.clip(max=1e9) + np.pi * bare.integer
    for name, factors in (("objective", bare.sense * bare.cost), ("bounds", bounds)):
        yield _Marks(name, at_point(body := by_column(factors), name), body)


def _coordinates(name: str, count: int) -> Floats:
    """Scattered between 1 and 2, and the same on every machine."""
    steps = zlib.crc32(name.encode()) + np.arange(count, dtype=np.uint64)
    return 1 + (steps**3 * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) / 2.0**53
