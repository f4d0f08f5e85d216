"""The base of every group of settings, and pydantic's errors in the user's words."""

import difflib
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, TypeVar, get_args, get_origin
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from biochp.errors import InputError

_MOST_FAULTS_SHOWN = 10
_Model = TypeVar("_Model", bound=BaseModel)


class Section(BaseModel):
    """Settings that cannot be changed, misspelt, infinite, or text where a number belongs."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _numbers_are_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = _kinds(cls.model_fields[str(info.field_name)].annotation)
        if kinds & {int, float} and str not in kinds:
            for item in value if isinstance(value, list | tuple) else [value]:
                if isinstance(item, str | bool):
                    raise ValueError(f"expected a number without quotes or unit, found {item!r}")
        return value


def validated(model: type[_Model], fields: Mapping[str, Any], place: str) -> _Model:
    """``fields`` as a ``model``, or an InputError that names ``place`` and every fault."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        faults = [_describe(model, fault) for fault in error.errors()]
    if len(faults) > _MOST_FAULTS_SHOWN:
        faults[_MOST_FAULTS_SHOWN:] = [f"and {len(faults) - _MOST_FAULTS_SHOWN} more"]
    raise InputError(f"{place}: {faults[0]}" if len(faults) == 1 else "\n  ".join([f"{place}:", *faults]))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest of ``choices`` as a question, or else all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {nearest[0]}?" if nearest else f"expected one of {', '.join(choices)}"


def clock(name: str) -> tzinfo:
    """The time zone called ``Europe/Copenhagen``, ``UTC`` or ``UTC+1``."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?00)?)?", name.upper() or "?"):
        return timezone(timedelta(hours=int(fixed[1] + fixed[2]) if fixed[1] else 0))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}; expected a name like Europe/Copenhagen, UTC or UTC+1"
        ) from None


def _kinds(annotation: Any) -> set[Any]:
    """The plain types in an annotation such as ``tuple[float, ...] | None``."""
    if get_origin(annotation) is None:
        return {annotation}
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return {kind for part in parts for kind in _kinds(part)}


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key, meaning, known = "", "", model.model_fields
    siblings = known
    for part in (part for part in fault["loc"] if not re.fullmatch("<.*>", str(part))):  # a kind of figure
        key += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        if isinstance(part, str):
            siblings = known
            if part in known:
                meaning = f" ({known[part].description})" if known[part].description else ""
                inner = [k for k in _kinds(known[part].annotation) if hasattr(k, "model_fields")]
                known = {name: field for kind in inner for name, field in kind.model_fields.items()}
    key = key.removeprefix(".")
    match fault["type"]:
        case "extra_forbidden":
            return f"{key} is not a setting; {suggestion(str(fault['loc'][-1]), siblings)}"
        case "missing":
            return f"{key} is missing{meaning}"
        case "value_error":
            return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
        case "model_type" | "union_tag_invalid":
            expected = "should be a table of settings"
        case "tuple_type":
            expected = "should be a list in square brackets"
        case _:
            expected = re.sub(r"^\w+ should", "should", fault["msg"])
    return f"{key} {expected}, found {repr(fault['input'])[:60]}{meaning}"
