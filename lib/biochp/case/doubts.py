"""Figures that a case may hold, but that no real plant has."""

from collections.abc import Iterator

from biochp.case.calendar import in_service
from biochp.case.sections import Case

_MOST_POWER = 0.5
_TOTAL = (0.55, 1.22)
"""On the lower heating value, on which flue-gas condensation of wet chips reaches about 118%."""
_PEAK = {"gas": [(0.7, 1.11)], "electricity": [(0.9, 1.0), (1.5, 7.0)]}


def doubts(case: Case) -> list[str]:
    """A sentence on each. The paper's cases are as printed, and get none."""
    return [*_of_the_unit(case), *_of_the_peak_units(case), *_of_the_dates(case)] if case.own else []


def _of_the_unit(case: Case) -> Iterator[str]:
    chp, unit, where = case.chp, case.unit, "unit" if case.unit else "chp"
    if unit:
        power = unit.power_efficiency or 0.0
        total = unit.heat_per_fuel * (1 + unit.power_to_heat) if unit.power_to_heat else unit.load_per_fuel
    else:
        power, ratio = chp.power_efficiency, chp.min_power_to_heat
        total = (1 + ratio) / (ratio / power - chp.power_per_heat / chp.heat_efficiency)
    if power > _MOST_POWER:
        yield f"Check {where}.power_efficiency: no biomass unit turns {power:.0%} of its fuel into power."
    if not _TOTAL[0] <= total <= _TOTAL[1]:
        yield (
            f"Check the efficiencies in [{where}]: at full heat, it would make {total:.0%} of its fuel into "
            f"heat and power. Real units make {_TOTAL[0]:.0%} to {_TOTAL[1]:.0%}, with flue-gas condensation."
        )
    if not unit and chp.power_per_heat == 0:
        yield (
            "Check [chp]: with power_per_heat = 0, the unit may burn fuel without making heat, as if it had "
            "a condenser. Describe a back-pressure unit or a heat-only boiler in [unit] instead."
        )


def _of_the_peak_units(case: Case) -> Iterator[str]:
    units = [(peak.name, peak.fuel, peak.efficiency) for peak in case.peak_units]
    if not case.unit and case.boiler.max_heat_mw:
        units = [("the boiler", case.boiler.fuel, case.boiler.efficiency)]
    for name, fuel, efficiency in units:
        if not any(low <= efficiency <= high for low, high in _PEAK[fuel]):
            usual = " or ".join(f"{low:g} to {high:g}" for low, high in _PEAK[fuel])
            yield f"Check the efficiency of {name}: it is {efficiency:g}, but units on {fuel} have {usual}."


def _of_the_dates(case: Case) -> Iterator[str]:
    units = [("the unit", case.outages), *((peak.name, peak.outages) for peak in case.peak_units)]
    for name, outages in units:
        if outages and in_service(case.year, outages).all():
            yield f"Check the outages of {name}: none falls in the year from {case.year.start}."
    holidays = case.deliveries.holidays
    if holidays and in_service(case.year, tuple((day, day) for day in holidays)).all():
        yield f"Check deliveries.holidays: none falls in the year from {case.year.start}."
