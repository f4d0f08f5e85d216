"""A notebook's functions and results, without a kernel."""

import ast
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import nbformat


def definitions(number):
    """Its imports, its constants in capitals, and its functions."""
    kept = [statement for statement in ast.parse("\n".join(_cells(number))).body if _defines(statement)]
    exec(compile(ast.Module(kept, []), f"notebook {number}", "exec"), scope := {"__name__": "__main__"})
    return SimpleNamespace(**scope)


def _defines(statement):
    match statement:
        case ast.FunctionDef() | ast.Import() | ast.ImportFrom():
            return True
        case ast.Assign(targets=[target]) | ast.AugAssign(target=target):
            return ast.unparse(target).isupper()
    return False


def run_cells(number, **parameters):
    """Its names after all cells have run in this process."""
    first, *later = _cells(number)
    exec(first, scope := {"__name__": "__main__"})
    scope |= parameters
    for source in later:
        exec(source, scope)
    plt.close("all")
    return SimpleNamespace(**scope)


def _cells(number):
    (path,) = (Path(__file__).parents[1] / "notebooks").glob(f"{number:02}_*.ipynb")
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
