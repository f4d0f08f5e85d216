"""Machine code that is stale or damaged is compiled again."""

import atexit
import runpy
import sys
from types import ModuleType

import pytest

from biochp import compiled

DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "one bit": lambda content: (int.from_bytes(content) ^ 1 << 4 * len(content)).to_bytes(len(content)),
}
KERNEL = """
import runpy
from biochp.compiled import compiled
FACTOR = runpy.run_path(__file__.replace("loop.py", "other_kernels.py"))["FACTOR"]
@compiled()
def times(x): return FACTOR * x
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Defines a kernel afresh, as a new process does. Gives its result, and whether it came from disk."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setitem(sys.modules, "loop", ModuleType("loop"))
    (tmp_path / "loop.py").write_text(KERNEL)
    (tmp_path / "other_kernels.py").write_text("FACTOR = 3")

    def run():
        compiled._drop_damaged.cache_clear()
        with monkeypatch.context() as patch:
            patch.setattr(atexit, "register", (at_exit := []).append)
            times = runpy.run_path(str(tmp_path / "loop.py"), run_name="loop")["times"]
        result = times(7)
        at_exit[0]()
        return result, bool(times.stats.cache_hits)

    assert [run(), run()] == [(21, False), (21, True)]
    return run


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_machine_code_is_compiled_again_and_replaced(run, tmp_path, suffix, damage):
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_an_edit_of_a_neighbour_is_followed(run, tmp_path):
    (tmp_path / "other_kernels.py").write_text("FACTOR = 4")
    assert [run(), run()] == [(28, False), (28, True)]


def test_a_failed_write_after_an_edit_leaves_no_old_code_in_use(run, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError("No space left on device")

    (tmp_path / "loop.py").write_text(KERNEL.replace("* x", "+ x"))
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr("numba.core.caching.IndexDataCacheFile._save_data", disk_full)
        run()
    assert run() == (10, False)
