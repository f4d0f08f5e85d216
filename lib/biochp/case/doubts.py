"""Figures that a case may hold, but that no real plant has."""

from collections.abc import Iterator

from biochp.case.calendar import in_service
from biochp.case.sections import Case
from biochp.plant import Unit

_MOST_POWER = 0.5
_TOTAL = (0.55, 1.22)
"""On the lower heating value, on which flue-gas condensation of wet chips reaches about 118%."""
_PEAK = {"gas": [(0.7, 1.11)], "electricity": [(0.9, 1.0), (1.5, 7.0)]}


def doubts(case: Case) -> list[str]:
    """A sentence on each. The paper's cases are as printed, and get none."""
    if not case.own:
        return []
    plant, section = case.plant, "" if case.units else "unit" if case.unit else "chp"
    found: list[str] = []
    for unit in plant.units:
        is_boiler = unit in plant.peak_units and not unit.region.makes_power
        found += _of_a_boiler(unit) if is_boiler else _of_a_unit(unit, section or unit.name, bool(section))
    if not case.by_data_sheet and case.chp and case.chp.power_per_heat == 0:
        found.append(
            "Check [chp]: with power_per_heat = 0, the unit may burn fuel without making heat, as if it had "
            "a condenser. Describe a back-pressure unit or a heat-only boiler in [unit] instead."
        )
    return [*found, *_of_the_dates(case)]


def _of_a_unit(unit: Unit, name: str, is_section: bool) -> Iterator[str]:
    heat, power = unit.region.corners.T
    fuel, full = unit.burn.at(heat, power), heat.argmax()
    total, most_power = (heat + power)[full] / fuel[full], (power / fuel.clip(1e-9)).max()
    if most_power > _MOST_POWER + 1e-9 and unit.fuel != "gas":
        yield f"Check {name}.power_efficiency: no biomass unit turns {most_power:.0%} of its fuel into power."
    if not _TOTAL[0] - 1e-9 <= total <= _TOTAL[1] + 1e-9:
        yield (
            f"Check the efficiencies {f'in [{name}]' if is_section else f'of {name}'}: at full heat, it "
            f"would make {total:.0%} of its fuel into heat and power. Real units make {_TOTAL[0]:.0%} to "
            f"{_TOTAL[1]:.0%}, with flue-gas condensation."
        )


def _of_a_boiler(unit: Unit) -> Iterator[str]:
    efficiency, name = round(1 / unit.burn.per_heat, 9), "the " * (unit.key == "boiler") + unit.name
    if unit.region.most_heat() and not any(low <= efficiency <= high for low, high in _PEAK[unit.fuel]):
        usual = " or ".join(f"{low:g} to {high:g}" for low, high in _PEAK[unit.fuel])
        yield f"Check the efficiency of {name}: it is {efficiency:g}, but units on {unit.fuel} have {usual}."


def _of_the_dates(case: Case) -> Iterator[str]:
    spells = {"the outages of the unit": case.outages}
    spells |= {f"the outages of {unit.name}": unit.outages for unit in case.peak_units}
    spells |= {f"the outages of {unit.name}": unit.outages for unit in case.units}
    spells |= {f"when contract {each.contract} is unavailable": (each.days,) for each in case.unavailable}
    spells["deliveries.holidays"] = tuple((day, day) for day in case.deliveries.holidays)
    for name, days in spells.items():
        if days and in_service(case.year, days).all():
            yield f"Check {name}: none falls in the year from {case.year.start}."
