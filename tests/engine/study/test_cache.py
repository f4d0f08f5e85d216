"""The cache serves only what the running code would compute, and nothing that is damaged."""

import subprocess
import sys
from dataclasses import replace

import pytest
from studies import copy_of_biochp, environment, places, short_case, short_run, stored

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.models import contract_selection, weekly_operation
from biochp.models.weekly_operation import add_ramps
from biochp.study import Run, run_study
from biochp.study.cache import Cache
from biochp.study.equal_plans import nudged


def test_a_piece_with_any_bit_flipped_or_any_end_cut_off_is_whole_or_absent(tmp_path):
    cache, piece = Cache(tmp_path), {"cost": 1.5, "hours": [1, 2]}
    cache.store(place := cache.place("test", 1), piece)
    whole, found = place.read_bytes(), []
    flipped = [(int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)) for bit in range(8 * len(whole))]
    for damaged in [*(whole[:length] for length in range(len(whole))), *flipped]:
        place.write_bytes(damaged)
        found.append(cache.load(place))
    assert all(each in (None, piece) for each in found) and found.count(None) > 0.8 * len(found)
    assert cache.load(tmp_path) is None


def colder(case, number):
    sample = load_sample(case, number)
    return replace(sample, source_actual=sample.source_actual.scaled(1.001))


def test_the_key_holds_the_data_the_settings_and_the_solver():
    run = Run(short_case())
    of_plan = [{}, {"sign": ("c",)}, {"plan_on": "actual"}, {"expected_value": True}]
    of_plan += [
        {"case": short_case(costs={"start_eur": 1})},
        {"case": short_case(data={"mean_year_gwh": 99})},
    ]
    of_plan += [{"extend_contracts": nudged(seed, 5)} for seed in (0, 1)]
    of_year = [{"seed": 1}, {"horizon": 3}, {"method": "P"}, {"years": colder}, {"outlook": "spread"}]
    of_year += [{"operation_equations": {"add_ramps": add_ramps}}]
    found = [places(run, "gurobi"), *(places(replace(run, **change)) for change in of_plan + of_year)]
    assert len({each.year for each in found}) == len(found) and {each.year.suffix for each in found} == {
        ".gz"
    }
    assert len({each.plan for each in found}) == 1 + len(of_plan)
    assert places(replace(run, tags={"price": 1})).year == places(run).year


def test_samples_share_their_plan_and_cases_their_forecasts():
    a, b = Run(load_case("A")), Run(load_case("B"), method="F2", horizon=4)
    assert places(a).plan == places(replace(a, sample=3)).plan != places(b).plan
    assert places(a).forecasts[52, 1] == places(b).forecasts[52, 1]
    assert places(a).forecasts[1, 1] != places(replace(a, outlook="spread")).forecasts[1, 1]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("module", "name"),
    [
        (contract_selection, "add_option_limits"),
        pytest.param(weekly_operation, "add_ramps", marks=pytest.mark.slow),
    ],
)
def test_an_equation_that_is_replaced_in_memory_gets_its_own_year(
    module, name, workers, tmp_path, monkeypatch
):
    def cost(workers):
        return run_study([short_run()], tmp_path, workers=workers, progress=False).years["total_cost_eur"][0]

    def with_a_fee(model, built):
        usual(model, built)
        built.book("fee", 1e4 * built.chp_heat + 900 * built.stock)

    before, usual = cost(1), getattr(module, name)
    with monkeypatch.context() as patch:
        patch.setattr(module, name, with_a_fee)
        assert cost(workers) != pytest.approx(before)
    assert cost(1) == before and len(stored(tmp_path)) == 2


STUDY = """
import sys
from pathlib import Path
import biochp.models.weekly_operation as equations

def edit(old, new):
    file = Path(equations.__file__)
    file.write_text(file.read_text().replace(old, new))

exec(sys.argv[1])
from studies import short_run, stored
from biochp.study import run_study
study = run_study([short_run()], "cache", workers=1, progress=False)
print(study.computed, len(stored("cache")), *study.years.loc[0, ["checked_weeks", "total_cost_eur"]])
"""


@pytest.mark.slow
def test_a_comment_changes_no_plan_and_an_edited_equation_is_noticed(tmp_path):
    variables = environment(*copy_of_biochp(tmp_path))

    def study(first=""):
        command = [sys.executable, "-c", STUDY, first]
        done = subprocess.run(
            command, env=variables, cwd=tmp_path, text=True, capture_output=True, check=True
        )
        return *map(float, done.stdout.split()), done.stderr

    _, _, checked, cost, said = study()
    assert study() == (0, 1, checked, cost, said) and checked < 2 and "every week" not in said
    *found, warned = study("edit('is printed with', 'is, in two more words, printed with')")
    assert found == [1, 1, checked, cost] and "weekly_operation.py was edited after its import" in warned
    assert study() == (1, 2, checked, cost, said)
    study("edit('rise = ramps.up_mw', 'rise = 0.5 * ramps.up_mw')")
    *found, warned = study()
    assert found[:3] == [1, 3, 2] and "every week is checked" in warned
