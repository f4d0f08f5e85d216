"""The HiGHS stand-in against real gurobipy: the same calls must build the same small models."""

import gurobipy as gp
import numpy as np
import pandas as pd
import pytest
from gurobipy import GRB
from scipy import sparse

from biochp.errors import BiochpError, InputError, SolveError
from biochp.solvers import new_model, previous, quicksum, solve, standin, trailing_sum, weekly_sum
from biochp.solvers.expressions import Unsupported


def random_index(rng, shape):
    def along(size):
        return [
            int(rng.integers(-size, size)),
            slice(None),
            slice(int(rng.integers(size)), None),
            slice(None, None, -1),
            slice(None, int(rng.integers(1, size + 1)), 2),
        ][rng.integers(5)]

    if rng.random() < 0.2:
        return ..., rng.integers(shape[-1], size=2)
    return tuple(along(size) for size in shape[: rng.integers(1, len(shape) + 1)])


def random_step(rng, item, others):
    """One of the things that people do to an array of variables or expressions."""
    shape = item.shape
    numbers = rng.uniform(0.5, 2, shape[rng.integers(len(shape) + 1) :]) * rng.choice([-1, 1])
    number = float(rng.uniform(0.5, 2))
    steps = [
        lambda: item * numbers,
        lambda: numbers * item,
        lambda: item / number,
        lambda: number - item,
        lambda: -item + numbers,
        lambda: item - others[rng.integers(len(others))].sum(),
        lambda: 2 * item + item,
    ]
    if shape:
        steps += [
            lambda: item[random_index(rng, shape)],
            lambda: item[random_index(rng, shape)],
            lambda: item.sum(axis=int(rng.integers(len(shape)))),
            lambda: previous(item, number),
            lambda: trailing_sum(item, 2),
            lambda: weekly_sum(item, shape[-1]),
        ]
    if len(shape) in (1, 2):
        steps += [
            lambda: rng.normal(size=(2, shape[0])) @ item,
            lambda: rng.normal(size=shape[0]) @ item,
            lambda: item @ rng.normal(size=(shape[-1], 2)),
            lambda: sparse.csr_array(rng.normal(size=(3, shape[0])).clip(0)) @ item,
        ]
    return steps[rng.integers(len(steps))]()


def compare(rng, left, right):
    return [lambda: left <= right, lambda: left >= right, lambda: left == right][
        rng.choice(3, p=[0.6, 0.3, 0.1])
    ]()


def fill(model, seed):
    """A random model in matrix and scalar calls. Returns its variables, expressions and constraints."""
    rng = np.random.default_rng(seed)
    kinds = "CCIB" if seed % 3 == 0 else "C"
    arrays = []
    for n in range(3):
        shape, kind = tuple(rng.integers(1, 4, rng.integers(1, 4)).tolist()), str(rng.choice(list(kinds)))
        bounds = {} if kind == "B" else {"lb": -rng.integers(3), "ub": rng.uniform(1, 9, shape)}
        arrays.append(model.addMVar(shape, vtype=kind, name=f"m{n}", **bounds))
    single = model.addVar(lb=-1, ub=4, obj=1.5, name="single")
    keyed = model.addVars(
        ["a", "b"], 3, ub=dict.fromkeys([(k, i) for k in "ab" for i in range(3)], 5), name="k"
    )
    slack = model.addMVar((), ub=GRB.INFINITY, name="slack")

    expressions, rows = [], []
    for _ in range(4):
        item = arrays[rng.integers(3)]
        for _ in range(rng.integers(1, 5)):
            item = random_step(rng, item, arrays)
        expressions.append(item + 0.0)
        give = rng.uniform(0, 3, item.shape) if seed % 5 == 0 else rng.uniform(0, 3, item.shape) + slack
        rows.append(model.addConstr(item <= give) if seed % 2 else model.addConstr(compare(rng, item, give)))
    weights = {key: float(rng.uniform(0.5, 2)) for key in keyed}
    rows += model.addConstrs((keyed.sum(k, "*") <= 4 + single / 2 for k in "ab"), name="each").values()
    rows += model.addConstrs(keyed["a", i] - keyed[k, 2] >= -2 - i for i in range(2) for k in "ab").values()
    rows.append(model.addConstr(gp.quicksum(weights[key] * keyed[key] for key in keyed) >= 1 + rng.random()))
    rows.append(model.addConstr(quicksum(keyed.select("b", [0, 1])) + 1 <= 6 - single))

    sign = rng.choice([-1, 1])
    cost = sum((rng.normal(size=x.shape) * x).sum() for x in arrays) - keyed.prod(weights) + 50 * slack + 7
    model.setObjective(int(sign) * cost, GRB.MINIMIZE if sign > 0 else GRB.MAXIMIZE)
    model.update()
    model.setObjective(model.getObjective() + float(rng.normal()) * single)
    model.Params.MIPGap = 0
    model.update()
    return [*arrays, single, *keyed.values()], expressions, rows


