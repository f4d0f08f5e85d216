"""How many workers this computer, container or batch job has room for."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from biochp.errors import InputError

_WORKER_BYTES = 1_500_000_000
"""A worker's peak in the full study, with a margin."""
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def workers_asked(count: int) -> int:
    """``count``, or for 0 as many as there is room for."""
    if count < 0:
        raise InputError(f"workers should be 0 or more, not {count}")
    return count or worker_count()


def worker_count() -> int:
    """One per core, as far as the memory goes."""
    from dask.system import cpu_count

    return min(cpu_count(), workers_in_memory())


def workers_in_memory() -> int:
    """How many workers fit beside this process. At least one, which is then this process."""
    own = psutil.Process().memory_info().rss
    free = min([psutil.virtual_memory().available, *(limit - own for limit in _cgroup_limits())])
    return max(free // _WORKER_BYTES, 1)


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it. Dask itself reads only the root's,
    and so misses those that SLURM and systemd set."""
    try:
        lines = _MEMBERSHIP.read_text(encoding="utf-8").splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if "memory" in controllers.split(","):
            root, names = _CGROUPS / "memory", ["memory.limit_in_bytes"]
        elif not controllers:
            root, names = _CGROUPS, ["memory.max", "memory.high"]
        else:
            continue
        inner = PurePosixPath(group.lstrip("/"))
        for path in (root / folder / name for folder in (inner, *inner.parents) for name in names):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int(path.read_text(encoding="utf-8"))
