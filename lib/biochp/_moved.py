"""Import paths of earlier releases, such as ``biochp.runs``. Each gives the module that took its place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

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


class Importer:
    """The finder and loader for ``sys.meta_path``."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name == "biochp.extensions":
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For ``python -m``."""
        spec: Any = find_spec(MOVED[name])
        return spec.loader.get_code(spec.name)
