"""Propose sets of contracts, best bound first. The bounds are those of the model with fractional deliveries.

The sets are searched by branch and price: a branch signs some contracts and leaves others free, and its LP
holds only the few that have been worth a look.
"""

import heapq
from collections.abc import Generator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from biochp.contracts.pricing import ZERO, Cut, Mask, Priced, Relaxation
from biochp.contracts.task import Task
from biochp.series import Floats
from biochp.solvers import Infeasible, Linear, Model, solve, standin, value
from biochp.solvers.highs import PLAIN_SEARCH
from biochp.solvers.solving import open_model

_NOISE = 1e-2
"""In EUR, or in the units of a broken row."""
_NEW_WEEKS = 8
"""In how many more weeks a round lets a contract have options."""
_NEAR = 1e-5
"""The share of an LP's objective that is not worth another round."""
_NEAR_ENOUGH_TO_BRANCH = 1e-3
_NEAR_ENOUGH_TO_GUESS = 0.05


class Proposal(NamedTuple):
    signed: Mask
    bound: float
    options: Mask | None = None
    """By contract and week: where options seem worth having, if that is known."""


class Step(NamedTuple):
    bound: float
    """On all sets that were not yet proposed, before or now."""
    proposal: Proposal | None = None
    guess: Proposal | None = None
    """A set that looks good, and that may still be proposed later."""


@dataclass
class Cutoff:
    """Sets whose bound reaches this are of no interest. It only ever falls."""

    eur: float = np.inf


def propose(task: Task, cutoff: Cutoff) -> Generator[Step, None, None]:
    """A step after each solve, until no set is left below the cutoff."""
    with open_model(task.solver) as model:
        built = task.build(model, task.case, relaxed=True)
        if isinstance(model, standin.Model) and model.NumIntVars == len(task.case.contracts):
            yield from _branch_and_price(Relaxation(task, model, built), cutoff)
        else:  # Gurobi, or own terms with integer variables, which LPs would bound poorly
            yield from _by_milp(task, model, built.signed, cutoff)


def _by_milp(task: Task, model: Model, signed: Linear, cutoff: Cutoff) -> Generator[Step, None, None]:
    bound = -np.inf
    while bound < cutoff.eur:
        try:
            bound = solve(model, task.name, task.absolute_gap_eur, task.time_left, **PLAIN_SEARCH).bound
        except Infeasible:
            yield Step(np.inf)
            return
        chosen = value(model, signed).round()
        yield Step(bound, Proposal(chosen > 0, bound) if bound < cutoff.eur else None)
        model.addConstr(((1 - 2 * chosen) * signed).sum() >= 1 - chosen.sum(), name="another_set")


@dataclass(frozen=True, eq=False)
class _Branch:
    """The sets that have all ``signed`` contracts and any of the ``free`` ones."""

    signed: Mask
    free: Mask
    held: Mask
    """The contracts in its next LP."""
    options: Mask
    """By contract and week: where that LP may buy options."""
    objective: float = np.inf
    """Of its last LP."""
    ready: bool = False
    """Whether it is one set, whose LP is solved."""

    def decided(self, contract: int, sign: bool) -> "_Branch":
        one = np.arange(len(self.free)) == contract
        options = self.options
        if self.held[contract] and not sign:  # the others will have to offer its options
            options = options | (self.held[:, None] & options[contract])
        return _Branch(self.signed | (one & sign), self.free & ~one, self.held, options)


