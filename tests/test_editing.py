"""Cells are edited, run again and undone in one live kernel, as in JupyterLab."""

import re
from contextlib import contextmanager

import nbformat
import pytest
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from run_notebooks import ROOT, scratch_copy

from biochp.report.pipeline import kernel_options

pytestmark = pytest.mark.slow


class Lab:
    def __init__(self, client):
        self.client, self.cells = client, client.nb.cells

    def run(self, first=0, until=None):
        """Run the cells from ``first`` on, up to the one that holds ``until``. Returns what they show."""
        shown = ""
        for index, cell in list(enumerate(self.cells))[first:]:
            for output in self.client.execute_cell(cell, index).get("outputs", ()):
                shown += output.get("text") or output.get("data", {}).get("text/plain", "")
            if until and until in cell.source:
                break
        return shown

    def edit(self, old, new, until=None):
        (index,) = (n for n, cell in enumerate(self.cells) if cell.cell_type == "code" and old in cell.source)
        self.cells[index].source = self.cells[index].source.replace(old, new)
        return self.run(index, until)

    def value(self, expression):
        self.cells.append(cell := nbformat.v4.new_code_cell(f"print({expression})"))
        text = self.client.execute_cell(cell, len(self.cells) - 1).outputs[0].text
        self.cells.pop()
        return float(text)


@contextmanager
def opened(number, tmp_path):
    (source,) = (ROOT / "notebooks").glob(f"{number:02}_*.ipynb")
    copy = scratch_copy(source.name, tmp_path)
    with kernel_options() as kernel:
        client = NotebookClient(nbformat.read(copy, 4), **kernel)
        with client.setup_kernel(cwd=str(copy.parent)):
            yield Lab(client)


def objective(shown):
    return float(re.search(r"The objective is ([\d.]+)", shown)[1])


def test_phase_1_follows_the_last_edit(tmp_path):
    end, safety = "= best_plan()", "v.stock >= plant.safety_levels()"
    with opened(3, tmp_path) as lab:
        usual = objective(lab.run(until=end))
        assert lab.value("objective") == pytest.approx(
            lab.value("select_contracts(plant, weekly, progress_s=600).objective_eur"), abs=20
        )
        high = objective(lab.edit(safety, f"{safety} * 1.5", end))
        low = objective(lab.edit(" * 1.5", " * 0.5", end))
        assert (usual - low, high - usual) == pytest.approx((1.043, 1.043), abs=0.005)
        with pytest.raises(CellExecutionError, match="no plan meets all constraints"):
            lab.edit(" * 0.5)", ")\n    model.addConstr(v.stock <= 0)", end)
        assert objective(lab.edit("\n    model.addConstr(v.stock <= 0)", "", end)) == usual

        ban = '8000)"""\n    model.addConstr(v.signed[[c.name for c in offered.contracts].index("12")] == 0)'
        assert "12" not in re.search("It signs contract (.*)", lab.edit('8000)"""', ban, end))[1]
        lab.edit(ban, '8000)"""', "def add_your_own")
        names = '[name for name in offers["name"] if name not in problems]'
        assert "It signs contract 13." in lab.edit(names, "[13]", end)
        with pytest.raises(CellExecutionError, match="case A has no contract 99"):
            lab.edit("[13]", "[13, 99]")


def test_the_figure_of_phase_2_shows_an_outage_until_it_is_deleted(tmp_path):
    tip, drawn = '48:96] == 0)"""', "made[0][48:96].max()"
    with opened(4, tmp_path) as lab:
        lab.run()
        usual = lab.value(drawn)
        lab.edit("time_limit_s = 60", "time_limit_s = 30", "time_limit_s")
        lab.edit(tip, outage := f"{tip}\n    model.addConstr(v.on[:, 48:96] == 0)")
        assert lab.value(drawn) == pytest.approx(0, abs=1e-4) and usual > 1
        lab.edit(outage, tip)
        assert lab.value(drawn) == pytest.approx(usual)
        with pytest.raises(CellExecutionError, match="There is no week 53: the year has weeks 1-52"):
            lab.edit("week = 0", "week = 53")


def test_a_moved_outage_is_simulated_and_drawn_where_it_is(tmp_path):
    with opened(17, tmp_path) as lab:
        lab.run(until="usual = simulate")
        lab.edit("np.arange(48, 96)", "np.arange(110, 134)", "fill_between")
        assert lab.value("hours.loc[19 * 168 + 110 : 19 * 168 + 133, 'on'].sum()") == 0
        shaded = "np.concatenate([path.vertices for path in heat.collections[-1].get_paths()])[:, 0]"
        assert (lab.value(f"{shaded}.min() % 168"), lab.value(f"{shaded}.max() % 168")) == (110, 133)


def test_an_edited_step_is_computed_and_an_undone_one_is_published_again(tmp_path):
    with opened(13, tmp_path) as lab:
        published = lab.run()
        assert "real data" in published and lab.run(3) == lab.run(3) and "synthetic" not in lab.run(3)
        lab.edit(
            "experiment = set_up(**vars(results.asked))",
            'experiment = set_up(**vars(results.asked) | {"weeks": 4})',
            "set_up(",
        )
        edited = lab.edit("wet_share=0.20", "wet_share=1.0")
        assert "not as published" in edited and "synthetic data" in edited and "real data" not in edited
        lost = lab.value("years['undelivered_mwh'].sum()")
        lab.edit("most_energy_loss=0.15", "most_energy_loss=0.3")
        assert lab.value("years['undelivered_mwh'].sum()") > lost > 0
        lab.edit("wet_share=1.0", "wet_share=0.20", "wet_share")
        lab.edit("most_energy_loss=0.3", "most_energy_loss=0.15", "wet_share")
        assert lab.edit(' | {"weeks": 4}', "") == published
    assert sorted(path.name for path in next(tmp_path.glob("*/outputs")).iterdir()) == ["cache", "published"]


def test_a_later_step_says_which_edit_makes_it_a_run_of_your_own(tmp_path):
    with opened(20, tmp_path) as lab:
        lab.run()
        lab.edit("4 * past.electricity.std()", "3 * past.electricity.std()", "def describe")
        (index,) = (n for n, cell in enumerate(lab.cells) if "def real_years_chain" in cell.source)
        shown = lab.run(index, "def real_years_chain")
    assert "real_years_data is not as published" in shown and "synthetic data" in shown


@pytest.mark.parametrize("number", [6, 7, 8, 11, 12, 14, 15, 16, 19, 20, 21])
def test_a_second_pass_over_the_published_results_shows_the_same(number, tmp_path):
    with opened(number, tmp_path) as lab:
        first, second = lab.run(), lab.run(3)
    assert first.endswith(second) and "real data" in second and "not as published" not in first
