"""The models of cases A and B, number for number. A change to these digests is a change to the study."""

import hashlib

import numpy as np
import pytest
from plants import plan_of, scenarios

from biochp.case import load_case
from biochp.models.contract_selection import build_contract_model
from biochp.models.weekly_operation import build_operation_model
from biochp.plan import Delivery, State, UnitState, Window
from biochp.solvers import new_model

DIGESTS = {
    ("A", "contracts"): "9cf5a02524602378",
    ("A", "planning"): "84a10a83d0d9e47a",
    ("A", "evaluation"): "acf6f74aac9a98cf",
    ("B", "contracts"): "153584c184e842e6",
    ("B", "planning"): "7783edffb5548eb9",
    ("B", "evaluation"): "cd9ea7f21b645b25",
}


def course(count, periods, scale):
    """Whole numbers without a pattern, which every processor and NumPy gives alike."""
    step = np.arange(count * periods).reshape(count, periods)
    chances = np.arange(1, count + 1) / np.arange(1, count + 1).sum()
    return scenarios(scale * (step * 37 % 29), step * 53 % 97 - 20.0, step % 7 + 15.0, chances)


def build(model, name, stage):
    case = load_case(name)
    if stage == "contracts":
        return build_contract_model(model, case, course(3, 52, 168))
    plan = plan_of(case, (11, 20, 2, 500, 100, 50), (11, 21, 1, 300), (6, 21, 1, 3000, 200, 0))
    window = Window(
        case,
        plan,
        State(20, {"biomass": 20.0}, 3.0, {"CHP": UnitState(True, 2, 12.0)}, {"12": 10}),
        course(3, 336, 1),
    )
    if stage == "evaluation":
        window = window.realised(course(1, 168, 1), [Delivery(38, 11, 300.0), Delivery(90, 11, 250.0)])
    return build_operation_model(model, window)


def digest(model):
    matrix = model.getA()
    numbers = [matrix.indptr, matrix.indices, matrix.data, [model.ObjCon]]
    numbers += [model.getAttr(name) for name in ("RHS", "LB", "UB", "Obj")]
    text = [f"{number + 0.0:.9g}" for part in numbers for number in np.round(part, 9).tolist()]
    text += [*model.getAttr("Sense"), *model.getAttr("VType")]
    return hashlib.sha256(" ".join(text).encode()).hexdigest()[:16]


@pytest.mark.parametrize(("name", "stage"), DIGESTS)
def test_the_matrices_are_those_of_the_published_study(name, stage):
    build(model := new_model("highs"), name, stage)
    assert digest(model) == DIGESTS[name, stage]
