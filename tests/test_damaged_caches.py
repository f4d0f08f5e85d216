"""A damaged cache is computed again."""

import runpy
import sys
import zipfile
from io import BytesIO
from types import ModuleType

import numba
import numpy as np
import pytest

from biochp.study import cache

CONTENT = {"summary.json": '{"cost": 1}', "hours.csv": "a,b\n1,2\n", "demand": np.arange(5.0)}


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


@pytest.fixture
def piece(tmp_path):
    cache.store(path := tmp_path / "piece.zip", CONTENT)
    np.testing.assert_equal(cache.load(path), CONTENT)
    return path


def test_a_piece_with_any_bit_flipped_or_any_end_cut_off_is_absent(piece):
    whole = piece.read_bytes()
    cut = [whole[:length] for length in range(len(whole))]
    for damaged in [*cut, *(flipped(whole, bit) for bit in range(8 * len(whole)))]:
        piece.write_bytes(damaged)
        assert cache.load(piece) is None


@pytest.mark.parametrize("dropped", range(len(CONTENT)))
def test_a_piece_without_one_of_its_members_is_absent(piece, dropped):
    with zipfile.ZipFile(piece) as whole, zipfile.ZipFile(rest := BytesIO(), "w") as archive:
        for name in np.delete(whole.namelist(), dropped):
            archive.writestr(name, whole.read(name))
    piece.write_bytes(rest.getvalue())
    assert cache.load(piece) is None


def test_a_piece_that_cannot_be_read_is_absent(tmp_path):
    assert cache.load(tmp_path) is None


DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "garbled": lambda content: np.random.default_rng(0).bytes(len(content)),
    "one bit": lambda content: flipped(content, 4 * len(content)),
}
KERNEL = "from biochp.compiled import compiled\n@compiled()\ndef triple(x): return 3 * x\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Defines a kernel afresh, as a new process does. Gives its result, and whether it came from disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setitem(sys.modules, "kernel", ModuleType("kernel"))
    (source := tmp_path / "kernel.py").write_text(KERNEL)

    def run():
        triple = runpy.run_path(str(source), run_name="kernel")["triple"]
        return triple(7), bool(triple.stats.cache_hits)

    assert [run(), run()] == [(21, False), (21, True)]
    return run


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_machine_code_is_compiled_again_and_replaced(run, tmp_path, suffix, damage):
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_machine_code_that_can_be_neither_read_nor_replaced_is_compiled_each_time(run, tmp_path, suffix):
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()
    assert [run(), run()] == [(21, False), (21, False)]
