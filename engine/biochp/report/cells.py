"""Which code a notebook's function rests on, read from the cells that have run."""

import ast
import dis
import hashlib
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType
from typing import Any

from IPython import get_ipython


class Cells:
    """For each global name, the statements that last gave it a value and that have changed it since."""

    def __init__(self) -> None:
        self._statements: dict[str, list[tuple[str, set[str]]]] = {}

    def follow(self) -> None:
        """In a notebook, read the cell that is running, and every later one."""
        frame: Any = sys._getframe()
        while frame and frame.f_code.co_name != "<module>":
            frame = frame.f_back
        if frame and (shell := get_ipython()) and frame.f_globals is shell.user_ns:
            self.read("".join(linecache.getlines(frame.f_code.co_filename)))
            shell.events.register("pre_run_cell", lambda cell: self.read(shell.transform_cell(cell.raw_cell)))

    def read(self, cell: str) -> None:
        with suppress(SyntaxError):  # such a cell does not run
            for statement in ast.parse(cell).body:
                text = "".join(str(ast.get_source_segment(cell, statement)).split())
                used = set(_used(compile(ast.Module([statement], []), "cell", "exec")))
                for name in set(_changed(statement)):
                    is_change = name in used and not isinstance(statement, ast.FunctionDef)
                    earlier = self._statements.get(name, []) if is_change else []
                    self._statements[name] = [*earlier, (text, used)]

    def digest(self, name: str) -> str:
        """Of the statements behind ``name``, and behind all that they use. The parameters are no part."""
        names = [name]
        for each in names:
            for _, used in self._statements.get(each, []):
                names += sorted(used & self._statements.keys() - {*names, "results"})
        texts = [text for each in names for text, _ in self._statements.get(each, [])]
        return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]


def _used(code: CodeType) -> Iterator[str]:
    yield from (
        each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_NAME", "LOAD_GLOBAL")
    )
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _used(constant)


def _changed(node: ast.AST) -> Iterator[str]:
    """The names that a statement binds, or changes as in ``x[0] = 1`` and ``x.append(1)``."""
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
            yield name
        case ast.Subscript(ctx=ast.Store() | ast.Del()) | ast.Attribute(ctx=ast.Store()):
            yield from [each.id for each in ast.walk(node.value) if isinstance(each, ast.Name)][:1]
        case ast.Expr(value=ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr=method))):
            yield from [name] * (method in ("append", "clear", "extend", "insert", "pop", "remove", "update"))
        case ast.comprehension():
            pass
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _changed(child)
