"""Publishing a made-up study: what is kept of its notebooks, and what is refused."""

import json
import shutil

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from biochp.errors import InputError
from biochp.files import bundled, write_csv, write_json, write_text
from biochp.report import publish
from biochp.report.pipeline import STUDIES

NAMES = sorted(
    path.name
    for number in (*STUDIES["paper"], *STUDIES["extensions"])
    for path in bundled("notebooks").glob(f"{number:02}_*.ipynb")
)


def shown(table):
    return new_output("display_data", {"text/html": table.to_html(), "text/plain": table.to_string()})


def write_notebook(out, name, said="real data", status="completed"):
    hours = pd.DataFrame({"demand_mwh": [12.345]}).rename_axis("hour")
    outputs = [
        new_output("stream", name="stdout", text=f"{said}; see {out}/tables"),
        new_output("stream", name="stderr", text="a progress bar"),
        shown(hours),
        shown(pd.DataFrame({"cost_eur": [678.5]})),
    ]
    cells = [
        new_markdown_cell(
            f"[a](../docs/data.md#x) [b]({NAMES[1]}) [c](09_plan_year.ipynb) [d](https://x.org/y)"
        ),
        new_code_cell(
            f'out = "{out}"\nscheduler = "tcp://node7:8786"', metadata={"tags": ["injected-parameters"]}
        ),
        new_code_cell("work()", outputs=outputs),
    ]
    for cell in cells:
        cell.metadata.papermill = {"status": status}
    notebook = new_notebook(cells=cells, metadata={"papermill": {"output_path": str(out)}})
    write_text(out / "notebooks" / name, nbformat.writes(notebook))


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "_git", lambda command, *_: "new" if command == "rev-parse" else "")
    monkeypatch.setattr(publish, "_write_report", lambda folder: None)
    out = tmp_path / "study"
    write_csv(
        out / "years.csv", pd.DataFrame({"sample": [0, 1], "data": "real", "solver": "highs", "seed": 0})
    )
    write_csv(out / "results" / "bounds.csv", pd.DataFrame({"rests_on": ["real data, samples 0,1"]}))
    write_json(out / "timings.json", {"wall_seconds": {}})
    for name in NAMES:
        write_notebook(out, name)
    write_json(tmp_path / "published" / "manifest.json", {"commit": "old"})
    write_text(tmp_path / "published" / "benchmarks" / "quality.csv", "old")
    return out


def test_notebooks_keep_their_results_and_lose_paths_and_hourly_data(out, tmp_path):
    publish.publish(out, target := tmp_path / "published")
    assert sorted(path.name for path in (target / "notebooks").iterdir()) == NAMES[:5]
    assert (target / "results" / "bounds.csv").is_file()
    text = (target / "notebooks" / NAMES[0]).read_text(encoding="utf-8")
    assert "678.5" in text and "see outputs/tables" in text
    assert not [gone for gone in (str(tmp_path), "node7", "papermill", "12.345", "progress") if gone in text]
    assert nbformat.reads(text, 4).cells[0].source == (
        f"[a](../../../docs/data.md#x) [b]({NAMES[1]}) [c](../../../notebooks/09_plan_year.ipynb) "
        "[d](https://x.org/y)"
    )


def test_benchmarks_stay_under_their_own_commit_until_there_are_new_ones(out, tmp_path):
    def published():
        publish.publish(out, target := tmp_path / "published")
        manifest = json.loads((target / "manifest.json").read_text())
        return (target / "benchmarks" / "quality.csv").read_text(), manifest["benchmarks"]["quality.csv"]

    assert published() == published() == ("old", "old")
    write_text(out / "benchmarks" / "quality.csv", "new")
    assert published() == ("new", "new")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda out: (out / "notebooks" / NAMES[-1]).unlink(), "no such file"),
        (lambda out: write_notebook(out, NAMES[3], status="failed"), "did not run to its end"),
        (lambda out: write_notebook(out, NAMES[3], said="results rest on SYNTHETIC data"), "synthetic data"),
        (lambda out: write_text(out / "results" / "x.csv", "rests_on\nsynthetic data\n"), "synthetic data"),
    ],
)
def test_an_unfinished_or_synthetic_study_leaves_the_published_one_alone(out, tmp_path, spoil, message):
    spoil(out)
    with pytest.raises(InputError, match=message):
        publish.publish(out, tmp_path / "published")
    assert json.loads((tmp_path / "published" / "manifest.json").read_text()) == {"commit": "old"}


