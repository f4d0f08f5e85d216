"""A study never overwrites a file that the user edited or put there."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from biochp.report import pipeline, save_table
from biochp.report.keeping import keeping, save_text

pytestmark = pytest.mark.filterwarnings("error")


def content(folder):
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_our_own_file_is_replaced_and_an_edited_one_is_kept(tmp_path):
    save_text(path := tmp_path / "a.txt", "first")
    save_text(path, "second")
    assert content(tmp_path) == {"a.txt": "second"}
    path.write_text("mine")
    with pytest.warns(UserWarning, match="kept as a.kept-1.txt"):
        save_text(path, "third")
    assert content(tmp_path) == {"a.txt": "third", "a.kept-1.txt": "mine"}


def test_a_foreign_file_needs_no_copy_if_it_is_the_same(tmp_path):
    (tmp_path / "a.txt").write_text("same")
    save_text(tmp_path / "a.txt", "same")
    assert content(tmp_path) == {"a.txt": "same"}


def test_a_failed_write_leaves_the_file_alone(tmp_path):
    (tmp_path / "a.txt").write_text("mine")
    with pytest.raises(ZeroDivisionError), keeping(tmp_path / "a.txt") as scratch:
        scratch.write_text(str(1 / 0))
    assert content(tmp_path) == {"a.txt": "mine"}


def test_writers_at_the_same_time_lose_nothing_of_the_record(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        for text in ("first", "second"):
            list(pool.map(save_text, [tmp_path / f"{number}.txt" for number in range(20)], [text] * 20))
    assert list(content(tmp_path).values()) == ["second"] * 20


def test_an_edited_table_is_kept(tmp_path):
    (tmp_path / "costs.tex").write_text("mine")
    with pytest.warns(UserWarning, match="costs.tex"):
        save_table(pd.DataFrame({"a": [1]}), tmp_path, "costs", "real data, sample 0")
    assert content(tmp_path)["costs.kept-1.tex"] == "mine"


@pytest.mark.parametrize("foreign", [b"", b"[1]", b'{"laps": 3}', b'{"wall_seconds": [1]}', b"\xff\xfe"])
def test_a_foreign_timings_file_is_kept(tmp_path, foreign):
    (tmp_path / "timings.json").write_bytes(foreign)
    with pytest.warns(UserWarning, match="timings.json"):
        pipeline._record(tmp_path, Path("01_data.ipynb"), 7)
    assert json.loads((tmp_path / "timings.json").read_text())["wall_seconds"] == {"01_data": 7}
    assert (tmp_path / "timings.kept-1.json").read_bytes() == foreign
