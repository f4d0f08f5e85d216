"""A contract's prices, which may be quoted by the tonne, the MWh or the GJ. The models count by the tonne."""

from collections.abc import Sequence
from typing import Any

from biochp.errors import InputError
from biochp.settings.figures import scaled
from biochp.settings.sections import Fuel, number_as_name
from biochp.settings.units import BOUGHT_BY_THE_HOUR, NONE

_PER_MWH = {"per_mwh": 1.0, "mwh": 1.0, "per_gj": 3.6, "gj": 3.6}
OTHER_PRICES = {
    f"{price}_eur_{per}": (f"{price}_eur_per_tonne", factor)
    for price in ("price", "up_premium", "down_premium")
    for per, factor in _PER_MWH.items()
}
"""For each further name of a price: the one that it stands for, and the factor that makes it one per MWh."""


def fuel_named(name: Any, fuels: Sequence[Fuel]) -> Any:
    """As the case spells it, whatever the letter case."""
    known = [*(fuel.name for fuel in fuels), *BOUGHT_BY_THE_HOUR, NONE]
    alike = [each for each in known if isinstance(name, str) and each.casefold() == name.strip().casefold()]
    return alike[0] if len(alike) == 1 else name


def with_fuel_named(part: Any, fuels: Sequence[Fuel]) -> Any:
    return (
        part | {"fuel": fuel_named(part["fuel"], fuels)}
        if isinstance(part, dict) and "fuel" in part
        else part
    )


def by_the_tonne(contract: Any, fuels: Sequence[Fuel], place: str) -> Any:
    """A contract's settings with all prices by the tonne."""
    contract = with_fuel_named(contract, fuels)
    if not isinstance(contract, dict) or OTHER_PRICES.keys().isdisjoint(contract):
        return contract
    contract, mwh_per_tonne = dict(contract), {fuel.name: fuel.mwh_per_tonne for fuel in fuels}
    fuel = number_as_name(contract.get("fuel", next(iter(mwh_per_tonne)) if len(mwh_per_tonne) == 1 else ""))
    for name in [name for name in contract if name in OTHER_PRICES]:
        usual, factor = OTHER_PRICES[name]
        if usual in contract:
            raise InputError(f"{place}: {name} and {usual} are the same price; give one of them")
        if not isinstance(fuel, str) or fuel not in mwh_per_tonne:
            raise InputError(f"{place}: {name} needs the contract's fuel, one of {', '.join(mwh_per_tonne)}")
        price, per_tonne = contract.pop(name), mwh_per_tonne[fuel]
        if isinstance(per_tonne, float):
            contract[usual] = scaled(scaled(price, factor), per_tonne)
        elif usual == "price_eur_per_tonne":
            contract[usual] = {"per_mwh": scaled(price, factor)}
        else:
            raise InputError(
                f"{place}: the tonnes of {fuel} do not always hold the same, so give {name} as {usual}"
            )
    return contract
