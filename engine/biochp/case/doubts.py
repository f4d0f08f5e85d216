"""Figures that a case may hold, but that no real plant has."""

from collections.abc import Iterator

from biochp.plant import Unit
from biochp.settings.calendar import in_service
from biochp.settings.case import Case

_MOST_POWER = 0.5
_TOTAL = (0.55, 1.22)
"""On the lower heating value, on which flue-gas condensation of wet chips reaches about 118%."""
_PEAK = {"gas": [(0.7, 1.11)], "electricity": [(0.9, 1.0), (1.5, 7.0)]}


def doubts(case: Case) -> list[str]:
    """A sentence on each. The paper's cases are as printed, and get none."""
    if case.rules == "paper":
        return []
    plant = case.plant
    found: list[str] = []
    for unit in (unit for unit in plant.units if unit.fuel in _PEAK or unit not in plant.peak_units):
        is_boiler = unit in plant.peak_units and not unit.region.makes_power
        found += _of_a_boiler(unit) if is_boiler else _of_a_unit(unit)
    if case.chp and case.chp.power_per_heat == 0:
        found.append(
            "Check [chp]: with power_per_heat = 0, the unit may burn fuel without making heat, as if it had "
            "a condenser. Describe a back-pressure unit or a heat-only boiler in [unit] instead."
        )
    return [*found, *_of_the_dates(case)]


def _of_a_unit(unit: Unit) -> Iterator[str]:
    heat, power = unit.region.corners.T
    fuel, full = unit.burn.at(heat, power), heat.argmax()
    total, most_power = (heat + power)[full] / fuel[full], (power / fuel.clip(1e-9)).max()
    if most_power > _MOST_POWER + 1e-9 and unit.fuel != "gas":
        turns = f"no biomass unit turns {most_power:.0%} of its fuel into power"
        yield f"Check the power_efficiency of {unit.name}: {turns}."
    if not _TOTAL[0] - 1e-9 <= total <= _TOTAL[1] + 1e-9:
        yield (
            f"Check the efficiencies of {unit.name}: at full heat, it "
            f"would make {total:.0%} of its fuel into heat and power. Real units make {_TOTAL[0]:.0%} to "
            f"{_TOTAL[1]:.0%}, with flue-gas condensation."
        )


def _of_a_boiler(unit: Unit) -> Iterator[str]:
    efficiency, name = round(1 / unit.burn.per_heat, 9), "the " * (unit.key == "boiler") + unit.name
    if unit.region.most_heat() and not any(low <= efficiency <= high for low, high in _PEAK[unit.fuel]):
        usual = " or ".join(f"{low:g} to {high:g}" for low, high in _PEAK[unit.fuel])
        yield f"Check the efficiency of {name}: it is {efficiency:g}, but units on {unit.fuel} have {usual}."


def _of_the_dates(case: Case) -> Iterator[str]:
    spells = {f"the outages of {unit.name}": unit.outages for unit in case.units}
    spells |= {f"when contract {each.contract} is unavailable": (each.days,) for each in case.unavailable}
    spells["deliveries.holidays"] = tuple((day, day) for day in case.deliveries.holidays)
    for name, days in spells.items():
        if days and in_service(case.year, days).all():
            yield f"Check {name}: none falls in the year from {case.year.start}."
