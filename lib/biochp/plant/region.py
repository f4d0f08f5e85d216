"""The heat q and the power p that a running unit can make together: a few limits, and their corners."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from biochp.series import Floats


class Rate(NamedTuple):
    """An amount that is proportional to heat and power, such as a unit's fuel or its cost."""

    per_heat: Any = 0.0
    per_power: Any = 0.0

    def at(self, heat: Any, power: Any) -> Any:
        """Takes numbers, arrays or a model's variables."""
        if not np.any(self.per_power):
            return heat * self.per_heat
        return power * self.per_power + heat * self.per_heat

    def times(self, factor: Any) -> Rate:
        return Rate(self.per_heat * factor, self.per_power * factor)


class Limit(NamedTuple):
    """least_mw ≤ the rate at (q, p) ≤ most_mw, while the unit is on."""

    name: str
    rate: Rate
    least_mw: float | None = None
    most_mw: float | None = None


@dataclass(frozen=True)
class Region:
    limits: tuple[Limit, ...]

    def within(self, limit: Limit) -> Region:
        return Region((*self.limits, limit))

    @property
    def makes_power(self) -> bool:
        return any(limit.rate.per_power for limit in self.limits)

    @property
    def condenses(self) -> bool:
        """Whether it can make power without heat."""
        return self.makes_power and self.heat_steps[0] == 0

    @property
    def power_to_heat(self) -> float:
        """Ξ, the least power per MW of heat."""
        return next((limit.rate.per_heat for limit in self.limits if limit.name == "back_pressure"), 0.0)

    @property
    def heat_steps(self) -> Floats:
        """The corners' amounts of heat, rising. Between them, all that depends on heat is linear."""
        return _outline(self)[0]

    @property
    def corners(self) -> Floats:
        """Rows of (q, p), along the lower edge and back along the upper one: the paper's figure 2."""
        heat, least, most = _outline(self)
        return np.column_stack([np.r_[heat, heat[::-1]], np.r_[least, most[::-1]]])

    @property
    def most_power_mw(self) -> float:
        return float(_outline(self)[2].max())

    def least_power(self, heat: Any) -> Floats:
        return np.interp(heat, self.heat_steps, _outline(self)[1])

    def most_power(self, heat: Any) -> Floats:
        return np.interp(heat, self.heat_steps, _outline(self)[2])

    def most_heat(self, power: Any = np.inf) -> Floats:
        """With at most this power."""
        heat, least, _ = _outline(self)
        return np.interp(power, least[least.argmin() :], heat[least.argmin() :])


def extraction_region(
    least_mw: float, most_mw: float, most_heat_mw: float, theta: float, xi: float
) -> Region:
    """(16), (40)  P min ≤ p - Θ q ≤ P max
    (17), (41)  Ξ q ≤ p
    (18), (42)  q ≤ Q^CHP max
    """
    return Region(
        (
            Limit("load", Rate(-theta, 1), least_mw, most_mw),
            Limit("back_pressure", Rate(xi, -1), most_mw=0),
            Limit("max_heat", Rate(1), most_mw=most_heat_mw),
        )
    )


def back_pressure_region(
    least_mw: float, most_mw: float, most_heat_mw: float, power_to_heat: float, bypass: bool
) -> Region:
    """The load is p + q, and all steam ends as heat. With a bypass it need not pass the turbine first."""
    return Region(
        (
            Limit("load", Rate(1, 1), least_mw, most_mw),
            Limit("back_pressure", Rate(0 if bypass else power_to_heat, -1), most_mw=0),
            Limit("no_condenser", Rate(-power_to_heat, 1), most_mw=0),
            Limit("max_heat", Rate(1), most_mw=most_heat_mw),
        )
    )


def boiler_region(most_heat_mw: float, least_heat_mw: float | None = None) -> Region:
    """(19), (49)  q ≤ Q^AUX max"""
    return Region((Limit("boiler_limit", Rate(1), least_heat_mw, most_heat_mw),))


@lru_cache(maxsize=256)
def _outline(region: Region) -> Floats:
    """The heat at the corners, and the least and the most power at each."""
    sides = [(-1.0, 0.0, 0.0), (0.0, -1.0, 0.0)]  # each as a q + b p ≤ c
    if not region.makes_power:
        sides.append((0.0, 1.0, 0.0))
    for _, (a, b), least, most in region.limits:
        sides += [(sign * a, sign * b, sign * c) for sign, c in ((-1, least), (1, most)) if c is not None]

    def span(heat: float) -> tuple[float, float]:
        lowest = max((c - a * heat) / b for a, b, c in sides if b < 0)
        return lowest + 0.0, max(min((c - a * heat) / b for a, b, c in sides if b > 0), lowest) + 0.0

    corners = {}
    for (a, b, c), (d, e, f) in combinations(sides, 2):
        if abs(det := a * e - b * d) > 1e-12:
            heat, power = (c * e - b * f) / det, (a * f - c * d) / det
            if all(x * heat + y * power <= z + 1e-7 for x, y, z in sides):
                corners[round(heat, 6)] = max(heat, 0.0) + 0.0
    return np.array([(heat, *span(heat)) for heat in sorted(corners.values())]).T.copy()
