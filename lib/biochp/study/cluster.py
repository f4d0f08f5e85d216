"""Run functions on Dask workers. Arguments and results travel over the network, so no disk is shared."""

import logging
import pickle
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack
from functools import cache, cached_property
from io import BytesIO
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from biochp.errors import BiochpError
from biochp.study import machine, sources
from biochp.study.keys import MEMOISED, UNSTORED, Keys, is_named

# By default Dask has glibc hand freed memory back at once. Every solve would then fault its pages in again.
_WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": 2**28,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    "OMP_NUM_THREADS": 1,
    "OPENBLAS_NUM_THREADS": 1,
    "MKL_NUM_THREADS": 1,
}
_POLL_S = 5.0
_PATIENCE = 12
"""For how many polls in a row a cluster may be unable to work."""
_MEMORY_ADVICE = "Each worker needs up to 1.5 GB: use fewer workers, or give them more memory."
_UNSENT = "That code cannot be pickled, so it cannot be sent to a worker."
_OTHER_FILES = (
    "The workers import their code from disk, and this process runs other code. "
    "To use them, save your changes in the files and restart Python."
)
_OTHER_CLUSTER = (
    "The cluster's workers have other code. To use them, install the same source and packages on both "
    "sides, and restart both."
)
_CHANGED = "a value that the code uses changed while it ran, as when a function counts or logs its calls"


class Job(NamedTuple):
    name: Hashable
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    watched: tuple[Any, ...] = ()
    """What may hold the user's code. It must be the same on a worker, and before and after the job."""
    key: str = ""
    """The key of ``watched`` when the result's key was made. If it is not for storing, no worker is asked."""


class Finished(NamedTuple):
    name: Any
    result: Any
    """Or the exception that the job raised."""
    doubt: str = ""
    """Why the result must not be stored, if the code or its values changed after the key was made."""


