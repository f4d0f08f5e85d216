"""Run jobs in this process, on local workers, or on a Dask cluster. No disk has to be shared."""

import os
import signal
import sys
import sysconfig
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, suppress
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import cloudpickle
import joblib
import psutil
from distributed import Client, KilledWorker
from distributed.system import MEMORY_LIMIT
from joblib.externals.loky import ProcessPoolExecutor
from tblib import pickling_support
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from biochp import sources
from biochp.errors import BiochpError, InputError
from biochp.study.cache import code_key

_WORKER_BYTES = 1_500_000_000
"""A worker's peak in the full study, with a margin."""
_IDLE_S = 60
"""A local worker that waits for so long ends, so that none outlives a study that was killed."""
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_ENVIRONMENT |= {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
"""Else glibc hands freed memory back, and every solve faults its pages in again."""
_DIED = "its worker died, perhaps for lack of memory. Each needs up to 1.5 GB, so try fewer workers."
_RUN_HERE = (
    "This process does some of the work itself, one job at a time: the workers have other code or other "
    "packages, or a function of yours cannot be sent to them."
)


class Job(NamedTuple):
    name: Hashable
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def worker_count(asked: int = 0) -> int:
    """So many, or for 0 one per core, as far as the memory goes."""
    if asked < 0:
        raise InputError(f"workers should be 0 or more, not {asked}")
    fitting = min(psutil.virtual_memory().available, MEMORY_LIMIT) // _WORKER_BYTES
    return asked or max(min(joblib.cpu_count(), fitting), 1)


def say(message: str) -> None:
    """Tell the user, without breaking a progress bar."""
    tqdm.write(message, file=sys.stderr)


class Workers(ExitStack):
    """A context with the cluster at ``scheduler``, or else ``count`` local workers. One is this process."""

    def __init__(self, count: int = 0, scheduler: str = "") -> None:
        super().__init__()
        self._count, self._scheduler = worker_count(count), scheduler
        self._executor: Executor | None = None
        self._client: Client | None = None
        self._say_once = cache(say)

    def run(self, jobs: Iterable[Job]) -> Iterator[tuple[Any, Any]]:
        """Yield each job's name as it finishes, with its result or with the exception that it raised."""
        if sources.edited() or (self._count == 1 and not self._scheduler):
            yield from ((job.name, _attempt(job)) for job in jobs)
            return
        waiting, sent, code = iter(jobs), dict[Future, Job](), code_key()
        while True:
            for job in islice(waiting, max(self._room() - len(sent), 0)):
                sent[self._send(job, code)] = job
            if not sent:
                return
            done = wait(sent, return_when=FIRST_COMPLETED).done
            if any(
                isinstance(future.exception(), BrokenExecutor) for future in done if not future.cancelled()
            ):
                # A local worker has died, and taken all that were in flight with it. Each now runs alone.
                for future, job in [(future, sent.pop(future)) for future in list(sent)]:
                    yield job.name, self._result(self._send(job, code) if future.exception() else future, job)
            for future in done & sent.keys():
                job = sent.pop(future)
                yield job.name, self._result(future, job)

    def _room(self) -> int:
        """Only a few jobs wait for a worker, which keeps memory flat however large the study is."""
        return 2 * (max(sum(self._client.nthreads().values()), 1) if self._client else self._count)

    def _send(self, job: Job, code: str) -> Future:
        if self._executor is not None:
            with suppress(BrokenExecutor):
                return self._executor.submit(_on_worker, code, _packed(job))
        self._executor = self._connect() if self._scheduler else self._start()
        return self._executor.submit(_on_worker, code, _packed(job))

    def _result(self, future: Future, job: Job) -> Any:
        try:
            packed = future.result()
        except (BrokenExecutor, KilledWorker):
            return BiochpError(_DIED)
        except Exception as error:
            raise BiochpError("The workers no longer answer. Finished work is in the cache.") from error
        with suppress(Exception):
            return cloudpickle.loads(packed)
        self._say_once(_RUN_HERE)
        return _attempt(job)

    def _start(self) -> Executor:
        """Ctrl-C reaches the workers too, but is for this process to act on."""
        warnings.filterwarnings("ignore", "A worker stopped while")  # idle or grown large; another takes over
        deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        executor = ProcessPoolExecutor(self._count, timeout=_IDLE_S, env=_ENVIRONMENT, **deaf)
        self.push(lambda failure, *_: executor.shutdown(kill_workers=failure is not None))
        return executor

    def _connect(self) -> Executor:
        try:
            client = self._client = self.enter_context(Client(self._scheduler, set_as_default=False))
        except (OSError, ValueError) as error:
            raise BiochpError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        if not client.nthreads():
            say(f"The cluster at {self._scheduler} has no workers. Waiting for one.")
        return client.get_executor(pure=False)


def _packed(job: Job) -> bytes:
    """With the user's modules as they are in this process. Empty if the job cannot be pickled."""
    installed = (sys.prefix, sys.base_prefix, sysconfig.get_path("purelib", f"{os.name}_user"))
    with ExitStack() as registered, suppress(Exception):
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if (
                file
                and name == module.__name__
                and not (name.startswith("biochp.") or file.startswith(installed))
            ):
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(job._replace(name=None))
    return b""


@cache
def _code_of_this_worker() -> str:
    return "" if sources.edited() else code_key()


def _on_worker(code: str, packed: bytes) -> bytes:
    """The packed outcome. Empty if this worker would not compute as the sender does, or cannot answer."""
    with suppress(Exception):
        if code == _code_of_this_worker():
            if isinstance(outcome := _attempt(cloudpickle.loads(packed)), Exception):
                pickling_support.install(outcome)  # so that it keeps its traceback and its cause
            return cloudpickle.dumps(outcome)
    return b""


def _attempt(job: Job) -> Any:
    try:
        with threadpool_limits(1):
            return job.function(*job.arguments)
    except Exception as error:
        return error
