"""One phase 1 to solve: its data, its model and when to stop."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from biochp.case import Case
from biochp.contracts.limits import most_deliveries
from biochp.models.building import Extend, changed_in_phase_1, extended
from biochp.models.built import Equations
from biochp.models.changes import MORE
from biochp.models.contract_selection import build_contract_model, deliveries_per_window
from biochp.models.variables import ContractModel
from biochp.plan.gate import dock_limit
from biochp.series import Scenarios
from biochp.solvers import Model
from biochp.solvers.highs import Basis

GAP_EUR = 10.0
GAP_SHARE = 1e-4
"""Of the expected money. The objective would be too loose a measure, since penalties inflate it."""
_LARGE = 150
"""Scenarios times contracts. The paper has 65."""
_FEW_SCENARIOS, _MANY_SCENARIOS = 5, 10
_FEW_CONTRACTS = 5
_BESIDE_THE_LIMITS = {MORE, "costs", "objective", "min_deliveries", "max_deliveries", "biomass_share"}
"""Changes from which ``most_deliveries`` does not follow."""


@dataclass(frozen=True, eq=False)
class Task:
    case: Case
    weekly: Scenarios
    solver: str
    gap_eur: float | None
    time_limit_s: float
    extend: Extend | None
    equations: Equations | None = None
    changed: frozenset[str] = frozenset()
    """The names of the constraints that are not the paper's."""
    work_limit: float = np.inf
    """On the nodes of all MILPs. Unlike one on time, it gives the same plan on every machine."""
    spent: list[int] = field(default_factory=list)
    """The nodes of each solve so far."""
    bases: dict[bytes, Basis] = field(default_factory=dict)
    """By the contracts in use: where an LP of all contracts has ended."""
    tick: Callable[[], object] = lambda: None
    """Shows the progress, if that is due."""
    began: float = field(default_factory=time.perf_counter)

    @property
    def name(self) -> str:
        return f"contract selection, case {self.case.name}"

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    @property
    def late(self) -> bool:
        return self.seconds > self.time_limit_s or sum(self.spent) > self.work_limit

    @property
    def limit(self) -> str:
        """The one that has been reached."""
        return "the limit on its work" if sum(self.spent) > self.work_limit else "the time limit"

    def with_changes(self) -> "Task":
        """Knowing what is changed, and without equations that build just what the library's do."""
        changed = changed_in_phase_1(self.case, self.weekly, self.equations)
        return replace(self, changed=changed, equations=self.equations if changed else None)

    @property
    def time_left(self) -> float:
        return max(self.time_limit_s - self.seconds, 1.0)

    @property
    def many_scenarios(self) -> bool:
        """Then it pays to allow options in few weeks at first, since each such week adds rows by scenario."""
        return self.weekly.count > _MANY_SCENARIOS

    @property
    def few_contracts(self) -> bool:
        """Then every LP holds them all, and can start where a similar one has ended."""
        return len(self.case.contracts) <= _FEW_CONTRACTS and not self.many_scenarios

    @property
    def large(self) -> bool:
        return self.weekly.count * len(self.case.contracts) > _LARGE

    @property
    def relative(self) -> bool:
        """Whether the gap is a share of the money: by default, in a problem that is hard to prove."""
        many_blocks = self.case.sees_hours and self.weekly.count > _FEW_SCENARIOS
        return self.gap_eur is None and (self.large or many_blocks or has_many_loads(self.case))

    @property
    def absolute_gap_eur(self) -> float:
        return GAP_EUR if self.gap_eur is None else self.gap_eur

    def gap_for(self, money_eur: float) -> float:
        """The gap to prove for a plan that costs this much."""
        return relative_gap_eur(money_eur) if self.relative else self.absolute_gap_eur

    def build(self, model: Model, case: Case, relaxed: bool = False) -> ContractModel:
        """The model of the case's contracts, with the user's own terms.

        The loads that options add or cancel are fractional, until ``settle_ties`` makes them whole.
        """
        built = build_contract_model(model, case, self.weekly, self.equations, self.changed, relaxed, False)
        built = extended(built, self.extend)
        most: Any = most_deliveries(case, self.weekly.demand)
        if built.added or self.changed - _BESIDE_THE_LIMITS:
            # These may make room for deliveries that the paper's store and unit could not take.
            most = (
                dock_limit(case) if "frequency" in self.changed else deliveries_per_window(case)[0][:, None]
            )
        built.deliveries.UB = np.minimum(built.deliveries.UB, most)
        model.update()
        return built


def has_many_loads(case: Case) -> bool:
    """Whether a contract can deliver more than once a day."""
    return bool((deliveries_per_window(case)[0] > 7).any())


def relative_gap_eur(money_eur: float) -> float:
    """A little less than the share, since settling ties can still change the money."""
    return max(0.99 * GAP_SHARE * abs(money_eur), GAP_EUR)
