"""Tell installed libraries, which a name and a version identify, from code that a user may change."""

import sys
import sysconfig
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def library_version(module: Any) -> str | None:
    """The version of the library that holds the module of this name. None for biochp and a user's code."""
    top = module.partition(".")[0] if isinstance(module, str) else ""
    if top in ("", "biochp", "__main__", "__mp_main__") or (installed := _installed_version(top)) is None:
        return None
    # After an upgrade in a live kernel, the loaded version is the one that runs.
    loaded = getattr(sys.modules.get(top), "__dict__", {}).get("__version__")
    return loaded if isinstance(loaded, str) and top not in sys.stdlib_module_names else installed


def is_named(thing: Any) -> bool:
    """Whether ``thing`` is what its module now holds under its name."""
    module = getattr(thing, "__module__", None)
    name = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
    if not isinstance(module, str) or not isinstance(name, str):
        return False
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


@cache
def _installed_version(top: str) -> str | None:
    try:
        spec = find_spec(top)
    except ValueError:  # a module that was made in memory
        return None
    if spec is None:
        return None
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    if {"site-packages", "dist-packages"} & set(place.parts):
        try:
            return metadata.version(top)
        except metadata.PackageNotFoundError:
            return " ".join(metadata.version(name) for name in sorted(_distributions().get(top, ()))) or None
    beside_python = not spec.has_location or any(
        place.is_relative_to(folder) for folder in (sys.base_prefix, sysconfig.get_path("stdlib"))
    )
    return sys.implementation.cache_tag if top in sys.stdlib_module_names and beside_python else None


_distributions = cache(metadata.packages_distributions)