def write_weather(out, data="modelled", figure="weather_new.png"):
    years = pd.DataFrame({"sample": [1960, 1961, 1962], "data": data, "solver": "highs", "seed": 0})
    write_csv(out / "weather_years.csv", years)
    write_text(out / "figures" / figure, "picture")
    write_notebook(out, "19_weather_years.ipynb")


def write_real_years(out, figure="real_years_new.png"):
    years = {"sample": [2020, 2021], "data": "real", "solver": "highs", "seed": 0, "rests_on": "real data"}
    write_csv(out / "results" / "real_years.csv", pd.DataFrame(years))
    write_text(out / "figures" / figure, "picture")
    write_notebook(out, "20_real_years.ipynb")


def content(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_departures(out, figure="departures_new.png"):
    years = {"sample": [0, 3], "data": "real", "solver": "highs", "seed": 0, "rests_on": "real data"}
    write_csv(out / "results" / "departures_printed.csv", pd.DataFrame(years))
    write_text(out / "figures" / figure, "picture")
    write_notebook(out, "21_departures.ipynb")


@pytest.mark.parametrize(
    ("part", "write", "years"),
    [
        ("weather", write_weather, 3),
        ("real_years", write_real_years, 2),
        ("departures", write_departures, 2),
    ],
)
def test_a_part_outlives_a_study_without_it(out, tmp_path, monkeypatch, part, write, years):
    def entry():
        return json.loads((target / "manifest.json").read_text())[part]

    shutil.copytree(out, without := tmp_path / "without")
    write(out)
    with monkeypatch.context() as patch:
        patch.setattr(publish, "_git", lambda command, *_: "earlier" if command == "rev-parse" else "")
        publish.publish(out, target := tmp_path / "published")
    shutil.rmtree(out)
    without.rename(out)
    before = content(target)
    publish.publish(out, target)
    after = content(target)
    assert after.keys() == before.keys()
    assert {path.name for path in after if after[path] != before[path]} == {"manifest.json"}
    assert (entry()["commit"], entry()["years"], len(entry()["data_sha256"])) == ("earlier", years, 16)
    write(out, figure=f"{part}_newest.png")
    publish.publish(out, target)
    assert entry()["commit"] == "new"
    assert [path.name for path in (target / "figures").iterdir()] == [f"{part}_newest.png"]


def test_a_part_is_published_without_the_rest(out, tmp_path):
    publish.publish(out, target := tmp_path / "published")
    before = content(target)
    write_departures(alone := tmp_path / "alone")
    publish.publish(alone, target)
    assert {path.name for path in before if content(target)[path] != before[path]} == {"manifest.json"}
    assert (target / "results" / "departures_printed.csv").is_file()


def test_published_files_that_were_edited_or_added_are_kept(out, tmp_path):
    publish.publish(out, target := tmp_path / "published")
    for name in ("results/bounds.csv", "benchmarks/quality.csv", "notes.txt"):
        write_text(target / name, f"my {name}")
    publish.publish(out, target)
    write_text(out / "benchmarks" / "quality.csv", "new")
    publish.publish(out, target)
    mine = sorted(path.name for path, text in content(target).items() if text.startswith(b"my "))
    assert mine == ["bounds.kept-1.csv", "notes.txt", "quality.kept-1.csv"]


def test_synthetic_weather_years_are_not_published(out, tmp_path):
    write_weather(out, data="synthetic")
    before = content(target := tmp_path / "published")
    with pytest.raises(InputError, match="real weather"):
        publish.publish(out, target)
    assert content(target) == before
