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
    end, safety = "best = select_contracts", "stock >= built.case.safety_levels()"
    with opened(3, tmp_path) as lab:
        usual = objective(lab.run(until=end))
        assert lab.value("best.objective_eur") == pytest.approx(
            lab.value("select_contracts(plant, weekly, progress_s=600).objective_eur"), abs=20
        )
        high = objective(lab.edit(safety, f"{safety} * 1.5", end))
        low = objective(lab.edit(" * 1.5", " * 0.5", end))
        assert (usual - low, high - usual) == pytest.approx((1.043, 1.043), abs=0.005)
        with pytest.raises(CellExecutionError, match="cannot all hold: safety, empty"):
            lab.edit(
                ' * 0.5, name="safety")', ', name="safety")\n    model.addConstr(stock <= 0, "empty")', end
            )
        assert lab.value("int('best' in globals())") == 0
        assert objective(lab.edit('\n    model.addConstr(stock <= 0, "empty")', "", end)) == usual

        tip = '"reserve")"""'
        ban = (
            f'{tip}\n    model.addConstr(built.signed[[c.name for c in offered.contracts].index("12")] == 0)'
        )
        assert "12" not in re.search("It signs contract (.*)", lab.edit(tip, ban, end))[1]
        lab.edit(ban, tip, "def add_your_own")
        names = '[name for name in offers["name"] if name not in problems]'
        assert "It signs contract 13." in lab.edit(names, "[13]", end)
        with pytest.raises(CellExecutionError, match="case A has no contract 99"):
            lab.edit("[13]", "[13, 99]")


def test_the_figure_of_phase_2_shows_an_outage_until_it_is_deleted(tmp_path):
    tip, drawn, end = 'name="outage")"""', "made[0][48:96].max()", "one_week"
    with opened(4, tmp_path) as lab:
        lab.run(until=end)
        usual = lab.value(drawn)
        lab.edit("time_limit_s = 60", "time_limit_s = 30", "time_limit_s")
        lab.edit(tip, outage := f"{tip}\n    model.addConstr(built.on[:, 48:96] == 0)", end)
        assert lab.value(drawn) == pytest.approx(0, abs=1e-4) and usual > 1
        lab.edit(outage, tip, end)
        assert lab.value(drawn) == pytest.approx(usual)
        with pytest.raises(CellExecutionError, match="There is no week 53: the year has weeks 1-52"):
            lab.edit("week = 0", "week = 53")


def test_the_figure_of_the_spot_market_follows_its_price(tmp_path):
    with opened(17, tmp_path) as lab:
        lab.run(until="with_spot = ")
        bought = lab.value("spot_gwh.iloc[-1]")
        lab.edit("partial(spot_market, 15)", "partial(spot_market, 200)", "with_spot = ")
        assert lab.value("spot_gwh.iloc[-1]") < bought / 10


def test_a_new_title_redraws_the_published_figure(tmp_path):
    with opened(6, tmp_path) as lab:
        lab.run(until='finish(figure, "biomass_store")')
        lab.edit('panels(about, "Biomass (GWh)")', 'panels(about, "Fuel")', "Fuel")
        assert lab.value("int(figure.axes[0].get_ylabel() == 'Fuel' and 'real data' in about)") == 1
    assert [path.name for path in next(tmp_path.glob("*/outputs")).iterdir()] == ["published"]


def test_a_run_follows_an_edit(tmp_path):
    with opened(13, tmp_path) as lab:
        lab.edit('source = "published"', 'source = "run"', "source")
        assert "a run of your own" in lab.edit("weeks = 26", "weeks = 4", "def unreliable_year(")
        usual = lab.value("stocks.iloc[-1, -1]")
        lab.edit('"wet": (0.20, 0.15)', '"wet": (1.0, 0.9)', "def unreliable_year(")
        assert lab.value("stocks.iloc[-1, -1]") < usual


@pytest.mark.parametrize("number", [6, 7, 8, 11, 12, 14, 15, 16, 19, 20, 21, 22, 23])
def test_a_second_pass_over_the_published_results_shows_the_same(number, tmp_path):
    with opened(number, tmp_path) as lab:
        first, second = lab.run(), lab.run(3)
    assert first.endswith(second) and re.search("(real|modelled) data", second)
