import shutil
from pathlib import Path

import pytest

from biochp.planner import create_example, plan_year


@pytest.fixture(scope="session")
def danish(tmp_path_factory):
    """The stored case of format 2, beside the example's data."""
    folder = create_example(tmp_path_factory.mktemp("danish")).parent
    shutil.copytree(Path(__file__).parents[1] / "formats" / "v2", folder, dirs_exist_ok=True)
    return folder / "case.toml"


@pytest.fixture(scope="session")
def danish_year(danish):
    return plan_year(danish, runners_up=0)
