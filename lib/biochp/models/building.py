"""Either phase's whole model, with the user's own equations and terms."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from biochp.errors import InputError
from biochp.models.built import Built, Equations, Family
from biochp.models.changes import edited, replaced
from biochp.models.contract_selection import build_contract_model
from biochp.models.variables import ContractModel, OperationModel
from biochp.models.weekly_operation import add_variables, build_operation_model
from biochp.plan import Window
from biochp.series import Scenarios
from biochp.settings import Case
from biochp.solvers import Infeasible, Model, new_model, solve, standin
from biochp.solvers.expressions import Unsupported, as_expression
from biochp.solvers.matrix import columns, relaxed
from biochp.solvers.solving import open_model

Extend = Family
"""``f(model, built)``, which adds the user's own terms between building and solving."""
_Phase = TypeVar("_Phase", bound=Built)


def contract_model(
    case: Case,
    weekly: Scenarios,
    *,
    extend: Extend | None = None,
    equations: Equations | None = None,
    solver: str = "auto",
) -> ContractModel:
    """Phase 1 with all of the case's contracts, for ``weekly`` scenarios, built but not solved.

    The result is ``built``, with the variables by name and the model as ``built.model``, whose ``write``
    saves it. ``extend(model, built)`` adds your own terms. ``equations`` has functions that take the place
    of those of their names in ``biochp.models``. ``solver`` is "auto", "gurobi" or "highs".
    """
    changed = changed_in_phase_1(case, weekly := weekly.rounded(), equations)
    return extended(build_contract_model(new_model(solver), case, weekly, equations, changed), extend)


def operation_model(
    window: Window, *, extend: Extend | None = None, equations: Equations | None = None, solver: str = "auto"
) -> OperationModel:
    """Phase 2 for one window, built but not solved.

    The result and the other arguments are as in ``contract_model``.
    """
    return _with_right_trip(new_model(solver), with_changes(window, equations), extend, equations, solver)


@contextmanager
def open_operation_model(
    window: Window, extend: Extend | None, equations: Equations | None, solver: str
) -> Iterator[OperationModel]:
    """For a window ``with_changes``. The model and its licence are released when the block ends."""
    with open_model(solver) as model:
        yield _with_right_trip(model, window, extend, equations, solver)


def changed_in_phase_1(case: Case, weekly: Scenarios, equations: Equations | None) -> frozenset[str]:
    """The names of the constraints that an edit or the ``equations`` have changed."""
    build = partial(build_contract_model, case=case, weekly=weekly)
    return edited("contracts") | replaced(build, equations).names


def with_changes(window: Window, equations: Equations | None) -> Window:
    """The window with those names for phase 2."""
    names = edited("operation") | replaced(partial(build_operation_model, window=window), equations).names
    return replace(window, changed=window.changed | names) if names else window


def extended(built: _Phase, extend: Extend | None) -> _Phase:
    built.model.update()
    if extend is not None:
        before = set(built.ledger.costs)
        extend(built.model, built)
        built.steered.update(set(built.ledger.costs) - before - set(built.ledger.paid))
        built.model.update()
    return built.checked()


def refuse_vanishing_terms(window: Window, extend: Extend | None, equations: Equations | None) -> None:
    """A booked week has its deliveries fixed, so they are not among its ``arrivals``.

    With nothing delivered, whatever still ties the arrivals to the plant or to the books would be lost there.
    """
    built = add_variables(model := standin.Model(), window)
    undecided = [x for arrivals in built.arrivals.values() for x in vars(arrivals).values()]
    nothing = dict.fromkeys(built.delivered, 0 * built.data.demand)
    try:
        built = replace(built, delivered=nothing, loads=nothing)
        built = extended(build_operation_model(model, window, equations, built), extend)
    except Unsupported:  # only Gurobi can build it
        return
    arriving, hourly = np.zeros((2, model.NumVars))
    hourly[np.concatenate([columns(model, x).ravel() for x in built.by_scenario.values()])] = 1
    for variables in undecided:
        hourly[columns(model, variables)], arriving[columns(model, variables)[:, : window.week_hours]] = 0, 1
    rows = [(name or "a constraint", body, False) for body, _, name in model._blocks]
    rows += [(name, as_expression(built.ledger.costs[name].eur), True) for name in built.ledger.paid]
    for name, body, is_paid in rows:
        ordered, run = ((abs(body.factor) * each[body.column]).any(axis=-1) for each in (arriving, hourly))
        if (ordered & (run | is_paid)).any():
            raise InputError(
                f"{window.name}: {name} is written on built.arrivals, which lacks the fixed deliveries, "
                "so it would vanish from the week that is booked. Write it on built.inflow (MWh), "
                "built.delivered (tonnes by contract) or built.loads (their number)."
            )


def _with_right_trip(
    model: Model, window: Window, extend: Extend | None, equations: Equations | None, solver: str
) -> OperationModel:
    """Fuel that is added, lost or burnt otherwise can change when the unit trips: as late as it can."""
    plant = window.plant
    for store, opening, needed in zip(plant.stores, window.stocks_mwh, window.wind_down_mwh, strict=True):
        if not (extend or window.changed) or store.name in window.fed_hours or opening >= 2 * needed:
            continue
        for hours in range(max(len(carried.wind_down) for carried in window.carried), -1, -1):
            with open_model(solver) as trial, suppress(Infeasible):
                fed = replace(window, fed_hours={**window.fed_hours, store.name: hours})
                built = extended(build_operation_model(trial, fed, equations), extend)
                if store.name in built.added or window.changed:
                    trial.setObjective(0 * built.on.sum())
                    with relaxed(trial):
                        solve(trial, window.name)
                    window = built.window
                break
    return extended(build_operation_model(model, window, equations), extend)
