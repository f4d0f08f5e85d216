"""Which edits of a notebook's cells change what a step rests on."""

import pytest

from biochp.report.cells import Cells

FIRST = """
import math
rates = {"late": 0.1}
grid = [1, 2]
grid += [3]

def helper(size):
    return [rates["late"] * each for each in grid][:size]
"""
STEP = """
def step():
    table = helper(2)
    return table

table = step()
caption = "A table"
"""


def digest(*cells):
    read = Cells()
    for cell in cells:
        read.read(cell)
    return read.digest("step")


@pytest.mark.parametrize(
    "edit",
    [
        FIRST.replace("0.1", "0.2"),
        FIRST.replace("[3]", "[4]"),
        FIRST.replace(":size", "size:"),
        STEP.replace("(2)", "(3)"),
        "rates['late'] = 0.2",
        "del rates['late']",
        "rates.update(late=0.2)",
        "grid.append(4)",
        "for grid in ([1], [2]): pass",
    ],
)
def test_an_edit_counts_until_it_is_undone(edit):
    assert digest(FIRST, STEP, edit) != digest(FIRST, STEP) == digest(FIRST, STEP, edit, FIRST, STEP)


@pytest.mark.parametrize(
    "edit",
    [
        STEP.replace("A table", "My table"),
        "each = size = table = 5",
        "print(grid.count(1))",
        "grid = (",
        FIRST,
    ],
)
def test_other_cells_and_running_again_do_not_count(edit):
    assert digest(FIRST, STEP, edit) == digest(FIRST, STEP)
