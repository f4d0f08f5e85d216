"""lib/ needs neither of the other layers."""

import shutil
import subprocess
import sys
import sysconfig

from studies import LAYERS

YEAR_OF_A = """
import site, sys, tomllib
sys.path[:0] = sys.argv[2:]
site.sethelper()  # gurobipy looks for help()
import numpy as np, pandas as pd
import biochp.models
assert "numba" not in sys.modules and len(biochp.__path__) == 1
from biochp.loop import audit_year, book_year, paper_outlook, weekly_loop
from biochp.series import Sample, Scenarios
from biochp.settings import case_from

fields = tomllib.loads(open(f"{sys.argv[1]}/A.toml").read())
offers = pd.read_csv(f"{sys.argv[1]}/contracts.csv").assign(min_deliveries=0).to_dict("records")
case = case_from(fields | {"contracts": offers}, "A").changed(year={"weeks": 2})
hours = np.ones((1, 336))
data = Scenarios(14 * hours, 30 * hours, 20 * hours, np.ones(1))
sample = Sample(0, "made up", "synthetic", case.year.first_hour, data, data.weeks(1, 0), data)

plan = biochp.models.solve_contract_milp(case, sample.history.weekly())
year = book_year(case, sample, plan, weekly_loop(case, plan, sample.actual, paper_outlook(sample, "P", 1)))
audit_year(case, year)
print(year.hourly[["chp_heat_mwh", "boiler_heat_mwh"]].sum().sum(), year.deliveries["tonnes"].sum())
"""


def test_lib_alone_builds_solves_and_audits_a_short_year_of_case_a(tmp_path):
    """Without ``site``, Python does not follow the editable install to the other two folders."""
    paths = shutil.copytree(LAYERS[0], tmp_path / "lib"), sysconfig.get_path("purelib")
    command = [sys.executable, "-I", "-S", "-c", YEAR_OF_A, LAYERS[0].parent / "data", *paths]
    heat_mwh, tonnes = map(float, subprocess.check_output(command, cwd=tmp_path).split())
    assert round(heat_mwh) == 14 * 336 and tonnes > 0
