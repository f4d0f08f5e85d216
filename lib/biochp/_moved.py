"""The names of earlier releases, such as ``biochp.runs``. Each gives what took its place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_PACKAGES = {
    "contracts": "diagnosis",
    "data": "download raw samples synthetic userdata",
    "models": "physics",
    "operation": "commitment schedule",
    "plan": "timetable window",
    "report": "chapters figures intervals paper pipeline publish style tables verdicts",
    "scenarios": "forecast reduction extensions.scores extensions.spread",
    "simulation": "audit year extensions.horizon",
    "solvers": "highs",
    "study": "cache cluster parameters runs extensions.bound extensions.comparison extensions.options "
    "extensions.settings",
}
_RENAMED = {
    "casefile": "case.file",
    "contract_model": "models.contract_selection",
    "extensions.deliveries": "simulation.mishaps",
    "operation_model": "models.weekly_operation",
    "solver": "solvers",
}
MOVED = {
    f"biochp.{old}": f"biochp.{package}.{old.removeprefix('extensions.')}"
    for package, modules in _PACKAGES.items()
    for old in modules.split()
} | {f"biochp.{old}": f"biochp.{new}" for old, new in _RENAMED.items()}
_SPLIT = {
    "biochp.contract_model": ["biochp.contracts.limits"],
    "biochp.highs": ["biochp.solvers.standin", "biochp.solvers.expressions"],
    "biochp.operation_model": [],
}
"""Where else the names of a moved module went."""
_WINDOW_PARTS = {
    "tree": "by_node hour nodes paths previous probability shared_hours weight",
    "due": "dock earliest settled_mwh slot_tonnes slots",
    "carry_over": "trip_hour wind_down",
}


def window_attribute(window: Any, name: str) -> Any:
    """An attribute that ``Window`` had before it was split into parts."""
    if name in ("demand", "electricity", "gas"):
        return window.tree.by_node(getattr(window.data, name))
    if name == "forced":
        return window.carry_over.must_run, window.carry_over.may_run
    if name == "block":
        return np.arange(window.tree.nodes) // window.week_hours
    for part, names in _WINDOW_PARTS.items():
        if name in names.split():
            return getattr(getattr(window, part), name)
    raise AttributeError(f"a Window has no attribute {name!r}")


def _build_operation_model(
    model: Any, window: Any, on: Any = None, schedules: Any = None, every_hour: bool = False
) -> Any:
    if on is None:
        return import_module("biochp.models.weekly_operation").build_operation_model(model, window)
    return import_module("biochp.operation.lp").build_lp(model, window, on, schedules or ())


class _Split(ModuleType):
    """Reads and sets each name in the module that has it now."""

    def _home(self, name: str) -> ModuleType:
        modules = [import_module(module) for module in (MOVED[self.__name__], *_SPLIT[self.__name__])]
        return next((module for module in modules if hasattr(module, name)), modules[0])

    def __getattr__(self, name: str) -> Any:
        return _build_operation_model if name == "build_operation_model" else getattr(self._home(name), name)

    def __setattr__(self, name: str, item: Any) -> None:
        if name.startswith("__"):
            super().__setattr__(name, item)
        else:
            setattr(self._home(name), name, item)


class Importer:
    """The finder and loader for ``sys.meta_path``."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name == "biochp.extensions":
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _Split(spec.name) if spec.name in _SPLIT else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ not in _SPLIT:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        spec: Any = find_spec(MOVED[name])
        return spec.loader.get_code(spec.name)