@pytest.mark.parametrize("seed", range(150))
def test_a_random_model_is_the_one_that_gurobipy_builds(seed):
    ours, theirs = new_model("highs"), new_model("gurobi")
    built = fill(ours, seed), fill(theirs, seed)
    assert ours.getAttr("VarName") == theirs.getAttr("VarName")
    for name in ("LB", "UB", "Obj"):
        assert ours.getAttr(name) == pytest.approx(theirs.getAttr(name))
    assert ours.getAttr("VType") == theirs.getAttr("VType")
    assert ours.getAttr("Sense") == theirs.getAttr("Sense")
    assert ours.getAttr("RHS") == pytest.approx(theirs.getAttr("RHS"))
    assert ours.getA().toarray() == pytest.approx(theirs.getA().toarray(), abs=1e-12)

    theirs.Params.DualReductions = 0
    ours.optimize()
    theirs.optimize()
    assert ours.Status == theirs.Status
    if theirs.Status == GRB.OPTIMAL:
        assert ours.ObjVal == pytest.approx(theirs.ObjVal, abs=1e-4)
        for (mine, other), read in zip(
            zip(*built, strict=True),
            (lambda x: x.X, lambda x: x.getValue(), lambda row: row.Slack),
            strict=True,
        ):
            for a, b in zip(mine, other, strict=True):
                assert np.shape(read(a)) == np.shape(read(b))
                assert read(a) == pytest.approx(read(b), abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_duals_are_gurobis(seed):
    found = []
    for solver in ("highs", "gurobi"):
        rng, model = np.random.default_rng(seed), new_model(solver)
        x, y = model.addMVar((2, 3), ub=9), model.addVar(lb=-9, ub=9)
        rows = [
            model.addConstr(rng.uniform(1, 2, (2, 2)) @ x <= rng.uniform(5, 9, (2, 3))),
            model.addConstr(x.sum(axis=1) >= rng.uniform(1, 2, 2)),
            model.addConstr(x[0, 0] + rng.random() * x[1, 2] == y + 1),
        ]
        model.setObjective(
            (rng.normal(size=(2, 3)) * x).sum() + 0.3 * y, [GRB.MINIMIZE, GRB.MAXIMIZE][seed % 2]
        )
        model.optimize()
        found.append(
            np.concatenate([np.ravel(item) for item in (*(row.Pi for row in rows), rows[0][1].pi, x.RC)])
        )
    assert np.abs(found[1]).max() > 0
    assert found[0] == pytest.approx(found[1], abs=1e-6)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("seed", [1, 3, 7, 9])
def test_gurobi_reads_the_written_model_to_the_same_optimum(tmp_path, seed, suffix):
    model = new_model("highs")
    fill(model, seed)
    model.write(str(tmp_path / f"model{suffix}"))
    model.optimize()
    with gp.Env(params={"OutputFlag": 0}) as env, gp.read(str(tmp_path / f"model{suffix}"), env) as again:
        again.optimize()
        assert again.ObjVal == pytest.approx(model.ObjVal, rel=1e-4)
        assert "m0(0" in " ".join(again.getAttr("VarName"))


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_keys_and_attributes(solver):
    model = new_model(solver)
    x = model.addVars([(1, "a"), (2, "b")], range(2), ub=3)
    rows = model.addConstrs((x[i, k, t] >= i + t for i, k, t in x if t or i == 1), name="least")
    assert list(rows) == [(1, "a", 0), (1, "a", 1), (2, "b", 1)]
    x[2, "b", 0].LB = 0.5
    model.setObjective(x.sum())
    model.optimize()
    assert (model.objVal, model.status, model.NumConstrs) == (6.5, GRB.OPTIMAL, 3)
    assert rows[2, "b", 1].ConstrName == "least[2,b,1]"
    assert model.getConstrByName("least[2,b,1]").Pi == 1 and model.getVarByName("C0").X == 1
    assert model.getAttr("X", x)[1, "a", 1] == 2


def test_pandas_and_numpy_numbers_are_taken():
    model = new_model("highs")
    x = model.addMVar(2)
    model.addConstr(pd.Series([1.0, 2.0]) * x >= np.float64(4))
    model.addConstr(np.int64(5) <= x[0])
    model.setObjective((x * pd.Series([1, 1])).sum())
    model.optimize()
    assert x.X.tolist() == [5, 2]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda m, x: m.addGenConstrMax(x[0], [x[1]]), "Model.addGenConstrMax"),
        (lambda m, x: m.computeIIS(), "Model.computeIIS"),
        (lambda m, x: m.setParam("Heuristics", 0), "parameter Heuristics"),
        (lambda m, x: m.optimize(print), "callback"),
        (lambda m, x: m.write("model.sol"), "model.sol"),
        (lambda m, x: m.addVar(vtype="S"), "type 'S'"),
        (lambda m, x: x[0] * x[1], "product of two variables"),
        (lambda m, x: x @ x, "product of two variables"),
        (lambda m, x: x[0] ** 2, "power"),
        (lambda m, x: 1 / x, "division by a variable"),
        (lambda m, x: (x[0] == 1) >> (x[1] <= 0), "indicator"),
        (lambda m, x: m.addConstr(x[0] == gp.max_([1, 2])), "gurobipy's"),
        (lambda m, x: x[0] == [1, 2], "range constraint"),
        (lambda m, x: x.SAObjUp, "Var.SAObjUp"),
        (lambda m, x: setattr(m.addConstr(x <= 1), "RHS", 2), "Setting RHS"),
        (lambda m, x: setattr(x + 1, "UB", 2), "Setting UB"),
    ],
)
def test_any_other_call_is_refused_by_name(call, named):
    model = new_model("highs")
    with pytest.raises(Unsupported, match=named):
        call(model, model.addMVar(2))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda m, x: m.addConstr(0 <= x[0] <= 1), InputError, "two constraints"),
        (lambda m, x: x < 1, InputError, "<=, >= or =="),
        (lambda m, x: m.addConstr(x <= [1, np.nan], name="cap"), InputError, "cap has a missing"),
        (lambda m, x: m.addConstr(new_model("highs").addVar() <= 1), InputError, "another model"),
        (lambda m, x: m.setObjective(x), InputError, "add it up"),
        (lambda m, x: x.X, SolveError, "has not been solved"),
        (lambda m, x: (m.addConstr(x <= -1), m.optimize(), x.X), SolveError, "infeasible"),
        (lambda m, x: (m.optimize(), m.addConstr(x >= 1), x.X), SolveError, "since it was changed"),
        (
            lambda m, x: (row := m.addConstr(m.addVar(vtype="B") <= 1), m.optimize(), row.Pi),
            SolveError,
            "integer",
        ),
    ],
)
def test_mistakes_get_their_cause(call, error, cause):
    model = new_model("highs")
    with pytest.raises(error, match=cause):
        call(model, model.addMVar(2))


