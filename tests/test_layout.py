"""The package's layers, the paper's equation numbers, and the names of earlier releases."""

import ast
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from plants import plan_of, round_plant, scenarios

import biochp
from biochp._moved import MOVED

PACKAGE = Path(biochp.__file__).parent
LAYERS = (  # noqa: SIM905
    "_moved errors files compiled validation series plan reading case data scenarios solvers models "
    "contracts operation policy simulation study report planner cli"
).split()


def imports(tree):
    """The biochp modules that are imported when the code runs, also inside functions."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are written out in full"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        yield from imports(node)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    used = {
        name.split(".")[1]
        for file in files
        for name in imports(ast.parse(file.read_text(encoding="utf-8")))
        if name.startswith("biochp.")
    }
    assert files and used - {"__version__"} <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_every_part_of_the_package_is_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert parts == {*LAYERS, "__init__"}


@pytest.mark.parametrize("files", ["lib/biochp/models/[a-z]*.py", "docs/model.md", "notebooks/0[34]_*"])
def test_every_equation_of_the_paper_can_be_found(files):
    text = "".join(path.read_text(encoding="utf-8") for path in Path(__file__).parents[1].glob(files))
    spans = re.findall(r"\((\d+)\)(?:-\((\d+)\))?", text.replace("(1)-(21)", "").replace("(22)-(59)", ""))
    found = {number for first, last in spans for number in range(int(first), int(last or first) + 1)}
    assert found >= set(range(1, 60))


@pytest.mark.parametrize("old", MOVED)
def test_a_released_module_gives_the_names_of_its_successor(old):
    new = import_module(MOVED[old])
    names = [name for name in vars(new) if name[0] != "_" and name != "build_operation_model"]
    assert names and all(getattr(import_module(old), name) is getattr(new, name) for name in names)


def test_the_steps_of_the_released_notebooks_still_give_the_fast_routes_plan():
    from biochp.commitment import choose_commitment
    from biochp.operation_model import build_operation_model
    from biochp.schedule import schedule_deliveries, supply
    from biochp.solver import new_model, solve
    from biochp.window import Window

    from biochp.operation import solve_window
    from biochp.plan import initial_state

    case, data = round_plant(), scenarios([[6] * 8, [7] * 8])
    window = Window(case, plan_of(case, (0, 1, 1, 60)), initial_state(case), data, week_hours=8)
    schedules = schedule_deliveries(window)
    on = choose_commitment(window, [supply(window, schedule) for schedule in schedules])
    build_operation_model(model := new_model(), window, on, schedules)
    assert solve(model, window.name).objective == pytest.approx(solve_window(window).objective_eur)
    assert np.array_equal(window.demand[window.paths], data.demand)
