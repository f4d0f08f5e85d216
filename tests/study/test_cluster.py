"""Real schedulers and workers on loopback, and how many workers a machine has room for."""

import json
import os
import signal
import threading
from pathlib import Path
from types import SimpleNamespace

import dask
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status
from studies import environment, past_only, results, started, stored, wait_for

from biochp.errors import BiochpError, InputError
from biochp.study import cluster, machine, run_study, sources
from biochp.study.cluster import Job, Workers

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
def threads(monkeypatch):
    """An empty cluster inside this process, and little patience with it."""
    monkeypatch.setattr(cluster, "_POLL_S", 0.05)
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


def test_paused_workers_end_the_study_with_the_cause(threads):
    threads.scale(1)
    threads.wait_for_workers(1)
    (worker,) = threads.workers.values()
    threads.loop.add_callback(setattr, worker, "status", Status.paused)
    wait_for(lambda: not threads.scheduler.running)
    with Workers(scheduler=threads.scheduler_address) as pool, pytest.raises(BiochpError, match="memory"):
        list(pool.run([Job("job", abs, (-1,))]))


def test_a_worker_with_other_sources_leaves_the_job_to_its_sender(threads, monkeypatch, capsys):
    threads.scale(1)
    answers = iter(["the sender's", "the worker's"])
    monkeypatch.setattr(sources, "sources_key", lambda: next(answers))
    with Workers(scheduler=threads.scheduler_address) as pool:
        assert list(pool.run([Job("job", threading.get_ident, ())])) == [("job", threading.get_ident(), "")]
    assert "workers have other code" in capsys.readouterr().err


def test_a_cluster_without_workers_is_reported_and_waited_for(threads, monkeypatch):
    said = []
    monkeypatch.setattr(cluster.tqdm, "write", lambda message, file: (said.append(message), threads.scale(1)))
    with Workers(scheduler=threads.scheduler_address) as pool:
        assert list(pool.run([Job("job", abs, (-1,))])) == [("job", 1, "")]
    assert len(said) == 1
    assert "has no workers" in said[0]


def test_a_scheduler_that_leaves_ends_the_wait(threads, monkeypatch):
    monkeypatch.setattr(cluster.tqdm, "write", lambda message, file: threads.close())
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        Workers(scheduler=threads.scheduler_address) as pool,
        pytest.raises(BiochpError, match="no longer answers"),
    ):
        list(pool.run([Job("job", abs, (-1,))]))


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """Sets up 8 cores, the free memory and the control groups, for a process of 0.3 GB."""

    def set_up(free_gb, membership="", limits=None):
        (tmp_path / "cgroup").write_text(membership)
        for name, limit in (limits or {}).items():
            Path(tmp_path, name).parent.mkdir(parents=True, exist_ok=True)
            Path(tmp_path, name).write_text(f"{limit}\n")
        monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
        monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
        monkeypatch.setattr("dask.system.cpu_count", lambda: 8)
        process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=3 * GB // 10))
        memory = SimpleNamespace(available=free_gb * GB)
        fake = SimpleNamespace(Process=lambda: process, virtual_memory=lambda: memory)
        monkeypatch.setattr(machine, "psutil", fake)

    return set_up


@pytest.mark.parametrize(
    ("free_gb", "membership", "limits", "expected"),
    [
        (64, "", {}, 8),
        (4, "", {}, 2),
        (0, "", {}, 1),
        (64, "0::/", {"memory.max": 5 * GB}, 3),
        (64, "0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 4 * GB}, 2),
        (64, "0::/job", {"job/memory.high": 6 * GB, "other/memory.max": GB}, 3),
        (64, "4:memory:/job\n1:cpu:/", {"memory/job/memory.limit_in_bytes": 7 * GB}, 4),
        (64, "4:memory:/outside/the/container", {"memory/memory.limit_in_bytes": GB}, 1),
    ],
)
def test_workers_are_counted_by_cores_and_memory(computer, free_gb, membership, limits, expected):
    computer(free_gb, membership, limits)
    assert machine.worker_count() == expected


@pytest.mark.slow
def test_too_many_local_workers_get_a_warning_and_still_finish(computer, monkeypatch, capsys):
    computer(1)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 10**8)  # Dask's own limit would stop them
    with Workers(2) as pool:
        ((_, process, _),) = pool.run([Job("job", os.getpid, ())])
    assert isinstance(process, int)
    assert process != os.getpid()
    assert "enough for 1 of the 2 workers" in capsys.readouterr().err


def test_a_negative_number_of_workers_is_refused():
    with pytest.raises(InputError, match="workers"):
        Workers(-1)
