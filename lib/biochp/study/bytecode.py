"""What a code object does and which outside names it uses, apart from its layout in the source."""

import dis
import hashlib
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass(frozen=True)
class Reading:
    """Of a function's code and of all that is defined inside it."""

    digest: str
    """Of the instructions. File names, line numbers, comments and docstrings do not enter."""
    chains: tuple[tuple[str, ...], ...]
    """Each global name that is read, with the attributes that follow it, such as ("np", "linalg", "norm")."""
    attributes: tuple[str, ...]
    """The names of all attributes that are read, of any object."""
    imports: tuple[tuple[str, tuple[str, ...]], ...]
    """Each imported module, with leading dots if it is relative, and the names taken from it."""


@lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Reading:
    steps: list[tuple[str, Any]] = []
    chains: list[tuple[str, ...]] = []
    attributes: list[str] = []
    imports: list[tuple[str, tuple[str, ...]]] = []
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    in_chain = False
    for place, step in enumerate(instructions):
        argument: Any = step.arg
        if step.opcode in dis.hasconst:  # by value, because a docstring shifts the positions
            constant = code.co_consts[argument]
            argument = _constant(constant)
            if isinstance(constant, CodeType):
                inner = read_code(constant)
                chains += inner.chains
                attributes += inner.attributes
                imports += inner.imports
        steps.append((step.opname, argument))
        if step.opname in _GLOBAL:
            chains.append((step.argval,))
        elif step.opname in _ATTRIBUTE:
            attributes.append(step.argval)
            if in_chain:
                chains[-1] += (step.argval,)
        elif step.opname == "IMPORT_NAME":
            level, names = (earlier.argval for earlier in instructions[place - 2 : place])
            imports.append(("." * level + step.argval, names or ()))
        in_chain = step.opname in _GLOBAL or (in_chain and step.opname in _ATTRIBUTE)
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    stars = code.co_flags & 0b1100  # whether it takes *args and **kwargs
    signature = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, stars
    digest = hashlib.sha256(repr((steps, names, signature, code.co_exceptiontable)).encode()).hexdigest()
    return Reading(digest, _distinct(chains), _distinct(attributes), _distinct(imports))


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return "code", read_code(value).digest
    if isinstance(value, frozenset):  # its order depends on the hash seed
        return "set", sorted(repr(_constant(item)) for item in value)
    return repr(value)


def _distinct(items: list[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))