def _branch_and_price(relaxation: Relaxation, cutoff: Cutoff) -> Generator[Step, None, None]:
    task, required, possible = relaxation.task, relaxation.required, relaxation.possible
    cuts: list[Cut] = []
    waiting: list[tuple[float, int, _Branch]] = []
    newest_first, dropped = count(0, -1), np.inf

    def wait(branch: _Branch) -> None:
        if (bound := _bounds(cuts, branch)[0]) < np.inf:  # rounded, so that noise does not set the order
            heapq.heappush(waiting, (float(np.floor(bound * 1e3) / 1e3), next(newest_first), branch))

    def lowest() -> float:
        return min(dropped, waiting[0][0]) if waiting else dropped

    if (possible | ~required).all():
        options = np.full(relaxation.tonnes.shape, not task.many_scenarios)
        held = required | (possible & task.few_contracts)
        wait(_Branch(required, possible & ~required, held, options))
    while waiting and waiting[0][0] < cutoff.eur:
        known, _, branch = heapq.heappop(waiting)
        bound, if_signed = _bounds(cuts, branch)
        if bound > known + _NOISE:
            wait(branch)
        elif branch.ready:
            yield Step(lowest(), Proposal(branch.signed, bound, branch.options))
        else:
            hopeless = branch.free & (if_signed >= cutoff.eur)
            dropped = if_signed[hopeless].min(initial=dropped)
            free = branch.free & ~hopeless
            branch = replace(branch, free=free, held=branch.signed | (branch.held & free))
            priced, guess = relaxation.solve(branch.signed, branch.held, branch.options), None
            if priced is not None:
                cuts.append(priced.cut)
                bound = _bounds(cuts, branch)[0]
                for following in _after(branch, priced, bound, cutoff.eur, task):
                    wait(following)
                near = priced.objective - bound < _NEAR_ENOUGH_TO_GUESS * abs(priced.objective)
                if priced.cut.of_cost and (near or task.late):
                    rounded = priced.signed >= min(0.5, max(priced.signed.max(), ZERO))
                    guess = Proposal(rounded, -np.inf, branch.options)
            yield Step(lowest(), guess=guess)
    yield Step(lowest())


def _bounds(cuts: list[Cut], branch: _Branch) -> tuple[float, Floats]:
    """What the cuts prove for the branch, and for its sets with each free contract."""
    if not cuts:
        return -np.inf, np.full(len(branch.free), -np.inf)
    constant, worth, of_cost = map(np.array, zip(*cuts, strict=True))
    least = constant + (worth * branch.signed + worth.clip(max=0) * branch.free).sum(axis=1)
    both = np.column_stack([least, least[:, None] + worth.clip(min=0)])
    proven = np.where(of_cost[:, None], both, np.where(both > _NOISE, np.inf, -np.inf)).max(axis=0)
    return float(proven[0]), proven[1:]


def _after(branch: _Branch, priced: Priced, bound: float, cutoff: float, task: Task) -> list[_Branch]:
    """The same branch with more in its LP, or its parts."""
    worth, used = priced.cut.worth.round(3), priced.signed > ZERO
    missing = np.flatnonzero(branch.free & ~branch.held & (worth < 0))
    added = np.isin(np.arange(len(worth)), missing[np.argsort(worth[missing], kind="stable")[:2]])
    if not priced.cut.of_cost:
        return [replace(branch, held=branch.held | added)] if added.any() else []

    gains = np.where(branch.options, 0, priced.option_worth.round(3))
    best_weeks = np.argsort(np.argsort(gains, axis=1, kind="stable"), axis=1) < _NEW_WEEKS
    promising = added | branch.signed | (branch.held & (used | (worth < 0)))
    opened = best_weeks & (gains < 0) & promising[:, None]
    in_use = priced.options | (not task.many_scenarios)
    undecided = branch.free & used

    near = _NEAR_ENOUGH_TO_BRANCH if undecided.any() and priced.objective < cutoff else _NEAR
    loose = priced.objective - bound > near * abs(priced.objective) or priced.objective >= cutoff > bound
    if (loose and (added.any() or opened.any())) or (added.any() and not undecided.any()):
        if priced.objective < branch.objective - 1:  # forgetting could go round in circles without progress
            branch = replace(branch, held=used, options=in_use, objective=priced.objective)
        return [replace(branch, held=branch.held | added, options=branch.options | opened)]

    branch = replace(branch, held=used | added, options=in_use | opened)
    if undecided.any():
        contract = int(np.where(undecided, priced.signed.round(6), 0).argmax())
        return [branch.decided(contract, False), branch.decided(contract, True)]
    parts = []
    for contract in sorted(np.flatnonzero(branch.free).tolist(), key=lambda j: worth[j]):
        parts.append(branch.decided(contract, True))
        branch = branch.decided(contract, False)
    return [*parts, replace(branch, ready=True)]
