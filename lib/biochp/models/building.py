"""Either phase's whole model, with the user's own terms."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from biochp.models.contract_selection import build_contract_model
from biochp.models.variables import Built, ContractModel, OperationModel
from biochp.models.weekly_operation import build_operation_model
from biochp.plan import Window
from biochp.series import Scenarios
from biochp.settings import Case
from biochp.solvers import Infeasible, Model, new_model, solve
from biochp.solvers.matrix import relaxed
from biochp.solvers.solving import open_model

Extend = Callable[[Model, Any], object]
"""``f(model, built)``, which adds the user's own terms between building and solving."""
_Phase = TypeVar("_Phase", bound=Built)


def contract_model(
    case: Case, weekly: Scenarios, *, extend: Extend | None = None, solver: str = "auto"
) -> ContractModel:
    """Phase 1 with all of the case's contracts, for ``weekly`` scenarios, built but not solved.

    The result is ``built``, with the variables by name and the model as ``built.model``, whose ``write``
    saves it.
    ``extend(model, built)`` adds your own terms, and ``solver`` is "auto", "gurobi" or "highs".
    """
    return extended(build_contract_model(new_model(solver), case, weekly.rounded()), extend)


def operation_model(window: Window, *, extend: Extend | None = None, solver: str = "auto") -> OperationModel:
    """Phase 2 for one window, built but not solved.

    The result and the other arguments are as in ``contract_model``.
    """
    return _with_right_trip(new_model(solver), window, extend, solver)


@contextmanager
def open_operation_model(window: Window, extend: Extend | None, solver: str) -> Iterator[OperationModel]:
    """Like ``operation_model``, but the model and its licence are released when the block ends."""
    with open_model(solver) as model:
        yield _with_right_trip(model, window, extend, solver)


def extended(built: _Phase, extend: Extend | None) -> _Phase:
    built.model.update()
    if extend is not None:
        before = set(built.ledger.costs)
        extend(built.model, built)
        built.steered.update(set(built.ledger.costs) - before - set(built.ledger.paid))
        built.model.update()
    return built


def _with_right_trip(model: Model, window: Window, extend: Extend | None, solver: str) -> OperationModel:
    """Fuel that is added or lost can change when the unit trips. It trips as late as the model allows."""
    plant = window.plant
    for store, opening, needed in zip(plant.stores, window.stocks_mwh, window.wind_down_mwh, strict=True):
        if extend is None or store.name in window.fed_hours or opening >= 2 * needed:
            continue
        for hours in range(max(len(carried.wind_down) for carried in window.carried), -1, -1):
            with open_model(solver) as trial, suppress(Infeasible):
                fed = replace(window, fed_hours={**window.fed_hours, store.name: hours})
                built = extended(build_operation_model(trial, fed), extend)
                if store.name in built.added:
                    trial.setObjective(0 * built.on.sum())
                    with relaxed(trial):
                        solve(trial, window.name)
                    window = built.window
                break
    return extended(build_operation_model(model, window), extend)
