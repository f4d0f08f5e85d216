"""Real schedulers and workers on loopback, and how many workers a machine has room for."""

import json
import os
import signal
import subprocess
import sys
import threading
import traceback
from types import SimpleNamespace

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from studies import environment, past_only, results, short_run, started, stored, wait_for

from biochp.errors import BiochpError, InputError
from biochp.study import run_study, workers
from biochp.study.workers import Job, Workers

GB = 10**9
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def study_in_process(folder, **options):
    code = (
        "import signal, sys, studies, biochp.study\n"
        # A shell starts background jobs with Ctrl-C ignored, and their children inherit that.
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"biochp.study.run_study(studies.past_only(), sys.argv[1], **{options!r})"
    )
    return started("-c", code, folder, start_new_session=True)


@posix
@pytest.mark.slow
def test_ctrl_c_costs_only_the_years_in_flight(alone, tmp_path):
    with study_in_process(tmp_path, workers=2) as process:
        wait_for(lambda: stored(tmp_path) or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)  # its own process group, as a terminal would
        assert process.wait(120) != 0
    kept = len(stored(tmp_path))
    again = run_study(past_only(), tmp_path, workers=1)
    assert 0 < kept < 10
    assert again.computed == 10 - kept
    pd.testing.assert_frame_equal(results(again), results(alone[1]))


@posix
@pytest.mark.slow
def test_an_existing_cluster_survives_a_killed_worker(alone, tmp_path):
    info, folder = tmp_path / "scheduler.json", tmp_path / "cache"
    common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    common += "--scheduler-file", info
    worker = "-m", "distributed.cli.dask_worker", "--no-nanny", "--nthreads", "1", *common
    elsewhere = {"cwd": tmp_path, "env": environment(BIOCHP_DATA=str(tmp_path / "none"))}  # without data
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
            assert len(stored(folder)) < 10
            assert study.wait(180) == 0
    again = run_study(past_only(), folder, workers=1)
    assert again.computed == 0
    pd.testing.assert_frame_equal(results(again), results(alone[1]))


@pytest.fixture
def threads():
    """An empty cluster inside this process."""
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        memory_limit=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        yield local


def test_a_worker_with_other_code_leaves_the_job_to_its_sender(threads, monkeypatch, capsys):
    threads.scale(1)
    monkeypatch.setattr(workers, "_code_of_this_worker", lambda: "other")
    with Workers(scheduler=threads.scheduler_address) as pool:
        assert list(pool.run([Job("job", threading.get_ident, ())])) == [("job", threading.get_ident())]
    assert "workers have other code" in capsys.readouterr().err


def test_a_cluster_without_workers_is_reported_and_waited_for(threads, monkeypatch):
    said = []
    monkeypatch.setattr(workers.tqdm, "write", lambda message, file: (said.append(message), threads.scale(1)))
    with Workers(scheduler=threads.scheduler_address) as pool:
        assert list(pool.run([Job("job", abs, (-1,))])) == [("job", 1)]
    assert len(said) == 1 and "has no workers" in said[0]


def test_a_scheduler_that_leaves_ends_the_wait(threads):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        Workers(scheduler=threads.scheduler_address) as pool,
        pytest.raises(BiochpError, match="no longer answer"),
    ):
        threading.Timer(1, threads.close).start()
        list(pool.run([Job("job", abs, (-1,))]))


@pytest.mark.parametrize(
    ("free_gb", "limit_gb", "expected"), [(64, 64, 8), (4, 64, 2), (0, 64, 1), (64, 5, 3)]
)
def test_workers_are_counted_by_cores_and_memory(monkeypatch, free_gb, limit_gb, expected):
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(workers.psutil, "virtual_memory", lambda: SimpleNamespace(available=free_gb * GB))
    monkeypatch.setattr(workers, "MEMORY_LIMIT", limit_gb * GB)
    assert workers.worker_count() == expected and workers.worker_count(9) == 9


@pytest.mark.slow
def test_a_job_that_kills_its_worker_or_cannot_be_sent_loses_no_other():
    lock = threading.Lock()
    jobs = [Job("fatal", os._exit, (1,)), Job("locked", lambda: lock.locked(), ())]
    with Workers(2) as pool:
        found = dict(pool.run([*jobs, *(Job(n, abs, (-n,)) for n in range(6))]))
    assert "worker died" in str(found.pop("fatal")) and found == {"locked": False} | {n: n for n in range(6)}


class Objection(Exception):
    def __init__(self, week, reason):
        super().__init__(f"week {week}: {reason}")


def objecting(model, built):
    raise Objection(built.window.state.week, "no")


@pytest.mark.parametrize("count", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_users_exception_comes_back_as_itself_once_the_other_years_are_done(count, tmp_path):
    with pytest.raises(Objection, match="(?s)week 1: no.*1 of 2 years failed") as raised:
        run_study(
            [short_run(extend_operation=objecting), short_run()], tmp_path, workers=count, progress=False
        )
    assert traceback.extract_tb(raised.tb)[-1].name == "objecting" and len(stored(tmp_path)) == 1


SCRIPT = """
import mine
from studies import short_run
from biochp.study import run_study

mine.FEE_EUR = 7
study = run_study([short_run(extend_operation=mine.fee)], "cache", workers=2, progress=False)
print(study.years["fee_eur"][0])
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_modules_reach_the_workers_as_it_has_them(tmp_path):
    (tmp_path / "mine.py").write_text("FEE_EUR = 1\ndef fee(model, built): built.book('fee', FEE_EUR)")
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment(), capture_output=True)
    assert (float(done.stdout), done.stderr) == (7 * 336, b"")


def test_a_negative_number_of_workers_is_refused():
    with pytest.raises(InputError, match="workers"):
        Workers(-1)
