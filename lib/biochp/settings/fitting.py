"""Whether the sections of a case fit together. What the models cannot honour is refused here, by name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from biochp.plant import Plant
from biochp.plant.parts import BIOMASS, key_of
from biochp.settings.sections import NO_FUEL, Contract, Fuel
from biochp.settings.units import BOUGHT_BY_THE_HOUR, NONE, NamedUnit
from biochp.validation import suggestion

OTHER_HEAT = ("chp", "boiler", "missed", "cooled", "carried", "added")
"""The tables have a ``{key}_heat_mwh`` for each of these, whatever the units are called."""


def name_faults(units: Sequence[NamedUnit], fuels: Sequence[Fuel]) -> Iterator[str]:
    """Names become columns, so they must differ from each other and from the columns of every plant."""
    for kind, names in (
        ("units", [unit.name for unit in units]),
        ("units", [unit.key for unit in units]),
        ("fuels", [fuel.name for fuel in fuels]),
    ):
        for key, count in Counter(map(key_of, names)).items():
            if count > 1:
                yield f"{count} of the [[{kind}]] are named {key!r}; each needs a name of its own"
    stocked = [fuel.name for fuel in fuels if fuel != NO_FUEL]
    for name in stocked:
        if name in ("heat", *BOUGHT_BY_THE_HOUR) or (name == BIOMASS and len(fuels) > 1):
            yield f"a stocked fuel cannot be named {name!r}, which has another meaning in the results"
        if units and name not in [unit.fuel for unit in units]:
            yield f"no unit burns the fuel {name!r}"
    for unit in units:
        if unit.fuel not in (known := [*stocked, *BOUGHT_BY_THE_HOUR, NONE]):
            yield f"unit {unit.name!r}: there is no fuel {unit.fuel!r}; {suggestion(unit.fuel, known)}"
        alike = sum((other.fuel in stocked) == (unit.fuel in stocked) for other in units)
        is_the_sum = alike == 1 and unit.key == ("chp" if unit.fuel in stocked else "boiler")
        if unit.key in OTHER_HEAT and not is_the_sum:
            yield f"a unit cannot be named {unit.key!r}, since {unit.key}_heat_mwh has another meaning"


def contract_faults(
    contracts: Sequence[Contract], fuels: Sequence[str], named: Iterable[tuple[str, str]]
) -> Iterator[str]:
    """``named`` holds each setting that names a contract, with that name."""
    for contract in contracts:
        if contract.fuel is None and len(fuels) > 1:
            yield f"contract {contract.name} needs a fuel, one of {', '.join(fuels)}"
        elif contract.fuel not in (None, *fuels):
            nearest = suggestion(str(contract.fuel), fuels)
            yield f"contract {contract.name}: there is no stocked fuel {contract.fuel!r}; {nearest}"
    names = [contract.name for contract in contracts]
    for setting, name in named:
        if name not in names:
            yield f"{setting}: there is no contract {name!r}; {suggestion(name, names)}"


def feed_faults(plant: Plant) -> Iterator[str]:
    """Units that share a feed may have to take turns, but each must be able to run."""
    for store in plant.stores:
        for unit in plant.burning(store):
            if store.max_outflow_mw < (burnt_mw := float(unit.idle_burn())) - 1e-9:
                setting = f"{store.name}'s " if store.has_name else "biomass_store."
                yield (
                    f"the store cannot feed the unit {unit.name}: at minimum load it burns "
                    f"{burnt_mw:.4g} MW, but {setting}max_outflow_mw is {store.max_outflow_mw:g}"
                )
