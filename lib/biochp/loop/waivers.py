"""Which of the audit's rules no longer apply when one of the model's constraints is changed."""

from collections.abc import Collection

_LOAD = "min_load", "max_load", "boiler_limit", "min_boiler_limit", "max_boiler_limit"
_SIZES = "min_tonnes", "max_tonnes"
RESTS_ON: dict[str, tuple[str, ...]] = {
    "heat does not balance": ("heat_balance",),
    "more heat is cooled than made": ("cooled_heat",),
    "more heat is missed than demanded": ("missed_heat_limit",),
    "the heat store is out of bounds": ("min_heat_level", "max_heat_level"),
    "the heat store's flow is too high": ("charge", "discharge"),
    "biomass does not balance": ("fuel_balance",),
    "the store holds more than it can": ("capacity", "refused_on_arrival"),
    "fuel is refused that may not be": ("refused_on_arrival",),
    "fuel is refused that would have fitted": ("capacity", "refused_on_arrival"),
    "fuel leaves the store too fast": ("outflow", "fuel_balance"),
    "the unit trips without need": ("fuel_balance", "ramp_down", "min_up", *_LOAD),
    "the CHP is below minimum load": ("min_load",),
    "the CHP is above maximum load": ("max_load",),
    "the CHP is below its back-pressure line": ("back_pressure",),
    "the CHP makes too much heat": ("max_heat",),
    "the boiler makes too much heat": ("boiler_limit",),
    "power rises too fast": ("ramp_up",),
    "power falls too fast": ("ramp_down",),
    "the load is too low": _LOAD,
    "the load is too high": _LOAD,
    "the heat is above its limit": ("max_heat", *_LOAD),
    "the power does not fit the heat": ("back_pressure", "no_condenser"),
    "the load rises too fast": ("ramp_up",),
    "the load falls too fast": ("ramp_down",),
    "the minimum up time is cut short": ("status", "min_up", "still_running_from_last_week"),
    "the minimum down time is cut short": ("status", "min_down", "still_resting_or_tripped"),
    "the unit runs in an outage": ("still_resting_or_tripped",),
    "the unit trips without running": ("still_running_from_last_week", "still_resting_or_tripped"),
    "deliveries come while the gate is closed": ("opening_hours",),
    "it delivers while it is unavailable": ("opening_hours",),
    "the dock takes more deliveries than it can": ("dock",),
    "deliveries are too close together": ("gap",),
    "a delivery is too small": _SIZES,
    "a delivery is too large": _SIZES,
    "a week's number of deliveries is not the plan's": ("delivery_count",),
    "a week's tonnes are beyond the options": ("weekly_tonnes", "up_option", "down_option"),
    "an option is larger than offered": ("phase 1's up_share", "phase 1's down_share"),
    "a week has too few deliveries": ("delivery_count", "phase 1's fewest_per_week"),
    "a week has too many deliveries": ("delivery_count", "phase 1's most_per_week"),
    "a day has too many deliveries": ("per_day",),
    "the year has too few deliveries": ("delivery_count", "phase 1's min_deliveries"),
    "the year has too many deliveries": ("delivery_count", "phase 1's max_deliveries"),
    "the costs are not the case's": ("costs", "capacity"),
}
"""By rule: the constraints from which it follows. A rule that is not listed always applies."""


def is_waived(rule: str, changed: Collection[str]) -> bool:
    """The rule may start with the name of its unit, fuel or contract. Every fuel's balance counts alike."""
    names = {"fuel_balance" if n.endswith("_balance") and n != "heat_balance" else n for n in changed}
    return not names.isdisjoint(RESTS_ON.get(rule.rpartition(": ")[2], ()))
