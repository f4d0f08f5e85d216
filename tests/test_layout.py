"""The package's layers, the paper's equation numbers, and the names of earlier releases."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from plants import plan_of, round_plant, scenarios
from studies import environment

import biochp
from biochp.compat.names import LEFT, MOVED, SPLIT
from biochp.operation.unseen import WRITTEN_FOR, digests

PACKAGE = Path(biochp.__file__).parent
LAYERS = (  # noqa: SIM905
    "errors files compiled validation series plant reading case data plan scenarios solvers models "
    "contracts operation policy simulation study report planner cli compat"
).split()


def imports(tree):
    """The biochp modules that are imported, also inside functions and for types."""
    for node in ast.iter_child_nodes(tree):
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


def test_no_modules_import_each_other_in_a_circle():
    files = {
        ".".join(("biochp", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {
            name if name in files else name.rpartition(".")[0]
            for name in imports(ast.parse(path.read_text(encoding="utf-8")))
        }
        & files.keys()
        for module, path in files.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(files)


def test_only_the_case_asks_what_kind_of_plant_it_has():
    asking = re.compile(r"case\.(unit|chp|boiler|peak_units)\b")
    files = [path for path in PACKAGE.rglob("*.py") if path.parent.name not in ("case", "compat")]
    assert [path.name for path in files if asking.search(path.read_text(encoding="utf-8"))] == []


CORE_ALONE = """
import sys
for name in "contracts operation policy study report planner cli".split():
    sys.modules[f"biochp.{name}"] = None

from plants import hours, round_plant, sample_of, scenarios
from biochp.models import solve_contract_milp
from biochp.simulation import paper_outlook, simulate_year

case, sample = round_plant(2), sample_of(scenarios(hours(2, 6)))
plan = solve_contract_milp(case, sample.history.weekly())
year = simulate_year(case, sample, plan, paper_outlook(sample, "P", 2), plain=True)
print(round(year.summary["total_cost_eur"]))
"""


def test_the_core_simulates_and_audits_a_year_alone():
    # 6 MW of heat take 12 MW of fuel at 20 EUR, which is cheaper than gas at 50 EUR.
    printed = subprocess.check_output([sys.executable, "-c", CORE_ALONE], env=environment(), text=True)
    assert int(printed) == 336 * 12 * 20


def test_the_programmes_were_written_for_these_equations():
    """After an edit of models/ every week is checked. Update WRITTEN_FOR once the programmes follow it."""
    assert digests() == WRITTEN_FOR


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


@pytest.mark.parametrize("old", [*LEFT, *SPLIT])
def test_a_name_that_left_its_module_is_still_found_there(old):
    module = import_module(old)
    for place in LEFT.get(old, []) + SPLIT.get(old, []):
        home, _, renamed = place.partition(":")
        if renamed:
            was, _, now = renamed.partition("=")
            assert getattr(module, was) is getattr(import_module(f"biochp.{home}"), now or was)
    assert not hasattr(module, "no_such_name")


def test_the_released_formulas_give_what_they_gave():
    from biochp.models.physics import chp_load, fuel_burn, max_burn_mw, region_corners

    chp = round_plant().chp
    assert (chp_load(chp, 4, 8), fuel_burn(chp, 4, 8), max_burn_mw(chp)) == (6, 16, 32)
    assert region_corners(chp).tolist() == [[0, 3], [4, 2], [16, 8], [16, 8], [0, 12]]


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
