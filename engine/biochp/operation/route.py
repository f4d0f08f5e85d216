"""The way by which a plant's windows are solved. It is chosen once for a year, or for a single window."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from biochp.errors import PlanNote
from biochp.models.building import Extend
from biochp.models.built import Equations
from biochp.models.changes import Changes, edited, replaced
from biochp.models.weekly_operation import build_operation_model
from biochp.plan import Window
from biochp.plant import Plant

CHANGED = (
    "The equations of phase 2 are not those that the fast route was written for, so every week is checked "
    "against the whole model. That takes longer."
)
_BEHIND_THE_CUTS = {
    *("heat_balance", "min_heat_level", "max_heat_level", "charge", "cooled_heat", "bounds"),
    *("status", "start_or_stop", "min_up", "ramp_up", "ramp_down"),
    *("min_load", "max_load", "back_pressure", "no_condenser", "max_heat"),
    *("boiler_limit", "max_boiler_limit"),
}


class Route(NamedTuple):
    solver: str
    extend: Extend | None
    equations: Equations | None
    one_unit: bool
    """Whether the programmes can plan the plant at once. If not, they take it unit by unit."""
    changes: Changes
    """Those of edits and, once it is ``fitted`` to a window, those of the equations."""
    bases: dict[Any, Any]
    """Those with which the last week's relaxations ended."""

    @property
    def as_written(self) -> bool:
        """Whether the model holds nothing that the programmes do not know."""
        return self.extend is None and not self.changes.names

    @property
    def cuts_hold(self) -> bool:
        """Whether the inequalities that tighten the relaxation still follow from the model."""
        return self.changes.names.isdisjoint(_BEHIND_THE_CUTS)

    def fitted(self, window: Window) -> tuple[Window, "Route"]:
        """The window with its changes, and the route without equations that change nothing in it."""
        found = replaced(partial(build_operation_model, window=window), self.equations)
        names = self.changes.names | found.names
        route = self._replace(
            equations=self.equations if found.names else None,
            changes=Changes(names, None if self.changes.names else found.columns),
        )
        return replace(window, changed=window.changed | names) if names else window, route


def choose_route(
    plant: Plant, solver: str, extend: Extend | None = None, equations: Equations | None = None
) -> Route:
    if names := edited("operation"):
        warnings.warn(CHANGED, PlanNote, stacklevel=1)
    return Route(solver, extend, equations, plant.has_one_unit, Changes(names), {})
