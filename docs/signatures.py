"""For mkdocstrings: a class of fields shows how it is called, and each field what it means."""

from pkgutil import resolve_name
from typing import Any

import griffe


class Signatures(griffe.Extension):
    """griffe knows the call of a dataclass, but not that of a NamedTuple or of a pydantic model."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if not {"NamedTuple", "Section"} & set(map(str, cls.bases)):
            return
        described = getattr(resolve_name(f"{cls.module.path}:{cls.name}"), "model_fields", {})
        members: dict[str, Any] = cls.members
        parameters = [griffe.Parameter("self")]
        for name, field in members.items():
            if name in described:
                field.docstring = griffe.Docstring(described[name].description or "", parent=field)
                field.value = None if described[name].is_required() else "..."
            if field.is_attribute and "property" not in field.labels:
                kind = (
                    griffe.ParameterKind.keyword_only
                    if described
                    else griffe.ParameterKind.positional_or_keyword
                )
                parameters.append(
                    griffe.Parameter(name, annotation=field.annotation, kind=kind, default=field.value)
                )
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*parameters)))
