"""What a model of either phase costs, and the balances to which a user's own terms can add."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from biochp.errors import InputError
from biochp.series import Floats
from biochp.solvers import Linear, Model
from biochp.solvers.solving import replace_rows


class Cost(NamedTuple):
    eur: Linear
    """By [scenario, period]. A virtual cost may have any other second axis."""
    paid: bool
    """If not, it is virtual: it steers the plan, and is in no year's cost."""


@dataclass(eq=False)
class Balance:
    """Constraints that take further terms, before or after they have been put into the model."""

    model: Model
    name: str
    added: Linear | None = None
    rows: Any = None
    _equation: Callable[[Linear], Any] | None = None

    def state(self, equation: Callable[[Linear], Any]) -> None:
        """``equation`` gives the constraints from the sum of what is added."""
        self._equation = equation
        self.rows = self.model.addConstr(equation(0.0 if self.added is None else self.added), name=self.name)

    def add(self, amounts: Linear) -> None:
        self.added = amounts if self.added is None else self.added + amounts
        if self._equation is not None:
            self.rows = replace_rows(self.model, self.rows, self._equation(self.added), self.name)


@dataclass(eq=False)
class Ledger:
    """The one list of named costs. Each is part of the objective, and those that are paid make the books."""

    model: Model
    probability: Floats
    costs: dict[str, Cost] = field(default_factory=dict)
    objective: Linear = 0.0
    """All that this has put into the model's objective. Any other part of that is unbooked."""
    cvar_weight: float = 0.0
    cvar: Balance | None = None

    def pay(self, **costs: Linear) -> None:
        self._enter(costs, paid=True)

    def steer(self, **costs: Linear) -> None:
        self._enter(costs, paid=False)

    def _enter(self, costs: dict[str, Linear], paid: bool) -> None:
        for name, eur in costs.items():
            if getattr(eur, "shape", ())[:-1] != self.probability.shape:
                raise InputError(f"the cost {name} should be in EUR by [scenario, period]")
            self.costs[name] = Cost(self.costs[name].eur + eur if name in self.costs else eur, paid)
        total = sum(self.expected(eur) for eur in costs.values())
        if paid and self.cvar is not None:
            self.cvar.add(sum(eur.sum(axis=1) for eur in costs.values()))
            total = (1 - self.cvar_weight) * total
        self._minimise(total)

    def _minimise(self, eur: Linear) -> None:
        self.objective = self.objective + eur
        self.model.update()
        self.model.setObjective(self.model.getObjective() + eur)

    def expected(self, eur: Linear) -> Linear:
        return (self.probability[:, None] * eur).sum()

    @property
    def paid(self) -> tuple[str, ...]:
        return tuple(name for name, cost in self.costs.items() if cost.paid)

    def money(self) -> Linear:
        """The expected sum of what is paid."""
        return sum(self.expected(self.costs[name].eur) for name in self.paid)

    def weigh_risk(self, weight: float, level: float) -> None:
        """Not in the paper. From now on, this weight of what is paid goes by its CVaR instead of its mean.

        CVaR = η + Σ π e / (1 - level) with e ≥ cost - η: the mean cost of the worst 1 - level of outcomes.
        """
        threshold = self.model.addMVar(1, lb=-np.inf, name="value_at_risk")
        excess = self.model.addMVar(len(self.probability), name="excess_cost")
        self.cvar_weight, self.cvar = weight, Balance(self.model, "cvar")
        self.cvar.state(lambda money: excess + threshold >= money)
        self._minimise(weight * (threshold.sum() + (self.probability / (1 - level) * excess).sum()))


_TAKEN = {
    "add_flow": r"demand|power|(chp|boiler|missed|cooled|carried)_heat|heat_(store|level)|stock|burn"
    r"|biomass_store|surprise|added_\w+|\w+_eur|overflow|refused|on|start|stop",
    "book": r"biomass|premiums|running|starts|inventory|(missed_heat|overflow)(_penalty)?|shortfall|lateness"
    r"|stock_value|later_weeks|biomass_share|closing_(heat|stock)|leftover|incentive|own(_terms)?|money"
    r"|virtual|probability|(total|credited)_cost|refund|refus(ed|al)|(contract|widest|summed)_gap|once"
    r"|straying|must_run",
    "add_level": r"time|on|tripped|\w+_(eur|mwh|on|tripped|celsius|series)",
    "add_decision": r"case|sample|data|approach|method|horizon|seed|solver|policy|overflow|contracts|format"
    r"|starts|trips|unbooked_costs|changed|not_audited|\w+_(eur|mwh|tonnes|seconds|percent|share|weeks|starts)",
}
_TAKEN["book_once"] = _TAKEN["book"]


def column_name(call: str, name: object) -> str:
    """A user's name for a term, as it will stand in the tables."""
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d][\w ]*", name):
        raise InputError(
            f"{call}: expected a name of letters, digits and spaces, such as 'spot', found {name!r}"
        )
    if re.fullmatch(_TAKEN[call], name := "_".join(name.split())):
        raise InputError(
            f"{call}: biochp's tables use the name {name!r} already, or its ending; choose another"
        )
    return name
