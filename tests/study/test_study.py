"""The study's cache and its cluster, with real scheduler and worker processes on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client
from plants import contract

from biochp.case import load_case
from biochp.data.samples import load_sample
from biochp.errors import BiochpError, InputError
from biochp.report import publish
from biochp.study import StudyError, cache, run_study, runs
from biochp.study.parameters import parse_grid
from biochp.study.runs import Run


def short_case(**sections):
    offer = contract(price_eur_per_tonne=200, max_tonnes=600, up_share=0.5, up_premium_eur_per_tonne=5)
    return load_case("A").changed(year={"weeks": 4}, contracts=[offer]).changed(**sections)


def past_only():
    return [Run(short_case(), sample, "P", horizon) for sample in range(3) for horizon in (1, 2, 3, 4)]


def results(study):
    return study.years.drop(columns=["solve_seconds", "contract_seconds"])


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def stored(folder):
    return list(Path(folder).glob("years/[!.]*.zip"))


@contextmanager
def started(*command, **options):
    process = subprocess.Popen([sys.executable, *map(str, command)], stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def study_in_process(folder, **options):
    code = f"import test_study as t, sys; t.run_study(t.past_only(), sys.argv[1], **{options!r})"
    return started(
        "-c",
        code,
        folder,
        cwd=Path(__file__).parent,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
        start_new_session=True,
    )


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    return folder, run_study(past_only(), folder, workers=1)


def test_the_papers_grid_has_506_years():
    assert len(parse_grid("A,B", "all", "all", "all")) == 506
    assert len(parse_grid("A,B", 0, "all", "all")) == 46


@pytest.mark.parametrize(
    ("samples", "methods", "horizons"),
    [("11", "P", 2), ("x", "P", 2), (0, "F3", 2), (0, "P", "0"), (0, "P", "")],
)
def test_a_bad_grid_is_refused(samples, methods, horizons):
    with pytest.raises(InputError):
        parse_grid("A", samples, methods, horizons)


def test_a_rerun_computes_only_what_is_missing_or_damaged(alone):
    folder, first = alone
    assert first.computed == 12
    assert run_study(past_only(), folder, workers=1).computed == 0
    cut, flipped, gone = (first.paths[run] for run in past_only()[:3])
    cut.write_bytes(cut.read_bytes()[:5000])
    flipped.write_bytes(flipped.read_bytes()[:3000] + bytes(40) + flipped.read_bytes()[3040:])
    gone.unlink()
    next(folder.glob("plans/*.zip")).write_bytes(b"")
    again = run_study(past_only(), folder, workers=1)
    assert again.computed == 3
    pd.testing.assert_frame_equal(results(again), results(first))


def test_the_key_holds_data_parameters_seed_solver_and_code(monkeypatch):
    run = Run(short_case())
    sample = load_sample(run.case)
    keys = [runs.year_key(run, sample, "highs"), runs.year_key(run, sample, "gurobi")]
    keys += [runs.year_key(run, replace(sample, source_actual=sample.source_actual.scaled(1.001)), "highs")]
    for change in (
        {"seed": 1},
        {"horizon": 3},
        {"method": "P"},
        {"expected_value": True},
        {"case": short_case(costs={"start_eur": 1})},
    ):
        keys.append(runs.year_key(replace(run, **change), sample, "highs"))
    read = Path.read_text
    monkeypatch.setattr(
        Path, "read_text", lambda path, **how: read(path, **how) + "#" * (path.name == "physics.py")
    )
    cache.code_key.cache_clear()
    keys.append(runs.year_key(run, sample, "highs"))
    cache.code_key.cache_clear()
    assert len(set(keys)) == len(keys)


def test_both_cases_share_their_forecasts():
    a, b = Run(load_case("A")), Run(load_case("B"), method="F2", horizon=4)
    assert runs.forecast_key(a, load_sample(a.case)) == runs.forecast_key(b, load_sample(b.case))


def test_a_failed_year_is_named_and_the_others_finish(tmp_path):
    hopeless = short_case(name="dry", contracts=[contract(max_tonnes=10)])
    good = past_only()[:2]
    with pytest.raises(StudyError, match=r"(?s)1 of 3 years failed.*case dry, sample 0.*no contract plan"):
        run_study([Run(hopeless, method="P"), *good], tmp_path, workers=1)
    assert run_study(good, tmp_path, workers=1).computed == 0


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_ctrl_c_costs_only_the_years_in_flight(alone, tmp_path):
    with study_in_process(tmp_path, workers=2) as process:
        wait_for(lambda: stored(tmp_path) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)  # its own process group, as a terminal would
        assert process.wait(120) != 0
    kept = len(stored(tmp_path))
    again = run_study(past_only(), tmp_path, workers=1)
    assert 0 < kept < 12
    assert again.computed == 12 - kept
    pd.testing.assert_frame_equal(results(again), results(alone[1]))


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_an_existing_cluster_survives_a_killed_worker(alone, tmp_path):
    info, folder = tmp_path / "scheduler.json", tmp_path / "cache"
    common = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        info,
    )
    worker = "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *common
    elsewhere = {
        "cwd": tmp_path,
        "env": os.environ | {"BIOCHP_DATA": str(tmp_path / "none")},
    }  # workers have no data
    with (
        started("-m", "distributed.cli.dask_scheduler", "--port", "0", *common),
        started(*worker, **elsewhere) as doomed,
        started(*worker, **elsewhere),
    ):
        with Client(scheduler_file=str(info), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        with study_in_process(folder, scheduler=json.loads(info.read_text())["address"]) as study:
            wait_for(lambda: stored(folder) or study.poll() is not None)
            doomed.kill()
            assert len(stored(folder)) < 12
            assert study.wait(180) == 0
    again = run_study(past_only(), folder, workers=1)
    assert again.computed == 0
    pd.testing.assert_frame_equal(results(again), results(alone[1]))


def test_check_notices_a_changed_cost(alone, tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "load_case", lambda name: short_case())
    years = alone[1].years
    years.to_csv(tmp_path / "years.csv")
    assert len(publish.check(tmp_path, 2, workers=1)) == 2
    years.assign(total_cost_eur=years["total_cost_eur"] * 1.001).to_csv(tmp_path / "years.csv")
    with pytest.raises(BiochpError, match="costs differ"):
        publish.check(tmp_path, 2, workers=1)
