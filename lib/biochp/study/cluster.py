"""Run functions on Dask workers. Arguments and results travel over the network, so no disk is shared."""

import logging
import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

from threadpoolctl import threadpool_limits

from biochp.errors import BiochpError
from biochp.study.cache import code_key

Job = tuple[Hashable, Callable[..., Any], tuple[Any, ...]]
"""A name, a function and its arguments."""

# By default Dask has glibc hand freed memory back at once. Every solve would then fault its pages in again.
_WORKER_ENVIRONMENT = {
    "MALLOC_TRIM_THRESHOLD_": 2**28,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
    "OMP_NUM_THREADS": 1,
    "OPENBLAS_NUM_THREADS": 1,
    "MKL_NUM_THREADS": 1,
}


class Workers(ExitStack):
    """A context with the cluster at ``scheduler``, or else a local one, started when the first job comes.

    ``count`` is the number of local workers: 0 for one per core, and 1 to work in this process.
    """

    def __init__(self, count: int = 0, scheduler: str = "") -> None:
        super().__init__()
        self._count, self._scheduler = count, scheduler
        self._client: Any = None

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, Any]]:
        """Yield each job's name with its result, or with the exception that it raised, as it finishes."""
        if self._count == 1 and not self._scheduler:
            for name, function, arguments in jobs:
                yield name, _attempt(function, arguments)
            return
        from distributed import as_completed

        waiting = iter(jobs)
        if (first := next(waiting, None)) is None:
            return
        client, waiting, names = self._connect(), chain([first], waiting), dict[Any, Hashable]()
        running = as_completed(loop=client.loop)
        while True:
            # Only a few jobs wait at the scheduler, which keeps memory flat however large the study is.
            room = 2 * max(sum(client.nthreads().values()), 1) - len(names)
            for name, function, arguments in islice(waiting, max(room, 0)):
                future = client.submit(
                    _on_worker, code_key("study.runs"), pickle.dumps((function, arguments)), pure=False
                )
                names[future] = name
                running.add(future)
            if not names:
                return
            future = next(running)
            try:
                result = future.result()
            except (
                Exception
            ) as error:  # Dask gave up, because the job's workers kept dying or the scheduler left
                result = error
            yield names.pop(future), result

    def _connect(self) -> Any:
        import dask
        from distributed import Client, LocalCluster

        if self._client is None:
            self.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT}))
            address: Any = self._scheduler or self.enter_context(
                LocalCluster(
                    n_workers=self._count or None,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                self._client = self.enter_context(Client(address, set_as_default=False))
            except (OSError, ValueError) as error:
                raise BiochpError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        return self._client


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        with threadpool_limits(1):
            return function(*arguments)
    except Exception as error:
        return error


def _on_worker(code: str, job: bytes) -> Any:
    if code != code_key("study.runs"):
        return BiochpError(
            "a worker runs other biochp code than this process; install the same version on both"
        )
    return _attempt(*pickle.loads(job))
