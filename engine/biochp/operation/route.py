"""The way by which a plant's windows are solved. It is chosen once for a year, or for a single window."""

import warnings
from typing import NamedTuple

from biochp.errors import PlanNote
from biochp.models.building import Extend
from biochp.operation.equations import WRITTEN_FOR, digest
from biochp.plant import Plant

CHANGED = (
    "The equations of phase 2 are not those that the fast route was written for, so every week is checked "
    "against the whole model. That takes longer."
)


class Route(NamedTuple):
    solver: str
    extend: Extend | None
    one_unit: bool
    """Whether the programmes can plan the plant at once. If not, they take it unit by unit."""
    changed: bool
    """Whether an equation was changed."""
    cuts_hold: bool

    @property
    def as_written(self) -> bool:
        """Whether the model holds nothing that the programmes do not know."""
        return self.extend is None and not self.changed


def equations_changed() -> bool:
    return digest("programmes") != WRITTEN_FOR["programmes"]


def choose_route(plant: Plant, solver: str, extend: Extend | None = None) -> Route:
    if changed := equations_changed():
        warnings.warn(CHANGED, PlanNote, stacklevel=1)
    cuts_hold = not changed or digest("cuts") == WRITTEN_FOR["cuts"]
    return Route(solver, extend, plant.has_one_unit, changed, cuts_hold)
