"""The names of earlier releases, such as ``biochp.runs``. Each gives what took its place.

Only the package's ``__init__`` imports this, to put the ``Importer`` on ``sys.meta_path``.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

from biochp.compat.names import LEFT, MOVED, SPLIT


def _find(name: str, places: Sequence[str]) -> Any:
    """``name`` from the first of the modules that has it. "module:old=new" says that it was renamed."""
    for place in places:
        module, _, renamed = place.partition(":")
        old, _, new = renamed.partition("=")
        if old in ("", name) and (new or name) in vars(found := import_module(f"biochp.{module}")):
            return getattr(found, new or name)
    raise AttributeError(f"biochp has no {name!r} there")


class _Split(ModuleType):
    """A module that is gone. It reads and sets each name in the module that has it now."""

    def __getattr__(self, name: str) -> Any:
        return _find(name, () if name.startswith("__") else SPLIT[self.__name__])

    def __setattr__(self, name: str, item: Any) -> None:
        homes = (import_module(f"biochp.{place}") for place in SPLIT[self.__name__] if ":" not in place)
        if name.startswith("__") or (home := next((h for h in homes if name in vars(h)), None)) is None:
            super().__setattr__(name, item)
        else:
            setattr(home, name, item)


class _WithOldNames(SourceFileLoader):
    """Loads a module that is still there, and lets it hand out the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)

        def __getattr__(name: str) -> Any:
            places = [
                place for place in LEFT[module.__name__] if place.partition(":")[2].split("=")[0] == name
            ]
            if not places:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return _find(name, places)

        vars(module)["__getattr__"] = __getattr__
        if module.__name__ == "biochp.plan.window":
            module.Window.__getattr__ = _window_attribute


def _window_attribute(window: Any, name: str) -> Any:
    """An attribute that ``Window`` had before it was split into parts."""
    parts = {
        "tree": "by_node hour nodes paths previous probability shared_hours weight",
        "due": "dock earliest settled_mwh slot_tonnes slots",
        "carry_over": "trip_hour wind_down",
    }
    if name in ("demand", "electricity", "gas"):
        return window.tree.by_node(getattr(window.data, name))
    if name == "forced":
        return window.carry_over.must_run, window.carry_over.may_run
    if name == "block":
        return import_module("numpy").arange(window.tree.nodes) // window.week_hours
    for part, names in parts.items():
        if name in names.split():
            return getattr(getattr(window, part), name)
    raise AttributeError(f"a Window has no attribute {name!r}")


class Importer:
    """The finder and loader for ``sys.meta_path``."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name == "biochp.extensions":
            return ModuleSpec(name, None, is_package=True)
        if name in LEFT and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return ModuleSpec(name, self) if name in MOVED or name in SPLIT else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _Split(spec.name) if spec.name in SPLIT else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in SPLIT:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        spec: Any = find_spec(MOVED[name])
        return spec.loader.get_code(spec.name)
