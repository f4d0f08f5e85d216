"""The layout of a window's scenario tree."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biochp.series import Floats

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Tree:
    """A node is one hour of one scenario. All scenarios share the nodes of the first ``shared_hours``."""

    probability: Floats
    hours: int
    shared_hours: int

    @cached_property
    def paths(self) -> Integers:
        """The node of each [scenario, hour]."""
        hour = np.arange(self.hours)
        later_hours = self.hours - self.shared_hours
        return hour + (hour >= self.shared_hours) * later_hours * np.arange(len(self.probability))[:, None]

    @property
    def nodes(self) -> int:
        return int(self.paths[-1, -1]) + 1

    def by_node(self, by_path: NDArray) -> NDArray:
        """Flatten values given by [scenario, hour] or by hour; shared hours take the first scenario's."""
        by_path = np.broadcast_to(by_path, self.paths.shape)
        return np.concatenate([by_path[0], by_path[1:, self.shared_hours :].ravel()])

    @cached_property
    def hour(self) -> Integers:
        return self.by_node(np.arange(self.hours))

    @cached_property
    def weight(self) -> Floats:
        """The probability of each node."""
        return np.where(self.hour < self.shared_hours, 1.0, self.by_node(self.probability[:, None]))

    @cached_property
    def previous(self) -> Integers:
        """The node an hour earlier; -1 in the first hour."""
        return self.by_node(np.hstack([np.full((len(self.paths), 1), -1), self.paths[:, :-1]]))

    def variables(self, model: Any, name: str, **settings: Any) -> Any:
        """A variable for each node, indexed [scenario, hour]. ``settings`` are those of ``addMVar``."""
        if self.nodes == self.paths.size:
            return model.addMVar(self.paths.shape, name=name, **settings)
        settings = {key: self.by_node(given) if np.ndim(given) else given for key, given in settings.items()}
        return model.addMVar(self.nodes, name=name, **settings)[self.paths]