class Workers(ExitStack):
    """A context with the cluster at ``scheduler``, or else a local one, started when the first job comes.

    ``count`` is the number of local workers: 0 for as many as the cores and the memory allow, and 1 to work
    in this process. A job also runs in this process unless its worker has the same code for it.
    """

    def __init__(self, count: int = 0, scheduler: str = "") -> None:
        super().__init__()
        self._count, self._scheduler = machine.workers_asked(count), scheduler
        self._client: Any = None
        self._said: set[str] = set()
        self._ran_here = False

    def run(self, jobs: Iterable[Job]) -> Iterator[Finished]:
        """Yield each job's outcome as it finishes."""
        if self._count == 1 and not self._scheduler:
            yield from map(self._run_here, jobs)
            return
        waiting, sent = iter(jobs), dict[Any, Job]()
        while True:
            # Only a few jobs wait at the scheduler, which keeps memory flat however large the study is.
            room = 2 * sum(worker["nthreads"] for worker in self._workers().values()) if sent else 0
            while len(sent) < max(room, 2) and (job := next(waiting, None)) is not None:
                if job.key.startswith(UNSTORED):
                    yield self._run_here(job)
                elif (pickled := _pickled(job)) is None:
                    yield self._run_instead(job, _UNSENT)
                else:
                    sent[self._connect().submit(_on_worker, sources.sources_key(), pickled, pure=False)] = job
            if not sent:
                return
            for future in self._finished(list(sent)):
                job = sent.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:  # the job's workers kept dying, or the scheduler left
                    self._workers()  # raises in the second case
                    outcome = _explained(error), ""
                if outcome is None:
                    yield self._run_instead(job, _OTHER_CLUSTER if self._scheduler else _OTHER_FILES)
                else:
                    yield Finished(job.name, *outcome)

    def _run_here(self, job: Job) -> Finished:
        if not self._ran_here:
            sources.clear_memos()
            self._ran_here = True
        before = _doubt(job)
        result = _attempt(job)
        return Finished(job.name, result, before or _doubt(job))

    def _run_instead(self, job: Job, reason: str) -> Finished:
        self._say_once(f"This process does some of the work itself, one job at a time. {reason}")
        return self._run_here(job)

    def _finished(self, futures: list[Any]) -> list[Any]:
        """Wait for some of ``futures``, and speak up if the cluster is in no state to finish them."""
        stalled, polled = 0, time.monotonic()
        while not (done := [future for future in futures if future.done()]):
            time.sleep(0.01)
            if time.monotonic() < polled + _POLL_S:
                continue
            polled = time.monotonic()
            workers = self._workers()
            stalled = stalled + 1 if _stalled(workers, self._ask("processing")) else 0
            if stalled and self._scheduler and not workers:  # a queueing system may still send some
                self._say_once(f"The cluster at {self._scheduler} has no workers. Waiting for one.")
                stalled = 0
            elif stalled >= _PATIENCE:
                fault = "are paused for lack of memory" if workers else "have stopped"
                raise BiochpError(f"Dask's workers {fault}. {_MEMORY_ADVICE} Finished work is in the cache.")
        return done

    def _workers(self) -> dict[str, Any]:
        return self._ask("identity")["workers"]

    def _ask(self, question: str) -> Any:
        try:
            return self._client.sync(getattr(self._client.scheduler, question), callback_timeout=60)
        except (AttributeError, OSError) as error:  # a client that has lost its scheduler holds None
            raise BiochpError(
                "The Dask scheduler no longer answers. Finished work is in the cache."
            ) from error

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            say(message)

    def _connect(self) -> Any:
        from distributed import Client

        if self._client is None:
            address = self._scheduler or self._start_locally()
            try:
                self._client = self.enter_context(Client(address, set_as_default=False))
            except (OSError, ValueError) as error:
                raise BiochpError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        return self._client

    def _start_locally(self) -> Any:
        import dask
        from distributed import LocalCluster

        if self._count > (fitting := machine.workers_in_memory()):
            say(f"The free memory is enough for {fitting} of the {self._count} workers. {_MEMORY_ADVICE}")
        settings = {"nanny.pre-spawn-environ": _WORKER_ENVIRONMENT, "worker.profile.enabled": False}
        self.enter_context(dask.config.set({f"distributed.{name}": each for name, each in settings.items()}))
        try:
            cluster = LocalCluster(
                n_workers=self._count,
                threads_per_worker=1,
                memory_limit=0,  # near a limit, Dask would pause a worker and never resume it
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise BiochpError(
                "Dask's workers did not start. In a script, start the study under "
                '`if __name__ == "__main__":`. With workers=1, it needs no workers.'
            ) from error
        return self.enter_context(cluster)


def say(message: str) -> None:
    """Tell the user, without breaking a progress bar."""
    tqdm.write(message, file=sys.stderr)


def _stalled(workers: dict[str, Any], assigned: dict[str, Any]) -> bool:
    """Whether no worker is computing or about to. A paused one still finishes the job that it has begun."""
    holders = [worker for address, worker in workers.items() if assigned.get(address)] or workers.values()
    return all(
        worker["status"] == "paused" and not worker["metrics"].get("task_counts", {}).get("executing")
        for worker in holders
    )


def _explained(error: Exception) -> Exception:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return BiochpError(f"every worker that tried it died, perhaps for lack of memory. {_MEMORY_ADVICE}")
    return error


class _Pickler(cloudpickle.Pickler):
    """Also sends the two kinds of memo from a notebook's cell, which cloudpickle cannot."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, MEMOISED) and (thing.__module__ == "__main__" or not is_named(thing)):
            return cache, (thing.__wrapped__,)
        if type(thing) is cached_property:
            return cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _pickled(job: Job) -> bytes | None:
    try:
        _Pickler(content := BytesIO()).dump(job._replace(name=None))
    except Exception:
        return None
    return content.getvalue()


def _on_worker(sources_key: str, pickled: bytes) -> tuple[Any, str] | None:
    """The result and any doubt about it, or None if this worker would not compute as the sender does."""
    try:
        job = pickle.loads(pickled)
    except Exception:  # such as a module or a function that only the sender has
        return None
    if sources_key != sources.sources_key() or _doubt(job):
        return None
    result = _attempt(job)
    return result, _doubt(job)


def _doubt(job: Job) -> str:
    """Why this process does not run the code that the job's key stands for, or ""."""
    if job.key.startswith(UNSTORED):
        return ""
    changed = job.key and Keys(difference="")(*job.watched) != job.key
    return sources.patched() or (_CHANGED if changed else "")


def _attempt(job: Job) -> Any:
    try:
        with threadpool_limits(1):
            return job.function(*job.arguments)
    except Exception as error:
        return error
