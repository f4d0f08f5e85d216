"""The functions that a notebook defines, without running it."""

import ast
from pathlib import Path
from types import SimpleNamespace

import nbformat


def definitions(number):
    """Its imports, its constants in capitals, and its functions other than the slow steps."""
    (path,) = (Path(__file__).parents[1] / "notebooks").glob(f"{number:02}_*.ipynb")
    source = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    kept = [statement for statement in ast.parse(source).body if _defines(statement)]
    exec(compile(ast.Module(kept, []), path.name, "exec"), scope := {"__name__": "__main__"})
    return SimpleNamespace(**scope)


def _defines(statement):
    match statement:
        case ast.FunctionDef(decorator_list=[]) | ast.Import() | ast.ImportFrom():
            return True
        case ast.Assign(targets=[target]) | ast.AugAssign(target=target):
            return ast.unparse(target).isupper()
    return False