def test_what_is_read_row_by_row_is_worked_out_once_and_follows_the_model(monkeypatch):
    model, calls, names = new_model("highs"), [], standin._names
    monkeypatch.setattr(standin, "_names", lambda *given: calls.append(1) or names(*given))
    x = model.addMVar(50, ub=2, obj=-1, name="x")
    model.addConstr(x <= 1, name="low")
    assert [row.ConstrName for row in model.getConstrs()][-1] == "low[49]"
    assert [model.getVarByName(each.VarName).UB for each in model.getVars()] == [2] * 50
    assert len(calls) == 2
    last = model.addConstr(model.addVar(name="y") + x[0] <= 9, name="last")
    assert (last.ConstrName, last.RHS, model.getVars()[-1].VarName) == ("last", 9, "y")
    for most, slack in ((2, 8), (0.5, 8.5)):
        x.UB = most
        model.optimize()
        assert last.Slack == pytest.approx(slack)


def program(seed):
    """Lines of the documented calls, as a hook might have them. They leave what they saw in ``seen``."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def pattern():
        return pick('"*"', "1", "[0, 2]", "(0, 1)", "{1, 2}", "range(2)", "np.array([0, 2])", "[]", '["*"]')

    def loops():
        return " ".join(rng.permutation(["for i in range(2)", "for j in (2, 0)", "for k in (1,)"]))

    lines = [
        lambda: f"m.addConstr(x.sum({pattern()}, {pattern()}) + y <= {rng.integers(3, 9)})",
        lambda: f"seen.append(len(x.select({pattern()}, {pattern()})))",
        lambda: f"m.addConstr(x.prod(dict.fromkeys(x, 2), {pattern()}, {pattern()}) + y <= 9)",
        lambda: (
            f"seen.append(list(m.addConstrs({pick('quicksum', 'sum')}(x[{pick('i, n', 'n, j', 'k, j')}] "
            f"for n in (0, 1)) <= 4 + i {loops()})))"
        ),
        lambda: f"{pick('e', 'f')} = {pick('e', 'f', 'e.copy()', 'f + 0', 'x[0, 1] + y', 'y')}",
        lambda: f"{pick('e', 'f')} {pick('+= y', '-= x[1, 1]', '*= 2', '/= 4', '+= 1')}",
        lambda: f"{pick('g', 'h')} = {pick('g', 'h', 'a', 'a + 1', 'g.copy()', 'h * 1')}",
        lambda: f"{pick('g', 'h')} {pick('+= a', '-= y', '*= 0.5', '/= 2')}",
        lambda: f"part = {pick('g', 'h')}[{pick('0', '1:', ':')}]; part += y; del part",
        lambda: f"m.addConstr({pick('e', 'f', 'g', 'h')} <= {rng.integers(20, 40)})",
        lambda: f"m.setObjective(m.getObjective() - {pick('y', 'e', 'f', 'g.sum()', 'x[2, 2]')})",
        lambda: f"{pick('y', 'a', 'x[0, 0]')}.UB = {rng.integers(1, 5)}",
        lambda: "seen.append([y.UB, *a.UB])",
        lambda: "m.update()",
        lambda: "m.optimize(); seen.append(round(m.ObjVal, 5))",
        lambda: "m.optimize(); y.UB = 0.5; m.update(); seen.append(y.X)",
    ]
    weights = np.array([4.0] * (len(lines) - 1) + [1])
    return [lines[n]() for n in rng.choice(len(lines), 12, p=weights / weights.sum())]


def outcome(solver, lines):
    """The lines before the first that fails, what they have seen, and the model."""
    m, after = new_model(solver), []
    x, y, a = m.addVars(3, 3, ub=5), m.addVar(ub=6), m.addMVar(2, ub=7)
    scope = {"m": m, "x": x, "y": y, "a": a, "e": y + 1, "f": 2 * y, "g": a + y, "h": 2 * a, "seen": []}
    m.update()
    for line in lines:
        try:
            exec(line, scope := scope | {"np": np, "quicksum": quicksum})
        except (BiochpError, AttributeError):
            break
        after.append(line)
    m.update()
    rows = [m.getA().toarray().tolist(), m.getAttr("RHS")] if m.NumConstrs else []
    return after, scope["seen"], rows, m.getAttr("Obj"), m.getAttr("UB"), m.ObjCon


@pytest.mark.parametrize("seed", range(200))
def test_a_generated_program_does_what_it_does_on_gurobipy_or_is_refused(seed):
    taken = outcome("highs", program(seed))[0]
    assert outcome("highs", taken) == outcome("gurobi", taken)


def test_most_generated_lines_are_not_refused():
    assert np.mean([len(outcome("highs", program(seed))[0]) for seed in range(50)]) > 6


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("name", ["MIPGap", "MIPGapAbs", "TimeLimit"])
def test_a_limit_that_is_set_on_the_model_ends_a_solve_that_would_take_hours(solver, name):
    weights, model = np.random.default_rng(0).integers(100, size=(8, 70)), new_model(solver)
    x, miss = model.addMVar(70, vtype="B"), model.addMVar(8)
    model.addConstr(weights @ x + miss == weights.sum(axis=1) // 2)
    model.setObjective(miss.sum() + 1e4)
    x.Start = 0
    model.setParam(name, {"MIPGap": 0.1, "MIPGapAbs": 1000, "TimeLimit": 0.2}[name])
    found = solve(model, "market split", time_limit_s=np.inf)
    assert found.objective > found.bound


@pytest.mark.parametrize("name", ["SolutionLimit", "WorkLimit"])
def test_gurobi_has_a_plan_at_any_limit(name):
    weights, model = np.random.default_rng(0).integers(100, size=(8, 70)), new_model("gurobi")
    x, miss = model.addMVar(70, vtype="B"), model.addMVar(8, obj=1)
    model.addConstr(weights @ x + miss == weights.sum(axis=1) // 2)
    model.setParam(name, {"SolutionLimit": 1, "WorkLimit": 0.05}[name])
    assert solve(model, "market split").objective > 0
